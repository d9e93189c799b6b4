//! Partial dead-store elimination: moves a store down past branches, if on some paths it is then overwritten.
//!
//! ```text
//! p.x = 1; if c { p.x = 2 }   =>   if c { p.x = 2 } else { p.x = 1 }
//! ```
//!
//! A store stops before whatever may touch its location, and before a join, so it never runs more often than it did.

use std::collections::BTreeMap;

use mxc_ir::{Block, Frequencies, Function, Inst, Op, Shape};

use crate::analysis::interference::interference;
use crate::analysis::location::{Alias, Locations};
use crate::context::{Context, apply};
use crate::edit::copy::Renaming;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("sink-stores", run);

/// Bounds the instructions that a store passes.
const MAX_STEPS: usize = 200;
/// The share of its runs that a store must lose.
const MIN_GAIN: f64 = 0.15;

/// Where a moved store goes.
#[derive(Clone, Copy)]
enum Place {
    /// Before the instruction with this index.
    Before(Block, usize),
    /// On the edge with this index.
    Edge(Block, usize),
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let frequencies = cx.frequencies(func, &shape);
    let mut locations = Locations::new(func);
    // A store that waits for its edge to be split is invisible until the end, so no other may be moved onto that edge.
    let mut on_edges: BTreeMap<(Block, usize), Inst> = BTreeMap::new();
    let mut changed = false;
    for &block in &shape.cfg.order {
        if func.blocks[block].term.edges().len() < 2 {
            continue;
        }
        for index in (0..func.blocks[block].insts.len()).rev().take(MAX_STEPS) {
            let store = func.blocks[block].insts[index];
            if !matches!(func.insts[store].op, Op::Store(_)) {
                continue;
            }
            let places = latest_places(func, cx, &shape, &mut locations, block, index);
            let is_taken = |place: &Place| matches!(*place, Place::Edge(from, edge) if on_edges.contains_key(&(from, edge)));
            let pays = runs(&places, &frequencies) <= (1.0 - MIN_GAIN) * frequencies.block(block);
            if places.iter().any(is_taken)
                || !pays
                || !apply!(
                    cx,
                    func.insts[store].pos,
                    "a store is made only where it is not overwritten"
                )
            {
                continue;
            }
            for place in places {
                let copy = Renaming::default().copy_inst(func, store);
                match place {
                    Place::Before(block, index) => func.blocks[block].insts.insert(index, copy),
                    Place::Edge(from, edge) => {
                        on_edges.insert((from, edge), copy);
                    }
                }
            }
            func.blocks[block].insts.remove(index);
            changed = true;
        }
    }
    for ((from, edge), store) in on_edges {
        let middle = func.split_edge(from, edge);
        func.blocks[middle].insts.push(store);
    }
    changed
}

fn runs(places: &[Place], frequencies: &Frequencies) -> f64 {
    let frequency = |place: &Place| match *place {
        Place::Before(block, _) => frequencies.block(block),
        Place::Edge(from, edge) => frequencies.edge(from, edge),
    };
    places.iter().map(frequency).sum()
}

/// The last places at which a store can be made, on the paths from it that do not overwrite it.
fn latest_places(
    func: &Function,
    cx: &Context,
    shape: &Shape,
    locations: &mut Locations,
    block: Block,
    index: usize,
) -> Vec<Place> {
    let location = locations.of_access(func, func.blocks[block].insts[index]);
    let mut places = Vec::new();
    let mut pending = vec![(block, index + 1)];
    let mut steps = 0;
    'paths: while let Some((block, start)) = pending.pop() {
        let data = &func.blocks[block];
        for (index, &inst) in data.insts.iter().enumerate().skip(start) {
            let found = interference(func, &cx.effects, locations, inst, &location);
            steps += 1;
            if found.writes == Alias::Must {
                continue 'paths;
            }
            // Across a recursion, the value and its address would have to be saved.
            if found.may_touch()
                || cx.effects.of(func.insts[inst].op).may_recurse
                || steps > MAX_STEPS
            {
                places.push(Place::Before(block, index));
                continue 'paths;
            }
        }
        if data.term.edges().is_empty() {
            places.push(Place::Before(block, data.insts.len()));
        }
        for (index, edge) in data.term.edges().iter().enumerate() {
            if shape.cfg.preds[edge.block].len() == 1 {
                pending.push((edge.block, 0));
            } else {
                places.push(Place::Edge(block, index));
            }
        }
    }
    places
}
