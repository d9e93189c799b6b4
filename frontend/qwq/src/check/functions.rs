//! Declares functions, and checks the three kinds of body.

use mxc_frontend::Span;

use super::{Callable, Checker, Entity};
use crate::ast::{self, Call, Init, Item};
use crate::typed::*;
use crate::types::{ClassId, Type};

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
        let mut name = function.name.text.to_owned();
        if let Some(class) = self.context.class {
            name = format!("{}::{name}", self.program.classes[class].name);
        }
        if function.generic.is_some()
            && let Some((_, argument)) = self.context.origin
        {
            name = format!("{name}<{}>", self.show(argument));
        }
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
        self.program.funcs.push(Func {
            name,
            span,
            is_method: self.context.class.is_some(),
            params: Vec::new(),
            result: Type::Void,
            body: Vec::new(),
            events: 0..0,
            overrides: None,
        })
    }

    pub(super) fn body(&mut self, func: FuncId) {
        let (body, context) = self.bodies[func].clone();
        let first_event = self.program.events.len();
        self.current = func;
        self.program.funcs[func].body = self.under(context, |checker| match body {
            Body::Main => checker.top_level(),
            Body::Function(id) => checker.function_body(&checker.ast.functions[id].0),
            Body::Fields(class) => checker.field_initializers(class),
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
        let (declaration, _) = &self.ast.classes[self.classes[class].declaration];
        let fields = declaration
            .members
            .iter()
            .filter_map(|member| match member {
                ast::Member::Field(field) => Some(field),
                ast::Member::Label(_) | ast::Member::Method(_) => None,
            });
        let mut body = Vec::new();
        for (field, var) in fields.zip(self.program.classes[class].fields.clone()) {
            if !matches!(field.init, Init::Default) {
                let value = self.initial_value(field, self.program.vars[var].ty);
                body.push(Stmt::Declare(var, value));
            }
        }
        body
    }

    fn function_body(&mut self, function: &'a ast::Function<'s>) -> Vec<Stmt> {
        self.locals.open();
        for param in self.program.funcs[self.current].params.clone() {
            self.declare_local(param);
        }
        let mut body = Vec::new();
        let mut rest = &function.body[..];
        // The constructor of a subclass starts by calling its parent's, whether or not the source says so.
        if let Some(class) = self.context.class
            && function.constructs(&self.ast.classes[self.classes[class].declaration].0)
            && let Some(parent) = self.program.classes[class].parent
        {
            let explicit = rest.first().and_then(|&first| self.as_super_call(first));
            if explicit.is_some() {
                rest = &rest[1..];
            }
            if let Some(call) = self.super_constructor(parent, explicit, function.name.span) {
                body.push(Stmt::Expr(call));
            }
        }
        self.block(rest, &mut body);
        self.locals.close();
        body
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
