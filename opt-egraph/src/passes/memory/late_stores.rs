//! Moves a store down past branches, if on some paths it is then overwritten and need not be made at all.

use mxc_ir::{Block, Frequencies, Function, HashSet, Inst, Op, Shape};

use crate::analysis::location::{Alias, Location, Locations};
use crate::context::{Context, Local, apply};
use crate::edit::copy::Renaming;

pub const PASS: Local = Local {
    name: "late-stores",
    run,
};

/// Bounds the instructions that a store passes.
const MAX_STEPS: usize = 200;
/// The share of its runs that a store must lose.
const MIN_GAIN: f64 = 0.15;

/// Where a moved store goes.
#[derive(Clone, Copy)]
enum Place {
    Before(Block, usize),
    Edge(Block, usize),
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let (frequencies, mut locations) = (cx.frequencies(func, &shape), Locations::new(func));
    let mut on_edges: Vec<(Block, usize, Inst)> = Vec::new();
    // A store that waits on an edge is invisible until the end, so no other may be moved onto that edge.
    let mut taken: HashSet<(Block, usize)> = HashSet::default();
    let mut changed = false;
    for block in shape
        .cfg
        .order
        .iter()
        .copied()
        .filter(|&block| func.blocks[block].term.edges().len() == 2)
        .collect::<Vec<_>>()
    {
        for index in (0..func.blocks[block].insts.len()).rev().take(MAX_STEPS) {
            let store = func.blocks[block].insts[index];
            let Some(location) = matches!(func.insts[store].op, Op::Store(_))
                .then(|| locations.of(func, store))
                .flatten()
            else {
                continue;
            };
            let places = frontier(
                func,
                cx,
                &shape,
                &mut locations,
                &location,
                block,
                index + 1,
            );
            let is_free = places.iter().all(
                |place| !matches!(*place, Place::Edge(from, edge) if taken.contains(&(from, edge))),
            );
            let verdict =
                cost(&places, &frequencies) <= (1.0 - MIN_GAIN) * frequencies.block(block);
            if !(is_free
                && verdict
                && apply!(
                    cx,
                    func.insts[store].pos,
                    "a store is made only where it is not overwritten"
                ))
            {
                continue;
            }
            for place in places {
                let copy = Renaming::default().copy_inst(func, store);
                match place {
                    Place::Before(block, index) => func.blocks[block].insts.insert(index, copy),
                    Place::Edge(from, edge) => {
                        taken.insert((from, edge));
                        on_edges.push((from, edge, copy));
                    }
                }
            }
            func.blocks[block].insts.remove(index);
            changed = true;
        }
    }
    for (from, edge, store) in on_edges {
        let middle = func.split_edge(from, edge);
        func.blocks[middle].insts.push(store);
    }
    changed
}

fn cost(places: &[Place], frequencies: &Frequencies) -> f64 {
    let of = |place: &Place| match *place {
        Place::Before(block, _) => frequencies.block(block),
        Place::Edge(from, edge) => frequencies.edge(from, edge),
    };
    places.iter().map(of).sum()
}

/// The last places at which a store can be made, on the paths from this point that do not overwrite it.
fn frontier(
    func: &Function,
    cx: &Context,
    shape: &Shape,
    locations: &mut Locations,
    location: &Location,
    block: Block,
    index: usize,
) -> Vec<Place> {
    let class = location.access.class;
    let (mut places, mut pending, mut steps) = (Vec::new(), vec![(block, index)], 0);
    'paths: while let Some((block, start)) = pending.pop() {
        let data = &func.blocks[block];
        for (index, &inst) in data.insts.iter().enumerate().skip(start) {
            let op = func.insts[inst].op;
            let touches = cx.effects.reads(op, class) || cx.effects.writes(op, class);
            let theirs = (touches && matches!(op, Op::Load(_) | Op::Store(_)))
                .then(|| locations.of(func, inst))
                .flatten();
            steps += 1;
            match (
                op,
                theirs.map(|theirs| locations.alias(func, location, &theirs)),
            ) {
                (Op::Store(_), Some(Alias::Must)) => continue 'paths,
                (_, Some(Alias::No)) => {}
                _ if touches || cx.effects.of(op).is_heavy || steps > MAX_STEPS => {
                    places.push(Place::Before(block, index));
                    continue 'paths;
                }
                _ => {}
            }
        }
        places.extend(
            data.term
                .edges()
                .is_empty()
                .then_some(Place::Before(block, data.insts.len())),
        );
        for (index, edge) in data.term.edges().iter().enumerate() {
            if shape.cfg.preds[edge.block].len() == 1 {
                pending.push((edge.block, 0))
            } else {
                places.push(Place::Edge(block, index))
            }
        }
    }
    places
}
