//! Jump threading: an edge into a join that already decides the join's branch gets a copy of the join without the branch.
//!
//! ```text
//! if a { f = 1 } else { f = g() }; if f { X } else { Y }   =>   if a { X } else if g() { X } else { Y }
//! ```
//!
//! A loop's header is never copied, since that would give the loop a second entry. Nor is an allocation: an object that
//! is made in one place can get a fixed address or a better layout.

use std::collections::BTreeMap;

use mxc_ir::{Block, Edge, Function, Op, Shape, Terminator, Value};

use crate::analysis::fact::Fact;
use crate::analysis::ranges::{self, Point};
use crate::analysis::scope::Scope;
use crate::context::{Context, apply};
use crate::edit::copy::{Copier, always_take};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("jump-threading", run).self_contained();

/// Bounds the instructions of a block that is copied.
const MAX_SIZE: usize = 16;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    if !func
        .blocks
        .keys()
        .any(|block| is_candidate(func, &shape, block))
    {
        return false;
    }
    // For each join and each of its outcomes, the edges that lead to that.
    let mut threads: BTreeMap<(Block, usize), Vec<(Block, usize)>> = BTreeMap::new();
    ranges::analyze(func, &shape, |point, scope| {
        let Point::Edge(from, index) = point else {
            return;
        };
        let edge = &func.blocks[from].term.edges()[index];
        if !is_candidate(func, &shape, edge.block) {
            return;
        }
        let Some(outcome) = decide(scope, edge) else {
            return;
        };
        // A second back edge would only be merged with the first again.
        let target = func.blocks[edge.block].term.edges()[outcome].block;
        if shape.cfg.rank(target) > shape.cfg.rank(edge.block) {
            threads
                .entry((edge.block, outcome))
                .or_default()
                .push((from, index));
        }
    });

    let mut copier = Copier::default();
    // Later joins go first, so that a copy inherits the edges that were threaded out of its original.
    for ((join, outcome), edges) in threads.into_iter().rev() {
        let size = func.blocks[join].insts.len().saturating_sub(2);
        if !cx.budget.try_grow(size)
            || !apply!(
                cx,
                func.blocks[join].pos,
                "skipped a branch on a path that decides it"
            )
        {
            continue;
        }
        let copy = copier.copy(func, &[join]).block(join);
        always_take(func, copy, outcome);
        for (from, index) in edges {
            func.blocks[from].term.edges_mut()[index].block = copy;
        }
    }
    copier.finish(func)
}

fn is_candidate(func: &Function, shape: &Shape, block: Block) -> bool {
    let data = &func.blocks[block];
    matches!(data.term, Terminator::Branch(..))
        && shape.cfg.preds[block].len() > 1
        && data.insts.len() <= MAX_SIZE
        && !data
            .insts
            .iter()
            .any(|&inst| matches!(func.insts[inst].op, Op::Alloc(_)))
        && shape.loops.headed_by(block).is_none()
}

/// The index of the edge that the target of an edge takes when it is entered that way, if that is known.
fn decide(scope: &mut Scope, edge: &Edge) -> Option<usize> {
    let func = scope.func;
    let join = &func.blocks[edge.block];
    let passed = |value: Value| match join.params.iter().position(|&param| param == value) {
        Some(index) => edge.args[index],
        None => value,
    };
    for (&param, &arg) in join.params.iter().zip(&edge.args) {
        scope.suppose(param, scope.fact(arg));
    }
    for &inst in &join.insts {
        let data = &func.insts[inst];
        let mut fact = scope.evaluate(inst);
        // The relations know the arguments, not the parameters.
        if let Op::Binary(op) = data.op
            && op.is_comparison()
        {
            let a = passed(data.args[0]);
            let b = passed(data.args[1]);
            let known = if a == b {
                op.eval(0, 0)
            } else {
                scope.compare(op, a, b).map(i32::from)
            };
            fact = known.map_or(fact, Fact::constant);
        }
        for &result in &data.results {
            scope.suppose(result, fact);
        }
    }
    let truth = scope.fact(join.term.operands()[0]).truth()?;
    Some(if truth { 0 } else { 1 })
}
