//! Lowers operators, conversions and the predeclared functions.

use mxc_ir::{self as ir, BinOp, FloatOp, Value};

use super::Lowering;
use crate::ast::BinaryOp;
use crate::quads::{Builtin, Operand, Type};

/// Adding this leaves no bits for a fraction, so the addition rounds to the even neighbour.
const ROUNDER: f64 = (3u64 << 51) as f64;

impl Lowering<'_> {
    pub(super) fn convert(&mut self, value: Value, ty: ir::Type) -> Value {
        match ty {
            _ if self.b.func.ty(value) == ty => value,
            ir::Type::I32 => self.checks().truncate(value),
            ir::Type::F64 => self.b.int_to_float(value),
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: Operand, b: Operand) -> Value {
        let is_real = op == BinaryOp::Divide || a.ty == Type::Real || b.ty == Type::Real;
        let [a, b] = [a, b].map(|operand| {
            let value = self.read(operand);
            if is_real {
                self.convert(value, ir::Type::F64)
            } else {
                value
            }
        });
        let (on_integers, on_reals, [a, b]) = match op {
            BinaryOp::Add => (BinOp::Add, FloatOp::Add, [a, b]),
            BinaryOp::Subtract => (BinOp::Sub, FloatOp::Sub, [a, b]),
            BinaryOp::Multiply => (BinOp::Mul, FloatOp::Mul, [a, b]),
            BinaryOp::Equal => (BinOp::Eq, FloatOp::Eq, [a, b]),
            BinaryOp::NotEqual => (BinOp::Ne, FloatOp::Eq, [a, b]),
            BinaryOp::Less => (BinOp::Lt, FloatOp::Lt, [a, b]),
            BinaryOp::LessEqual => (BinOp::Le, FloatOp::Le, [a, b]),
            BinaryOp::Greater => (BinOp::Lt, FloatOp::Lt, [b, a]),
            BinaryOp::GreaterEqual => (BinOp::Le, FloatOp::Le, [b, a]),
            BinaryOp::Div => return self.checks().divide(BinOp::Div, a, b),
            BinaryOp::Mod => return self.checks().divide(BinOp::Rem, a, b),
            BinaryOp::Divide => {
                self.checks().float_divisor(b);
                return self.b.float_op(FloatOp::Div, &[a, b]);
            }
            BinaryOp::And | BinaryOp::Or => unreachable!("these are translated to jumps"),
        };
        self.b.arithmetic(on_integers, on_reals, a, b)
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, x: Value) -> Value {
        let is_real = self.b.func.ty(x) == ir::Type::F64;
        match builtin {
            Builtin::Abs if is_real => self.runtime("rt.magnitudeOf", &[x], &[ir::Type::F64])[0],
            Builtin::Abs => {
                let mask = self.b.binary_imm(BinOp::Sar, x, 31);
                let flipped = self.b.binary(BinOp::Xor, x, mask);
                self.b.binary(BinOp::Sub, flipped, mask)
            }
            Builtin::Sqr => self.b.arithmetic(BinOp::Mul, FloatOp::Mul, x, x),
            Builtin::Sqrt => {
                let (x, zero, no) = (
                    self.convert(x, ir::Type::F64),
                    self.b.float(0.0),
                    self.b.int(0),
                );
                let is_negative = self.b.float_op(FloatOp::Lt, &[x, zero]);
                self.checks().require(
                    BinOp::Eq,
                    is_negative,
                    no,
                    "square root of a negative number",
                    &[],
                );
                self.b.float_op(FloatOp::Sqrt, &[x])
            }
            Builtin::Round if is_real => {
                let rounder = self.b.float(ROUNDER);
                let shifted = self.b.float_op(FloatOp::Add, &[x, rounder]);
                let whole = self.b.float_op(FloatOp::Sub, &[shifted, rounder]);
                self.checks().truncate(whole)
            }
            Builtin::Trunc | Builtin::Round => self.convert(x, ir::Type::I32),
            Builtin::Odd => {
                let x = self.convert(x, ir::Type::I32);
                self.b.binary_imm(BinOp::And, x, 1)
            }
        }
    }
}
