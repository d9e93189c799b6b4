//! Reorders a long stretch of arithmetic, loads and stores that would not fit in the registers.
//!
//! Each value is computed just before its first user, and stored as soon as it exists. Two unrolled loops, of which one
//! fills an array that the other reads, come out fused. The new order is taken only if it needs fewer registers.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Class, Function, HashMap, Inst, Op, Value};
use smallvec::SmallVec;

use crate::analysis::effects::can_speculate;
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "schedule",
    run,
};

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let (uses, registers) = (func.use_counts(), cx.costs.registers as usize);
    let mut changed = false;
    for block in func.blocks.keys() {
        let mut insts = std::mem::take(&mut func.blocks[block].insts);
        let is_movable = |&inst: &Inst| {
            can_speculate(func, inst) || matches!(func.insts[inst].op, Op::Load(_) | Op::Store(_))
        };
        for stretch in insts
            .split_mut(|inst| !is_movable(inst))
            .filter(|stretch| stretch.len() > registers / 2)
        {
            let old = excess(func, &uses, stretch, registers / 2);
            let new = if old > registers {
                on_demand(func, stretch)
            } else {
                continue;
            };
            if cx.pays(excess(func, &uses, &new, registers / 2) < old * 3 / 4)
                && apply!(
                    cx,
                    func.insts[new[0]].pos,
                    "reordered {} instructions to need fewer registers",
                    new.len()
                )
            {
                stretch.copy_from_slice(&new);
                changed = true;
            }
        }
        func.blocks[block].insts = insts;
    }
    changed
}

/// The sum, over the instructions, of how many more than `room` of their results are live.
fn excess(func: &Function, uses: &SecondaryMap<Value, u32>, insts: &[Inst], room: usize) -> usize {
    let mut live: HashMap<Value, u32> = HashMap::default();
    let after = |&inst: &Inst| {
        for arg in &func.insts[inst].args {
            if live.get_mut(arg).map(|left| (*left -= 1, *left).1) == Some(0) {
                live.remove(arg);
            }
        }
        live.extend(
            func.insts[inst]
                .results
                .iter()
                .map(|&result| (result, uses[result])),
        );
        live.len().saturating_sub(room)
    };
    insts.iter().map(after).sum()
}

/// For each instruction, those that must come before it, the one with the longest chain behind it last.
fn dependences(func: &Function, insts: &[Inst]) -> Vec<SmallVec<[usize; 3]>> {
    let mut makers: HashMap<Value, usize> = HashMap::default();
    // For each class, the last store, and the loads since.
    let mut accesses: HashMap<Class, (Option<usize>, Vec<usize>)> = HashMap::default();
    let (mut all, mut depths): (Vec<SmallVec<_>>, Vec<u32>) = Default::default();
    for (index, data) in insts.iter().map(|&inst| &func.insts[inst]).enumerate() {
        let mut before: SmallVec<[usize; 3]> = data
            .args
            .iter()
            .filter_map(|arg| makers.get(arg).copied())
            .collect();
        if let Op::Load(access) | Op::Store(access) = data.op {
            let (store, loads) = accesses.entry(access.class).or_default();
            before.extend(*store);
            if data.results.is_empty() {
                before.extend(loads.drain(..));
                *store = Some(index);
            } else {
                loads.push(index);
            }
        }
        before.sort_by_key(|&earlier| depths[earlier]);
        depths.push(before.last().map_or(0, |&deepest| depths[deepest] + 1));
        makers.extend(data.results.iter().map(|&result| (result, index)));
        all.push(before);
    }
    all
}

fn on_demand(func: &Function, insts: &[Inst]) -> Vec<Inst> {
    let before = dependences(func, insts);
    let is_store = |index: usize| func.insts[insts[index]].results.is_empty();
    let mut stores_of: HashMap<Value, SmallVec<[usize; 1]>> = HashMap::default();
    (0..insts.len()).filter(|&it| is_store(it)).for_each(|it| {
        stores_of
            .entry(func.insts[insts[it]].args[2])
            .or_default()
            .push(it)
    });
    let mut is_needed = vec![false; insts.len()];
    before
        .iter()
        .flatten()
        .for_each(|&earlier| is_needed[earlier] = true);
    let finals = (0..insts.len()).filter(|&index| !is_needed[index] && !is_store(index));
    let mut pending: Vec<usize> = finals.chain(0..insts.len()).rev().collect();
    let (mut is_done, mut order) = (vec![false; insts.len()], Vec::with_capacity(insts.len()));
    while let Some(&index) = pending.last() {
        let waiting = pending.len();
        pending.extend(
            before[index]
                .iter()
                .filter(|&&earlier| !is_done[index] && !is_done[earlier]),
        );
        if pending.len() == waiting {
            pending.pop();
            if !std::mem::replace(&mut is_done[index], true) {
                order.push(insts[index]);
                pending.extend(
                    func.insts[insts[index]]
                        .results
                        .iter()
                        .filter_map(|result| stores_of.get(result))
                        .flatten(),
                );
            }
        }
    }
    order
}
