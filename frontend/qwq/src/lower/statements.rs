//! Lowers statements.

use mxc_ir::{self as ir, BinOp, Block, Value};

use super::{LoopTargets, Lowering, ir_type};
use crate::ast::BinaryOp;
use crate::typed::{ExprId, ExprKind, Stmt, VarId, VarKind};
use crate::types::Type;

/// Bounds how far into a condition the search for operands to skip goes.
const MAX_SHORTCUT_DEPTH: usize = 8;

impl Lowering<'_> {
    pub(super) fn stmts(&mut self, stmts: &[Stmt]) {
        for stmt in stmts {
            self.stmt(stmt);
        }
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match *stmt {
            Stmt::Declare(var, value) if self.program.vars[var].ty.element().is_some() => {
                self.declare_array(var, value);
            }
            Stmt::Declare(var, value) => self.declare(var, value),
            Stmt::Expr(expr) => self.discard(expr),
            Stmt::Print(value) => self.print(value),
            Stmt::If(ref arms, ref otherwise) => {
                let done = self.builder.add_block();
                for (condition, body) in arms {
                    let next = self.builder.add_block();
                    self.unless(*condition, next);
                    self.stmts(body);
                    self.builder.jump(done, &[]);
                    self.builder.switch_to(next);
                }
                self.stmts(otherwise);
                self.continue_in(done);
            }
            Stmt::Loop {
                condition,
                step,
                ref body,
            } => {
                let [top, next, done] = self.blocks();
                self.continue_in(top);
                if let Some(condition) = condition {
                    self.unless(condition, done);
                }
                self.loop_body(body, LoopTargets { next, done });
                self.continue_in(next);
                if let Some(step) = step {
                    self.discard(step);
                }
                self.builder.jump(top, &[]);
                self.builder.switch_to(done);
            }
            Stmt::Each {
                var,
                source,
                ref body,
                events_end,
            } => self.each(var, source, body, events_end),
            Stmt::Break => self.builder.jump(self.innermost_loop().done, &[]),
            Stmt::Continue => self.builder.jump(self.innermost_loop().next, &[]),
            Stmt::Return(Some(value)) => self.return_value(value),
            Stmt::Return(None) => self.builder.ret(&[]),
        }
    }

    fn declare(&mut self, id: VarId, value: Option<ExprId>) {
        let var = &self.program.vars[id];
        let value = match value {
            Some(value) => self.scalar(value),
            None if var.ty == Type::String => self.text(""),
            None => self.builder.func.zero(ir_type(var.ty)),
        };
        self.at(var.name.span);
        match var.kind {
            VarKind::Local | VarKind::Global { is_shared: false } => self.define(id, value),
            VarKind::Global { is_shared: true } | VarKind::Field { .. } => {
                let cell = self.cell(id, self.this);
                self.write(cell, value);
            }
        }
    }

    fn declare_array(&mut self, id: VarId, value: Option<ExprId>) {
        let var = &self.program.vars[id];
        let value = value.map(|value| self.array(value));
        self.at(var.name.span);
        if var.kind != VarKind::Local {
            let target = self.array_of(id, self.this);
            return match value {
                Some(value) => self.assign(target, value),
                None => self.clear(target),
            };
        }
        let view = match value {
            Some(value) => value,
            None if self.is_small_array(var.ty) => {
                let view = self.frame_array(var.ty);
                self.clear(view);
                view
            }
            None => self.heap_array(var.ty),
        };
        self.adopt(id, view);
    }

    /// Leaves for `otherwise` if the condition is false.
    fn unless(&mut self, condition: ExprId, otherwise: Block) {
        let then = self.builder.add_block();
        self.test(condition, [then, otherwise], MAX_SHORTCUT_DEPTH);
        self.builder.switch_to(then);
    }

    /// Both operands of `&&` and `||` count as evaluated, but one that can do nothing may as well be skipped.
    fn test(&mut self, condition: ExprId, [yes, no]: [Block; 2], depth: usize) {
        match self.program.exprs[condition].kind {
            ExprKind::Binary(left, op @ (BinaryOp::And | BinaryOp::Or), right)
                if self.is_harmless(right, depth) =>
            {
                let undecided = self.builder.add_block();
                if op == BinaryOp::And {
                    self.test(left, [undecided, no], depth - 1);
                } else {
                    self.test(left, [yes, undecided], depth - 1);
                }
                self.builder.switch_to(undecided);
                self.test(right, [yes, no], depth - 1);
            }
            _ => {
                let value = self.scalar(condition);
                self.builder.branch(value, yes, no);
            }
        }
    }

    /// Whether an expression of at most this depth has no effect and cannot fault.
    fn is_harmless(&self, id: ExprId, depth: usize) -> bool {
        use BinaryOp::{Add, And, Compare, Multiply, Or, Subtract};
        let expr = &self.program.exprs[id];
        match expr.kind {
            _ if depth == 0 || expr.ty == Type::String => false,
            ExprKind::Word(_) | ExprKind::Real(_) | ExprKind::Var(_) => true,
            ExprKind::Field(object, _) => matches!(self.program.exprs[object].kind, ExprKind::This),
            ExprKind::Not(operand) | ExprKind::Negate(operand) => {
                self.is_harmless(operand, depth - 1)
            }
            ExprKind::Binary(left, Add | Subtract | Multiply | Compare(_) | And | Or, right) => {
                self.is_harmless(left, depth - 1) && self.is_harmless(right, depth - 1)
            }
            _ => false,
        }
    }

    fn innermost_loop(&self) -> LoopTargets {
        *self.loops.last().expect("the checker has found a loop")
    }

    fn loop_body(&mut self, body: &[Stmt], targets: LoopTargets) {
        self.loops.push(targets);
        self.stmts(body);
        self.loops.pop();
    }

    fn each(&mut self, var: VarId, source: ExprId, body: &[Stmt], events_end: usize) {
        let wanted = self.program.vars[var].ty;
        let span = self.program.vars[var].name.span;
        if self.program.exprs[source].ty == Type::String {
            let text = self.scalar(source);
            self.at(span);
            let length = self.text_length(text);
            return self.count(length, |lowering, index, targets| {
                let byte = lowering.text_byte(text, index);
                let value = lowering.convert(byte, Type::Char, wanted);
                lowering.define(var, value);
                lowering.loop_body(body, targets);
            });
        }
        let view = self.held(source, events_end);
        self.at(span);
        self.count(view.length, |lowering, index, targets| {
            let start = lowering.start_of(view, index);
            if wanted.element().is_some() {
                let row = lowering.row(view, start);
                lowering.borrow(var, row);
            } else {
                let place = lowering.element(view, start);
                let element = lowering.read(place);
                let value = lowering.convert(element, lowering.scalar_type(view), wanted);
                lowering.define(var, value);
            }
            lowering.loop_body(body, targets);
        });
    }

    /// A loop from 0 up to `end`. The body gets the index, and where `continue` and `break` go.
    pub(super) fn count(&mut self, end: Value, body: impl FnOnce(&mut Self, Value, LoopTargets)) {
        let [top, inside, next, done] = self.blocks();
        let zero = self.builder.int(0);
        let index = self.builder.func.add_param(top, ir::Type::I32);
        self.builder.jump(top, &[zero]);
        self.builder.switch_to(top);
        let goes_on = self.builder.binary(BinOp::Lt, index, end);
        self.builder.branch(goes_on, inside, done);
        self.builder.switch_to(inside);
        body(self, index, LoopTargets { next, done });
        self.continue_in(next);
        let following = self.builder.binary_imm(BinOp::Add, index, 1);
        self.builder.jump(top, &[following]);
        self.builder.switch_to(done);
    }

    pub(super) fn continue_in(&mut self, block: Block) {
        self.builder.jump(block, &[]);
        self.builder.switch_to(block);
    }

    pub(super) fn blocks<const N: usize>(&mut self) -> [Block; N] {
        std::array::from_fn(|_| self.builder.add_block())
    }
}
