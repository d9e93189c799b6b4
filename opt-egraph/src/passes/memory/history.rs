//! Looks backwards from a point for what a location holds there.
//!
//! The search crosses edges, renaming the location by the edge's arguments: at a loop's header `a[i - 1]` becomes the
//! previous round's `a[i]`. A block is entered under two names at most, which ends the search.

use mxc_ir::{Block, Builder, Cfg, Class, Costs, Function, HashMap, Inst, Op, Value, Width};
use smallvec::SmallVec;

use crate::analysis::location::{Alias, Location, Locations};
use crate::context::Context;

/// Bounds the stores that a stretch may pass although they might hit the location.
const MAX_DOUBTS: usize = 4;
/// The instructions that all the searches of one pass may look at, and that one search may in any case.
const STEPS_PER_PASS: usize = 250_000;
const MIN_STEPS: usize = 50;
const MAX_NAMES: usize = 2;
/// Bounds the blocks of one search.
const MAX_ENTRIES: usize = 150;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Value(Value),
    /// The object is new, or filled with zeros.
    Zero,
    /// Whatever it was at the start of this entry's block.
    Entry(usize),
    /// Unknown, because of this instruction if there is one.
    Unknown(Option<Inst>),
}

/// A stretch of straight code that ends at the point, or with an edge.
#[derive(Clone)]
pub struct Stretch {
    pub location: Location,
    pub origin: Origin,
    /// The stores in it that may or may not hit the location, the last one first.
    pub doubts: SmallVec<[Inst; 2]>,
    /// Whether something in it may stop the program or be seen from outside.
    pub has_event: bool,
}

impl Stretch {
    pub fn doubts_cost(&self, costs: &Costs) -> f64 {
        self.doubts.len() as f64 * f64::from(costs.select + 3 * costs.alu)
    }
}

/// The start of a block that the search went through.
pub struct Entry {
    pub block: Block,
    pub location: Location,
    pub edges: Vec<(Block, usize, Stretch)>,
}

pub struct History {
    pub start: Stretch,
    pub entries: Vec<Entry>,
}

impl History {
    /// Each stretch with the block that it is in, given that of the start.
    pub fn stretches(&self, block: Block) -> impl Iterator<Item = (Block, &Stretch)> {
        let edges = self.entries.iter().flat_map(|entry| &entry.edges);
        std::iter::once((block, &self.start)).chain(edges.map(|edge| (edge.0, &edge.2)))
    }
}

pub struct Search<'a> {
    pub cfg: &'a Cfg,
    pub locations: Locations,
    /// Code that will be put on an edge.
    pub on_edges: HashMap<(Block, usize), Vec<Inst>>,
    pub allows_doubts: bool,
    /// Whether a load that is reached again round a loop is its own origin, rather than passed.
    pub finds_itself: bool,
    /// Bounds the instructions of one search.
    pub max_steps: usize,
    steps: usize,
}

