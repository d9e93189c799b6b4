//! Memory dependence analysis: looks backwards from a point for what a location holds there.
//!
//! ```text
//! b0: a[0] = x; jump b1(1)
//! b1(i): y = a[i - 1]; a[i] = z; jump b1(i + 1)   =>   y is x on the edge from b0, and z on the back edge
//! ```
//!
//! The search crosses edges and renames the location by their arguments, which is phi translation: on the back edge
//! above, `a[i - 1]` becomes `a[i]`. The result is a small graph, a [`History`]. Its nodes are the starts of blocks, and
//! its edges are the straight [`Segment`]s between them. A block is entered under two names at most, which ends the search.

use mxc_ir::{Block, Builder, Cfg, Class, Costs, Function, HashMap, Inst, Op, Value, Width};
use smallvec::SmallVec;

use super::effects::Effects;
use super::interference::interference;
use super::location::{Alias, Location, Locations};

/// Bounds the stores that a segment may pass although they may alias the location.
const MAX_MAY_ALIAS_STORES: usize = 4;
/// The instructions that all the searches of one pass may look at, and that one search may in any case.
const STEPS_PER_PASS: usize = 250_000;
const MIN_STEPS: usize = 50;
/// What entering a block counts as.
pub const STEPS_PER_BLOCK: usize = 4;
/// Bounds the names under which one block is entered.
const MAX_NAMES: usize = 2;
/// Bounds the nodes of one history.
const MAX_NODES: usize = 150;

/// Where the contents of a location come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// A store of this value, or a load that gave it.
    Value(Value),
    /// The object is new, or filled with zeros.
    Zero,
    /// Whatever it was at the node with this index.
    Node(usize),
    /// The search gave up, at this instruction if there is one.
    Unknown(Option<Inst>),
}

/// Straight code that ends at the point in question, or with an edge.
#[derive(Clone)]
pub struct Segment {
    pub location: Location,
    pub origin: Origin,
    /// The stores in it that may or may not write the location, the last one first.
    pub may_alias_stores: SmallVec<[Inst; 2]>,
    /// Whether something in it may trap, or does input or output.
    pub is_observable: bool,
}

/// The start of a block that the search went through.
pub struct Node {
    pub block: Block,
    pub location: Location,
    pub incoming: Vec<Incoming>,
}

/// An edge into a node's block.
pub struct Incoming {
    pub pred: Block,
    /// Its index among the edges out of `pred`.
    pub edge: usize,
    pub segment: Segment,
}

pub struct History {
    /// The segment that ends at the point. If it gets to the start of its block, that is node 0.
    pub last: Segment,
    pub nodes: Vec<Node>,
}

impl History {
    /// Each segment with the block that it is in, given the block of the point.
    pub fn segments(&self, block: Block) -> impl Iterator<Item = (Block, &Segment)> {
        let incoming = self.nodes.iter().flat_map(|node| &node.incoming);
        std::iter::once((block, &self.last))
            .chain(incoming.map(|incoming| (incoming.pred, &incoming.segment)))
    }

    /// The node for the start of a block under a name, which is added if the limits allow.
    fn node_at(
        &mut self,
        by_block: &mut NodesByBlock,
        block: Block,
        location: &Location,
    ) -> Origin {
        let known = by_block.entry(block).or_default();
        if let Some(&index) = known
            .iter()
            .find(|&&index| self.nodes[index].location == *location)
        {
            return Origin::Node(index);
        }
        if block == Block::ENTRY || known.len() == MAX_NAMES || self.nodes.len() == MAX_NODES {
            return Origin::Unknown(None);
        }
        known.push(self.nodes.len());
        self.nodes.push(Node {
            block,
            location: location.clone(),
            incoming: Vec::new(),
        });
        Origin::Node(self.nodes.len() - 1)
    }
}

type NodesByBlock = HashMap<Block, SmallVec<[usize; MAX_NAMES]>>;

