//! Syntax-directed translation: checks names and types, and emits quadruples (three-address code).
//!
//! ```text
//! x := a + b * c   =>   (*, b, c, t0)  (+, a, t0, t1)  (ASSIGN, t1, -, x)
//! ```
//!
//! One pass is enough, since a name is declared before it is used.
//!
//! This file has the declarations. Whatever gives `None` has reported an error, and its users then stay silent.

mod calls;
mod constants;
mod expressions;
mod statements;

use cranelift_entity::{EntitySet, PrimaryMap};
use mxc_frontend::{Case, Diagnostic, Diagnostics, Names, Nesting, Span, Terminal};

use crate::ast::{Ast, BlockId, Declaration, Group, Heading, Main, Name};
use crate::lexer::Token;
use crate::quads::*;

pub fn translate<'s>(
    ast: &Ast<'s>,
    (name, block): Main<'s>,
    diagnostics: &mut Diagnostics,
) -> Option<Program<'s>> {
    let mut translator = Translator {
        ast,
        diagnostics,
        program: Program::default(),
        names: predeclared(),
        current: RoutineId::MAIN,
        open: EntitySet::new(),
        forward_declared: EntitySet::new(),
        counters: EntitySet::new(),
        nesting: Nesting::default(),
        is_folding: false,
        is_skipped: false,
    };
    translator.program.routines.push(new_routine(name));
    translator.names.open();
    translator.block(block);
    if translator.diagnostics.has_errors() {
        return None;
    }
    Some(translator.program)
}

struct Translator<'a, 's> {
    ast: &'a Ast<'s>,
    diagnostics: &'a mut Diagnostics,
    program: Program<'s>,
    names: Names<'s, Entity<'s>>,
    current: RoutineId,
    /// The current routine and those around it.
    open: EntitySet<RoutineId>,
    /// The `forward` routines whose definitions are still to come.
    forward_declared: EntitySet<RoutineId>,
    /// The variables of the `for` loops around the current statement.
    counters: EntitySet<VarId>,
    nesting: Nesting,
    /// Whether this is a constant's expression, which is computed rather than emitted.
    is_folding: bool,
    /// Whether this is the part of a constant's expression that `and` or `or` skips, so that only its types count.
    is_skipped: bool,
}

#[derive(Clone, Copy)]
enum Entity<'s> {
    Type(Type),
    Constant(Operand<'s>),
    Var(VarId),
    Callee(Callee),
    Write {
        ends_line: bool,
    },
    Print,
    Read {
        ends_line: bool,
    },
    /// Its declaration has an error.
    Broken,
}

fn predeclared<'s>() -> Names<'s, Entity<'s>> {
    let constant = |name, n, ty| {
        (
            name,
            Entity::Constant(Operand {
                place: Place::Constant(Constant::Int(n), name),
                ty,
            }),
        )
    };
    let listed = [
        ("integer", Entity::Type(Type::Integer)),
        ("longint", Entity::Type(Type::Integer)),
        ("real", Entity::Type(Type::Real)),
        ("double", Entity::Type(Type::Real)),
        ("boolean", Entity::Type(Type::Boolean)),
        constant("false", 0, Type::Boolean),
        constant("true", 1, Type::Boolean),
        constant("maxint", i32::MAX, Type::Integer),
        ("write", Entity::Write { ends_line: false }),
        ("writeln", Entity::Write { ends_line: true }),
        ("print", Entity::Print),
        ("read", Entity::Read { ends_line: false }),
        ("readln", Entity::Read { ends_line: true }),
    ];
    let builtins =
        Builtin::ALL.map(|builtin| (builtin.name(), Entity::Callee(Callee::Builtin(builtin))));
    let mut names = Names::new(Case::Insensitive);
    for (text, entity) in listed.into_iter().chain(builtins) {
        names
            .declare(
                Name {
                    text,
                    span: Span::default(),
                },
                entity,
            )
            .expect("the predeclared names differ");
    }
    names
}

fn new_routine(name: Name) -> Routine {
    Routine {
        name,
        params: Vec::new(),
        result: None,
        vars: Vec::new(),
        body: 0..0,
        may_recur: false,
    }
}