impl<'a> Search<'a> {
    pub fn new(func: &Function, cfg: &'a Cfg, allows_doubts: bool) -> Search<'a> {
        let accesses = func
            .insts
            .values()
            .filter(|data| matches!(data.op, Op::Load(_) | Op::Store(_)))
            .count();
        let max_steps = (STEPS_PER_PASS / accesses.max(1)).max(MIN_STEPS);
        Search {
            cfg,
            locations: Locations::new(func),
            on_edges: HashMap::default(),
            allows_doubts,
            finds_itself: false,
            max_steps,
            steps: 0,
        }
    }

    /// The history before the `index`th instruction of a block.
    pub fn history(
        &mut self,
        func: &Function,
        cx: &Context,
        location: Location,
        block: Block,
        index: usize,
    ) -> History {
        self.steps = 0;
        let (mut entries, mut names): (Vec<Entry>, HashMap<Block, SmallVec<[usize; MAX_NAMES]>>) =
            Default::default();
        let mut enter = |entries: &mut Vec<Entry>, stretch: &mut Stretch, block: Block| {
            if stretch.origin == Origin::Entry(0) {
                let known = names.entry(block).or_default();
                let mut index = known
                    .iter()
                    .copied()
                    .find(|&index| entries[index].location == stretch.location);
                if index.is_none()
                    && block != Block::ENTRY
                    && known.len() < MAX_NAMES
                    && entries.len() < MAX_ENTRIES
                {
                    index = Some(entries.len());
                    known.extend(index);
                    entries.push(Entry {
                        block,
                        location: stretch.location.clone(),
                        edges: Vec::new(),
                    });
                }
                stretch.origin = index.map_or(Origin::Unknown(None), Origin::Entry);
            }
        };
        let asking = func.blocks[block].insts[index];
        let mut start = self.scan(
            func,
            cx,
            location,
            &[&func.blocks[block].insts[..index]],
            asking,
        );
        enter(&mut entries, &mut start, block);
        let mut next = 0;
        while let Some(&Entry { block, .. }) = entries.get(next) {
            for (pred, index) in self.cfg.edges_into(func, block) {
                let args = &func.blocks[pred].term.edges()[index].args;
                let location = self
                    .locations
                    .across(func, &entries[next].location, block, args);
                let pending = self
                    .on_edges
                    .get(&(pred, index))
                    .cloned()
                    .unwrap_or_default();
                let mut stretch = self.scan(
                    func,
                    cx,
                    location,
                    &[&func.blocks[pred].insts, &pending],
                    asking,
                );
                enter(&mut entries, &mut stretch, pred);
                entries[next].edges.push((pred, index, stretch));
            }
            next += 1;
        }
        History { start, entries }
    }

    /// A stretch that gets to the start of its block is given the origin `Entry(0)`.
    fn scan(
        &mut self,
        func: &Function,
        cx: &Context,
        location: Location,
        code: &[&[Inst]],
        asking: Inst,
    ) -> Stretch {
        let mut stretch = Stretch {
            location,
            origin: Origin::Entry(0),
            doubts: SmallVec::new(),
            has_event: false,
        };
        let defining: SmallVec<[Inst; 4]> = stretch
            .location
            .values()
            .filter_map(|value| func.inst_of(value))
            .collect();
        self.steps += 4;
        for &inst in code.iter().flat_map(|insts| insts.iter()).rev() {
            self.steps += 1;
            let origin = if defining.contains(&inst) {
                let is_new = matches!(func.insts[inst].op, Op::Alloc(_))
                    && func.result(inst) == stretch.location.root;
                Some(if is_new {
                    Origin::Zero
                } else {
                    Origin::Unknown(None)
                })
            } else if self.steps > self.max_steps {
                Some(Origin::Unknown(None))
            } else {
                self.step(func, cx, &mut stretch, inst, asking)
            };
            if let Some(origin) = origin {
                stretch.origin = origin;
                break;
            }
        }
        stretch
    }

    fn step(
        &mut self,
        func: &Function,
        cx: &Context,
        stretch: &mut Stretch,
        inst: Inst,
        asking: Inst,
    ) -> Option<Origin> {
        let (op, wanted) = (func.insts[inst].op, &stretch.location);
        let blocked = Some(Origin::Unknown(Some(inst)));
        match op {
            Op::Binary(_) | Op::Select | Op::Interior => None,
            Op::Load(access) | Op::Store(access) if access.class != wanted.access.class => None,
            Op::Load(_) | Op::Store(_) => {
                let theirs = self.locations.of(func, inst)?;
                match (op, self.locations.alias(func, wanted, &theirs)) {
                    (Op::Load(_), Alias::Must) if inst != asking || self.finds_itself => {
                        Some(Origin::Value(func.resolve(func.result(inst))))
                    }
                    (Op::Load(_), _) | (_, Alias::No) => None,
                    // A byte store keeps only part of its value.
                    _ if theirs.access != wanted.access || theirs.access.width == Width::Byte => {
                        blocked
                    }
                    (_, Alias::Must) => Some(Origin::Value(func.arg(inst, 2))),
                    _ if self.allows_doubts
                        && stretch.doubts.len() < MAX_DOUBTS
                        && is_comparable(wanted) =>
                    {
                        stretch.doubts.push(inst);
                        None
                    }
                    _ => blocked,
                }
            }
            Op::Fill(class) | Op::Copy(class, _) if class == wanted.access.class => {
                let theirs = self.locations.of(func, inst)?;
                match self.locations.alias(func, wanted, &theirs) {
                    Alias::No => None,
                    _ if self.clears(func, inst, &theirs, wanted) => Some(Origin::Zero),
                    _ => blocked,
                }
            }
            _ => {
                let summary = cx.effects.of(op);
                // A value that had to be saved across the call would cost more than the load.
                let spills = summary.is_heavy && cx.costs.shared_registers;
                stretch.has_event |= summary.stops || summary.talks;
                blocked.filter(|_| spills || cx.effects.writes(op, stretch.location.access.class))
            }
        }
    }

    /// Whether an instruction is a fill with zeros that covers a location.
    fn clears(
        &mut self,
        func: &Function,
        inst: Inst,
        filled: &Location,
        wanted: &Location,
    ) -> bool {
        let start = self.locations.linears.of(func, func.arg(inst, 1));
        let distance = wanted
            .offset
            .as_ref()
            .and_then(|offset| offset.distance(&start));
        let covers = |(distance, count): (i32, i32)| {
            (0..=count.saturating_sub(wanted.access.width.bytes())).contains(&distance)
        };
        matches!(func.insts[inst].op, Op::Fill(_))
            && func.as_int(func.arg(inst, 2)) == Some(0)
            && (filled.root, &filled.inner) == (wanted.root, &wanted.inner)
            && distance
                .zip(func.as_int(func.arg(inst, 3)))
                .is_some_and(covers)
    }
}

/// What a stretch leaves in its location, given what that held before the doubtful stores.
pub fn emit_doubts(
    b: &mut Builder,
    locations: &mut Locations,
    stretch: &Stretch,
    before: Value,
) -> Value {
    stretch.doubts.iter().rfold(before, |value, &store| {
        let theirs = locations.of(&b.func, store).expect("it is a store");
        let hits = stretch.location.emit_same(b, &theirs);
        b.select(hits, b.func.arg(store, 2), value)
    })
}

/// Two aligned words overlap only if their addresses are equal.
fn is_comparable(location: &Location) -> bool {
    location.access.width == Width::Word
        && location.offset.is_some()
        && location.access.class != Class::RAW
}
