//! Tail-recursion elimination: turns a function's tail calls of itself into a loop.
//!
//! ```text
//! f(n) { if n == 0 { return 1 }; return n * f(n - 1) }   =>   f(n) { t = 1; while n != 0 { t *= n; n -= 1 }; return t * 1 }
//! ```
//!
//! A call whose result is only combined with something by an associative and commutative operation counts too: an
//! accumulator carries that along. With checks on, a fault must show every frame, so nothing is done.

use mxc_ir::{BinOp, Block, Builder, Function, Op, Terminator, Type, Value, Values};

use crate::context::{Context, apply};
use crate::pass::Pass;
use crate::passes::tricks::returned_arguments;

pub static PASS: Pass = Pass::on_function("tail-recursion", run);

struct TailCall {
    block: Block,
    /// The call's index in the block.
    index: usize,
    /// What the function returns after it.
    returned: Values,
    /// The operation that is applied to its result first.
    combined_by: Option<BinOp>,
}

#[derive(Clone, Copy)]
struct Accumulator {
    op: BinOp,
    /// A parameter of the new loop.
    so_far: Value,
    identity: Value,
}

/// `None` for an operation that cannot accumulate.
fn identity_of(op: BinOp) -> Option<i32> {
    match op {
        BinOp::Add | BinOp::Or | BinOp::Xor => Some(0),
        BinOp::Mul => Some(1),
        BinOp::And => Some(-1),
        _ => None,
    }
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let is_recursive = func
        .insts
        .values()
        .any(|data| data.op == Op::Call(cx.current));
    // The iterations of a loop would share a slot, of which each call had its own.
    if !is_recursive
        || cx.module.tables.checks
        || func
            .insts
            .values()
            .any(|data| matches!(data.op, Op::Slot(_)))
    {
        return false;
    }
    let found: Vec<TailCall> = func
        .blocks
        .keys()
        .filter_map(|block| as_tail_call(func, cx, block))
        .collect();
    if found.is_empty() || cx.pays(is_better_as_recursion(func, cx, found.len())) {
        return false;
    }
    let op = found.iter().find_map(|call| call.combined_by);
    let mut calls = Vec::new();
    for call in found {
        let pos = func.insts[func.blocks[call.block].insts[call.index]].pos;
        let suits_accumulator = call.combined_by.is_none() || call.combined_by == op;
        if suits_accumulator && apply!(cx, pos, "turned a recursive call into a jump") {
            calls.push(call);
        }
    }
    if calls.is_empty() {
        return false;
    }
    let (header, accumulator) = make_header(func, op);
    for call in calls {
        jump_instead(func, &call, header, accumulator);
    }
    if let Some(accumulator) = accumulator {
        combine_at_returns(func, accumulator);
    }
    true
}

/// If other recursive calls remain, returned arguments may save nearly all parameters, but not once they are a loop's.
fn is_better_as_recursion(func: &Function, cx: &Context, tail_calls: usize) -> bool {
    let calls = func
        .insts
        .values()
        .filter(|data| data.op == Op::Call(cx.current))
        .count();
    let kept = returned_arguments::recoverable(func, cx.current).len();
    cx.costs.shared_registers && calls > tail_calls && kept > 0 && func.params().len() - kept <= 1
}

fn as_tail_call(func: &Function, cx: &Context, block: Block) -> Option<TailCall> {
    let insts = &func.blocks[block].insts;
    let own_call = Op::Call(cx.current);
    let index = insts
        .iter()
        .rposition(|&inst| func.insts[inst].op == own_call)?;
    let returned = returned_after(func, block)?;
    // The call's results, with all that has been combined with them so far.
    let mut carried = func.insts[insts[index]].results.clone();
    let mut combined_by = None;
    for &inst in &insts[index + 1..] {
        let data = &func.insts[inst];
        if !data.args.iter().any(|arg| carried.contains(arg)) {
            // What follows the call will run before it.
            let can_move = match data.op {
                Op::Load(access) => !cx.effects.writes(own_call, access.class),
                op => cx.effects.is_pure(op),
            };
            if !can_move || cx.effects.of(own_call).may_trap {
                return None;
            }
            continue;
        }
        let Op::Binary(mut op) = data.op else {
            return None;
        };
        let [value] = carried[..] else { return None };
        if op == BinOp::Sub && data.args[0] == value {
            op = BinOp::Add;
        }
        let has_one_use = func.uses(block).filter(|&used| used == value).count() == 1;
        if identity_of(op).is_none()
            || combined_by.is_some_and(|earlier| earlier != op)
            || !has_one_use
        {
            return None;
        }
        combined_by = Some(op);
        carried[0] = data.results[0];
    }
    if returned != carried {
        return None;
    }
    Some(TailCall {
        block,
        index,
        returned,
        combined_by,
    })
}

/// What the function returns right after a block, if it does.
fn returned_after(func: &Function, block: Block) -> Option<Values> {
    let edge = match &func.blocks[block].term {
        Terminator::Return(values) => return Some(values.clone()),
        Terminator::Jump(edge) => edge,
        Terminator::Branch(..) | Terminator::Unreachable => return None,
    };
    let next = &func.blocks[edge.block];
    let Terminator::Return(values) = &next.term else {
        return None;
    };
    if !next.insts.is_empty() {
        return None;
    }
    let passed = |&value: &Value| match next.params.iter().position(|&param| param == value) {
        Some(index) => edge.args[index],
        None => value,
    };
    Some(values.iter().map(passed).collect())
}

/// Moves all of the entry to a new block, which has the function's parameters and the accumulator.
fn make_header(func: &mut Function, op: Option<BinOp>) -> (Block, Option<Accumulator>) {
    let header = func.split_block(Block::ENTRY, 0);
    let mut args = Values::new();
    for old in std::mem::take(&mut func.blocks[Block::ENTRY].params) {
        let incoming = func.add_param(Block::ENTRY, func.ty(old));
        func.suggest_name(incoming, func.value_name(old));
        args.push(incoming);
        let param = func.add_param(header, func.ty(old));
        func.replace(old, param);
    }
    let mut accumulator = None;
    if let Some(op) = op {
        let so_far = func.add_param(header, Type::I32);
        let identity = func.int(identity_of(op).expect("the operation accumulates"));
        args.push(identity);
        accumulator = Some(Accumulator {
            op,
            so_far,
            identity,
        });
    }
    func.blocks[Block::ENTRY].term = Terminator::jump(header, &args);
    (header, accumulator)
}

fn jump_instead(
    func: &mut Function,
    call: &TailCall,
    header: Block,
    accumulator: Option<Accumulator>,
) {
    let block = if call.block == Block::ENTRY {
        header
    } else {
        call.block
    };
    let inst = func.blocks[block].insts.remove(call.index);
    let mut args = func.insts[inst].args.clone();
    if let Some(Accumulator {
        op,
        so_far,
        identity,
    }) = accumulator
    {
        // With the identity for the call's result, what the block would return is what it contributes.
        func.replace(func.result(inst), identity);
        args.push(match call.combined_by {
            Some(_) => Builder::append(func, block, |b| b.binary(op, so_far, call.returned[0])),
            None => so_far,
        });
    }
    func.blocks[block].term = Terminator::jump(header, &args);
}

fn combine_at_returns(func: &mut Function, accumulator: Accumulator) {
    for block in func.blocks.keys() {
        if let Terminator::Return(values) = func.blocks[block].term.clone() {
            let result = Builder::append(func, block, |b| {
                b.binary(accumulator.op, accumulator.so_far, values[0])
            });
            func.blocks[block].term = Terminator::Return(Values::from_slice(&[result]));
        }
    }
}
