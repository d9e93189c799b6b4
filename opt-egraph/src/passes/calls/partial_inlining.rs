//! Partial inlining: splits a recursive function into the tests for its base cases and the rest, so that the tests can be
//! inlined.
//!
//! ```text
//! f(n) { if n < 2 { return n }; .. f(n - 1) .. }   =>   f(n) { if n < 2 { return n }; return rest(n) }
//!                                                       rest(n) { .. (n - 1 < 2 ? n - 1 : rest(n - 1)) .. }
//! ```
//!
//! Most calls of a recursion return at once, and each would make its caller save everything for nothing. The rest takes
//! what is live where it starts. A fault's stack would show both halves, so nothing is done with checks on.

use mxc_ir::{
    BinOp, Block, BlockData, Builder, Function, Inst, Liveness, Op, Shape, Terminator, Value,
};

use super::inline;
use crate::budget::is_huge;
use crate::context::{Context, apply};
use crate::edit::copy::substitute;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("partial-inlining", run);

/// Bounds the instructions that are left to be inlined at every call.
const MAX_PREFIX: usize = 60;
/// Bounds the blocks that are tried as the start of the rest.
const MAX_STARTS: usize = 16;

fn run(cx: &mut Context) -> bool {
    if cx.module.tables.checks {
        return false;
    }
    let graph = cx.call_graph();
    let mut changed = false;
    for id in graph.bottom_up() {
        if graph.is_recursive(id) {
            changed |= cx.with_func(id, split);
        }
    }
    changed
}

fn split(func: &mut Function, cx: &mut Context) -> bool {
    if is_huge(func)
        || func
            .insts
            .values()
            .any(|data| matches!(data.op, Op::Slot(_)))
    {
        return false;
    }
    let own_call = Op::Call(cx.current);
    let shape = Shape::new(func);
    let Some(start) = start_of_rest(func, &shape, own_call) else {
        return false;
    };
    if !apply!(
        cx,
        func.blocks[start].pos,
        "split the base cases of `{}` off, to inline them",
        func.name
    ) {
        return false;
    }
    let live = Liveness::new(func, &shape.cfg).live_in[start].clone();
    let (repeated, inputs): (Vec<Value>, Vec<Value>) = live
        .iter()
        .partition(|&&value| is_masked_input(func, &live, value));
    let rest_id = cx.module.add_func(&format!("{}.rest", func.name));
    // Without a summary, a call of it would look removable.
    cx.effects.copy(cx.current, rest_id);
    let mut rest = outline(func, start, &inputs, &repeated);
    rest.name = cx.module.funcs[rest_id].name.clone();

    func.blocks[start].insts.clear();
    let results = Builder::append(func, start, |b| b.call(rest_id, &inputs, &rest.results));
    func.blocks[start].term = Terminator::Return(results);
    cx.finish_edit(func);

    let calls: Vec<Inst> = rest
        .insts
        .keys()
        .filter(|&inst| rest.insts[inst].op == own_call)
        .collect();
    inline::expand(&mut rest, cx, Some(func), |inst| calls.contains(&inst));
    cx.finish_edit(&mut rest);
    cx.module.funcs[rest_id] = rest;
    true
}

/// The rest holds all the recursive calls. It starts right after a branch, outside any loop, and as late as the size of
/// what comes before it allows.
fn start_of_rest(func: &Function, shape: &Shape, own_call: Op) -> Option<Block> {
    let Shape {
        cfg,
        dominators,
        loops,
    } = shape;
    let calls = func
        .placed_insts()
        .filter(|&(_, inst)| func.insts[inst].op == own_call);
    let above_calls = calls
        .map(|(block, _)| block)
        .reduce(|a, b| dominators.common(a, b))?;
    let prefix_size = |start: Block| {
        let prefix = cfg
            .order
            .iter()
            .filter(|&&block| !dominators.dominates(start, block));
        prefix
            .map(|&block| func.blocks[block].insts.len() + 1)
            .sum::<usize>()
    };
    let starts = dominators
        .ancestors(above_calls)
        .filter(|&block| loops.depth(block) == 0 && cfg.preds[block].len() == 1);
    starts
        .take(MAX_STARTS)
        .find(|&start| prefix_size(start) <= MAX_PREFIX)
}

/// Such a value is computed again in the rest. As a parameter it would hide what it tells about the other.
fn is_masked_input(func: &Function, live: &[Value], value: Value) -> bool {
    let Some((BinOp::And, whole, mask)) = func.as_binary(value) else {
        return false;
    };
    func.is_constant(mask) && live.contains(&whole) && func.inst_of(whole).is_none()
}

/// A copy of a function that computes the `repeated` values from the sorted `inputs`, which are its parameters, and goes
/// on at `start`.
fn outline(func: &Function, start: Block, inputs: &[Value], repeated: &[Value]) -> Function {
    let mut rest = func.clone();
    rest.blocks[Block::ENTRY] = BlockData {
        insts: repeated
            .iter()
            .filter_map(|&value| func.inst_of(value))
            .collect(),
        term: Terminator::jump(start, &[]),
        ..BlockData::default()
    };
    let mut params = Vec::new();
    for &input in inputs {
        let param = rest.add_param(Block::ENTRY, func.ty(input));
        rest.suggest_name(param, func.value_name(input));
        params.push(param);
    }
    for block in rest.blocks.keys() {
        substitute(&mut rest, block, |value| {
            inputs
                .binary_search(&value)
                .map_or(value, |index| params[index])
        });
    }
    rest
}
