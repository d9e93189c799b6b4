//! Removes branches where the target's weights say that computing both sides is cheaper.
//!
//! Only operations that cannot fault are run speculatively: no load, and no division by a variable.

use mxc_ir::{BinOp, Block, Builder, Cfg, Edge, Function, Op, Terminator, Type, Value};

use crate::analysis::effects::can_speculate;
use crate::context::{Context, Local, apply};

/// Turns a branch whose sides meet again into selects.
pub const PASS: Local = Local {
    name: "selects",
    run: |func, cx| for_each_branch(func, cx, convert),
};
/// The same for a minimum or maximum alone, which hides nothing from the passes on memory.
pub const EXTREMES: Local = Local {
    name: "selects",
    run: |func, cx| for_each_branch(func, cx, convert_extreme),
};
/// Turns two branches with a common side, as for `&&`, into one.
pub const CONDITIONS: Local = Local {
    name: "merge-conditions",
    run: |func, cx| for_each_branch(func, cx, merge),
};

/// The guess at how often the second of two conditions is looked at.
const SECOND_CONDITION: f32 = 0.7;

type Edit = fn(&mut Function, &mut Context, &Cfg, Block) -> bool;

fn for_each_branch(func: &mut Function, cx: &mut Context, edit: Edit) -> bool {
    let cfg = Cfg::new(func);
    cfg.order.iter().rev().fold(false, |changed, &block| {
        edit(func, cx, &cfg, block) | changed
    })
}

/// The cost of the block that an edge leads to, if no other edge does and all of it can be speculated.
fn speculation_cost(func: &Function, cx: &Context, cfg: &Cfg, edge: &Edge) -> Option<u32> {
    let cost = |&inst| match func.insts[inst].op {
        _ if !can_speculate(func, inst) => None,
        Op::Binary(op) => Some(cx.costs.of(op)),
        Op::Select => Some(cx.costs.select),
        Op::Interior => Some(cx.costs.alu),
        _ => cx.costs.native_floats.then_some(cx.costs.alu),
    };
    (cfg.preds[edge.block].len() == 1)
        .then(|| func.blocks[edge.block].insts.iter().map(cost).sum())?
}

fn absorb(func: &mut Function, block: Block, side: Block) {
    let insts = std::mem::take(&mut func.blocks[side].insts);
    func.blocks[block].insts.extend(insts);
}

fn convert(func: &mut Function, cx: &mut Context, cfg: &Cfg, block: Block) -> bool {
    let Terminator::Branch(condition, edges) = func.blocks[block].term.clone() else {
        return false;
    };
    // Each side's own block, if it has one, with its cost; and the edge into the join.
    let sides = edges.map(|edge| {
        match (
            speculation_cost(func, cx, cfg, &edge),
            &func.blocks[edge.block].term,
        ) {
            (Some(cost), Terminator::Jump(onward)) => (Some((edge.block, cost)), onward.clone()),
            _ => (None, edge),
        }
    });
    let pairs: Vec<(Value, Value)> = sides[0]
        .1
        .args
        .iter()
        .copied()
        .zip(sides[1].1.args.iter().copied())
        .collect();
    let join = sides[0].1.block;
    if join != sides[1].1.block
        || pairs
            .iter()
            .any(|&(a, b)| a != b && func.ty(a) != Type::I32)
    {
        return false;
    }
    let selects: u32 = pairs
        .iter()
        .map(|&(a, b)| select_cost(func, cx, a, b))
        .sum();
    let speculated: u32 = sides
        .iter()
        .filter_map(|side| side.0)
        .map(|side| side.1)
        .sum();
    // Each side ran half of the time, and a comparison was free in the branch.
    let verdict = 2 * (selects + cx.costs.alu) + speculated <= 2 * cx.costs.branch + 1;
    if !cx.pays(verdict)
        || !apply!(
            cx,
            func.blocks[block].pos,
            "replaced a branch by arithmetic"
        )
    {
        return false;
    }
    sides
        .iter()
        .filter_map(|side| side.0)
        .for_each(|(side, _)| absorb(func, block, side));
    let choose = |b: &mut Builder| {
        pairs
            .iter()
            .map(|&(x, y)| if x == y { x } else { b.select(condition, x, y) })
            .collect()
    };
    let args = Builder::append(func, block, choose);
    func.blocks[block].term = Terminator::Jump(Edge { block: join, args });
    true
}

fn convert_extreme(func: &mut Function, cx: &mut Context, cfg: &Cfg, block: Block) -> bool {
    let Terminator::Branch(condition, [taken, other]) = &func.blocks[block].term else {
        return false;
    };
    let Some((BinOp::Lt | BinOp::Le, a, b)) = func.as_binary(*condition) else {
        return false;
    };
    let mut choices = taken
        .args
        .iter()
        .zip(&other.args)
        .map(|(&x, &y)| (x, y))
        .filter(|(x, y)| x != y);
    taken.block == other.block
        && choices.all(|it| it == (a, b) || it == (b, a))
        && convert(func, cx, cfg, block)
}

/// The rules make a choice cheaper if its sides are constants, or one is a step from the other.
fn select_cost(func: &Function, cx: &Context, a: Value, b: Value) -> u32 {
    let is_step = |from: Value, to: Value| matches!(func.as_binary(to), Some((BinOp::Add | BinOp::Sub | BinOp::Xor | BinOp::Or, x, y)) if x == from || y == from);
    let is_simple =
        [a, b].iter().any(|&it| func.as_int(it) == Some(0)) || is_step(a, b) || is_step(b, a);
    if a == b {
        0
    } else if is_simple || (func.is_constant(a) && func.is_constant(b)) {
        cx.costs.select.min(2 * cx.costs.alu)
    } else {
        cx.costs.select
    }
}

/// A condition as 0 or 1.
fn truth(b: &mut Builder, condition: Value) -> Value {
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

fn merge(func: &mut Function, cx: &mut Context, cfg: &Cfg, block: Block) -> bool {
    let Terminator::Branch(first, outer) = func.blocks[block].term.clone() else {
        return false;
    };
    for (onward, common) in [(0, 1), (1, 0)] {
        let second_block = outer[onward].block;
        let Some(cost) = speculation_cost(func, cx, cfg, &outer[onward]) else {
            continue;
        };
        let Terminator::Branch(second, inner) = func.blocks[second_block].term.clone() else {
            continue;
        };
        let Some(shared) = inner.iter().position(|edge| *edge == outer[common]) else {
            continue;
        };
        let flag_cost = |condition| match func.as_binary(condition) {
            Some((BinOp::Lt | BinOp::LtUnsigned, ..)) => 1.3,
            Some((op, ..)) if op.is_comparison() => 1.7,
            _ => 0.0,
        };
        let added = (1.0 + flag_cost(first) + flag_cost(second)) * cx.costs.alu as f32
            + (1.0 - SECOND_CONDITION) * cost.saturating_sub(cx.costs.alu) as f32;
        if !cx.pays(added < SECOND_CONDITION * cx.costs.branch as f32)
            || !apply!(cx, func.blocks[block].pos, "merged two conditions")
        {
            continue;
        }
        absorb(func, block, second_block);
        let condition = Builder::append(func, block, |b| {
            let first = truth(b, first);
            let second = if shared == common {
                truth(b, second)
            } else {
                b.binary_imm(BinOp::Eq, second, 0)
            };
            b.binary(
                if onward == 0 { BinOp::And } else { BinOp::Or },
                first,
                second,
            )
        });
        let mut edges = outer;
        edges[onward] = inner[1 - shared].clone();
        func.blocks[block].term = Terminator::Branch(condition, edges);
        return true;
    }
    false
}
