//! Uses what the conditions on the way to a point say: folds constants, branches and checks, and drops the sign from
//! divisions. The e-graph cannot, since its conclusions must hold everywhere.

use mxc_ir::{BinOp, Block, Function, HashSet, Inst, Op, Shape, Terminator, Type, Value};

use crate::analysis::fact::Fact;
use crate::analysis::ranges::{self, Point};
use crate::analysis::scope::Scope;
use crate::context::{Context, Local, apply};
use crate::edit::copy::always_take;

pub const PASS: Local = Local {
    name: "propagate",
    run,
};

enum Edit {
    Operand(Inst, usize, i32),
    Operation(Inst, BinOp),
    /// The instruction's result is one of its operands.
    Forward(Inst, usize),
    DropCheck(Inst),
    Take(Block, usize),
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let mut edits = Vec::new();
    let facts = ranges::analyze(func, &shape, |point, scope| match point {
        Point::Inst(inst) => inspect(scope, inst, &mut edits),
        Point::Terminator(block) => {
            if let Terminator::Branch(condition, _) = scope.func.blocks[block].term {
                let mark = scope.mark();
                let possible =
                    [true, false].map(|truth| (scope.assume(condition, truth), scope.undo(mark)).0);
                edits.extend(
                    (possible[0] != possible[1])
                        .then_some(Edit::Take(block, usize::from(possible[1]))),
                );
            }
        }
        Point::Edge(..) => {}
    });
    let mut changed = false;
    let mut dropped = HashSet::default();
    for edit in edits {
        match edit {
            Edit::Operand(inst, index, n) if cx.spend(cx.pass()) => {
                func.insts[inst].args[index] = func.int(n)
            }
            Edit::Operation(inst, op)
                if apply!(
                    cx,
                    func.insts[inst].pos,
                    "the ranges allow a cheaper `{}`",
                    op.name()
                ) =>
            {
                func.insts[inst].op = Op::Binary(op);
            }
            Edit::Forward(inst, index) if cx.spend(cx.pass()) => {
                func.replace(func.result(inst), func.arg(inst, index))
            }
            Edit::DropCheck(inst)
                if apply!(cx, func.insts[inst].pos, "removed a check that cannot fail") =>
            {
                dropped.insert(inst);
            }
            Edit::Take(block, index)
                if apply!(
                    cx,
                    func.blocks[block].pos,
                    "removed a branch whose outcome is known"
                ) =>
            {
                always_take(func, block, index);
            }
            _ => continue,
        }
        changed = true;
    }
    for block in func.blocks.keys() {
        let constants: Vec<(Value, i32)> = func
            .defs(block)
            .filter_map(|it| Some((it, facts[it].as_constant()?)))
            .collect();
        for (value, n) in constants {
            if func.ty(value) == Type::I32 && func.resolve(value) == value && cx.spend(cx.pass()) {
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

fn inspect(scope: &Scope, inst: Inst, edits: &mut Vec<Edit>) {
    let data = &scope.func.insts[inst];
    let fact = |index: usize| scope.fact(data.args[index]);
    for (index, _) in data
        .args
        .iter()
        .enumerate()
        .filter(|(_, arg)| !scope.func.is_constant(**arg))
    {
        edits.extend(
            fact(index)
                .as_constant()
                .map(|n| Edit::Operand(inst, index, n)),
        );
    }
    match data.op {
        Op::Check(_) if fact(0).nonzero => edits.push(Edit::DropCheck(inst)),
        Op::Select => edits.extend(
            fact(0)
                .truth()
                .map(|truth| Edit::Forward(inst, 2 - usize::from(truth))),
        ),
        Op::Binary(op @ (BinOp::Div | BinOp::DivWrap | BinOp::Rem | BinOp::RemWrap)) => {
            let is_quotient = matches!(op, BinOp::Div | BinOp::DivWrap);
            let (plain, unsigned) = if is_quotient {
                (BinOp::Div, BinOp::DivUnsigned)
            } else {
                (BinOp::Rem, BinOp::RemUnsigned)
            };
            if fact(0).low >= 0
                && !is_quotient
                && scope.compare(BinOp::Lt, data.args[0], data.args[1]) == Some(true)
            {
                edits.push(Edit::Forward(inst, 0));
            } else if fact(0).low >= 0
                && fact(1)
                    .as_constant()
                    .is_some_and(|n| n > 0 && n.count_ones() == 1)
            {
                edits.push(Edit::Operation(inst, unsigned));
            } else if op != plain
                && Fact::can_divide(
                    plain,
                    fact(0),
                    Fact {
                        nonzero: true,
                        ..fact(1)
                    },
                )
            {
                edits.push(Edit::Operation(inst, plain));
            }
        }
        _ => {}
    }
}
