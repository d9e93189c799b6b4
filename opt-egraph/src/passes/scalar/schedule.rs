//! Instruction scheduling for register pressure: reorders a long run of arithmetic, loads and stores that would not fit
//! in the registers.
//!
//! ```text
//! a = f(0); b = f(1); c = f(2); s = a; s += b; s += c   =>   a = f(0); s = a; b = f(1); s += b; c = f(2); s += c
//! ```
//!
//! Each value is computed just before its first user, and stored as soon as it exists. Two unrolled loops, of which one
//! fills an array that the other reads, come out fused. Accesses of one class keep their order unless both are loads.
//! The new order is taken only if it needs fewer registers.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Class, Function, HashMap, Inst, Op, Value};
use smallvec::SmallVec;

use crate::analysis::effects::can_speculate;
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("schedule", run);

/// Indices into the run of instructions that is being scheduled.
type Indices = SmallVec<[usize; 3]>;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let uses = func.use_counts();
    let registers = cx.costs.registers as usize;
    // The other half is left to the values from outside the run.
    let room = registers / 2;
    let mut changed = false;
    for block in func.blocks.keys() {
        let mut insts = std::mem::take(&mut func.blocks[block].insts);
        let is_fixed = |&inst: &Inst| {
            !can_speculate(func, inst) && !matches!(func.insts[inst].op, Op::Load(_) | Op::Store(_))
        };
        for run in insts.split_mut(is_fixed) {
            if run.len() <= room {
                continue;
            }
            let old_excess = excess_pressure(func, &uses, run, room);
            if old_excess <= registers {
                continue;
            }
            let new = order_on_demand(func, run);
            if cx.pays(excess_pressure(func, &uses, &new, room) < old_excess * 3 / 4)
                && apply!(
                    cx,
                    func.insts[new[0]].pos,
                    "reordered {} instructions to need fewer registers",
                    new.len()
                )
            {
                run.copy_from_slice(&new);
                changed = true;
            }
        }
        func.blocks[block].insts = insts;
    }
    changed
}

/// The sum, over the instructions, of how many more than `room` of their results are live.
fn excess_pressure(
    func: &Function,
    uses: &SecondaryMap<Value, u32>,
    insts: &[Inst],
    room: usize,
) -> usize {
    let mut uses_left: HashMap<Value, u32> = HashMap::default();
    let mut excess = 0;
    for &inst in insts {
        for arg in &func.insts[inst].args {
            let Some(left) = uses_left.get_mut(arg) else {
                continue;
            };
            *left -= 1;
            if *left == 0 {
                uses_left.remove(arg);
            }
        }
        for &result in &func.insts[inst].results {
            uses_left.insert(result, uses[result]);
        }
        excess += uses_left.len().saturating_sub(room);
    }
    excess
}

/// The accesses of one class that the next one may depend on.
#[derive(Default)]
struct RecentAccesses {
    last_store: Option<usize>,
    loads_since: Vec<usize>,
}

/// For each instruction, those that must come before it. The one with the longest chain behind it is last.
fn dependences(func: &Function, insts: &[Inst]) -> Vec<Indices> {
    let mut producers: HashMap<Value, usize> = HashMap::default();
    let mut accesses: HashMap<Class, RecentAccesses> = HashMap::default();
    let mut all = Vec::new();
    let mut depths: Vec<u32> = Vec::new();
    for (index, &inst) in insts.iter().enumerate() {
        let data = &func.insts[inst];
        let mut before: Indices = data
            .args
            .iter()
            .filter_map(|arg| producers.get(arg).copied())
            .collect();
        if let Op::Load(access) | Op::Store(access) = data.op {
            let recent = accesses.entry(access.class).or_default();
            before.extend(recent.last_store);
            if matches!(data.op, Op::Store(_)) {
                before.extend(recent.loads_since.drain(..));
                recent.last_store = Some(index);
            } else {
                recent.loads_since.push(index);
            }
        }
        before.sort_by_key(|&earlier| depths[earlier]);
        depths.push(before.last().map_or(0, |&deepest| depths[deepest] + 1));
        for &result in &data.results {
            producers.insert(result, index);
        }
        all.push(before);
    }
    all
}

/// A depth-first order from the run's final values, in which a store follows its value at once.
fn order_on_demand(func: &Function, insts: &[Inst]) -> Vec<Inst> {
    let before = dependences(func, insts);
    let mut is_final = vec![true; insts.len()];
    for &earlier in before.iter().flatten() {
        is_final[earlier] = false;
    }
    let mut stores_of: HashMap<Value, Indices> = HashMap::default();
    for (index, &inst) in insts.iter().enumerate() {
        if let Op::Store(_) = func.insts[inst].op {
            stores_of
                .entry(func.insts[inst].args[2])
                .or_default()
                .push(index);
            is_final[index] = false;
        }
    }

    let finals = (0..insts.len()).filter(|&index| is_final[index]);
    let mut pending: Vec<usize> = finals.chain(0..insts.len()).rev().collect();
    let mut is_done = vec![false; insts.len()];
    let mut order = Vec::with_capacity(insts.len());
    while let Some(index) = pending.pop() {
        if is_done[index] {
            continue;
        }
        if before[index].iter().any(|&earlier| !is_done[earlier]) {
            pending.push(index);
            pending.extend(before[index].iter().filter(|&&earlier| !is_done[earlier]));
            continue;
        }
        is_done[index] = true;
        order.push(insts[index]);
        for result in &func.insts[insts[index]].results {
            pending.extend(stores_of.get(result).into_iter().flatten());
        }
    }
    order
}
