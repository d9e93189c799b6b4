//! Accumulator passing: hands a recursion's running total down as an argument, so that no call has to save it.
//!
//! ```text
//! f(x) { t = 1; t += f(a); t += f(b); return t }   =>   f(x, t) { t += 1; t = f(a, t); t = f(b, t); return t }
//! ```
//!
//! It applies if the result is only ever a sum that the recursive calls' results are added to, and nothing else looks
//! at a partial total. Calls from outside pass 0.

use mxc_ir::{
    BinOp, Block, Cfg, FuncId, Function, HashSet, Inst, Op, Terminator, Type, Value, ValueDef,
};

use crate::context::{Context, apply};
use crate::edit::splice::insert_at;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("accumulator-passing", run);

/// A place that uses a partial total.
#[derive(Clone, Copy)]
enum Use {
    Returned(Block),
    Passed {
        from: Block,
        edge: usize,
        index: usize,
    },
    Added(Addition),
}

/// An addition, and the index of its operand that is the total so far.
#[derive(Clone, Copy)]
struct Addition {
    inst: Inst,
    side: usize,
}

struct RecursiveCall {
    inst: Inst,
    /// The addition of its result, which passing the total makes needless.
    addition: Option<Addition>,
}

/// The partial totals of a function.
#[derive(Default)]
struct Chain {
    /// Where a total starts: the incoming one must be added there.
    starts: Vec<Use>,
    calls: Vec<RecursiveCall>,
}

fn run(cx: &mut Context) -> bool {
    if !cx.costs.shared_registers {
        return false;
    }
    let graph = cx.call_graph();
    let mut changed: HashSet<FuncId> = HashSet::default();
    for component in &graph.components {
        let [id] = component[..] else { continue };
        let func = &cx.module.funcs[id];
        if graph.exposed.contains(id) || func.results != [Type::I32] {
            continue;
        }
        let Some(chain) = find_chain(func, id) else {
            continue;
        };
        let pos = func.insts[chain.calls[0].inst].pos;
        if apply!(cx, pos, "a recursion passes its running total down") {
            rewrite(&mut cx.module.funcs[id], &chain);
            changed.insert(id);
        }
    }
    cx.for_each_func(|func, cx| {
        let zero = func.int(0);
        let mut edited = changed.contains(&cx.current);
        for data in func.insts.values_mut() {
            if matches!(data.op, Op::Call(callee) if callee != cx.current && changed.contains(&callee)) {
                data.args.push(zero);
                edited = true;
            }
        }
        if edited {
            cx.finish_edit(func);
        }
    });
    !changed.is_empty()
}

/// Follows the totals back from the returns, and gives up if one of them has any other use.
fn find_chain(func: &Function, id: FuncId) -> Option<Chain> {
    let call_count = func
        .insts
        .values()
        .filter(|data| data.op == Op::Call(id))
        .count();
    if call_count == 0 {
        return None;
    }
    let cfg = Cfg::new(func);
    let is_call = |value: Value| func.op_of(value) == Some(Op::Call(id));
    let totals = find_totals(func, &cfg, &is_call);
    let mut other_uses = func.use_counts();
    let mut chain = Chain::default();
    let mut seen = HashSet::default();
    let mut pending: Vec<(Use, Value)> = Vec::new();
    for (block, data) in func.blocks.iter() {
        if let Terminator::Return(values) = &data.term {
            pending.push((Use::Returned(block), values[0]));
        }
    }

    while let Some((place, value)) = pending.pop() {
        if !totals.contains(&value) {
            chain.starts.push(place);
            continue;
        }
        other_uses[value] -= 1;
        if !seen.insert(value) {
            continue;
        }
        if let ValueDef::Param(block) = func.def(value) {
            let index = func.blocks[block]
                .params
                .iter()
                .position(|&param| param == value)?;
            for (from, edge) in cfg.edges_into(func, block) {
                pending.push((
                    Use::Passed { from, edge, index },
                    func.blocks[from].term.edges()[edge].args[index],
                ));
            }
            continue;
        }
        let inst = func.inst_of(value)?;
        if is_call(value) {
            chain.calls.push(RecursiveCall {
                inst,
                addition: None,
            });
            continue;
        }
        // The total so far must exist before the call whose result is added to it, so that is the later operand.
        let (_, a, b) = func.as_binary(value)?;
        let is_a_later = func.is_constant(b) || (!func.is_constant(a) && a > b);
        let later = if is_a_later { a } else { b };
        let addition;
        if is_call(later) && other_uses[later] == 1 {
            addition = Addition {
                inst,
                side: usize::from(is_a_later),
            };
            chain.calls.push(RecursiveCall {
                inst: func.inst_of(later)?,
                addition: Some(addition),
            });
        } else if totals.contains(&a) && totals.contains(&b) {
            return None;
        } else {
            addition = Addition {
                inst,
                side: usize::from(totals.contains(&b)),
            };
        }
        pending.push((Use::Added(addition), func.arg(inst, addition.side)));
    }

    let saves_something = chain.calls.iter().any(|call| call.addition.is_some());
    let is_closed =
        chain.calls.len() == call_count && seen.iter().all(|&total| other_uses[total] == 0);
    if saves_something && is_closed {
        Some(chain)
    } else {
        None
    }
}