impl<'s> Translator<'_, 's> {
    fn block(&mut self, id: BlockId) {
        let block = &self.ast.blocks[id];
        let mut forwards = Vec::new();
        for declaration in &block.declarations {
            match declaration {
                Declaration::Variables(group) => {
                    self.variables(group, VarKind::Local, true);
                }
                Declaration::Constant(name, value) => self.constant(*name, *value),
                Declaration::Routine(heading, block) => {
                    let id = self.nested(heading.name.span, |translator| {
                        Some(translator.routine(heading, *block))
                    });
                    if block.is_none() {
                        forwards.extend(id);
                    }
                }
            }
        }
        for id in forwards {
            if !self.forward_declared.contains(id) {
                continue;
            }
            let Name { text, span } = self.program.routines[id].name;
            self.diagnostics.report(Diagnostic::error(
                span,
                format!("`{text}` is declared `forward` but never defined"),
            ));
        }
        let start = self.program.quads.len();
        self.stmts(&block.body);
        self.program.routines[self.current].body = start..self.program.quads.len();
        self.program.bodies.push(self.current);
    }

    fn variables(&mut self, group: &Group<'s>, kind: VarKind, is_listed: bool) -> Vec<VarId> {
        let ty = self.type_named(group.ty);
        let mut vars = Vec::new();
        for &name in &group.names {
            let var = self.add_var(name, ty, kind);
            self.declare(name, ty.map_or(Entity::Broken, |_| Entity::Var(var)));
            if is_listed {
                self.list(Symbol::Var(var));
            }
            vars.push(var);
        }
        vars
    }

    fn add_var(&mut self, name: Name<'s>, ty: Option<Type>, kind: VarKind) -> VarId {
        let ty = ty.unwrap_or(Type::Integer);
        let owner = self.current;
        let var = self.program.vars.push(Var {
            name,
            ty,
            kind,
            owner,
            is_shared: false,
            is_address_taken: false,
        });
        self.program.routines[owner].vars.push(var);
        var
    }

    fn routine(&mut self, heading: &Heading<'s>, block: Option<BlockId>) -> RoutineId {
        let (id, forward) = match self.names.find(heading.name.text) {
            Some(Entity::Callee(Callee::Routine(id)))
                if block.is_some()
                    && self.forward_declared.contains(id)
                    && self.names.is_innermost(heading.name.text) =>
            {
                self.forward_declared.remove(id);
                let forward =
                    std::mem::replace(&mut self.program.routines[id], new_routine(heading.name));
                (id, Some(forward))
            }
            _ => {
                let id = self.program.routines.push(new_routine(heading.name));
                self.declare(heading.name, Entity::Callee(Callee::Routine(id)));
                (id, None)
            }
        };
        match block {
            Some(_) => self.list(Symbol::Routine(id)),
            None => {
                self.forward_declared.insert(id);
            }
        }
        let outer = std::mem::replace(&mut self.current, id);
        let result = heading.result.map(|ty| self.type_named(ty));
        self.names.open();
        for group in &heading.params {
            let kind = if group.by_reference {
                VarKind::VarParam
            } else {
                VarKind::Param
            };
            let params = self.variables(group, kind, block.is_some());
            self.program.routines[id].params.extend(params);
        }
        self.program.routines[id].result =
            result.map(|ty| self.add_var(heading.name, ty, VarKind::Result));
        if let Some(forward) = forward
            && !same_heading(&self.program.vars, &forward, &self.program.routines[id])
        {
            let error = Diagnostic::error(
                heading.name.span,
                "this heading differs from the `forward` one",
            );
            self.diagnostics
                .report(error.related(forward.name.span, "declared here"));
        }
        if let Some(block) = block {
            self.open.insert(id);
            self.block(block);
            self.open.remove(id);
        }
        self.names.close();
        self.current = outer;
        id
    }

    fn declare(&mut self, name: Name<'s>, entity: Entity<'s>) {
        if let Err(error) = self.names.declare(name, entity) {
            self.diagnostics.report(error);
        }
    }

    fn list(&mut self, symbol: Symbol<'s>) {
        // The outermost scope has the predeclared names.
        self.program.symbols.push((symbol, self.names.depth() - 1));
    }

    fn find(&mut self, name: Name) -> Option<Entity<'s>> {
        match self.names.find(name.text) {
            Some(Entity::Broken) => None,
            None if !self.diagnostics.is_full() => {
                let habit = Token::habit(name.text).map(str::to_owned);
                let hint = habit.or_else(|| name.suggestion(self.names.visible()));
                self.report(
                    Diagnostic::error(name.span, format!("`{}` is not declared", name.text))
                        .maybe_hint(hint),
                )
            }
            found => found,
        }
    }

    fn type_named(&mut self, name: Name) -> Option<Type> {
        match self.find(name)? {
            Entity::Type(ty) => Some(ty),
            _ => self.error(name.span, format!("`{}` is not a type", name.text)),
        }
    }

    fn nested<T>(&mut self, span: Span, visit: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if !self.nesting.enter(span, self.diagnostics) {
            return None;
        }
        let result = visit(self);
        self.nesting.leave();
        result
    }

    /// Returns the quadruple's number.
    fn emit(&mut self, quad: Quad<'s>, span: Span) -> usize {
        self.program.quads.push((quad, span));
        self.program.quads.len() - 1
    }

    /// Backpatching: points an earlier jump at the next quadruple.
    fn backpatch(&mut self, jump: usize) {
        let next = self.program.quads.len();
        if let Quad::Jump(target) | Quad::JumpIf(_, _, target) = &mut self.program.quads[jump].0 {
            *target = next;
        }
    }

    fn temp(&mut self, ty: Type) -> Operand<'s> {
        Operand {
            place: Place::Temp(self.program.temps.push(ty)),
            ty,
        }
    }

    fn report<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.diagnostics.report(error);
        None
    }

    fn error<T>(&mut self, span: Span, title: impl Into<String>) -> Option<T> {
        self.report(Diagnostic::error(span, title))
    }
}

fn same_heading(vars: &PrimaryMap<VarId, Var>, a: &Routine, b: &Routine) -> bool {
    let same_var = |(&a, &b): (&VarId, &VarId)| {
        let a = &vars[a];
        let b = &vars[b];
        a.name.text.eq_ignore_ascii_case(b.name.text) && a.ty == b.ty && a.kind == b.kind
    };
    a.vars.len() == b.vars.len() && a.vars.iter().zip(&b.vars).all(same_var)
}
