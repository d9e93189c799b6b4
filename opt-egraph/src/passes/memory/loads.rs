//! Replaces a load by the value that an earlier access left, on all paths or, by loading on the others, on the frequent
//! ones. That one idea forwards stores, hoists invariant loads and carries `a[i - 1]` from round to round.
//!
//! A load is added only where it is known to be valid, or where the program was about to make it anyway. In its late
//! form the pass also gets past a store that *may* hit the location: comparing the addresses and choosing costs a tenth
//! of loading again.

use mxc_ir::{Block, Builder, Cfg, Frequencies, Function, HashSet, Inst, Op, Pos, Shape, Value};

use super::history::{Entry, History, Origin, Search, Stretch, emit_doubts};
use crate::analysis::location::Validity;
use crate::context::{Context, Local, apply, missed};
use crate::edit::splice::detached;
use crate::passes::layout::initializers::constant_at;

pub const PASS: Local = Local {
    name: "loads",
    run: |func, cx| run(func, cx, false),
};
/// Does arithmetic on addresses, after which no more can be learnt about what they point to.
pub const COMPARING: Local = Local {
    name: "compare-addresses",
    run: |func, cx| run(func, cx, true),
};

/// The share of a load's cost that its replacement may have.
const MAX_COST: f64 = 0.8;
/// How often costs are passed on from entry to entry.
const COST_ROUNDS: usize = 4;

