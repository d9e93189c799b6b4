//! Loop rotation: moves a loop's test from its header to its latch, behind a copy that guards the loop.
//!
//! ```text
//! while c { body }   =>   if c { do { body } while c }
//! ```
//!
//! An iteration then takes one branch and no jump, and the body is known to run whenever the preheader does. Most other
//! loop passes need this form.

use mxc_ir::{Block, Function, Op};

use crate::analysis::effects::can_speculate;
use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply};
use crate::edit::copy::{Copier, retarget};
use crate::edit::splice::move_instructions;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("rotate", run).linear().self_contained();

/// Bounds the instructions of a header that is copied.
const MAX_SIZE: usize = 40;
/// Bounds the instructions of a latch that are moved before the test.
const MAX_MOVED: usize = 4;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func.has_loops() {
        return false;
    }
    let nest = Nest::new(func);
    let mut copier = Copier::default();
    let mut changed = false;
    for view in nest.loops(func) {
        let leaves = |block: Block| {
            func.blocks[block]
                .term
                .edges()
                .iter()
                .any(|edge| !view.contains(edge.block))
        };
        if !leaves(view.header) || leaves(view.latch) {
            continue;
        }
        let needs_copy = !is_test_nearly_last(func, &view);
        if needs_copy && func.blocks[view.header].insts.len() > MAX_SIZE {
            continue;
        }
        if !apply!(cx, func.blocks[view.header].pos, "rotated a loop") {
            continue;
        }
        if needs_copy {
            let guard = copier.copy(func, &[view.header]).block(view.header);
            retarget(func, view.preheader, view.header, guard);
        } else {
            move_instructions(func, view.latch, view.header);
        }
        changed = true;
    }
    copier.finish(func);
    changed
}

/// Whether the header is really the body, and the few instructions after its test can go before that instead.
fn is_test_nearly_last(func: &Function, view: &LoopView) -> bool {
    let rest = &func.blocks[view.latch].insts;
    view.blocks.len() == 2
        && func.blocks[view.header]
            .insts
            .iter()
            .any(|&inst| matches!(func.insts[inst].op, Op::Store(_)))
        && rest.len() <= MAX_MOVED
        && rest.iter().all(|&inst| can_speculate(func, inst))
}
