//! Loop peeling: runs the first iteration before the loop, when a test in the body singles it out, or when it settles an
//! invariant check for good.
//!
//! ```text
//! for i in 0..n { if i == 0 { a() } b() }   =>   if n > 0 { a(); b(); for i in 1..n { b() } }
//! ```
//!
//! Needs a rotated loop. Leaves the test itself for range propagation to fold.

use mxc_ir::{BinOp, Function, Op, Terminator, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply};
use crate::edit::copy::{Copier, retarget};
use crate::egraph::linear::Linears;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("peel", run);

/// Bounds the instructions of a loop that is copied.
const MAX_SIZE: usize = 100;
/// How often an iteration must be likely to run in the whole program.
const MIN_RUNS: f64 = 8.0;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut linears = Linears::default();
    for view in nest.innermost_loops(func) {
        if !has_invariant_check(func, &view)
            && !branches_on_first_iteration(func, &view, &mut linears)
        {
            continue;
        }
        let size = view.size(func);
        let pays = size <= MAX_SIZE && cx.run_count(&frequencies, view.header) > MIN_RUNS;
        if !cx.pays(pays)
            || !cx.budget.try_grow(size)
            || !apply!(cx, view.pos, "peeled the first iteration off a loop")
        {
            continue;
        }
        let first = copier.copy(func, view.blocks);
        retarget(func, view.preheader, view.header, first.block(view.header));
        retarget(
            func,
            first.block(view.latch),
            first.block(view.header),
            view.header,
        );
    }
    copier.finish(func)
}

fn has_invariant_check(func: &Function, view: &LoopView) -> bool {
    view.insts(func).any(|(block, inst)| {
        matches!(func.insts[inst].op, Op::Check(_))
            && view.runs_every_iteration(block)
            && view.is_invariant(func.arg(inst, 0))
    })
}

fn branches_on_first_iteration(func: &Function, view: &LoopView, linears: &mut Linears) -> bool {
    view.blocks
        .iter()
        .any(|&block| match func.blocks[block].term {
            Terminator::Branch(condition, _) => {
                block != view.latch && tests_first_iteration(func, view, linears, condition)
            }
            _ => false,
        })
}

/// Whether a condition compares a counter with its own start.
fn tests_first_iteration(
    func: &Function,
    view: &LoopView,
    linears: &mut Linears,
    condition: Value,
) -> bool {
    let Some((op, a, b)) = func.as_binary(condition) else {
        return false;
    };
    let difference = linears.of(func, a).plus(&linears.of(func, b), -1);
    let Some(recurrence) = view.recurrence(func, linears, &difference) else {
        return false;
    };
    let (Some(first), Some(step)) = (
        recurrence.first.as_constant(),
        recurrence.step.as_constant(),
    ) else {
        return false;
    };
    match op {
        BinOp::Eq | BinOp::Ne => first == 0 && step != 0,
        BinOp::Lt | BinOp::Le => first
            .checked_add(step)
            .is_some_and(|second| op.eval(first, 0) != op.eval(second, 0)),
        _ => false,
    }
}
