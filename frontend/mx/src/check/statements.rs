//! Checks statements, and finds out whether control can reach the end of each.

use mxc_frontend::{Diagnostic, Span};

use super::{BodyKind, Checker};
use crate::ast::{ExprId, ExprKind, StmtId, StmtKind, VarId};
use crate::types::Type;

/// Whether control can pass from a statement to the one after it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Flow {
    FallsThrough,
    /// It always returns, breaks, continues or loops for ever.
    #[default]
    Diverges,
}

impl Checker<'_> {
    /// Checks the body of a routine or a lambda, which shares a scope with the parameters.
    pub(super) fn body(&mut self, params: &[VarId], stmts: &[StmtId]) -> Flow {
        self.scoped(|checker| {
            for &param in params {
                checker.declare(param);
            }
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

    fn sequence(&mut self, stmts: &[StmtId]) -> Flow {
        let mut flow = Flow::FallsThrough;
        for &stmt in stmts {
            if self.stmt(stmt) == Flow::Diverges {
                flow = Flow::Diverges;
            }
        }
        flow
    }

    fn branch(&mut self, stmt: StmtId) -> Flow {
        self.scoped(|checker| checker.stmt(stmt))
    }

    fn stmt(&mut self, id: StmtId) -> Flow {
        let stmt = &self.ast.stmts[id];
        self.nested(stmt.span, |checker| {
            checker.stmt_kind(&stmt.kind, stmt.span)
        })
    }

    fn stmt_kind(&mut self, kind: &StmtKind, span: Span) -> Flow {
        match *kind {
            StmtKind::Block(ref stmts) => self.body(&[], stmts),
            StmtKind::Vars(ref vars) => {
                self.declaration(vars);
                Flow::FallsThrough
            }
            StmtKind::Expr(expr) => {
                self.expr(expr);
                Flow::FallsThrough
            }
            StmtKind::If(condition, then, otherwise) => {
                self.expect(condition, Type::BOOL);
                let then = self.branch(then);
                let otherwise = match otherwise {
                    Some(otherwise) => self.branch(otherwise),
                    None => Flow::FallsThrough,
                };
                match (then, otherwise) {
                    (Flow::Diverges, Flow::Diverges) => Flow::Diverges,
                    _ => Flow::FallsThrough,
                }
            }
            StmtKind::Loop {
                init,
                condition,
                step,
                body,
            } => self.scoped(|checker| {
                checker.sequence(init.as_slice());
                if let Some(condition) = condition {
                    checker.expect(condition, Type::BOOL);
                }
                if let Some(step) = step {
                    checker.expr(step);
                }
                checker.loop_body(condition, body, span)
            }),
            StmtKind::Return(value) => {
                self.return_stmt(value, span);
                Flow::Diverges
            }
            StmtKind::Break | StmtKind::Continue => {
                let is_break = matches!(kind, StmtKind::Break);
                match self.body.loops.last_mut() {
                    Some(has_break) => *has_break |= is_break,
                    None => {
                        let keyword = if is_break { "break" } else { "continue" };
                        self.error(span, format!("`{keyword}` must be inside a loop"));
                    }
                }
                Flow::Diverges
            }
        }
    }

    fn loop_body(&mut self, condition: Option<ExprId>, body: StmtId, span: Span) -> Flow {
        if let Err(error) = self.nesting.enter_loop(span) {
            self.report(error);
        }
        self.body.loops.push(false);
        self.branch(body);
        let has_break = self.body.loops.pop() == Some(true);
        self.nesting.leave_loop();

        let is_endless = condition
            .is_none_or(|condition| matches!(self.ast.exprs[condition].kind, ExprKind::Bool(true)));
        if is_endless && !has_break {
            Flow::Diverges
        } else {
            Flow::FallsThrough
        }
    }

    fn return_stmt(&mut self, value: Option<ExprId>, span: Span) {
        self.body.has_return = true;
        let result = self.body.result.unwrap_or(Type::UNKNOWN);
        match (self.body.kind, value) {
            (BodyKind::Lambda, _) => self.lambda_return(value, span),
            (BodyKind::Constructor, Some(_)) => {
                self.error(span, "a constructor cannot return a value");
            }
            (BodyKind::Function, Some(value)) => {
                self.expect(value, result);
                if result == Type::VOID && self.analysis.types[value] == Type::VOID {
                    self.returned_void_call(span);
                }
            }
            (_, None) if Type::VOID.fits(result) => {}
            (_, None) => {
                self.error(
                    span,
                    format!("this `return` needs a value of type {}", self.show(result)),
                );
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
        let found = match value {
            Some(value) => self.expr_toward(value, self.body.result),
            None => Type::VOID,
        };
        let earlier = self.body.result.unwrap_or(found);
        self.body.result = earlier.common(found);
        if self.body.result.is_none() {
            let label = format!(
                "this gives {}, an earlier one {}",
                self.show(found),
                self.show(earlier)
            );
            self.report(
                Diagnostic::error(span, "the `return`s of a lambda must agree").label(label),
            );
            self.body.result = Some(Type::UNKNOWN);
        }
    }
}
