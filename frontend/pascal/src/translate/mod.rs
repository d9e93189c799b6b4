//! Checks names and types, and emits quadruples, in one pass: a name is declared before it is used.
//!
//! This file has the declarations. Whatever gives `None` has reported an error, and its users then stay silent.

mod calls;
mod constants;
mod expressions;
mod statements;

use cranelift_entity::{EntitySet, PrimaryMap};
use mxc_frontend::limits::Nesting;
use mxc_frontend::{Diagnostic, Diagnostics, Names, Span, Terminal};

use crate::ast::{Ast, BlockId, Declaration, Group, Heading, Main, Name};
use crate::lexer::Token;
use crate::quads::*;

pub fn translate<'s>(
    ast: &Ast<'s>,
    (name, block): Main<'s>,
    diagnostics: &mut Diagnostics,
) -> Option<Program<'s>> {
    let (program, open, promised, counters, nesting) = Default::default();
    let (names, current, is_folding, is_skipped) = (predeclared(), RoutineId::MAIN, false, false);
    let mut it = Translator {
        ast,
        diagnostics,
        program,
        names,
        current,
        open,
        promised,
        counters,
        nesting,
        is_folding,
        is_skipped,
    };
    it.program.routines.push(new_routine(name));
    it.names.open();
    it.block(block);
    (!it.diagnostics.has_errors()).then_some(it.program)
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
    promised: EntitySet<RoutineId>,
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
    let mut names = Names::new(true);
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
        let (block, mut forwards) = (&self.ast.blocks[id], Vec::new());
        for declaration in &block.declarations {
            match declaration {
                Declaration::Variables(group) => _ = self.variables(group, VarKind::Local, true),
                Declaration::Constant(name, value) => self.constant(*name, *value),
                Declaration::Routine(heading, block) => {
                    let id = self.nested(heading.name.span, |it| Some(it.routine(heading, *block)));
                    forwards.extend(id.filter(|_| block.is_none()));
                }
            }
        }
        for id in forwards
            .into_iter()
            .filter(|&id| self.promised.contains(id))
        {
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
        let declare = |&name: &Name<'s>| {
            let var = self.add_var(name, ty, kind);
            self.declare(name, ty.map_or(Entity::Broken, |_| Entity::Var(var)));
            if is_listed {
                self.list(Symbol::Var(var));
            }
            var
        };
        group.names.iter().map(declare).collect()
    }

    fn add_var(&mut self, name: Name<'s>, ty: Option<Type>, kind: VarKind) -> VarId {
        let (ty, owner) = (ty.unwrap_or(Type::Integer), self.current);
        let var = self.program.vars.push(Var {
            name,
            ty,
            kind,
            owner,
            is_shared: false,
            is_lent: false,
        });
        self.program.routines[owner].vars.push(var);
        var
    }

    fn routine(&mut self, heading: &Heading<'s>, block: Option<BlockId>) -> RoutineId {
        let (id, forward) = match self.names.find(heading.name.text) {
            Some(Entity::Callee(Callee::Routine(id)))
                if block.is_some()
                    && self.promised.contains(id)
                    && self.names.is_innermost(heading.name.text) =>
            {
                self.promised.remove(id);
                (
                    id,
                    Some(std::mem::replace(
                        &mut self.program.routines[id],
                        new_routine(heading.name),
                    )),
                )
            }
            _ => {
                let id = self.program.routines.push(new_routine(heading.name));
                self.declare(heading.name, Entity::Callee(Callee::Routine(id)));
                (id, None)
            }
        };
        match block {
            Some(_) => self.list(Symbol::Routine(id)),
            None => _ = self.promised.insert(id),
        }
        let (outer, result) = (
            std::mem::replace(&mut self.current, id),
            heading.result.map(|ty| self.type_named(ty)),
        );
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
        if let Some(forward) =
            forward.filter(|it| !same_heading(&self.program.vars, it, &self.program.routines[id]))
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
        self.nesting.enter(span, self.diagnostics)?;
        let result = visit(self);
        self.nesting.leave();
        result
    }

    /// Returns the quadruple's number.
    fn emit(&mut self, quad: Quad<'s>, span: Span) -> usize {
        self.program.quads.push((quad, span));
        self.program.quads.len() - 1
    }

    /// Points a jump at the next quadruple.
    fn land(&mut self, jump: usize) {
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
    let describe = |&id: &VarId| {
        (
            vars[id].name.text.to_ascii_lowercase(),
            vars[id].ty,
            vars[id].kind,
        )
    };
    a.vars.iter().map(describe).eq(b.vars.iter().map(describe))
}
