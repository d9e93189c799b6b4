//! The e-graph's language, and the analysis that keeps a [`Fact`] for each class.

use egg::{Analysis, DidMerge, Id, Language};
use mxc_ir::{BinOp, Op, Value};

use crate::analysis::fact::Fact;

/// Bounds how often one class's fact is sharpened, which a cycle in the graph could otherwise do one number at a time.
const MAX_REFINEMENTS: u8 = 12;

pub type Graph = egg::EGraph<Node, Facts>;

/// Every node is total: a division that may be forbidden is a leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Node {
    Int(i32),
    /// A value of the effect skeleton, or of an earlier region.
    Leaf(Value),
    Binary(BinOp, [Id; 2]),
    Select([Id; 3]),
}

/// The number of kinds of node.
pub const KINDS: usize = BinOp::ALL.len() + 3;
pub const INT_KIND: usize = KINDS - 1;
pub const SELECT_KIND: usize = KINDS - 3;

impl Node {
    pub fn kind(&self) -> usize {
        match self {
            Node::Binary(op, _) => *op as usize,
            Node::Select(_) => SELECT_KIND,
            Node::Leaf(_) => KINDS - 2,
            Node::Int(_) => INT_KIND,
        }
    }

    pub fn op(&self) -> Option<Op> {
        match *self {
            Node::Binary(op, _) => Some(Op::Binary(op)),
            Node::Select(_) => Some(Op::Select),
            Node::Int(_) | Node::Leaf(_) => None,
        }
    }
}

impl Language for Node {
    type Discriminant = usize;

    fn discriminant(&self) -> usize {
        self.kind()
    }

    fn matches(&self, other: &Node) -> bool {
        if self.is_leaf() {
            self == other
        } else {
            self.kind() == other.kind()
        }
    }

    fn children(&self) -> &[Id] {
        match self {
            Node::Int(_) | Node::Leaf(_) => &[],
            Node::Binary(_, children) => children,
            Node::Select(children) => children,
        }
    }

    fn children_mut(&mut self) -> &mut [Id] {
        match self {
            Node::Int(_) | Node::Leaf(_) => &mut [],
            Node::Binary(_, children) => children,
            Node::Select(children) => children,
        }
    }
}

#[derive(Default)]
pub struct Facts {
    /// What is known about the leaf that is added next.
    next_leaf: Fact,
}

#[derive(Debug)]
pub struct ClassData {
    pub fact: Fact,
    /// A bit for each kind of node in the class, by which most rules are passed over without a search.
    pub kinds: u32,
    /// Whether it has changed since the rules last saw it.
    pub is_new: bool,
    refinements: u8,
}

impl Analysis<Node> for Facts {
    type Data = ClassData;

    fn make(graph: &mut Graph, node: &Node, _: Id) -> ClassData {
        let fact = match *node {
            Node::Int(n) => Fact::constant(n),
            Node::Leaf(_) => std::mem::take(&mut graph.analysis.next_leaf),
            Node::Binary(op, [a, b]) => Fact::binary(op, graph[a].data.fact, graph[b].data.fact),
            Node::Select([c, a, b]) => {
                Fact::select(graph[c].data.fact, graph[a].data.fact, graph[b].data.fact)
            }
        };
        ClassData {
            fact,
            kinds: 1 << node.kind(),
            is_new: true,
            refinements: 0,
        }
    }

    fn merge(&mut self, a: &mut ClassData, b: ClassData) -> DidMerge {
        let both = a.fact.meet(b.fact).unwrap_or(a.fact);
        let sharpens =
            both != a.fact && (a.refinements < MAX_REFINEMENTS || both.as_constant().is_some());
        if sharpens {
            (a.fact, a.is_new) = (both, true);
            a.refinements += 1;
        }
        a.kinds |= b.kinds;
        DidMerge(sharpens, both != b.fact)
    }

    /// Constant folding.
    fn modify(graph: &mut Graph, id: Id) {
        if let Some(n) = graph[id].data.fact.as_constant()
            && graph[id].data.kinds & 1 << INT_KIND == 0
        {
            let constant = graph.add(Node::Int(n));
            graph.union_trusted(id, constant, "known-value");
        }
    }

    /// After `x + 0 = x`, every pattern with a sum would match `x` again to no purpose.
    fn allow_ematching_cycles(&self) -> bool {
        false
    }
}

pub fn add_leaf(graph: &mut Graph, value: Value, fact: Fact) -> Id {
    graph.analysis.next_leaf = fact;
    let id = graph.add_uncanonical(Node::Leaf(value));
    graph.analysis.next_leaf = Fact::ANY;
    id
}

/// Adds an operation in canonical order: a constant last, and otherwise the older class first.
pub fn add_binary(graph: &mut Graph, op: BinOp, a: Id, b: Id) -> Id {
    let rank = |id: Id| (graph[id].data.fact.as_constant().is_some(), graph.find(id));
    let operands = if op.is_commutative() && rank(b) < rank(a) {
        [b, a]
    } else {
        [a, b]
    };
    graph.add_uncanonical(Node::Binary(op, operands))
}
