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
            _ if self.builder.func.ty(value) == ty => value,
            ir::Type::I32 => self.checks().truncate(value),
            ir::Type::F64 => self.builder.int_to_float(value),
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
        match op {
            BinaryOp::Add => self.builder.arithmetic(BinOp::Add, FloatOp::Add, a, b),
            BinaryOp::Subtract => self.builder.arithmetic(BinOp::Sub, FloatOp::Sub, a, b),
            BinaryOp::Multiply => self.builder.arithmetic(BinOp::Mul, FloatOp::Mul, a, b),
            BinaryOp::Equal => self.builder.arithmetic(BinOp::Eq, FloatOp::Eq, a, b),
            BinaryOp::NotEqual => self.builder.arithmetic(BinOp::Ne, FloatOp::Eq, a, b),
            BinaryOp::Less => self.builder.arithmetic(BinOp::Lt, FloatOp::Lt, a, b),
            BinaryOp::LessEqual => self.builder.arithmetic(BinOp::Le, FloatOp::Le, a, b),
            BinaryOp::Greater => self.builder.arithmetic(BinOp::Lt, FloatOp::Lt, b, a),
            BinaryOp::GreaterEqual => self.builder.arithmetic(BinOp::Le, FloatOp::Le, b, a),
            BinaryOp::Div => self.checks().divide(BinOp::Div, a, b),
            BinaryOp::Mod => self.checks().divide(BinOp::Rem, a, b),
            BinaryOp::Divide => {
                self.checks().float_divisor(b);
                self.builder.float_op(FloatOp::Div, &[a, b])
            }
            BinaryOp::And | BinaryOp::Or => unreachable!("these are translated to jumps"),
        }
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, x: Value) -> Value {
        let is_real = self.builder.func.ty(x) == ir::Type::F64;
        match builtin {
            Builtin::Abs if is_real => self.runtime("rt.magnitudeOf", &[x], &[ir::Type::F64])[0],
            Builtin::Abs => {
                let mask = self.builder.binary_imm(BinOp::Sar, x, 31);
                let flipped = self.builder.binary(BinOp::Xor, x, mask);
                self.builder.binary(BinOp::Sub, flipped, mask)
            }
            Builtin::Sqr => self.builder.arithmetic(BinOp::Mul, FloatOp::Mul, x, x),
            Builtin::Sqrt => {
                let x = self.convert(x, ir::Type::F64);
                let zero = self.builder.float(0.0);
                let no = self.builder.int(0);
                let is_negative = self.builder.float_op(FloatOp::Lt, &[x, zero]);
                self.checks().require(
                    BinOp::Eq,
                    is_negative,
                    no,
                    "square root of a negative number",
                    &[],
                );
                self.builder.float_op(FloatOp::Sqrt, &[x])
            }
            Builtin::Round if is_real => {
                let rounder = self.builder.float(ROUNDER);
                let shifted = self.builder.float_op(FloatOp::Add, &[x, rounder]);
                let whole = self.builder.float_op(FloatOp::Sub, &[shifted, rounder]);
                self.checks().truncate(whole)
            }
            Builtin::Trunc | Builtin::Round => self.convert(x, ir::Type::I32),
            Builtin::Odd => {
                let x = self.convert(x, ir::Type::I32);
                self.builder.binary_imm(BinOp::And, x, 1)
            }
        }
    }
}