/// The results of the recursive calls, and the sums and parameters that they flow into.
fn find_totals(func: &Function, cfg: &Cfg, is_call: &dyn Fn(Value) -> bool) -> HashSet<Value> {
    let mut totals = HashSet::default();
    loop {
        let before = totals.len();
        for &block in &cfg.order {
            for value in func.defs(block) {
                let adds_to_total = match func.as_binary(value) {
                    Some((BinOp::Add, a, b)) => totals.contains(&a) || totals.contains(&b),
                    _ => false,
                };
                if adds_to_total || is_call(value) {
                    totals.insert(value);
                }
            }
            for edge in func.blocks[block].term.edges() {
                for (&param, arg) in func.blocks[edge.block].params.iter().zip(&edge.args) {
                    if totals.contains(arg) {
                        totals.insert(param);
                    }
                }
            }
        }
        if totals.len() == before {
            return totals;
        }
    }
}

fn rewrite(func: &mut Function, chain: &Chain) {
    let incoming = func.add_param(Block::ENTRY, Type::I32);
    let def_blocks = func.def_blocks();
    for &place in &chain.starts {
        let (block, index) = match place {
            Use::Returned(block) | Use::Passed { from: block, .. } => {
                (block, func.blocks[block].insts.len())
            }
            Use::Added(addition) => {
                // If a call is to take this total, it is needed before that.
                let call = chain
                    .calls
                    .iter()
                    .find(|call| call.addition.is_some_and(|own| own.inst == addition.inst));
                let user = call.map_or(addition.inst, |call| call.inst);
                let block = def_blocks[func.result(user)];
                let index = func.blocks[block]
                    .insts
                    .iter()
                    .position(|&inst| inst == user);
                (
                    block,
                    index.expect("an instruction is in the block that defines its result"),
                )
            }
        };
        let start = *operand(func, place);
        let total = insert_at(func, block, index, func.blocks[block].pos, |b| {
            b.add(incoming, start)
        });
        *operand(func, place) = total;
    }
    for call in &chain.calls {
        let mut so_far = incoming;
        if let Some(Addition { inst, side }) = call.addition {
            so_far = func.insts[inst].args[side];
            func.replace(func.result(inst), func.result(call.inst));
        }
        func.insts[call.inst].args.push(so_far);
    }
}

fn operand(func: &mut Function, place: Use) -> &mut Value {
    match place {
        Use::Returned(block) => func.blocks[block]
            .term
            .uses_mut()
            .next()
            .expect("it returns the total"),
        Use::Passed { from, edge, index } => {
            &mut func.blocks[from].term.edges_mut()[edge].args[index]
        }
        Use::Added(Addition { inst, side }) => &mut func.insts[inst].args[side],
    }
}
