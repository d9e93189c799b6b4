//! Splits a recursive function into the tests for its base cases and the rest, so that the tests can be inlined.
//!
//! Most calls of a recursion return at once, and each would make its caller save everything for nothing. The rest
//! becomes a function of its own, which takes what is live where it starts. A fault's stack would show both halves,
//! so nothing is done with checks on.

use mxc_ir::{
    Block, BlockData, Builder, FuncId, Function, Inst, Liveness, Op, Shape, Terminator, Value,
    Values,
};

use super::inline;
use crate::context::{Context, Global, apply, is_huge};
use crate::edit::copy::substitute;

pub const PASS: Global = Global {
    name: "early-exits",
    run,
};

/// Bounds the instructions that are left to be inlined at every call.
const MAX_PREFIX: usize = 60;

fn run(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let recursive: Vec<FuncId> = graph
        .bottom_up()
        .filter(|&id| graph.is_recursive(id) && !cx.module.tables.checks)
        .collect();
    recursive
        .into_iter()
        .fold(false, |changed, id| cx.with_func(id, split) | changed)
}

fn split(func: &mut Function, cx: &mut Context) -> bool {
    let Shape {
        cfg,
        dominators,
        loops,
    } = Shape::new(func);
    let calls = func
        .placed_insts()
        .filter(|&(_, inst)| func.insts[inst].op == Op::Call(cx.current));
    let Some(lowest) = calls
        .map(|(block, _)| block)
        .reduce(|a, b| dominators.common(a, b))
    else {
        return false;
    };
    // The rest starts right after a branch, outside any loop, as late as the size of what comes before allows.
    let prefix_size = |start: Block| {
        let outside = cfg
            .order
            .iter()
            .filter(|&&block| !dominators.dominates(start, block));
        outside
            .map(|&block| func.blocks[block].insts.len() + 1)
            .sum::<usize>()
    };
    let starts = dominators
        .ancestors(lowest)
        .filter(|&block| loops.depth(block) == 0 && cfg.preds[block].len() == 1);
    let Some(start) = starts
        .take(16)
        .find(|&start| prefix_size(start) <= MAX_PREFIX)
    else {
        return false;
    };
    let has_slot = func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Slot(_)));
    if has_slot
        || is_huge(func)
        || !apply!(
            cx,
            func.blocks[start].pos,
            "split the base cases of `{}` off, to inline them",
            func.name
        )
    {
        return false;
    }
    let inputs: Vec<Value> = Liveness::new(func, &cfg).live_in[start].clone();
    let rest_id = cx.module.add_func(&format!("{}.rest", func.name));
    // Without a summary, a call of it would look removable.
    cx.effects.copy(cx.current, rest_id);
    let mut rest = func.clone();
    rest.name = cx.module.funcs[rest_id].name.clone();
    rest.blocks[Block::ENTRY] = BlockData {
        term: Terminator::jump(start, &[]),
        ..BlockData::default()
    };
    let params: Values = inputs
        .iter()
        .map(|&input| rest.add_param(Block::ENTRY, func.ty(input)))
        .collect();
    inputs
        .iter()
        .zip(&params)
        .for_each(|(&input, &param)| rest.suggest_name(param, func.value_name(input)));
    for block in rest.blocks.keys() {
        substitute(&mut rest, block, |value| {
            inputs
                .binary_search(&value)
                .map_or(value, |index| params[index])
        });
    }

    func.blocks[start].insts.clear();
    let results = Builder::append(func, start, |b| {
        b.call(rest_id, &inputs, &b.func.results.clone())
    });
    func.blocks[start].term = Terminator::Return(results);
    cx.finish_edit(func);
    let own = Op::Call(cx.current);
    let calls: Vec<Inst> = rest
        .insts
        .keys()
        .filter(|&inst| rest.insts[inst].op == own)
        .collect();
    inline::expand(&mut rest, cx, Some(func), |inst| calls.contains(&inst));
    cx.finish_edit(&mut rest);
    cx.module.funcs[rest_id] = rest;
    true
}
