//! Lowering: translates quadruples to IR. This file has the routines and their control flow.
//!
//! ```text
//! (JPF, t0, -, L7)   =>   a branch on `t0`, to a new block or to the block that starts at quadruple 7
//! ```

mod arithmetic;
mod text;
mod variables;

use cranelift_entity::SecondaryMap;
use mxc_frontend::checks::Checks;
use mxc_frontend::{Request, Source, Span};
use mxc_ir::{self as ir, BinOp, Block, Builder, FuncId, HashMap, Module, Value, Variable};

use crate::quads::*;
use variables::Home;

pub fn lower(source: &Source, program: &Program, request: &Request) -> Module {
    let mut module = Module::new(request.checks);
    let mut funcs = SecondaryMap::new();
    let mut homes = SecondaryMap::new();
    for (id, routine) in program.routines.iter() {
        funcs[id] = if id == RoutineId::MAIN {
            module.entry
        } else {
            module.add_func(routine.name.text)
        };
    }
    for (id, var) in program.vars.iter() {
        homes[id] = Home::of_shared(&mut module.tables, var);
    }
    let sees_lines = program
        .quads
        .iter()
        .any(|(quad, _)| matches!(quad, Quad::ReadLine));
    for &id in &program.bodies {
        let routine = &program.routines[id];
        let params: Vec<ir::Type> = routine
            .params
            .iter()
            .map(|&param| passed_type(&program.vars[param]))
            .collect();
        let results = if id == RoutineId::MAIN {
            vec![ir::Type::I32]
        } else {
            result_types(program, routine)
        };
        let mut lowering = Lowering {
            builder: Builder::new(&module.funcs[funcs[id]], &params, &results),
            name: module.tables.symbol(routine.name.text),
            module: &mut module,
            homes: &mut homes,
            funcs: &funcs,
            source,
            program,
            sees_lines,
            temps: Default::default(),
            labels: Default::default(),
            arguments: Default::default(),
        };
        lowering.routine(id, request.prints_globals);
        module.funcs[funcs[id]] = lowering.builder.finish();
    }
    module
}

/// The state of one routine.
struct Lowering<'a> {
    source: &'a Source,
    program: &'a Program<'a>,
    module: &'a mut Module,
    funcs: &'a SecondaryMap<RoutineId, FuncId>,
    homes: &'a mut SecondaryMap<VarId, Option<Home>>,
    /// Whether the program has a `readln`, which `scanf` cannot serve.
    sees_lines: bool,
    builder: Builder,
    name: ir::Symbol,
    temps: HashMap<Temp, Variable>,
    /// The block for each quadruple that is jumped to.
    labels: HashMap<usize, Block>,
    /// What `PARAM` and `PARAMREF` have given for the next call.
    arguments: Vec<Value>,
}

