//! Semantic analysis: resolves names and checks types, and records both in side tables for the lowering.
//!
//! ```text
//! int n; ... n + 1   =>   `n` is the variable declared there, and `n + 1` is an `int`
//! n + true           =>   error: `+` does not apply to `int` and `bool`
//! ```
//!
//! This file holds the checker's state; `items` drives it. Whatever is wrong gets [`Type::UNKNOWN`], so each mistake
//! is reported once.

mod calls;
mod expressions;
mod items;
mod scopes;
mod statements;

use cranelift_entity::SecondaryMap;
use mxc_frontend::{Case, Diagnostic, Diagnostics, Edition, Names, Nesting, Span};
use mxc_ir::HashMap;

use crate::Dialect;
use crate::ast::{Ast, ClassId, ExprId, RoutineId, VarId};
use crate::builtins::Builtin;
use crate::types::Type;

/// What the checker has found out about a correct program.
#[derive(Default)]
pub struct Analysis {
    pub types: SecondaryMap<ExprId, Type>,
    /// What each variable or field expression names.
    pub vars: SecondaryMap<ExprId, VarId>,
    pub callees: SecondaryMap<ExprId, Option<Callee>>,
    pub var_types: SecondaryMap<VarId, Type>,
    pub storage: SecondaryMap<VarId, Storage>,
    pub results: SecondaryMap<RoutineId, Type>,
    /// The class of a method or a constructor.
    pub owners: SecondaryMap<RoutineId, Option<ClassId>>,
    pub constructors: SecondaryMap<ClassId, Option<RoutineId>>,
    pub main: Option<RoutineId>,
}

#[derive(Clone, Copy)]
pub enum Callee {
    Routine(RoutineId),
    Builtin(Builtin),
}

#[derive(Clone, Copy, Default)]
pub enum Storage {
    #[default]
    Local,
    Global,
    /// With its number in the class.
    Field(ClassId, usize),
}

pub fn check(
    ast: &Ast,
    edition: Option<Edition>,
    dialect: Dialect,
    diagnostics: &mut Diagnostics,
) -> Option<Analysis> {
    let mut checker = Checker::new(ast, edition, dialect, diagnostics);
    checker.program();
    checker.finish()
}

/// Checks a lone expression, which sees all the tree's variables.
pub fn check_expression(
    ast: &Ast,
    root: ExprId,
    diagnostics: &mut Diagnostics,
) -> Option<Analysis> {
    let mut checker = Checker::new(ast, None, Dialect::User, diagnostics);
    for var in ast.vars.keys() {
        checker.type_vars(&[var]);
        checker.declare(var);
    }
    checker.expr(root);
    checker.finish()
}

struct Checker<'a> {
    ast: &'a Ast<'a>,
    edition: Option<Edition>,
    dialect: Dialect,
    diagnostics: &'a mut Diagnostics,
    analysis: Analysis,
    classes: HashMap<&'a str, ClassId>,
    /// Functions, and methods under their classes.
    routines: HashMap<(Option<ClassId>, &'a str), RoutineId>,
    fields: HashMap<(ClassId, &'a str), VarId>,
    scopes: Names<'a, VarId>,
    body: Body,
    /// It counts loops through lambdas too, since those are lowered in place.
    nesting: Nesting,
}

/// The function or lambda that is being checked.
#[derive(Default)]
struct Body {
    kind: BodyKind,
    /// For a lambda, the type of its `return`s so far.
    result: Option<Type>,
    has_return: bool,
    /// The class of `this`.
    class: Option<ClassId>,
    /// Variables of shallower scopes are out of sight, inside a `[]` lambda.
    first_visible_scope: usize,
    /// Whether each enclosing loop has a `break`.
    loops: Vec<bool>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum BodyKind {
    #[default]
    Function,
    Constructor,
    Lambda,
}

impl<'a> Checker<'a> {
    fn new(
        ast: &'a Ast<'a>,
        edition: Option<Edition>,
        dialect: Dialect,
        diagnostics: &'a mut Diagnostics,
    ) -> Checker<'a> {
        Checker {
            ast,
            edition,
            dialect,
            diagnostics,
            analysis: Analysis::default(),
            classes: HashMap::default(),
            routines: HashMap::default(),
            fields: HashMap::default(),
            scopes: Names::new(Case::Sensitive),
            body: Body::default(),
            nesting: Nesting::default(),
        }
    }

    fn finish(self) -> Option<Analysis> {
        if self.diagnostics.has_errors() {
            return None;
        }
        Some(self.analysis)
    }

    /// Returns [`Type::UNKNOWN`], for the caller to give to the faulty expression.
    fn report(&mut self, diagnostic: Diagnostic) -> Type {
        if !self.nesting.has_refused() {
            self.diagnostics.report(diagnostic);
        }
        Type::UNKNOWN
    }

    fn error(&mut self, span: Span, title: impl Into<String>) -> Type {
        self.report(Diagnostic::error(span, title))
    }

    fn show(&self, ty: Type) -> String {
        format!("`{}`", ty.name(self.ast))
    }

    /// Runs `check` one level deeper. Past the limit it is skipped, and nothing more is reported.
    fn nested<T: Default>(&mut self, span: Span, check: impl FnOnce(&mut Self) -> T) -> T {
        if !self.nesting.enter(span, self.diagnostics) {
            return T::default();
        }
        let result = check(self);
        self.nesting.leave();
        result
    }

    /// Refuses a feature under the edition that lacks it.
    fn needs_edition(&mut self, needed: Edition, span: Span, feature: &str) {
        if self.edition.is_some_and(|edition| edition != needed) {
            let (this, other) = if needed == Edition::E2022 {
                (2024, 2022)
            } else {
                (2022, 2024)
            };
            let error = Diagnostic::error(span, format!("edition {this} does not allow {feature}"));
            self.report(error.hint(format!(
                "edition {other} does: pass `--edition={other}`, or no edition"
            )));
        }
    }
}
