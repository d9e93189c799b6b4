//! Finds the variable that each name means, in one pass in the order of the source.
//!
//! It also learns what later stages need to know about each variable, and enforces the limits on nesting, so that they
//! may recurse.

use cranelift_entity::SecondaryMap;
use mxc_frontend::limits::{MAX_LOOP_NESTING, MAX_NESTING, too_deep};
use mxc_frontend::{Diagnostic, Diagnostics, Source, Span, closest};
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
    for (_, name, _) in Builtin::ALL {
        let var = resolver.declare(name, Span::default());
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
    depth: usize,
    /// The loops around the current place, and those around its scope.
    loops: usize,
    scope_loops: usize,
    is_past_limit: bool,
    undeclared: HashSet<&'s str>,
    /// Each mention of a built-in's variable, with the call that it is the callee of.
    builtin_uses: Vec<(ExprId, Option<ExprId>)>,
}

impl<'s> Resolver<'s, '_> {
    fn scope(&mut self, id: ScopeId) {
        let (scope, outer) = (
            &self.ast.scopes[id],
            (self.state.scope, self.state.scope_loops),
        );
        (self.state.scope, self.state.scope_loops) = (id, self.state.loops);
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
        scope.body.iter().for_each(|&stmt| self.stmt(stmt));
        scope
            .result
            .into_iter()
            .for_each(|result| self.expr(result));
        scope.unreachable.iter().for_each(|&stmt| self.stmt(stmt));
        for &var in &self.names.scopes[id].vars {
            self.state
                .visible
                .entry(self.names.vars[var].name)
                .or_default()
                .pop();
        }
        (self.state.scope, self.state.scope_loops) = outer;
    }

    fn stmt(&mut self, stmt: Stmt) {
        match stmt {
            Stmt::Expr(expr) => self.nested(expr, true),
            Stmt::Loop { condition, body } => self.repeated(Some(condition), body),
        }
    }

    fn repeated(&mut self, condition: Option<ExprId>, body: ExprId) {
        self.state.loops += 1;
        if self.state.loops > MAX_LOOP_NESTING {
            let title =
                format!("loops and arrays are nested more than {MAX_LOOP_NESTING} deep here");
            self.refuse(Diagnostic::error(self.ast.exprs[body].span, title));
        }
        condition
            .into_iter()
            .for_each(|condition| self.expr(condition));
        self.optional(body);
        self.state.loops -= 1;
    }

    /// An expression that may not run, so that what follows cannot count on its declarations.
    fn optional(&mut self, id: ExprId) {
        let before = self.state.settled.len();
        self.expr(id);
        self.state
            .settled
            .drain(before..)
            .for_each(|var| self.state.is_settled[var] = false);
    }

    fn expr(&mut self, id: ExprId) {
        self.nested(id, false);
    }

    fn exprs(&mut self, ids: &[ExprId]) {
        ids.iter().for_each(|&id| self.expr(id));
    }

    fn nested(&mut self, id: ExprId, is_statement: bool) {
        if self.state.depth == MAX_NESTING {
            self.refuse(too_deep(self.ast.exprs[id].span));
        }
        if self.state.is_past_limit || self.diagnostics.is_full() {
            return;
        }
        self.state.depth += 1;
        match &self.ast.exprs[id].kind {
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Char(_) => {}
            ExprKind::Name => self
                .mention(id, None)
                .into_iter()
                .for_each(|var| self.names.vars[var].is_copied = true),
            ExprKind::Unary(_, operand) => self.expr(*operand),
            ExprKind::Chain(first, links) => {
                self.expr(*first);
                links.iter().for_each(|link| self.expr(link.operand));
            }
            ExprKind::Conditional { condition, arms } => {
                self.expr(*condition);
                arms.iter().for_each(|&arm| self.optional(arm));
            }
            ExprKind::Assign { target, value } => self.assign(*target, *value, is_statement),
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
                    ExprKind::Name => _ = self.mention(*callee, Some(id)),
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
        self.state.depth -= 1;
    }

    fn assign(&mut self, target: ExprId, value: ExprId, is_statement: bool) {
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
            data.is_reassigned = self.state.loops > self.state.scope_loops;
            (data.function, data.is_copied) = (function, !is_statement);
            // A function cannot run before it has been stored.
            self.state.is_settled[var] = function.is_some();
            self.expr(value);
            self.settle(var);
        } else {
            self.overwrite(target);
            self.expr(value);
        }
        if let Some(function) = function.filter(|_| is_name) {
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
        let (data, is_early) = (&mut self.names.vars[var], !self.state.is_settled[var]);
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
            let between = self.state.functions[data.level..].iter().rev();
            for &function in
                between.take_while(|&&function| self.state.captures.insert((function, var)))
            {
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
        self.diagnostics.report(if let Some(assigned) = assigned {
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
        });
    }

    fn refuse(&mut self, error: Diagnostic) {
        if !std::mem::replace(&mut self.state.is_past_limit, true) {
            self.diagnostics.report(error);
        }
    }
}
