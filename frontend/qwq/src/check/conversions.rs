//! Which types convert to which, and which go with each operator.

use mxc_frontend::{Diagnostic, Span};

use super::Checker;
use crate::ast::{self, BinaryOp, Relation};
use crate::typed::{ExprId, ExprKind};
use crate::types::Type;

impl Checker<'_, '_> {
    pub(super) fn converted(&mut self, id: ast::ExprId, ty: Type) -> Option<ExprId> {
        let value = self.value(id)?;
        self.convert(value, ty, self.ast.exprs[id].1)
    }

    pub(super) fn convert(&mut self, value: ExprId, ty: Type, span: Span) -> Option<ExprId> {
        if self.ty(value) == ty {
            return Some(value);
        }
        self.require_conversion(self.ty(value), ty, span)?;
        // The conversion belongs right after the value, even if later operands have been checked since.
        let converted = self.node(ExprKind::Convert(value), ty, span)?;
        self.program.exprs[converted].events_end = self.program.exprs[value].events_end;
        Some(converted)
    }

    pub(super) fn require_conversion(&mut self, from: Type, to: Type, span: Span) -> Option<()> {
        match to {
            Type::Broken => None,
            _ if self.converts(from, to) => Some(()),
            _ => self.report(self.mismatch(span, to, from)),
        }
    }

    fn mismatch(&self, span: Span, wanted: Type, found: Type) -> Diagnostic {
        Diagnostic::error(
            span,
            format!(
                "expected `{}`, found `{}`",
                self.show(wanted),
                self.show(found)
            ),
        )
    }

    fn converts(&mut self, from: Type, to: Type) -> bool {
        use Type::*;
        match (from, to) {
            (Bool | Char | Int, Bool | Char | Int)
            | (Char | Int, Double)
            | (Double, Int)
            | (Null, Class(_)) => true,
            (Class(class), Class(ancestor)) => {
                self.complete(class);
                self.program.lineage(class).any(|it| it == ancestor)
            }
            (Slice(a), Array(b, _)) => a == b,
            _ => from == to,
        }
    }

    pub(super) fn condition(&mut self, id: ast::ExprId) -> Option<ExprId> {
        let value = self.value(id)?;
        let hint = match self.ty(value) {
            Type::Bool => return Some(value),
            Type::Class(_) => Some("compare it, as in `a != null`"),
            ty => ty.is_number().then_some("compare it, as in `n != 0`"),
        };
        self.report(
            self.mismatch(self.ast.exprs[id].1, Type::Bool, self.ty(value))
                .maybe_hint(hint),
        )
    }

    /// An index or a bound.
    pub(super) fn integer(&mut self, id: ast::ExprId) -> Option<ExprId> {
        let value = self.value(id)?;
        match self.ty(value) {
            ty if ty.is_integer() => Some(value),
            ty => self.report(self.mismatch(self.ast.exprs[id].1, Type::Int, ty)),
        }
    }

    pub(super) fn result_of(&mut self, op: BinaryOp, a: Type, b: Type, span: Span) -> Option<Type> {
        let are_numbers = a.is_number() && b.is_number();
        let ty = match (op, a, b) {
            (BinaryOp::And | BinaryOp::Or, ..) => (a == Type::Bool && b == a).then_some(Type::Bool),
            (BinaryOp::Compare(relation), ..) => {
                let is_ordered = are_numbers || a == b && matches!(a, Type::Bool | Type::String);
                let is_equality = matches!(relation, Relation::Equal | Relation::NotEqual);
                (is_ordered || is_equality && self.are_comparable(a, b)).then_some(Type::Bool)
            }
            (BinaryOp::Add, Type::String, Type::String | Type::Char)
            | (BinaryOp::Add, Type::Char, Type::String) => Some(Type::String),
            (BinaryOp::Remainder | BinaryOp::FloorDivide, ..) => are_numbers.then_some(Type::Int),
            _ => are_numbers.then_some(if a.is_integer() && b.is_integer() {
                Type::Int
            } else {
                Type::Double
            }),
        };
        ty.or_else(|| {
            self.error(
                span,
                format!(
                    "`{}` does not take `{}` and `{}`",
                    op.spelling(),
                    self.show(a),
                    self.show(b)
                ),
            )
        })
    }

    /// Whether arrays or references of these types can be equal.
    fn are_comparable(&mut self, a: Type, b: Type) -> bool {
        match (a, b) {
            (Type::Class(_) | Type::Null, Type::Class(_) | Type::Null) => {
                self.converts(a, b) || self.converts(b, a)
            }
            _ => a.element().is_some() && a.element() == b.element(),
        }
    }
}
