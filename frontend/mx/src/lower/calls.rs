//! Lowers calls of routines, lambdas, built-ins and intrinsics.

use mxc_frontend::Span;
use mxc_ir::{Access, BinOp, Class, HEADER_BYTES, Op, Value};

use super::{Lowering, ir_type, result_types};
use crate::ast::{ExprId, ExprKind, Lambda};
use crate::builtins::Builtin;
use crate::check::Callee;
use crate::types::Type;

impl Lowering<'_> {
    pub(super) fn call(
        &mut self,
        id: ExprId,
        receiver: Option<ExprId>,
        span: Span,
        args: &[ExprId],
    ) -> Value {
        let callee = self.analysis.callees[id].expect("the checker has found the callee");
        let ty = self.analysis.types[id];
        let operands = [receiver.as_slice(), args].concat();
        match callee {
            Callee::Builtin(builtin) => self.builtin(builtin, &operands, ty, span),
            Callee::Routine(routine) => {
                let mut values = self.operands(&operands, span);
                if receiver.is_some() {
                    self.require_object(values[0]);
                } else if self.analysis.owners[routine].is_some() {
                    values.insert(0, self.this);
                }
                self.apply(Op::Call(self.funcs[routine]), &values, ty)
            }
        }
    }

    pub(super) fn lambda(&mut self, lambda: &Lambda, ty: Type) -> Value {
        for (&param, value) in lambda.params.iter().zip(self.exprs(&lambda.args)) {
            self.define_local(param, value);
        }
        let done = self.builder.add_block();
        let result = self.builder.variable(ir_type(ty), None);
        let outer = self.exit.replace((done, result));
        self.stmts(&lambda.body);
        let zero = self.zero(ty);
        self.return_value(zero);
        self.exit = outer;
        self.builder.switch_to(done);
        self.builder.get(result)
    }

    /// Evaluates a call's operands, and then moves the position to the call.
    fn operands(&mut self, ids: &[ExprId], span: Span) -> Vec<Value> {
        let values = self.exprs(ids);
        self.at(span);
        values
    }

    fn apply(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        let results = self.builder.emit(op, args, result_types(ty));
        match results.first() {
            Some(&result) => result,
            None => self.zero(ty),
        }
    }

    fn builtin(&mut self, builtin: Builtin, operands: &[ExprId], ty: Type, span: Span) -> Value {
        // These three look at their argument's syntax tree, and evaluate it themselves.
        let takes_syntax = matches!(
            builtin,
            Builtin::Print { .. } | Builtin::ToString | Builtin::Fault
        );
        let values = self.operands(if takes_syntax { &[] } else { operands }, span);
        match builtin {
            Builtin::Print { newline } => self.print(operands[0], newline, span),
            Builtin::ToString => return self.format(operands[0]),
            Builtin::Size => return self.array_length(self.analysis.types[operands[0]], values[0]),
            Builtin::Length => return self.text_length(values[0]),
            Builtin::Substring => {
                if self.module.tables.checks {
                    let length = self.text_length(values[0]);
                    self.checks().range(values[1], values[2], length);
                }
                let func = self.module.func_named("rt.substring");
                return self.apply(Op::Call(func), &values, ty);
            }
            Builtin::Ord => {
                if self.module.tables.checks {
                    let length = self.text_length(values[0]);
                    self.checks().index(values[1], length);
                }
                let offset = self.builder.binary_imm(BinOp::Add, values[1], HEADER_BYTES);
                return self
                    .builder
                    .load(Access::byte(Class::TEXT_BYTES), values[0], offset);
            }
            Builtin::Runtime(name) => {
                let func = self.module.func_named(name);
                return self.apply(Op::Call(func), &values, ty);
            }
            Builtin::Op(op) => return self.apply(op, &values, ty),
            Builtin::Cast => return values[0],
            Builtin::Static => {
                let size = self
                    .builder
                    .func
                    .as_int(values[0])
                    .expect("the runtime gives `_static` a constant");
                let name = format!("{}.memory", self.builder.func.name);
                return self
                    .builder
                    .global(self.module.tables.add_global(&name, size.cast_unsigned()));
            }
            Builtin::Fault => {
                let ExprKind::Text(message) = &self.ast.exprs[operands[0]].kind else {
                    unreachable!("the runtime gives `_fault` a literal")
                };
                self.builder.fault(
                    self.module.tables.format(&String::from_utf8_lossy(message)),
                    &[],
                );
            }
            Builtin::Roots(host) => {
                for (bound, offset) in self.builder.host(host, &[]).into_iter().zip([0, 4]) {
                    let offset = self.builder.int(offset);
                    self.builder
                        .store(Access::word(Class::RAW), values[0], offset, bound);
                }
            }
            Builtin::Cold => self.builder.func.cold = true,
        }
        self.zero(ty)
    }

    fn text_length(&mut self, text: Value) -> Value {
        let zero = self.builder.int(0);
        self.builder
            .load(Access::word(Class::TEXT_LENGTH), text, zero)
    }
}
