//! Semantic analysis: checks names, types and access, and instantiates templates (monomorphization).
//!
//! ```text
//! template <typename T> def id(T x) -> T { ... }   id(1); id(2.5);   =>   functions `id<int>` and `id<double>`
//! ```
//!
//! Naming a class or a function only gives it an index. Its members or its body are checked later, from a queue, so
//! declarations may refer to one another freely. Whatever gives `None` has reported an error, and its users stay silent.

mod calls;
mod classes;
mod conversions;
mod expressions;
mod functions;
mod statements;
mod templates;
mod type_names;

use cranelift_entity::{EntitySet, PrimaryMap};
use mxc_frontend::{Case, Diagnostic, Diagnostics, Name, Names, Nesting, Span, Terminal};
use mxc_ir::HashMap;

use crate::ast::{self, Ast, Item};
use crate::lexer::Token;
use crate::typed::*;
use crate::types::{ClassId, Type};
use classes::ClassInfo;
use functions::Body;
use templates::{TemplateId, Templates};

pub fn check<'s>(ast: &Ast<'s>, diagnostics: &mut Diagnostics) -> Option<Program<'s>> {
    let mut checker = Checker {
        ast,
        diagnostics,
        program: Default::default(),
        top: Default::default(),
        classes: Default::default(),
        bodies: Default::default(),
        templates: Default::default(),
        context: Default::default(),
        declared: Default::default(),
        nesting: Default::default(),
        locals: Names::new(Case::Sensitive),
        current: FuncId::MAIN,
        loops: 0,
        has_called: false,
    };
    checker.add_func("<top level>".to_owned(), Span::default(), Body::Main);
    checker.declare_items();
    let mut next_class = 0;
    let mut next_func = 0;
    while !checker.diagnostics.is_full() {
        if checker.classes.is_valid(ClassId::from_u32(next_class)) {
            checker.complete(ClassId::from_u32(next_class));
            next_class += 1;
        } else if checker.bodies.is_valid(FuncId::from_u32(next_func)) {
            checker.body(FuncId::from_u32(next_func));
            next_func += 1;
        } else {
            break;
        }
    }
    if checker.diagnostics.has_errors() {
        return None;
    }
    Some(checker.program)
}

struct Checker<'a, 's> {
    ast: &'a Ast<'s>,
    diagnostics: &'a mut Diagnostics,
    program: Program<'s>,
    /// The names of the top level, each with its place.
    top: HashMap<&'s str, (Entity, Span)>,
    classes: PrimaryMap<ClassId, ClassInfo<'s>>,
    bodies: PrimaryMap<FuncId, (Body, Context<'s>)>,
    templates: Templates<'s>,
    nesting: Nesting,
    /// The globals whose declarations the top level has passed.
    declared: EntitySet<VarId>,
    // The rest is about the code that is being checked.
    context: Context<'s>,
    current: FuncId,
    locals: Names<'s, VarId>,
    loops: usize,
    has_called: bool,
}

/// What a piece of source is checked under.
#[derive(Clone, Default)]
struct Context<'s> {
    class: Option<ClassId>,
    /// The type parameters, innermost last.
    bindings: Vec<(&'s str, Type)>,
    /// How many instantiations led here.
    depth: usize,
    /// Where the last of them was asked for, and with what.
    origin: Option<(Span, Type)>,
}

#[derive(Clone, Copy)]
enum Entity {
    Var(VarId),
    Callable(Callable),
    Type(Type),
    ClassTemplate(ast::ClassId),
}

#[derive(Clone, Copy)]
enum Callable {
    /// With a slot if it is a method that can be overridden.
    Func(FuncId, Option<usize>),
    Template(TemplateId),
}

impl<'s> Checker<'_, 's> {
    /// Classes come first, since the other declarations name them.
    fn declare_items(&mut self) {
        for (id, (class, _)) in &self.ast.classes {
            let entity = match class.generic {
                Some(_) => Entity::ClassTemplate(id),
                None => Entity::Type(Type::Class(self.add_class(id, Context::default()))),
            };
            self.declare_top(class.name, entity);
        }
        for item in &self.ast.items {
            match *item {
                Item::Class(_) => {}
                Item::Function(id) => {
                    let callable = self.declare_function(id);
                    self.declare_top(self.ast.functions[id].0.name, Entity::Callable(callable));
                }
                Item::Stmt(id) => {
                    if let ast::Stmt::Declare(declaration) = &self.ast.stmts[id].0 {
                        let ty = self.resolve(declaration.ty);
                        let var = self.add_var(
                            declaration.name,
                            ty,
                            VarKind::Global { is_shared: false },
                        );
                        self.declare_top(declaration.name, Entity::Var(var));
                    }
                }
            }
        }
    }

