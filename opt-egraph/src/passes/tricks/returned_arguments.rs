//! Returned arguments: makes a recursion hand back the parameters that it passes on unchanged, or changed by a constant.
//!
//! ```text
//! f(n) { f(n - 1); use n }   =>   f(n) { n = f(n - 1) + 1; use n; return n }
//! ```
//!
//! A value that lives across a recursive call costs a store and a load. If the callee returns it, it never leaves its
//! register. The extra results are the last ones and the parameters move to the end, so both share their registers.

use cranelift_entity::SecondaryMap;
use mxc_ir::{
    Block, Builder, FuncId, Function, HashMap, Inst, Op, Rewrite, Terminator, Type, Value, Values,
    Variable,
};

use crate::context::{Context, apply};
use crate::edit::splice::{change_operands, change_terminator, insert_at};
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;
use crate::passes::calls::rematerialize_at_calls;

pub static PASS: Pass = Pass::on_program("returned-arguments", run);

/// Bounds the results of a function, each of which holds a register throughout.
const MAX_RESULTS: usize = 18;

fn run(cx: &mut Context) -> bool {
    if !cx.costs.shared_registers {
        return false;
    }
    let graph = cx.call_graph();
    // For each function, the indices of the parameters that it is to return.
    let mut returned: SecondaryMap<FuncId, Vec<usize>> = SecondaryMap::new();
    for component in &graph.components {
        if let [id] = component[..]
            && graph.is_recursive(id)
            && !graph.exposed.contains(id)
        {
            returned[id] = cx.with_func(id, choose);
        }
    }
    cx.for_each_func(|func, cx| {
        if !returned[cx.current].is_empty() {
            hand_back(func, cx, &returned[cx.current]);
        }
        let mut changed = false;
        for inst in func.insts.keys() {
            let Op::Call(callee) = func.insts[inst].op else {
                continue;
            };
            if returned[callee].is_empty() {
                continue;
            }
            func.insts[inst].args = moved_to_end(&func.insts[inst].args, &returned[callee]).into();
            if callee != cx.current {
                for _ in &returned[callee] {
                    func.add_result(inst, Type::I32);
                }
            }
            changed = true;
        }
        if changed {
            cx.finish_edit(func);
        }
    });
    returned.values().any(|indices| !indices.is_empty())
}

fn moved_to_end(values: &[Value], indices: &[usize]) -> Vec<Value> {
    let others = (0..values.len()).filter(|index| !indices.contains(index));
    others
        .chain(indices.iter().copied())
        .map(|index| values[index])
        .collect()
}

fn choose(func: &mut Function, cx: &mut Context) -> Vec<usize> {
    let own_call = Op::Call(cx.current);
    // Across any other recursion the parameter would be saved just to be returned.
    if func
        .insts
        .values()
        .any(|data| data.op != own_call && cx.effects.of(data.op).may_recurse)
    {
        return Vec::new();
    }
    let Some(call) = func.insts.values().find(|data| data.op == own_call) else {
        return Vec::new();
    };
    let indices = recoverable(func, cx.current);
    let count = indices.len();
    if count == 0
        || !apply!(
            cx,
            call.pos,
            "`{}` keeps {count} of its arguments in registers across its own calls",
            func.name
        )
    {
        return Vec::new();
    }
    indices
}

/// The indices of the largest set of parameters that every recursive call passes on among themselves, in any order.
pub fn recoverable(func: &Function, id: FuncId) -> Vec<usize> {
    let params = func.params();
    let is_returned = |param: &Value| {
        func.blocks.values().any(
            |block| matches!(&block.term, Terminator::Return(values) if values.contains(param)),
        )
    };
    let candidates = (0..params.len())
        .filter(|&index| func.ty(params[index]) == Type::I32 && !is_returned(&params[index]));
    let mut indices: Vec<usize> = candidates
        .take(MAX_RESULTS.saturating_sub(func.results.len()))
        .collect();

    let calls: Vec<&Values> = func
        .insts
        .values()
        .filter(|data| data.op == Op::Call(id))
        .map(|data| &data.args)
        .collect();
    let mut linears = Linears::default();
    loop {
        let before = indices.clone();
        indices.retain(|&index| {
            let param = Linear::atom(params[index]);
            calls.iter().all(|args| {
                before
                    .iter()
                    .any(|&place| linears.of(func, args[place]).distance(&param).is_some())
            })
        });
        if indices == before {
            return indices;
        }
    }
}

/// A value that is a returned parameter plus a constant.
#[derive(Clone, Copy)]
struct Derived {
    param: Variable,
    offset: i32,
}

/// Each chosen parameter becomes a variable that every recursive call sets again, and the values derived from it follow.
fn hand_back(func: &mut Function, cx: &mut Context, indices: &[usize]) {
    let params: Vec<Value> = indices.iter().map(|&index| func.params()[index]).collect();
    let mut variables = Vec::new();
    for &param in &params {
        variables.push(func.variables.push((Type::I32, func.value_name(param))));
    }
    let derived = find_derived(func, &params, &variables);
    let calls = func
        .insts
        .iter()
        .filter(|(_, data)| data.op == Op::Call(cx.current));
    let old_args: HashMap<Inst, Values> = calls
        .map(|(inst, data)| (inst, data.args.clone()))
        .collect();
    if cx.enabled()(rematerialize_at_calls::PASS.name) {
        rematerialize_at_calls::run(func, cx, &params);
    }

    let read = |b: &mut Builder, value: Value| {
        let Some(Derived { param, offset }) = derived[value] else {
            return value;
        };
        let current = b.get(param);
        let offset = b.int(offset);
        b.add(current, offset)
    };
    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            change_operands(b, inst, read);
            let Some(args) = old_args.get(&inst) else {
                return Rewrite::Keep;
            };
            b.place(inst);
            for &index in indices {
                let result = b.func.add_result(inst, Type::I32);
                if let Some(Derived { param, offset }) = derived[args[index]] {
                    let back = b.int(offset.wrapping_neg());
                    let restored = b.add(result, back);
                    b.set(param, restored);
                }
            }
            Rewrite::Placed
        });
        if let Terminator::Return(values) = &mut func.blocks[block].term {
            values.extend_from_slice(&params);
        }
        change_terminator(func, block, read);
    }

    insert_at(func, Block::ENTRY, 0, func.blocks[Block::ENTRY].pos, |b| {
        for (&variable, &param) in variables.iter().zip(&params) {
            b.set(variable, param);
        }
    });
    func.results.extend(vec![Type::I32; params.len()]);
    func.blocks[Block::ENTRY].params = moved_to_end(func.params(), indices);
}

fn find_derived(
    func: &Function,
    params: &[Value],
    variables: &[Variable],
) -> SecondaryMap<Value, Option<Derived>> {
    let mut linears = Linears::default();
    let mut derived = SecondaryMap::new();
    for value in func.blocks.keys().flat_map(|block| func.defs(block)) {
        let form = linears.of(func, value);
        for (&param, &variable) in params.iter().zip(variables) {
            if let Some(offset) = form.distance(&Linear::atom(param)) {
                derived[value] = Some(Derived {
                    param: variable,
                    offset,
                });
            }
        }
    }
    derived
}
