//! Makes a recursion hand back the parameters that it passes on unchanged, or changed by a constant.
//!
//! A value that lives across a recursive call costs a store and a load. If the callee returns it, it never leaves its
//! register. The extra results are the last ones and the parameters move to the end, so both share their registers.

use cranelift_entity::SecondaryMap;
use mxc_ir::{
    Block, Builder, FuncId, Function, HashMap, Inst, Op, Terminator, Type, Value, Values, Variable,
};

use super::recompute;

use crate::analysis::linear::{Linear, Linears};
use crate::context::{Context, Global, apply};
use crate::edit::splice::insert_at;

pub const PASS: Global = Global {
    name: "returned-arguments",
    run,
};

/// Bounds the results of a function, each of which holds a register throughout.
const MAX_RESULTS: usize = 18;

fn run(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    // For each changed function, the indices of the parameters that it returns.
    let mut returned: SecondaryMap<FuncId, Vec<usize>> = SecondaryMap::new();
    for component in &graph.components {
        if let [id] = component[..]
            && cx.costs.shared_registers
            && graph.is_recursive(id)
            && !graph.exposed.contains(id)
        {
            returned[id] = cx.with_func(id, choose).unwrap_or_default();
        }
    }
    cx.for_each_func(|func, cx| {
        let mut changed = false;
        if !returned[cx.current].is_empty() {
            hand_back(func, cx, &returned[cx.current]);
        }
        for inst in func.insts.keys() {
            let Op::Call(callee) = func.insts[inst].op else {
                continue;
            };
            move_to_end(&mut func.insts[inst].args, &returned[callee]);
            if callee != cx.current {
                returned[callee]
                    .iter()
                    .for_each(|_| _ = func.add_result(inst, Type::I32));
            }
            changed |= !returned[callee].is_empty();
        }
        if changed {
            cx.finish_edit(func);
        }
    });
    returned.values().any(|indices| !indices.is_empty())
}

fn move_to_end<C: FromIterator<Value> + AsRef<[Value]>>(values: &mut C, indices: &[usize]) {
    let all = values.as_ref();
    let others = (0..all.len()).filter(|index| !indices.contains(index));
    *values = others
        .chain(indices.iter().copied())
        .map(|index| all[index])
        .collect();
}

/// The indices of a set of parameters that every recursive call passes on among themselves, in any order.
pub fn recoverable(func: &Function, id: FuncId) -> Vec<usize> {
    let calls: Vec<&Values> = func
        .insts
        .values()
        .filter(|data| data.op == Op::Call(id))
        .map(|data| &data.args)
        .collect();
    let (params, mut linears) = (func.params(), Linears::default());
    let is_returned = |param| {
        func.blocks
            .values()
            .any(|block| matches!(&block.term, Terminator::Return(it) if it.contains(param)))
    };
    let candidates = (0..params.len())
        .filter(|&index| func.ty(params[index]) == Type::I32 && !is_returned(&params[index]));
    let mut indices: Vec<usize> = candidates
        .take(MAX_RESULTS.saturating_sub(func.results.len()))
        .collect();
    loop {
        let before = indices.clone();
        indices.retain(|&index| {
            let mut passes = |args: &Values, at: usize| {
                linears
                    .of(func, args[at])
                    .distance(&Linear::atom(params[index]))
                    .is_some()
            };
            calls
                .iter()
                .all(|args| before.iter().any(|&at| passes(args, at)))
        });
        if indices == before {
            return indices;
        }
    }
}

fn choose(func: &mut Function, cx: &mut Context) -> Option<Vec<usize>> {
    let own = Op::Call(cx.current);
    // Across any other heavy call the parameter would be saved just to be returned.
    if func
        .insts
        .values()
        .any(|data| data.op != own && cx.effects.of(data.op).is_heavy)
    {
        return None;
    }
    let (indices, pos) = (
        recoverable(func, cx.current),
        func.insts.values().find(|data| data.op == own)?.pos,
    );
    (!indices.is_empty()
        && apply!(
            cx,
            pos,
            "`{}` keeps {} of its arguments in registers across its own calls",
            func.name,
            indices.len()
        ))
    .then_some(indices)
}

/// Each chosen parameter becomes a variable that every recursive call sets again, and its constant offsets follow it.
fn hand_back(func: &mut Function, cx: &mut Context, indices: &[usize]) {
    let params: Vec<Value> = indices.iter().map(|&index| func.params()[index]).collect();
    let variables: Vec<Variable> = params
        .iter()
        .map(|&it| func.variables.push((Type::I32, func.value_name(it))))
        .collect();
    let mut linears = Linears::default();
    let mut derived: SecondaryMap<Value, Option<(Variable, i32)>> = SecondaryMap::new();
    for value in func.blocks.keys().flat_map(|block| func.defs(block)) {
        let form = linears.of(func, value);
        derived[value] = params
            .iter()
            .zip(&variables)
            .find_map(|(&it, &variable)| Some((variable, form.distance(&Linear::atom(it))?)));
    }
    let calls = func
        .insts
        .iter()
        .filter(|(_, data)| data.op == Op::Call(cx.current));
    let passed: HashMap<Inst, Values> = calls
        .map(|(inst, data)| (inst, data.args.clone()))
        .collect();
    if cx.is_enabled(recompute::PASS.name) {
        recompute::run(func, cx, &params);
    }
    let read = |b: &mut Builder, value: Value| {
        derived[value].map_or(value, |(variable, offset)| {
            let (current, offset) = (b.get(variable), b.int(offset));
            b.add(current, offset)
        })
    };
    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            let old = b.func.insts[inst].args.clone();
            b.func.insts[inst].args = old.iter().map(|&arg| read(b, arg)).collect();
            let Some(old) = passed.get(&inst) else {
                return true;
            };
            b.func.blocks[block].insts.push(inst);
            for &index in indices {
                let result = b.func.add_result(inst, Type::I32);
                if let Some((variable, offset)) = derived[old[index]] {
                    let back = b.int(offset.wrapping_neg());
                    let restored = b.add(result, back);
                    b.set(variable, restored);
                }
            }
            false
        });
        let mut term = func.blocks[block].term.clone();
        if let Terminator::Return(values) = &mut term {
            values.extend(params.iter().copied());
        }
        Builder::append(func, block, |b| {
            term.uses_mut().for_each(|value| *value = read(b, *value))
        });
        func.blocks[block].term = term;
    }
    let pos = func.blocks[Block::ENTRY].pos;
    insert_at(func, Block::ENTRY, 0, pos, |b| {
        variables
            .iter()
            .zip(&params)
            .for_each(|(&variable, &param)| b.set(variable, param))
    });
    func.results.extend(params.iter().map(|_| Type::I32));
    move_to_end(&mut func.blocks[Block::ENTRY].params, indices);
}
