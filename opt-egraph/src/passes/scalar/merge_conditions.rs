//! Branch merging: turns two branches with a common side into one, where evaluating both conditions is cheaper.
//!
//! ```text
//! if a < b && c < d { .. }   =>   if (a < b) & (c < d) { .. }
//! ```
//!
//! The second condition then always runs, so it may hold nothing that can trap.

use mxc_ir::{BinOp, Block, Builder, Cfg, Function, Terminator, Value};

use crate::analysis::speculation::speculation_cost;
use crate::context::{Context, apply};
use crate::edit::splice::move_instructions;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("merge-conditions", run);

/// The guess at how often the second of two conditions is looked at.
const SECOND_CONDITION: f32 = 0.7;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let mut changed = false;
    for &block in cfg.order.iter().rev() {
        for onward in [0, 1] {
            if merge(func, cx, &cfg, block, onward) {
                changed = true;
                break;
            }
        }
    }
    changed
}

/// Merges a block's branch with the one that its edge `onward` leads to. That is edge 0 for `&&`, and edge 1 for `||`.
fn merge(func: &mut Function, cx: &mut Context, cfg: &Cfg, block: Block, onward: usize) -> bool {
    let Terminator::Branch(first, mut outer) = func.blocks[block].term.clone() else {
        return false;
    };
    let common = 1 - onward;
    let second_block = outer[onward].block;
    let Some(cost) = speculation_cost(func, &cx.costs, cfg, second_block) else {
        return false;
    };
    let Terminator::Branch(second, inner) = func.blocks[second_block].term.clone() else {
        return false;
    };
    let Some(inner_common) = inner.iter().position(|edge| *edge == outer[common]) else {
        return false;
    };

    let flags = (1.0 + flag_cost(func, first) + flag_cost(func, second)) * cx.costs.alu as f32;
    let speculated = (1.0 - SECOND_CONDITION) * cost.saturating_sub(cx.costs.alu) as f32;
    let saved = SECOND_CONDITION * cx.costs.branch as f32;
    if !cx.pays(flags + speculated < saved)
        || !apply!(cx, func.blocks[block].pos, "merged two conditions")
    {
        return false;
    }

    move_instructions(func, second_block, block);
    let condition = Builder::append(func, block, |b| {
        let first = as_flag(b, first);
        let second = if inner_common == common {
            as_flag(b, second)
        } else {
            b.binary_imm(BinOp::Eq, second, 0)
        };
        b.binary(
            if onward == 0 { BinOp::And } else { BinOp::Or },
            first,
            second,
        )
    });
    outer[onward] = inner[1 - inner_common].clone();
    func.blocks[block].term = Terminator::Branch(condition, outer);
    true
}

/// The instructions, on average, that it takes to have a comparison as 0 or 1. In a branch it was free.
fn flag_cost(func: &Function, condition: Value) -> f32 {
    match func.as_binary(condition) {
        Some((BinOp::Lt | BinOp::LtUnsigned, ..)) => 1.3,
        Some((op, ..)) if op.is_comparison() => 1.7,
        _ => 0.0,
    }
}

/// A condition as 0 or 1.
fn as_flag(b: &mut Builder, condition: Value) -> Value {
    let is_comparison = b
        .func
        .as_binary(condition)
        .is_some_and(|(op, ..)| op.is_comparison());
    if is_comparison {
        condition
    } else {
        b.binary_imm(BinOp::Ne, condition, 0)
    }
}
