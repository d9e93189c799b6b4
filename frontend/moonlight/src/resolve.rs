//! Name resolution: finds the variable that each name means, in one pass in the order of the source.
//!
//! ```text
//! n = 0; f = { n = 1; m = 2; };   =>   both `n` are one variable, which `f` captures; `m` is local to `f`
//! ```
//!
//! It also learns what later stages need to know about each variable, and enforces the limits on nesting, so that they
//! may recurse.

use cranelift_entity::SecondaryMap;
use mxc_frontend::limits::MAX_LOOP_NESTING;
use mxc_frontend::{Diagnostic, Diagnostics, Nesting, Source, Span, closest};
use mxc_ir::{HashMap, HashSet};

use crate::ast::*;
use crate::names::{Mention, Names, Timing, Var, VarId};

/// Bounds the captures of all functions together, which can be quadratic in a file of deeply nested ones.
const MAX_CAPTURES: usize = 1_000_000;

/// Names that other languages have built in, with what to do instead.
const FOREIGN_NAMES: &[(&[&str], &str)] = &[
    (
        &["print", "println", "printf", "puts"],
        "`Write(value)` prints a value",
    ),
    (
        &["true", "false", "True", "False"],
        "conditions are ints: write 1 or 0",
    ),
    (
        &["None", "null", "nil"],
        "None has no literal: `None = {}();` makes a variable that holds it",
    ),
    (
        &["length", "len", "size"],
        "an array does not tell its length: keep it in a variable",
    ),
    (&["return"], "write `=> value;`"),
    (
        &["break", "continue"],
        "a loop ends only when its condition is 0",
    ),
];

pub fn resolve<'s>(
    source: &'s Source,
    ast: &mut Ast,
    diagnostics: &mut Diagnostics,
) -> Option<Names<'s>> {
    let mut resolver = Resolver {
        source,
        ast,
        diagnostics,
        names: Names::default(),
        state: State::default(),
    };
    resolver.state.scope = ast.program;
    for builtin in Builtin::ALL {
        let var = resolver.declare(builtin.name(), Span::default());
        resolver.settle(var);
    }
    resolver.scope(ast.program);
    let Resolver {
        mut names, state, ..
    } = resolver;
    if diagnostics.has_errors() {
        return None;
    }
    crate::builtins::bind(ast, &mut names, &state.builtin_uses);
    Some(names)
}

struct Resolver<'s, 'a> {
    source: &'s Source,
    ast: &'a Ast,
    diagnostics: &'a mut Diagnostics,
    names: Names<'s>,
    state: State<'s>,
}

#[derive(Default)]
struct State<'s> {
    /// The variables of each name, innermost last.
    visible: HashMap<&'s str, Vec<VarId>>,
    /// Variables whose declaration has surely finished when the current place runs, and the same in order.
    is_settled: SecondaryMap<VarId, bool>,
    settled: Vec<VarId>,
    scope: ScopeId,
    /// The functions around the current place, outermost first.
    functions: Vec<ScopeId>,
    captures: HashSet<(ScopeId, VarId)>,
    nesting: Nesting,
    /// The number of loops around the current scope.
    scope_loops: usize,
    undeclared: HashSet<&'s str>,
    /// Each mention of a built-in's variable, with the call that it is the callee of.
    builtin_uses: Vec<(ExprId, Option<ExprId>)>,
}

/// Whether the value of an expression is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usage {
    Statement,
    Value,
}

