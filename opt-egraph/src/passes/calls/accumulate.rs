//! Passes a recursion's running total down as an argument, so that no call has to save it.
//!
//! `total = total + f(x)` becomes `total = f(x, total)`, and `f` starts its own total from that argument. It applies if
//! the result is only ever a sum that the recursive calls' results are added to.

use mxc_ir::{
    BinOp, Block, Builder, Cfg, FuncId, Function, HashSet, Inst, Op, Terminator, Type, Value,
    ValueDef,
};

use crate::context::{Context, Global, apply};

pub const PASS: Global = Global {
    name: "accumulate",
    run,
};

/// A place that uses a partial total.
#[derive(Clone, Copy)]
enum Use {
    Returned(Block),
    Passed(Block, usize, usize),
    Added(Inst, usize),
}

/// The partial totals of a function.
#[derive(Default)]
struct Chain {
    /// Where a total starts: the incoming one must be added there.
    starts: Vec<Use>,
    /// The calls, each with the addition that it makes needless and the side of it that the total so far is on.
    calls: Vec<(Inst, Option<(Inst, usize)>)>,
}

fn run(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let mut changed: HashSet<FuncId> = HashSet::default();
    for component in graph
        .components
        .iter()
        .filter(|_| cx.costs.shared_registers)
        .collect::<Vec<_>>()
    {
        let &[id] = &component[..] else { continue };
        let func = &cx.module.funcs[id];
        if let Some(chain) = (!graph.exposed.contains(id) && func.results == [Type::I32])
            .then(|| find(func, id))
            .flatten()
            && apply!(
                cx,
                cx.module.funcs[id].insts[chain.calls[0].0].pos,
                "a recursion passes its running total down"
            )
        {
            rewrite(&mut cx.module.funcs[id], chain);
            changed.insert(id);
        }
    }
    cx.for_each_func(|func, cx| {
        let (zero, mut edited) = (func.int(0), changed.contains(&cx.current));
        for data in func
            .insts
            .values_mut()
            .filter(|it| matches!(it.op, Op::Call(id) if id != cx.current && changed.contains(&id)))
        {
            data.args.push(zero);
            edited = true;
        }
        if edited {
            cx.finish_edit(func);
        }
    });
    !changed.is_empty()
}

fn used(func: &mut Function, at: Use) -> &mut Value {
    match at {
        Use::Returned(block) => func.blocks[block]
            .term
            .uses_mut()
            .next()
            .expect("it returns the total"),
        Use::Passed(block, edge, index) => {
            &mut func.blocks[block].term.edges_mut()[edge].args[index]
        }
        Use::Added(inst, side) => &mut func.insts[inst].args[side],
    }
}

fn find(func: &Function, id: FuncId) -> Option<Chain> {
    let call_count = func
        .insts
        .values()
        .filter(|data| data.op == Op::Call(id))
        .count();
    (call_count > 0).then_some(())?;
    let (cfg, mut uses) = (Cfg::new(func), func.use_counts());
    let call_of = |value: Value| {
        func.inst_of(value)
            .filter(|&inst| func.insts[inst].op == Op::Call(id))
    };
    let totals = totals(func, &cfg, &|value| call_of(value).is_some());
    let returns = func
        .blocks
        .iter()
        .filter(|it| matches!(it.1.term, Terminator::Return(_)));
    let mut pending: Vec<(Use, Value)> = returns
        .map(|(block, data)| (Use::Returned(block), data.term.operands()[0]))
        .collect();
    let (mut chain, mut seen) = (Chain::default(), HashSet::default());
    while let Some((at, value)) = pending.pop() {
        if !totals.contains(&value) {
            chain.starts.push(at);
            continue;
        }
        uses[value] -= 1;
        match func.def(value) {
            _ if !seen.insert(value) => {}
            ValueDef::Param(block) => {
                let index = func.blocks[block]
                    .params
                    .iter()
                    .position(|&param| param == value)?;
                for (pred, edge) in cfg.edges_into(func, block) {
                    pending.push((
                        Use::Passed(pred, edge, index),
                        func.blocks[pred].term.edges()[edge].args[index],
                    ));
                }
            }
            ValueDef::Result(call) if call_of(value).is_some() => chain.calls.push((call, None)),
            _ => {
                let (inst, (_, a, b)) = (func.inst_of(value)?, func.as_binary(value)?);
                // The later operand is the call's, if one is; the total so far must exist before that call.
                let (later, side) = if func.is_constant(b) || (!func.is_constant(a) && a > b) {
                    (a, 1)
                } else {
                    (b, 0)
                };
                let side = match call_of(later).filter(|_| uses[later] == 1) {
                    Some(call) => (chain.calls.push((call, Some((inst, side)))), side).1,
                    None if totals.contains(&a) && totals.contains(&b) => return None,
                    None => usize::from(totals.contains(&b)),
                };
                pending.push((Use::Added(inst, side), [a, b][side]));
            }
        }
    }
    let pays = chain.calls.iter().any(|call| call.1.is_some());
    (pays && chain.calls.len() == call_count && seen.iter().all(|&total| uses[total] == 0))
        .then_some(chain)
}

/// The results of the recursive calls, and the sums and parameters that they flow into.
fn totals(func: &Function, cfg: &Cfg, is_result: &dyn Fn(Value) -> bool) -> HashSet<Value> {
    let mut totals = HashSet::default();
    loop {
        let before = totals.len();
        for &block in &cfg.order {
            for value in func.defs(block) {
                let is_sum = matches!(func.as_binary(value), Some((BinOp::Add, a, b)) if totals.contains(&a) || totals.contains(&b));
                totals.extend((is_sum || is_result(value)).then_some(value));
            }
            for edge in func.blocks[block].term.edges() {
                for (&param, arg) in func.blocks[edge.block].params.iter().zip(&edge.args) {
                    totals.extend(totals.contains(arg).then_some(param));
                }
            }
        }
        if totals.len() == before {
            return totals;
        }
    }
}

fn rewrite(func: &mut Function, chain: Chain) {
    let incoming = func.add_param(Block::ENTRY, Type::I32);
    let def_blocks = func.def_blocks();
    for at in chain.starts {
        let start = *used(func, at);
        let call = chain.calls.iter().find(
            |call| matches!((call.1, at), (Some((add, _)), Use::Added(inst, _)) if add == inst),
        );
        let (block, before) = match at {
            Use::Returned(block) | Use::Passed(block, ..) => (block, None),
            Use::Added(inst, _) => {
                let user = call.map_or(inst, |call| call.0);
                (def_blocks[func.result(user)], Some(user))
            }
        };
        let insts = &func.blocks[block].insts;
        let index = insts
            .iter()
            .position(|&inst| Some(inst) == before)
            .unwrap_or(insts.len());
        *used(func, at) = crate::edit::splice::insert_at(
            func,
            block,
            index,
            func.blocks[block].pos,
            |b: &mut Builder| b.add(incoming, start),
        );
    }
    for (call, addition) in chain.calls {
        let so_far = addition.map_or(incoming, |(inst, side)| func.insts[inst].args[side]);
        func.insts[call].args.push(so_far);
        addition
            .into_iter()
            .for_each(|(inst, _)| func.replace(func.result(inst), func.result(call)));
    }
}
