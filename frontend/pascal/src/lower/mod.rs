//! Translates quadruples to IR. This file has the routines and their control flow.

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
    let (mut funcs, mut homes) = (SecondaryMap::new(), SecondaryMap::new());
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
        let (temps, labels, arguments) = Default::default();
        let mut lowering = Lowering {
            b: Builder::new(&module.funcs[funcs[id]], &params, &results),
            name: module.tables.symbol(routine.name.text),
            module: &mut module,
            homes: &mut homes,
            funcs: &funcs,
            source,
            program,
            sees_lines,
            temps,
            labels,
            arguments,
        };
        lowering.routine(id, request.prints_globals);
        module.funcs[funcs[id]] = lowering.b.finish();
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
    b: Builder,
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
                    .or_insert_with(|| self.b.add_block());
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
                self.count_on(for_loop, last_call >= Some(for_loop.top));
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
            routine
                .vars
                .iter()
                .filter(|_| prints_globals)
                .for_each(|&var| self.write_global(var));
            result = Some(self.b.int(0));
        }
        self.b.ret(result.as_slice());
    }

    /// Ends a `for` loop with a step and then a test, the shape that the optimizer and the VM know as a counted loop.
    /// The quadruples that test first become unreachable. They stay if something else may change the counter.
    fn count_on(&mut self, for_loop: &ForLoop, has_calls: bool) {
        let (var, counter) = (
            &self.program.vars[for_loop.counter],
            self.program.operand(for_loop.counter),
        );
        if var.kind == VarKind::VarParam || var.is_shared && (has_calls || var.is_lent) {
            return;
        }
        let (current, last, done) = (
            self.read(counter),
            self.read(for_loop.last),
            self.b.add_block(),
        );
        let [next, past] =
            [current, last].map(|value| self.b.binary_imm(BinOp::Add, value, for_loop.step));
        self.write(counter, next);
        // Past `maxint` both wrap alike.
        let goes_on = self.b.binary(BinOp::Ne, next, past);
        self.b.branch(goes_on, self.labels[&for_loop.top], done);
        self.b.switch_to(done);
        self.write(counter, last);
        self.b.jump(self.labels[&for_loop.end], &[]);
    }

    fn label(&mut self, number: usize) {
        if let Some(&block) = self.labels.get(&number) {
            self.b.jump(block, &[]);
            self.b.switch_to(block);
        }
    }

    fn quad(&mut self, quad: Quad) {
        match quad {
            Quad::Binary(op, a, b, to) => {
                let value = self.binary(op, a, b);
                self.write(to, value);
            }
            Quad::Negate(a, to) => {
                let (value, zero) = (self.read(a), self.b.int(0));
                let value = if a.ty == Type::Real {
                    self.b.negate_float(value)
                } else {
                    self.b.binary(BinOp::Sub, zero, value)
                };
                self.write(to, value);
            }
            Quad::Not(a, to) => {
                let value = self.read(a);
                let value = self.b.binary_imm(BinOp::Eq, value, 0);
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
                to.into_iter()
                    .zip(result)
                    .for_each(|(to, value)| self.write(to, value));
            }
            Quad::Jump(target) => self.b.jump(self.labels[&target], &[]),
            Quad::JumpIf(truth, a, target) => {
                let (value, target, next) =
                    (self.read(a), self.labels[&target], self.b.add_block());
                if truth {
                    self.b.branch(value, target, next)
                } else {
                    self.b.branch(value, next, target)
                }
                self.b.switch_to(next);
            }
            Quad::Write(a, width, decimals) => {
                let [width, decimals] =
                    [width, decimals].map(|operand| operand.map(|operand| self.read(operand)));
                self.write_value(a, width, decimals);
            }
            Quad::WriteText(literal, width) => self.write_literal(literal, width),
            Quad::WriteLine => self.print("\n", &[]),
            Quad::Read(to) => self.read_number(to),
            Quad::ReadLine => _ = self.runtime("rt.pascalSkipLine", &[], &[]),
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
                self.b
                    .call(self.funcs[id], &args, &result_types(self.program, routine))
                    .first()
                    .copied()
            }
        }
    }

    fn runtime(&mut self, name: &str, args: &[Value], results: &[ir::Type]) -> ir::Values {
        self.b.call(self.module.func_named(name), args, results)
    }

    fn at(&mut self, span: Span) {
        let (line, column) = self.source.line_column(span.start);
        self.b.pos = self.module.tables.pos(self.name, line, column);
    }

    fn checks(&mut self) -> Checks<'_> {
        Checks {
            builder: &mut self.b,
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
