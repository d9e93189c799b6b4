//! Gives an inner loop a sum, maximum or minimum of its own, which joins the outer loop's only afterwards.
//!
//! A round of the outer loop then no longer waits for the last one's total, so that the rounds can be jammed. The running
//! value must be seen by nothing but the steps that update it.

use mxc_ir::{BinOp, Builder, Function, HashSet, Inst, Op, Terminator, Value, ValueDef};

use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, Local, apply};
use crate::edit::copy::substitute;

pub const PASS: Local = Local {
    name: "reductions",
    run,
};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sum,
    Maximum,
    Minimum,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut splits = Vec::new();
    for view in nest.loops(func).into_iter().filter(LoopView::is_innermost) {
        let Some(outer) = nest.shape.loops[view.id]
            .parent
            .map(|id| &nest.shape.loops[id])
        else {
            continue;
        };
        let loads = view.ops(func).any(|op| matches!(op, Op::Load(_)));
        if outer.children.len() > 1 || !loads || !view.leaves_only_at_latch(func) {
            continue;
        }
        for (index, &param) in func.blocks[view.header].params.iter().enumerate() {
            if view
                .init(func, param)
                .is_some_and(|it| func.def(it) == ValueDef::Param(outer.header))
                && let Some(kind) = reduction(func, &view, index)
                && apply!(cx, view.pos, "an inner loop keeps its own part of a total")
            {
                splits.push((view, index, kind));
            }
        }
    }
    splits
        .iter()
        .for_each(|(view, index, kind)| split(func, view, *index, *kind));
    !splits.is_empty()
}

fn reduction(func: &Function, view: &LoopView, index: usize) -> Option<Kind> {
    let param = func.blocks[view.header].params[index];
    let last = func.blocks[view.latch].term.edges()[view.stay].args[index];
    // The running values, and the comparisons that choose a new one.
    let (mut running, mut tests): (HashSet<Value>, HashSet<Value>) =
        ([param].into_iter().collect(), HashSet::default());
    let mut kind = None;
    for &block in view.blocks {
        let edges = view.nest.shape.cfg.edges_into(func, block);
        for (at, &joined) in func.blocks[block]
            .params
            .iter()
            .enumerate()
            .filter(|_| block != view.header)
        {
            let brings = |&(pred, edge): &(_, usize)| {
                running.contains(&func.blocks[pred].term.edges()[edge].args[at])
            };
            if edges.iter().any(brings) {
                edges.iter().all(brings).then(|| running.insert(joined))?;
            }
        }
        for &inst in &func.blocks[block].insts {
            let data = &func.insts[inst];
            if !data
                .args
                .iter()
                .any(|arg| running.contains(arg) || tests.contains(arg))
            {
                continue;
            }
            let is_running: Vec<bool> = data.args.iter().map(|arg| running.contains(arg)).collect();
            let is_tested = |from: usize| data.args[from..].iter().any(|arg| tests.contains(arg));
            let step = match (data.op, &is_running[..]) {
                (Op::Select, [false, ..]) if tests.contains(&data.args[0]) && !is_tested(1) => {
                    Some(extreme(func, inst, &running)?)
                }
                _ if is_tested(0) => return None,
                (Op::Binary(BinOp::Add | BinOp::Sub), [true, false])
                | (Op::Binary(BinOp::Add), [false, true]) => Some(Kind::Sum),
                (Op::Select, [false, true, true]) => None,
                (Op::Binary(BinOp::Lt | BinOp::Le), [a, b]) if a != b => {
                    tests.insert(func.result(inst));
                    continue;
                }
                _ => return None,
            };
            step.is_none_or(|step| *kind.get_or_insert(step) == step)
                .then(|| running.insert(func.result(inst)))?;
        }
    }
    let is_hidden = |value: &Value| running.contains(value) || tests.contains(value);
    let is_seen = func.blocks.iter().any(|(block, data)| match &data.term {
        _ if !view.contains(block) => func
            .uses(block)
            .any(|value| value != last && is_hidden(&value)),
        Terminator::Branch(condition, _) if is_hidden(condition) => true,
        term => term.edges().iter().any(|edge| {
            edge.args
                .iter()
                .enumerate()
                .filter(|it| is_hidden(it.1))
                .any(|(at, &arg)| match edge.block {
                    target if target == view.header => at != index,
                    target if view.contains(target) => tests.contains(&arg),
                    _ => arg != last,
                })
        }),
    });
    kind.filter(|_| running.contains(&last) && !is_seen)
}

/// What a choice between the two operands of its own comparison computes.
fn extreme(func: &Function, select: Inst, running: &HashSet<Value>) -> Option<Kind> {
    let (_, smaller, larger) = func.as_binary(func.arg(select, 0))?;
    let arms = [func.arg(select, 1), func.arg(select, 2)];
    let kind = [
        ([larger, smaller], Kind::Maximum),
        ([smaller, larger], Kind::Minimum),
    ]
    .into_iter()
    .find(|it| it.0 == arms);
    kind.map(|it| it.1)
        .filter(|_| arms.iter().filter(|arm| running.contains(*arm)).count() == 1)
}

fn split(func: &mut Function, view: &LoopView, index: usize, kind: Kind) {
    let neutral = func.constant(ValueDef::Int(match kind {
        Kind::Sum => 0,
        Kind::Maximum => i32::MIN,
        Kind::Minimum => i32::MAX,
    }));
    let before = std::mem::replace(
        &mut func.blocks[view.preheader].term.edges_mut()[0].args[index],
        neutral,
    );
    let last = func.blocks[view.latch].term.edges()[view.stay].args[index];
    // The first new block takes the edge's arguments, and the second, before it, makes the total.
    let [_, exit] = [(); 2].map(|()| func.split_edge(view.latch, 1 - view.stay));
    let total = Builder::append(func, exit, |b| {
        let (a, c) = match kind {
            Kind::Sum => return b.add(before, last),
            Kind::Maximum => (before, last),
            Kind::Minimum => (last, before),
        };
        let is_better = b.binary(BinOp::Lt, a, c);
        b.select(is_better, last, before)
    });
    for block in func
        .blocks
        .keys()
        .filter(|&block| block != exit && !view.contains(block))
    {
        substitute(
            func,
            block,
            |value| if value == last { total } else { value },
        );
    }
}
