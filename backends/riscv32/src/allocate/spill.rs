//! Spill placement: puts the stores of evicted values where they run least often.
//!
//! ```text
//! v0 = ..; loop { store v0; call f; load v0 }   =>   v0 = ..; store v0; loop { call f; load v0 }
//! ```
//!
//! An SSA value never changes, so one store serves every eviction that it dominates. Going up the
//! dominator tree, a block takes over the stores below it if it runs less often than they do
//! together. That moves a store out of a loop. It also leaves the store of the return address on
//! the one path that calls, which is shrink-wrapping.
//!
//! Needs a finished walk. The trap is that a store can move only to a point at which the value is
//! in a register.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use mxc_ir::parallel_copy::Move;
use mxc_ir::{Block, Value};

use super::allocation::{Allocation, Location, Step};
use super::walk::{Point, Spill, Walk};

/// A store moves up only if that is cheaper by this factor, in case a frequency is guessed wrong.
const HOISTING_MARGIN: f64 = 0.999;

pub fn place_stores(mut walk: Walk) -> Allocation {
    // Each store is paired with the index of the step that it goes before.
    let mut stores: SecondaryMap<Block, Vec<(usize, Step)>> = SecondaryMap::new();
    walk.spills.sort_by_key(|spill| spill.value);
    for spills in walk.spills.chunk_by(|a, b| a.value == b.value) {
        let value = spills[0].value;
        for point in cheapest_points(&walk, value, spills) {
            let store = Move {
                to: walk.plan.home(value),
                from: Location::Reg(point.reg),
            };
            stores[point.block].push((point.step, Step::Copy(store)));
        }
    }
    for (block, merged) in stores.iter_mut() {
        if merged.is_empty() {
            continue;
        }
        // The sort is stable, so a store comes before the step whose index it shares.
        merged.extend(walk.steps[block].drain(..).enumerate());
        merged.sort_by_key(|&(index, _)| index);
        walk.steps[block].extend(merged.drain(..).map(|(_, step)| step));
    }
    Allocation { steps: walk.steps }
}

/// The stores that serve a subtree of the dominator tree.
#[derive(Default)]
struct Placement {
    points: Vec<Point>,
    /// How often they run, together.
    frequency: f64,
}

fn cheapest_points(walk: &Walk, value: Value, spills: &[Spill]) -> Vec<Point> {
    let func = walk.plan.func;
    let cfg = &func.shape.cfg;
    // The key is a block's rank, so the last subtree has no other one below it.
    let mut subtrees: BTreeMap<usize, Placement> = BTreeMap::new();
    for spill in spills {
        let placement = subtrees.entry(cfg.rank(spill.point.block)).or_default();
        placement.frequency += func.frequencies.block(spill.point.block);
        placement.points.push(spill.point);
    }
    loop {
        let (rank, mut placement) = subtrees.pop_last().expect("each step adds the parent");
        let block = cfg.order[rank];
        let frequency = func.frequencies.block(block);
        if frequency < HOISTING_MARGIN * placement.frequency
            && let Some(point) = earliest_point(walk, value, block)
        {
            placement = Placement {
                points: vec![point],
                frequency,
            };
        }
        if block == func.def_blocks[value] {
            return placement.points;
        }
        let parent = func.shape.dominators.parent(block);
        let parent = parent.expect("the definition dominates every eviction");
        let above = subtrees.entry(cfg.rank(parent)).or_default();
        above.frequency += placement.frequency;
        above.points.extend(placement.points);
    }
}

/// The value's definition or else the block's start, if the value is in a register there.
fn earliest_point(walk: &Walk, value: Value, block: Block) -> Option<Point> {
    if block == walk.plan.func.def_blocks[value] {
        return walk.definitions[value];
    }
    let reg = walk.at_start[block].find(value)?;
    Some(Point {
        block,
        step: 0,
        reg,
    })
}
