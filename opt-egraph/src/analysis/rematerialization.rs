//! Rematerialization: which of some live values can be computed again from the others, more cheaply than they are saved.
//!
//! ```text
//! live: i, i + 1, i * 4   =>   keep i; compute the other two again where they are used
//! ```
//!
//! Only short chains of operations that cannot trap are repeated.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use mxc_ir::{Builder, Costs, Function, HashMap, Inst, InstData, Op, Tables, Type, Value};
use smallvec::SmallVec;

use super::effects::can_speculate;

/// Bounds the operations that one value is recomputed with.
const MAX_OPERATIONS: usize = 6;

pub struct Rematerialization {
    /// In order, so each comes after those that it is computed from.
    pub recomputed: Vec<Value>,
    /// The values that they are computed from.
    pub kept: BTreeSet<Value>,
}

impl Rematerialization {
    /// A collector must see an object's address itself: what that was computed from would not keep the object alive.
    pub fn is_usable(tables: &Tables, costs: &Costs) -> bool {
        costs.shared_registers && !tables.collected
    }

    /// `free` are values that are at hand at no cost.
    pub fn plan(func: &Function, live: &[Value], free: &[Value]) -> Rematerialization {
        let mut kept: BTreeSet<Value> = live.iter().chain(free).copied().collect();

        // An operand that is not live is worth keeping if it frees two registers. The counts are in halves, since a
        // value that lacks two operands counts half for each.
        let mut halves_freed: BTreeMap<Value, usize> = BTreeMap::new();
        for &value in live {
            let missing = missing_operands(func, value, &kept).unwrap_or_default();
            for &operand in &missing {
                *halves_freed.entry(operand).or_default() += 2 / missing.len();
            }
        }
        for (operand, halves) in halves_freed {
            if halves >= 4 {
                kept.insert(operand);
            }
        }

        let lacks_nothing = |&value: &Value| {
            missing_operands(func, value, &kept).is_some_and(|missing| missing.is_empty())
        };
        let recomputed: Vec<Value> = live.iter().copied().filter(lacks_nothing).collect();
        for value in &recomputed {
            kept.remove(value);
        }
        Rematerialization { recomputed, kept }
    }
}

/// Computes a value as the `originals` did. `at_hand` has what stands for the kept values, and gets the new ones.
pub fn emit(
    b: &mut Builder,
    originals: &PrimaryMap<Inst, InstData>,
    value: Value,
    at_hand: &mut HashMap<Value, Value>,
) -> Value {
    if let Some(&known) = at_hand.get(&value) {
        return known;
    }
    let Some(inst) = b.func.inst_of(value) else {
        return value;
    };
    let mut args: SmallVec<[Value; 3]> = SmallVec::new();
    for &arg in &originals[inst].args {
        args.push(emit(b, originals, arg, at_hand));
    }
    let new = b.value(originals[inst].op, &args, Type::I32);
    at_hand.insert(value, new);
    new
}

/// The values beside the known ones that it takes to compute one. `None` if it is no cheap computation at all.
fn missing_operands(
    func: &Function,
    value: Value,
    known: &BTreeSet<Value>,
) -> Option<SmallVec<[Value; 2]>> {
    let mut pending: SmallVec<[Value; 8]> = SmallVec::from_slice(cheap_operands(func, value)?);
    let mut missing = SmallVec::new();
    let mut operations = 0;
    while let Some(operand) = pending.pop() {
        if func.is_constant(operand) || known.contains(&operand) || missing.contains(&operand) {
            continue;
        }
        match cheap_operands(func, operand) {
            Some(operands) if operations < MAX_OPERATIONS => {
                operations += 1;
                pending.extend_from_slice(operands);
            }
            _ => missing.push(operand),
        }
    }
    Some(missing)
}

/// The operands of a value that is worth computing again.
fn cheap_operands(func: &Function, value: Value) -> Option<&[Value]> {
    let inst = func.inst_of(value)?;
    let is_cheap = matches!(func.insts[inst].op, Op::Binary(_)) && can_speculate(func, inst);
    if is_cheap {
        Some(&func.insts[inst].args)
    } else {
        None
    }
}
