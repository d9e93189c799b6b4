//! Checks statements. Each check tells whether control can pass on to the next statement.

use mxc_frontend::limits::MAX_LOOP_NESTING;
use mxc_frontend::{Diagnostic, Span};

use super::{BodyKind, Checker};
use crate::ast::{ExprId, ExprKind, StmtId, StmtKind, VarId};
use crate::types::Type;

impl Checker<'_> {
    /// Checks the body of a routine or a lambda, which shares a scope with the parameters.
    pub(super) fn body(&mut self, params: &[VarId], stmts: &[StmtId]) -> bool {
        self.scoped(|checker| {
            params.iter().for_each(|&param| checker.declare(param));
            checker.sequence(stmts)
        })
    }

    pub(super) fn declaration(&mut self, vars: &[VarId]) {
        self.type_vars(vars);
        for &var in vars {
            // The initializer still sees the outer meaning of the name.
            if let Some(init) = self.ast.vars[var].init {
                self.expect(init, self.analysis.var_types[var]);
            }
            self.declare(var);
        }
    }

    fn sequence(&mut self, stmts: &[StmtId]) -> bool {
        stmts
            .iter()
            .fold(true, |reached, &stmt| self.stmt(stmt) & reached)
    }

    fn branch(&mut self, stmt: StmtId) -> bool {
        self.scoped(|checker| checker.stmt(stmt))
    }

    fn stmt(&mut self, id: StmtId) -> bool {
        let stmt = &self.ast.stmts[id];
        self.nested(stmt.span, |checker| {
            checker.stmt_kind(&stmt.kind, stmt.span)
        })
    }

    fn stmt_kind(&mut self, kind: &StmtKind, span: Span) -> bool {
        match *kind {
            StmtKind::Block(ref stmts) => self.body(&[], stmts),
            StmtKind::Vars(ref vars) => {
                self.declaration(vars);
                true
            }
            StmtKind::Expr(expr) => {
                self.expr(expr);
                true
            }
            StmtKind::If(condition, then, otherwise) => {
                self.expect(condition, Type::BOOL);
                self.branch(then) | otherwise.is_none_or(|otherwise| self.branch(otherwise))
            }
            StmtKind::Loop {
                init,
                condition,
                step,
                body,
            } => self.scoped(|checker| {
                checker.sequence(init.as_slice());
                condition
                    .into_iter()
                    .for_each(|condition| checker.expect(condition, Type::BOOL));
                step.into_iter().for_each(|step| _ = checker.expr(step));
                if checker.loop_depth == MAX_LOOP_NESTING {
                    checker.error(
                        span,
                        format!("loops are nested more than {MAX_LOOP_NESTING} deep here"),
                    );
                }
                checker.body.loops.push(false);
                checker.loop_depth += 1;
                checker.branch(body);
                checker.loop_depth -= 1;
                let endless = condition.is_none_or(|condition| {
                    matches!(checker.ast.exprs[condition].kind, ExprKind::Bool(true))
                });
                checker.body.loops.pop() == Some(true) || !endless
            }),
            StmtKind::Return(value) => {
                self.return_stmt(value, span);
                false
            }
            StmtKind::Break | StmtKind::Continue => {
                let is_break = matches!(kind, StmtKind::Break);
                match self.body.loops.last_mut() {
                    Some(has_break) => *has_break |= is_break,
                    None => {
                        _ = self.error(
                            span,
                            format!(
                                "`{}` must be inside a loop",
                                if is_break { "break" } else { "continue" }
                            ),
                        )
                    }
                }
                false
            }
        }
    }

    fn return_stmt(&mut self, value: Option<ExprId>, span: Span) {
        self.body.has_return = true;
        let result = self.body.result.unwrap_or(Type::UNKNOWN);
        match (self.body.kind, value) {
            (BodyKind::Lambda, _) => self.lambda_return(value, span),
            (BodyKind::Constructor, Some(_)) => {
                _ = self.error(span, "a constructor cannot return a value")
            }
            (BodyKind::Function, Some(value)) => {
                self.expect(value, result);
                if result == Type::VOID && self.analysis.types[value] == Type::VOID {
                    self.returned_void_call(span);
                }
            }
            (_, None) if Type::VOID.fits(result) => {}
            (_, None) => {
                _ = self.error(
                    span,
                    format!("this `return` needs a value of type {}", self.show(result)),
                )
            }
        }
    }

    /// Both editions forbid `return f();` where `f` is `void`, but its meaning is plain.
    fn returned_void_call(&mut self, span: Span) {
        let title =
            "the `return` of a `void` function cannot have an expression, not even a `void` call";
        let diagnostic = match self.edition {
            Some(_) => Diagnostic::error(span, title),
            None => Diagnostic::warning(span, title),
        };
        self.report(
            diagnostic.hint("make the call a statement of its own, and then write `return;`"),
        );
    }

    fn lambda_return(&mut self, value: Option<ExprId>, span: Span) {
        let found = value.map_or(Type::VOID, |value| {
            self.expr_toward(value, self.body.result)
        });
        let earlier = self.body.result.unwrap_or(found);
        self.body.result = earlier.common(found).or_else(|| {
            let label = format!(
                "this gives {}, an earlier one {}",
                self.show(found),
                self.show(earlier)
            );
            Some(self.report(
                Diagnostic::error(span, "the `return`s of a lambda must agree").label(label),
            ))
        });
    }
}