    fn declare_top(&mut self, name: Name<'s>, entity: Entity) {
        let other = self.top.entry(name.text).or_insert((entity, name.span)).1;
        if other != name.span {
            let [first, span] = if other.start < name.span.start {
                [other, name.span]
            } else {
                [name.span, other]
            };
            self.add_error(Name { span, ..name }.defined_twice(first));
        }
    }

    fn add_var(&mut self, name: Name<'s>, ty: Type, kind: VarKind) -> VarId {
        self.program.vars.push(Var {
            name,
            ty,
            kind,
            is_changed: false,
        })
    }

    fn declare_local(&mut self, var: VarId) {
        if let Err(error) = self.locals.declare(self.program.vars[var].name, var) {
            self.add_error(error);
        }
    }

    /// Looks among locals, members, type parameters and then the top level.
    fn find(&mut self, name: Name) -> Option<Entity> {
        if let Some(var) = self.locals.find(name.text) {
            return Some(Entity::Var(var));
        }
        if let Some(member) = self
            .context
            .class
            .and_then(|class| self.find_member(class, name.text))
        {
            return self.accessible(member, name);
        }
        let entity = self.find_outside(name)?;
        if let Entity::Var(var) = entity {
            if self.current != FuncId::MAIN {
                self.program.vars[var].kind = VarKind::Global { is_shared: true };
            } else if !self.declared.contains(var) {
                let error = Diagnostic::error(
                    name.span,
                    format!("`{}` is used before its declaration", name.text),
                );
                return self
                    .report(error.related(self.program.vars[var].name.span, "declared here"));
            }
        }
        Some(entity)
    }

    /// Looks outside any function or class: among type parameters, and then at the top level.
    fn find_outside(&mut self, name: Name) -> Option<Entity> {
        for &(param, ty) in self.context.bindings.iter().rev() {
            if param == name.text {
                return Some(Entity::Type(ty));
            }
        }
        if let Some(&(entity, _)) = self.top.get(name.text) {
            return Some(entity);
        }
        if self.diagnostics.is_full() {
            return None;
        }
        let of_super = (name.text == "super")
            .then_some("`super.name(...)` calls a method; a field is `this.name`");
        let habit = Token::habit(name.text).or(of_super).map(str::to_owned);
        let members = self
            .context
            .class
            .into_iter()
            .flat_map(|class| self.member_names(class));
        let known = self
            .locals
            .visible()
            .chain(members)
            .chain(self.top.keys().copied())
            .chain(["true", "false", "null"]);
        let hint = habit.or_else(|| {
            name.suggestion(known.chain(["bool", "char", "int", "double", "string", "print"]))
        });
        self.report(
            Diagnostic::error(name.span, format!("`{}` is not declared", name.text))
                .maybe_hint(hint),
        )
    }

    /// Runs `check` under another context, and then restores the current one.
    fn under<T>(&mut self, context: Context<'s>, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = check(self);
        self.context = outer;
        result
    }

    fn deeper<T>(&mut self, span: Span, check: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if !self.nesting.enter(span, self.diagnostics) {
            return None;
        }
        let result = check(self);
        self.nesting.leave();
        result
    }

    /// Reports an error. Inside a template it also says which instance the error is in.
    fn add_error(&mut self, mut error: Diagnostic) {
        if let Some((span, argument)) = self.context.origin {
            error = error.related(
                span,
                format!(
                    "in the copy that is made here for `{}`",
                    self.show(argument)
                ),
            );
        }
        self.diagnostics.report(error);
    }

    /// Reports an error, and gives the `None` that the caller returns.
    fn report<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.add_error(error);
        None
    }

    fn error<T>(&mut self, span: Span, title: impl Into<String>) -> Option<T> {
        self.report(Diagnostic::error(span, title))
    }
}
