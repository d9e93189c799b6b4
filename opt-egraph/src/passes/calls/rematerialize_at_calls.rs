//! Rematerialization at calls: computes a value again after a recursive call, instead of saving it across the call.
//!
//! ```text
//! k = 4 * i; f(); use i, k   =>   k = 4 * i; f(); use i, 4 * i
//! ```
//!
//! That pays if its operands live across the call anyway, or if one live value can stand in for several. CSE would merge
//! the two computations again, so this comes after its last run.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;
use mxc_ir::{Builder, Cfg, Function, HashMap, Inst, Liveness, Rewrite, Type, Value, Variable};

use crate::analysis::effects::Effects;
use crate::analysis::rematerialization::{Rematerialization, emit};
use crate::budget::is_huge;
use crate::context::{Context, apply};
use crate::edit::splice::{change_operands, change_terminator};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("rematerialize-at-calls", |func, cx| run(func, cx, &[]));

/// A call with more values that live across it is left alone.
const MAX_LIVE: usize = 64;

/// `free` are values that will live across every call at no cost.
pub fn run(func: &mut Function, cx: &mut Context, free: &[Value]) -> bool {
    let has_recursive_call = func
        .insts
        .values()
        .any(|data| cx.effects.of(data.op).may_recurse);
    if !has_recursive_call
        || is_huge(func)
        || !Rematerialization::is_usable(&cx.module.tables, &cx.costs)
    {
        return false;
    }
    let mut plans: HashMap<Inst, Rematerialization> = HashMap::default();
    // A value that is computed again has several definitions, so it becomes a variable.
    let mut variables: SecondaryMap<Value, Option<Variable>> = SecondaryMap::new();
    for (call, live) in live_across_recursive_calls(func, &cx.effects) {
        let plan = Rematerialization::plan(func, &live, free);
        if plan.recomputed.is_empty()
            || !apply!(
                cx,
                func.insts[call].pos,
                "values are computed again after a call, rather than saved"
            )
        {
            continue;
        }
        for &value in &plan.recomputed {
            if variables[value].is_none() {
                variables[value] = Some(func.variables.push((Type::I32, None)));
            }
        }
        plans.insert(call, plan);
    }
    if plans.is_empty() {
        return false;
    }
    rewrite(func, &plans, &variables);
    true
}

fn rewrite(
    func: &mut Function,
    plans: &HashMap<Inst, Rematerialization>,
    variables: &SecondaryMap<Value, Option<Variable>>,
) {
    let originals = func.insts.clone();
    let read = |b: &mut Builder, value: Value| match variables[value] {
        Some(variable) => b.get(variable),
        None => value,
    };
    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            change_operands(b, inst, read);
            b.place(inst);
            for &result in &originals[inst].results {
                if let Some(variable) = variables[result] {
                    b.set(variable, result);
                }
            }
            if let Some(plan) = plans.get(&inst) {
                let mut at_hand: HashMap<Value, Value> = HashMap::default();
                for &value in &plan.kept {
                    at_hand.insert(value, read(b, value));
                }
                for &value in &plan.recomputed {
                    let new = emit(b, &originals, value, &mut at_hand);
                    b.set(
                        variables[value].expect("each recomputed value has a variable"),
                        new,
                    );
                }
            }
            Rewrite::Placed
        });
        change_terminator(func, block, read);
    }
}

/// For each call that may recurse, the values that are live across it, in order.
fn live_across_recursive_calls(func: &Function, effects: &Effects) -> BTreeMap<Inst, Vec<Value>> {
    let liveness = Liveness::new(func, &Cfg::new(func));
    let may_recurse = |inst: Inst| effects.of(func.insts[inst].op).may_recurse;
    let mut all = BTreeMap::new();
    for block in func.blocks.values() {
        if !block.insts.iter().any(|&inst| may_recurse(inst)) {
            continue;
        }
        let live_out = liveness.live_after(&block.term);
        let mut live: BTreeSet<Value> = live_out
            .chain(block.term.uses())
            .filter(|&value| !func.is_constant(value))
            .collect();
        for &inst in block.insts.iter().rev() {
            for result in &func.insts[inst].results {
                live.remove(result);
            }
            if may_recurse(inst) && live.len() <= MAX_LIVE {
                all.insert(inst, live.iter().copied().collect());
            }
            live.extend(
                func.insts[inst]
                    .args
                    .iter()
                    .filter(|&&arg| !func.is_constant(arg)),
            );
        }
    }
    all
}
