//! Code sinking: moves an operation or a load down into the one side of a branch that uses it.
//!
//! ```text
//! x = a[i]; if c { use x }   =>   if c { x = a[i]; use x }
//! ```
//!
//! A load passes nothing that may write its location. Nothing passes a recursive call, across which its operands would
//! have to be saved instead of its result.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Function, HashSet, Inst, Op, Shape, Value};
use smallvec::SmallVec;

use crate::analysis::interference::interference;
use crate::analysis::location::Locations;
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("sink", run);

/// Bounds the effects at the end of a block that a load is compared with.
const MAX_PASSED: usize = 32;

struct Sinker<'a> {
    shape: &'a Shape,
    locations: Locations,
    /// The blocks that use each value, once for each use.
    users: SecondaryMap<Value, SmallVec<[Block; 2]>>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let mut sinker = Sinker {
        shape: &shape,
        locations: Locations::new(func),
        users: SecondaryMap::new(),
    };
    for block in func.blocks.keys() {
        for value in func.uses(block) {
            if !func.is_constant(value) {
                sinker.users[value].push(block);
            }
        }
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
        if sides.is_empty() {
            continue;
        }
        let moves = sinker.choose_moves(func, cx, block, &sides);
        for &side in &sides {
            let insts = moves
                .iter()
                .rev()
                .filter(|&&(_, target)| target == side)
                .map(|&(inst, _)| inst);
            func.blocks[side].insts.splice(0..0, insts);
        }
        let moved: HashSet<Inst> = moves.into_iter().map(|(inst, _)| inst).collect();
        func.blocks[block]
            .insts
            .retain(|inst| !moved.contains(inst));
        changed |= !moved.is_empty();
    }
    changed
}

impl Sinker<'_> {
    /// The instructions that leave a block, the last one first, each with the side that it goes to.
    fn choose_moves(
        &mut self,
        func: &Function,
        cx: &mut Context,
        block: Block,
        sides: &[Block],
    ) -> Vec<(Inst, Block)> {
        let mut moves = Vec::new();
        // The instructions with effects that stay, and that a moved one therefore passes.
        let mut passed: Vec<Inst> = Vec::new();
        for &inst in func.blocks[block].insts.iter().rev() {
            let data = &func.insts[inst];
            if let Some(&side) = sides
                .iter()
                .find(|&&side| self.is_used_only_below(func, inst, side))
                && self.can_pass(func, cx, inst, &passed)
                && apply!(
                    cx,
                    data.pos,
                    "moved an operation to the only branch that needs it"
                )
            {
                for &arg in &data.args {
                    if let Some(user) = self.users[arg].iter_mut().find(|user| **user == block) {
                        *user = side;
                    }
                }
                moves.push((inst, side));
            } else if cx.effects.of(data.op).may_recurse || passed.len() == MAX_PASSED {
                break;
            } else if !cx.effects.is_pure(data.op) && !matches!(data.op, Op::Load(_)) {
                passed.push(inst);
            }
        }
        moves
    }

    fn is_used_only_below(&self, func: &Function, inst: Inst, side: Block) -> bool {
        let mut users = func.insts[inst]
            .results
            .iter()
            .flat_map(|&result| &self.users[result]);
        users.all(|&user| self.shape.dominators.dominates(side, user))
    }

    fn can_pass(&mut self, func: &Function, cx: &Context, inst: Inst, passed: &[Inst]) -> bool {
        match func.insts[inst].op {
            Op::Load(_) => {
                let location = self.locations.of_access(func, inst);
                passed.iter().all(|&other| {
                    !interference(func, &cx.effects, &mut self.locations, other, &location)
                        .may_write()
                })
            }
            Op::Format(_) => true,
            op => cx.effects.is_pure(op),
        }
    }
}
