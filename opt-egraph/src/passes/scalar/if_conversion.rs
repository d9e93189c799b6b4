//! If-conversion: turns a branch whose sides meet again into selects, where computing both sides is cheaper.
//!
//! ```text
//! if c { x = a + 1 } else { x = b }   =>   x = c ? a + 1 : b
//! ```
//!
//! Both sides then always run, so neither may hold anything that can trap.

use mxc_ir::{BinOp, Block, Builder, Cfg, Costs, Edge, Function, Terminator, Type, Value, Values};

use crate::analysis::speculation::speculation_cost;
use crate::context::{Context, apply};
use crate::edit::splice::move_instructions;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("if-conversion", |func, cx| run(func, cx, |_, _| true));

/// Converts only a minimum or a maximum, which hides nothing from the passes on memory.
pub static MIN_MAX: Pass =
    Pass::on_function("if-conversion", |func, cx| run(func, cx, is_min_or_max)).variant("min-max");

/// One side of a branch.
struct Side {
    /// The block that only this side runs, if there is one.
    block: Option<Block>,
    cost: u32,
    /// The edge into the join.
    onward: Edge,
}

fn run(func: &mut Function, cx: &mut Context, is_wanted: fn(&Function, Block) -> bool) -> bool {
    let cfg = Cfg::new(func);
    let mut changed = false;
    // Inner branches go first, so that a nested `if` can be converted in the same run.
    for &block in cfg.order.iter().rev() {
        if is_wanted(func, block) {
            changed |= convert(func, cx, &cfg, block);
        }
    }
    changed
}

fn is_min_or_max(func: &Function, block: Block) -> bool {
    let Terminator::Branch(condition, [taken, other]) = &func.blocks[block].term else {
        return false;
    };
    let Some((BinOp::Lt | BinOp::Le, a, b)) = func.as_binary(*condition) else {
        return false;
    };
    let mut choices = taken.args.iter().zip(&other.args);
    taken.block == other.block
        && choices.all(|(&x, &y)| x == y || (x, y) == (a, b) || (x, y) == (b, a))
}

fn convert(func: &mut Function, cx: &mut Context, cfg: &Cfg, block: Block) -> bool {
    let Terminator::Branch(condition, edges) = func.blocks[block].term.clone() else {
        return false;
    };
    let [if_true, if_false] = edges.map(|edge| side(func, &cx.costs, cfg, edge));
    let join = if_true.onward.block;
    let choices: Vec<(Value, Value)> = if_true
        .onward
        .args
        .iter()
        .copied()
        .zip(if_false.onward.args.iter().copied())
        .collect();
    if join != if_false.onward.block
        || choices
            .iter()
            .any(|&(x, y)| x != y && func.ty(x) != Type::I32)
    {
        return false;
    }
    let selects: u32 = choices
        .iter()
        .map(|&(x, y)| select_cost(func, &cx.costs, x, y))
        .sum();
    // In half cycles: each side ran half of the time already, and a comparison was free in the branch.
    let added = 2 * (selects + cx.costs.alu) + if_true.cost + if_false.cost;
    if !cx.pays(added <= 2 * cx.costs.branch + 1)
        || !apply!(
            cx,
            func.blocks[block].pos,
            "replaced a branch by arithmetic"
        )
    {
        return false;
    }

    for side in [if_true.block, if_false.block].into_iter().flatten() {
        move_instructions(func, side, block);
    }
    let mut args = Values::new();
    Builder::append(func, block, |b| {
        for (x, y) in choices {
            args.push(if x == y { x } else { b.select(condition, x, y) });
        }
    });
    func.blocks[block].term = Terminator::Jump(Edge { block: join, args });
    true
}

fn side(func: &Function, costs: &Costs, cfg: &Cfg, edge: Edge) -> Side {
    if let Terminator::Jump(onward) = &func.blocks[edge.block].term
        && let Some(cost) = speculation_cost(func, costs, cfg, edge.block)
    {
        return Side {
            block: Some(edge.block),
            cost,
            onward: onward.clone(),
        };
    }
    Side {
        block: None,
        cost: 0,
        onward: edge,
    }
}

/// The rules make a choice cheaper if a side is 0, if both are constants, or if one is a step from the other.
fn select_cost(func: &Function, costs: &Costs, a: Value, b: Value) -> u32 {
    if a == b {
        return 0;
    }
    let is_step = |from: Value, to: Value| match func.as_binary(to) {
        Some((BinOp::Add | BinOp::Sub | BinOp::Xor | BinOp::Or, x, y)) => x == from || y == from,
        _ => false,
    };
    let has_zero = func.as_int(a) == Some(0) || func.as_int(b) == Some(0);
    let are_constants = func.is_constant(a) && func.is_constant(b);
    if has_zero || are_constants || is_step(a, b) || is_step(b, a) {
        costs.select.min(2 * costs.alu)
    } else {
        costs.select
    }
}
