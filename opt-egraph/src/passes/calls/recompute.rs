//! Computes a value again after a heavy call, instead of saving it across the call.
//!
//! That pays if its operands survive the call anyway, or if one survivor can stand in for several such values. The
//! e-graph would merge the two computations again, so this comes after its last run.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;
use mxc_ir::{Builder, Cfg, Function, HashMap, Inst, Liveness, Type, Value, Variable};

use crate::analysis::recipes::{Recipes, emit};
use crate::context::{Context, Local, apply, is_huge};

pub const PASS: Local = Local {
    name: "recompute",
    run: |func, cx| run(func, cx, &[]),
};

/// Bounds the survivors of a call that are looked at.
const MAX_SURVIVORS: usize = 64;

/// `free` are values that will survive every call at no cost.
pub fn run(func: &mut Function, cx: &mut Context, free: &[Value]) -> bool {
    if !Recipes::are_usable(cx)
        || is_huge(func)
        || !func
            .insts
            .values()
            .any(|data| cx.effects.of(data.op).is_heavy)
    {
        return false;
    }
    let mut recomputed: HashMap<Inst, Recipes> = HashMap::default();
    let mut variables: SecondaryMap<Value, Option<Variable>> = SecondaryMap::new();
    for (call, survivors) in survivors(func, cx) {
        let recipes = Recipes::new(func, &survivors, free);
        let dropped = &recipes.recomputed;
        if !dropped.is_empty()
            && apply!(
                cx,
                func.insts[call].pos,
                "values are computed again after a call, rather than saved"
            )
        {
            dropped.iter().for_each(|&it| {
                _ = variables[it].get_or_insert_with(|| func.variables.push((Type::I32, None)))
            });
            recomputed.insert(call, recipes);
        }
    }
    let originals = func.insts.clone();
    let read =
        |b: &mut Builder, value: Value| variables[value].map_or(value, |variable| b.get(variable));
    for block in func.blocks.keys().filter(|_| !recomputed.is_empty()) {
        Builder::rewrite_block(func, block, |b, inst| {
            b.func.insts[inst].args = originals[inst]
                .args
                .iter()
                .map(|&arg| read(b, arg))
                .collect();
            b.func.blocks[block].insts.push(inst);
            originals[inst].results.iter().for_each(|&result| {
                variables[result]
                    .into_iter()
                    .for_each(|it| b.set(it, result))
            });
            let Some(Recipes {
                recomputed: dropped,
                kept,
            }) = recomputed.get(&inst)
            else {
                return false;
            };
            let mut again: HashMap<Value, Value> =
                kept.iter().map(|&it| (it, read(b, it))).collect();
            for &value in dropped {
                let new = emit(b, &originals, value, &mut again);
                b.set(variables[value].expect("it was made above"), new);
            }
            false
        });
        let mut term = func.blocks[block].term.clone();
        Builder::append(func, block, |b| {
            term.uses_mut().for_each(|value| *value = read(b, *value))
        });
        func.blocks[block].term = term;
    }
    !recomputed.is_empty()
}

/// For each heavy call, the values that are live across it, in order.
fn survivors(func: &Function, cx: &Context) -> BTreeMap<Inst, Vec<Value>> {
    let liveness = Liveness::new(func, &Cfg::new(func));
    let is_heavy = |inst: &Inst| cx.effects.of(func.insts[*inst].op).is_heavy;
    let mut all = BTreeMap::new();
    for block in func
        .blocks
        .values()
        .filter(|block| block.insts.iter().any(is_heavy))
    {
        let after = block
            .term
            .edges()
            .iter()
            .flat_map(|edge| liveness.live_in[edge.block].iter().copied());
        let mut live: BTreeSet<Value> = after
            .chain(block.term.uses())
            .filter(|&it| !func.is_constant(it))
            .collect();
        for inst in block.insts.iter().rev() {
            func.insts[*inst]
                .results
                .iter()
                .for_each(|result| _ = live.remove(result));
            if is_heavy(inst) && live.len() <= MAX_SURVIVORS {
                all.insert(*inst, live.iter().copied().collect());
            }
            live.extend(
                func.insts[*inst]
                    .args
                    .iter()
                    .filter(|&&arg| !func.is_constant(arg)),
            );
        }
    }
    all
}
