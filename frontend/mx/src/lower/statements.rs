//! Lowers statements, and conditions as branches.

use mxc_ir::{Block, Value};

use super::{LoopTargets, Lowering};
use crate::ast::{ExprId, ExprKind, LogicalOp, StmtId, StmtKind, UnaryOp};
use crate::types::Type;

impl Lowering<'_> {
    pub(super) fn stmts(&mut self, stmts: &[StmtId]) {
        for &stmt in stmts {
            self.stmt(stmt);
        }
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
            StmtKind::Expr(expr) => {
                self.expr(expr);
            }
            StmtKind::If(condition, then, otherwise) => {
                let [yes, done] = self.blocks();
                let no = if otherwise.is_some() {
                    self.builder.add_block()
                } else {
                    done
                };
                self.condition(condition, yes, no);
                self.builder.switch_to(yes);
                self.stmt(then);
                self.builder.jump(done, &[]);
                if let Some(otherwise) = otherwise {
                    self.builder.switch_to(no);
                    self.stmt(otherwise);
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
            StmtKind::Break => self.builder.jump(self.innermost_loop().done, &[]),
            StmtKind::Continue => self.builder.jump(self.innermost_loop().next, &[]),
        }
    }

    fn innermost_loop(&self) -> LoopTargets {
        *self.loops.last().expect("the checker has found a loop")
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
            None if self.builder.func.results.is_empty() => self.builder.ret(&[]),
            None => self.builder.ret(&[value]),
        }
    }

    /// Ends the current block by going to `yes` or to `no`. This is where `&&` and `||` short-circuit.
    pub(super) fn condition(&mut self, id: ExprId, yes: Block, no: Block) {
        match self.ast.exprs[id].kind {
            ExprKind::Paren(inner) => self.condition(inner, yes, no),
            ExprKind::Unary(UnaryOp::Not, inner) => self.condition(inner, no, yes),
            ExprKind::Logical { op, ref operands } => {
                for &operand in &operands[..operands.len() - 1] {
                    let next = self.builder.add_block();
                    match op {
                        LogicalOp::And => self.condition(operand, next, no),
                        LogicalOp::Or => self.condition(operand, yes, next),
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
