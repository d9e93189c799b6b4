//! Lowers binary operators.

use mxc_frontend::Span;
use mxc_ir::{self as ir, BinOp, FloatOp, Value};

use super::Lowering;
use super::arrays::View;
use crate::ast::{BinaryOp, Relation};
use crate::typed::{ExprId, ExprKind};
use crate::types::Type;

/// An operator that waits for the value of its left operand.
struct Link {
    left_type: Type,
    op: BinaryOp,
    right: ExprId,
    span: Span,
}

impl Lowering<'_> {
    /// Walks down the left operands in a loop, so that a long sum takes no stack.
    pub(super) fn chain(&mut self, mut id: ExprId) -> Value {
        let exprs = &self.program.exprs;
        let mut links = Vec::new();
        let mut value = loop {
            match exprs[id].kind {
                ExprKind::Binary(left, op, right) if exprs[left].ty.element().is_some() => {
                    let a = self.held(left, exprs[id].events_end);
                    let b = self.array(right);
                    self.at(exprs[id].span);
                    let equal = self.arrays_equal(a, b);
                    break self.builder.binary_imm(
                        BinOp::Eq,
                        equal,
                        (op == BinaryOp::Compare(Relation::Equal)).into(),
                    );
                }
                ExprKind::Binary(left, op, right) => {
                    links.push(Link {
                        left_type: exprs[left].ty,
                        op,
                        right,
                        span: exprs[id].span,
                    });
                    id = left;
                }
                _ => break self.scalar(id),
            }
        };
        for link in links.into_iter().rev() {
            let right = self.scalar(link.right);
            let right_type = exprs[link.right].ty;
            self.at(link.span);
            let common = [Type::String, Type::Double]
                .into_iter()
                .find(|&ty| ty == link.left_type || ty == right_type)
                .unwrap_or(Type::Int);
            let a = self.widen(value, link.left_type, common);
            let b = self.widen(right, right_type, common);
            value = self.binary(link.op, a, b, common);
        }
        value
    }

    /// Converts an operand to the type in which its operator computes.
    fn widen(&mut self, value: Value, from: Type, to: Type) -> Value {
        match (from, to) {
            (Type::Char, Type::String) => self.runtime("rt.qwqCharText", &[value], ir::Type::I32),
            (_, Type::Double) => self.convert(value, from, to),
            _ => value,
        }
    }

    /// Both operands have the type `ty`, or are words if that is `int`.
    fn binary(&mut self, op: BinaryOp, a: Value, b: Value, ty: Type) -> Value {
        match (op, ty) {
            (BinaryOp::Compare(relation), _) => self.compare(relation, a, b, ty),
            (BinaryOp::And, _) => self.builder.binary(BinOp::And, a, b),
            (BinaryOp::Or, _) => self.builder.binary(BinOp::Or, a, b),
            (BinaryOp::Add, Type::String) => self.runtime("rt.qwqJoin", &[a, b], ir::Type::I32),
            (BinaryOp::Add, _) => self.builder.arithmetic(BinOp::Add, FloatOp::Add, a, b),
            (BinaryOp::Subtract, _) => self.builder.arithmetic(BinOp::Sub, FloatOp::Sub, a, b),
            (BinaryOp::Multiply, _) => self.builder.arithmetic(BinOp::Mul, FloatOp::Mul, a, b),
            (BinaryOp::Divide, Type::Double) => self.builder.float_op(FloatOp::Div, &[a, b]),
            (BinaryOp::Remainder | BinaryOp::FloorDivide, Type::Double) => {
                self.checks().float_divisor(b);
                let result = match op {
                    BinaryOp::Remainder => self.builder.float_op(FloatOp::Rem, &[a, b]),
                    _ => self.runtime("rt.qwqFloorDivide", &[a, b], ir::Type::F64),
                };
                self.checks().truncate(result)
            }
            (BinaryOp::Power, Type::Double) => self.runtime("rt.power", &[a, b], ir::Type::F64),
            (BinaryOp::Divide, _) => self.checks().divide(BinOp::Div, a, b),
            (BinaryOp::Remainder, _) => self.checks().divide(BinOp::Rem, a, b),
            (BinaryOp::FloorDivide, _) => self.floor_divide(a, b),
            (BinaryOp::Power, _) => {
                let zero = self.builder.int(0);
                let is_reciprocal = self.builder.binary(BinOp::Lt, b, zero);
                let is_invertible = self.builder.binary(BinOp::Ne, a, zero);
                self.checks().require(
                    BinOp::Le,
                    is_reciprocal,
                    is_invertible,
                    "division by zero",
                    &[],
                );
                self.runtime("rt.qwqPower", &[a, b], ir::Type::I32)
            }
        }
    }

    /// One less than the truncated quotient if the remainder's sign is not the divisor's.
    fn floor_divide(&mut self, a: Value, b: Value) -> Value {
        let divisor = self.builder.func.as_int(b).filter(|&n| n > 0);
        if let Some(n) = divisor.filter(|n| n.count_ones() == 1) {
            return self.builder.binary_imm(BinOp::Sar, a, n.ilog2() as i32);
        }
        if divisor.is_some() {
            // For a negative dividend, floor(a / b) = !(!a / b).
            let mask = self.builder.binary_imm(BinOp::Sar, a, 31);
            let size = self.builder.binary(BinOp::Xor, a, mask);
            let quotient = self.checks().divide(BinOp::Div, size, b);
            return self.builder.binary(BinOp::Xor, quotient, mask);
        }
        let quotient = self.checks().divide(BinOp::Div, a, b);
        let product = self.builder.binary(BinOp::Mul, quotient, b);
        let signs = self.builder.binary(BinOp::Xor, a, b);
        let is_inexact = self.builder.binary(BinOp::Ne, product, a);
        let signs_differ = self.builder.binary_imm(BinOp::Lt, signs, 0);
        let excess = self.builder.binary(BinOp::And, is_inexact, signs_differ);
        self.builder.binary(BinOp::Sub, quotient, excess)
    }

    fn compare(&mut self, relation: Relation, mut a: Value, mut b: Value, ty: Type) -> Value {
        if ty == Type::String {
            a = self.runtime("rt.qwqCompare", &[a, b], ir::Type::I32);
            b = self.builder.int(0);
        }
        match relation {
            Relation::Equal => self.builder.arithmetic(BinOp::Eq, FloatOp::Eq, a, b),
            Relation::NotEqual => self.builder.arithmetic(BinOp::Ne, FloatOp::Eq, a, b),
            Relation::Less => self.builder.arithmetic(BinOp::Lt, FloatOp::Lt, a, b),
            Relation::LessEqual => self.builder.arithmetic(BinOp::Le, FloatOp::Le, a, b),
            Relation::Greater => self.builder.arithmetic(BinOp::Lt, FloatOp::Lt, b, a),
            Relation::GreaterEqual => self.builder.arithmetic(BinOp::Le, FloatOp::Le, b, a),
        }
    }

    fn arrays_equal(&mut self, a: View, b: View) -> Value {
        let equal = self.builder.variable(ir::Type::I32, None);
        let [elements, done] = self.blocks();
        let same_length = self.builder.binary(BinOp::Eq, a.length, b.length);
        self.builder.set(equal, same_length);
        self.builder.branch(same_length, elements, done);
        self.builder.switch_to(elements);
        let cells = self.cells(a);
        self.count(cells, |lowering, index, targets| {
            let place_in_a = lowering.nth(a, index);
            let place_in_b = lowering.nth(b, index);
            let x = lowering.read(place_in_a);
            let y = lowering.read(place_in_b);
            let same = lowering.compare(Relation::Equal, x, y, lowering.scalar_type(a));
            lowering.builder.set(equal, same);
            lowering.builder.branch(same, targets.next, done);
        });
        self.continue_in(done);
        self.builder.get(equal)
    }
}
