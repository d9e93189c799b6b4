//! Translates statements. After an error in a heading the body is still checked.

use mxc_frontend::{Diagnostic, Span};

use super::{Entity, Translator};
use crate::ast::{BinaryOp, ExprId, Name, Stmt, StmtId};
use crate::quads::{Callee, Constant, ForLoop, Operand, Place, Quad, Type, VarId};

impl<'s> Translator<'_, 's> {
    pub(super) fn stmts(&mut self, ids: &[StmtId]) {
        for &id in ids {
            self.stmt(id);
        }
    }

    fn stmt(&mut self, id: StmtId) {
        let (ref stmt, span) = self.ast.stmts[id];
        if self.nesting.enter(span, self.diagnostics) {
            self.stmt_kind(stmt, span);
            self.nesting.leave();
        }
    }

    fn stmt_kind(&mut self, stmt: &Stmt<'s>, span: Span) {
        let top = self.program.quads.len();
        match *stmt {
            Stmt::Assign(name, value) => {
                let Some(var) = self.target(name) else {
                    // The value may have errors of its own.
                    self.expr(value);
                    return;
                };
                let target = self.program.operand(var);
                if let Some(value) = self.converted(value, target.ty) {
                    self.emit(Quad::Assign(value, target), span);
                }
            }
            Stmt::Call(name, ref args) => self.call_statement(name, args.as_deref()),
            Stmt::Compound(ref body) => self.stmts(body),
            Stmt::If(condition, then, otherwise) => {
                let skip = self.jump_unless(condition, 0);
                self.stmt(then);
                if let Some(otherwise) = otherwise {
                    let end = self.emit(Quad::Jump(0), span);
                    self.backpatch(skip);
                    self.stmt(otherwise);
                    self.backpatch(end);
                } else {
                    self.backpatch(skip);
                }
            }
            Stmt::While(condition, body) => {
                let exit = self.jump_unless(condition, 0);
                self.loop_body(span, &[body]);
                self.emit(Quad::Jump(top), span);
                self.backpatch(exit);
            }
            Stmt::Repeat(ref body, condition) => {
                self.loop_body(span, body);
                self.jump_unless(condition, top);
            }
            Stmt::For {
                counter,
                first,
                downward,
                last,
                body,
            } => match self.for_heading(counter, [first, last]) {
                Some((var, bounds)) => self.for_loop(span, var, bounds, downward, body),
                None => self.loop_body(span, &[body]),
            },
        }
    }

    /// The variable that a name stands for, if it may be changed here.
    pub(super) fn target(&mut self, name: Name) -> Option<VarId> {
        let entity = self.find(name)?;
        let (title, hint) = match (self.as_variable(entity), entity) {
            (Some(var), _) if !self.counters.contains(var) => return Some(var),
            (Some(_), _) => (
                "counts this loop, so it cannot be changed in it",
                Some("use a `while` loop"),
            ),
            (None, Entity::Callee(Callee::Routine(id)))
                if self.program.routines[id].result.is_some() =>
            {
                (
                    "is not a variable",
                    Some("a function's result is set only inside that function"),
                )
            }
            (None, _) => ("is not a variable", None),
        };
        self.report(
            Diagnostic::error(name.span, format!("`{}` {title}", name.text)).maybe_hint(hint),
        )
    }

    fn jump_unless(&mut self, condition: ExprId, target: usize) -> usize {
        let value = self
            .typed(condition, Type::Boolean)
            .unwrap_or_else(|| self.temp(Type::Boolean));
        self.emit(
            Quad::JumpIf(false, value, target),
            self.ast.exprs[condition].1,
        )
    }

    fn loop_body(&mut self, span: Span, body: &[StmtId]) {
        if let Err(error) = self.nesting.enter_loop(span) {
            self.diagnostics.report(error);
        }
        self.stmts(body);
        self.nesting.leave_loop();
    }

    fn for_heading(
        &mut self,
        counter: Name,
        bounds: [ExprId; 2],
    ) -> Option<(VarId, [Operand<'s>; 2])> {
        let var = self.target(counter);
        let [first, last] = bounds.map(|bound| {
            let value = self.typed(bound, Type::Integer)?;
            self.compute(Type::Integer, counter.span, |to| Quad::Assign(value, to))
        });
        if self.program.vars[var?].ty != Type::Integer {
            return self.error(
                counter.span,
                "the variable of a `for` loop must be an integer",
            );
        }
        Some((var?, [first?, last?]))
    }

    /// The test comes before the step, so that the counter never passes the last value, which may be `maxint`.
    fn for_loop(
        &mut self,
        span: Span,
        var: VarId,
        bounds: [Operand<'s>; 2],
        downward: bool,
        body: StmtId,
    ) {
        let (within, before) = if downward {
            (BinaryOp::GreaterEqual, BinaryOp::Greater)
        } else {
            (BinaryOp::LessEqual, BinaryOp::Less)
        };
        let step = if downward {
            BinaryOp::Subtract
        } else {
            BinaryOp::Add
        };
        let [first, last] = bounds;
        let counter = self.program.operand(var);
        let is_entered = self.temp(Type::Boolean);
        self.emit(Quad::Binary(within, first, last, is_entered), span);
        let skip = self.emit(Quad::JumpIf(false, is_entered, 0), span);
        let top = self.emit(Quad::Assign(first, counter), span) + 1;
        self.counters.insert(var);
        self.loop_body(span, &[body]);
        self.counters.remove(var);
        let test = self.program.quads.len();
        let goes_on = self.temp(Type::Boolean);
        self.emit(Quad::Binary(before, counter, last, goes_on), span);
        let exit = self.emit(Quad::JumpIf(false, goes_on, 0), span);
        let one = Operand {
            place: Place::Constant(Constant::Int(1), "1"),
            ty: Type::Integer,
        };
        self.emit(Quad::Binary(step, counter, one, counter), span);
        self.emit(Quad::Jump(top), span);
        self.backpatch(skip);
        self.backpatch(exit);
        let step = if downward { -1 } else { 1 };
        let end = self.program.quads.len();
        self.program.for_loops.insert(
            test,
            ForLoop {
                counter: var,
                last,
                step,
                top,
                end,
            },
        );
    }
}
