//! The dominator tree, by the semi-NCA algorithm, which stays near linear on long `else if` chains.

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
    /// The subtree is the nodes whose `first` is in `first..first + size`.
    first: u32,
    size: u32,
}

impl Dominators {
    pub fn new(cfg: &Cfg) -> Dominators {
        let mut nodes: SecondaryMap<Block, Node> = SecondaryMap::with_capacity(cfg.order.len());
        for (&(block, _), parent) in cfg.preorder.iter().zip(immediate_dominators(cfg)) {
            nodes[block] = Node {
                parent: cfg.preorder[parent].0,
                size: 1,
                ..Node::default()
            };
        }
        for &block in cfg.order[1..].iter().rev() {
            let Node { parent, size, .. } = nodes[block];
            nodes[parent].size += size;
        }
        let mut children: SecondaryMap<Block, SmallVec<[Block; 4]>> =
            SecondaryMap::with_capacity(cfg.order.len());
        for &block in &cfg.order[1..] {
            let parent = nodes[block].parent;
            let above = nodes[parent];
            let first = children[parent].last().map_or(above.first + 1, |&last| {
                nodes[last].first + nodes[last].size
            });
            let (near, far) = (nodes[above.skip], nodes[nodes[above.skip].skip]);
            let skip = if above.depth - near.depth == near.depth - far.depth {
                near.skip
            } else {
                parent
            };
            nodes[block] = Node {
                skip,
                depth: above.depth + 1,
                first,
                ..nodes[block]
            };
            children[parent].push(block);
        }
        Dominators { nodes, children }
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
        cfg.order
            .iter()
            .for_each(|&block| order[self.nodes[block].first as usize] = block);
        order
    }
}

/// The immediate dominator of each block, both as indices into the search's preorder.
fn immediate_dominators(cfg: &Cfg) -> Vec<usize> {
    let mut index: SecondaryMap<Block, usize> = SecondaryMap::with_capacity(cfg.order.len());
    cfg.preorder
        .iter()
        .enumerate()
        .for_each(|(i, &(block, _))| index[block] = i);
    let mut parent: Vec<usize> = cfg
        .preorder
        .iter()
        .map(|&(_, parent)| parent as usize)
        .collect();
    let mut ancestor = parent.clone();
    let mut semi: Vec<usize> = (0..parent.len()).collect();
    // The least semidominator on the compressed path from a node up to, but without, its `ancestor`.
    let mut least = semi.clone();
    let mut path = Vec::new();
    for node in (1..parent.len()).rev() {
        for &pred in &cfg.preds[cfg.preorder[node].0] {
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
    for node in 1..parent.len() {
        while parent[node] > semi[node] {
            parent[node] = parent[parent[node]];
        }
    }
    parent
}
