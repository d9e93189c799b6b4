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
        self.scoped(|it| stmts.iter().for_each(|&id| it.stmt(id, out)));
    }

    pub(super) fn stmt(&mut self, id: ast::StmtId, out: &mut Vec<Stmt>) {
        let (stmt, span) = &self.ast.stmts[id];
        let checked = self.deeper(*span, |it| it.stmt_kind(stmt, *span, out));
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
                let arms = arms.iter().filter_map(|&(condition, body)| {
                    self.condition(condition).zip(Some(self.branch(body)))
                });
                Some(Stmt::If(
                    arms.collect(),
                    otherwise.map(|body| self.branch(body)).unwrap_or_default(),
                ))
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
            } => self.scoped(|it| {
                init.into_iter().for_each(|init| it.stmt(init, out));
                let (condition, step) = (
                    condition.and_then(|id| it.condition(id)),
                    step.and_then(|id| it.expr(id)),
                );
                Some(Stmt::Loop {
                    condition,
                    step,
                    body: it.loop_body(body),
                })
            }),
            ast::Stmt::Count {
                counter,
                start,
                end,
                body,
            } => self.scoped(|it| it.count(counter, [start, end], body, out)),
            ast::Stmt::Each {
                ty,
                name,
                source,
                body,
            } => self.scoped(|it| it.each(ty, name, source, body)),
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
        self.nesting
            .enter_loop(self.ast.stmts[body].1, self.diagnostics);
        self.loops += 1;
        let body = self.branch(body);
        self.loops -= 1;
        self.nesting.leave_loop();
        body
    }

    fn print(&mut self, id: ast::ExprId) -> Option<Stmt> {
        let value = self.value(id)?;
        let ty = self.ty(value);
        if matches!(
            ty.element()
                .map_or(ty, |it| self.program.elements[it].scalar),
            Type::Class(_) | Type::Null
        ) {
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
        let [start, end] = bounds.map(|bound| self.integer(bound));
        let vars = [
            self.local(name, Type::Int),
            self.add_var(
                Name {
                    text: "end",
                    ..name
                },
                Type::Int,
                VarKind::Local,
            ),
        ];
        out.extend([Stmt::Declare(vars[0], start), Stmt::Declare(vars[1], end)]);
        let [counter, end] = vars.map(|var| self.node(ExprKind::Var(var), Type::Int, name.span));
        let condition = self.node(
            ExprKind::Binary(counter?, BinaryOp::Compare(Relation::Less), end?),
            Type::Bool,
            name.span,
        );
        let step = self.node(
            ExprKind::Step {
                place: counter?,
                by: 1,
                is_prefix: true,
            },
            Type::Int,
            name.span,
        );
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
        let (wanted, span) = (self.resolve(ty), self.ast.types[ty].1);
        let source = self.value(id).filter(|&source| {
            self.element_of(source, id)
                .and_then(|element| self.require_conversion(element.ty, wanted, span))
                .is_some()
        });
        let (var, body) = (self.local(name, wanted), self.loop_body(body));
        Some(Stmt::Each {
            var,
            source: source?,
            body,
            events_end: self.program.events.len(),
        })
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
