//! Takes the first round out of a loop that treats it specially, or whose invariant checks it settles for good.

use mxc_ir::{BinOp, Function, Op, Terminator, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::linear::Linears;
use crate::context::{Context, Local, apply};
use crate::edit::copy::{Copier, retarget};

pub const PASS: Local = Local { name: "peel", run };

/// Bounds the instructions of a loop that is copied.
const MAX_SIZE: usize = 100;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let (mut copier, mut linears) = (Copier::default(), Linears::default());
    for view in nest.loops(func).into_iter().filter(LoopView::is_innermost) {
        let is_invariant_check = |(block, inst)| {
            matches!(func.insts[inst].op, Op::Check(_))
                && view.runs_every_round(block)
                && view.is_invariant(func.arg(inst, 0))
        };
        let is_special = view.insts(func).any(is_invariant_check)
            || view
                .blocks
                .iter()
                .any(|&block| match func.blocks[block].term {
                    Terminator::Branch(condition, _) => {
                        block != view.latch
                            && tells_first_round(func, &view, &mut linears, condition).is_some()
                    }
                    _ => false,
                });
        let size = view.size(func);
        if is_special
            && cx.pays(size <= MAX_SIZE && cx.heat_of(&frequencies, view.header) > 8.0)
            && cx.grow(size)
            && apply!(cx, view.pos, "peeled the first round off a loop")
        {
            let first = copier.copy(func, view.blocks);
            retarget(func, view.preheader, view.header, first.block(view.header));
            retarget(
                func,
                first.block(view.latch),
                first.block(view.header),
                view.header,
            );
        }
    }
    copier.finish(func)
}

/// Whether a condition compares a counter with its own start.
fn tells_first_round(
    func: &Function,
    view: &LoopView,
    linears: &mut Linears,
    condition: Value,
) -> Option<()> {
    let (op, a, b) = func.as_binary(condition)?;
    let difference = linears.of(func, a).plus(&linears.of(func, b), -1);
    let (first, step) = view.progression(func, linears, &difference)?;
    let (first, step) = (
        first.as_constant()?,
        step.as_constant().filter(|&step| step != 0)?,
    );
    let is_first = match op {
        BinOp::Eq | BinOp::Ne => first == 0,
        BinOp::Lt | BinOp::Le => op.eval(first, 0) != op.eval(first.checked_add(step)?, 0),
        _ => false,
    };
    is_first.then_some(())
}
