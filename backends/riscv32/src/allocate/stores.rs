//! Places the stores of evicted values where they run least often.
//!
//! An SSA value never changes, so one store serves every eviction that it dominates. Climbing the dominator tree, a
//! block takes over the stores below it if it runs no more often than they do together. That moves a store out of a
//! loop, and leaves it on the one path that calls, which is all that shrink-wrapping does.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Value};

use super::walk::{Point, Walk};
use super::{Allocation, Location, Step};

pub fn place(mut walk: Walk) -> Allocation {
    walk.unsaved.sort_by_key(|entry| entry.0);
    let mut stores: SecondaryMap<Block, Vec<(usize, Step)>> = SecondaryMap::new();
    for demands in walk.unsaved.chunk_by(|a, b| a.0 == b.0) {
        let value = demands[0].0;
        for point in cheapest_points(&walk, value, demands) {
            stores[point.block].push((
                point.step,
                Step::Copy(walk.plan.home(value), Location::Reg(point.reg)),
            ));
        }
    }
    for (block, stores) in stores.iter_mut().filter(|entry| !entry.1.is_empty()) {
        // The sort is stable, so a store comes before the step whose index it shares.
        stores.extend(walk.steps[block].drain(..).enumerate());
        stores.sort_by_key(|entry| entry.0);
        walk.steps[block].extend(stores.drain(..).map(|entry| entry.1));
    }
    Allocation { steps: walk.steps }
}

fn cheapest_points(walk: &Walk, value: Value, demands: &[(Value, Point)]) -> Vec<Point> {
    let func = walk.plan.func;
    let cfg = &func.shape.cfg;
    let mut subtrees: BTreeMap<usize, (f64, Vec<Point>)> = BTreeMap::new();
    for &(_, point) in demands {
        let (cost, points) = subtrees.entry(cfg.rank(point.block)).or_default();
        *cost += func.frequencies.block(point.block);
        points.push(point);
    }
    loop {
        let (rank, (mut cost, mut points)) = subtrees
            .pop_last()
            .expect("the definition dominates every eviction");
        let block = cfg.order[rank];
        let is_top = block == func.def_blocks[value];
        let at_start = || {
            walk.at_start[block].find(value).map(|reg| Point {
                block,
                step: 0,
                reg,
            })
        };
        // The margin prefers the lower store among equals, in case the guess about a branch is wrong.
        if func.frequencies.block(block) < 0.999 * cost
            && let Some(point) = if is_top {
                walk.births[value]
            } else {
                at_start()
            }
        {
            (cost, points) = (func.frequencies.block(block), vec![point]);
        }
        let Some(parent) = func.shape.dominators.parent(block).filter(|_| !is_top) else {
            return points;
        };
        let above = subtrees.entry(cfg.rank(parent)).or_default();
        above.0 += cost;
        above.1.extend(points);
    }
}
