//! Partial evaluation: runs, at compile time, the pure calls and loops whose inputs are all constants.
//!
//! ```text
//! x = gcd(12, 18)   =>   x = 6
//! ```
//!
//! The interpreter knows arithmetic and calls, nothing else. It gives up at anything more, at a fault, and when its
//! steps run out; the code then stays as it is.

use cranelift_entity::SecondaryMap;
use mxc_ir::{
    Block, Builder, Edge, Function, InstData, Loop, Module, Op, Rewrite, Terminator, Value,
};

use crate::analysis::induction::Nest;
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("evaluate", run);

/// Bounds the instructions that one call or loop may take, and the depth of its calls.
const MAX_STEPS: u64 = 100_000;
const MAX_DEPTH: u32 = 100;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let changed_loops = evaluate_loops(func, cx);
    let changed_calls = evaluate_calls(func, cx);
    changed_loops || changed_calls
}

fn evaluate_loops(func: &mut Function, cx: &mut Context) -> bool {
    if !func.has_loops() {
        return false;
    }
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
        let mut frame = Frame::new(func);
        let end = attempt(cx, |interpreter| {
            interpreter.follow(
                &mut frame,
                view.entry(func),
                &|block| view.contains(block),
                0,
            )
        });
        let Some(End::Left(exit)) = end else { continue };
        if !apply!(cx, view.pos, "ran a loop at compile time") {
            continue;
        }
        let values = frame.values;
        func.blocks[view.preheader].term = Terminator::Jump(exit);
        for (value, &n) in values.iter() {
            if let Some(n) = n {
                let constant = func.int(n);
                func.replace(value, constant);
            }
        }
        evaluated.push(view.id);
    }
    !evaluated.is_empty()
}

fn evaluate_calls(func: &mut Function, cx: &mut Context) -> bool {
    let mut changed = false;
    Builder::rewrite(func, |b, inst| {
        let op @ Op::Call(callee) = b.func.insts[inst].op else {
            return Rewrite::Keep;
        };
        let args: Option<Vec<i32>> = b.func.insts[inst]
            .args
            .iter()
            .map(|&arg| b.func.as_int(arg))
            .collect();
        if let Some(args) = args
            && can_run(cx, op)
            && let Some(results) = attempt(cx, |interpreter| {
                interpreter.call(&interpreter.module.funcs[callee], &args, 0)
            })
            && apply!(
                cx,
                b.pos,
                "ran a call of `{}` at compile time",
                cx.module.funcs[callee].name
            )
        {
            for (result, n) in b.func.insts[inst].results.clone().into_iter().zip(results) {
                let constant = b.int(n);
                b.func.replace(result, constant);
            }
            changed = true;
            return Rewrite::Remove;
        }
        Rewrite::Keep
    });
    changed
}

/// A check or an endless loop shows itself when it is run, so only the other effects rule a call out.
fn can_run(cx: &Context, op: Op) -> bool {
    let summary = cx.effects.of(op);
    matches!(op, Op::Binary(_) | Op::Select | Op::Call(_))
        && summary.reads.is_clear()
        && summary.initializes.is_clear()
        && !summary.does_io
}

/// Lends an interpreter some steps from the budget.
fn attempt<T>(cx: &mut Context, run: impl FnOnce(&mut Interpreter) -> Option<T>) -> Option<T> {
    let allowed = cx.budget.evaluation_steps.min(MAX_STEPS);
    let mut interpreter = Interpreter {
        module: cx.module,
        steps: allowed,
    };
    let result = run(&mut interpreter);
    cx.budget.evaluation_steps -= allowed - interpreter.steps;
    result
}

/// Every method returns `None` when it gives up.
struct Interpreter<'a> {
    module: &'a Module,
    /// How many are left.
    steps: u64,
}

struct Frame<'f> {
    func: &'f Function,
    values: SecondaryMap<Value, Option<i32>>,
}

enum End {
    Returned(Vec<i32>),
    Left(Edge),
}

impl<'f> Frame<'f> {
    fn new(func: &'f Function) -> Frame<'f> {
        Frame {
            func,
            values: SecondaryMap::new(),
        }
    }

    fn read(&self, value: Value) -> Option<i32> {
        self.func.as_int(value).or(self.values[value])
    }

    fn read_all(&self, values: &[Value]) -> Option<Vec<i32>> {
        values.iter().map(|&value| self.read(value)).collect()
    }

    fn write_all(&mut self, values: &[Value], numbers: &[i32]) {
        for (&value, &n) in values.iter().zip(numbers) {
            self.values[value] = Some(n);
        }
    }
}

impl Interpreter<'_> {
    fn call(&mut self, func: &Function, args: &[i32], depth: u32) -> Option<Vec<i32>> {
        if !func.is_defined() || depth > MAX_DEPTH {
            return None;
        }
        let mut frame = Frame::new(func);
        frame.write_all(func.params(), args);
        match self.follow(
            &mut frame,
            &Edge::new(Block::ENTRY, func.params()),
            &|_| true,
            depth,
        )? {
            End::Returned(results) => Some(results),
            End::Left(_) => None,
        }
    }

    /// Takes an edge, and runs on until the function returns or an edge leads to a block that is not inside.
    fn follow(
        &mut self,
        frame: &mut Frame,
        first: &Edge,
        is_inside: &dyn Fn(Block) -> bool,
        depth: u32,
    ) -> Option<End> {
        let func = frame.func;
        let mut edge = first;
        while is_inside(edge.block) {
            let block = &func.blocks[edge.block];
            self.steps = self
                .steps
                .checked_sub((1 + block.params.len() + block.insts.len()) as u64)?;
            frame.write_all(&block.params, &frame.read_all(&edge.args)?);
            for &inst in &block.insts {
                if !self.execute(frame, &func.insts[inst], depth)? {
                    return None;
                }
            }
            edge = match &block.term {
                Terminator::Jump(edge) => edge,
                Terminator::Branch(condition, [if_true, if_false]) => {
                    if frame.read(*condition)? != 0 {
                        if_true
                    } else {
                        if_false
                    }
                }
                Terminator::Return(values) => return frame.read_all(values).map(End::Returned),
                Terminator::Unreachable => return None,
            };
        }
        Some(End::Left(edge.clone()))
    }

    /// Returns whether the program goes on, which it does not after a failed check.
    fn execute(&mut self, frame: &mut Frame, inst: &InstData, depth: u32) -> Option<bool> {
        let arg = |index: usize| frame.read(inst.args[index]);
        match inst.op {
            Op::Binary(op) => frame.values[inst.results[0]] = Some(op.eval(arg(0)?, arg(1)?)?),
            Op::Select => {
                frame.values[inst.results[0]] = Some(if arg(0)? != 0 { arg(1)? } else { arg(2)? })
            }
            Op::Check(_) => return Some(arg(0)? != 0),
            Op::Call(callee) => {
                let results = self.call(
                    &self.module.funcs[callee],
                    &frame.read_all(&inst.args)?,
                    depth + 1,
                )?;
                frame.write_all(&inst.results, &results);
            }
            _ => return None,
        }
        Some(true)
    }
}
