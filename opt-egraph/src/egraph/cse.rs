//! Common-subexpression elimination (CSE): uses the earlier result of an instruction that is computed again.
//!
//! ```text
//! q = a / b; ..; r = a / b   =>   q = a / b; ..; r = q
//! ```
//!
//! The earlier instruction must dominate the later one, so nothing runs that would not have. The e-graph merges equal
//! integer operations too. This pass is cheaper, and also covers divisions, floats, pure calls and checks.

use mxc_ir::{Block, Cfg, Dominators, Function, HashMap, Inst, Op, Values};
use smallvec::SmallVec;

use crate::context::Context;
use crate::edit::splice::insert_at;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("cse", run).linear();

/// Bounds the earlier copies of one expression that are tried.
const MAX_CANDIDATES: usize = 8;

/// Where an expression is computed.
type Places = SmallVec<[(Block, Inst); 1]>;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let dominators = Dominators::new(&cfg);
    let mut computed: HashMap<(Op, Values), Places> = HashMap::default();
    let mut changed = false;
    for block in dominators.preorder(&cfg) {
        changed |= merge_equal_arguments(func, cx, &cfg, block);
        for inst in std::mem::take(&mut func.blocks[block].insts) {
            let op = func.insts[inst].op;
            if cx.effects.is_pure(op) || matches!(op, Op::Check(_)) {
                let args: Values = func.insts[inst]
                    .args
                    .iter()
                    .map(|&arg| func.resolve(arg))
                    .collect();
                let places = computed.entry((op, args)).or_default();
                let mut candidates = places.iter().rev().take(MAX_CANDIDATES);
                if let Some(&(_, earlier)) =
                    candidates.find(|&&(home, _)| dominators.dominates(home, block))
                    && cx.may_transform()
                {
                    for index in 0..func.insts[inst].results.len() {
                        func.replace(
                            func.insts[inst].results[index],
                            func.insts[earlier].results[index],
                        );
                    }
                    changed = true;
                    continue;
                }
                places.push((block, inst));
            }
            func.blocks[block].insts.push(inst);
        }
    }
    changed
}

/// A parameter that gets the same expression on every edge, as after jump threading, is computed in its block instead.
fn merge_equal_arguments(func: &mut Function, cx: &mut Context, cfg: &Cfg, block: Block) -> bool {
    let is_plain_join =
        cfg.preds[block].len() > 1 && cfg.preds[block].iter().all(|&pred| pred < block);
    if !is_plain_join {
        return false;
    }
    let edges = cfg.edges_into(func, block);
    let mut changed = false;
    for index in 0..func.blocks[block].params.len() {
        let expression = |&(pred, edge): &(Block, usize)| {
            func.as_binary(func.blocks[pred].term.edges()[edge].args[index])
        };
        let Some((op, x, y)) = expression(&edges[0]) else {
            continue;
        };
        if op.is_division()
            || !edges
                .iter()
                .all(|edge| expression(edge) == Some((op, x, y)))
            || !cx.may_transform()
        {
            continue;
        }
        let value = insert_at(func, block, 0, func.blocks[block].pos, |b| {
            b.binary(op, x, y)
        });
        func.replace(func.blocks[block].params[index], value);
        changed = true;
    }
    changed
}
