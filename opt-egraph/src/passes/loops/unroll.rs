//! Partial loop unrolling: a new loop does several iterations for each test while that many are left, and the old loop
//! does the rest.
//!
//! ```text
//! while i < n { f(i); i += 1 }   =>   while i < n - 1 { f(i); f(i + 1); i += 2 }; while i < n { f(i); i += 1 }
//! ```
//!
//! Needs a counted loop. The trap is `n - 1`, which may wrap, so the new loop is entered only if it does not.

use mxc_ir::{BinOp, Block, Builder, Costs, Edge, Frequencies, Function, Op, Terminator};

use crate::analysis::induction::{Counted, LoopView, Nest, Test};
use crate::context::{Context, apply};
use crate::edit::copy::{Copier, Renaming, always_take, retarget};
use crate::egraph::linear::Linears;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("unroll", run);

/// Bounds the instructions of the new loop.
const MAX_SIZE: usize = 130;
/// The share of an iteration's cost that its test must have, and that makes the largest factor worth a risk.
const MIN_SHARE: f64 = 0.025;
const LARGE_SHARE: f64 = 0.1;
/// How often an iteration must be likely to run in the whole program.
const MIN_RUNS: f64 = 8.0;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut linears = Linears::default();
    let mut views = nest.innermost_loops(func);
    // The budget goes to the hottest loops first.
    views.sort_by(|a, b| {
        frequencies
            .block(b.header)
            .total_cmp(&frequencies.block(a.header))
    });
    for view in views {
        let Some(counted) = view.counted(func, &mut linears) else {
            continue;
        };
        let size = view.size(func);
        let share = f64::from(cx.costs.branch + cx.costs.alu)
            / iteration_cost(func, &cx.costs, &view, &frequencies);
        // A loop of unknown length may be short, and then never gets to the new loop.
        let is_length_known = counted.constant_trip_count(func, &mut linears).is_some();
        let factors: &[usize] = if is_length_known || share > LARGE_SHARE {
            &[8, 4, 2]
        } else {
            &[4, 2]
        };
        let Some(&factor) = factors.iter().find(|&factor| factor * size <= MAX_SIZE) else {
            continue;
        };
        let pays = share >= MIN_SHARE && cx.run_count(&frequencies, view.header) >= MIN_RUNS;
        if cx.pays(pays)
            && cx.budget.try_grow(factor * size)
            && apply!(cx, view.pos, "unrolled a loop {factor} times")
        {
            unroll(func, &mut copier, &view, &counted, factor);
        }
    }
    copier.finish(func)
}

fn iteration_cost(
    func: &Function,
    costs: &Costs,
    view: &LoopView,
    frequencies: &Frequencies,
) -> f64 {
    let mut total = 0.0;
    for &block in view.blocks {
        let data = &func.blocks[block];
        let mut cost = if data.term.edges().len() > 1 {
            costs.branch
        } else {
            0
        };
        for &inst in &data.insts {
            cost += match func.insts[inst].op {
                Op::Binary(op) => costs.of(op),
                Op::Select => costs.select,
                Op::Load(_) | Op::Store(_) => costs.memory,
                Op::Check(_) => costs.branch,
                Op::Call(_) | Op::CallIndirect | Op::Host(_) => 4 * costs.bulk,
                _ => costs.alu,
            };
        }
        total += frequencies.block(block) * f64::from(cost);
    }
    total / frequencies.block(view.header)
}

fn unroll(
    func: &mut Function,
    copier: &mut Copier,
    view: &LoopView,
    counted: &Counted,
    factor: usize,
) {
    let copies: Vec<Renaming> = (0..factor)
        .map(|_| copier.copy(func, view.blocks))
        .collect();
    for pair in copies.windows(2) {
        let latch = pair[0].block(view.latch);
        always_take(func, latch, view.back_edge);
        retarget(
            func,
            latch,
            pair[0].block(view.header),
            pair[1].block(view.header),
        );
    }
    close_unrolled_loop(
        func,
        view,
        counted,
        factor,
        copies[0].block(view.header),
        &copies[factor - 1],
    );
}

/// Wires up a loop that starts at `start` and does `factor` iterations of the old one at a time, ending with the copy
/// `last`. It goes on while enough are left, and then to the old test and the old loop.
pub fn close_unrolled_loop(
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
    let to_old_loop = view.entry(func).clone();
    func.blocks[view.preheader].term =
        Terminator::Branch(enters, [Edge::new(start, &to_old_loop.args), to_old_loop]);

    let latch = last.block(view.latch);
    retarget(func, latch, last.block(view.header), view.header);
    let args = func.blocks[latch].term.edges()[view.back_edge].args.clone();
    let old_test = func.split_block(latch, func.blocks[latch].insts.len());
    let again = Builder::append(func, latch, |b| {
        counted.emit_test(b, op, last.value(counted.tested), limit)
    });
    func.blocks[latch].term =
        Terminator::Branch(again, [Edge::new(start, &args), Edge::new(old_test, &[])]);
}
