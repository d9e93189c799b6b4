//! Specializes a function on the arguments that are the same constant at every call, drops those that it never needs,
//! and does the same for its results.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, FuncId, Function, Op, Terminator, Value, ValueDef};

use crate::context::{Context, Global, apply};

pub const PASS: Global = Global {
    name: "arguments",
    run,
};

/// What is known about one parameter or result.
#[derive(Clone, Copy, Default)]
struct Port {
    /// `None` until a value is seen, then `Some(None)` once they differ or are no constants.
    constant: Option<Option<ValueDef>>,
    is_used: bool,
}

impl Port {
    fn receive(&mut self, func: &Function, value: Value) {
        let constant = func.is_constant(value).then(|| func.def(value));
        self.constant =
            Some(constant.filter(|_| self.constant.is_none_or(|seen| seen == constant)));
    }

    fn is_needed(&self) -> bool {
        self.is_used && self.constant.flatten().is_none()
    }
}

#[derive(Clone, Default)]
struct Ports {
    params: Vec<Port>,
    results: Vec<Port>,
}

fn run(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let mut ports: SecondaryMap<FuncId, Ports> = SecondaryMap::new();
    for (id, func) in cx.module.defined() {
        ports[id] = Ports {
            params: vec![Port::default(); func.params().len()],
            results: vec![Port::default(); func.results.len()],
        };
    }
    cx.module
        .defined()
        .for_each(|(id, func)| observe(id, func, &mut ports));
    let mut trimmed: SecondaryMap<FuncId, Option<Ports>> = SecondaryMap::new();
    for id in graph.bottom_up().filter(|&id| !graph.exposed.contains(id)) {
        let needless = ports[id]
            .params
            .iter()
            .chain(&ports[id].results)
            .filter(|port| !port.is_needed())
            .count();
        let (name, pos) = (
            cx.module.funcs[id].name.clone(),
            cx.module.funcs[id].blocks[Block::ENTRY].pos,
        );
        if needless > 0
            && apply!(
                cx,
                pos,
                "removed the constant and the unused arguments and results of `{name}`"
            )
        {
            trimmed[id] = Some(std::mem::take(&mut ports[id]));
        }
    }
    cx.for_each_func(|func, cx| {
        if trimmed[cx.current].is_some()
            || graph.callees[cx.current]
                .iter()
                .any(|&callee| trimmed[callee].is_some())
        {
            trim(func, trimmed[cx.current].as_ref(), &trimmed);
            cx.finish_edit(func);
        }
    });
    trimmed.values().any(Option::is_some)
}

/// A value that a recursion only hands on, to the port that it came from, tells nothing and is not used by that.
fn observe(id: FuncId, func: &Function, ports: &mut SecondaryMap<FuncId, Ports>) {
    let mut uses = func.use_counts();
    let calls = || {
        func.insts.values().filter_map(|data| {
            if let Op::Call(callee) = data.op {
                Some((callee, data))
            } else {
                None
            }
        })
    };
    for (callee, data) in calls() {
        for (index, &arg) in data.args.iter().enumerate() {
            if callee == id && arg == func.params()[index] {
                uses[arg] -= 1;
            } else {
                ports[callee].params[index].receive(func, arg);
            }
        }
    }
    for block in func
        .blocks
        .values()
        .filter(|block| matches!(block.term, Terminator::Return(_)))
    {
        for (index, &value) in block.term.operands().iter().enumerate() {
            match func.inst_of(value).map(|inst| &func.insts[inst]) {
                Some(call) if call.op == Op::Call(id) && call.results[index] == value => {
                    uses[value] -= 1
                }
                _ => ports[id].results[index].receive(func, value),
            }
        }
    }
    func.params()
        .iter()
        .zip(&mut ports[id].params)
        .for_each(|(&param, port)| port.is_used = uses[param] > 0);
    for (callee, data) in calls() {
        data.results
            .iter()
            .zip(&mut ports[callee].results)
            .for_each(|(&result, port)| port.is_used |= uses[result] > 0);
    }
}

fn trim(func: &mut Function, own: Option<&Ports>, trimmed: &SecondaryMap<FuncId, Option<Ports>>) {
    fn needed<T: Copy, C: FromIterator<T>>(items: &[T], ports: &[Port]) -> C {
        items
            .iter()
            .zip(ports)
            .filter(|(_, port)| port.is_needed())
            .map(|(&item, _)| item)
            .collect()
    }
    let substitute = |func: &mut Function, values: Vec<Value>, ports: &[Port]| {
        for (value, port) in values.into_iter().zip(ports) {
            if let Some(constant) = port.constant.flatten().map(|def| func.constant(def)) {
                func.replace(value, constant);
            }
        }
    };
    if let Some(Ports { params, results }) = own {
        substitute(func, func.params().to_vec(), params);
        func.blocks[Block::ENTRY].params = needed(func.params(), params);
        func.results = needed(&func.results, results);
        for block in func.blocks.values_mut() {
            if let Terminator::Return(values) = &mut block.term {
                *values = needed(values, results);
            }
        }
    }
    for inst in func.insts.keys() {
        let Op::Call(callee) = func.insts[inst].op else {
            continue;
        };
        let Some(Ports { params, results }) = &trimmed[callee] else {
            continue;
        };
        substitute(func, func.insts[inst].results.to_vec(), results);
        let data = &mut func.insts[inst];
        (data.args, data.results) = (needed(&data.args, params), needed(&data.results, results));
    }
}
