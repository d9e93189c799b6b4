//! Value-range propagation, which includes sparse conditional constant propagation: uses what the conditions on the way
//! to a point say.
//!
//! ```text
//! if 0 <= i && i < 8 { check i < 10; y = i / 4 }   =>   if 0 <= i && i < 8 { y = i /u 4 }
//! ```
//!
//! It folds constants, branches and checks, and drops needless masks and the sign from divisions. The e-graph cannot, since its conclusions
//! must hold everywhere. The edits are collected during the analysis, and made after it.

use mxc_ir::{BinOp, Block, Function, HashSet, Inst, Op, Shape, Terminator, Type, Value};

use crate::analysis::fact::Fact;
use crate::analysis::ranges::{self, Point};
use crate::analysis::scope::Scope;
use crate::context::{Context, apply};
use crate::edit::copy::always_take;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("range-propagation", run)
    .linear()
    .self_contained();

#[derive(Clone, Copy)]
enum Edit {
    /// The operand with this index is this constant here.
    Operand(Inst, usize, i32),
    /// A cheaper operation gives the same result.
    Operation(Inst, BinOp),
    /// The division is exact, and so a shift by this count.
    Shift(Inst, i32),
    /// The result is the operand with this index.
    Forward(Inst, usize),
    DropCheck(Inst),
    /// The block's branch always takes the edge with this index.
    Take(Block, usize),
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let mut edits = Vec::new();
    let facts = ranges::analyze(func, &shape, |point, scope| match point {
        Point::Inst(inst) => inspect_instruction(scope, inst, &mut edits),
        Point::Terminator(block) => edits.extend(decide_branch(scope, block)),
        Point::Edge(..) => {}
    });

    let mut changed = false;
    let mut dropped = HashSet::default();
    for edit in edits {
        if !is_allowed(func, cx, edit) {
            continue;
        }
        match edit {
            Edit::Operand(inst, index, n) => func.insts[inst].args[index] = func.int(n),
            Edit::Operation(inst, op) => func.insts[inst].op = Op::Binary(op),
            Edit::Shift(inst, count) => {
                func.insts[inst].op = Op::Binary(BinOp::Sar);
                func.insts[inst].args[1] = func.int(count);
            }
            Edit::Forward(inst, index) => func.replace(func.result(inst), func.arg(inst, index)),
            Edit::DropCheck(inst) => {
                dropped.insert(inst);
            }
            Edit::Take(block, index) => always_take(func, block, index),
        }
        changed = true;
    }
    for block in func.blocks.keys() {
        let constants: Vec<(Value, i32)> = func
            .defs(block)
            .filter_map(|value| Some((value, facts[value].as_constant()?)))
            .collect();
        for (value, n) in constants {
            if func.ty(value) == Type::I32 && func.resolve(value) == value && cx.may_transform() {
                let constant = func.int(n);
                func.replace(value, constant);
                changed = true;
            }
        }
        func.blocks[block]
            .insts
            .retain(|inst| !dropped.contains(inst));
    }
    changed
}

fn is_allowed(func: &Function, cx: &mut Context, edit: Edit) -> bool {
    match edit {
        Edit::Operand(..) | Edit::Forward(..) => cx.may_transform(),
        Edit::Operation(inst, op) => apply!(
            cx,
            func.insts[inst].pos,
            "the ranges allow a cheaper `{}`",
            op.name()
        ),
        Edit::Shift(inst, _) => {
            apply!(cx, func.insts[inst].pos, "an exact division became a shift")
        }
        Edit::DropCheck(inst) => {
            apply!(cx, func.insts[inst].pos, "removed a check that cannot fail")
        }
        Edit::Take(block, _) => apply!(
            cx,
            func.blocks[block].pos,
            "removed a branch whose outcome is known"
        ),
    }
}

fn decide_branch(scope: &mut Scope, block: Block) -> Option<Edit> {
    let Terminator::Branch(condition, _) = scope.func.blocks[block].term else {
        return None;
    };
    let can_be_true = scope.is_feasible(condition, true);
    let can_be_false = scope.is_feasible(condition, false);
    match (can_be_true, can_be_false) {
        (true, false) => Some(Edit::Take(block, 0)),
        (false, true) => Some(Edit::Take(block, 1)),
        _ => None,
    }
}

fn inspect_instruction(scope: &Scope, inst: Inst, edits: &mut Vec<Edit>) {
    let data = &scope.func.insts[inst];
    for (index, &arg) in data.args.iter().enumerate() {
        if !scope.func.is_constant(arg)
            && let Some(n) = scope.fact(arg).as_constant()
        {
            edits.push(Edit::Operand(inst, index, n));
        }
    }
    match data.op {
        Op::Check(_) if scope.fact(data.args[0]).nonzero => edits.push(Edit::DropCheck(inst)),
        Op::Select => match scope.fact(data.args[0]).truth() {
            Some(true) => edits.push(Edit::Forward(inst, 1)),
            Some(false) => edits.push(Edit::Forward(inst, 2)),
            None => {}
        },
        Op::Binary(BinOp::And)
            if scope.fact(data.args[0]).zeros | scope.fact(data.args[1]).ones == !0 =>
        {
            edits.push(Edit::Forward(inst, 0));
        }
        Op::Binary(op) => edits.extend(simplify_division(scope, inst, op)),
        _ => {}
    }
}

fn simplify_division(scope: &Scope, inst: Inst, op: BinOp) -> Option<Edit> {
    let (non_wrapping, unsigned) = match op {
        BinOp::Div | BinOp::DivWrap => (BinOp::Div, BinOp::DivUnsigned),
        BinOp::Rem | BinOp::RemWrap => (BinOp::Rem, BinOp::RemUnsigned),
        _ => return None,
    };
    let args = &scope.func.insts[inst].args;
    let dividend = scope.fact(args[0]);
    let divisor = scope.fact(args[1]);
    let power = divisor
        .as_constant()
        .filter(|&n| n > 0 && n.count_ones() == 1);
    if non_wrapping == BinOp::Div
        && let Some(n) = power
        && dividend.zeros.trailing_ones() >= n.trailing_zeros()
    {
        return Some(Edit::Shift(inst, n.trailing_zeros() as i32));
    }
    if dividend.low >= 0 {
        if non_wrapping == BinOp::Rem
            && (dividend.high < divisor.low
                || scope.compare(BinOp::Lt, args[0], args[1]) == Some(true))
        {
            return Some(Edit::Forward(inst, 0));
        }
        if power.is_some() {
            return Some(Edit::Operation(inst, unsigned));
        }
    }
    if op != non_wrapping
        && Fact::can_divide(
            non_wrapping,
            dividend,
            Fact {
                nonzero: true,
                ..divisor
            },
        )
    {
        return Some(Edit::Operation(inst, non_wrapping));
    }
    None
}
