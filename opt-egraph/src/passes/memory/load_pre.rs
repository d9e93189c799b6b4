//! Load elimination with partial redundancy elimination (PRE): replaces a load by the value that an earlier access left.
//!
//! ```text
//! if c { a[i] = x }            if c { a[i] = x; y = x } else { y = a[i] }
//! y = a[i]                =>
//! ```
//!
//! The value must be known on all paths or, by loading on the others, on the frequent ones. That one idea forwards
//! stores, takes invariant loads out of loops, and carries `a[i - 1]` from one iteration to the next.
//!
//! The trap is the load that is added: it goes only where the location is known to be valid, or where the program was
//! about to load it anyway.

use mxc_ir::{Block, Builder, Frequencies, Function, HashSet, Inst, Op, Pos, Shape, Value};

use crate::analysis::constant_memory::constant_at;
use crate::analysis::memory_dependence::{
    History, Incoming, MayAlias, Node, Origin, Search, Segment,
};
use crate::analysis::validity::Validity;
use crate::context::{Context, apply, missed};
use crate::edit::splice::detached;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("load-pre", |func, cx| {
    run(func, cx, MayAlias::Stop, HashSet::default())
})
.linear();

/// Carries no object's address from one iteration to the next. That would hide the object's owner, once object inlining
/// has stored it inside that.
pub static BEFORE_LAYOUT: Pass = Pass::on_function("load-pre", |func, cx| {
    run(func, cx, MayAlias::Stop, accessed_objects(func))
})
.variant("before-layout")
.linear();

/// Also gets past a store that may alias the location: `a[j] = x; y = a[i]` takes `y = i == j ? x : old`. That costs a
/// tenth of loading again, but nothing can be learnt about addresses once they have been used in arithmetic.
pub static COMPARE_ADDRESSES: Pass = Pass::on_function("compare-addresses", |func, cx| {
    run(func, cx, MayAlias::Compare, HashSet::default())
});

/// The share of a load's cost that its replacement may have.
const MAX_COST: f64 = 0.8;
/// How often costs are passed on from node to node, since the nodes can form cycles.
const COST_SWEEPS: usize = 4;

fn accessed_objects(func: &Function) -> HashSet<Value> {
    let accesses = func
        .insts
        .values()
        .filter(|data| matches!(data.op, Op::Load(_) | Op::Store(_)));
    accesses.map(|data| data.args[0]).collect()
}

fn run(
    func: &mut Function,
    cx: &mut Context,
    may_alias: MayAlias,
    never_carried: HashSet<Value>,
) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Load(_)))
    {
        return false;
    }
    let shape = Shape::new(func);
    let mut search = Search::new(func, &shape.cfg, &cx.costs, may_alias);
    let validity = Validity::new(func, &mut search.locations);
    let frequencies = cx.frequencies(func, &shape);
    let mut pass = LoadPre {
        shape: &shape,
        frequencies,
        search,
        validity,
        never_carried,
    };

    let mut changed = false;
    let first_new = func.insts.next_key();
    for &block in &shape.cfg.order {
        let mut index = 0;
        while let Some(&inst) = func.blocks[block].insts.get(index) {
            let is_old_load = matches!(func.insts[inst].op, Op::Load(_)) && inst < first_new;
            if is_old_load && let Some((insts, value)) = pass.replacement(func, cx, block, index) {
                func.replace(func.result(inst), value);
                let count = insts.len();
                func.blocks[block].insts.splice(index..index, insts);
                index += count;
                changed = true;
            }
            index += 1;
        }
    }

    let mut on_edges: Vec<_> = pass.search.on_edges.into_iter().collect();
    on_edges.sort_unstable();
    for ((from, edge), insts) in on_edges {
        let middle = func.split_edge(from, edge);
        func.blocks[middle].insts = insts;
    }
    changed
}

struct LoadPre<'a> {
    shape: &'a Shape,
    frequencies: Frequencies,
    search: Search<'a>,
    validity: Validity,
    /// The loaded values that must not be carried between iterations.
    never_carried: HashSet<Value>,
}

/// How a load is replaced.
struct Plan {
    /// For one call of the function.
    cost: f64,
    /// The indices of the history's nodes that the value comes through, in the order of their blocks.
    nodes: Vec<usize>,
}

/// Whether a load may be put on this edge into the node with this index.
type CanLoad<'a> = &'a dyn Fn(usize, &Incoming) -> bool;

