//! Lowers a lone expression without a branch, as if-conversion would leave it.
//!
//! ```text
//! a < b && b < c   =>   select (lt a, b), (lt b, c), 0
//! ```
//!
//! A division is made even where the expression would skip it, so this code is for study and never runs.

use mxc_frontend::Source;
use mxc_ir::{self as ir, Module, Value};

use super::Lowering;
use crate::Dialect;
use crate::ast::{Ast, ExprId, ExprKind, LogicalOp};
use crate::check::Analysis;

pub fn lower_expression(source: &Source, ast: &Ast, analysis: &Analysis, root: ExprId) -> Module {
    let mut lowering = Lowering::new(source, ast, analysis, false, Dialect::User);
    for var in ast.vars.keys() {
        let builder = &mut lowering.builder;
        let param = builder.func.add_param(builder.block, ir::Type::I32);
        lowering.define_local(var, param);
    }
    let value = lowering.branchless(root);
    lowering.builder.ret(&[value]);
    lowering.finish(lowering.module.entry);
    lowering.module
}

impl Lowering<'_> {
    fn branchless(&mut self, id: ExprId) -> Value {
        match self.ast.exprs[id].kind {
            ExprKind::Paren(inner) => self.branchless(inner),
            ExprKind::Unary(op, operand) => {
                let operand = self.branchless(operand);
                self.unary(op, operand)
            }
            ExprKind::Chain(first, ref links) => {
                let mut value = self.branchless(first);
                for link in links {
                    let right = self.branchless(link.operand);
                    value = self.binary(link.op, value, right);
                }
                value
            }
            ExprKind::Logical { op, ref operands } => self.connective(op, operands),
            ExprKind::Conditional(condition, then, otherwise) => {
                let condition = self.branchless(condition);
                let then = self.branchless(then);
                let otherwise = self.branchless(otherwise);
                self.builder.select(condition, then, otherwise)
            }
            // Only literals and variables are left.
            _ => self.expr(id),
        }
    }

    fn connective(&mut self, op: LogicalOp, operands: &[ExprId]) -> Value {
        let first = self.branchless(operands[0]);
        if operands.len() == 1 {
            return first;
        }
        let rest = self.connective(op, &operands[1..]);
        let decided = self.builder.int((op == LogicalOp::Or).into());
        match op {
            LogicalOp::And => self.builder.select(first, rest, decided),
            LogicalOp::Or => self.builder.select(first, decided, rest),
        }
    }
}
