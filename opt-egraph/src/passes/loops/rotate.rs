//! Moves a loop's test from its header to its latch, behind a copy that guards the loop.
//!
//! A round then takes one branch and no jump, and the body is known to run whenever the preheader does.

use mxc_ir::{Function, Op};

use crate::analysis::effects::can_speculate;

use crate::analysis::induction::Nest;
use crate::context::{Context, Local, apply};
use crate::edit::copy::{Copier, retarget};

pub const PASS: Local = Local {
    name: "rotate",
    run,
};

/// Bounds the instructions of a header that is copied.
const MAX_SIZE: usize = 40;
const MAX_STEPS: usize = 4;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let (mut copier, mut changed) = (Copier::default(), false);
    for view in nest.loops(func) {
        let leaves = |block| {
            func.blocks[block]
                .term
                .edges()
                .iter()
                .any(|edge| !view.contains(edge.block))
        };
        let is_small = func.blocks[view.header].insts.len() <= MAX_SIZE;
        if !leaves(view.header) || leaves(view.latch) {
            continue;
        }
        let steps = &func.blocks[view.latch].insts;
        // A test in the middle with only a few steps after it needs no copy: the steps can go before the test.
        let is_nearly_last = view.blocks.len() == 2
            && func.blocks[view.header]
                .insts
                .iter()
                .any(|&inst| matches!(func.insts[inst].op, Op::Store(_)))
            && steps.len() <= MAX_STEPS
            && steps.iter().all(|&inst| can_speculate(func, inst));
        if !(is_nearly_last || is_small)
            || !apply!(cx, func.blocks[view.header].pos, "rotated a loop")
        {
            continue;
        }
        changed = true;
        if is_nearly_last {
            let steps = std::mem::take(&mut func.blocks[view.latch].insts);
            func.blocks[view.header].insts.extend(steps);
        } else {
            let guard = copier.copy(func, &[view.header]).block(view.header);
            retarget(func, view.preheader, view.header, guard);
        }
    }
    copier.finish(func);
    changed
}
