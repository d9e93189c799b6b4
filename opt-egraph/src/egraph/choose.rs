//! Finds the cheapest term for some classes at one point of a program.
//!
//! ```text
//! (a + b) * (a + b)      costs one addition and one multiplication, or only the latter if a + b is there anyway
//! ```
//!
//! A term is priced as a graph, so what it uses twice counts once. An operation costs less by the loops that it could
//! leave, and a constant costs something unless it fits in an instruction. The search is greedy: each class takes the node
//! that is cheapest with the best terms of its operands.

use egg::{Id, Language};
use mxc_ir::{BinOp, Costs, HashMap, HashSet, Value};
use smallvec::SmallVec;

use super::graph::Graph;
use super::levels::LoopsAround;
use super::node::{MAX_ARGUMENTS, Node};

/// Bounds the classes that one search looks at, and how often it goes through them.
const MAX_CLASSES: usize = 400;
const MAX_SWEEPS: usize = 3;
/// What a comparison costs in a branch: next to nothing, but more than a value that is there anyway.
const FUSED: f32 = 0.001;
/// A term must be cheaper by this much, so that rounding decides nothing.
pub const MARGIN: f32 = 1e-4;

pub type TermId = usize;

#[derive(Clone, Copy)]
pub enum Source {
    /// A value of the program.
    Existing(Value),
    New(Node),
}

/// A way to compute a class. It never changes, and its operands are older, so there are no cycles.
pub struct Term {
    pub class: Id,
    pub source: Source,
    pub operands: SmallVec<[TermId; MAX_ARGUMENTS]>,
    pub level: u32,
    /// The price of all its parts.
    pub cost: f32,
    own_cost: f32,
    /// The terms in it that cost something, in order. That includes itself.
    parts: SmallVec<[u32; 8]>,
}

impl Term {
    pub fn size(&self) -> usize {
        self.parts.len()
    }
}

/// A value that the program has anyway.
#[derive(Clone, Copy)]
pub struct Available {
    pub value: Value,
    pub level: u32,
}

/// The point of the program at which terms are wanted.
#[derive(Clone)]
pub struct Site {
    pub costs: Costs,
    pub loops: LoopsAround,
    /// The class that a branch tests, which compares for free.
    pub tested: Option<Id>,
}

pub struct Chooser<'a> {
    pub terms: Vec<Term>,
    graph: &'a Graph,
    site: Site,
    best: HashMap<Id, TermId>,
    /// The program's own node for a class, which is tried first so that its operands keep their order.
    written: HashMap<Id, Node>,
}

