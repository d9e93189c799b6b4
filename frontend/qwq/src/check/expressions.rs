//! Checks expressions other than calls.

use mxc_frontend::{Diagnostic, Name, Span};

use super::{Checker, Entity};
use crate::ast::{self, UnaryOp};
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
        (ty != Type::Broken).then(|| {
            self.program.exprs.push(Expr {
                kind,
                ty,
                span,
                events_end,
            })
        })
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
        self.deeper(span, |it| match *expr {
            ast::Expr::Word(n, ty) => it.node(ExprKind::Word(n), ty, span),
            ast::Expr::Real(x) => it.node(ExprKind::Real(x), Type::Double, span),
            ast::Expr::Text(text) => it.node(ExprKind::Text(text), Type::String, span),
            ast::Expr::This => it.this(span),
            ast::Expr::Name(name) => it
                .find(name)
                .and_then(|entity| it.variable(None, entity, name)),
            ast::Expr::Paren(inner) => it.value(inner),
            ast::Expr::Member(object, name) => it.member_value(object, name),
            ast::Expr::Call(None, ref call) => it.call(call),
            ast::Expr::Call(Some(receiver), ref call) => it.method_call(receiver, call),
            ast::Expr::Index(written, index) => {
                let (array, at) = it.value(written).zip(it.integer(index))?;
                let element = it.element_of(array, written)?;
                it.node(
                    ExprKind::Index(array, at),
                    element.ty,
                    it.ast.exprs[index].1,
                )
            }
            ast::Expr::Slice(array, start, end) => it.slice(array, [start, end], span),
            ast::Expr::Step {
                place,
                by,
                is_prefix,
            } => {
                let place = it.place(place)?;
                if it.ty(place) != Type::Int {
                    return it.error(
                        span,
                        format!(
                            "`++` and `--` take an `int`, not `{}`",
                            it.show(it.ty(place))
                        ),
                    );
                }
                it.note_change(place);
                it.node(
                    ExprKind::Step {
                        place,
                        by,
                        is_prefix,
                    },
                    Type::Int,
                    span,
                )
            }
            ast::Expr::Unary(op, operand) => it.unary(op, operand, span),
            ast::Expr::Binary(..) => it.chain(id),
            ast::Expr::Assign(place, written) => {
                let (place, value) = it.place(place).zip(it.value(written))?;
                let value = it.convert(value, it.ty(place), it.ast.exprs[written].1)?;
                it.note_change(place);
                it.node(ExprKind::Assign(place, value), it.ty(place), span)
            }
        })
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
        match TRANSFORMS
            .iter()
            .find(|it| it.0 == name.text && self.ty(object) == Type::String)
        {
            Some(&(_, function)) => self.node(
                ExprKind::Transform(function, object),
                Type::String,
                name.span,
            ),
            None => self
                .member(self.ty(object), name)
                .and_then(|entity| self.variable(Some(object), entity, name)),
        }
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
        if let Some(var) = self
            .program
            .root(place)
            .filter(|&var| self.program.vars[var].ty.element().is_some())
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
        let (array, [start, end]) = (
            self.value(written),
            bounds.map(|bound| bound.map(|bound| self.integer(bound))),
        );
        let (array, ty) = (array?, self.ty(array?));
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
        self.node(
            ExprKind::Slice(array, start.flatten(), end.flatten()),
            result,
            span,
        )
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
        self.node(
            if op == UnaryOp::Minus {
                ExprKind::Negate(value)
            } else {
                ExprKind::Convert(value)
            },
            ty,
            span,
        )
    }

    /// Walks down the left operands in a loop, so that a long sum takes no stack.
    fn chain(&mut self, mut id: ast::ExprId) -> Option<ExprId> {
        let mut links = Vec::new();
        while let ast::Expr::Binary(left, (op, span), right) = self.ast.exprs[id].0 {
            links.push((op, span, right));
            id = left;
        }
        let mut result = self.value(id);
        for (op, span, right) in links.into_iter().rev() {
            result = result.zip(self.value(right)).and_then(|(left, right)| {
                let ty = self.result_of(op, self.ty(left), self.ty(right), span)?;
                self.node(ExprKind::Binary(left, op, right), ty, span)
            });
        }
        result
    }
}
