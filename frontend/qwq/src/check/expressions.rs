//! Checks expressions other than calls.

use mxc_frontend::{Diagnostic, Name, Span};

use super::{Checker, Entity};
use crate::ast::{self, BinaryOp, UnaryOp};
use crate::typed::*;
use crate::types::Type;

/// The forms that a string has without parentheses, each with its function in the runtime.
const TRANSFORMS: [(&str, &str); 4] = [
    ("reverse", "rt.qwqReverse"),
    ("uppercase", "rt.qwqUppercase"),
    ("lowercase", "rt.qwqLowercase"),
    ("title", "rt.qwqTitle"),
];

impl<'s> Checker<'_, 's> {
    pub(super) fn ty(&self, id: ExprId) -> Type {
        self.program.exprs[id].ty
    }

    pub(super) fn node(&mut self, kind: ExprKind<'s>, ty: Type, span: Span) -> Option<ExprId> {
        let events_end = self.program.events.len();
        if ty == Type::Broken {
            return None;
        }
        Some(self.program.exprs.push(Expr {
            kind,
            ty,
            span,
            events_end,
        }))
    }

    /// An expression that must have a value.
    pub(super) fn value(&mut self, id: ast::ExprId) -> Option<ExprId> {
        let value = self.expr(id)?;
        if self.ty(value) == Type::Void {
            self.error(self.ast.exprs[id].1, "this call has no value")
        } else {
            Some(value)
        }
    }

    pub(super) fn expr(&mut self, id: ast::ExprId) -> Option<ExprId> {
        let (ref expr, span) = self.ast.exprs[id];
        self.deeper(span, |checker| checker.expr_kind(id, expr, span))
    }

    fn expr_kind(&mut self, id: ast::ExprId, expr: &ast::Expr<'s>, span: Span) -> Option<ExprId> {
        match *expr {
            ast::Expr::Word(n, ty) => self.node(ExprKind::Word(n), ty, span),
            ast::Expr::Real(x) => self.node(ExprKind::Real(x), Type::Double, span),
            ast::Expr::Text(text) => self.node(ExprKind::Text(text), Type::String, span),
            ast::Expr::This => self.this(span),
            ast::Expr::Name(name) => {
                let entity = self.find(name)?;
                self.variable(None, entity, name)
            }
            ast::Expr::Paren(inner) => self.value(inner),
            ast::Expr::Member(object, name) => self.member_value(object, name),
            ast::Expr::Call(None, ref call) => self.call(call),
            ast::Expr::Call(Some(receiver), ref call) => self.method_call(receiver, call),
            ast::Expr::Index(written, index) => {
                // Both operands are checked before giving up on either.
                let array = self.value(written);
                let at = self.integer(index);
                let array = array?;
                let at = at?;
                let element = self.element_of(array, written)?;
                self.node(
                    ExprKind::Index(array, at),
                    element.ty,
                    self.ast.exprs[index].1,
                )
            }
            ast::Expr::Slice(array, start, end) => self.slice(array, [start, end], span),
            ast::Expr::Step {
                place,
                by,
                is_prefix,
            } => {
                let place = self.place(place)?;
                if self.ty(place) != Type::Int {
                    return self.error(
                        span,
                        format!(
                            "`++` and `--` take an `int`, not `{}`",
                            self.show(self.ty(place))
                        ),
                    );
                }
                self.note_change(place);
                self.node(
                    ExprKind::Step {
                        place,
                        by,
                        is_prefix,
                    },
                    Type::Int,
                    span,
                )
            }
            ast::Expr::Unary(op, operand) => self.unary(op, operand, span),
            ast::Expr::Binary(..) => self.chain(id),
            ast::Expr::Assign(place, written) => {
                let place = self.place(place);
                let value = self.value(written);
                let place = place?;
                let value = value?;
                let value = self.convert(value, self.ty(place), self.ast.exprs[written].1)?;
                self.note_change(place);
                self.node(ExprKind::Assign(place, value), self.ty(place), span)
            }
        }
    }

    pub(super) fn this(&mut self, span: Span) -> Option<ExprId> {
        match self.context.class {
            Some(class) => self.node(ExprKind::This, Type::Class(class), span),
            None => self.error(span, "there is no `this` outside a class"),
        }
    }

    /// A field without an object is one of `this`.
    fn variable(&mut self, object: Option<ExprId>, entity: Entity, name: Name) -> Option<ExprId> {
        let var = match entity {
            Entity::Var(var) => var,
            Entity::Callable(_) => {
                let error = Diagnostic::error(
                    name.span,
                    format!("`{}` is a function, not a value", name.text),
                );
                return self.report(error.hint(format!("call it, like `{}()`", name.text)));
            }
            Entity::Type(_) | Entity::ClassTemplate(_) => {
                return self.error(name.span, format!("`{}` is a type, not a value", name.text));
            }
        };
        let kind = match self.program.vars[var].kind {
            VarKind::Field { .. } => ExprKind::Field(object.or_else(|| self.this(name.span))?, var),
            VarKind::Local | VarKind::Global { .. } => ExprKind::Var(var),
        };
        self.node(kind, self.program.vars[var].ty, name.span)
    }

    fn member_value(&mut self, object: ast::ExprId, name: Name) -> Option<ExprId> {
        let object = self.value(object)?;
        if self.ty(object) == Type::String
            && let Some(&(_, function)) = TRANSFORMS.iter().find(|&&(text, _)| text == name.text)
        {
            return self.node(
                ExprKind::Transform(function, object),
                Type::String,
                name.span,
            );
        }
        let entity = self.member(self.ty(object), name)?;
        self.variable(Some(object), entity, name)
    }

    fn place(&mut self, id: ast::ExprId) -> Option<ExprId> {
        let place = self.value(id)?;
        if self.program.root(place).is_some() {
            return Some(place);
        }
        let error = Diagnostic::error(self.ast.exprs[id].1, "this cannot be changed");
        self.report(error.hint("only a variable, a field, or an element of such an array can be"))
    }

    fn note_change(&mut self, place: ExprId) {
        if let Some(var) = self.program.root(place)
            && self.program.vars[var].ty.element().is_some()
        {
            self.program.vars[var].is_changed = true;
            self.program.events.push(Event::Write(var));
        }
    }

    fn slice(
        &mut self,
        written: ast::ExprId,
        bounds: [Option<ast::ExprId>; 2],
        span: Span,
    ) -> Option<ExprId> {
        let array = self.value(written);
        let start = bounds[0].and_then(|bound| self.integer(bound));
        let end = bounds[1].and_then(|bound| self.integer(bound));
        let array = array?;
        let ty = self.ty(array);
        let Some(element) = ty.element() else {
            let error = Diagnostic::error(
                span,
                format!("only an array can be sliced, not `{}`", self.show(ty)),
            );
            return self
                .report(error.maybe_hint((ty == Type::String).then_some("use `.substr(lo, hi)`")));
        };
        let literal = |bound: Option<ast::ExprId>, omitted| match bound
            .map(|bound| &self.ast.exprs[bound].0)
        {
            None => Some(omitted),
            Some(&ast::Expr::Word(n, Type::Int)) => Some(n),
            Some(_) => None,
        };
        let mut result = Type::Slice(element);
        if let Type::Array(_, length) = ty
            && let Some((low, high)) = literal(bounds[0], 0).zip(literal(bounds[1], length as i32))
        {
            if low < 0 || high < low || high > length as i32 {
                return self.error(
                    span,
                    format!("range [{low}, {high}) is invalid for length {length}"),
                );
            }
            if low < high {
                result = Type::Array(element, (high - low) as u32);
            }
        }
        self.node(ExprKind::Slice(array, start, end), result, span)
    }

    fn unary(&mut self, op: UnaryOp, operand: ast::ExprId, span: Span) -> Option<ExprId> {
        if op == UnaryOp::Not {
            let value = self.condition(operand)?;
            return self.node(ExprKind::Not(value), Type::Bool, span);
        }
        let value = self.value(operand)?;
        let ty = match self.ty(value) {
            Type::Int | Type::Char => Type::Int,
            Type::Double => Type::Double,
            ty => {
                return self.error(
                    span,
                    format!("a sign takes a number, not `{}`", self.show(ty)),
                );
            }
        };
        let kind = if op == UnaryOp::Minus {
            ExprKind::Negate(value)
        } else {
            ExprKind::Convert(value)
        };
        self.node(kind, ty, span)
    }

    /// Walks down the left operands in a loop, so that a long sum takes no stack.
    fn chain(&mut self, mut id: ast::ExprId) -> Option<ExprId> {
        let mut links = Vec::new();
        while let ast::Expr::Binary(left, op, right) = self.ast.exprs[id].0 {
            links.push((op, right));
            id = left;
        }
        let mut result = self.value(id);
        for ((op, span), right) in links.into_iter().rev() {
            // The right operand is checked even if the left one is wrong.
            result = match (result, self.value(right)) {
                (Some(left), Some(right)) => self.binary(left, op, right, span),
                _ => None,
            };
        }
        result
    }

    fn binary(&mut self, left: ExprId, op: BinaryOp, right: ExprId, span: Span) -> Option<ExprId> {
        let ty = self.result_of(op, self.ty(left), self.ty(right), span)?;
        self.node(ExprKind::Binary(left, op, right), ty, span)
    }
}
