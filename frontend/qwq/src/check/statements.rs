//! Checks statements. Scopes leave no trace in the typed tree, so each statement adds to a list.

use mxc_frontend::{Diagnostic, Name, Span};

use super::Checker;
use crate::ast::{self, BinaryOp, Init, Relation};
use crate::typed::*;
use crate::types::{ElementData, Type};

impl<'s> Checker<'_, 's> {
    pub(super) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.locals.open();
        let result = check(self);
        self.locals.close();
        result
    }

    pub(super) fn block(&mut self, stmts: &[ast::StmtId], out: &mut Vec<Stmt>) {
        self.locals.open();
        for &id in stmts {
            self.stmt(id, out);
        }
        self.locals.close();
    }

    pub(super) fn stmt(&mut self, id: ast::StmtId, out: &mut Vec<Stmt>) {
        let (stmt, span) = &self.ast.stmts[id];
        let checked = self.deeper(*span, |checker| checker.stmt_kind(stmt, *span, out));
        out.extend(checked);
    }

    fn stmt_kind(&mut self, stmt: &ast::Stmt<'s>, span: Span, out: &mut Vec<Stmt>) -> Option<Stmt> {
        match *stmt {
            ast::Stmt::Declare(ref declaration) => {
                let ty = self.resolve(declaration.ty);
                let value = self.initial_value(declaration, ty);
                Some(Stmt::Declare(self.local(declaration.name, ty), value))
            }
            ast::Stmt::Expr(expr) => self.expr(expr).map(Stmt::Expr),
            ast::Stmt::Block(ref body) => {
                self.block(body, out);
                None
            }
            ast::Stmt::Print(value) => self.print(value),
            ast::Stmt::If(ref arms, otherwise) => {
                let mut checked = Vec::new();
                for &(condition, body) in arms {
                    let condition = self.condition(condition);
                    let body = self.branch(body);
                    if let Some(condition) = condition {
                        checked.push((condition, body));
                    }
                }
                let otherwise = match otherwise {
                    Some(body) => self.branch(body),
                    None => Vec::new(),
                };
                Some(Stmt::If(checked, otherwise))
            }
            ast::Stmt::While(condition, body) => Some(Stmt::Loop {
                condition: self.condition(condition),
                step: None,
                body: self.loop_body(body),
            }),
            ast::Stmt::For {
                init,
                condition,
                step,
                body,
            } => self.scoped(|checker| {
                if let Some(init) = init {
                    checker.stmt(init, out);
                }
                let condition = condition.and_then(|id| checker.condition(id));
                let step = step.and_then(|id| checker.expr(id));
                Some(Stmt::Loop {
                    condition,
                    step,
                    body: checker.loop_body(body),
                })
            }),
            ast::Stmt::Count {
                counter,
                start,
                end,
                body,
            } => self.scoped(|checker| checker.count(counter, [start, end], body, out)),
            ast::Stmt::Each {
                ty,
                name,
                source,
                body,
            } => self.scoped(|checker| checker.each(ty, name, source, body)),
            ast::Stmt::Break | ast::Stmt::Continue if self.loops == 0 => {
                self.error(span, "this is not inside a loop")
            }
            ast::Stmt::Break => Some(Stmt::Break),
            ast::Stmt::Continue => Some(Stmt::Continue),
            ast::Stmt::Return(value) => self.return_stmt(value, span),
        }
    }

    pub(super) fn initial_value(
        &mut self,
        declaration: &ast::Declaration<'s>,
        ty: Type,
    ) -> Option<ExprId> {
        match declaration.init {
            Init::Default => None,
            Init::Value(value) => self.converted(value, ty),
            Init::Construct(ref args) => self.construct(ty, self.ast.types[declaration.ty].1, args),
        }
    }

    fn local(&mut self, name: Name<'s>, ty: Type) -> VarId {
        let var = self.add_var(name, ty, VarKind::Local);
        self.declare_local(var);
        var
    }

    fn branch(&mut self, body: ast::StmtId) -> Vec<Stmt> {
        let mut out = Vec::new();
        self.stmt(body, &mut out);
        out
    }

    fn loop_body(&mut self, body: ast::StmtId) -> Vec<Stmt> {
        if let Err(error) = self.nesting.enter_loop(self.ast.stmts[body].1) {
            self.diagnostics.report(error);
        }
        self.loops += 1;
        let body = self.branch(body);
        self.loops -= 1;
        self.nesting.leave_loop();
        body
    }

    fn print(&mut self, id: ast::ExprId) -> Option<Stmt> {
        let value = self.value(id)?;
        let ty = self.ty(value);
        if matches!(self.program.scalar_of(ty), Type::Class(_) | Type::Null) {
            let error = Diagnostic::error(
                self.ast.exprs[id].1,
                format!("`{}` cannot be printed", self.show(ty)),
            );
            return self.report(error.hint("print an object's fields"));
        }
        Some(Stmt::Print(value))
    }

    /// `for i in (a, b)` is `for (int i = a, end = b; i < end; ++i)`.
    fn count(
        &mut self,
        name: Name<'s>,
        bounds: [ast::ExprId; 2],
        body: ast::StmtId,
        out: &mut Vec<Stmt>,
    ) -> Option<Stmt> {
        let span = name.span;
        let start = self.integer(bounds[0]);
        let end = self.integer(bounds[1]);
        let counter_var = self.local(name, Type::Int);
        let end_var = self.add_var(Name { text: "end", span }, Type::Int, VarKind::Local);
        out.push(Stmt::Declare(counter_var, start));
        out.push(Stmt::Declare(end_var, end));

        let counter = self.node(ExprKind::Var(counter_var), Type::Int, span)?;
        let end = self.node(ExprKind::Var(end_var), Type::Int, span)?;
        let comparison = ExprKind::Binary(counter, BinaryOp::Compare(Relation::Less), end);
        let condition = self.node(comparison, Type::Bool, span);
        let increment = ExprKind::Step {
            place: counter,
            by: 1,
            is_prefix: true,
        };
        let step = self.node(increment, Type::Int, span);
        Some(Stmt::Loop {
            condition,
            step,
            body: self.loop_body(body),
        })
    }

    fn each(
        &mut self,
        ty: ast::TypeId,
        name: Name<'s>,
        id: ast::ExprId,
        body: ast::StmtId,
    ) -> Option<Stmt> {
        let wanted = self.resolve(ty);
        let span = self.ast.types[ty].1;
        let source = self.each_source(id, wanted, span);
        let var = self.local(name, wanted);
        let body = self.loop_body(body);
        Some(Stmt::Each {
            var,
            source: source?,
            body,
            events_end: self.program.events.len(),
        })
    }

    /// The array or string that a loop goes through, if its elements convert to the type of the loop's variable.
    fn each_source(&mut self, id: ast::ExprId, wanted: Type, span: Span) -> Option<ExprId> {
        let source = self.value(id)?;
        let element = self.element_of(source, id)?;
        if !self.check_conversion(element.ty, wanted, span) {
            return None;
        }
        Some(source)
    }

    /// What indexing an array or a string gives.
    pub(super) fn element_of(
        &mut self,
        sequence: ExprId,
        written: ast::ExprId,
    ) -> Option<ElementData> {
        match self.ty(sequence) {
            Type::String => Some(ElementData::of(Type::Char, &self.program.elements)),
            Type::Array(element, _) | Type::Slice(element) => Some(self.program.elements[element]),
            ty => self.error(
                self.ast.exprs[written].1,
                format!("expected an array or a string, found `{}`", self.show(ty)),
            ),
        }
    }

    fn return_stmt(&mut self, value: Option<ast::ExprId>, span: Span) -> Option<Stmt> {
        match (self.program.funcs[self.current].result, value) {
            _ if self.current == FuncId::MAIN => {
                self.error(span, "`return` is not inside a function")
            }
            (Type::Void, None) => Some(Stmt::Return(None)),
            (Type::Void, Some(_)) => {
                let error = Diagnostic::error(span, "this function returns no value");
                self.report(
                    error.hint("name the type of its result after the parameters, like `-> int`"),
                )
            }
            (Type::Broken, None) => None,
            (ty, None) => self.error(
                span,
                format!("this function must return `{}`", self.show(ty)),
            ),
            (ty, Some(value)) => Some(Stmt::Return(Some(self.converted(value, ty)?))),
        }
    }
}
