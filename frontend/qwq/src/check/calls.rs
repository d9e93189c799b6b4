//! Checks calls and constructions.

use mxc_frontend::{Diagnostic, Name, Span};

use super::{Callable, Checker, Entity};
use crate::ast::{self, Call};
use crate::typed::*;
use crate::types::{ClassId, Type};

/// How a call finds its method.
#[derive(Clone, Copy)]
enum Dispatch {
    /// By the class that the receiver has at run time.
    Dynamic,
    /// By its name alone, as in `super.f()`.
    Static,
}

/// A function with the converted arguments for it.
struct Application {
    func: FuncId,
    slot: Option<usize>,
    args: Vec<ExprId>,
}

impl<'s> Checker<'_, 's> {
    pub(super) fn call(&mut self, call: &Call<'s>) -> Option<ExprId> {
        let name = call.name;
        if name.text == "super" && self.context.class.is_some() {
            return self.error(
                name.span,
                "`super(...)` can only begin the constructor of a class that extends another",
            );
        }
        match self.find(name)? {
            entity @ (Entity::Type(_) | Entity::ClassTemplate(_)) => {
                let ty = self.as_type(entity, name, call.argument)?;
                self.construct(ty, name.span, &call.args)
            }
            entity => self.invoke(None, entity, call, Dispatch::Dynamic),
        }
    }

    pub(super) fn method_call(&mut self, receiver: ast::ExprId, call: &Call<'s>) -> Option<ExprId> {
        if let ast::Expr::Name(Name {
            text: "super",
            span,
        }) = &self.ast.exprs[receiver].0
            && let Some(class) = self.context.class
        {
            let Some(parent) = self.program.classes[class].parent else {
                return self.error(*span, "this class extends no other");
            };
            let entity = self.member(Type::Class(parent), call.name)?;
            return self.invoke(None, entity, call, Dispatch::Static);
        }
        let receiver = self.value(receiver)?;
        if self.ty(receiver) == Type::String
            && call.name.text == "substr"
            && call.argument.is_none()
        {
            let [start, end] = call.args[..] else {
                return self.report(call.name.takes(2, call.args.len()));
            };
            let start = self.integer(start);
            let end = self.integer(end);
            return self.node(
                ExprKind::Substring(receiver, start?, end?),
                Type::String,
                call.name.span,
            );
        }
        let entity = self.member(self.ty(receiver), call.name)?;
        self.invoke(Some(receiver), entity, call, Dispatch::Dynamic)
    }

    /// A method without a receiver is one of `this`.
    fn invoke(
        &mut self,
        receiver: Option<ExprId>,
        entity: Entity,
        call: &Call<'s>,
        dispatch: Dispatch,
    ) -> Option<ExprId> {
        let Application {
            func,
            slot,
            mut args,
        } = self.apply(entity, call.name, call.argument, &call.args)?;
        if self.program.funcs[func].is_method {
            args.insert(0, receiver.or_else(|| self.this(call.name.span))?);
        }
        let slot = match dispatch {
            Dispatch::Dynamic => slot,
            Dispatch::Static => None,
        };
        let kind = ExprKind::Call { func, slot, args };
        self.node(kind, self.program.funcs[func].result, call.name.span)
    }

    fn apply(
        &mut self,
        entity: Entity,
        name: Name,
        argument: Option<ast::TypeId>,
        written: &[ast::ExprId],
    ) -> Option<Application> {
        // Every argument is checked, even after one that is wrong.
        let mut values = Vec::new();
        for &arg in written {
            values.push(self.value(arg));
        }
        let values: Vec<ExprId> = values.into_iter().collect::<Option<_>>()?;
        let (func, slot) = match (entity, argument) {
            (Entity::Callable(Callable::Func(func, slot)), None) => (func, slot),
            (Entity::Callable(Callable::Template(template)), _) => {
                let ty = match argument {
                    Some(argument) => self.try_resolve(argument)?,
                    None => self.deduce(template, name, &values)?,
                };
                (self.function_instance(template, ty, name.span)?, None)
            }
            (Entity::Callable(_), _) => {
                return self.error(name.span, format!("`{}` is not a template", name.text));
            }
            _ => return self.error(name.span, format!("`{}` is not a function", name.text)),
        };
        let params = self.program.funcs[func].params.clone();
        if params.len() != values.len() {
            let error = name.takes(params.len(), values.len());
            return self.report(error.related(self.program.funcs[func].span, "defined here"));
        }
        let mut args = Vec::new();
        for (index, value) in values.into_iter().enumerate() {
            let wanted = self.program.vars[params[index]].ty;
            args.push(self.convert(value, wanted, self.ast.exprs[written[index]].1));
        }
        self.note_call(func);
        Some(Application {
            func,
            slot,
            args: args.into_iter().collect::<Option<_>>()?,
        })
    }

    fn note_call(&mut self, func: FuncId) {
        self.has_called = true;
        self.program.events.push(Event::Call(func));
    }

    pub(super) fn construct(
        &mut self,
        ty: Type,
        span: Span,
        args: &[ast::ExprId],
    ) -> Option<ExprId> {
        let class = match ty {
            Type::Class(class) => class,
            Type::Broken => return None,
            _ => {
                let error = Diagnostic::error(
                    span,
                    format!("only a class is constructed, not `{}`", self.show(ty)),
                );
                return self.report(
                    error.hint("give a variable its value with `=`; a function starts with `def`"),
                );
            }
        };
        self.complete(class);
        let name = Name {
            text: self.ast.classes[self.classes[class].declaration]
                .0
                .name
                .text,
            span,
        };
        let (constructor, args) = match self.constructor(class, name, args)? {
            Some(Application { func, args, .. }) => (Some(func), args),
            None => (None, Vec::new()),
        };
        let initializers: Vec<FuncId> = self
            .program
            .lineage(class)
            .filter_map(|ancestor| self.program.classes[ancestor].initializer)
            .collect();
        for func in initializers {
            self.note_call(func);
        }
        self.node(
            ExprKind::New {
                class,
                constructor,
                args,
            },
            ty,
            span,
        )
    }

    /// Gives `Some(None)` for a class without a constructor.
    fn constructor(
        &mut self,
        class: ClassId,
        name: Name,
        args: &[ast::ExprId],
    ) -> Option<Option<Application>> {
        match self.classes[class].constructor {
            Some(member) => {
                let entity = self.accessible(member, name)?;
                let application = self.apply(entity, name, None, args)?;
                Some(Some(application))
            }
            None if args.is_empty() => Some(None),
            None => self.report(
                name.takes(0, args.len())
                    .hint("the class has no constructor"),
            ),
        }
    }

    /// `call` is `None` where `super();` is implied. Also gives `None` if there is nothing to call.
    pub(super) fn super_constructor(
        &mut self,
        parent: ClassId,
        call: Option<&Call<'s>>,
        span: Span,
    ) -> Option<ExprId> {
        let (name, args) = match call {
            Some(call) => (call.name, &call.args[..]),
            None => (
                Name {
                    text: "super",
                    span,
                },
                &[][..],
            ),
        };
        if let (None, Some(member)) = (call, self.classes[parent].constructor)
            && let Entity::Callable(Callable::Func(func, _)) = member.entity
            && !self.program.funcs[func].params.is_empty()
        {
            let error = Diagnostic::error(span, "this constructor must begin with `super(...);`");
            return self.report(error.related(member.span, "this one takes arguments"));
        }
        let Application { func, mut args, .. } = self.constructor(parent, name, args)??;
        args.insert(0, self.this(name.span)?);
        self.node(
            ExprKind::Call {
                func,
                slot: None,
                args,
            },
            Type::Void,
            name.span,
        )
    }
}