impl Lowering<'_> {
    fn routine(&mut self, id: RoutineId, prints_globals: bool) {
        let program = self.program;
        let routine = &program.routines[id];
        for (quad, _) in &program.quads[routine.body.clone()] {
            if let Quad::Jump(target) | Quad::JumpIf(_, _, target) = quad {
                self.labels
                    .entry(*target)
                    .or_insert_with(|| self.builder.add_block());
            }
        }
        self.at(routine.name.span);
        let saved = self.enter(routine);
        let mut last_call = None;
        for number in routine.body.clone() {
            let (quad, span) = program.quads[number];
            self.label(number);
            self.at(span);
            if let Some(for_loop) = program.for_loops.get(&number) {
                let body_has_calls = last_call.is_some_and(|call| call >= for_loop.top);
                self.close_counted_loop(for_loop, body_has_calls);
            }
            if let Quad::Call(Callee::Routine(_), _) = quad {
                last_call = Some(number);
            }
            self.quad(quad);
        }
        self.label(routine.body.end);
        self.at(routine.name.span);
        let mut result = routine
            .result
            .map(|result| self.read(program.operand(result)));
        self.leave(saved);
        if id == RoutineId::MAIN {
            if prints_globals {
                for &var in &routine.vars {
                    self.write_global(var);
                }
            }
            result = Some(self.builder.int(0));
        }
        self.builder.ret(result.as_slice());
    }

    /// Ends a `for` loop with a step and then a test, the shape that the optimizer and the VM know as a counted loop.
    /// The quadruples that test first become unreachable. They stay if something else may change the counter.
    fn close_counted_loop(&mut self, for_loop: &ForLoop, has_calls: bool) {
        let var = &self.program.vars[for_loop.counter];
        let counter = self.program.operand(for_loop.counter);
        let others_may_write = var.is_shared && (has_calls || var.is_address_taken);
        if var.kind == VarKind::VarParam || others_may_write {
            return;
        }
        let current = self.read(counter);
        let last = self.read(for_loop.last);
        let done = self.builder.add_block();
        let next = self.builder.binary_imm(BinOp::Add, current, for_loop.step);
        let past = self.builder.binary_imm(BinOp::Add, last, for_loop.step);
        self.write(counter, next);
        // If the last value is `maxint`, both sums wrap to the same number, so the test still works.
        let goes_on = self.builder.binary(BinOp::Ne, next, past);
        self.builder
            .branch(goes_on, self.labels[&for_loop.top], done);
        self.builder.switch_to(done);
        self.write(counter, last);
        self.builder.jump(self.labels[&for_loop.end], &[]);
    }

    fn label(&mut self, number: usize) {
        if let Some(&block) = self.labels.get(&number) {
            self.builder.jump(block, &[]);
            self.builder.switch_to(block);
        }
    }

    fn quad(&mut self, quad: Quad) {
        match quad {
            Quad::Binary(op, a, b, to) => {
                let value = self.binary(op, a, b);
                self.write(to, value);
            }
            Quad::Negate(a, to) => {
                let value = self.read(a);
                let zero = self.builder.int(0);
                let value = if a.ty == Type::Real {
                    self.builder.negate_float(value)
                } else {
                    self.builder.binary(BinOp::Sub, zero, value)
                };
                self.write(to, value);
            }
            Quad::Not(a, to) => {
                let value = self.read(a);
                let value = self.builder.binary_imm(BinOp::Eq, value, 0);
                self.write(to, value);
            }
            Quad::Assign(a, to) => {
                let value = self.read(a);
                self.write(to, value);
            }
            Quad::Param(a) => {
                let value = self.read(a);
                self.arguments.push(value);
            }
            Quad::ParamRef(var) => {
                let address = self.fetch(var);
                self.arguments.push(address);
            }
            Quad::Call(callee, to) => {
                let result = self.call(callee);
                if let (Some(to), Some(value)) = (to, result) {
                    self.write(to, value);
                }
            }
            Quad::Jump(target) => self.builder.jump(self.labels[&target], &[]),
            Quad::JumpIf(truth, a, target) => {
                let value = self.read(a);
                let target = self.labels[&target];
                let next = self.builder.add_block();
                if truth {
                    self.builder.branch(value, target, next);
                } else {
                    self.builder.branch(value, next, target);
                }
                self.builder.switch_to(next);
            }
            Quad::Write(a, width, decimals) => {
                let width = width.map(|operand| self.read(operand));
                let decimals = decimals.map(|operand| self.read(operand));
                self.write_value(a, width, decimals);
            }
            Quad::WriteText(literal, width) => self.write_literal(literal, width),
            Quad::WriteLine => self.print("\n", &[]),
            Quad::Read(to) => self.read_number(to),
            Quad::ReadLine => {
                self.runtime("rt.pascalSkipLine", &[], &[]);
            }
        }
    }

    fn call(&mut self, callee: Callee) -> Option<Value> {
        let mut args = std::mem::take(&mut self.arguments);
        match callee {
            Callee::Builtin(builtin) => Some(self.builtin(builtin, args[0])),
            Callee::Routine(id) => {
                let routine = &self.program.routines[id];
                for (arg, &param) in args.iter_mut().zip(&routine.params) {
                    *arg = self.convert(*arg, passed_type(&self.program.vars[param]));
                }
                self.builder
                    .call(self.funcs[id], &args, &result_types(self.program, routine))
                    .first()
                    .copied()
            }
        }
    }

    fn runtime(&mut self, name: &str, args: &[Value], results: &[ir::Type]) -> ir::Values {
        self.builder
            .call(self.module.func_named(name), args, results)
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
    if ty == Type::Real {
        ir::Type::F64
    } else {
        ir::Type::I32
    }
}

fn passed_type(param: &Var) -> ir::Type {
    if param.kind == VarKind::VarParam {
        ir::Type::I32
    } else {
        ir_type(param.ty)
    }
}

fn result_types(program: &Program, routine: &Routine) -> Vec<ir::Type> {
    routine
        .result
        .iter()
        .map(|&result| ir_type(program.vars[result].ty))
        .collect()
}
