//! Reduction privatization: gives an inner loop a sum, maximum or minimum of its own, which joins the outer loop's only
//! afterwards.
//!
//! ```text
//! for i { for j { s += a[j] } }   =>   for i { t = 0; for j { t += a[j] }; s += t }
//! ```
//!
//! An iteration of the outer loop then no longer waits for the last one's total, so unroll-and-jam can take several
//! together. The running value must be seen by nothing but the steps that update it.

use mxc_ir::{BinOp, Block, Builder, Function, HashSet, Inst, Op, Terminator, Value, ValueDef};

use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply};
use crate::edit::copy::substitute;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("reductions", run);

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sum,
    Maximum,
    Minimum,
}

/// What an instruction does with a running value.
enum Role {
    /// It takes another element into it.
    Step(Kind),
    /// It chooses between two running values.
    Choice,
    /// It compares it with an element.
    Comparison,
    /// Anything else, which rules a reduction out.
    Other,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut found = Vec::new();
    for view in nest.innermost_loops(func) {
        let Some(outer) = nest.shape.loops[view.id].parent else {
            continue;
        };
        let outer = &nest.shape.loops[outer];
        let has_load = view.ops(func).any(|op| matches!(op, Op::Load(_)));
        if outer.children.len() > 1 || !has_load || !view.leaves_only_at_latch(func) {
            continue;
        }
        for (index, &init) in view.entry(func).args.iter().enumerate() {
            if func.def(init) == ValueDef::Param(outer.header)
                && let Some(kind) = reduction_kind(func, &view, index)
                && apply!(cx, view.pos, "an inner loop keeps its own part of a total")
            {
                found.push((view, index, kind));
            }
        }
    }
    for (view, index, kind) in &found {
        privatize(func, view, *index, *kind);
    }
    !found.is_empty()
}

/// The values that a header parameter flows into during one iteration.
#[derive(Default)]
struct Flow {
    running: HashSet<Value>,
    comparisons: HashSet<Value>,
}

/// What the header's parameter with this index computes, if it is a reduction.
fn reduction_kind(func: &Function, view: &LoopView, index: usize) -> Option<Kind> {
    let mut flow = Flow::default();
    flow.running.insert(func.blocks[view.header].params[index]);
    let mut kind = None;
    for &block in view.blocks {
        if block != view.header && !flow.enter(func, view, block) {
            return None;
        }
        for &inst in &func.blocks[block].insts {
            if !func.insts[inst].args.iter().any(|&arg| flow.contains(arg)) {
                continue;
            }
            match flow.role(func, inst) {
                Role::Step(step) if kind.is_none_or(|kind| kind == step) => {
                    kind = Some(step);
                    flow.running.insert(func.result(inst));
                }
                Role::Choice => {
                    flow.running.insert(func.result(inst));
                }
                Role::Comparison => {
                    flow.comparisons.insert(func.result(inst));
                }
                Role::Step(_) | Role::Other => return None,
            }
        }
    }
    let last = view.back_args(func)[index];
    if !flow.running.contains(&last)
        || func
            .blocks
            .keys()
            .any(|block| flow.is_seen_in(func, view, block, index))
    {
        return None;
    }
    kind
}

impl Flow {
    fn contains(&self, value: Value) -> bool {
        self.running.contains(&value) || self.comparisons.contains(&value)
    }

    /// Follows the running values into a block's parameters. Returns false if one gets them on only some of its edges.
    fn enter(&mut self, func: &Function, view: &LoopView, block: Block) -> bool {
        let edges = view.nest.shape.cfg.edges_into(func, block);
        for (index, &param) in func.blocks[block].params.iter().enumerate() {
            let args = edges
                .iter()
                .map(|&(pred, edge)| func.blocks[pred].term.edges()[edge].args[index]);
            let count = args.filter(|arg| self.running.contains(arg)).count();
            if count == edges.len() {
                self.running.insert(param);
            } else if count > 0 {
                return false;
            }
        }
        true
    }