/// What a scan that finds nothing leaves as the origin: the start of the block, whose node is not known yet.
const START_OF_BLOCK: Origin = Origin::Node(usize::MAX);

impl Segment {
    /// The cost of [`Segment::emit_contents`].
    pub fn comparison_cost(&self, costs: &Costs) -> f64 {
        self.may_alias_stores.len() as f64 * f64::from(costs.select + 3 * costs.alu)
    }

    /// Emits what the location holds at the end, given what the origin left: each store that may alias it is compared
    /// with it at run time.
    pub fn emit_contents(
        &self,
        b: &mut Builder,
        locations: &mut Locations,
        mut value: Value,
    ) -> Value {
        for &store in self.may_alias_stores.iter().rev() {
            let stored = locations.of_access(&b.func, store);
            let is_same = self.location.emit_same(b, &stored);
            value = b.select(is_same, b.func.arg(store, 2), value);
        }
        value
    }

    /// Gives up on what the search found here.
    pub fn forget(&mut self) {
        self.origin = Origin::Unknown(None);
        self.may_alias_stores.clear();
    }
}

/// What a search does at a store that may alias the location.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MayAlias {
    Stop,
    /// Notes the store and goes on, for a pass that will compare the addresses at run time.
    Compare,
}

pub struct Search<'a> {
    pub cfg: &'a Cfg,
    pub locations: Locations,
    /// Code that the pass will put on an edge.
    pub on_edges: HashMap<(Block, usize), Vec<Inst>>,
    pub may_alias: MayAlias,
    /// Whether a load that meets itself around a loop is its own origin. Otherwise the search goes past it.
    pub finds_itself: bool,
    /// Bounds the instructions of one search.
    pub max_steps: usize,
    steps: usize,
    /// A value that had to be saved across a recursion would cost more than loading it again.
    stops_at_recursion: bool,
}

