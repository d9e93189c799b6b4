//! Lowers calls, constructions and `return`.
//!
//! An array is passed as its object and start, and the callee copies it only if it changes it. A small array is
//! returned into the caller's frame, and a large one as an object on the heap.

use mxc_ir::{self as ir, Op, Value};

use super::arrays::Owner;
use super::{Lowering, ir_type};
use crate::typed::{ExprId, ExprKind, FuncId, VarKind};
use crate::types::Type;

impl Lowering<'_> {
    /// The parameters are `this`, the destination, and then those of the source.
    pub(super) fn signature(&self, id: FuncId) -> (Vec<ir::Type>, Vec<ir::Type>) {
        let func = &self.program.funcs[id];
        let has_destination = self.is_small_array(func.result);
        let mut params = Vec::new();
        if func.is_method {
            params.push(ir::Type::I32);
        }
        if has_destination {
            params.push(ir::Type::I32);
        }
        for &param in &func.params {
            let ty = self.program.vars[param].ty;
            if ty.element().is_some() {
                params.extend([ir::Type::I32; 2]);
            } else {
                params.push(ir_type(ty));
            }
        }
        let mut results = Vec::new();
        if !has_destination && func.result != Type::Void {
            results.push(ir_type(func.result));
        }
        (params, results)
    }

    /// Gives the result, which for an array is its object.
    pub(super) fn call(&mut self, id: ExprId) -> Value {
        let expr = &self.program.exprs[id];
        match expr.kind {
            ExprKind::New {
                class,
                constructor,
                ref args,
            } => {
                let mut values = self.arguments(args, id);
                let object = self.builder.call(self.makers[class], &[], &[ir::Type::I32])[0];
                values.insert(0, object);
                if let Some(func) = constructor {
                    self.builder.call(self.funcs[func], &values, &[]);
                }
                object
            }
            ExprKind::Call { func, ref args, .. } => {
                let (receiver, args) = args.split_at(self.program.funcs[func].is_method.into());
                let receiver = receiver
                    .first()
                    .map(|&receiver| self.receiver(receiver, expr.span));
                let args = self.arguments(args, id);
                let mut destination = None;
                if self.is_small_array(expr.ty) {
                    destination = Some(self.frame_array(expr.ty).object);
                }
                let target = match (self.program.dispatch(expr), receiver) {
                    (Some((class, slot)), Some(object)) => Some(self.look_up(class, object, slot)),
                    _ => None,
                };
                let op = if target.is_some() {
                    Op::CallIndirect
                } else {
                    Op::Call(self.funcs[func])
                };
                let values: Vec<Value> = [target, receiver, destination]
                    .into_iter()
                    .flatten()
                    .chain(args)
                    .collect();
                let results = self.builder.emit(op, &values, &self.signature(func).1);
                destination
                    .or(results.first().copied())
                    .unwrap_or(self.builder.int(0))
            }
            _ => unreachable!("this is not a call"),
        }
    }

    fn arguments(&mut self, args: &[ExprId], call: ExprId) -> Vec<Value> {
        let mut values = Vec::new();
        let call = &self.program.exprs[call];
        for &arg in args {
            if self.program.exprs[arg].ty.element().is_some() {
                let view = self.held(arg, call.events_end);
                values.extend([view.object, view.start]);
            } else {
                values.push(self.scalar(arg));
            }
        }
        self.at(call.span);
        values
    }

    pub(super) fn return_value(&mut self, id: ExprId) {
        let expr = &self.program.exprs[id];
        let result = match (expr.ty, self.destination) {
            (ty, Some(destination)) => {
                let from = self.array(id);
                let to = self.whole(ty, destination);
                self.copy(to, from);
                None
            }
            (Type::Array(..), None) => {
                let view = self.array(id);
                // A local's object is free once the function ends.
                let is_local = matches!(expr.kind, ExprKind::Var(var)
                    if view.owner == Owner::Var(var) && self.program.vars[var].kind == VarKind::Local);
                if is_local || view.owner == Owner::Nobody {
                    Some(view.object)
                } else {
                    Some(self.duplicate(view).object)
                }
            }
            _ => Some(self.scalar(id)),
        };
        self.builder.ret(result.as_slice());
    }
}
