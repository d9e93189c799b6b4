//! Skips a load in a loop whenever its value happens to be at hand, with a flag that says so.
//!
//! This is for the loads that are known on some paths and cannot be added on the others, since they may be invalid
//! there: a conditional invariant, or whichever of `a[i]` and `a[j]` a merge did not take. The test costs an eighth of
//! the load, which still runs only where the source runs it.

use std::collections::BTreeMap;

use mxc_ir::{
    Block, Builder, Edge, Frequencies, Function, HashMap, HashSet, Inst, Loop, Op, Shape,
    Terminator, Type, Value, Variable,
};

use super::history::{History, Origin, Search, Stretch, emit_doubts};
use crate::analysis::location::Locations;
use crate::analysis::pressure::spare_registers;
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "cached-loads",
    run,
};

/// The share of a load's cost that its replacement may have.
const MAX_COST: f64 = 0.8;
/// The registers that are left spare, since a spilled flag costs more than the load.
const MARGIN: usize = 2;
/// How often the chances of a hit are passed round the loop.
const ROUNDS: usize = 8;

struct Cache {
    load: Inst,
    history: History,
    /// For each entry, the value there and whether it is valid.
    variables: Vec<[Variable; 2]>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    if shape.loops.all.is_empty() || cx.costs.memory < 4 * cx.costs.branch {
        return false;
    }
    let (frequencies, mut spare) = (
        cx.frequencies(func, &shape),
        spare_registers(func, &shape, &cx.costs),
    );
    let mut search = Search::new(func, &shape.cfg, true);
    search.finds_itself = true;
    let mut caches = Vec::new();
    for (block, id) in func
        .blocks
        .keys()
        .filter_map(|block| Some((block, shape.loops.innermost(block)?)))
    {
        for (index, load) in func.blocks[block].insts.clone().into_iter().enumerate() {
            let Op::Load(access) = func.insts[load].op else {
                continue;
            };
            let Some(location) = search.locations.of(func, load) else {
                continue;
            };
            let mut history = search.history(func, cx, location, block, index);
            let Some(cost) = confine(&mut history, cx, &shape, &frequencies, block, id) else {
                continue;
            };
            let used = history
                .entries
                .iter()
                .filter(|entry| !entry.edges.is_empty());
            let has_two_names =
                used.clone().count() > used.map(|entry| entry.block).collect::<HashSet<_>>().len();
            let registers = if has_two_names { 4 } else { 2 };
            let verdict =
                cost <= MAX_COST * f64::from(cx.costs.memory) && spare[id] >= registers + MARGIN;
            if cx.pays(verdict)
                && apply!(
                    cx,
                    func.insts[load].pos,
                    "a load is skipped whenever its value is at hand"
                )
            {
                spare[id] = spare[id].saturating_sub(registers);
                let pair =
                    |_| [access.width.ty(), Type::I32].map(|ty| func.variables.push((ty, None)));
                caches.push(Cache {
                    load,
                    variables: history.entries.iter().map(pair).collect(),
                    history,
                });
            }
        }
    }
    rewrite(func, &mut search.locations, &caches);
    !caches.is_empty()
}

