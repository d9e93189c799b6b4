//! Lowering: translates a checked program to IR.
//!
//! ```text
//! if (a < b) a = b;   =>   compare, branch to a block that sets `a`, and join in a third block
//! ```
//!
//! Locals become builder variables, and lambdas are expanded where they are called. `memory` says how objects are laid
//! out. Nothing here optimizes, except that neighbouring pieces of a string are gathered into one format.

mod branchless;
mod calls;
mod expressions;
mod memory;
mod statements;
mod strings;

use cranelift_entity::SecondaryMap;
use mxc_frontend::checks::Checks;
use mxc_frontend::{Source, Span};
use mxc_ir::{
    self as ir, Address, Block, Builder, FuncId, GlobalId, Module, Op, Symbol, Value, Variable,
};

use crate::Dialect;
use crate::ast::{Ast, Item, RoutineId, VarId};
use crate::check::Analysis;
use crate::types::Type;
pub use branchless::lower_expression;

pub fn lower(
    source: &Source,
    ast: &Ast,
    analysis: &Analysis,
    checks: bool,
    dialect: Dialect,
) -> Module {
    let mut lowering = Lowering::new(source, ast, analysis, checks, dialect);
    lowering.declare_routines();
    lowering.entry();
    for routine in ast.routines.keys() {
        lowering.routine(routine);
    }
    lowering.module
}

struct Lowering<'a> {
    source: &'a Source,
    ast: &'a Ast<'a>,
    analysis: &'a Analysis,
    dialect: Dialect,
    module: Module,
    funcs: SecondaryMap<RoutineId, FuncId>,
    globals: SecondaryMap<VarId, GlobalId>,
    locals: SecondaryMap<VarId, Variable>,
    // The rest is about the function that is being built.
    builder: Builder,
    routine: Symbol,
    this: Value,
    /// Where `return` goes inside a lambda, and the variable that takes its value.
    exit: Option<(Block, Variable)>,
    loops: Vec<LoopTargets>,
}

#[derive(Clone, Copy)]
struct LoopTargets {
    next: Block,
    done: Block,
}

