//! Which of some values can be computed again from the others, more cheaply than they can be saved.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use mxc_ir::{Builder, Function, HashMap, Inst, InstData, Op, Type, Value};
use smallvec::SmallVec;

use super::effects::can_speculate;
use crate::context::Context;

/// Bounds the operations that one value is recomputed with.
const MAX_OPERATIONS: usize = 6;

pub struct Recipes {
    /// In order, so each comes after those that it is computed from.
    pub recomputed: Vec<Value>,
    /// The values that they are computed from.
    pub kept: BTreeSet<Value>,
}

impl Recipes {
    /// A collector must see an object's address itself: what that was computed from would not keep the object alive.
    pub fn are_usable(cx: &Context) -> bool {
        cx.costs.shared_registers && !cx.module.tables.collected
    }
    /// `free` are values that are at hand at no cost.
    pub fn new(func: &Function, values: &[Value], free: &[Value]) -> Recipes {
        let mut kept: BTreeSet<Value> = values.iter().chain(free).copied().collect();
        // A missing value is kept instead if it frees more than one register, counting half where two are missing.
        let mut wanted: BTreeMap<Value, usize> = BTreeMap::new();
        for missing in values
            .iter()
            .filter_map(|&value| missing(func, value, &kept))
        {
            missing
                .iter()
                .for_each(|&value| *wanted.entry(value).or_default() += 2 / missing.len());
        }
        kept.extend(
            wanted
                .into_iter()
                .filter(|entry| entry.1 >= 4)
                .map(|entry| entry.0),
        );
        let is_complete =
            |&value: &Value| missing(func, value, &kept).is_some_and(|it| it.is_empty());
        let recomputed: Vec<Value> = values.iter().copied().filter(is_complete).collect();
        recomputed.iter().for_each(|value| _ = kept.remove(value));
        Recipes { recomputed, kept }
    }
}

/// Computes a value as the `originals` did. `at_hand` has what stands for the kept values, and gets the new ones.
pub fn emit(
    b: &mut Builder,
    originals: &PrimaryMap<Inst, InstData>,
    value: Value,
    at_hand: &mut HashMap<Value, Value>,
) -> Value {
    let (None, Some(inst)) = (at_hand.get(&value), b.func.inst_of(value)) else {
        return at_hand.get(&value).copied().unwrap_or(value);
    };
    let args: SmallVec<[Value; 3]> = originals[inst]
        .args
        .iter()
        .map(|&arg| emit(b, originals, arg, at_hand))
        .collect();
    let new = b.value(originals[inst].op, &args, Type::I32);
    at_hand.insert(value, new);
    new
}

/// The values beside the known ones that it takes to compute one, if it is a short computation.
fn missing(func: &Function, value: Value, known: &BTreeSet<Value>) -> Option<SmallVec<[Value; 2]>> {
    let is_cheap =
        |&inst: &Inst| matches!(func.insts[inst].op, Op::Binary(_)) && can_speculate(func, inst);
    let mut pending: SmallVec<[Value; 8]> = func.insts[func.inst_of(value).filter(is_cheap)?]
        .args
        .iter()
        .copied()
        .collect();
    let (mut missing, mut operations): (SmallVec<[Value; 2]>, usize) = Default::default();
    while let Some(operand) = pending.pop() {
        match func.inst_of(operand).filter(is_cheap) {
            _ if func.is_constant(operand)
                || known.contains(&operand)
                || missing.contains(&operand) => {}
            Some(inst) if operations < MAX_OPERATIONS => {
                operations += 1;
                pending.extend(func.insts[inst].args.iter().copied());
            }
            _ => missing.push(operand),
        }
    }
    Some(missing)
}
