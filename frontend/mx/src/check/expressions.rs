//! Gives each expression its type.

use mxc_frontend::{Diagnostic, Edition, Span};

use super::Checker;
use crate::ast::{BinaryOp, Expr, ExprId, ExprKind, Link, Name, TypeName, UnaryOp};
use crate::types::{Base, Type};

impl Checker<'_> {
    pub(super) fn expr(&mut self, id: ExprId) -> Type {
        self.expr_toward(id, None)
    }

    pub(super) fn expect(&mut self, id: ExprId, wanted: Type) {
        let found = self.expr_toward(id, Some(wanted));
        if !found.fits(wanted) {
            let title = format!("expected {}, found {}", self.show(wanted), self.show(found));
            let hint = conversion_hint(found, wanted);
            self.report(Diagnostic::error(self.ast.exprs[id].span, title).maybe_hint(hint));
        }
    }

    /// `wanted` only gives an array literal its type.
    pub(super) fn expr_toward(&mut self, id: ExprId, wanted: Option<Type>) -> Type {
        let ty = self.nested(self.ast.exprs[id].span, |checker| checker.infer(id, wanted));
        self.analysis.types[id] = ty;
        ty
    }

    fn infer(&mut self, id: ExprId, wanted: Option<Type>) -> Type {
        let Expr { ref kind, span } = self.ast.exprs[id];
        match *kind {
            ExprKind::Int(n) if i32::try_from(n).is_ok() => Type::INT,
            ExprKind::Int(_) => self.error(
                span,
                format!("this number is too large: an `int` is at most {}", i32::MAX),
            ),
            ExprKind::Bool(_) => Type::BOOL,
            ExprKind::Text(_) => Type::STRING,
            ExprKind::Null => Type::NULL,
            ExprKind::This => match self.body.class {
                Some(class) => Type::of(Base::Class(class)),
                None => self.error(span, "there is no `this` here"),
            },
            ExprKind::Var(name) => {
                let Some(var) = self.resolve_var(name) else {
                    return Type::UNKNOWN;
                };
                self.analysis.vars[id] = var;
                self.analysis.var_types[var]
            }
            ExprKind::Paren(inner) => self.expr(inner),
            ExprKind::Field(object, name) => self.field(id, object, name),
            ExprKind::Index(array, index) => self.index(array, index),
            ExprKind::Call {
                receiver,
                name,
                ref args,
            } => self.call(id, receiver, name, args),
            ExprKind::Unary(op, operand) => self.unary(op, operand),
            ExprKind::Step { target, .. } => {
                self.expect(target, Type::INT);
                self.require_assignable(target);
                Type::INT
            }
            ExprKind::Chain(first, ref links) => {
                let mut ty = self.expr(first);
                for &link in links {
                    ty = self.binary(ty, link);
                }
                ty
            }
            ExprKind::Logical { ref operands, .. } => {
                for &operand in operands {
                    self.expect(operand, Type::BOOL);
                }
                Type::BOOL
            }
            ExprKind::Conditional(condition, then, otherwise) => {
                self.conditional(condition, then, otherwise, span)
            }
            ExprKind::Assign(target, value) => {
                let ty = self.expr(target);
                let ty = if self.require_assignable(target) {
                    ty
                } else {
                    Type::UNKNOWN
                };
                self.expect(value, ty);
                ty
            }
            ExprKind::NewObject(base) => match self.result_type(TypeName {
                base,
                dimensions: 0,
            }) {
                ty if ty.class().is_some() || ty == Type::UNKNOWN => ty,
                ty => self.error(
                    span,
                    format!("`new` needs a class or an array, not {}", self.show(ty)),
                ),
            },
            ExprKind::NewArray {
                ty,
                ref sizes,
                literal,
            } => {
                let ty = self.result_type(ty);
                for &size in sizes {
                    self.expect(size, Type::INT);
                }
                if let Some(literal) = literal {
                    self.expect(literal, ty);
                }
                ty
            }
            ExprKind::ArrayLiteral(ref elements) => self.array_literal(elements, wanted, span),
            ExprKind::Format(ref parts) => self.format(parts, span),
            ExprKind::Lambda(ref lambda) => self.lambda(lambda, span),
        }
    }

    fn field(&mut self, id: ExprId, object: ExprId, name: Name) -> Type {
        let ty = self.expr(object);
        let Some(&field) = ty
            .class()
            .and_then(|class| self.fields.get(&(class, name.text)))
        else {
            return self.no_member(ty, name, "field");
        };
        self.analysis.vars[id] = field;
        self.analysis.var_types[field]
    }

    fn index(&mut self, array: ExprId, index: ExprId) -> Type {
        let ty = self.expr(array);
        self.expect(index, Type::INT);
        match ty.element() {
            Some(element) => element,
            None if ty == Type::UNKNOWN => ty,
            None => {
                let error = Diagnostic::error(
                    self.ast.exprs[array].span,
                    format!("{} cannot be indexed", self.show(ty)),
                );
                self.report(error.maybe_hint(
                    (ty == Type::STRING).then_some("use `s.ord(i)` or `s.substring(i, i + 1)`"),
                ))
            }
        }
    }

    fn unary(&mut self, op: UnaryOp, operand: ExprId) -> Type {
        let ty = if op == UnaryOp::Not {
            Type::BOOL
        } else {
            Type::INT
        };
        match self.ast.exprs[operand].kind {
            ExprKind::Int(n) if op == UnaryOp::Negate && n == i32::MIN.unsigned_abs() => {
                self.analysis.types[operand] = ty;
            }
            _ => self.expect(operand, ty),
        }
        ty
    }

    fn binary(&mut self, left: Type, link: Link) -> Type {
        let Link {
            op,
            op_span,
            operand,
        } = link;
        let right = self.expr(operand);
        if left == Type::UNKNOWN || right == Type::UNKNOWN {
            return Type::UNKNOWN;
        }
        if op.is_equality() && left.is_array() && left == right {
            self.needs_edition(Edition::E2024, op_span, "comparing two arrays");
        }
        match left.common(right) {
            Some(Type::INT | Type::STRING) if op.is_comparison() => Type::BOOL,
            Some(ty) if op.is_equality() && ty != Type::VOID => Type::BOOL,
            Some(Type::INT) => Type::INT,
            Some(Type::STRING) if op == BinaryOp::Add => Type::STRING,
            _ => {
                let title = format!(
                    "`{}` does not apply to {} and {}",
                    op.text(),
                    self.show(left),
                    self.show(right)
                );
                let hint = match (op, left, right) {
                    (BinaryOp::Add, Type::STRING, other) | (BinaryOp::Add, other, Type::STRING) => {
                        conversion_hint(other, Type::STRING)
                    }
                    (BinaryOp::And | BinaryOp::Or, Type::BOOL, Type::BOOL) => {
                        Some("use `&&` or `||`")
                    }
                    _ => None,
                };
                self.report(Diagnostic::error(op_span, title).maybe_hint(hint))
            }
        }
    }

    fn conditional(
        &mut self,
        condition: ExprId,
        then: ExprId,
        otherwise: ExprId,
        span: Span,
    ) -> Type {
        self.needs_edition(Edition::E2024, span, "`?:`");
        self.expect(condition, Type::BOOL);
        let a = self.expr(then);
        let b = self.expr(otherwise);
        if let Some(ty) = a.common(b) {
            return ty;
        }
        let error = Diagnostic::error(
            self.ast.exprs[otherwise].span,
            "the arms of `?:` have different types",
        )
        .label(self.show(b))
        .related(self.ast.exprs[then].span, self.show(a));
        self.report(error)
    }

    fn array_literal(&mut self, elements: &[ExprId], wanted: Option<Type>, span: Span) -> Type {
        let ty = match wanted {
            Some(ty) if ty.is_array() || ty == Type::UNKNOWN => ty,
            Some(ty) => self.error(
                span,
                format!("expected {}, found an array literal", self.show(ty)),
            ),
            None => self.report(
                Diagnostic::error(span, "the type of this literal is not known")
                    .hint("write it like `new int[] {1, 2}`"),
            ),
        };
        for &element in elements {
            self.expect(element, ty.element().unwrap_or(Type::UNKNOWN));
        }
        ty
    }

    fn format(&mut self, parts: &[ExprId], span: Span) -> Type {
        self.needs_edition(Edition::E2024, span, "f-strings");
        for &part in parts {
            let ty = self.expr(part);
            if !matches!(ty, Type::INT | Type::BOOL | Type::STRING | Type::UNKNOWN) {
                let title = format!(
                    "an f-string takes `int`, `bool` or `string`, not {}",
                    self.show(ty)
                );
                self.error(self.ast.exprs[part].span, title);
            }
        }
        Type::STRING
    }

    fn require_assignable(&mut self, target: ExprId) -> bool {
        let mut inner = target;
        while let ExprKind::Paren(next) = self.ast.exprs[inner].kind {
            inner = next;
        }
        let assignable = matches!(
            self.ast.exprs[inner].kind,
            ExprKind::Var(_)
                | ExprKind::Field(..)
                | ExprKind::Index(..)
                | ExprKind::Step { prefix: true, .. }
        );
        if !assignable && self.analysis.types[target] != Type::UNKNOWN {
            let error =
                Diagnostic::error(self.ast.exprs[target].span, "this cannot be assigned to");
            self.report(error.label("not a variable, a field or an element"));
        }
        assignable
    }
}

fn conversion_hint(found: Type, wanted: Type) -> Option<&'static str> {
    match (found, wanted) {
        (Type::INT, Type::STRING) => Some("convert the number with `toString(...)`"),
        (Type::STRING, Type::INT) => Some("convert the string with `.parseInt()`"),
        (Type::INT, Type::BOOL) => Some("compare it, as in `x != 0`"),
        (Type::NULL, Type::STRING) => Some("a string is never `null`: use `\"\"`"),
        _ => None,
    }
}
