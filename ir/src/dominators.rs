//! The dominator tree. A block dominates another if every path from the entry to that one passes it.
//!
//! ```text
//! b0 -> b1, b2    b1 -> b3    b2 -> b3   =>   b0 is the immediate dominator of b1, b2 and b3
//! ```
//!
//! Needs the [`Cfg`], and knows only reachable blocks. The trap is a long `else if` chain, on which
//! the simple iterative algorithm takes quadratic time, so this is the semi-NCA algorithm.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use crate::{Block, Cfg};

pub struct Dominators {
    nodes: SecondaryMap<Block, Node>,
    /// The blocks that each one immediately dominates, in reverse postorder.
    pub children: SecondaryMap<Block, SmallVec<[Block; 4]>>,
}

#[derive(Clone, Copy, Default)]
struct Node {
    parent: Block,
    /// A higher ancestor, chosen so that any ancestor is reached in logarithmically many steps.
    skip: Block,
    depth: u32,
    /// Its number in a preorder of the tree. Its subtree has the numbers `first..first + size`.
    first: u32,
    size: u32,
}

impl Dominators {
    pub fn new(cfg: &Cfg) -> Dominators {
        let mut tree = Dominators {
            nodes: SecondaryMap::with_capacity(cfg.order.len()),
            children: SecondaryMap::with_capacity(cfg.order.len()),
        };
        for (node, parent) in cfg.preorder.iter().zip(immediate_dominators(cfg)) {
            tree.nodes[node.block] = Node {
                parent: cfg.preorder[parent].block,
                size: 1,
                ..Node::default()
            };
        }
        // In reverse postorder a block comes after its dominators.
        for &block in cfg.order[1..].iter().rev() {
            let Node { parent, size, .. } = tree.nodes[block];
            tree.nodes[parent].size += size;
        }
        for &block in &cfg.order[1..] {
            tree.attach(block);
        }
        tree
    }

    /// Makes a block the last child of its parent, which must be attached already.
    fn attach(&mut self, block: Block) {
        let parent = self.nodes[block].parent;
        let above = self.nodes[parent];
        let first = match self.children[parent].last() {
            Some(&sibling) => self.nodes[sibling].first + self.nodes[sibling].size,
            None => above.first + 1,
        };
        // Two skips of equal length merge into one, as the digits of a skew binary number do.
        let near = self.nodes[above.skip];
        let far = self.nodes[near.skip];
        let skips_are_equal = above.depth - near.depth == near.depth - far.depth;

        let node = &mut self.nodes[block];
        node.skip = if skips_are_equal { near.skip } else { parent };
        node.depth = above.depth + 1;
        node.first = first;
        self.children[parent].push(block);
    }

    /// The immediate dominator.
    pub fn parent(&self, block: Block) -> Option<Block> {
        (block != Block::ENTRY).then(|| self.nodes[block].parent)
    }

    /// A block, then its dominators from the nearest up.
    pub fn ancestors(&self, block: Block) -> impl Iterator<Item = Block> {
        std::iter::successors(Some(block), |&block| self.parent(block))
    }

    pub fn depth(&self, block: Block) -> u32 {
        self.nodes[block].depth
    }

    /// Whether every path to `b` goes through `a`. A block dominates itself.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        // A number below `a`'s wraps around, so one comparison tests both ends of the range.
        self.nodes[b].first.wrapping_sub(self.nodes[a].first) < self.nodes[a].size
    }

    /// The nearest block that dominates both.
    pub fn common(&self, mut a: Block, b: Block) -> Block {
        while !self.dominates(a, b) {
            let Node { parent, skip, .. } = self.nodes[a];
            a = if self.dominates(skip, b) {
                parent
            } else {
                skip
            };
        }
        a
    }

    /// The blocks in a preorder of the tree: each subtree is contiguous, and siblings are in reverse postorder.
    pub fn preorder(&self, cfg: &Cfg) -> Vec<Block> {
        let mut order = cfg.order.clone();
        for &block in &cfg.order {
            order[self.nodes[block].first as usize] = block;
        }
        order
    }
}

/// The immediate dominator of each block, both as indices into the search's preorder.
fn immediate_dominators(cfg: &Cfg) -> Vec<usize> {
    let mut index: SecondaryMap<Block, usize> = SecondaryMap::with_capacity(cfg.order.len());
    for (i, node) in cfg.preorder.iter().enumerate() {
        index[node.block] = i;
    }
    let mut parent: Vec<usize> = cfg
        .preorder
        .iter()
        .map(|node| node.parent as usize)
        .collect();

    // The first step finds each node's semidominator, as Lengauer and Tarjan do.
    let mut ancestor = parent.clone();
    let mut semi: Vec<usize> = (0..parent.len()).collect();
    // The least semidominator on the compressed path from a node up to, but without, its `ancestor`.
    let mut least = semi.clone();
    let mut path = Vec::new();
    for node in (1..parent.len()).rev() {
        for &pred in &cfg.preds[cfg.preorder[node].block] {
            let mut top = index[pred];
            while top > node && ancestor[top] > node {
                path.push(top);
                top = ancestor[top];
            }
            while let Some(below) = path.pop() {
                least[below] = least[below].min(least[top]);
                ancestor[below] = ancestor[top];
                top = below;
            }
            semi[node] = semi[node].min(least[index[pred]]);
        }
        least[node] = semi[node];
    }

    // The immediate dominator is the nearest common ancestor (NCA) of parent and semidominator.
    for node in 1..parent.len() {
        while parent[node] > semi[node] {
            parent[node] = parent[parent[node]];
        }
    }
    parent
}
