//! Runs, at compile time, the pure calls and loops whose inputs are all constants.
//!
//! The evaluator knows arithmetic and calls, nothing else. It gives up at anything more, and when its steps run out.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Builder, Edge, Function, Loop, Module, Op, Terminator, Value};

use crate::analysis::induction::Nest;
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "evaluate",
    run,
};

/// Bounds the instructions that one call or loop may take, and all of them together.
const MAX_STEPS: u64 = 100_000;
pub const MAX_TOTAL_STEPS: u64 = 600_000;
const MAX_DEPTH: u32 = 100;

type Frame = SecondaryMap<Value, Option<i32>>;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut evaluated: Vec<Loop> = Vec::new();
    for view in nest.loops(func).into_iter().rev() {
        let is_gone = evaluated
            .iter()
            .any(|&outer| nest.shape.loops.contains(outer, view.header));
        if is_gone
            || !view
                .ops(func)
                .all(|op| matches!(op, Op::Check(_)) || can_run(cx, op))
        {
            continue;
        }
        let mut frame = Frame::new();
        let entry = &func.blocks[view.preheader].term.edges()[0];
        let exit = attempt(cx, |machine| {
            machine.follow(func, &mut frame, entry, &|block| view.contains(block), 0)
        });
        if let Some(End::Left(exit)) = exit
            && apply!(cx, view.pos, "ran a loop at compile time")
        {
            func.blocks[view.preheader].term = Terminator::Jump(exit);
            for (value, n) in frame.iter().filter_map(|(value, n)| Some((value, (*n)?))) {
                let constant = func.int(n);
                func.replace(value, constant);
            }
            evaluated.push(view.id);
        }
    }
    let mut changed = !evaluated.is_empty();
    Builder::rewrite(func, |b, inst| {
        let op @ Op::Call(callee) = b.func.insts[inst].op else {
            return true;
        };
        let args: Option<Vec<i32>> = b.func.insts[inst]
            .args
            .iter()
            .map(|&arg| b.func.as_int(arg))
            .collect();
        let Some(args) = args.filter(|_| can_run(cx, op)) else {
            return true;
        };
        let Some(results) = attempt(cx, |machine| {
            machine.call(&machine.module.funcs[callee], &args, 0)
        }) else {
            return true;
        };
        if !apply!(
            cx,
            b.pos,
            "ran a call of `{}` at compile time",
            cx.module.funcs[callee].name
        ) {
            return true;
        }
        for (result, n) in b.func.insts[inst].results.clone().into_iter().zip(results) {
            let constant = b.int(n);
            b.func.replace(result, constant);
        }
        changed = true;
        false
    });
    changed
}

/// A check or an endless loop shows itself when it is run, so only the other effects rule a call out.
fn can_run(cx: &Context, op: Op) -> bool {
    let summary = cx.effects.of(op);
    matches!(op, Op::Binary(_) | Op::Select | Op::Call(_))
        && summary.reads.is_clear()
        && summary.initializes.is_clear()
        && !summary.talks
}

fn attempt<T>(cx: &mut Context, run: impl FnOnce(&mut Machine) -> Option<T>) -> Option<T> {
    let allowed = cx.evaluation_steps.min(MAX_STEPS);
    let mut machine = Machine {
        module: cx.module,
        steps: allowed,
    };
    let result = run(&mut machine);
    cx.evaluation_steps -= allowed - machine.steps;
    result
}

struct Machine<'a> {
    module: &'a Module,
    steps: u64,
}

enum End {
    Returned(Vec<i32>),
    Left(Edge),
}

impl Machine<'_> {
    fn call(&mut self, func: &Function, args: &[i32], depth: u32) -> Option<Vec<i32>> {
        if !func.is_defined() || depth > MAX_DEPTH {
            return None;
        }
        let mut frame = Frame::new();
        func.params()
            .iter()
            .zip(args)
            .for_each(|(&param, &arg)| frame[param] = Some(arg));
        match self.follow(
            func,
            &mut frame,
            &Edge::new(Block::ENTRY, func.params()),
            &|_| true,
            depth,
        )? {
            End::Returned(results) => Some(results),
            End::Left(_) => None,
        }
    }

    /// Takes an edge, and runs on until the function returns or an edge leads to a block that is not `inside`.
    fn follow<'f>(
        &mut self,
        func: &'f Function,
        frame: &mut Frame,
        mut edge: &'f Edge,
        inside: &dyn Fn(Block) -> bool,
        depth: u32,
    ) -> Option<End> {
        let read = |frame: &Frame, value: Value| func.as_int(value).or(frame[value]);
        let read_all = |frame: &Frame, values: &[Value]| {
            values
                .iter()
                .map(|&it| read(frame, it))
                .collect::<Option<Vec<_>>>()
        };
        while inside(edge.block) {
            let data = &func.blocks[edge.block];
            self.steps = self
                .steps
                .checked_sub((1 + data.params.len() + data.insts.len()) as u64)?;
            data.params
                .iter()
                .zip(read_all(frame, &edge.args)?)
                .for_each(|(&param, n)| frame[param] = Some(n));
            for inst in data.insts.iter().map(|&inst| &func.insts[inst]) {
                let arg = |index: usize| read(frame, inst.args[index]);
                match inst.op {
                    Op::Binary(op) => frame[inst.results[0]] = Some(op.eval(arg(0)?, arg(1)?)?),
                    Op::Select => {
                        frame[inst.results[0]] = Some(arg(if arg(0)? != 0 { 1 } else { 2 })?)
                    }
                    Op::Check(_) if arg(0)? != 0 => {}
                    Op::Call(callee) => {
                        let results = self.call(
                            &self.module.funcs[callee],
                            &read_all(frame, &inst.args)?,
                            depth + 1,
                        )?;
                        inst.results
                            .iter()
                            .zip(results)
                            .for_each(|(&result, n)| frame[result] = Some(n));
                    }
                    _ => return None,
                }
            }
            edge = match &data.term {
                Terminator::Jump(edge) => edge,
                Terminator::Branch(condition, edges) => {
                    &edges[usize::from(read(frame, *condition)? == 0)]
                }
                Terminator::Return(values) => return read_all(frame, values).map(End::Returned),
                Terminator::Unreachable => return None,
            };
        }
        Some(End::Left(edge.clone()))
    }
}
