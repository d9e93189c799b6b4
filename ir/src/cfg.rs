//! The control-flow graph of a function.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use crate::{Block, Dominators, Function, Loops};

const UNREACHABLE: u32 = u32::MAX;

pub struct Cfg {
    /// The reachable blocks in reverse postorder: each before its successors, but for back edges.
    pub order: Vec<Block>,
    /// The reachable sources of the edges into each block, in `order`, once for each edge.
    pub preds: SecondaryMap<Block, SmallVec<[Block; 4]>>,
    /// The blocks as depth-first search entered them, each with the index in this list of its parent.
    pub(crate) preorder: Vec<(Block, u32)>,
    ranks: SecondaryMap<Block, u32>,
}

impl Cfg {
    pub fn new(func: &Function) -> Cfg {
        let mut ranks = SecondaryMap::with_default(UNREACHABLE);
        ranks.resize(func.blocks.len());
        ranks[Block::ENTRY] = 0;
        let mut order = Vec::with_capacity(func.blocks.len());
        let mut preorder = vec![(Block::ENTRY, 0)];
        // Taking the last edge first puts the first edge's target first in the result, as in the source.
        let mut stack = vec![(
            Block::ENTRY,
            0,
            func.blocks[Block::ENTRY].term.edges().iter().rev(),
        )];
        while let Some((block, index, edges)) = stack.last_mut() {
            match edges.find(|edge| ranks[edge.block] == UNREACHABLE) {
                Some(edge) => {
                    ranks[edge.block] = 0;
                    preorder.push((edge.block, *index));
                    stack.push((
                        edge.block,
                        preorder.len() as u32 - 1,
                        func.blocks[edge.block].term.edges().iter().rev(),
                    ));
                }
                None => {
                    order.push(*block);
                    stack.pop();
                }
            }
        }
        order.reverse();
        let mut preds: SecondaryMap<Block, SmallVec<_>> =
            SecondaryMap::with_capacity(func.blocks.len());
        for (rank, &block) in order.iter().enumerate() {
            ranks[block] = rank as u32;
            func.blocks[block]
                .term
                .edges()
                .iter()
                .for_each(|edge| preds[edge.block].push(block));
        }
        Cfg {
            order,
            preds,
            preorder,
            ranks,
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
            let second = edges.last() == Some(&(pred, 0))
                || func.blocks[pred].term.edges()[0].block != block;
            edges.push((pred, usize::from(second)));
        }
        edges
    }
}

/// The three views of a function's control flow that most passes want together.
pub struct Shape {
    pub cfg: Cfg,
    pub dominators: Dominators,
    pub loops: Loops,
}

impl Shape {
    pub fn new(func: &Function) -> Shape {
        let cfg = Cfg::new(func);
        let dominators = Dominators::new(&cfg);
        let loops = Loops::new(&cfg, &dominators);
        Shape {
            cfg,
            dominators,
            loops,
        }
    }
}
