//! Rematerialization in loops: moves cheap invariants back into a loop that has more of them than registers.
//!
//! ```text
//! p = a + 4; q = a + 8; loop { use a, p, q }   =>   loop { use a, a + 4, a + 8 }
//! ```
//!
//! An addition costs less than the reload of a spilled value. LICM would undo this, so it comes after the last LICM.

use std::collections::BTreeSet;

use mxc_ir::{Block, Builder, Function, HashMap, Rewrite, Value};

use crate::analysis::induction::Nest;
use crate::analysis::pressure::needed_registers;
use crate::analysis::rematerialization::{Rematerialization, emit};
use crate::context::{Context, apply};
use crate::edit::splice::{change_operands, change_terminator};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("rematerialize-in-loops", run);

/// A few reloads are cheaper than computing every invariant again.
const TOLERANCE: usize = 3;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func.has_loops() || !Rematerialization::is_usable(&cx.module.tables, &cx.costs) {
        return false;
    }
    let nest = Nest::new(func);
    let loops = &nest.shape.loops;
    let needed = needed_registers(func, &nest.shape);
    let mut plans = Vec::new();
    for view in nest.loops(func) {
        let own_blocks: Vec<Block> = view
            .blocks
            .iter()
            .copied()
            .filter(|&block| loops.innermost(block) == Some(view.id))
            .collect();
        let uses = own_blocks.iter().flat_map(|&block| func.uses(block));
        let invariants: BTreeSet<Value> = uses
            .filter(|&value| !func.is_constant(value) && view.is_invariant(value))
            .collect();
        // The invariants must also live through the inner loops.
        let mut pressure = needed[view.id];
        for &inner in &loops[view.id].children {
            pressure = pressure.max(needed[inner] + invariants.len());
        }
        if pressure <= cx.costs.registers as usize + TOLERANCE {
            continue;
        }
        let plan = Rematerialization::plan(func, &Vec::from_iter(invariants), &[]);
        if !plan.recomputed.is_empty()
            && apply!(
                cx,
                view.pos,
                "invariants are computed in the loop again, to free registers"
            )
        {
            plans.push((own_blocks, plan));
        }
    }
    if plans.is_empty() {
        return false;
    }

    let originals = func.insts.clone();
    for (blocks, plan) in &plans {
        let read = |b: &mut Builder, value: Value| {
            if plan.recomputed.binary_search(&value).is_err() {
                return value;
            }
            let mut at_hand: HashMap<Value, Value> =
                plan.kept.iter().map(|&kept| (kept, kept)).collect();
            emit(b, &originals, value, &mut at_hand)
        };
        for &block in blocks {
            Builder::rewrite_block(func, block, |b, inst| {
                change_operands(b, inst, read);
                Rewrite::Keep
            });
            change_terminator(func, block, read);
        }
    }
    true
}
