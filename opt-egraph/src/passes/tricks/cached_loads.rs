//! Load caching: skips a load in a loop whenever its value happens to be at hand, with a flag that says so.
//!
//! ```text
//! loop { if c { use p.x } }   =>   ok = false; loop { if c { if !ok { t = p.x; ok = true }; use t } }
//! ```
//!
//! This is for the loads that PRE must leave: they are known on some paths, and cannot be added on the others, since
//! they may be invalid there. Examples are a conditional invariant, and whichever of `a[i]` and `b[j]` a merge did not
//! take. The test costs an eighth of the load, which still runs only where the source runs it.

use std::collections::BTreeMap;

use mxc_ir::{
    Block, Builder, Edge, Frequencies, Function, HashMap, HashSet, Inst, Loop, Op, Rewrite, Shape,
    Terminator, Type, Value, Variable,
};

use crate::analysis::location::Locations;
use crate::analysis::memory_dependence::{History, MayAlias, Node, Origin, Search, Segment};
use crate::analysis::pressure::spare_registers;
use crate::context::{Context, apply};
use crate::edit::splice::on_edge;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("cached-loads", run);

/// The share of a load's cost that its replacement may have.
const MAX_COST: f64 = 0.8;
/// The registers that are left spare, since a spilled flag costs more than the load.
const MARGIN: usize = 2;
/// How often the chances of a hit are passed around the loop.
const SWEEPS: usize = 8;

struct Cache {
    load: Inst,
    history: History,
    /// For each node of the history.
    states: Vec<State<Variable>>,
}

#[derive(Clone, Copy)]
struct State<T> {
    value: T,
    is_valid: T,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    if shape.loops.all.is_empty() || cx.costs.memory < 4 * cx.costs.branch {
        return false;
    }
    let frequencies = cx.frequencies(func, &shape);
    let mut spare = spare_registers(func, &shape, &cx.costs);
    let mut search = Search::new(func, &shape.cfg, &cx.costs, MayAlias::Compare);
    search.finds_itself = true;
    let mut caches = Vec::new();
    for block in func.blocks.keys() {
        let Some(id) = shape.loops.innermost(block) else {
            continue;
        };
        for (index, load) in func.blocks[block].insts.clone().into_iter().enumerate() {
            let Op::Load(access) = func.insts[load].op else {
                continue;
            };
            let mut history = search.history(func, &cx.effects, block, index);
            let Some(cost) = confine(&mut history, cx, &shape, &frequencies, block, id) else {
                continue;
            };
            let registers = registers_needed(&history);
            let pays =
                cost <= MAX_COST * f64::from(cx.costs.memory) && spare[id] >= registers + MARGIN;
            if !cx.pays(pays)
                || !apply!(
                    cx,
                    func.insts[load].pos,
                    "a load is skipped whenever its value is at hand"
                )
            {
                continue;
            }
            spare[id] = spare[id].saturating_sub(registers);
            let mut states = Vec::new();
            for _ in &history.nodes {
                let value = func.variables.push((access.width.ty(), None));
                let is_valid = func.variables.push((Type::I32, None));
                states.push(State { value, is_valid });
            }
            caches.push(Cache {
                load,
                history,
                states,
            });
        }
    }
    if caches.is_empty() {
        return false;
    }
    rewrite(func, &mut search.locations, &caches);
    true
}

/// A value and a flag, or two of each if the location has two names in some block.
fn registers_needed(history: &History) -> usize {
    let used: Vec<&Node> = history
        .nodes
        .iter()
        .filter(|node| !node.incoming.is_empty())
        .collect();
    let blocks: HashSet<Block> = used.iter().map(|node| node.block).collect();
    if used.len() > blocks.len() { 4 } else { 2 }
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
    if history.last.origin != Origin::Node(0) {
        return None;
    }
    let hits = hit_chances(&history.nodes, shape, frequencies, id);
    if hits[0] == 0.0 {
        return None;
    }
    let mut cost = f64::from(cx.costs.branch + 2 * cx.costs.alu)
        + (1.0 - hits[0]) * f64::from(cx.costs.memory);
    cost += history.last.comparison_cost(&cx.costs);

    let mut is_used = vec![false; history.nodes.len()];
    let mut pending = vec![0];
    while let Some(index) = pending.pop() {
        if is_used[index] {
            continue;
        }
        is_used[index] = true;
        for incoming in &mut history.nodes[index].incoming {
            let segment = &mut incoming.segment;
            if hit_chance(segment.origin, &hits) == 0.0 {
                segment.forget();
            } else if let Origin::Node(above) = segment.origin {
                pending.push(above);
            }
            cost += segment.comparison_cost(&cx.costs)
                * frequencies.edge(incoming.pred, incoming.edge)
                / frequencies.block(block);
        }
    }
    for (node, is_used) in history.nodes.iter_mut().zip(is_used) {
        if !is_used {
            node.incoming.clear();
        }
    }
    Some(cost)
}

