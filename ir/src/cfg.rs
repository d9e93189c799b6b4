//! The control-flow graph: each block's predecessors, and the blocks in reverse postorder.
//!
//! ```text
//! b0: branch v0, b2, b1    b1: jump b2    b2: return    b3: jump b2
//! =>   order b0, b1, b2; the predecessors of b2 are b0 and b1
//! ```
//!
//! Unreachable blocks, like `b3`, are left out. The trap is a branch whose two edges have the same
//! target: its block is then a predecessor twice.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use crate::{Block, Edge, Function};

const UNREACHABLE: u32 = u32::MAX;

pub struct Cfg {
    /// The reachable blocks in reverse postorder: each before its successors, but for back edges.
    pub order: Vec<Block>,
    /// The reachable sources of the edges into each block, in `order`, once for each edge.
    pub preds: SecondaryMap<Block, SmallVec<[Block; 4]>>,
    /// The blocks in the order in which the depth-first search entered them.
    pub(crate) preorder: Vec<SearchNode>,
    ranks: SecondaryMap<Block, u32>,
}

/// A block in the tree of the depth-first search.
#[derive(Clone, Copy)]
pub(crate) struct SearchNode {
    pub block: Block,
    /// The parent's index in [`Cfg::preorder`].
    pub parent: u32,
}

/// A block on the current path of the depth-first search.
struct Visit<'a> {
    block: Block,
    preorder_index: u32,
    unvisited_edges: &'a [Edge],
}

impl Cfg {
    pub fn new(func: &Function) -> Cfg {
        let mut cfg = Cfg {
            order: Vec::with_capacity(func.blocks.len()),
            preds: SecondaryMap::with_capacity(func.blocks.len()),
            preorder: Vec::new(),
            ranks: SecondaryMap::with_default(UNREACHABLE),
        };
        cfg.ranks.resize(func.blocks.len());
        let mut path = vec![cfg.enter(func, Block::ENTRY, 0)];
        while let Some(visit) = path.last_mut() {
            // Taking the last edge first puts the first edge's target first, as in the source.
            let Some(edge) = visit.unvisited_edges.split_off_last() else {
                cfg.order.push(visit.block);
                path.pop();
                continue;
            };
            if !cfg.is_reachable(edge.block) {
                let next = cfg.enter(func, edge.block, visit.preorder_index);
                path.push(next);
            }
        }
        cfg.order.reverse();
        for (rank, &block) in cfg.order.iter().enumerate() {
            cfg.ranks[block] = rank as u32;
            for edge in func.blocks[block].term.edges() {
                cfg.preds[edge.block].push(block);
            }
        }
        cfg
    }

    fn enter<'a>(&mut self, func: &'a Function, block: Block, parent: u32) -> Visit<'a> {
        // Any rank marks the block as reached. The real one is known when the search ends.
        self.ranks[block] = 0;
        self.preorder.push(SearchNode { block, parent });
        Visit {
            block,
            preorder_index: self.preorder.len() as u32 - 1,
            unvisited_edges: func.blocks[block].term.edges(),
        }
    }

    pub fn is_reachable(&self, block: Block) -> bool {
        self.ranks[block] != UNREACHABLE
    }

    /// A reachable block's index in `order`.
    pub fn rank(&self, block: Block) -> usize {
        self.ranks[block] as usize
    }

    /// The edges into a block, each as its source and its index among the source's edges.
    pub fn edges_into(&self, func: &Function, block: Block) -> SmallVec<[(Block, usize); 4]> {
        let mut edges: SmallVec<[(Block, usize); 4]> = SmallVec::new();
        for &pred in &self.preds[block] {
            let first_leads_here = func.blocks[pred].term.edges()[0].block == block;
            let first_is_listed = edges.last() == Some(&(pred, 0));
            let index = if first_leads_here && !first_is_listed {
                0
            } else {
                1
            };
            edges.push((pred, index));
        }
        edges
    }
}