impl<'s> Resolver<'s, '_> {
    fn scope(&mut self, id: ScopeId) {
        let scope = &self.ast.scopes[id];
        let outer_scope = self.state.scope;
        let outer_loops = self.state.scope_loops;
        self.state.scope = id;
        self.state.scope_loops = self.state.nesting.loops();
        let first = VarId::from_u32(self.names.vars.len() as u32);
        for &span in &scope.params {
            let name = &self.source[span];
            if let Some(earlier) = self.find(name).filter(|var| var.as_u32() >= first.as_u32()) {
                let error =
                    Diagnostic::error(span, format!("there are two parameters called `{name}`"));
                self.diagnostics
                    .report(error.related(self.names.vars[earlier].span, "the first is here"));
            }
            let var = self.declare(name, span);
            self.settle(var);
        }
        for &stmt in &scope.body {
            self.stmt(stmt);
        }
        if let Some(result) = scope.result {
            self.expr(result);
        }
        for &stmt in &scope.unreachable {
            self.stmt(stmt);
        }
        for &var in &self.names.scopes[id].vars {
            if let Some(vars) = self.state.visible.get_mut(self.names.vars[var].name) {
                vars.pop();
            }
        }
        self.state.scope = outer_scope;
        self.state.scope_loops = outer_loops;
    }

    fn stmt(&mut self, stmt: Stmt) {
        match stmt {
            Stmt::Expr(expr) => self.nested(expr, Usage::Statement),
            Stmt::Loop { condition, body } => self.repeated(Some(condition), body),
        }
    }

    fn repeated(&mut self, condition: Option<ExprId>, body: ExprId) {
        let span = self.ast.exprs[body].span;
        if self.state.nesting.enter_loop(span).is_err() {
            // The usual message would not say that an array's initializer counts as a loop.
            let title =
                format!("loops and arrays are nested more than {MAX_LOOP_NESTING} deep here");
            self.refuse(Diagnostic::error(span, title));
        }
        if let Some(condition) = condition {
            self.expr(condition);
        }
        self.optional(body);
        self.state.nesting.leave_loop();
    }

    /// An expression that may not run, so that what follows cannot count on its declarations.
    fn optional(&mut self, id: ExprId) {
        let before = self.state.settled.len();
        self.expr(id);
        for var in self.state.settled.drain(before..) {
            self.state.is_settled[var] = false;
        }
    }

    fn expr(&mut self, id: ExprId) {
        self.nested(id, Usage::Value);
    }

    fn exprs(&mut self, ids: &[ExprId]) {
        for &id in ids {
            self.expr(id);
        }
    }

    fn nested(&mut self, id: ExprId, usage: Usage) {
        if self.state.nesting.has_refused() || self.diagnostics.is_full() {
            return;
        }
        if !self
            .state
            .nesting
            .enter(self.ast.exprs[id].span, self.diagnostics)
        {
            return;
        }
        match &self.ast.exprs[id].kind {
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Char(_) => {}
            ExprKind::Name => {
                if let Some(var) = self.mention(id, None) {
                    self.names.vars[var].is_copied = true;
                }
            }
            ExprKind::Unary(_, operand) => self.expr(*operand),
            ExprKind::Chain(first, links) => {
                self.expr(*first);
                for link in links {
                    self.expr(link.operand);
                }
            }
            ExprKind::Conditional { condition, arms } => {
                self.expr(*condition);
                for &arm in arms {
                    self.optional(arm);
                }
            }
            ExprKind::Assign { target, value } => self.assign(*target, *value, usage),
            ExprKind::Update { target, link } => {
                self.overwrite(*target);
                self.expr(link.operand);
            }
            ExprKind::Index { array, key } => self.exprs(&[*array, *key]),
            ExprKind::Array { element, length } => {
                self.repeated(None, *element);
                self.expr(*length);
            }
            ExprKind::Function(scope) => {
                self.state.functions.push(*scope);
                self.scope(*scope);
                self.state.functions.pop();
            }
            ExprKind::Call { callee, args } => {
                match self.ast.exprs[*callee].kind {
                    ExprKind::Name => {
                        self.mention(*callee, Some(id));
                    }
                    _ => self.expr(*callee),
                }
                self.exprs(args);
            }
            ExprKind::Block { scope, args } => {
                self.scope(*scope);
                self.exprs(args);
            }
            ExprKind::Builtin(_, arg) => self.exprs(arg.as_slice()),
        }
        self.state.nesting.leave();
    }

    fn assign(&mut self, target: ExprId, value: ExprId, usage: Usage) {
        let Expr { kind, span } = &self.ast.exprs[target];
        let is_name = matches!(kind, ExprKind::Name);
        let declares = is_name && self.find(&self.source[*span]).is_none();
        let function = if let ExprKind::Function(scope) = self.ast.exprs[value].kind {
            Some(scope)
        } else {
            None
        };
        if declares {
            let var = self.declare(&self.source[*span], *span);
            self.names.mentions[target] = Mention {
                var,
                timing: Timing::Declaration,
            };
            let data = &mut self.names.vars[var];
            data.is_reassigned = self.state.nesting.loops() > self.state.scope_loops;
            data.function = function;
            data.is_copied = usage == Usage::Value;
            // A function cannot run before it has been stored.
            self.state.is_settled[var] = function.is_some();
            self.expr(value);
            self.settle(var);
        } else {
            self.overwrite(target);
            self.expr(value);
        }
        if let Some(function) = function
            && is_name
        {
            self.names.scopes[function].name = Some(self.names.mentions[target].var);
        }
    }

    fn overwrite(&mut self, target: ExprId) {
        if !matches!(self.ast.exprs[target].kind, ExprKind::Name) {
            self.expr(target);
        } else if let Some(var) = self.mention(target, None) {
            self.names.vars[var].is_reassigned = true;
        }
    }

    fn find(&self, name: &str) -> Option<VarId> {
        self.state.visible.get(name)?.last().copied()
    }

    fn declare(&mut self, name: &'s str, span: Span) -> VarId {
        let level = self.state.functions.len();
        let is_unique = level == 0 && self.state.scope_loops == 0;
        let var = self.names.vars.push(Var {
            name,
            span,
            level,
            is_unique,
            ..Var::default()
        });
        self.names.scopes[self.state.scope].vars.push(var);
        self.state.visible.entry(name).or_default().push(var);
        var
    }

    fn settle(&mut self, var: VarId) {
        self.state.is_settled[var] = true;
        self.state.settled.push(var);
    }

    fn mention(&mut self, id: ExprId, call: Option<ExprId>) -> Option<VarId> {
        let span = self.ast.exprs[id].span;
        let Some(var) = self.find(&self.source[span]) else {
            self.undeclared(span);
            return None;
        };
        let data = &mut self.names.vars[var];
        let is_early = !self.state.is_settled[var];
        self.names.mentions[id] = Mention {
            var,
            timing: if is_early {
                Timing::Early
            } else {
                Timing::Late
            },
        };
        data.is_early |= is_early;
        data.is_captured |= data.level < self.state.functions.len();
        if (var.as_u32() as usize) < Builtin::ALL.len() {
            self.state.builtin_uses.push((id, call));
        }
        if !data.is_unique {
            for &function in self.state.functions[data.level..].iter().rev() {
                // If this function captures it already, so do those around it.
                if !self.state.captures.insert((function, var)) {
                    break;
                }
                self.names.scopes[function].captures.push(var);
            }
        }
        if self.state.captures.len() > MAX_CAPTURES {
            self.refuse(Diagnostic::error(
                span,
                format!("the functions capture more than {MAX_CAPTURES} variables"),
            ));
        }
        Some(var)
    }

    fn undeclared(&mut self, span: Span) {
        let name = &self.source[span];
        if !self.state.undeclared.insert(name) {
            return;
        }
        let error = Diagnostic::error(span, format!("there is no variable `{name}` here"));
        let visible = self
            .state
            .visible
            .iter()
            .filter(|(_, vars)| !vars.is_empty())
            .map(|(name, _)| *name);
        let assigned = self.ast.exprs.values().find_map(|expr| match expr.kind {
            ExprKind::Assign { target, .. } => {
                Some(self.ast.exprs[target].span).filter(|&at| &self.source[at] == name)
            }
            _ => None,
        });
        let error = if let Some(assigned) = assigned {
            let problem = if assigned.start < span.start {
                "in a scope that has ended"
            } else {
                "later"
            };
            let hint =
                format!("declare it earlier with `{name} = 0;`, in a scope around both places");
            error
                .related(assigned, format!("it is declared {problem}"))
                .hint(hint)
        } else if let Some(&(_, hint)) = FOREIGN_NAMES
            .iter()
            .find(|(names, _)| names.contains(&name))
        {
            error.hint(hint)
        } else {
            error.maybe_hint(closest(name, visible).map(|meant| format!("did you mean `{meant}`?")))
        };
        self.diagnostics.report(error);
    }

    fn refuse(&mut self, error: Diagnostic) {
        self.state.nesting.refuse(error, self.diagnostics);
    }
}
