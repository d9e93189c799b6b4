//! Lowers the expressions whose values are not arrays.

use mxc_ir::{self as ir, Access, BinOp, Class, HEADER_BYTES, Value};

use super::Lowering;
use crate::typed::{ExprId, ExprKind};
use crate::types::Type;

impl Lowering<'_> {
    /// Evaluates an expression of any type for its effects.
    pub(super) fn discard(&mut self, id: ExprId) {
        match self.program.exprs[id].ty.element() {
            Some(_) => {
                self.array(id);
            }
            None => {
                self.scalar(id);
            }
        }
    }

    pub(super) fn scalar(&mut self, id: ExprId) -> Value {
        let expr = &self.program.exprs[id];
        match expr.kind {
            ExprKind::Word(n) => self.builder.int(n),
            ExprKind::Real(x) => self.builder.float(x),
            ExprKind::Text(text) => self.text(text),
            ExprKind::This => self.this,
            ExprKind::Index(text, index) if self.program.exprs[text].ty == Type::String => {
                let [text, index] = self.operands([text, index], id);
                let length = self.text_length(text);
                self.checks().index(index, length);
                self.text_byte(text, index)
            }
            ExprKind::Var(_) | ExprKind::Field(..) | ExprKind::Index(..) => {
                let place = self.place(id);
                self.read(place)
            }
            ExprKind::Assign(place, value) => {
                let place = self.place(place);
                let [value] = self.operands([value], id);
                self.write(place, value);
                value
            }
            ExprKind::Step {
                place,
                by,
                is_prefix,
            } => {
                let place = self.place(place);
                let old = self.read(place);
                let new = self.builder.binary_imm(BinOp::Add, old, by);
                self.write(place, new);
                if is_prefix { new } else { old }
            }
            ExprKind::Convert(operand) => {
                let [value] = self.operands([operand], id);
                self.convert(value, self.program.exprs[operand].ty, expr.ty)
            }
            ExprKind::Negate(operand) => {
                let [value] = self.operands([operand], id);
                let zero = self.builder.int(0);
                if expr.ty == Type::Double {
                    self.builder.negate_float(value)
                } else {
                    self.builder.binary(BinOp::Sub, zero, value)
                }
            }
            ExprKind::Not(operand) => {
                let [value] = self.operands([operand], id);
                self.builder.binary_imm(BinOp::Eq, value, 0)
            }
            ExprKind::Binary(..) => self.chain(id),
            ExprKind::Substring(text, start, end) => {
                let args @ [text, start, _] = self.operands([text, start, end], id);
                let length = self.text_length(text);
                self.checks().require(
                    BinOp::LeUnsigned,
                    start,
                    length,
                    "index %d is out of range for length %d",
                    &[start, length],
                );
                self.runtime("rt.qwqSubstring", &args, ir::Type::I32)
            }
            ExprKind::Transform(function, text) => {
                let args = self.operands([text], id);
                self.runtime(function, &args, ir::Type::I32)
            }
            ExprKind::Call { .. } | ExprKind::New { .. } => self.call(id),
            ExprKind::Slice(..) => unreachable!("a slice is an array"),
        }
    }

    /// Evaluates operands, and then moves the position to the expression that they belong to.
    fn operands<const N: usize>(&mut self, ids: [ExprId; N], whole: ExprId) -> [Value; N] {
        let values = ids.map(|id| self.scalar(id));
        self.at(self.program.exprs[whole].span);
        values
    }

    pub(super) fn convert(&mut self, value: Value, from: Type, to: Type) -> Value {
        match (from, to) {
            (Type::Double, Type::Int) => self.checks().truncate(value),
            (Type::Int | Type::Char, Type::Double) => self.builder.int_to_float(value),
            (Type::Int | Type::Char, Type::Bool) => self.builder.binary_imm(BinOp::Ne, value, 0),
            (Type::Int, Type::Char) => self.builder.binary_imm(BinOp::And, value, 255),
            _ => value,
        }
    }

    pub(super) fn text_length(&mut self, text: Value) -> Value {
        let zero = self.builder.int(0);
        self.builder
            .load(Access::word(Class::TEXT_LENGTH), text, zero)
    }

    pub(super) fn text_byte(&mut self, text: Value, index: Value) -> Value {
        let offset = self.builder.binary_imm(BinOp::Add, index, HEADER_BYTES);
        self.builder
            .load(Access::byte(Class::TEXT_BYTES), text, offset)
    }
}