/// For each node, the chance that the value is at hand there. It is 0 outside the loop.
fn hit_chances(nodes: &[Node], shape: &Shape, frequencies: &Frequencies, id: Loop) -> Vec<f64> {
    let mut hits = vec![0.0; nodes.len()];
    for _ in 0..SWEEPS {
        for (index, node) in nodes.iter().enumerate().rev() {
            if shape.loops.innermost(node.block) != Some(id) {
                continue;
            }
            let mut hitting = 0.0;
            let mut total = 0.0;
            for incoming in &node.incoming {
                let frequency = frequencies.edge(incoming.pred, incoming.edge);
                hitting += frequency * hit_chance(incoming.segment.origin, &hits);
                total += frequency;
            }
            hits[index] = hitting / total;
        }
    }
    hits
}

fn hit_chance(origin: Origin, at_nodes: &[f64]) -> f64 {
    match origin {
        Origin::Value(_) | Origin::Zero => 1.0,
        Origin::Node(index) => at_nodes[index],
        Origin::Unknown(_) => 0.0,
    }
}

/// On an edge, a node's variables take the state at the end of a segment.
struct Update<'a> {
    cache: &'a Cache,
    segment: &'a Segment,
    target: State<Variable>,
}

fn rewrite(func: &mut Function, locations: &mut Locations, caches: &[Cache]) {
    let mut on_edges: BTreeMap<(Block, usize), Vec<Update>> = BTreeMap::new();
    for cache in caches {
        for (node, &target) in cache.history.nodes.iter().zip(&cache.states) {
            for incoming in &node.incoming {
                let update = Update {
                    cache,
                    segment: &incoming.segment,
                    target,
                };
                on_edges
                    .entry((incoming.pred, incoming.edge))
                    .or_default()
                    .push(update);
            }
        }
    }
    for ((pred, edge), updates) in on_edges {
        on_edge(func, pred, edge, |b| {
            // All are read before any is set: on a block's edge to itself, one name's state comes from the other's.
            let mut states = Vec::new();
            for update in &updates {
                states.push(update.cache.state_after(b, locations, update.segment));
            }
            for (update, state) in updates.iter().zip(states) {
                b.set(update.target.value, state.value);
                b.set(update.target.is_valid, state.is_valid);
            }
        });
    }

    let by_load: HashMap<Inst, &Cache> = caches.iter().map(|cache| (cache.load, cache)).collect();
    Builder::rewrite(func, |b, inst| {
        let Some(cache) = by_load.get(&inst) else {
            return Rewrite::Keep;
        };
        let cached = cache.state_after(b, locations, &cache.history.last);
        let ty = b.func.ty(cached.value);
        let load = b.func.insts[inst].clone();
        let loading = b.add_block();
        let after = b.add_block();
        let value = b.func.add_param(after, ty);
        b.terminate(Terminator::Branch(
            cached.is_valid,
            [Edge::new(after, &[cached.value]), Edge::new(loading, &[])],
        ));
        b.switch_to(loading);
        let loaded = b.value(load.op, &load.args, ty);
        b.jump(after, &[loaded]);
        b.switch_to(after);
        Rewrite::Replace(value)
    });
}

impl Cache {
    fn state_after(
        &self,
        b: &mut Builder,
        locations: &mut Locations,
        segment: &Segment,
    ) -> State<Value> {
        let zero = b.func.zero(segment.location.access.width.ty());
        let before = match segment.origin {
            Origin::Value(value) => State {
                value,
                is_valid: b.int(1),
            },
            Origin::Zero => State {
                value: zero,
                is_valid: b.int(1),
            },
            Origin::Node(index) => State {
                value: b.get(self.states[index].value),
                is_valid: b.get(self.states[index].is_valid),
            },
            Origin::Unknown(_) => State {
                value: zero,
                is_valid: b.int(0),
            },
        };
        State {
            value: segment.emit_contents(b, locations, before.value),
            ..before
        }
    }
}