impl<'a> Chooser<'a> {
    pub fn new(graph: &'a Graph, site: Site) -> Chooser<'a> {
        Chooser {
            terms: Vec::new(),
            graph,
            site,
            best: HashMap::default(),
            written: HashMap::default(),
        }
    }

    pub fn best(&self, class: Id) -> Option<TermId> {
        self.best.get(&self.graph.find(class)).copied()
    }

    /// The operations that a term is made of, itself included.
    pub fn parts(&self, term: TermId) -> impl Iterator<Item = &Term> {
        self.terms[term]
            .parts
            .iter()
            .map(|&part| &self.terms[part as usize])
    }

    /// Adds a term that costs nothing.
    pub fn add_free(&mut self, class: Id, source: Source, level: u32) -> TermId {
        let class = self.graph.find(class);
        self.add(Term {
            class,
            source,
            operands: SmallVec::new(),
            level,
            cost: 0.0,
            own_cost: 0.0,
            parts: SmallVec::new(),
        })
    }

    /// Adds an instruction of the program that costs something only if it is kept. It wins against equally cheap terms.
    pub fn add_instruction(
        &mut self,
        class: Id,
        value: Value,
        node: &Node,
        operands: &[TermId],
    ) -> TermId {
        let term = self.term(self.graph.find(class), node, operands, 1.0);
        self.written.insert(term.class, *node);
        self.add(Term {
            source: Source::Existing(value),
            ..term
        })
    }

    fn add(&mut self, term: Term) -> TermId {
        let id = self.terms.len();
        let is_best = self
            .best
            .get(&term.class)
            .is_none_or(|&best| term.cost < self.terms[best].cost - MARGIN);
        if is_best {
            self.best.insert(term.class, id);
        }
        self.terms.push(term);
        id
    }

    /// `distortion` gives a factor for the price of each new operation.
    pub fn search(
        &mut self,
        roots: &[Id],
        available: &dyn Fn(Id) -> Option<Available>,
        distortion: &mut dyn FnMut() -> f32,
    ) {
        let order = self.open_classes(roots, available);
        for _ in 0..MAX_SWEEPS {
            let known = self.terms.len();
            for &class in &order {
                let written = self.written.get(&class).copied();
                for node in written.iter().chain(self.graph[class].iter()) {
                    self.try_node(class, node, distortion());
                }
            }
            if self.terms.len() == known {
                break;
            }
        }
    }

    /// The classes below the roots that are not to be had for free, operands first.
    fn open_classes(
        &mut self,
        roots: &[Id],
        available: &dyn Fn(Id) -> Option<Available>,
    ) -> Vec<Id> {
        enum Visit {
            Enter(Id),
            Leave(Id),
        }
        let graph = self.graph;
        let mut order = Vec::new();
        let mut seen = HashSet::default();
        let mut pending: Vec<Visit> = roots
            .iter()
            .map(|&root| Visit::Enter(graph.find(root)))
            .collect();
        while let Some(visit) = pending.pop() {
            match visit {
                Visit::Leave(class) => order.push(class),
                Visit::Enter(class) if !seen.insert(class) => {}
                Visit::Enter(class) => {
                    if let Some(n) = graph[class].data.fact.as_constant() {
                        self.add_free(class, Source::New(Node::Int(n)), 0);
                    } else if let Some(Available { value, level }) = available(class) {
                        self.add_free(class, Source::Existing(value), level);
                    } else if seen.len() <= MAX_CLASSES {
                        pending.push(Visit::Leave(class));
                        for node in graph[class].iter().filter(|node| node.op().is_some()) {
                            pending.extend(
                                node.children()
                                    .iter()
                                    .map(|&child| Visit::Enter(graph.find(child))),
                            );
                        }
                    }
                }
            }
        }
        order
    }

    fn try_node(&mut self, class: Id, node: &Node, distortion: f32) {
        if node.op().is_none() {
            return;
        }
        let operands: Option<SmallVec<[TermId; MAX_ARGUMENTS]>> = node
            .children()
            .iter()
            .map(|&child| self.best(child))
            .collect();
        let Some(operands) = operands else { return };
        let term = self.term(class, node, &operands, distortion);
        if self
            .best(class)
            .is_some_and(|best| term.cost >= self.terms[best].cost - MARGIN)
        {
            return;
        }
        let (_, inner) = term.parts.split_last().expect("it is a part of itself");
        let uses_itself = inner
            .iter()
            .any(|&part| self.terms[part as usize].class == class);
        if !uses_itself {
            self.add(term);
        }
    }

    /// The term that would be added next.
    fn term(&self, class: Id, node: &Node, operands: &[TermId], distortion: f32) -> Term {
        let level = operands
            .iter()
            .map(|&operand| self.terms[operand].level)
            .max()
            .unwrap_or(0);
        let is_tested = self.site.tested == Some(class);
        let is_fused = is_tested && matches!(node, Node::Binary(op, _) if op.is_comparison());
        let operation = if is_fused {
            FUSED
        } else {
            self.operation_cost(node) * self.site.loops.weight(level)
        };
        let own_cost = operation * distortion + self.constants_cost(node, is_fused);
        let mut parts = self.parts_of(operands);
        let cost = own_cost
            + parts
                .iter()
                .map(|&part| self.terms[part as usize].own_cost)
                .sum::<f32>();
        parts.push(self.terms.len() as u32);
        Term {
            class,
            source: Source::New(*node),
            operands: operands.into(),
            level,
            cost,
            own_cost,
            parts,
        }
    }

    fn parts_of(&self, terms: &[TermId]) -> SmallVec<[u32; 8]> {
        let mut parts: SmallVec<[u32; 8]> = SmallVec::new();
        for &term in terms {
            parts.extend_from_slice(&self.terms[term].parts);
        }
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    fn constant(&self, class: Id) -> Option<i32> {
        self.graph[class].data.fact.as_constant()
    }

    fn operation_cost(&self, node: &Node) -> f32 {
        let costs = &self.site.costs;
        let cost = match *node {
            Node::Binary(BinOp::Eq | BinOp::Ne, [_, b]) if self.constant(b) != Some(0) => {
                costs.flag
            }
            Node::Binary(BinOp::Le | BinOp::LeUnsigned, _) => costs.flag,
            Node::Binary(op, _) => costs.of(op),
            Node::Select(operands) if costs.select >= 4 * costs.alu => {
                return self.masks_cost(operands);
            }
            Node::Select(_) => costs.select,
            Node::Call(..) => costs.call,
            Node::Int(_) | Node::Leaf(_) => 0,
        };
        cost as f32
    }

    /// A select on a machine that makes it of masks. It loses a tie against those, which others can then share.
    fn masks_cost(&self, [condition, a, b]: [Id; 3]) -> f32 {
        let has_zero = self.constant(a) == Some(0) || self.constant(b) == Some(0);
        let choice = if has_zero { 2.01 } else { 4.01 };
        let test = if self.graph[condition].data.fact.is_bool() {
            0.0
        } else {
            1.0
        };
        (choice + test) * self.site.costs.alu as f32
    }

    /// A constant that needs a register is loaded outside the loops.
    fn constants_cost(&self, node: &Node, is_fused: bool) -> f32 {
        let costs = &self.site.costs;
        let mut loaded = 0.0;
        for (index, &child) in node.children().iter().enumerate() {
            let Some(n) = self.constant(child) else {
                continue;
            };
            let has_field = match *node {
                Node::Binary(op, _) if is_fused => op == BinOp::Lt && n.unsigned_abs() == 1,
                Node::Binary(op, _) => {
                    costs.of(op) == costs.alu && (index == 1 || op.is_commutative())
                }
                _ => true,
            };
            let is_free =
                n == 0 || costs.immediate_bits == 32 || (has_field && costs.fits_immediate(n));
            if !is_free {
                loaded += if costs.fits_immediate(n) { 0.6 } else { 0.9 };
            }
        }
        loaded * costs.alu as f32 * self.site.loops.weight(0)
    }
}
