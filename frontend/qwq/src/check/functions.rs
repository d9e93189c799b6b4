//! Declares functions, and checks the three kinds of body.

use mxc_frontend::Span;

use super::{Callable, Checker, Entity};
use crate::ast::{self, Call, Init, Item};
use crate::typed::*;
use crate::types::Type;

#[derive(Clone, Copy)]
pub enum Body {
    Main,
    Function(ast::FunctionId),
    /// The initializers of a class's own fields.
    Fields(ClassId),
}

impl<'a, 's> Checker<'a, 's> {
    pub(super) fn declare_function(&mut self, id: ast::FunctionId) -> Callable {
        match self.ast.functions[id].0.generic {
            Some(_) => {
                Callable::Template(self.templates.functions.push((id, self.context.clone())))
            }
            None => Callable::Func(self.add_function(id), None),
        }
    }

    pub(super) fn add_function(&mut self, id: ast::FunctionId) -> FuncId {
        let function = &self.ast.functions[id].0;
        let owner = self
            .context
            .class
            .map(|class| format!("{}::", self.program.classes[class].name));
        let argument = function
            .generic
            .and(self.context.origin)
            .map(|(_, ty)| format!("<{}>", self.show(ty)));
        let name = owner.unwrap_or_default() + function.name.text + &argument.unwrap_or_default();
        let func = self.add_func(name, function.name.span, Body::Function(id));
        for &(ty, name) in &function.params {
            let ty = self.resolve(ty);
            let param = self.add_var(name, ty, VarKind::Local);
            self.program.funcs[func].params.push(param);
        }
        self.program.funcs[func].result = function.result.map_or(Type::Void, |ty| self.resolve(ty));
        func
    }

    pub(super) fn add_func(&mut self, name: String, span: Span, body: Body) -> FuncId {
        self.bodies.push((body, self.context.clone()));
        let (is_method, params, body) = (self.context.class.is_some(), Vec::new(), Vec::new());
        self.program.funcs.push(Func {
            name,
            span,
            is_method,
            params,
            result: Type::Void,
            body,
            events: 0..0,
            overrides: None,
        })
    }

    pub(super) fn body(&mut self, func: FuncId) {
        let ((body, context), first_event) = (self.bodies[func].clone(), self.program.events.len());
        self.current = func;
        self.program.funcs[func].body = self.under(context, |it| match body {
            Body::Main => it.top_level(),
            Body::Function(id) => it.function_body(&it.ast.functions[id].0),
            Body::Fields(class) => it.field_initializers(class),
        });
        self.program.funcs[func].events = first_event..self.program.events.len();
    }

    fn top_level(&mut self) -> Vec<Stmt> {
        let mut body = Vec::new();
        for item in &self.ast.items {
            let Item::Stmt(id) = *item else { continue };
            let ast::Stmt::Declare(declaration) = &self.ast.stmts[id].0 else {
                self.stmt(id, &mut body);
                continue;
            };
            let Entity::Var(var) = self.top[declaration.name.text].0 else {
                continue;
            };
            let ty = self.program.vars[var].ty;
            let value = self.initial_value(declaration, ty);
            self.declared.insert(var);
            // Until something is called, a global array has the zeros that it starts with.
            if value.is_some() || self.has_called || ty.element().is_none() {
                body.push(Stmt::Declare(var, value));
            }
        }
        body
    }

    fn field_initializers(&mut self, class: ClassId) -> Vec<Stmt> {
        let members = self.ast.classes[self.classes[class].declaration]
            .0
            .members
            .iter();
        let fields = members.filter_map(|member| {
            if let ast::Member::Field(field) = member {
                Some(field)
            } else {
                None
            }
        });
        let fields = fields.zip(self.program.classes[class].fields.clone());
        let initialized = fields.filter(|(field, _)| !matches!(field.init, Init::Default));
        initialized
            .map(|(field, var)| {
                Stmt::Declare(var, self.initial_value(field, self.program.vars[var].ty))
            })
            .collect()
    }

    fn function_body(&mut self, function: &'a ast::Function<'s>) -> Vec<Stmt> {
        self.scoped(|it| {
            it.program.funcs[it.current]
                .params
                .clone()
                .into_iter()
                .for_each(|param| it.declare_local(param));
            let (mut body, mut rest) = (Vec::new(), &function.body[..]);
            let class = it.context.class.filter(|&class| {
                function.constructs(&it.ast.classes[it.classes[class].declaration].0)
            });
            if let Some(parent) = class.and_then(|class| it.program.classes[class].parent) {
                let explicit = rest.first().and_then(|&first| it.as_super_call(first));
                body.extend(
                    it.super_constructor(parent, explicit, function.name.span)
                        .map(Stmt::Expr),
                );
                rest = &rest[usize::from(explicit.is_some())..];
            }
            it.block(rest, &mut body);
            body
        })
    }

    fn as_super_call(&self, stmt: ast::StmtId) -> Option<&'a Call<'s>> {
        let ast::Stmt::Expr(expr) = self.ast.stmts[stmt].0 else {
            return None;
        };
        match &self.ast.exprs[expr].0 {
            ast::Expr::Call(None, call) if call.name.text == "super" => Some(call),
            _ => None,
        }
    }
}