/// The value at a node, as far as it has been worked out.
#[derive(Clone, Copy, PartialEq)]
enum Held {
    NotYetKnown,
    Value(Value),
    /// A new parameter of the block of the node with this index.
    Param(usize),
}

impl LoadPre<'_> {
    /// The code to put before a load, and the value to use instead of it.
    fn replacement(
        &mut self,
        func: &mut Function,
        cx: &mut Context,
        block: Block,
        index: usize,
    ) -> Option<(Vec<Inst>, Value)> {
        let load = func.blocks[block].insts[index];
        let pos = func.insts[load].pos;
        let location = self.search.locations.of_access(func, load);
        if let Some(constant) = constant_at(func, &cx.module.tables, &cx.effects, &location) {
            if !apply!(cx, pos, "the loaded value is a constant") {
                return None;
            }
            return Some((Vec::new(), func.constant(constant)));
        }

        let mut history = self.search.history(func, &cx.effects, block, index);
        let Some(plan) = self.plan(func, cx, &mut history, block) else {
            self.explain_miss(func, cx, &history, block, pos);
            return None;
        };
        let nodes = plan.nodes.iter().map(|&index| &history.nodes[index]);
        let headers: Vec<&Node> = nodes
            .filter(|node| self.heads_loop_around(node, block))
            .collect();
        if self.never_carried.contains(&func.result(load))
            && headers.iter().any(|node| is_renamed(node))
        {
            return None;
        }
        let what = if headers.is_empty() {
            "removed a load of a known value"
        } else {
            "took a load out of the loop"
        };
        let old_cost = f64::from(cx.costs.memory) * self.frequencies.block(block);
        if !cx.pays(plan.cost <= MAX_COST * old_cost) || !apply!(cx, pos, "{what}") {
            return None;
        }
        let values = self.build_nodes(func, &history, &plan.nodes, pos);
        Some(detached(func, pos, |b| {
            self.build_segment(b, &history.last, &values)
        }))
    }

    /// Only the last form of the pass to run knows that a load really stays.
    fn explain_miss(
        &self,
        func: &Function,
        cx: &Context,
        history: &History,
        block: Block,
        pos: Pos,
    ) {
        if self.search.may_alias != MayAlias::Compare || self.shape.loops.depth(block) == 0 {
            return;
        }
        for (_, segment) in history.segments(block) {
            if let Origin::Unknown(Some(blocker)) = segment.origin {
                let what = if matches!(func.insts[blocker].op, Op::Call(_) | Op::CallIndirect) {
                    "call"
                } else {
                    "store"
                };
                let line = cx.module.tables.source_pos(func.insts[blocker].pos).line;
                missed!(
                    cx,
                    pos,
                    "a load stays in the loop: it is blocked by the {what} at line {line}"
                );
                return;
            }
        }
    }

    fn heads_loop_around(&self, node: &Node, block: Block) -> bool {
        let loops = &self.shape.loops;
        loops
            .headed_by(node.block)
            .is_some_and(|id| loops.contains(id, block))
    }

    /// Cuts the history down to the edges that are worth following. The others become unknown, and will load.
    fn plan(
        &self,
        func: &Function,
        cx: &Context,
        history: &mut History,
        block: Block,
    ) -> Option<Plan> {
        let anticipated = anticipated(func, history);
        let can_load = |index: usize, incoming: &Incoming| {
            let location = &incoming.segment.location;
            anticipated[index]
                || self.validity.at_end(
                    func,
                    &cx.module.tables,
                    self.shape,
                    location,
                    incoming.pred,
                )
        };
        let useful = self.useful_nodes(&history.nodes, block, &can_load);
        if !brings_value(history.last.origin, &useful) {
            return None;
        }
        let loads = self.loading_edges(cx, &history.nodes, &useful, &can_load);

        let mut cost = self.frequencies.block(block) * history.last.comparison_cost(&cx.costs);
        let mut nodes = Vec::new();
        if let Origin::Node(index) = history.last.origin {
            nodes.push(index);
        }
        let mut next = 0;
        while let Some(&index) = nodes.get(next) {
            for (incoming, &loads) in history.nodes[index].incoming.iter_mut().zip(&loads[index]) {
                let frequency = self.frequencies.edge(incoming.pred, incoming.edge);
                if loads {
                    incoming.segment.forget();
                    cost += frequency * f64::from(cx.costs.memory);
                }
                cost += frequency * incoming.segment.comparison_cost(&cx.costs);
                if let Origin::Node(above) = incoming.segment.origin
                    && !nodes.contains(&above)
                {
                    nodes.push(above);
                }
            }
            next += 1;
        }
        nodes.sort_by_key(|&index| self.shape.cfg.rank(history.nodes[index].block));
        Some(Plan { cost, nodes })
    }

    /// A node is useful if the value is available there on some edge, and it is safe to load on its other edges.
    fn useful_nodes(&self, nodes: &[Node], block: Block, can_load: CanLoad) -> Vec<bool> {
        let mut excluded = vec![false; nodes.len()];
        loop {
            let available = self.partially_available(nodes, block, &excluded);
            let is_safe = |index: usize| {
                let mut edges = nodes[index].incoming.iter();
                edges.all(|incoming| {
                    brings_value(incoming.segment.origin, &available) || can_load(index, incoming)
                })
            };
            let unsafe_nodes: Vec<usize> = (0..nodes.len())
                .filter(|&index| available[index] && !is_safe(index))
                .collect();
            if unsafe_nodes.is_empty() {
                return available;
            }
            for index in unsafe_nodes {
                excluded[index] = true;
            }
        }
    }

    /// The nodes that a value gets to. That includes the header of a loop around the load, if the location stays as it
    /// is for a whole iteration: the load itself then provides the value.
    fn partially_available(&self, nodes: &[Node], block: Block, excluded: &[bool]) -> Vec<bool> {
        let is_invariant = |index: usize| {
            !excluded[index]
                && self.heads_loop_around(&nodes[index], block)
                && self.is_on_cycle(nodes, excluded, index)
        };
        let mut available: Vec<bool> = (0..nodes.len()).map(is_invariant).collect();
        let mut changed = true;
        while changed {
            changed = false;
            for (index, node) in nodes.iter().enumerate().rev() {
                if available[index] || excluded[index] {
                    continue;
                }
                if node
                    .incoming
                    .iter()
                    .any(|incoming| brings_value(incoming.segment.origin, &available))
                {
                    available[index] = true;
                    changed = true;
                }
            }
        }
        available
    }

    /// Whether the search came back to a loop's header from within the loop.
    fn is_on_cycle(&self, nodes: &[Node], excluded: &[bool], header: usize) -> bool {
        let cfg = &self.shape.cfg;
        let mut seen = vec![false; nodes.len()];
        let mut pending = vec![header];
        while let Some(index) = pending.pop() {
            for incoming in &nodes[index].incoming {
                let is_in_loop = cfg.rank(incoming.pred) >= cfg.rank(nodes[header].block);
                if let Origin::Node(above) = incoming.segment.origin
                    && is_in_loop
                    && !excluded[above]
                    && !seen[above]
                {
                    seen[above] = true;
                    pending.push(above);
                }
            }
        }
        seen[header]
    }

    /// Which edges of each node load: those that must, and those for which going further back would save too little.
    fn loading_edges(
        &self,
        cx: &Context,
        nodes: &[Node],
        useful: &[bool],
        can_load: CanLoad,
    ) -> Vec<Vec<bool>> {
        let load_cost = f64::from(cx.costs.memory);
        let must_load = |incoming: &Incoming| !brings_value(incoming.segment.origin, useful);
        let mut loads: Vec<Vec<bool>> = nodes
            .iter()
            .map(|node| node.incoming.iter().map(must_load).collect())
            .collect();
        // What it costs, on average, to have the value at each node.
        let mut costs = vec![0.0; nodes.len()];
        for _ in 0..COST_SWEEPS {
            for (index, node) in nodes.iter().enumerate().rev() {
                if !useful[index] {
                    continue;
                }
                let mut total_cost = 0.0;
                let mut total_frequency = 0.0;
                for (incoming, loads) in node.incoming.iter().zip(&mut loads[index]) {
                    let mut following_cost = incoming.segment.comparison_cost(&cx.costs);
                    if let Origin::Node(above) = incoming.segment.origin {
                        following_cost += costs[above];
                    }
                    if !*loads && following_cost > MAX_COST * load_cost {
                        *loads = can_load(index, incoming);
                    }
                    let frequency = self.frequencies.edge(incoming.pred, incoming.edge);
                    total_cost += frequency * if *loads { load_cost } else { following_cost };
                    total_frequency += frequency;
                }
                costs[index] = total_cost / total_frequency;
            }
        }
        loads
    }

    /// Returns the value at each node that is used, after adding the parameters and the code on the edges.
    fn build_nodes(
        &mut self,
        func: &mut Function,
        history: &History,
        used: &[usize],
        pos: Pos,
    ) -> Vec<Option<Value>> {
        let ty = history.last.location.access.width.ty();
        let held = held_values(history, used, func.zero(ty));
        let mut values = vec![None; held.len()];
        for &index in used {
            values[index] = match held[index] {
                Held::Param(owner) if owner == index => {
                    Some(func.add_param(history.nodes[index].block, ty))
                }
                Held::Param(owner) => values[owner],
                Held::Value(value) => Some(value),
                Held::NotYetKnown => {
                    unreachable!("an edge from outside any cycle brings something")
                }
            };
        }
        for &index in used {
            if held[index] != Held::Param(index) {
                continue;
            }
            for &Incoming {
                pred,
                edge,
                ref segment,
            } in &history.nodes[index].incoming
            {
                let (insts, value) =
                    detached(func, pos, |b| self.build_segment(b, segment, &values));
                let source = &mut func.blocks[pred];
                source.term.edges_mut()[edge].args.push(value);
                if source.term.edges().len() == 1 {
                    source.insts.extend(insts);
                } else if !insts.is_empty() {
                    self.search
                        .on_edges
                        .entry((pred, edge))
                        .or_default()
                        .extend(insts);
                }
            }
        }
        values
    }

    fn build_segment(
        &mut self,
        b: &mut Builder,
        segment: &Segment,
        at_nodes: &[Option<Value>],
    ) -> Value {
        let value = match segment.origin {
            Origin::Value(value) => value,
            Origin::Zero => b.func.zero(segment.location.access.width.ty()),
            Origin::Node(index) => at_nodes[index].expect("the node is used"),
            Origin::Unknown(_) => segment.location.emit_load(b),
        };
        segment.emit_contents(b, &mut self.search.locations, value)
    }
}

