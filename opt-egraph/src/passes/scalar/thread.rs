//! Jump threading: an edge into a join that already decides the join's branch gets a copy of it without the branch.
//!
//! A loop's header is never copied, since that would give the loop a second entry. Nor is an allocation: an object with
//! one site can get a fixed address or a better layout.

use std::collections::BTreeMap;

use mxc_ir::{Block, Edge, Function, Op, Shape, Terminator, Value};

use crate::analysis::fact::Fact;
use crate::analysis::ranges::{self, Point};
use crate::analysis::scope::Scope;
use crate::context::{Context, Local, apply};
use crate::edit::copy::{Copier, always_take};

pub const PASS: Local = Local {
    name: "thread",
    run,
};

/// Bounds the instructions of a block that is copied.
const MAX_SIZE: usize = 16;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let is_candidate = |block: Block| {
        let data = &func.blocks[block];
        matches!(data.term, Terminator::Branch(..))
            && shape.cfg.preds[block].len() > 1
            && data.insts.len() <= MAX_SIZE
            && !data
                .insts
                .iter()
                .any(|&inst| matches!(func.insts[inst].op, Op::Alloc(_)))
            && shape.loops.headed_by(block).is_none()
    };
    if !func.blocks.keys().any(is_candidate) {
        return false;
    }
    // For each join and each of its outcomes, the edges that lead to it.
    let mut threads: BTreeMap<(Block, usize), Vec<(Block, usize)>> = BTreeMap::new();
    ranges::analyze(func, &shape, |point, scope| {
        let Point::Edge(from, index) = point else {
            return;
        };
        let edge = &func.blocks[from].term.edges()[index];
        if let Some(outcome) = is_candidate(edge.block)
            .then(|| decide(scope, edge))
            .flatten()
        {
            // A second back edge would only be merged with the first again.
            if shape
                .cfg
                .rank(func.blocks[edge.block].term.edges()[outcome].block)
                > shape.cfg.rank(edge.block)
            {
                threads
                    .entry((edge.block, outcome))
                    .or_default()
                    .push((from, index));
            }
        }
    });
    let mut copier = Copier::default();
    // Later joins first, so that a copy inherits the edges that were threaded out of its original.
    for ((join, outcome), edges) in threads.into_iter().rev() {
        let size = func.blocks[join].insts.len().saturating_sub(2);
        if cx.grow(size)
            && apply!(
                cx,
                func.blocks[join].pos,
                "skipped a branch on a path that decides it"
            )
        {
            let copy = copier.copy(func, &[join]).block(join);
            always_take(func, copy, outcome);
            edges
                .into_iter()
                .for_each(|(from, index)| func.blocks[from].term.edges_mut()[index].block = copy);
        }
    }
    copier.finish(func)
}

/// Which way the target of an edge branches when it is entered along that edge.
fn decide(scope: &mut Scope, edge: &Edge) -> Option<usize> {
    let func = scope.func;
    let data = &func.blocks[edge.block];
    let passed = |value: Value| {
        data.params
            .iter()
            .position(|&param| param == value)
            .map_or(value, |index| edge.args[index])
    };
    data.params
        .iter()
        .zip(&edge.args)
        .for_each(|(&param, &arg)| scope.suppose(param, scope.fact(arg)));
    for &inst in &data.insts {
        let mut fact = scope.evaluate(inst);
        if let (Op::Binary(op), &[a, b]) = (func.insts[inst].op, &func.insts[inst].args[..])
            && op.is_comparison()
        {
            let (a, b) = (passed(a), passed(b));
            let known = if a == b {
                op.eval(0, 0)
            } else {
                scope.compare(op, a, b).map(i32::from)
            };
            fact = known.map_or(fact, Fact::constant);
        }
        func.insts[inst]
            .results
            .iter()
            .for_each(|&result| scope.suppose(result, fact));
    }
    scope
        .fact(data.term.operands()[0])
        .truth()
        .map(|truth| usize::from(!truth))
}
