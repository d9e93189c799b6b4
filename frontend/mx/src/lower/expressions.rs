//! Lowers expressions to values, from left to right.

use mxc_ir::{BinOp, Value};

use super::{Lowering, ir_type};
use crate::ast::{BinaryOp, Expr, ExprId, ExprKind, Link, UnaryOp};
use crate::types::Type;

impl Lowering<'_> {
    pub(super) fn expr(&mut self, id: ExprId) -> Value {
        let Expr { kind, span } = &self.ast.exprs[id];
        let ty = self.analysis.types[id];
        match *kind {
            ExprKind::Int(n) => self.builder.int(n.cast_signed()),
            ExprKind::Bool(truth) => self.builder.int(truth.into()),
            ExprKind::Text(ref bytes) => self.text(bytes),
            ExprKind::Null => self.builder.int(0),
            ExprKind::This => self.this,
            ExprKind::Paren(inner) => self.expr(inner),
            ExprKind::Var(_) | ExprKind::Field(..) | ExprKind::Index(..) => {
                let place = self.place(id);
                self.read(place)
            }
            ExprKind::Call {
                receiver,
                name,
                ref args,
            } => self.call(id, receiver, name.span, args),
            ExprKind::Unary(op, operand) => {
                let operand = self.expr(operand);
                self.at(*span);
                self.unary(op, operand)
            }
            ExprKind::Step { target, by, prefix } => {
                let place = self.place(target);
                let (old, new) = self.step(place, by);
                if prefix { new } else { old }
            }
            ExprKind::Chain(..) if ty == Type::STRING => self.format(id),
            ExprKind::Chain(first, ref links) => self.chain(first, links),
            ExprKind::Logical { .. } => {
                self.choose(id, ty, |lowering, truth| lowering.builder.int(truth.into()))
            }
            ExprKind::Conditional(condition, then, otherwise) => {
                self.choose(condition, ty, |lowering, truth| {
                    lowering.expr(if truth { then } else { otherwise })
                })
            }
            ExprKind::Assign(target, value) => {
                let place = self.place(target);
                let value = self.expr(value);
                self.at(*span);
                self.write(place, value);
                value
            }
            ExprKind::NewObject(_) => self.new_object(ty, *span),
            ExprKind::NewArray {
                literal: Some(literal),
                ..
            } => self.expr(literal),
            ExprKind::NewArray { ref sizes, .. } => {
                let sizes = self.exprs(sizes);
                self.at(*span);
                for &size in &sizes {
                    self.checks().array_length(size);
                }
                self.new_array(ty, &sizes)
            }
            ExprKind::ArrayLiteral(ref elements) => self.array_literal(ty, elements, *span),
            ExprKind::Format(_) => self.format(id),
            ExprKind::Lambda(ref lambda) => self.lambda(lambda, ty),
        }
    }

    pub(super) fn exprs(&mut self, ids: &[ExprId]) -> Vec<Value> {
        ids.iter().map(|&id| self.expr(id)).collect()
    }

    pub(super) fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        match op {
            UnaryOp::Plus => operand,
            UnaryOp::Not => self.builder.binary_imm(BinOp::Eq, operand, 0),
            UnaryOp::Complement => self.builder.binary_imm(BinOp::Xor, operand, -1),
            UnaryOp::Negate => {
                let zero = self.builder.int(0);
                self.builder.binary(BinOp::Sub, zero, operand)
            }
        }
    }

    fn chain(&mut self, first: ExprId, mut links: &[Link]) -> Value {
        // A chain that starts with strings is a concatenation up to its first comparison, and `bool` from there on.
        let mut value;
        if self.analysis.types[first] == Type::STRING {
            let additions = links
                .iter()
                .take_while(|link| link.op == BinaryOp::Add)
                .count();
            let (joined, rest) = links.split_at(additions);
            let left = self.concatenation(first, joined);
            let right = self.expr(rest[0].operand);
            self.at(rest[0].op_span);
            let order = self.compare_texts(left, right);
            let zero = self.builder.int(0);
            value = self.binary(rest[0].op, order, zero);
            links = &rest[1..];
        } else {
            value = self.expr(first);
        }
        for link in links {
            let right = self.expr(link.operand);
            self.at(link.op_span);
            value = self.binary(link.op, value, right);
        }
        value
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let checked = self.module.tables.checks;
        match op {
            BinaryOp::Div if checked => self.checks().divide(BinOp::Div, a, b),
            BinaryOp::Rem if checked => self.checks().divide(BinOp::Rem, a, b),
            // Without checks, Mx* leaves `INT_MIN / -1` undefined.
            BinaryOp::Div => self.builder.binary(BinOp::Div, a, b),
            BinaryOp::Rem => self.builder.binary(BinOp::Rem, a, b),
            BinaryOp::Mul => self.builder.binary(BinOp::Mul, a, b),
            BinaryOp::Add => self.builder.binary(BinOp::Add, a, b),
            BinaryOp::Sub => self.builder.binary(BinOp::Sub, a, b),
            BinaryOp::Shl => self.builder.binary(BinOp::Shl, a, b),
            BinaryOp::Shr => self.builder.binary(BinOp::Sar, a, b),
            BinaryOp::And => self.builder.binary(BinOp::And, a, b),
            BinaryOp::Xor => self.builder.binary(BinOp::Xor, a, b),
            BinaryOp::Or => self.builder.binary(BinOp::Or, a, b),
            BinaryOp::Lt => self.builder.binary(BinOp::Lt, a, b),
            BinaryOp::Le => self.builder.binary(BinOp::Le, a, b),
            BinaryOp::Gt => self.builder.binary(BinOp::Lt, b, a),
            BinaryOp::Ge => self.builder.binary(BinOp::Le, b, a),
            BinaryOp::Eq => self.builder.binary(BinOp::Eq, a, b),
            BinaryOp::Ne => self.builder.binary(BinOp::Ne, a, b),
        }
    }

    /// Branches on a condition, and yields what `arm` computes on the side that was taken.
    fn choose(
        &mut self,
        condition: ExprId,
        ty: Type,
        mut arm: impl FnMut(&mut Self, bool) -> Value,
    ) -> Value {
        let [yes, no, done] = self.blocks();
        let result = self.builder.func.add_param(done, ir_type(ty));
        self.condition(condition, yes, no);
        for (block, truth) in [(yes, true), (no, false)] {
            self.builder.switch_to(block);
            let value = arm(self, truth);
            self.builder.jump(done, &[value]);
        }
        self.builder.switch_to(done);
        result
    }
}
