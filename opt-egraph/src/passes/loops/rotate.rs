//! Moves a loop's test from its header to its latch, behind a copy that guards the loop.
//!
//! A round then takes one branch and no jump, and the body is known to run whenever the preheader does.

use mxc_ir::Function;

use crate::analysis::induction::Nest;
use crate::context::{Context, Local, apply};
use crate::edit::copy::{Copier, retarget};

pub const PASS: Local = Local { name: "rotate", run };

/// Bounds the instructions of a header that is copied.
const MAX_SIZE: usize = 40;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut copier = Copier::default();
    for view in nest.loops(func) {
        let leaves = |block| func.blocks[block].term.edges().iter().any(|edge| !view.contains(edge.block));
        let is_small = func.blocks[view.header].insts.len() <= MAX_SIZE;
        if leaves(view.header)
            && !leaves(view.latch)
            && is_small
            && apply!(cx, func.blocks[view.header].pos, "rotated a loop")
        {
            let guard = copier.copy(func, &[view.header]).block(view.header);
            retarget(func, view.preheader, view.header, guard);
        }
    }
    copier.finish(func)
}
