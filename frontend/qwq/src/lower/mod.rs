//! Lowering: translates a checked program to IR. This file has the globals and the functions.
//!
//! ```text
//! shape.area()   =>   check for null, load the method's address from the virtual method table, and call it
//! ```

mod array_objects;
mod arrays;
mod calls;
mod changes;
mod expressions;
mod objects;
mod operators;
mod places;
mod print;
mod statements;

use cranelift_entity::SecondaryMap;
use mxc_frontend::checks::Checks;
use mxc_frontend::{Source, Span};
use mxc_ir::{self as ir, Block, Builder, GlobalId, HashMap, HashSet, Module, Value, Variable};

use crate::typed::{FuncId, Program, VarId, VarKind};
use crate::types::{ClassId, Type};
use arrays::View;
use changes::Changes;

/// Bounds the global arrays that have fixed addresses, since those count towards the image. The rest go on the heap.
const MAX_STATIC_BYTES: u32 = 64 << 20;

pub fn lower(source: &Source, program: &Program, checks: bool) -> Module {
    let mut module = Module::new(checks);
    module.tables.collected = true;
    let mut funcs = SecondaryMap::new();
    for (id, func) in &program.funcs {
        funcs[id] = if id == FuncId::MAIN {
            module.entry
        } else {
            module.add_func(&func.name)
        };
    }
    let mut used_slots: HashMap<ClassId, HashSet<usize>> = HashMap::default();
    for (class, slot) in program
        .exprs
        .values()
        .filter_map(|expr| program.dispatch(expr))
    {
        used_slots
            .entry(program.hierarchy_root(class))
            .or_default()
            .insert(slot);
    }
    let builder = Builder::new(&ir::Function::default(), &[], &[]);
    let changes = Changes::new(program);
    let mut lowering = Lowering {
        source,
        program,
        changes,
        used_slots,
        module,
        funcs,
        homes: Default::default(),
        makers: Default::default(),
        builder,
        name: Default::default(),
        this: Default::default(),
        destination: Default::default(),
        loops: Default::default(),
    };
    for class in program.classes.keys() {
        lowering.maker(class);
    }
    for func in program.funcs.keys() {
        lowering.function(func);
    }
    lowering.module
}

struct Lowering<'a> {
    source: &'a Source,
    program: &'a Program<'a>,
    changes: Changes,
    /// For the root of each class hierarchy, the slots that calls look up.
    used_slots: HashMap<ClassId, HashSet<usize>>,
    module: Module,
    funcs: SecondaryMap<FuncId, ir::FuncId>,
    homes: SecondaryMap<VarId, Option<Home>>,
    /// For each class, the function that makes an object and runs the initializers of its fields.
    makers: SecondaryMap<ClassId, ir::FuncId>,
    // The rest is about the function that is being built.
    builder: Builder,
    name: ir::Symbol,
    this: Value,
    /// Where a small array is to be returned.
    destination: Option<Value>,
    loops: Vec<LoopTargets>,
}

#[derive(Clone, Copy)]
struct LoopTargets {
    /// Where `continue` goes.
    next: Block,
    /// Where `break` goes.
    done: Block,
}

/// Where a variable that is not a field lives.
#[derive(Clone, Copy)]
enum Home {
    Local(Variable),
    /// Holds a scalar, or the address of an array.
    Global(GlobalId),
    StaticArray(GlobalId),
    /// Its declaration dominates its uses, and the elements never move.
    LocalArray(View),
}

impl Lowering<'_> {
    fn function(&mut self, id: FuncId) {
        let func = &self.program.funcs[id];
        let (params, results) = if id == FuncId::MAIN {
            (Vec::new(), vec![ir::Type::I32])
        } else {
            self.signature(id)
        };
        let mut values = self
            .begin(self.funcs[id], &func.name, &params, &results)
            .into_iter();
        let mut next = || {
            values
                .next()
                .expect("the signature has a value for each part")
        };
        self.at(func.span);
        self.this = if func.is_method {
            next()
        } else {
            self.builder.int(0)
        };
        self.destination = if self.is_small_array(func.result) {
            Some(next())
        } else {
            None
        };
        for &param in &func.params {
            match self.program.vars[param].ty {
                ty @ Type::Array(..) => {
                    let view = self.whole(ty, next());
                    self.borrow(
                        param,
                        View {
                            start: next(),
                            ..view
                        },
                    );
                }
                _ => self.define(param, next()),
            }
        }
        if id == FuncId::MAIN {
            self.globals();
        }
        self.stmts(&func.body);
        self.at(func.span);
        match func.result {
            Type::Void if id == FuncId::MAIN => {
                let status = self.builder.int(0);
                self.builder.ret(&[status]);
            }
            Type::Void => self.builder.ret(&[]),
            _ => self.builder.fault(
                self.module
                    .tables
                    .format("the function ends without returning a value"),
                &[],
            ),
        }
        self.finish(self.funcs[id]);
    }

    /// A scalar that only the top level uses is one of its locals.
    fn globals(&mut self) {
        let mut room = MAX_STATIC_BYTES;
        for (id, var) in &self.program.vars {
            let VarKind::Global { is_shared } = var.kind else {
                continue;
            };
            let is_array = var.ty.element().is_some();
            if !is_array && !is_shared {
                continue;
            }
            let is_static = is_array && self.array_bytes(var.ty) <= room;
            let bytes = if is_static {
                self.array_bytes(var.ty)
            } else {
                var.ty.bytes().max(4)
            };
            let global = self.module.tables.add_global(var.name.text, bytes);
            self.module.tables.globals[global].root =
                self.holds_addresses(var.ty) || (is_array && !is_static);
            self.homes[id] = Some(if is_static {
                Home::StaticArray(global)
            } else {
                Home::Global(global)
            });
            if is_static {
                room -= bytes;
            } else if is_array {
                self.at(var.name.span);
                let array = self.heap_array(var.ty);
                let cell = self.cell(id, self.this);
                self.write(cell, array.object);
            }
        }
    }

    /// Returns the parameters.
    fn begin(
        &mut self,
        id: ir::FuncId,
        name: &str,
        params: &[ir::Type],
        results: &[ir::Type],
    ) -> Vec<Value> {
        self.builder = Builder::new(&self.module.funcs[id], params, results);
        self.name = self.module.tables.symbol(name);
        self.builder.func.params().to_vec()
    }

    fn finish(&mut self, id: ir::FuncId) {
        let idle = Builder::new(&ir::Function::default(), &[], &[]);
        self.module.funcs[id] = std::mem::replace(&mut self.builder, idle).finish();
    }

    fn holds_addresses(&self, ty: Type) -> bool {
        matches!(self.program.scalar_of(ty), Type::String | Type::Class(_))
    }

    fn runtime(&mut self, name: &str, args: &[Value], result: ir::Type) -> Value {
        self.builder
            .call(self.module.func_named(name), args, &[result])[0]
    }

    fn text(&mut self, text: &str) -> Value {
        self.builder
            .global(self.module.tables.text(text.as_bytes()))
    }

    fn at(&mut self, span: Span) {
        let (line, column) = self.source.line_column(span.start);
        self.builder.pos = self.module.tables.pos(self.name, line, column);
    }

    fn checks(&mut self) -> Checks<'_> {
        Checks {
            builder: &mut self.builder,
            tables: &mut self.module.tables,
        }
    }
}

fn ir_type(ty: Type) -> ir::Type {
    if ty == Type::Double {
        ir::Type::F64
    } else {
        ir::Type::I32
    }
}