fn run(func: &mut Function, cx: &mut Context, allows_doubts: bool) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Load(_)))
    {
        return false;
    }
    let shape = Shape::new(func);
    let mut search = Search::new(func, &shape.cfg, allows_doubts);
    let validity = Validity::new(func, &mut search.locations);
    let accesses = func
        .insts
        .values()
        .filter(|data| cx.awaits_layout && matches!(data.op, Op::Load(_) | Op::Store(_)));
    let rows = accesses.map(|data| data.args[0]).collect();
    let mut pass = Loads {
        frequencies: cx.frequencies(func, &shape),
        shape: &shape,
        search,
        validity,
        rows,
    };
    let mut changed = false;
    let first_new = func.insts.next_key();
    for &block in &shape.cfg.order {
        let mut index = 0;
        while let Some(&inst) = func.blocks[block].insts.get(index) {
            if matches!(func.insts[inst].op, Op::Load(_))
                && inst < first_new
                && let Some((insts, value)) = pass.replacement(func, cx, block, index)
            {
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
    for ((from, index), insts) in on_edges {
        let middle = func.split_edge(from, index);
        func.blocks[middle].insts = insts;
    }
    changed
}

struct Loads<'a> {
    shape: &'a Shape,
    frequencies: Frequencies,
    search: Search<'a>,
    validity: Validity,
    /// The objects that are accessed, as long as they may yet be moved into their owners.
    rows: HashSet<Value>,
}

/// Whether a load may be put on this edge of the entry with this index.
type CanLoad<'a> = &'a dyn Fn(usize, &(Block, usize, Stretch)) -> bool;

/// What an entry's edges bring, as far as it is worked out.
#[derive(Clone, Copy, PartialEq)]
enum Held {
    Nothing,
    Value(Value),
    /// A new parameter of this entry's block.
    Param(usize),
}

impl Loads<'_> {
    /// The code to put before the load, and the value to use instead.
    fn replacement(
        &mut self,
        func: &mut Function,
        cx: &mut Context,
        block: Block,
        index: usize,
    ) -> Option<(Vec<Inst>, Value)> {
        let inst = func.blocks[block].insts[index];
        let (location, pos) = (self.search.locations.of(func, inst)?, func.insts[inst].pos);
        if let Some(constant) = constant_at(func, cx, &location) {
            return apply!(cx, pos, "the loaded value is a constant")
                .then(|| (Vec::new(), func.constant(constant)));
        }
        let mut history = self.search.history(func, cx, location, block, index);
        let blocker = history.stretches(block).find_map(|it| {
            if let Origin::Unknown(inst) = it.1.origin {
                inst
            } else {
                None
            }
        });
        let Some((cost, used)) = self.plan(func, cx, &mut history, block) else {
            if let Some(blocker) =
                blocker.filter(|_| self.search.allows_doubts && self.shape.loops.depth(block) > 0)
            {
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
            }
            return None;
        };
        let is_header = |&entry: &usize| {
            let loops = &self.shape.loops;
            loops
                .headed_by(history.entries[entry].block)
                .is_some_and(|id| loops.contains(id, block))
        };
        let what = if used.iter().any(is_header) {
            "took a load out of the loop"
        } else {
            "removed a load of a known value"
        };
        // A row that is carried from round to round would hide its owner, once it is stored inside that.
        let is_renamed = |entry: &Entry| {
            entry
                .edges
                .iter()
                .any(|edge| edge.2.location.offset != entry.location.offset)
        };
        if self.rows.contains(&func.result(inst))
            && used
                .iter()
                .any(|entry| is_header(entry) && is_renamed(&history.entries[*entry]))
        {
            return None;
        }
        let verdict = cost <= MAX_COST * f64::from(cx.costs.memory) * self.frequencies.block(block);
        if !(cx.pays(verdict) && apply!(cx, pos, "{what}")) {
            return None;
        }
        let values = self.build_entries(func, &history, &used, pos);
        Some(detached(func, pos, |b| {
            self.build_stretch(b, &history.start, &values)
        }))
    }

    /// Cuts the history down to the edges worth following; the others become `Unknown`, and will load.
    /// Returns the cost of that, and the entries that are left.
    fn plan(
        &self,
        func: &Function,
        cx: &Context,
        history: &mut History,
        block: Block,
    ) -> Option<(f64, Vec<usize>)> {
        let anticipated = anticipated(func, &history.start, &history.entries);
        let can_load = |index: usize, &(pred, _, ref stretch): &(Block, usize, Stretch)| {
            anticipated[index]
                || self.validity.at_end(
                    func,
                    &cx.module.tables,
                    self.shape,
                    &stretch.location,
                    pred,
                )
        };
        let useful = self.useful_entries(&history.entries, block, &can_load);
        let loads = self.loading_edges(cx, &history.entries, &useful, &can_load);
        let History { start, entries } = history;
        let doubts_cost = |stretch: &Stretch| stretch.doubts_cost(&cx.costs);
        let mut cost = self.frequencies.block(block) * doubts_cost(start);
        let mut used: Vec<usize> = match start.origin {
            origin if !is_followed(origin, &useful) => return None,
            Origin::Entry(index) => vec![index],
            _ => Vec::new(),
        };
        let mut next = 0;
        while let Some(&index) = used.get(next) {
            for (position, (pred, edge, stretch)) in entries[index].edges.iter_mut().enumerate() {
                if loads[index][position] {
                    (stretch.origin, stretch.doubts) = (Origin::Unknown(None), Default::default());
                    cost += self.frequencies.edge(*pred, *edge) * f64::from(cx.costs.memory);
                }
                cost += self.frequencies.edge(*pred, *edge) * doubts_cost(stretch);
                if let Origin::Entry(above) = stretch.origin
                    && !used.contains(&above)
                {
                    used.push(above);
                }
            }
            next += 1;
        }
        used.sort_by_key(|&index| self.shape.cfg.rank(entries[index].block));
        Some((cost, used))
    }

    /// An entry is useful if a value gets there, or the location stays as it is around a loop with the load in it;
    /// and if it is safe to load on its other edges.
    fn useful_entries(&self, entries: &[Entry], block: Block, can_load: CanLoad) -> Vec<bool> {
        let loops = &self.shape.loops;
        let mut failed = vec![false; entries.len()];
        loop {
            let mut useful = vec![false; entries.len()];
            let is_around = |index: usize| {
                loops
                    .headed_by(entries[index].block)
                    .is_some_and(|id| loops.contains(id, block))
            };
            let goes_round: Vec<bool> = (0..entries.len())
                .map(|it| is_around(it) && leads_to_itself(entries, &failed, it, &self.shape.cfg))
                .collect();
            let mut changed = true;
            while std::mem::take(&mut changed) {
                for (index, entry) in entries
                    .iter()
                    .enumerate()
                    .rev()
                    .filter(|(index, _)| !failed[*index])
                {
                    let is_useful = goes_round[index]
                        || entry
                            .edges
                            .iter()
                            .any(|(.., it)| is_followed(it.origin, &useful));
                    changed |= std::mem::replace(&mut useful[index], is_useful) != is_useful;
                }
            }
            let is_safe = |index: usize| {
                entries[index]
                    .edges
                    .iter()
                    .all(|edge| is_followed(edge.2.origin, &useful) || can_load(index, edge))
            };
            let unsafe_entries =
                (0..entries.len()).filter(|&index| useful[index] && !is_safe(index));
            if unsafe_entries.map(|index| failed[index] = true).count() == 0 {
                return useful;
            }
        }
    }

    /// Which edges of each entry load: those that must, and those for which going further back would save too little.
    fn loading_edges(
        &self,
        cx: &Context,
        entries: &[Entry],
        useful: &[bool],
        can_load: CanLoad,
    ) -> Vec<Vec<bool>> {
        let memory = f64::from(cx.costs.memory);
        let mut loads: Vec<Vec<bool>> = entries
            .iter()
            .map(|it| {
                it.edges
                    .iter()
                    .map(|it| !is_followed(it.2.origin, useful))
                    .collect()
            })
            .collect();
        // What it costs, on average, to have the value at each entry.
        let mut costs = vec![0.0; entries.len()];
        for _ in 0..COST_ROUNDS {
            for (index, entry) in entries
                .iter()
                .enumerate()
                .rev()
                .filter(|(index, _)| useful[*index])
            {
                let (mut sum, mut total) = (0.0, 0.0);
                for (edge, loads) in entry.edges.iter().zip(&mut loads[index]) {
                    let above = if let Origin::Entry(above) = edge.2.origin {
                        costs[above]
                    } else {
                        0.0
                    };
                    let (followed, frequency) = (
                        above + edge.2.doubts_cost(&cx.costs),
                        self.frequencies.edge(edge.0, edge.1),
                    );
                    *loads = *loads || (followed > MAX_COST * memory && can_load(index, edge));
                    (sum, total) = (
                        sum + frequency * if *loads { memory } else { followed },
                        total + frequency,
                    );
                }
                costs[index] = sum / total;
            }
        }
        loads
    }

    /// Returns the value at the start of each used entry. A block gets a parameter only if its edges really differ.
    fn build_entries(
        &mut self,
        func: &mut Function,
        history: &History,
        used: &[usize],
        pos: Pos,
    ) -> Vec<Option<Value>> {
        let ty = history.start.location.access.width.ty();
        let zero = func.zero(ty);
        let mut held = vec![Held::Nothing; history.entries.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &index in used {
                let own = Held::Param(index);
                let brought =
                    history.entries[index]
                        .edges
                        .iter()
                        .map(|(.., stretch)| match stretch.origin {
                            _ if !stretch.doubts.is_empty() || held[index] == own => own,
                            Origin::Value(value) => Held::Value(value),
                            Origin::Zero => Held::Value(zero),
                            Origin::Entry(above) => held[above],
                            Origin::Unknown(_) => own,
                        });
                let new = brought
                    .filter(|&it| it != Held::Nothing)
                    .reduce(|a, b| if a == b { a } else { own })
                    .unwrap_or(Held::Nothing);
                changed |= std::mem::replace(&mut held[index], new) != new;
            }
        }
        let mut values = vec![None; held.len()];
        for &index in used {
            values[index] = match held[index] {
                Held::Param(owner) if owner == index => {
                    Some(func.add_param(history.entries[index].block, ty))
                }
                Held::Param(owner) => values[owner],
                Held::Value(value) => Some(value),
                Held::Nothing => unreachable!("an edge from outside any cycle brings something"),
            };
        }
        for &index in used
            .iter()
            .filter(|&&index| held[index] == Held::Param(index))
        {
            for &(pred, edge, ref stretch) in &history.entries[index].edges {
                let (insts, value) =
                    detached(func, pos, |b| self.build_stretch(b, stretch, &values));
                let source = &mut func.blocks[pred];
                source.term.edges_mut()[edge].args.push(value);
                let is_on_edge = source.term.edges().len() > 1 && !insts.is_empty();
                if is_on_edge {
                    self.search.on_edges.entry((pred, edge)).or_default()
                } else {
                    &mut source.insts
                }
                .extend(insts);
            }
        }
        values
    }

    fn build_stretch(
        &mut self,
        b: &mut Builder,
        stretch: &Stretch,
        entries: &[Option<Value>],
    ) -> Value {
        let location = &stretch.location;
        let value = match stretch.origin {
            Origin::Value(value) => value,
            Origin::Zero => b.func.zero(location.access.width.ty()),
            Origin::Entry(index) => entries[index].expect("the entry is used"),
            Origin::Unknown(_) => {
                let (object, offset) = location.emit(b);
                b.load(location.access, object, offset)
            }
        };
        emit_doubts(b, &mut self.search.locations, stretch, value)
    }
}

