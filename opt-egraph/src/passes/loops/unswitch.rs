//! Takes a branch on an invariant condition out of a loop, by making a copy of the loop for each outcome.

use cranelift_entity::EntitySet;
use mxc_ir::{Edge, Function, Terminator};

use crate::analysis::induction::Nest;
use crate::context::{Context, Local, apply};
use crate::edit::copy::{Copier, always_take};

pub const PASS: Local = Local {
    name: "unswitch",
    run,
};

/// Bounds the instructions of a loop that is copied.
const MAX_SIZE: usize = 90;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut copied = EntitySet::new();
    for view in nest.loops(func) {
        let condition_of = |block| {
            if let Terminator::Branch(condition, _) = func.blocks[block].term {
                Some(condition)
            } else {
                None
            }
        };
        let is_frequent = |block| frequencies.block(block) > 0.3 * frequencies.block(view.header);
        let mut conditions = view
            .blocks
            .iter()
            .filter(|&&block| is_frequent(block))
            .filter_map(|&block| condition_of(block));
        let Some(condition) = conditions.find(|&condition| view.is_invariant(condition)) else {
            continue;
        };
        let size = view.size(func);
        // An inner loop counts too: a nest can be jammed only once the inner loop's guard is outside it.
        let is_hot = view
            .blocks
            .iter()
            .any(|&block| cx.heat_of(&frequencies, block) > 20.0);
        if view.blocks.iter().any(|&block| copied.contains(block))
            || !(cx.pays(size <= MAX_SIZE && is_hot) && cx.grow(size))
            || !apply!(cx, view.pos, "took an invariant branch out of a loop")
        {
            continue;
        }
        let switches: Vec<_> = view
            .blocks
            .iter()
            .copied()
            .filter(|&block| condition_of(block) == Some(condition))
            .collect();
        let copy = copier.copy(func, view.blocks);
        for block in switches {
            always_take(func, block, 0);
            always_take(func, copy.block(block), 1);
        }
        let entry = func.blocks[view.preheader].term.edges()[0].clone();
        let other = Edge {
            block: copy.block(view.header),
            ..entry.clone()
        };
        func.blocks[view.preheader].term = Terminator::Branch(condition, [entry, other]);
        copied.extend(view.blocks.iter().copied());
    }
    copier.finish(func)
}
