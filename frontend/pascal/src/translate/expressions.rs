//! Translates expressions. A name or a literal emits nothing.

use mxc_frontend::{Diagnostic, Span};

use super::{Entity, Translator};
use crate::ast::{BinaryOp, Expr, ExprId, Name, UnaryOp};
use crate::quads::*;

impl<'s> Translator<'_, 's> {
    pub(super) fn expr(&mut self, id: ExprId) -> Option<Operand<'s>> {
        let span = self.ast.exprs[id].1;
        self.nested(span, |translator| translator.expr_kind(id))
    }

    fn expr_kind(&mut self, id: ExprId) -> Option<Operand<'s>> {
        let (expr, span) = &self.ast.exprs[id];
        let literal = |value, text, ty| {
            Some(Operand {
                place: Place::Constant(value, text),
                ty,
            })
        };
        match *expr {
            Expr::Integer(text) => literal(Constant::Int(text.parse().ok()?), text, Type::Integer),
            Expr::Real(text) => literal(Constant::Real(text.parse().ok()?), text, Type::Real),
            Expr::Text(_) => self.error(
                *span,
                "a string can only be an argument of `write` or `writeln`",
            ),
            Expr::Name(name) => self.name(name),
            Expr::Call(name, _) if self.is_folding => self.not_constant(name),
            Expr::Call(name, ref args) => self.function_call(name, args),
            Expr::Paren(inner) => self.expr(inner),
            Expr::Unary(op, operand) => self.unary(op, operand, *span),
            Expr::Binary(..) => self.chain(id),
        }
    }

    pub(super) fn typed(&mut self, id: ExprId, ty: Type) -> Option<Operand<'s>> {
        let value = self.expr(id)?;
        if value.ty == ty {
            Some(value)
        } else {
            self.mismatch(id, ty.name(), value.ty)
        }
    }

    /// Integers and reals convert to one another.
    pub(super) fn converted(&mut self, id: ExprId, ty: Type) -> Option<Operand<'s>> {
        let value = self.expr(id)?;
        let fits = (value.ty == Type::Boolean) == (ty == Type::Boolean);
        if fits {
            Some(value)
        } else {
            self.mismatch(id, ty.name(), value.ty)
        }
    }

    pub(super) fn mismatch<T>(&mut self, id: ExprId, wanted: &str, found: Type) -> Option<T> {
        let hint = (wanted == Type::Boolean.name()).then_some("compare it, as in `n <> 0`");
        let title = format!("expected `{wanted}`, found `{}`", found.name());
        self.report(Diagnostic::error(self.ast.exprs[id].1, title).maybe_hint(hint))
    }

    fn not_constant<T>(&mut self, name: Name) -> Option<T> {
        let error = Diagnostic::error(name.span, format!("`{}` is not a constant", name.text));
        self.report(error.hint("a constant is made of literals, constants and operators"))
    }

    fn name(&mut self, name: Name<'s>) -> Option<Operand<'s>> {
        match self.find(name)? {
            Entity::Constant(value) => Some(value),
            _ if self.is_folding => self.not_constant(name),
            entity => match self.as_variable(entity) {
                Some(var) => Some(self.program.operand(var)),
                None => self.function_call(name, &[]),
            },
        }
    }

    /// Inside a function, its bare name is its result.
    pub(super) fn as_variable(&mut self, entity: Entity) -> Option<VarId> {
        let id = match entity {
            Entity::Var(id) => id,
            Entity::Callee(Callee::Routine(id)) if self.open.contains(id) => {
                self.program.routines[id].result?
            }
            _ => return None,
        };
        let var = &mut self.program.vars[id];
        var.is_shared |= var.owner != self.current;
        Some(id)
    }

    fn unary(&mut self, op: UnaryOp, operand: ExprId, span: Span) -> Option<Operand<'s>> {
        let value = if op == UnaryOp::Not {
            self.typed(operand, Type::Boolean)
        } else {
            self.converted(operand, Type::Integer)
        }?;
        match op {
            UnaryOp::Plus => Some(value),
            UnaryOp::Minus => self.compute(value.ty, span, |to| Quad::Negate(value, to)),
            UnaryOp::Not => self.compute(value.ty, span, |to| Quad::Not(value, to)),
        }
    }

    /// Walks down the left operands in a loop, so that a long sum takes no stack.
    fn chain(&mut self, mut id: ExprId) -> Option<Operand<'s>> {
        let mut links = Vec::new();
        while let Expr::Binary(left, op, right) = self.ast.exprs[id].0 {
            links.push((op, right));
            id = left;
        }
        let mut result = self.expr(id);
        for ((op, span), right) in links.into_iter().rev() {
            let is_logical = matches!(op, BinaryOp::And | BinaryOp::Or);
            result = match result {
                Some(left) if is_logical && self.is_folding => {
                    self.fold_short_circuit(op, span, left, right)
                }
                Some(left) if is_logical => self.short_circuit(op, span, left, right),
                // The right operand is checked even if the left one is wrong.
                left => match (left, self.expr(right)) {
                    (Some(left), Some(right)) => self.binary(op, span, left, right),
                    _ => None,
                },
            };
        }
        result
    }

    fn short_circuit(
        &mut self,
        op: BinaryOp,
        span: Span,
        left: Operand<'s>,
        right: ExprId,
    ) -> Option<Operand<'s>> {
        let result = self.temp(Type::Boolean);
        self.emit(Quad::Assign(left, result), span);
        let skip = self.emit(Quad::JumpIf(op == BinaryOp::Or, result, 0), span);
        let right = self.expr(right)?;
        self.result_type(op, span, left.ty, right.ty)?;
        self.emit(Quad::Assign(right, result), span);
        self.backpatch(skip);
        Some(result)
    }

    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        span: Span,
        a: Operand<'s>,
        b: Operand<'s>,
    ) -> Option<Operand<'s>> {
        let ty = self.result_type(op, span, a.ty, b.ty)?;
        self.compute(ty, span, |to| Quad::Binary(op, a, b, to))
    }

    fn result_type(&mut self, op: BinaryOp, span: Span, a: Type, b: Type) -> Option<Type> {
        let both = |ty| a == ty && b == ty;
        let are_numbers = a != Type::Boolean && b != Type::Boolean;
        let mut hint = None;
        match op {
            BinaryOp::And | BinaryOp::Or if both(Type::Boolean) => return Some(Type::Boolean),
            BinaryOp::And | BinaryOp::Or => {
                hint = Some("put comparisons in parentheses: `(a < b) and (b < c)`");
            }
            BinaryOp::Div | BinaryOp::Mod if both(Type::Integer) => return Some(Type::Integer),
            BinaryOp::Div | BinaryOp::Mod if are_numbers => {
                hint = Some("`trunc` and `round` make integers of reals");
            }
            _ if op.is_comparison() && (are_numbers || both(Type::Boolean)) => {
                return Some(Type::Boolean);
            }
            _ if op != BinaryOp::Divide && both(Type::Integer) => return Some(Type::Integer),
            _ if are_numbers => return Some(Type::Real),
            _ => {}
        }
        let title = format!(
            "`{}` does not take `{}` and `{}`",
            op.spelling(),
            a.name(),
            b.name()
        );
        self.report(Diagnostic::error(span, title).maybe_hint(hint))
    }
}