impl<'a> Lowering<'a> {
    /// Starts in the entry function.
    fn new(
        source: &'a Source,
        ast: &'a Ast<'a>,
        analysis: &'a Analysis,
        checks: bool,
        dialect: Dialect,
    ) -> Lowering<'a> {
        let module = Module::new(checks);
        let builder = Builder::new(&module.funcs[module.entry], &[], &[ir::Type::I32]);
        Lowering {
            source,
            ast,
            analysis,
            dialect,
            module,
            funcs: Default::default(),
            globals: Default::default(),
            locals: Default::default(),
            builder,
            routine: Default::default(),
            this: Default::default(),
            exit: Default::default(),
            loops: Default::default(),
        }
    }

    /// No name of the user's has a dot, so none can clash with the runtime's.
    fn qualified(&self, name: &str) -> String {
        match self.dialect {
            Dialect::User => name.to_owned(),
            Dialect::Runtime => format!("rt.{name}"),
        }
    }

    fn routine_name(&self, id: RoutineId) -> String {
        let name = self.ast.routines[id].name.text;
        match self.analysis.owners[id] {
            Some(class) => format!("{}::{name}", self.ast.classes[class].name.text),
            None => name.to_owned(),
        }
    }

    fn declare_routines(&mut self) {
        for id in self.ast.routines.keys() {
            self.funcs[id] = self
                .module
                .add_func(&self.qualified(&self.routine_name(id)));
        }
    }

    /// Builds the function that initializes the globals and then calls `main`.
    fn entry(&mut self) {
        self.routine = self.module.tables.symbol("<globals>");
        self.this = self.builder.int(0);
        // Once something has been called, it may have seen a later global that was still zero.
        let mut has_called = false;
        for item in &self.ast.items {
            let Item::Globals(vars) = item else { continue };
            for &var in vars {
                self.global(var, &mut has_called);
            }
        }
        if let Some(main) = self.analysis.main {
            self.builder.pos = ir::Pos::default();
            let status = self.builder.call(self.funcs[main], &[], &[ir::Type::I32]);
            self.builder.ret(&status);
            self.finish(self.module.entry);
        }
    }

    fn global(&mut self, var: VarId, has_called: &mut bool) {
        let declaration = &self.ast.vars[var];
        let name = self.qualified(declaration.name.text);
        let id = self.module.tables.add_global(&name, 4);
        self.globals[var] = id;
        if self.analysis.var_types[var] == Type::STRING {
            let empty = self.module.tables.text(b"");
            self.module.tables.globals[id]
                .addresses
                .push((0, Address::Global(empty)));
        }
        let Some(init) = declaration.init else { return };
        let first_inst = self.builder.func.insts.len();
        let value = self.expr(init);
        let new_insts = &self.builder.func.insts.values().as_slice()[first_inst..];
        *has_called |= new_insts.iter().any(|inst| matches!(inst.op, Op::Call(_)));
        match self.builder.func.as_int(value) {
            Some(n) if !*has_called => {
                self.module.tables.globals[id].init = n.to_le_bytes().to_vec();
            }
            _ => {
                self.at(declaration.name.span);
                let place = self.var_place(var, self.this);
                self.write(place, value);
            }
        }
    }

    fn routine(&mut self, id: RoutineId) {
        let routine = &self.ast.routines[id];
        let result = self.analysis.results[id];
        let this = self.analysis.owners[id].map(|_| ir::Type::I32);
        let params = routine
            .params
            .iter()
            .map(|&param| ir_type(self.analysis.var_types[param]));
        let params: Vec<ir::Type> = this.into_iter().chain(params).collect();
        self.builder = Builder::new(
            &self.module.funcs[self.funcs[id]],
            &params,
            result_types(result),
        );
        self.routine = self.module.tables.symbol(&self.routine_name(id));
        self.at(routine.name.span);
        let mut values = self.builder.func.params().to_vec();
        if this.is_some() {
            self.this = values.remove(0);
            self.builder
                .func
                .suggest_name(self.this, Some(self.module.tables.symbol("this")));
        } else {
            self.this = self.builder.int(0);
        }
        for (&param, value) in routine.params.iter().zip(values) {
            self.define_local(param, value);
        }
        self.stmts(&routine.body);
        let zero = self.zero(result);
        self.return_value(zero);
        self.finish(self.funcs[id]);
    }

    fn finish(&mut self, id: FuncId) {
        let idle = Builder::new(&ir::Function::default(), &[], &[]);
        self.module.funcs[id] = std::mem::replace(&mut self.builder, idle).finish();
    }

    fn define_local(&mut self, var: VarId, value: Value) {
        let name = self.module.tables.symbol(self.ast.vars[var].name.text);
        self.locals[var] = self
            .builder
            .variable(ir_type(self.analysis.var_types[var]), Some(name));
        self.builder.set(self.locals[var], value);
    }

    /// Sets the position of the instructions that follow.
    fn at(&mut self, span: Span) {
        let (line, column) = if self.dialect == Dialect::User {
            self.source.line_column(span.start)
        } else {
            (0, 0)
        };
        self.builder.pos = self.module.tables.pos(self.routine, line, column);
    }

    fn checks(&mut self) -> Checks<'_> {
        Checks {
            builder: &mut self.builder,
            tables: &mut self.module.tables,
        }
    }

    /// What a variable of this type starts as. It also stands in for the value of a `void` expression.
    fn zero(&mut self, ty: Type) -> Value {
        if ty == Type::STRING {
            self.text(b"")
        } else {
            self.builder.func.zero(ir_type(ty))
        }
    }

    /// Ends the current block with a jump to `block`, and goes on there.
    fn continue_in(&mut self, block: Block) {
        self.builder.jump(block, &[]);
        self.builder.switch_to(block);
    }

    fn blocks<const N: usize>(&mut self) -> [Block; N] {
        [(); N].map(|()| self.builder.add_block())
    }
}

fn ir_type(ty: Type) -> ir::Type {
    if ty == Type::FLOAT {
        ir::Type::F64
    } else {
        ir::Type::I32
    }
}

fn result_types(ty: Type) -> &'static [ir::Type] {
    match ty {
        Type::VOID => &[],
        Type::FLOAT => &[ir::Type::F64],
        _ => &[ir::Type::I32],
    }
}
