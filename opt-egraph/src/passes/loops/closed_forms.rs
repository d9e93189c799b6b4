//! Loop deletion with final-value replacement: removes a loop that has no effects, if what it leaves can be said in a
//! formula.
//!
//! ```text
//! s = 0; for i in 0..n { s += i }   =>   s = n * (n - 1) / 2
//! ```
//!
//! The formulas cover counters and sums of counters, and hold even if those wrap. The trap is a loop that never ends.
//! Without checks every loop is assumed to end; with them, it must be counted.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Builder, Edge, Function, Loop, Terminator, Value};

use crate::analysis::induction::{Counted, LoopView, Nest, Recurrence};
use crate::context::{Context, apply};
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("closed-forms", run);

/// A header parameter that is `init + step.first * n + step.step * n * (n - 1) / 2` after `n` iterations.
struct Series {
    param: Value,
    init: Value,
    step: Recurrence,
}

struct Plan {
    /// Where the loop goes when it ends.
    exit: Edge,
    /// `None` if the loop leaves no value.
    counted: Option<Counted>,
    /// The values that it leaves, each in terms of the header's parameters in the last iteration.
    results: Vec<(Value, Linear)>,
    series: Vec<Series>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func.has_loops() {
        return false;
    }
    let nest = Nest::new(func);
    let mut live_out = live_out_values(func, &nest);
    let mut removed: Vec<Loop> = Vec::new();
    for view in nest.loops(func).into_iter().rev() {
        if !view.ops(func).all(|op| cx.effects.is_removable(op))
            || removed
                .iter()
                .any(|&outer| nest.shape.loops.contains(outer, view.header))
            || reads_replaced_value(func, &view)
        {
            continue;
        }
        let mut linears = Linears::default();
        let live_out = std::mem::take(&mut live_out[view.id]);
        let Some(plan) = plan(func, &mut linears, &view, live_out, cx.module.tables.checks) else {
            continue;
        };
        if apply!(cx, view.pos, "replaced a loop by a formula for its results") {
            replace(func, &mut linears, &view, plan);
            removed.push(view.id);
        }
    }
    !removed.is_empty()
}

/// For each loop, the values that it defines and that are read after it.
fn live_out_values(func: &Function, nest: &Nest) -> SecondaryMap<Loop, Vec<Value>> {
    let loops = &nest.shape.loops;
    let mut live_out: SecondaryMap<Loop, Vec<Value>> = SecondaryMap::new();
    for block in func.blocks.keys() {
        for value in func.uses(block) {
            for id in loops.around(nest.def_blocks[value]) {
                if loops.contains(id, block) {
                    break;
                }
                live_out[id].push(value);
            }
        }
    }
    live_out
}

/// A loop that starts from what a removed one left waits for the next run of the pass.
fn reads_replaced_value(func: &Function, view: &LoopView) -> bool {
    let mut uses = view
        .blocks
        .iter()
        .chain([&view.preheader])
        .flat_map(|&block| func.uses(block));
    uses.any(|value| func.resolve(value) != value)
}

fn plan(
    func: &Function,
    linears: &mut Linears,
    view: &LoopView,
    mut live_out: Vec<Value>,
    checks: bool,
) -> Option<Plan> {
    let exits: Vec<&Edge> = view
        .exits(func)
        .into_iter()
        .map(|(from, index)| &func.blocks[from].term.edges()[index])
        .collect();
    let exit = *exits.first()?;
    if exits.iter().any(|&other| other != exit) {
        return None;
    }
    let counted = view
        .counted(func, linears)
        .filter(|counted| counted.has_computable_count(func, linears, checks));
    let surely_ends = counted.is_some() && view.is_innermost();
    if checks && !surely_ends {
        return None;
    }

    live_out.extend(exit.args.iter().filter(|&&arg| !view.is_invariant(arg)));
    live_out.sort_unstable();
    live_out.dedup();
    if live_out.is_empty() {
        return Some(Plan {
            exit: exit.clone(),
            counted: None,
            results: Vec::new(),
            series: Vec::new(),
        });
    }
    if counted.is_none() || !view.leaves_only_at_latch(func) {
        return None;
    }
    let results: Vec<(Value, Linear)> = live_out
        .into_iter()
        .map(|value| (value, linears.of(func, value)))
        .collect();
    let mut series = Vec::new();
    for param in results.iter().flat_map(|(_, form)| form.atoms()) {
        if !view.is_invariant(param) {
            let step = view.step(func, linears, param)?;
            series.push(Series {
                param,
                init: view.init(func, param)?,
                step: view.recurrence(func, linears, &step)?,
            });
        }
    }
    Some(Plan {
        exit: exit.clone(),
        counted,
        results,
        series,
    })
}

fn replace(func: &mut Function, linears: &mut Linears, view: &LoopView, plan: Plan) {
    if let Some(counted) = &plan.counted {
        Builder::append(func, view.preheader, |b| {
            let count = counted.emit_back_edge_count(b, linears);
            let mut finals: Vec<(Value, Value)> = Vec::new();
            for series in &plan.series {
                finals.push((series.param, series.emit_after(b, count)));
            }
            let final_value = |atom: Value| {
                let &(_, value) = finals.iter().find(|&&(param, _)| param == atom)?;
                Some(Linear::atom(value))
            };
            for (old, form) in &plan.results {
                let new = form.substitute(final_value).emit(b);
                b.func.replace(*old, new);
            }
        });
    }
    func.blocks[view.preheader].term = Terminator::Jump(plan.exit);
}

impl Series {
    fn emit_after(&self, b: &mut Builder, count: Value) -> Value {
        // `n * (n - 1) / 2`, halving whichever factor is even before the product can wrap.
        let half = b.binary_imm(BinOp::Shr, count, 1);
        let less = b.binary_imm(BinOp::Sub, count, 1);
        let odd = b.binary_imm(BinOp::Or, less, 1);
        let pairs = b.binary(BinOp::Mul, half, odd);

        let mut sum = self.init;
        for (factor, times) in [(&self.step.first, count), (&self.step.step, pairs)] {
            let factor = factor.emit(b);
            let term = b.binary(BinOp::Mul, times, factor);
            sum = b.add(sum, term);
        }
        sum
    }
}
