//! Orders the blocks so that the frequent edges fall through. A branch costs the same either way; a jump costs extra.

use cranelift_entity::SecondaryMap;
use mxc_ir::Block;

use crate::allocate::Allocation;
use crate::machine::{MachineFunc, MachineOp};

pub struct Layout {
    /// The blocks that have code, the entry first.
    pub order: Vec<Block>,
    /// Where control really goes when it goes to a block: past those that only jump.
    pub destinations: SecondaryMap<Block, Block>,
}

impl Layout {
    pub fn new(func: &MachineFunc, allocation: &Allocation) -> Layout {
        let cfg = &func.shape.cfg;
        let mut destinations: SecondaryMap<Block, Block> = SecondaryMap::new();
        cfg.order
            .iter()
            .for_each(|&block| destinations[block] = block);
        for &block in cfg.order[1..].iter().rev() {
            // Every cycle has a header, which stays, so that an empty endless loop keeps a block.
            if let MachineOp::Jump(target) = func.blocks[block].last().op
                && allocation.steps[block].len() == 1
                && func.shape.loops.headed_by(block).is_none()
            {
                destinations[block] = destinations[target];
            }
        }
        let blocks: Vec<Block> = cfg
            .order
            .iter()
            .copied()
            .filter(|&block| destinations[block] == block)
            .collect();
        let mut edges = Vec::new();
        for &block in &blocks {
            let successors = func.blocks[block].successors();
            // A branch needs no jump as long as either target follows, so plain jumps come first.
            let saving = if successors.len() == 1 { 1.0 } else { 0.6 };
            for (index, &target) in successors.iter().enumerate() {
                let is_taken_back =
                    successors.len() == 2 && cfg.rank(destinations[target]) <= cfg.rank(block);
                let saving = if is_taken_back { 0.0 } else { saving };
                edges.push((
                    saving * func.frequencies.edge(block, index),
                    block,
                    destinations[target],
                ));
            }
        }
        edges.sort_by(|a, b| b.0.total_cmp(&a.0));
        let [mut next, mut previous] =
            [(); 2].map(|()| SecondaryMap::<Block, Option<Block>>::new());
        // For the first and the last block of a chain, the one at its other end.
        let mut other_end = destinations.clone();
        for (_, from, to) in edges {
            if next[from].is_none() && previous[to].is_none() && other_end[from] != to {
                (next[from], previous[to]) = (Some(to), Some(from));
                let (first, last) = (other_end[from], other_end[to]);
                (other_end[first], other_end[last]) = (last, first);
            }
        }
        let heads = blocks.iter().filter(|&&block| previous[block].is_none());
        let order = heads
            .flat_map(|&head| std::iter::successors(Some(head), |&block| next[block]))
            .collect();
        Layout {
            order,
            destinations,
        }
    }
}