/// Works out optimistically what each used node holds, so that a block gets a parameter only if its edges really differ.
fn held_values(history: &History, used: &[usize], zero: Value) -> Vec<Held> {
    let mut held = vec![Held::NotYetKnown; history.nodes.len()];
    let mut changed = true;
    while changed {
        changed = false;
        for &index in used {
            let own_param = Held::Param(index);
            if held[index] == own_param {
                continue;
            }
            let mut met = Held::NotYetKnown;
            for Incoming { segment, .. } in &history.nodes[index].incoming {
                let brought = match segment.origin {
                    _ if !segment.may_alias_stores.is_empty() => own_param,
                    Origin::Value(value) => Held::Value(value),
                    Origin::Zero => Held::Value(zero),
                    Origin::Node(above) => held[above],
                    Origin::Unknown(_) => own_param,
                };
                if met == Held::NotYetKnown {
                    met = brought;
                } else if brought != Held::NotYetKnown && brought != met {
                    met = own_param;
                }
            }
            changed |= held[index] != met;
            held[index] = met;
        }
    }
    held
}

/// Whether the location has another offset on some edge into the node, as `a[i - 1]` has on a back edge.
fn is_renamed(node: &Node) -> bool {
    node.incoming
        .iter()
        .any(|incoming| incoming.segment.location.offset != node.location.offset)
}

