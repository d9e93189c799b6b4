//! Moves cheap invariants back into a loop that has more of them than registers, since a reload costs more.
//!
//! Hoisting would undo it, so this comes last.

use std::collections::BTreeSet;

use mxc_ir::{Builder, Function, HashMap, Value};

use crate::analysis::induction::Nest;
use crate::analysis::pressure::needed_registers;
use crate::analysis::recipes::{Recipes, emit};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "relieve",
    run,
};

/// A few reloads are cheaper than computing every invariant again.
const TOLERANCE: usize = 3;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    if nest.shape.loops.all.is_empty() || !Recipes::are_usable(cx) {
        return false;
    }
    let (needed, loops) = (needed_registers(func, &nest.shape), &nest.shape.loops);
    let mut plans = Vec::new();
    for view in nest.loops(func) {
        let own: Vec<_> = view
            .blocks
            .iter()
            .copied()
            .filter(|&block| loops.innermost(block) == Some(view.id))
            .collect();
        let is_held = |&value: &Value| !func.is_constant(value) && view.is_invariant(value);
        let invariants: BTreeSet<Value> = own
            .iter()
            .flat_map(|&block| func.uses(block))
            .filter(is_held)
            .collect();
        // The invariants must also get through the inner loops.
        let most = loops[view.id]
            .children
            .iter()
            .fold(needed[view.id], |most, &inner| {
                most.max(needed[inner] + invariants.len())
            });
        let is_crowded = most > cx.costs.registers as usize + TOLERANCE;
        let recipes = is_crowded
            .then(|| Recipes::new(func, &invariants.into_iter().collect::<Vec<_>>(), &[]));
        if let Some(recipes) = recipes.filter(|it| !it.recomputed.is_empty())
            && apply!(
                cx,
                view.pos,
                "invariants are computed in the loop again, to free registers"
            )
        {
            plans.push((own, recipes));
        }
    }
    let originals = func.insts.clone();
    for (block, recipes) in plans
        .iter()
        .flat_map(|(blocks, recipes)| blocks.iter().map(move |&block| (block, recipes)))
    {
        let read = |b: &mut Builder, value: Value| {
            let at_hand = || {
                recipes
                    .kept
                    .iter()
                    .map(|&it| (it, it))
                    .collect::<HashMap<_, _>>()
            };
            if recipes.recomputed.binary_search(&value).is_ok() {
                emit(b, &originals, value, &mut at_hand())
            } else {
                value
            }
        };
        Builder::rewrite_block(func, block, |b, inst| {
            b.func.insts[inst].args = originals[inst]
                .args
                .iter()
                .map(|&arg| read(b, arg))
                .collect();
            true
        });
        let mut term = func.blocks[block].term.clone();
        Builder::append(func, block, |b| {
            term.uses_mut().for_each(|value| *value = read(b, *value))
        });
        func.blocks[block].term = term;
    }
    !plans.is_empty()
}
