//! Removes a loop that has no effects, if what it leaves can be said in a formula: a counter, or a sum of counters.
//!
//! Without checks a loop is assumed to end; with them, it must be counted.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Builder, Function, Loop, Terminator, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::linear::{Linear, Linears};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "closed-forms",
    run,
};

/// A header parameter that is `init + first * n + growth * n * (n - 1) / 2` after `n` rounds.
struct Series {
    param: Value,
    init: Value,
    first: Linear,
    growth: Linear,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let loops = &nest.shape.loops;
    let mut leaving: SecondaryMap<Loop, Vec<Value>> = SecondaryMap::new();
    for block in func.blocks.keys() {
        for value in func.uses(block) {
            let left = loops
                .around(nest.def_blocks[value])
                .take_while(|&id| !loops.contains(id, block));
            left.for_each(|id| leaving[id].push(value));
        }
    }
    let mut removed: Vec<Loop> = Vec::new();
    for view in nest.loops(func).into_iter().rev() {
        let is_gone = || {
            removed
                .iter()
                .any(|&outer| loops.contains(outer, view.header))
        };
        // A loop that starts from what a removed one left waits for the next run.
        let is_stale = || {
            view.blocks
                .iter()
                .chain([&view.preheader])
                .any(|&it| func.uses(it).any(|it| func.resolve(it) != it))
        };
        if view.ops(func).all(|op| cx.effects.is_removable(op)) && !is_gone() && !is_stale() {
            removed.extend(
                remove(func, cx, &view, std::mem::take(&mut leaving[view.id])).map(|()| view.id),
            );
        }
    }
    !removed.is_empty()
}

fn remove(
    func: &mut Function,
    cx: &mut Context,
    view: &LoopView,
    mut leaving: Vec<Value>,
) -> Option<()> {
    let linears = &mut Linears::default();
    let exits = view.exits(func);
    let edge_of = |&(from, index): &(Block, usize)| &func.blocks[from].term.edges()[index];
    let exit = edge_of(exits.first()?).clone();
    exits.iter().all(|it| *edge_of(it) == exit).then_some(())?;
    leaving.extend(exit.args.iter().filter(|&&arg| !view.is_invariant(arg)));
    leaving.sort_unstable();
    leaving.dedup();
    let checks = cx.module.tables.checks;
    let counted = view
        .counted(func, linears)
        .filter(|it| it.is_measurable(func, linears, checks));
    let is_timed = counted.is_some() && view.leaves_only_at_latch(func);
    ((!checks || (counted.is_some() && view.is_innermost())) && (leaving.is_empty() || is_timed))
        .then_some(())?;
    let forms: Vec<Linear> = leaving
        .iter()
        .map(|&value| linears.of(func, value))
        .collect();
    let mut series = Vec::new();
    for param in forms
        .iter()
        .flat_map(Linear::atoms)
        .filter(|&atom| !view.is_invariant(atom))
    {
        let step = view.step(func, linears, param)?;
        let (first, growth) = view.progression(func, linears, &step)?;
        series.push(Series {
            param,
            init: view.init(func, param)?,
            first,
            growth,
        });
    }
    apply!(cx, view.pos, "replaced a loop by a formula for its results").then_some(())?;
    Builder::append(func, view.preheader, |b| {
        let Some(counted) = counted.as_ref().filter(|_| !leaving.is_empty()) else {
            return;
        };
        let repeats = counted.emit_repeats(b, linears);
        let finals: Vec<(Value, Value)> = series
            .iter()
            .map(|it| (it.param, it.after(b, repeats)))
            .collect();
        let last = |atom| {
            finals
                .iter()
                .find(|it| it.0 == atom)
                .map(|it| Linear::atom(it.1))
        };
        let results: Vec<Value> = forms
            .iter()
            .map(|form| form.substitute(last).emit(b))
            .collect();
        leaving
            .iter()
            .zip(results)
            .for_each(|(&old, new)| b.func.replace(old, new));
    });
    func.blocks[view.preheader].term = Terminator::Jump(exit);
    Some(())
}

impl Series {
    fn after(&self, b: &mut Builder, rounds: Value) -> Value {
        // `n * (n - 1) / 2`, halving whichever factor is even before the product can wrap.
        let (half, less) = (
            b.binary_imm(BinOp::Shr, rounds, 1),
            b.binary_imm(BinOp::Sub, rounds, 1),
        );
        let odd = b.binary_imm(BinOp::Or, less, 1);
        let pairs = b.binary(BinOp::Mul, half, odd);
        [(&self.first, rounds), (&self.growth, pairs)]
            .into_iter()
            .fold(self.init, |sum, (factor, count)| {
                let factor = factor.emit(b);
                let term = b.binary(BinOp::Mul, count, factor);
                b.add(sum, term)
            })
    }
}