    fn role(&self, func: &Function, inst: Inst) -> Role {
        let data = &func.insts[inst];
        let is_running: Vec<bool> = data
            .args
            .iter()
            .map(|arg| self.running.contains(arg))
            .collect();
        let is_comparison: Vec<bool> = data
            .args
            .iter()
            .map(|arg| self.comparisons.contains(arg))
            .collect();
        if data.op == Op::Select
            && is_comparison == [true, false, false]
            && is_running[1] != is_running[2]
        {
            return min_or_max(func, inst).map_or(Role::Other, Role::Step);
        }
        if is_comparison.contains(&true) {
            return Role::Other;
        }
        match (data.op, &is_running[..]) {
            (Op::Binary(BinOp::Add), [true, false] | [false, true]) => Role::Step(Kind::Sum),
            (Op::Binary(BinOp::Sub), [true, false]) => Role::Step(Kind::Sum),
            (Op::Select, [false, true, true]) => Role::Choice,
            (Op::Binary(BinOp::Lt | BinOp::Le), [true, false] | [false, true]) => Role::Comparison,
            _ => Role::Other,
        }
    }

    /// Whether a block lets anything see the flow, other than the total that the loop leaves. `index` is the parameter's.
    fn is_seen_in(&self, func: &Function, view: &LoopView, block: Block, index: usize) -> bool {
        let total = view.back_args(func)[index];
        if !view.contains(block) {
            return func
                .uses(block)
                .any(|value| value != total && self.contains(value));
        }
        let term = &func.blocks[block].term;
        if matches!(*term, Terminator::Branch(condition, _) if self.contains(condition)) {
            return true;
        }
        for edge in term.edges() {
            for (position, &arg) in edge.args.iter().enumerate() {
                let is_allowed = if edge.block == view.header {
                    position == index
                } else if view.contains(edge.block) {
                    !self.comparisons.contains(&arg)
                } else {
                    arg == total
                };
                if self.contains(arg) && !is_allowed {
                    return true;
                }
            }
        }
        false
    }
}

/// What a select computes, if it chooses between the two operands of its own comparison.
fn min_or_max(func: &Function, select: Inst) -> Option<Kind> {
    let (_, smaller, larger) = func.as_binary(func.arg(select, 0))?;
    let arms = [func.arg(select, 1), func.arg(select, 2)];
    if arms == [larger, smaller] {
        return Some(Kind::Maximum);
    }
    if arms == [smaller, larger] {
        return Some(Kind::Minimum);
    }
    None
}

fn privatize(func: &mut Function, view: &LoopView, index: usize, kind: Kind) {
    let identity = func.int(match kind {
        Kind::Sum => 0,
        Kind::Maximum => i32::MIN,
        Kind::Minimum => i32::MAX,
    });
    let before = std::mem::replace(
        &mut func.blocks[view.preheader].term.edges_mut()[0].args[index],
        identity,
    );
    let part = view.back_args(func)[index];
    // The first new block takes over the edge's arguments. The second, which comes before it, makes the total.
    func.split_edge(view.latch, 1 - view.back_edge);
    let combining = func.split_edge(view.latch, 1 - view.back_edge);
    let total = Builder::append(func, combining, |b| combine(b, kind, before, part));
    for block in func.blocks.keys() {
        if block != combining && !view.contains(block) {
            substitute(
                func,
                block,
                |value| if value == part { total } else { value },
            );
        }
    }
}

fn combine(b: &mut Builder, kind: Kind, before: Value, part: Value) -> Value {
    let is_part_better = match kind {
        Kind::Sum => return b.add(before, part),
        Kind::Maximum => b.binary(BinOp::Lt, before, part),
        Kind::Minimum => b.binary(BinOp::Lt, part, before),
    };
    b.select(is_part_better, part, before)
}