/// Whether the search came back to a loop's header from within the loop.
fn leads_to_itself(entries: &[Entry], failed: &[bool], header: usize, cfg: &Cfg) -> bool {
    let (mut seen, mut pending) = (vec![false; entries.len()], vec![header]);
    while let Some(index) = pending.pop() {
        for (_, _, stretch) in entries[index]
            .edges
            .iter()
            .filter(|edge| cfg.rank(edge.0) >= cfg.rank(entries[header].block))
        {
            if let Origin::Entry(above) = stretch.origin {
                pending.extend(
                    (!failed[above] && !std::mem::replace(&mut seen[above], true)).then_some(above),
                );
            }
        }
    }
    seen[header]
}

fn is_followed(origin: Origin, useful: &[bool]) -> bool {
    match origin {
        Origin::Value(_) | Origin::Zero => true,
        Origin::Entry(index) => useful[index],
        Origin::Unknown(_) => false,
    }
}

/// For each entry, whether every path from its start leads straight to the load, with no event and no loop on the way.
fn anticipated(func: &Function, start: &Stretch, entries: &[Entry]) -> Vec<bool> {
    // A bit for each edge out of the entry's block that is not yet known to lead there.
    let mut open_edges: Vec<u8> = entries
        .iter()
        .map(|entry| (1 << func.blocks[entry.block].term.edges().len()) - 1)
        .collect();
    let mut anticipated = vec![false; entries.len()];
    let mut pending: Vec<usize> = (!entries.is_empty() && !start.has_event)
        .then_some(0)
        .into_iter()
        .collect();
    while let Some(index) = pending.pop() {
        anticipated[index] = true;
        for (_, edge, stretch) in &entries[index].edges {
            if let (Origin::Entry(above @ 1..), false) = (stretch.origin, stretch.has_event)
                && open_edges[above] != 0
            {
                open_edges[above] &= !(1 << edge);
                pending.extend((open_edges[above] == 0).then_some(above));
            }
        }
    }
    anticipated
}
