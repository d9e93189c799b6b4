//! Lowers binary operators.

use mxc_ir::{self as ir, BinOp, FloatOp, Value};

use super::Lowering;
use super::arrays::View;
use crate::ast::{BinaryOp, Relation};
use crate::typed::{ExprId, ExprKind};
use crate::types::Type;

impl Lowering<'_> {
    /// Walks down the left operands in a loop, so that a long sum takes no stack.
    pub(super) fn chain(&mut self, mut id: ExprId) -> Value {
        let (exprs, mut links) = (&self.program.exprs, Vec::new());
        let mut value = loop {
            match exprs[id].kind {
                ExprKind::Binary(left, op, right) if exprs[left].ty.element().is_some() => {
                    let (a, b) = (self.held(left, exprs[id].events_end), self.array(right));
                    self.at(exprs[id].span);
                    let equal = self.arrays_equal(a, b);
                    break self.b.binary_imm(
                        BinOp::Eq,
                        equal,
                        (op == BinaryOp::Compare(Relation::Equal)).into(),
                    );
                }
                ExprKind::Binary(left, op, right) => {
                    links.push((exprs[left].ty, op, right, exprs[id].span));
                    id = left;
                }
                _ => break self.scalar(id),
            }
        };
        for (left, op, right, span) in links.into_iter().rev() {
            let operands = [(value, left), (self.scalar(right), exprs[right].ty)];
            self.at(span);
            let wider = [Type::String, Type::Double]
                .into_iter()
                .find(|&ty| ty == left || ty == exprs[right].ty);
            let [a, b] = operands.map(|(value, ty)| match (ty, wider) {
                (Type::Char, Some(Type::String)) => {
                    self.runtime("rt.qwqCharText", &[value], ir::Type::I32)
                }
                _ => self.convert(value, ty, wider.unwrap_or(ty)),
            });
            value = self.binary(op, a, b, wider.unwrap_or(Type::Int));
        }
        value
    }

    /// Both operands have the type `ty`, or are words if that is `int`.
    fn binary(&mut self, op: BinaryOp, a: Value, b: Value, ty: Type) -> Value {
        match (op, ty) {
            (BinaryOp::Compare(relation), _) => self.compare(relation, a, b, ty),
            (BinaryOp::And, _) => self.b.binary(BinOp::And, a, b),
            (BinaryOp::Or, _) => self.b.binary(BinOp::Or, a, b),
            (BinaryOp::Add, Type::String) => self.runtime("rt.qwqJoin", &[a, b], ir::Type::I32),
            (BinaryOp::Add, _) => self.b.arithmetic(BinOp::Add, FloatOp::Add, a, b),
            (BinaryOp::Subtract, _) => self.b.arithmetic(BinOp::Sub, FloatOp::Sub, a, b),
            (BinaryOp::Multiply, _) => self.b.arithmetic(BinOp::Mul, FloatOp::Mul, a, b),
            (BinaryOp::Divide, Type::Double) => self.b.float_op(FloatOp::Div, &[a, b]),
            (BinaryOp::Remainder | BinaryOp::FloorDivide, Type::Double) => {
                self.checks().float_divisor(b);
                let result = match op {
                    BinaryOp::Remainder => self.b.float_op(FloatOp::Rem, &[a, b]),
                    _ => self.runtime("rt.qwqFloorDivide", &[a, b], ir::Type::F64),
                };
                self.checks().truncate(result)
            }
            (BinaryOp::Power, Type::Double) => self.runtime("rt.power", &[a, b], ir::Type::F64),
            (BinaryOp::Divide, _) => self.checks().divide(BinOp::Div, a, b),
            (BinaryOp::Remainder, _) => self.checks().divide(BinOp::Rem, a, b),
            (BinaryOp::FloorDivide, _) => self.floor_divide(a, b),
            (BinaryOp::Power, _) => {
                let zero = self.b.int(0);
                let is_reciprocal = self.b.binary(BinOp::Lt, b, zero);
                let is_invertible = self.b.binary(BinOp::Ne, a, zero);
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
        let divisor = self.b.func.as_int(b).filter(|&n| n > 0);
        if let Some(n) = divisor.filter(|n| n.count_ones() == 1) {
            return self.b.binary_imm(BinOp::Sar, a, n.ilog2() as i32);
        }
        if divisor.is_some() {
            // For a negative dividend, floor(a / b) = !(!a / b).
            let mask = self.b.binary_imm(BinOp::Sar, a, 31);
            let size = self.b.binary(BinOp::Xor, a, mask);
            let quotient = self.checks().divide(BinOp::Div, size, b);
            return self.b.binary(BinOp::Xor, quotient, mask);
        }
        let quotient = self.checks().divide(BinOp::Div, a, b);
        let (product, signs) = (
            self.b.binary(BinOp::Mul, quotient, b),
            self.b.binary(BinOp::Xor, a, b),
        );
        let (is_inexact, signs_differ) = (
            self.b.binary(BinOp::Ne, product, a),
            self.b.binary_imm(BinOp::Lt, signs, 0),
        );
        let excess = self.b.binary(BinOp::And, is_inexact, signs_differ);
        self.b.binary(BinOp::Sub, quotient, excess)
    }

    fn compare(&mut self, relation: Relation, mut a: Value, mut b: Value, ty: Type) -> Value {
        if ty == Type::String {
            (a, b) = (
                self.runtime("rt.qwqCompare", &[a, b], ir::Type::I32),
                self.b.int(0),
            );
        }
        match relation {
            Relation::Equal => self.b.arithmetic(BinOp::Eq, FloatOp::Eq, a, b),
            Relation::NotEqual => self.b.arithmetic(BinOp::Ne, FloatOp::Eq, a, b),
            Relation::Less => self.b.arithmetic(BinOp::Lt, FloatOp::Lt, a, b),
            Relation::LessEqual => self.b.arithmetic(BinOp::Le, FloatOp::Le, a, b),
            Relation::Greater => self.b.arithmetic(BinOp::Lt, FloatOp::Lt, b, a),
            Relation::GreaterEqual => self.b.arithmetic(BinOp::Le, FloatOp::Le, b, a),
        }
    }

    fn arrays_equal(&mut self, a: View, b: View) -> Value {
        let (equal, [elements, done]) = (self.b.variable(ir::Type::I32, None), self.blocks());
        let same_length = self.b.binary(BinOp::Eq, a.length, b.length);
        self.b.set(equal, same_length);
        self.b.branch(same_length, elements, done);
        self.b.switch_to(elements);
        let cells = self.cells(a);
        self.count(cells, |it, index, [next, _]| {
            let [x, y] = [a, b]
                .map(|view| it.nth(view, index))
                .map(|place| it.read(place));
            let same = it.compare(Relation::Equal, x, y, it.scalar_type(a));
            it.b.set(equal, same);
            it.b.branch(same, next, done);
        });
        self.continue_in(done);
        self.b.get(equal)
    }
}
