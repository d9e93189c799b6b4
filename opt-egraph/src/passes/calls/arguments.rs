//! Interprocedural constant propagation and dead-argument elimination: a function loses the arguments that are the same
//! constant at every call, and those that it never needs. The same goes for its results.
//!
//! ```text
//! f(x, base, unused) { return x % base }   f(a, 10, b)   =>   f(x) { return x % 10 }   f(a)
//! ```
//!
//! A function whose address is taken keeps its signature, since not all its calls are known.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, FuncId, Function, Op, Terminator, Value, ValueDef};

use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("arguments", run);

/// The lattice of constant propagation.
#[derive(Clone, Copy, Default, PartialEq)]
enum Received {
    #[default]
    Nothing,
    Constant(ValueDef),
    Varying,
}

/// What is known about one parameter or result.
#[derive(Clone, Copy, Default)]
struct Port {
    received: Received,
    is_used: bool,
}

#[derive(Clone, Default)]
struct Signature {
    params: Vec<Port>,
    results: Vec<Port>,
}

impl Port {
    fn receive(&mut self, func: &Function, value: Value) {
        let new = if func.is_constant(value) {
            Received::Constant(func.def(value))
        } else {
            Received::Varying
        };
        let agrees = self.received == Received::Nothing || self.received == new;
        self.received = if agrees { new } else { Received::Varying };
    }

    fn is_needed(&self) -> bool {
        self.is_used && !matches!(self.received, Received::Constant(_))
    }
}

fn run(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let mut signatures: SecondaryMap<FuncId, Signature> = SecondaryMap::new();
    for (id, func) in cx.module.defined() {
        signatures[id].params = vec![Port::default(); func.params().len()];
        signatures[id].results = vec![Port::default(); func.results.len()];
    }
    for (id, func) in cx.module.defined() {
        observe(id, func, &mut signatures);
    }

    let mut trimmed: SecondaryMap<FuncId, Option<Signature>> = SecondaryMap::new();
    for id in graph.bottom_up() {
        let signature = std::mem::take(&mut signatures[id]);
        if graph.exposed.contains(id)
            || signature
                .params
                .iter()
                .chain(&signature.results)
                .all(Port::is_needed)
        {
            continue;
        }
        let pos = cx.module.funcs[id].blocks[Block::ENTRY].pos;
        if apply!(
            cx,
            pos,
            "removed the constant and the unused arguments and results of `{}`",
            cx.module.funcs[id].name
        ) {
            trimmed[id] = Some(signature);
        }
    }
    cx.for_each_func(|func, cx| {
        let calls_trimmed = graph.callees[cx.current]
            .iter()
            .any(|&callee| trimmed[callee].is_some());
        if trimmed[cx.current].is_none() && !calls_trimmed {
            return;
        }
        if let Some(signature) = &trimmed[cx.current] {
            trim_definition(func, signature);
        }
        trim_calls(func, &trimmed);
        cx.finish_edit(func);
    });
    trimmed.values().any(Option::is_some)
}

/// A value that a recursion only hands on, to the port that it came from, tells nothing and is not used by that.
fn observe(id: FuncId, func: &Function, signatures: &mut SecondaryMap<FuncId, Signature>) {
    let mut uses = func.use_counts();
    for call in func.insts.values() {
        let Op::Call(callee) = call.op else { continue };
        for (index, &arg) in call.args.iter().enumerate() {
            if callee == id && arg == func.params()[index] {
                uses[arg] -= 1;
            } else {
                signatures[callee].params[index].receive(func, arg);
            }
        }
    }
    for block in func.blocks.values() {
        let Terminator::Return(values) = &block.term else {
            continue;
        };
        for (index, &value) in values.iter().enumerate() {
            match func.inst_of(value).map(|inst| &func.insts[inst]) {
                Some(call) if call.op == Op::Call(id) && call.results[index] == value => {
                    uses[value] -= 1
                }
                _ => signatures[id].results[index].receive(func, value),
            }
        }
    }

    for (&param, port) in func.params().iter().zip(&mut signatures[id].params) {
        port.is_used = uses[param] > 0;
    }
    for call in func.insts.values() {
        let Op::Call(callee) = call.op else { continue };
        for (&result, port) in call.results.iter().zip(&mut signatures[callee].results) {
            port.is_used |= uses[result] > 0;
        }
    }
}

fn trim_definition(func: &mut Function, signature: &Signature) {
    substitute_constants(func, func.params().to_vec(), &signature.params);
    func.blocks[Block::ENTRY].params = needed(func.params(), &signature.params);
    func.results = needed(&func.results, &signature.results);
    for block in func.blocks.values_mut() {
        if let Terminator::Return(values) = &mut block.term {
            *values = needed(values, &signature.results).into();
        }
    }
}

fn trim_calls(func: &mut Function, trimmed: &SecondaryMap<FuncId, Option<Signature>>) {
    for inst in func.insts.keys() {
        let Op::Call(callee) = func.insts[inst].op else {
            continue;
        };
        let Some(signature) = &trimmed[callee] else {
            continue;
        };
        substitute_constants(func, func.insts[inst].results.to_vec(), &signature.results);
        let call = &mut func.insts[inst];
        call.args = needed(&call.args, &signature.params).into();
        call.results = needed(&call.results, &signature.results).into();
    }
}

fn substitute_constants(func: &mut Function, values: Vec<Value>, ports: &[Port]) {
    for (value, port) in values.into_iter().zip(ports) {
        if let Received::Constant(def) = port.received {
            let constant = func.constant(def);
            func.replace(value, constant);
        }
    }
}

fn needed<T: Copy>(items: &[T], ports: &[Port]) -> Vec<T> {
    items
        .iter()
        .zip(ports)
        .filter(|(_, port)| port.is_needed())
        .map(|(&item, _)| item)
        .collect()
}
