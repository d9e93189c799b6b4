//! Turns a function's tail calls of itself into a loop.
//!
//! A call whose result is only added to something before it is returned, or combined by another associative and
//! commutative operation, counts too: an accumulator carries that along. With checks on, a fault must show every
//! frame, so nothing is done.

use mxc_ir::{BinOp, Block, Builder, Function, Op, Terminator, Type, Value, Values};

use super::returned;
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "tail-calls",
    run,
};

/// The operations that can accumulate, with their identities.
const ACCUMULATORS: [(BinOp, i32); 5] = [
    (BinOp::Add, 0),
    (BinOp::Mul, 1),
    (BinOp::And, -1),
    (BinOp::Or, 0),
    (BinOp::Xor, 0),
];

struct TailCall {
    block: Block,
    index: usize,
    returned: Values,
    accumulator: Option<(BinOp, i32)>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let has = |wanted: &dyn Fn(Op) -> bool| func.insts.values().any(|data| wanted(data.op));
    if cx.module.tables.checks
        || !has(&|op| op == Op::Call(cx.current))
        || has(&|op| matches!(op, Op::Slot(_)))
    {
        return false;
    }
    let mut calls: Vec<TailCall> = func
        .blocks
        .keys()
        .filter_map(|block| tail_call(func, cx, block))
        .collect();
    if calls.is_empty() || cx.pays(is_better_as_recursion(func, cx, calls.len())) {
        return false;
    }
    let accumulator = calls.iter().find_map(|call| call.accumulator);
    calls.retain(|call| {
        let pos = func.insts[func.blocks[call.block].insts[call.index]].pos;
        call.accumulator.is_none_or(|own| Some(own) == accumulator)
            && apply!(cx, pos, "turned a recursive call into a jump")
    });
    if calls.is_empty() {
        return false;
    }
    let header = func.split_block(Block::ENTRY, 0);
    let mut args = Values::new();
    for old in std::mem::take(&mut func.blocks[Block::ENTRY].params) {
        let ty = func.ty(old);
        args.push(func.add_param(Block::ENTRY, ty));
        func.suggest_name(args[args.len() - 1], func.value_name(old));
        let param = func.add_param(header, ty);
        func.replace(old, param);
    }
    let total = accumulator
        .map(|(op, identity)| (op, func.add_param(header, Type::I32), func.int(identity)));
    args.extend(total.map(|total| total.2));
    func.blocks[Block::ENTRY].term = Terminator::jump(header, &args);
    for TailCall {
        block,
        index,
        returned,
        accumulator,
    } in calls
    {
        let block = if block == Block::ENTRY { header } else { block };
        let call = func.blocks[block].insts.remove(index);
        let mut args = func.insts[call].args.clone();
        if let Some((op, so_far, identity)) = total {
            // With the identity for the call's result, what the block would return is what it contributes.
            func.replace(func.result(call), identity);
            let combine = |b: &mut Builder| b.binary(op, so_far, returned[0]);
            args.push(if accumulator.is_some() {
                Builder::append(func, block, combine)
            } else {
                so_far
            });
        }
        func.blocks[block].term = Terminator::jump(header, &args);
    }
    for block in func.blocks.keys() {
        if let (Some((op, so_far, _)), Terminator::Return(values)) =
            (total, func.blocks[block].term.clone())
        {
            let result = Builder::append(func, block, |b| b.binary(op, so_far, values[0]));
            func.blocks[block].term = Terminator::Return(Values::from_slice(&[result]));
        }
    }
    true
}

/// If other recursive calls remain, [`super::returned`] may save nearly all parameters, which it cannot do once they
/// are a loop's.
fn is_better_as_recursion(func: &Function, cx: &Context, tail_calls: usize) -> bool {
    let calls = func
        .insts
        .values()
        .filter(|data| data.op == Op::Call(cx.current))
        .count();
    let kept = returned::recoverable(func, cx.current).len();
    cx.costs.shared_registers && calls > tail_calls && kept > 0 && func.params().len() - kept <= 1
}

/// What the function returns right after a block, if it does.
fn returned_after(func: &Function, block: Block) -> Option<Values> {
    match &func.blocks[block].term {
        Terminator::Return(values) => Some(values.clone()),
        Terminator::Jump(edge) => {
            let next = &func.blocks[edge.block];
            let (Terminator::Return(values), []) = (&next.term, &next.insts[..]) else {
                return None;
            };
            let passed = |&value: &Value| {
                next.params
                    .iter()
                    .position(|&it| it == value)
                    .map_or(value, |at| edge.args[at])
            };
            Some(values.iter().map(passed).collect())
        }
        _ => None,
    }
}

fn tail_call(func: &Function, cx: &Context, block: Block) -> Option<TailCall> {
    let (insts, own) = (&func.blocks[block].insts, Op::Call(cx.current));
    let index = insts.iter().rposition(|&inst| func.insts[inst].op == own)?;
    let returned = returned_after(func, block)?;
    let mut carried = func.insts[insts[index]].results.clone();
    let mut accumulator = None;
    for data in insts[index + 1..].iter().map(|&inst| &func.insts[inst]) {
        if data.args.iter().all(|arg| !carried.contains(arg)) {
            // What follows the call will run before it.
            let can_move = match data.op {
                Op::Load(access) => !cx.effects.writes(own, access.class),
                op => cx.effects.is_pure(op),
            };
            (can_move && !cx.effects.of(own).stops).then_some(())?;
            continue;
        }
        let (Op::Binary(op), &[value]) = (data.op, &carried[..]) else {
            return None;
        };
        let op = if op == BinOp::Sub && data.args[0] == value {
            BinOp::Add
        } else {
            op
        };
        let entry = ACCUMULATORS.into_iter().find(|entry| entry.0 == op)?;
        // Each link of the chain is used only by the next.
        let uses = func.uses(block).filter(|&used| used == value).count();
        (*accumulator.get_or_insert(entry) == entry && uses == 1).then_some(())?;
        carried[0] = data.results[0];
    }
    (returned == carried).then_some(TailCall {
        block,
        index,
        returned,
        accumulator,
    })
}
