//! Loop unswitching: takes a branch on an invariant condition out of a loop, by making a copy of the loop for each outcome.
//!
//! ```text
//! loop { if c { a() } else { b() } }   =>   if c { loop { a() } } else { loop { b() } }
//! ```
//!
//! Needs LICM to have moved the condition out. One run copies a block at most once, so the pipeline repeats the pass.

use cranelift_entity::EntitySet;
use mxc_ir::{Block, Edge, Frequencies, Function, Terminator, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply};
use crate::edit::copy::{Copier, always_take};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("unswitch", run);

/// Bounds the instructions of a loop that is copied.
const MAX_SIZE: usize = 90;
/// The share of the iterations that must get to the branch.
const MIN_SHARE: f64 = 0.3;
/// How often some block of the loop must be likely to run in the whole program.
const MIN_RUNS: f64 = 20.0;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut copied = EntitySet::new();
    for view in nest.loops(func) {
        if view.blocks.iter().any(|&block| copied.contains(block)) {
            continue;
        }
        let Some(condition) = invariant_condition(func, &view, &frequencies) else {
            continue;
        };
        let size = view.size(func);
        // An inner loop counts too: a nest can be jammed only once the inner loop's guard is outside it.
        let is_hot = view
            .blocks
            .iter()
            .any(|&block| cx.run_count(&frequencies, block) > MIN_RUNS);
        if cx.pays(size <= MAX_SIZE && is_hot)
            && cx.budget.try_grow(size)
            && apply!(cx, view.pos, "took an invariant branch out of a loop")
        {
            unswitch(func, &mut copier, &view, condition);
            copied.extend(view.blocks.iter().copied());
        }
    }
    copier.finish(func)
}

fn condition_of(func: &Function, block: Block) -> Option<Value> {
    match func.blocks[block].term {
        Terminator::Branch(condition, _) => Some(condition),
        _ => None,
    }
}

fn invariant_condition(
    func: &Function,
    view: &LoopView,
    frequencies: &Frequencies,
) -> Option<Value> {
    let is_frequent =
        |&block: &Block| frequencies.block(block) > MIN_SHARE * frequencies.block(view.header);
    let mut conditions = view
        .blocks
        .iter()
        .copied()
        .filter(is_frequent)
        .filter_map(|block| condition_of(func, block));
    conditions.find(|&condition| view.is_invariant(condition))
}

/// The original loop is for a true condition, and the copy for a false one.
fn unswitch(func: &mut Function, copier: &mut Copier, view: &LoopView, condition: Value) {
    let copy = copier.copy(func, view.blocks);
    for &block in view.blocks {
        if condition_of(func, block) == Some(condition) {
            always_take(func, block, 0);
            always_take(func, copy.block(block), 1);
        }
    }
    let if_true = view.entry(func).clone();
    let if_false = Edge::new(copy.block(view.header), &if_true.args);
    func.blocks[view.preheader].term = Terminator::Branch(condition, [if_true, if_false]);
}