impl<'a> Search<'a> {
    pub fn new(func: &Function, cfg: &'a Cfg, costs: &Costs, may_alias: MayAlias) -> Search<'a> {
        let accesses = func
            .insts
            .values()
            .filter(|data| matches!(data.op, Op::Load(_) | Op::Store(_)))
            .count();
        Search {
            cfg,
            locations: Locations::new(func),
            on_edges: HashMap::default(),
            may_alias,
            finds_itself: false,
            max_steps: (STEPS_PER_PASS / accesses.max(1)).max(MIN_STEPS),
            steps: 0,
            stops_at_recursion: costs.shared_registers,
        }
    }

    /// The history, up to that access, of the location that the `index`th instruction of a block accesses.
    pub fn history(
        &mut self,
        func: &Function,
        effects: &Effects,
        block: Block,
        index: usize,
    ) -> History {
        self.steps = 0;
        let insts = &func.blocks[block].insts;
        let asking = insts[index];
        let location = self.locations.of_access(func, asking);
        let last = self.scan(func, effects, location, &[&insts[..index]], asking);
        let mut history = History {
            last,
            nodes: Vec::new(),
        };
        let mut by_block = NodesByBlock::default();
        if history.last.origin == START_OF_BLOCK {
            let location = history.last.location.clone();
            history.last.origin = history.node_at(&mut by_block, block, &location);
        }

        let mut next = 0;
        while let Some(&Node { block, .. }) = history.nodes.get(next) {
            for (pred, edge) in self.cfg.edges_into(func, block) {
                let args = &func.blocks[pred].term.edges()[edge].args;
                let location =
                    self.locations
                        .across(func, &history.nodes[next].location, block, args);
                let on_edge = self
                    .on_edges
                    .get(&(pred, edge))
                    .cloned()
                    .unwrap_or_default();
                let mut segment = self.scan(
                    func,
                    effects,
                    location,
                    &[&func.blocks[pred].insts, &on_edge],
                    asking,
                );
                if segment.origin == START_OF_BLOCK {
                    segment.origin = history.node_at(&mut by_block, pred, &segment.location);
                }
                history.nodes[next].incoming.push(Incoming {
                    pred,
                    edge,
                    segment,
                });
            }
            next += 1;
        }
        history
    }

    /// Goes backwards through straight code, which is given in parts.
    fn scan(
        &mut self,
        func: &Function,
        effects: &Effects,
        location: Location,
        code: &[&[Inst]],
        asking: Inst,
    ) -> Segment {
        let definitions: SmallVec<[Inst; 4]> = location
            .values()
            .filter_map(|value| func.inst_of(value))
            .collect();
        let mut segment = Segment {
            location,
            origin: START_OF_BLOCK,
            may_alias_stores: SmallVec::new(),
            is_observable: false,
        };
        self.steps += STEPS_PER_BLOCK;
        for &inst in code.iter().copied().flatten().rev() {
            self.steps += 1;
            // Above a definition that the address depends on, the location has no name.
            if definitions.contains(&inst) {
                let is_new = matches!(func.insts[inst].op, Op::Alloc(_))
                    && func.result(inst) == segment.location.root;
                segment.origin = if is_new {
                    Origin::Zero
                } else {
                    Origin::Unknown(None)
                };
                break;
            }
            if self.steps > self.max_steps {
                segment.origin = Origin::Unknown(None);
                break;
            }
            if let Some(origin) = self.visit(func, effects, &mut segment, inst, asking) {
                segment.origin = origin;
                break;
            }
        }
        segment
    }

    /// Returns the origin if the search ends at this instruction.
    fn visit(
        &mut self,
        func: &Function,
        effects: &Effects,
        segment: &mut Segment,
        inst: Inst,
        asking: Inst,
    ) -> Option<Origin> {
        let op = func.insts[inst].op;
        if matches!(op, Op::Binary(_)) {
            return None;
        }
        let wanted = &segment.location;
        let found = interference(func, effects, &mut self.locations, inst, wanted);
        if found.reads == Alias::Must && (inst != asking || self.finds_itself) {
            return Some(Origin::Value(func.resolve(func.result(inst))));
        }
        let blocked = Some(Origin::Unknown(Some(inst)));
        segment.is_observable |= effects.of(op).is_observable();
        if self.stops_at_recursion && effects.of(op).may_recurse {
            return blocked;
        }
        if !found.may_write() {
            return None;
        }

        match op {
            // A byte store keeps only part of its value.
            Op::Store(access) if access != wanted.access || access.width == Width::Byte => blocked,
            Op::Store(_) if found.writes == Alias::Must => Some(Origin::Value(func.arg(inst, 2))),
            Op::Store(_) if self.can_compare_another(segment) => {
                segment.may_alias_stores.push(inst);
                None
            }
            Op::Fill(_) if self.clears(func, inst, wanted) => Some(Origin::Zero),
            _ => blocked,
        }
    }

    /// Only words are compared: two aligned ones overlap only if their addresses are equal.
    fn can_compare_another(&self, segment: &Segment) -> bool {
        let location = &segment.location;
        self.may_alias == MayAlias::Compare
            && segment.may_alias_stores.len() < MAX_MAY_ALIAS_STORES
            && location.access.width == Width::Word
            && location.offset.is_some()
            && location.access.class != Class::RAW
    }

    /// Whether a fill writes zeros over all of a location.
    fn clears(&mut self, func: &Function, fill: Inst, wanted: &Location) -> bool {
        let filled = self.locations.of_access(func, fill);
        if func.as_int(func.arg(fill, 2)) != Some(0) || !filled.has_same_object(wanted) {
            return false;
        }
        let start = self.locations.linears.of(func, func.arg(fill, 1));
        let distance = wanted
            .offset
            .as_ref()
            .and_then(|offset| offset.distance(&start));
        let (Some(distance), Some(count)) = (distance, func.as_int(func.arg(fill, 3))) else {
            return false;
        };
        (0..=count.saturating_sub(wanted.access.width.bytes())).contains(&distance)
    }
}
