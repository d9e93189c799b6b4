//! Lowers statements, and conditions as branches.

use mxc_ir::{Block, Value};

use super::{LoopTargets, Lowering};
use crate::ast::{ExprId, ExprKind, StmtId, StmtKind, UnaryOp};
use crate::types::Type;

impl Lowering<'_> {
    pub(super) fn stmts(&mut self, stmts: &[StmtId]) {
        stmts.iter().for_each(|&stmt| self.stmt(stmt));
    }

    fn stmt(&mut self, id: StmtId) {
        let stmt = &self.ast.stmts[id];
        self.at(stmt.span);
        match stmt.kind {
            StmtKind::Block(ref stmts) => self.stmts(stmts),
            StmtKind::Vars(ref vars) => {
                for &var in vars {
                    let value =
                        self.expr_or_zero(self.ast.vars[var].init, self.analysis.var_types[var]);
                    self.define_local(var, value);
                }
            }
            StmtKind::Expr(expr) => _ = self.expr(expr),
            StmtKind::If(condition, then, otherwise) => {
                let [yes, done] = self.blocks();
                let no = if otherwise.is_some() {
                    self.builder.add_block()
                } else {
                    done
                };
                self.condition(condition, yes, no);
                for (block, arm) in [(yes, Some(then)), (no, otherwise)] {
                    let Some(arm) = arm else { continue };
                    self.builder.switch_to(block);
                    self.stmt(arm);
                    self.builder.jump(done, &[]);
                }
                self.builder.switch_to(done);
            }
            StmtKind::Loop {
                init,
                condition,
                step,
                body,
            } => {
                self.stmts(init.as_slice());
                let [header, inside, next, done] = self.blocks();
                self.continue_in(header);
                match condition {
                    Some(condition) => self.condition(condition, inside, done),
                    None => self.builder.jump(inside, &[]),
                }
                self.builder.switch_to(inside);
                self.loops.push(LoopTargets { next, done });
                self.stmt(body);
                self.loops.pop();
                self.continue_in(next);
                self.expr_or_zero(step, Type::VOID);
                self.at(stmt.span);
                self.builder.jump(header, &[]);
                self.builder.switch_to(done);
            }
            StmtKind::Return(value) => {
                let value = self.expr_or_zero(value, Type::VOID);
                self.at(stmt.span);
                self.return_value(value);
            }
            StmtKind::Break => self
                .builder
                .jump(self.loops[self.loops.len() - 1].done, &[]),
            StmtKind::Continue => self
                .builder
                .jump(self.loops[self.loops.len() - 1].next, &[]),
        }
    }

    fn expr_or_zero(&mut self, expr: Option<ExprId>, ty: Type) -> Value {
        match expr {
            Some(expr) => self.expr(expr),
            None => self.zero(ty),
        }
    }

    /// Leaves the innermost lambda, or else the function.
    pub(super) fn return_value(&mut self, value: Value) {
        match self.exit {
            Some((done, result)) => {
                self.builder.set(result, value);
                self.builder.jump(done, &[]);
            }
            None => self
                .builder
                .ret(&[value][..self.builder.func.results.len()]),
        }
    }

    /// Ends the current block by going to `yes` or to `no`.
    pub(super) fn condition(&mut self, id: ExprId, yes: Block, no: Block) {
        match self.ast.exprs[id].kind {
            ExprKind::Paren(inner) => self.condition(inner, yes, no),
            ExprKind::Unary(UnaryOp::Not, inner) => self.condition(inner, no, yes),
            ExprKind::Logical { all, ref operands } => {
                for &operand in &operands[..operands.len() - 1] {
                    let [next] = self.blocks();
                    if all {
                        self.condition(operand, next, no)
                    } else {
                        self.condition(operand, yes, next)
                    }
                    self.builder.switch_to(next);
                }
                self.condition(operands[operands.len() - 1], yes, no);
            }
            _ => {
                let value = self.expr(id);
                self.at(self.ast.exprs[id].span);
                self.builder.branch(value, yes, no);
            }
        }
    }
}
