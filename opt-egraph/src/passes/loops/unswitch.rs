//! Loop unswitching: takes a branch on an invariant condition out of a loop, by making a copy of the loop for each outcome.
//!
//! ```text
//! loop { if c { a() } else { b() } }   =>   if c { loop { a() } } else { loop { b() } }
//! ```
//!
//! The invariant tests of a long `&&` or `||` count as one condition. Needs LICM to have moved them out. One run copies a block at most once, so the pipeline repeats the pass.

use cranelift_entity::EntitySet;
use mxc_ir::{BinOp, Block, Builder, Edge, Frequencies, Function, Terminator, Value};

use crate::analysis::effects::can_speculate;
use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply};
use crate::edit::copy::{Copier, always_take};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("unswitch", run);

/// Bounds the instructions of a loop that is copied.
const MAX_SIZE: usize = 90;
/// The share of the iterations that must get to the branch.
const MIN_SHARE: f64 = 0.3;
/// How often some block of the loop must be likely to run in the whole program.
const MIN_RUNS: f64 = 20.0;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut copied = EntitySet::new();
    for view in nest.loops(func) {
        if view.blocks.iter().any(|&block| copied.contains(block)) {
            continue;
        }
        let Some(tests) = invariant_tests(func, &nest, &view, &frequencies) else {
            continue;
        };
        let size = view.size(func);
        // An inner loop counts too: a nest can be jammed only once the inner loop's guard is outside it.
        let is_hot = view
            .blocks
            .iter()
            .any(|&block| cx.run_count(&frequencies, block) > MIN_RUNS);
        if cx.pays(size <= MAX_SIZE && is_hot)
            && cx.budget.try_grow(size)
            && apply!(cx, view.pos, "took an invariant branch out of a loop")
        {
            unswitch(func, &mut copier, &view, &tests);
            copied.extend(view.blocks.iter().copied());
        }
    }
    copier.finish(func)
}

fn condition_of(func: &Function, block: Block) -> Option<Value> {
    match func.blocks[block].term {
        Terminator::Branch(condition, _) => Some(condition),
        _ => None,
    }
}

/// Branches on invariant conditions that all leave a chain of tests by the same edge.
struct Tests {
    /// The first block of the chain.
    start: Block,
    way_out: Edge,
    /// Each branch's block, and the index of the edge that goes on with the chain.
    branches: Vec<(Block, usize)>,
}

fn invariant_tests(
    func: &Function,
    nest: &Nest,
    view: &LoopView,
    frequencies: &Frequencies,
) -> Option<Tests> {
    let is_frequent =
        |&block: &Block| frequencies.block(block) > MIN_SHARE * frequencies.block(view.header);
    let starts = view.blocks.iter().copied().filter(is_frequent);
    let chains = starts
        .flat_map(|start| [0, 1].map(|onward| chain(func, nest, view, start, onward)))
        .flatten();
    // A single test must be frequent itself. Of equally long chains, the first is taken.
    let worthwhile =
        chains.filter(|tests| tests.branches.len() > 1 || tests.branches[0].0 == tests.start);
    worthwhile.min_by_key(|tests| std::cmp::Reverse(tests.branches.len()))
}

/// Follows edge `onward` through blocks that do nothing but test, and that may therefore be skipped.
fn chain(
    func: &Function,
    nest: &Nest,
    view: &LoopView,
    start: Block,
    mut onward: usize,
) -> Option<Tests> {
    condition_of(func, start)?;
    let way_out = func.blocks[start].term.edges()[1 - onward].clone();
    let mut branches = Vec::new();
    let mut block = start;
    for _ in 0..MAX_SIZE {
        if condition_of(func, block).is_some_and(|condition| view.is_invariant(condition)) {
            branches.push((block, onward));
        }
        block = func.blocks[block].term.edges()[onward].block;
        let data = &func.blocks[block];
        let only_tests = nest.shape.cfg.preds[block].len() == 1
            && nest.shape.loops.contains(view.id, block)
            && condition_of(func, block).is_some()
            && data.insts.iter().all(|&inst| can_speculate(func, inst));
        match data.term.edges().iter().position(|edge| *edge == way_out) {
            Some(out) if only_tests => onward = 1 - out,
            _ => break,
        }
    }
    (!branches.is_empty()).then_some(Tests {
        start,
        way_out,
        branches,
    })
}

/// The original loop is for the case that all the tests go on, and the copy for the other.
fn unswitch(func: &mut Function, copier: &mut Copier, view: &LoopView, tests: &Tests) {
    // Each condition, and the edge that a branch on it takes in the original.
    let decided: Vec<(Value, usize)> = tests
        .branches
        .iter()
        .filter_map(|&(block, onward)| Some((condition_of(func, block)?, onward)))
        .collect();
    let copy = copier.copy(func, view.blocks);
    let out = func.blocks[tests.start]
        .term
        .edges()
        .iter()
        .position(|edge| *edge == tests.way_out);
    always_take(
        func,
        copy.block(tests.start),
        out.expect("the chain starts with a way out"),
    );
    for &block in view.blocks {
        if let Some(&(_, onward)) = decided
            .iter()
            .find(|&&(condition, _)| condition_of(func, block) == Some(condition))
        {
            always_take(func, block, onward);
            if decided.len() == 1 && block != tests.start {
                always_take(func, copy.block(block), 1 - onward);
            }
        }
    }

    let mut edges = [
        view.entry(func).clone(),
        Edge::new(copy.block(view.header), &view.entry(func).args),
    ];
    let condition = if let [(only, onward)] = decided[..] {
        edges.rotate_left(onward);
        only
    } else {
        Builder::append(func, view.preheader, |b| all_go_on(b, &decided))
    };
    func.blocks[view.preheader].term = Terminator::Branch(condition, edges);
}

fn all_go_on(b: &mut Builder, decided: &[(Value, usize)]) -> Value {
    let mut all = b.int(1);
    for &(condition, onward) in decided {
        let goes_on = b.binary_imm(
            if onward == 0 { BinOp::Ne } else { BinOp::Eq },
            condition,
            0,
        );
        all = b.binary(BinOp::And, all, goes_on);
    }
    all
}