/// Cuts the history down to the parts of the loop in which a hit is possible, and returns what one run will cost.
fn confine(
    history: &mut History,
    cx: &Context,
    shape: &Shape,
    frequencies: &Frequencies,
    block: Block,
    id: Loop,
) -> Option<f64> {
    let History { start, entries } = history;
    (start.origin == Origin::Entry(0)).then_some(())?;
    let mut hits = vec![0.0; entries.len()];
    let chance = |origin: Origin, hits: &[f64]| match origin {
        Origin::Value(_) | Origin::Zero => 1.0,
        Origin::Entry(index) => hits[index],
        Origin::Unknown(_) => 0.0,
    };
    for _ in 0..ROUNDS {
        for (index, entry) in entries
            .iter()
            .enumerate()
            .rev()
            .filter(|it| shape.loops.innermost(it.1.block) == Some(id))
        {
            let sum = |weight: &dyn Fn(Origin) -> f64| -> f64 {
                entry
                    .edges
                    .iter()
                    .map(|(pred, edge, it)| frequencies.edge(*pred, *edge) * weight(it.origin))
                    .sum()
            };
            hits[index] = sum(&|origin| chance(origin, &hits)) / sum(&|_| 1.0);
        }
    }

    let mut cost = f64::from(cx.costs.branch + 2 * cx.costs.alu)
        + (1.0 - hits[0]) * f64::from(cx.costs.memory);
    cost += start.doubts_cost(&cx.costs);
    let (mut is_used, mut pending) = (vec![false; entries.len()], vec![0]);
    while let Some(index) = pending.pop() {
        if std::mem::replace(&mut is_used[index], true) {
            continue;
        }
        for (pred, edge, stretch) in &mut entries[index].edges {
            match stretch.origin {
                origin if chance(origin, &hits) == 0.0 => {
                    (stretch.origin, stretch.doubts) = (Origin::Unknown(None), Default::default())
                }
                Origin::Entry(above) => pending.push(above),
                _ => {}
            }
            cost += stretch.doubts_cost(&cx.costs) * frequencies.edge(*pred, *edge)
                / frequencies.block(block);
        }
    }
    entries
        .iter_mut()
        .zip(is_used)
        .filter(|it| !it.1)
        .for_each(|(entry, _)| entry.edges.clear());
    (hits[0] > 0.0).then_some(cost)
}

fn rewrite(func: &mut Function, locations: &mut Locations, caches: &[Cache]) {
    let mut on_edges: BTreeMap<(Block, usize), Vec<_>> = BTreeMap::new();
    for cache in caches {
        for (entry, &variables) in cache.history.entries.iter().zip(&cache.variables) {
            entry.edges.iter().for_each(|(pred, edge, it)| {
                on_edges
                    .entry((*pred, *edge))
                    .or_default()
                    .push((cache, it, variables))
            });
        }
    }
    for ((pred, edge), stretches) in on_edges {
        let middle = func.split_edge(pred, edge);
        Builder::append(func, middle, |b| {
            // On a block's edge to itself, one name's variables are set from the other's.
            let states: Vec<[Value; 2]> = stretches
                .iter()
                .map(|(cache, stretch, _)| cache.after(b, locations, stretch))
                .collect();
            let pairs = stretches
                .iter()
                .zip(states)
                .flat_map(|((.., variables), state)| variables.iter().zip(state));
            pairs.for_each(|(&variable, value)| b.set(variable, value));
        });
    }
    let by_load: HashMap<Inst, &Cache> = caches.iter().map(|cache| (cache.load, cache)).collect();
    Builder::rewrite(func, |b, inst| {
        let Some(cache) = by_load.get(&inst) else {
            return true;
        };
        let [cached, is_valid] = cache.after(b, locations, &cache.history.start);
        let (data, loading, after) = (b.func.insts[inst].clone(), b.add_block(), b.add_block());
        let value = b.func.add_param(after, b.func.ty(cached));
        b.terminate(Terminator::Branch(
            is_valid,
            [Edge::new(after, &[cached]), Edge::new(loading, &[])],
        ));
        b.switch_to(loading);
        let loaded = b.value(data.op, &data.args, b.func.ty(cached));
        b.jump(after, &[loaded]);
        b.switch_to(after);
        b.replace(inst, value)
    });
}

impl Cache {
    /// The value at the end of a stretch, and whether it is valid.
    fn after(&self, b: &mut Builder, locations: &mut Locations, stretch: &Stretch) -> [Value; 2] {
        let zero = b.func.zero(stretch.location.access.width.ty());
        let [before, is_valid] = match stretch.origin {
            Origin::Value(value) => [value, b.int(1)],
            Origin::Zero => [zero, b.int(1)],
            Origin::Entry(index) => self.variables[index].map(|variable| b.get(variable)),
            Origin::Unknown(_) => [zero, b.int(0)],
        };
        [emit_doubts(b, locations, stretch, before), is_valid]
    }
}
