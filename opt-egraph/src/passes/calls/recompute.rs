//! Computes a value again after a heavy call, instead of saving it across the call.
//!
//! That pays if its operands survive the call anyway, or if one survivor can stand in for several such values. The
//! e-graph would merge the two computations again, so this comes after its last run.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use mxc_ir::{Builder, Cfg, Function, HashMap, HashSet, Inst, Liveness, Op, Value, Variable};
use smallvec::SmallVec;

use crate::analysis::effects::can_speculate;
use crate::context::{Context, Local, apply, is_huge};

pub const PASS: Local = Local { name: "recompute", run: |func, cx| run(func, cx, &[]) };

/// Bounds the operations that one value is recomputed with, and the survivors of a call that are looked at.
const MAX_OPERATIONS: usize = 6;
const MAX_SURVIVORS: usize = 64;

/// `free` are values that will survive every call at no cost.
pub fn run(func: &mut Function, cx: &mut Context, free: &[Value]) -> bool {
    if !cx.costs.shared_registers || is_huge(func) || !func.insts.values().any(|data| cx.effects.of(data.op).is_heavy) {
        return false;
    }
    let mut recomputed: HashMap<Inst, (Vec<Value>, HashSet<Value>)> = HashMap::default();
    let mut variables: SecondaryMap<Value, Option<Variable>> = SecondaryMap::new();
    for (call, survivors) in survivors(func, cx) {
        let (dropped, kept) = choose(func, &survivors, free);
        if !dropped.is_empty()
            && apply!(cx, func.insts[call].pos, "{} values are computed again after a call, not saved", dropped.len())
        {
            dropped.iter().for_each(|&it| {
                _ = variables[it].get_or_insert_with(|| func.variables.push((mxc_ir::Type::I32, None)))
            });
            recomputed.insert(call, (dropped, kept));
        }
    }
    let originals = func.insts.clone();
    let read = |b: &mut Builder, value: Value| variables[value].map_or(value, |variable| b.get(variable));
    for block in func.blocks.keys().filter(|_| !recomputed.is_empty()) {
        Builder::rewrite_block(func, block, |b, inst| {
            b.func.insts[inst].args = originals[inst].args.iter().map(|&arg| read(b, arg)).collect();
            b.func.blocks[block].insts.push(inst);
            originals[inst]
                .results
                .iter()
                .for_each(|&result| variables[result].into_iter().for_each(|it| b.set(it, result)));
            let Some((dropped, kept)) = recomputed.get(&inst) else { return false };
            let mut again: HashMap<Value, Value> = kept
                .iter()
                .copied()
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .map(|it| (it, read(b, it)))
                .collect();
            for &value in dropped {
                let new = emit(b, &originals, value, &mut again);
                b.set(variables[value].expect("it was made above"), new);
            }
            false
        });
        let mut term = func.blocks[block].term.clone();
        Builder::append(func, block, |b| term.uses_mut().for_each(|value| *value = read(b, *value)));
        func.blocks[block].term = term;
    }
    !recomputed.is_empty()
}

fn emit(
    b: &mut Builder,
    originals: &cranelift_entity::PrimaryMap<Inst, mxc_ir::InstData>,
    value: Value,
    again: &mut HashMap<Value, Value>,
) -> Value {
    let (None, Some(inst)) = (again.get(&value), b.func.inst_of(value)) else {
        return again.get(&value).copied().unwrap_or(value);
    };
    let args: SmallVec<[Value; 3]> = originals[inst].args.iter().map(|&arg| emit(b, originals, arg, again)).collect();
    let new = b.value(originals[inst].op, &args, mxc_ir::Type::I32);
    again.insert(value, new);
    new
}

/// For each heavy call, the values that are live across it, in order.
fn survivors(func: &Function, cx: &Context) -> BTreeMap<Inst, Vec<Value>> {
    let liveness = Liveness::new(func, &Cfg::new(func));
    let is_heavy = |inst: &Inst| cx.effects.of(func.insts[*inst].op).is_heavy;
    let mut all = BTreeMap::new();
    for block in func.blocks.values().filter(|block| block.insts.iter().any(is_heavy)) {
        let after = block.term.edges().iter().flat_map(|edge| liveness.live_in[edge.block].iter().copied());
        let mut live: std::collections::BTreeSet<Value> =
            after.chain(block.term.uses()).filter(|&it| !func.is_constant(it)).collect();
        for inst in block.insts.iter().rev() {
            func.insts[*inst].results.iter().for_each(|result| _ = live.remove(result));
            if is_heavy(inst) && live.len() <= MAX_SURVIVORS {
                all.insert(*inst, live.iter().copied().collect());
            }
            live.extend(func.insts[*inst].args.iter().filter(|&&arg| !func.is_constant(arg)));
        }
    }
    all
}

/// The survivors that are recomputed, and the values that are kept for that.
fn choose(func: &Function, survivors: &[Value], free: &[Value]) -> (Vec<Value>, HashSet<Value>) {
    let mut known: HashSet<Value> = survivors.iter().chain(free).copied().collect();
    // A value that is missing for two survivors, and is all that they miss, takes their place.
    let mut wanted: BTreeMap<Value, usize> = BTreeMap::new();
    for missing in survivors.iter().filter_map(|&value| missing(func, value, &known)) {
        if let [only] = missing[..] {
            *wanted.entry(only).or_default() += 1;
        }
    }
    known.extend(wanted.into_iter().filter(|entry| entry.1 > 1).map(|entry| entry.0));
    let dropped: Vec<Value> =
        survivors.iter().copied().filter(|&it| missing(func, it, &known).is_some_and(|it| it.is_empty())).collect();
    dropped.iter().for_each(|value| _ = known.remove(value));
    (dropped, known)
}

/// The values beside the known ones that it takes to compute one, if it is a short computation.
fn missing(func: &Function, value: Value, known: &HashSet<Value>) -> Option<SmallVec<[Value; 2]>> {
    let is_cheap = |&inst: &Inst| matches!(func.insts[inst].op, Op::Binary(_)) && can_speculate(func, inst);
    let mut pending: SmallVec<[Value; 8]> =
        func.insts[func.inst_of(value).filter(is_cheap)?].args.iter().copied().collect();
    let (mut missing, mut operations): (SmallVec<[Value; 2]>, usize) = Default::default();
    while let Some(operand) = pending.pop() {
        match func.inst_of(operand).filter(is_cheap) {
            _ if func.is_constant(operand) || known.contains(&operand) || missing.contains(&operand) => {}
            Some(inst) if operations < MAX_OPERATIONS => {
                operations += 1;
                pending.extend(func.insts[inst].args.iter().copied());
            }
            _ => missing.push(operand),
        }
    }
    Some(missing)
}
