//! Translates calls, those of the predeclared routines included.

use mxc_frontend::{Diagnostic, Span};

use super::{Entity, Translator};
use crate::ast::{Argument, Expr, ExprId, Name};
use crate::quads::*;

impl<'s> Translator<'_, 's> {
    pub(super) fn function_call(&mut self, name: Name, args: &[Argument]) -> Option<Operand<'s>> {
        let title = match self.find(name)? {
            Entity::Callee(callee) => match self.call(name, callee, args)? {
                Some(result) => return Some(result),
                None => "is a procedure, so it has no value",
            },
            Entity::Write { .. } | Entity::Print | Entity::Read { .. } => {
                "is a procedure, so it has no value"
            }
            Entity::Type(_) => "is a type, not a value",
            Entity::Constant(_) | Entity::Var(_) | Entity::Broken => "is not a function",
        };
        self.error(name.span, format!("`{}` {title}", name.text))
    }

    pub(super) fn call_statement(&mut self, name: Name, list: Option<&[Argument]>) {
        let Some(entity) = self.find(name) else {
            return;
        };
        let args = list.unwrap_or_default();
        match entity {
            Entity::Callee(_) if list.is_none() && self.as_variable(entity).is_some() => {
                let error = Diagnostic::error(
                    name.span,
                    format!("here `{}` is the function's result", name.text),
                );
                self.diagnostics
                    .report(error.hint(format!("write `{}()` to call it", name.text)));
            }
            Entity::Callee(callee) => {
                self.call(name, callee, args);
            }
            Entity::Write { ends_line } => {
                for &arg in args {
                    self.write(arg);
                }
                if ends_line {
                    self.emit(Quad::WriteLine, name.span);
                }
            }
            Entity::Print => {
                let Some(args) = self.plain(name, args, 1) else {
                    return;
                };
                let Some(value) = self.expr(args[0]) else {
                    return;
                };
                self.emit(Quad::Write(value, None, None), name.span);
                self.emit(Quad::WriteLine, name.span);
            }
            Entity::Read { ends_line } => {
                let Some(args) = self.plain(name, args, args.len()) else {
                    return;
                };
                for arg in args {
                    self.read(arg);
                }
                if ends_line {
                    self.emit(Quad::ReadLine, name.span);
                }
            }
            Entity::Type(_) | Entity::Constant(_) | Entity::Var(_) | Entity::Broken => {
                let title = format!("`{}` is not a procedure or a function", name.text);
                self.diagnostics.report(Diagnostic::error(name.span, title));
            }
        }
    }

    /// Gives the result, if the callee has one.
    fn call(
        &mut self,
        name: Name,
        callee: Callee,
        args: &[Argument],
    ) -> Option<Option<Operand<'s>>> {
        let result = match callee {
            Callee::Builtin(builtin) => Some(self.builtin(name, builtin, args)?),
            Callee::Routine(id) => {
                let params = self.program.routines[id].params.clone();
                let args = self.plain(name, args, params.len())?;
                // Every argument is checked, even after one that is wrong.
                let mut quads = Vec::new();
                for (param, arg) in params.into_iter().zip(args) {
                    quads.push(self.argument(param, arg));
                }
                for quad in quads {
                    let (quad, span) = quad?;
                    self.emit(quad, span);
                }
                // Every cycle in the call graph contains a call of a routine whose body is not complete yet.
                let routine = &self.program.routines[id];
                let may_recur = routine.may_recur
                    || self.open.contains(id)
                    || self.forward_declared.contains(id);
                let result = routine.result;
                self.program.routines[self.current].may_recur |= may_recur;
                result.map(|result| self.program.vars[result].ty)
            }
        };
        let result = result.map(|ty| self.temp(ty));
        self.emit(Quad::Call(callee, result), name.span);
        Some(result)
    }

    /// The arguments, if there are `count` of them and none has a width.
    fn plain(&mut self, name: Name, args: &[Argument], count: usize) -> Option<Vec<ExprId>> {
        if let Some(width) = args.iter().find_map(|arg| arg.width) {
            return self.error(
                self.ast.exprs[width].1,
                "only `write` and `writeln` take a width",
            );
        }
        if args.len() != count {
            return self.report(name.takes(count, args.len()));
        }
        Some(args.iter().map(|arg| arg.value).collect())
    }

    fn argument(&mut self, param: VarId, arg: ExprId) -> Option<(Quad<'s>, Span)> {
        let Var { ty, kind, name, .. } = self.program.vars[param];
        let span = self.ast.exprs[arg].1;
        if kind != VarKind::VarParam {
            return Some((Quad::Param(self.converted(arg, ty)?), span));
        }
        let var = self.variable_argument(arg, "a `var` argument must be a variable")?;
        let found = self.program.vars[var].ty;
        if found != ty {
            let error = Diagnostic::error(
                span,
                format!("expected `{}`, found `{}`", ty.name(), found.name()),
            );
            return self
                .report(error.related(name.span, "a `var` parameter takes exactly its own type"));
        }
        self.program.vars[var].is_address_taken = true;
        Some((Quad::ParamRef(var), span))
    }

    fn variable_argument(&mut self, arg: ExprId, complaint: &str) -> Option<VarId> {
        match self.ast.exprs[arg] {
            (Expr::Name(name), _) => self.target(name),
            (_, span) => self.error(span, complaint),
        }
    }

    /// Gives the type of the result.
    fn builtin(&mut self, name: Name, builtin: Builtin, args: &[Argument]) -> Option<Type> {
        let arg = self.plain(name, args, 1)?[0];
        let wanted = if builtin == Builtin::Odd {
            Type::Integer
        } else {
            Type::Real
        };
        let value = self.converted(arg, wanted)?;
        self.emit(Quad::Param(value), name.span);
        Some(match builtin {
            Builtin::Abs | Builtin::Sqr => value.ty,
            Builtin::Sqrt => Type::Real,
            Builtin::Trunc | Builtin::Round => Type::Integer,
            Builtin::Odd => Type::Boolean,
        })
    }

    fn write(&mut self, arg: Argument) -> Option<usize> {
        let Argument {
            value,
            width,
            decimals,
        } = arg;
        let (expr, span) = &self.ast.exprs[value];
        let integer = |translator: &mut Self, id: Option<ExprId>| match id {
            Some(id) => translator.typed(id, Type::Integer).map(Some),
            None => Some(None),
        };
        let (quad, is_real) = match *expr {
            Expr::Text(text) => (Quad::WriteText(text, integer(self, width)?), false),
            _ => {
                let value = self.expr(value)?;
                (
                    Quad::Write(value, integer(self, width)?, integer(self, decimals)?),
                    value.ty == Type::Real,
                )
            }
        };
        match decimals {
            Some(decimals) if !is_real => self.error(
                self.ast.exprs[decimals].1,
                "only a real is written with decimals",
            ),
            _ => Some(self.emit(quad, *span)),
        }
    }

    fn read(&mut self, arg: ExprId) -> Option<usize> {
        let var = self.variable_argument(arg, "only a variable can be read into")?;
        let span = self.ast.exprs[arg].1;
        match self.program.operand(var) {
            Operand {
                ty: Type::Boolean, ..
            } => self.error(span, "only an integer or a real can be read"),
            target => Some(self.emit(Quad::Read(target), span)),
        }
    }
}