fn brings_value(origin: Origin, useful: &[bool]) -> bool {
    match origin {
        Origin::Value(_) | Origin::Zero => true,
        Origin::Node(index) => useful[index],
        Origin::Unknown(_) => false,
    }
}

/// For each node, whether every path from it leads straight to the load, with nothing observable and no loop on the way.
/// Loading there adds no fault that the program did not have.
fn anticipated(func: &Function, history: &History) -> Vec<bool> {
    let nodes = &history.nodes;
    let mut anticipated = vec![false; nodes.len()];
    if nodes.is_empty() || history.last.is_observable {
        return anticipated;
    }
    // A bit for each edge out of the node's block that is not yet known to lead to the load.
    let mut open_edges: Vec<u8> = nodes
        .iter()
        .map(|node| (1 << func.blocks[node.block].term.edges().len()) - 1)
        .collect();
    let mut pending = vec![0];
    while let Some(index) = pending.pop() {
        anticipated[index] = true;
        for Incoming { edge, segment, .. } in &nodes[index].incoming {
            let Origin::Node(above @ 1..) = segment.origin else {
                continue;
            };
            if segment.is_observable || open_edges[above] == 0 {
                continue;
            }
            open_edges[above] &= !(1 << edge);
            if open_edges[above] == 0 {
                pending.push(above);
            }
        }
    }
    anticipated
}
