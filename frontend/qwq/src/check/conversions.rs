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
        if !self.check_conversion(self.ty(value), ty, span) {
            return None;
        }
        // The conversion belongs right after the value, even if later operands have been checked since.
        let converted = self.node(ExprKind::Convert(value), ty, span)?;
        self.program.exprs[converted].events_end = self.program.exprs[value].events_end;
        Some(converted)
    }

    /// Whether one type converts to another. If it does not, an error has been reported.
    pub(super) fn check_conversion(&mut self, from: Type, to: Type, span: Span) -> bool {
        if to == Type::Broken {
            return false;
        }
        let converts = self.converts(from, to);
        if !converts {
            self.add_error(self.mismatch(span, to, from));
        }
        converts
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
                self.program.lineage(class).any(|other| other == ancestor)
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
        if let Some(ty) = self.operator_type(op, a, b) {
            return Some(ty);
        }
        let title = format!(
            "`{}` does not take `{}` and `{}`",
            op.spelling(),
            self.show(a),
            self.show(b)
        );
        self.error(span, title)
    }

    /// The type of `a op b`, if the operator takes these types.
    fn operator_type(&mut self, op: BinaryOp, a: Type, b: Type) -> Option<Type> {
        let are_numbers = a.is_number() && b.is_number();
        match (op, a, b) {
            (BinaryOp::And | BinaryOp::Or, Type::Bool, Type::Bool) => Some(Type::Bool),
            (BinaryOp::And | BinaryOp::Or, ..) => None,
            (BinaryOp::Compare(relation), ..) => {
                let is_ordered = are_numbers || (a == b && matches!(a, Type::Bool | Type::String));
                let is_equality = matches!(relation, Relation::Equal | Relation::NotEqual);
                let is_allowed = is_ordered || (is_equality && self.are_comparable(a, b));
                is_allowed.then_some(Type::Bool)
            }
            (BinaryOp::Add, Type::String, Type::String | Type::Char)
            | (BinaryOp::Add, Type::Char, Type::String) => Some(Type::String),
            _ if !are_numbers => None,
            (BinaryOp::Remainder | BinaryOp::FloorDivide, ..) => Some(Type::Int),
            _ if a.is_integer() && b.is_integer() => Some(Type::Int),
            _ => Some(Type::Double),
        }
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
