//! Moves an operation or a load down into the one side of a branch that uses it.
//!
//! A load passes nothing that may write its class. Nothing passes a heavy call, across which its operands would have to
//! be saved instead of its result.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Class, Function, HashSet, Inst, Op, Shape, Value};
use smallvec::SmallVec;

use crate::context::{Context, Local, apply};

pub const PASS: Local = Local { name: "sink", run };

/// Bounds the effects at the end of a block that a load is compared with.
const MAX_PASSED: usize = 32;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    // The blocks that use each value, once for each use.
    let mut users: SecondaryMap<Value, SmallVec<[Block; 2]>> = SecondaryMap::new();
    for block in func.blocks.keys() {
        func.uses(block)
            .filter(|&value| !func.is_constant(value))
            .for_each(|value| users[value].push(block));
    }
    let mut changed = false;
    for &block in &shape.cfg.order {
        let targets = func.blocks[block]
            .term
            .edges()
            .iter()
            .map(|edge| edge.block);
        let sides: Vec<Block> = targets
            .filter(|&side| shape.cfg.preds[side].len() == 1)
            .collect();
        let mut moved: Vec<(Block, Inst)> = Vec::new();
        let mut passed: Vec<Op> = Vec::new();
        for &inst in func.blocks[block]
            .insts
            .iter()
            .rev()
            .filter(|_| !sides.is_empty())
        {
            let (data, effects) = (&func.insts[inst], &cx.effects);
            // A fill or a copy that has become a host call no longer names its class.
            let may_write = |op, class| {
                effects.writes(op, class) || (cx.is_late && effects.writes(op, Class::RAW))
            };
            let can_move = match data.op {
                Op::Load(access) => passed.iter().all(|&op| !may_write(op, access.class)),
                op => effects.is_pure(op) || matches!(op, Op::Format(_)),
            };
            let uses = || data.results.iter().flat_map(|&result| &users[result]);
            let side = sides.iter().find(|&&side| {
                can_move && uses().all(|&user| shape.dominators.dominates(side, user))
            });
            match side {
                Some(&side)
                    if apply!(
                        cx,
                        data.pos,
                        "moved an operation to the only branch that needs it"
                    ) =>
                {
                    for &arg in &data.args {
                        users[arg]
                            .iter_mut()
                            .find(|user| **user == block)
                            .into_iter()
                            .for_each(|user| *user = side);
                    }
                    moved.push((side, inst));
                }
                _ if cx.effects.of(data.op).is_heavy || passed.len() == MAX_PASSED => break,
                _ if !cx.effects.is_pure(data.op) && !matches!(data.op, Op::Load(_)) => {
                    passed.push(data.op)
                }
                _ => {}
            }
        }
        for &side in &sides {
            let insts = moved
                .iter()
                .rev()
                .filter(|entry| entry.0 == side)
                .map(|entry| entry.1);
            func.blocks[side].insts.splice(0..0, insts);
        }
        let moved: HashSet<Inst> = moved.into_iter().map(|entry| entry.1).collect();
        func.blocks[block]
            .insts
            .retain(|inst| !moved.contains(inst));
        changed |= !moved.is_empty();
    }
    changed
}
