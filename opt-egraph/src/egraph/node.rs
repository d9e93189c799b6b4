//! The e-graph's language: the pure integer operations of the IR, with e-classes for operands.

use egg::{Id, Language};
use mxc_ir::{BinOp, FuncId, Op, Value};

/// Bounds the arguments of a call that is a node.
pub const MAX_ARGUMENTS: usize = 4;

/// Every node is total: a division that may be forbidden is a leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Node {
    Int(i32),
    /// A value of the effect skeleton, or of an earlier region.
    Leaf(Value),
    Binary(BinOp, [Id; 2]),
    Select([Id; 3]),
    /// A call of a pure function, with the number of its arguments. Extraction never makes a new one.
    Call(FuncId, u8, [Id; MAX_ARGUMENTS]),
}

/// The number of kinds of node.
pub const KINDS: usize = BinOp::ALL.len() + 4;
pub const SELECT_KIND: usize = KINDS - 4;
const CALL_KIND: usize = KINDS - 3;
const LEAF_KIND: usize = KINDS - 2;
pub const INT_KIND: usize = KINDS - 1;

impl Node {
    pub fn call(callee: FuncId, args: &[Id]) -> Node {
        let mut padded = [Id::from(0); MAX_ARGUMENTS];
        padded[..args.len()].copy_from_slice(args);
        Node::Call(callee, args.len() as u8, padded)
    }

    pub fn kind(&self) -> usize {
        match self {
            Node::Binary(op, _) => *op as usize,
            Node::Select(_) => SELECT_KIND,
            Node::Call(..) => CALL_KIND,
            Node::Leaf(_) => LEAF_KIND,
            Node::Int(_) => INT_KIND,
        }
    }

    /// The instruction that may be made to compute it.
    pub fn op(&self) -> Option<Op> {
        match *self {
            Node::Binary(op, _) => Some(Op::Binary(op)),
            Node::Select(_) => Some(Op::Select),
            Node::Int(_) | Node::Leaf(_) | Node::Call(..) => None,
        }
    }
}

impl Language for Node {
    type Discriminant = usize;

    fn discriminant(&self) -> usize {
        self.kind()
    }

    fn matches(&self, other: &Node) -> bool {
        match (self, other) {
            (Node::Int(_) | Node::Leaf(_), _) => self == other,
            (Node::Call(ours, ..), Node::Call(theirs, ..)) => ours == theirs,
            _ => self.kind() == other.kind(),
        }
    }

    fn children(&self) -> &[Id] {
        match self {
            Node::Int(_) | Node::Leaf(_) => &[],
            Node::Binary(_, children) => children,
            Node::Select(children) => children,
            Node::Call(_, count, children) => &children[..usize::from(*count)],
        }
    }

    fn children_mut(&mut self) -> &mut [Id] {
        match self {
            Node::Int(_) | Node::Leaf(_) => &mut [],
            Node::Binary(_, children) => children,
            Node::Select(children) => children,
            Node::Call(_, count, children) => &mut children[..usize::from(*count)],
        }
    }
}
