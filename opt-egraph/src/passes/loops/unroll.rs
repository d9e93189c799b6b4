//! Unrolls a counted loop by parts: a new loop does several rounds for each test while that many are left, and the old
//! loop does the rest.

use mxc_ir::{BinOp, Block, Builder, Edge, Frequencies, Function, Op, Terminator, Value};

use crate::analysis::induction::{Counted, LoopView, Nest, Test};
use crate::analysis::linear::Linears;
use crate::context::{Context, Local, apply};
use crate::edit::copy::{Copier, Renaming, always_take, retarget};

pub const PASS: Local = Local {
    name: "unroll",
    run,
};

/// Bounds the instructions of the new loop.
const MAX_SIZE: usize = 130;
/// The share of a round's cost that its test must have.
const MIN_SHARE: f64 = 0.025;
/// How often a round must be likely to run in the whole program.
const MIN_HEAT: f64 = 8.0;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let (mut copier, mut linears) = (Copier::default(), Linears::default());
    let mut views = nest.loops(func);
    views.retain(LoopView::is_innermost);
    views.sort_by(|a, b| {
        frequencies
            .block(b.header)
            .total_cmp(&frequencies.block(a.header))
    });
    for view in views {
        let Some(counted) = view.counted(func, &mut linears) else {
            continue;
        };
        let (size, rounds) = (view.size(func), counted.constant_rounds(func, &mut linears));
        let share =
            f64::from(cx.costs.branch + cx.costs.alu) / round_cost(func, cx, &view, &frequencies);
        // A loop of unknown length may be short, and then never gets to the new loop.
        let most = if rounds.is_some() || share > 0.1 {
            8
        } else {
            4
        };
        let Some(factor) = [8, 4, 2]
            .into_iter()
            .find(|&it| it <= most && it * size <= MAX_SIZE)
        else {
            continue;
        };
        let verdict = share >= MIN_SHARE && cx.heat_of(&frequencies, view.header) >= MIN_HEAT;
        if cx.pays(verdict)
            && cx.grow(factor * size)
            && apply!(cx, view.pos, "unrolled a loop {factor} times")
        {
            unroll(func, &mut copier, &view, &counted, factor);
        }
    }
    copier.finish(func)
}

fn round_cost(func: &Function, cx: &Context, view: &LoopView, frequencies: &Frequencies) -> f64 {
    let of_op = |op: Op| match op {
        Op::Binary(op) => cx.costs.of(op),
        Op::Select => cx.costs.select,
        Op::Load(_) | Op::Store(_) => cx.costs.memory,
        Op::Check(_) => cx.costs.branch,
        Op::Call(_) | Op::CallIndirect | Op::Host(_) => 4 * cx.costs.bulk,
        _ => cx.costs.alu,
    };
    let of_block = |&block: &Block| {
        let data = &func.blocks[block];
        let branch = if data.term.edges().len() > 1 {
            cx.costs.branch
        } else {
            0
        };
        frequencies.block(block)
            * f64::from(
                branch
                    + data
                        .insts
                        .iter()
                        .map(|&inst| of_op(func.insts[inst].op))
                        .sum::<u32>(),
            )
    };
    view.blocks.iter().map(of_block).sum::<f64>() / frequencies.block(view.header)
}

fn unroll(
    func: &mut Function,
    copier: &mut Copier,
    view: &LoopView,
    counted: &Counted,
    factor: usize,
) {
    let rounds: Vec<Renaming> = (0..factor)
        .map(|_| copier.copy(func, view.blocks))
        .collect();
    for pair in rounds.windows(2) {
        let latch = pair[0].block(view.latch);
        always_take(func, latch, view.stay);
        retarget(
            func,
            latch,
            pair[0].block(view.header),
            pair[1].block(view.header),
        );
    }
    close_wide_loop(
        func,
        view,
        counted,
        factor,
        rounds[0].block(view.header),
        &rounds[factor - 1],
    );
}

/// Wires up a loop that starts at `start` and does `factor` rounds of the old one at a time, of which `last` is the last.
pub fn close_wide_loop(
    func: &mut Function,
    view: &LoopView,
    counted: &Counted,
    factor: usize,
    start: Block,
    last: &Renaming,
) {
    let op = if counted.test == Test::UpTo {
        BinOp::Le
    } else {
        BinOp::Lt
    };
    let (enters, limit) = Builder::append(func, view.preheader, |b| {
        // Before this limit, the next tests but one all pass, and the counter does not wrap.
        let limit = b.binary_imm(
            BinOp::Sub,
            counted.bound,
            (factor as i32 - 1) * counted.step,
        );
        let is_exact = counted.emit_test(b, BinOp::Lt, limit, counted.bound);
        let before_first = counted.first.clone().offset(-counted.step).emit(b);
        let has_enough = counted.emit_test(b, op, before_first, limit);
        (b.binary(BinOp::And, is_exact, has_enough), limit)
    });
    let choose =
        |func: &mut Function, block: Block, condition: Value, args: &[Value], otherwise: Edge| {
            func.blocks[block].term =
                Terminator::Branch(condition, [Edge::new(start, args), otherwise]);
        };
    let entry = func.blocks[view.preheader].term.edges()[0].clone();
    choose(func, view.preheader, enters, &entry.args.clone(), entry);

    let latch = last.block(view.latch);
    retarget(func, latch, last.block(view.header), view.header);
    let args = func.blocks[latch].term.edges()[view.stay].args.clone();
    let old_test = func.split_block(latch, func.blocks[latch].insts.len());
    let again = Builder::append(func, latch, |b| {
        counted.emit_test(b, op, last.value(counted.tested), limit)
    });
    choose(func, latch, again, &args, Edge::new(old_test, &[]));
}
