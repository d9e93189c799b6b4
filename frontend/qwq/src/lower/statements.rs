//! Lowers statements.

use mxc_ir::{self as ir, BinOp, Block, Value};

use super::{Lowering, ir_type};
use crate::ast::BinaryOp;
use crate::typed::{ExprId, ExprKind, Stmt, VarId, VarKind};
use crate::types::Type;

/// Bounds how far into a condition the search for operands to skip goes.
const MAX_SHORTCUT_DEPTH: usize = 8;

impl Lowering<'_> {
    pub(super) fn stmts(&mut self, stmts: &[Stmt]) {
        stmts.iter().for_each(|stmt| self.stmt(stmt));
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match *stmt {
            Stmt::Declare(var, value) if self.program.vars[var].ty.element().is_some() => {
                self.declare_array(var, value)
            }
            Stmt::Declare(var, value) => self.declare(var, value),
            Stmt::Expr(expr) => self.discard(expr),
            Stmt::Print(value) => self.print(value),
            Stmt::If(ref arms, ref otherwise) => {
                let done = self.b.add_block();
                for (condition, body) in arms {
                    let next = self.b.add_block();
                    self.unless(*condition, next);
                    self.stmts(body);
                    self.b.jump(done, &[]);
                    self.b.switch_to(next);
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
                condition
                    .into_iter()
                    .for_each(|condition| self.unless(condition, done));
                self.loop_body(body, [next, done]);
                self.continue_in(next);
                step.into_iter().for_each(|step| self.discard(step));
                self.b.jump(top, &[]);
                self.b.switch_to(done);
            }
            Stmt::Each {
                var,
                source,
                ref body,
                events_end,
            } => self.each(var, source, body, events_end),
            Stmt::Break | Stmt::Continue => {
                let &[next, done] = self.loops.last().expect("the checker has found a loop");
                self.b.jump(
                    if matches!(stmt, Stmt::Break) {
                        done
                    } else {
                        next
                    },
                    &[],
                );
            }
            Stmt::Return(Some(value)) => self.return_value(value),
            Stmt::Return(None) => self.b.ret(&[]),
        }
    }

    fn declare(&mut self, id: VarId, value: Option<ExprId>) {
        let var = &self.program.vars[id];
        let value = match value {
            Some(value) => self.scalar(value),
            None if var.ty == Type::String => self.text(""),
            None => self.b.func.zero(ir_type(var.ty)),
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
        let (var, value) = (&self.program.vars[id], value.map(|value| self.array(value)));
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
        let then = self.b.add_block();
        self.test(condition, [then, otherwise], MAX_SHORTCUT_DEPTH);
        self.b.switch_to(then);
    }

    /// Both operands of `&&` and `||` count as evaluated, but one that can do nothing may as well be skipped.
    fn test(&mut self, condition: ExprId, [yes, no]: [Block; 2], depth: usize) {
        match self.program.exprs[condition].kind {
            ExprKind::Binary(left, op @ (BinaryOp::And | BinaryOp::Or), right)
                if self.is_harmless(right, depth) =>
            {
                let undecided = self.b.add_block();
                self.test(
                    left,
                    if op == BinaryOp::And {
                        [undecided, no]
                    } else {
                        [yes, undecided]
                    },
                    depth - 1,
                );
                self.b.switch_to(undecided);
                self.test(right, [yes, no], depth - 1);
            }
            _ => {
                let value = self.scalar(condition);
                self.b.branch(value, yes, no);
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

    fn loop_body(&mut self, body: &[Stmt], targets: [Block; 2]) {
        self.loops.push(targets);
        self.stmts(body);
        self.loops.pop();
    }

    fn each(&mut self, var: VarId, source: ExprId, body: &[Stmt], events_end: usize) {
        let (wanted, span) = (self.program.vars[var].ty, self.program.vars[var].name.span);
        if self.program.exprs[source].ty == Type::String {
            let text = self.scalar(source);
            self.at(span);
            let length = self.text_length(text);
            return self.count(length, |it, index, targets| {
                let byte = it.text_byte(text, index);
                let value = it.convert(byte, Type::Char, wanted);
                it.define(var, value);
                it.loop_body(body, targets);
            });
        }
        let view = self.held(source, events_end);
        self.at(span);
        self.count(view.length, |it, index, targets| {
            let start = it.start_of(view, index);
            if wanted.element().is_some() {
                let row = it.row(view, start);
                it.borrow(var, row);
            } else {
                let place = it.element(view, start);
                let element = it.read(place);
                let value = it.convert(element, it.scalar_type(view), wanted);
                it.define(var, value);
            }
            it.loop_body(body, targets);
        });
    }

    /// A loop from 0 up to `end`. The body gets the index, and where `continue` and `break` go.
    pub(super) fn count(&mut self, end: Value, body: impl FnOnce(&mut Self, Value, [Block; 2])) {
        let ([top, inside, next, done], zero) = (self.blocks(), self.b.int(0));
        let index = self.b.func.add_param(top, ir::Type::I32);
        self.b.jump(top, &[zero]);
        self.b.switch_to(top);
        let goes_on = self.b.binary(BinOp::Lt, index, end);
        self.b.branch(goes_on, inside, done);
        self.b.switch_to(inside);
        body(self, index, [next, done]);
        self.continue_in(next);
        let following = self.b.binary_imm(BinOp::Add, index, 1);
        self.b.jump(top, &[following]);
        self.b.switch_to(done);
    }

    pub(super) fn continue_in(&mut self, block: Block) {
        self.b.jump(block, &[]);
        self.b.switch_to(block);
    }

    pub(super) fn blocks<const N: usize>(&mut self) -> [Block; N] {
        std::array::from_fn(|_| self.b.add_block())
    }
}
