//! Block layout: orders the blocks so that the most frequent edges fall through.
//!
//! ```text
//! b0: beq .. b2    b1: cold; j b3    b2: hot; j b3    b3: ..
//! =>   b0: bne .. b1    b2: hot    b3: ..    b1: cold; j b3
//! ```
//!
//! Edges join blocks into chains, the most valuable edge first, as Pettis and Hansen do. A branch
//! costs the same whether or not it is taken, so only jumps can be saved. Needs the allocation,
//! because only that tells which blocks hold nothing but a jump and can be skipped.

use cranelift_entity::SecondaryMap;
use mxc_ir::Block;

use crate::allocate::Allocation;
use crate::machine::{MachineFunc, MachineOp};

/// What an edge of a branch is worth, where a jump's is worth 1. It is less, because the branch
/// needs no jump as long as either of its targets follows it.
const BRANCH_WEIGHT: f64 = 0.6;

pub struct Layout {
    /// The blocks that have code, the entry first.
    pub order: Vec<Block>,
    /// For each block, the first one from there on that does more than jump.
    pub destinations: SecondaryMap<Block, Block>,
}

impl Layout {
    pub fn new(func: &MachineFunc, allocation: &Allocation) -> Layout {
        let destinations = skip_empty_blocks(func, allocation);
        let mut blocks = func.shape.cfg.order.clone();
        blocks.retain(|&block| destinations[block] == block);
        let mut edges = weighted_edges(func, &blocks, &destinations);
        edges.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        Layout {
            order: chain_blocks(&blocks, &edges),
            destinations,
        }
    }
}

fn skip_empty_blocks(func: &MachineFunc, allocation: &Allocation) -> SecondaryMap<Block, Block> {
    let cfg = &func.shape.cfg;
    let mut destinations = SecondaryMap::new();
    for &block in &cfg.order {
        destinations[block] = block;
    }
    for &block in cfg.order[1..].iter().rev() {
        let MachineOp::Jump(target) = func.blocks[block].terminator().op else {
            continue;
        };
        let only_jumps = allocation.steps[block].len() == 1;
        // A header stays, so that an empty endless loop keeps a block.
        let is_header = func.shape.loops.headed_by(block).is_some();
        if only_jumps && !is_header {
            destinations[block] = destinations[target];
        }
    }
    destinations
}

struct Edge {
    from: Block,
    to: Block,
    /// What is saved if `to` directly follows `from`.
    weight: f64,
}

fn weighted_edges(
    func: &MachineFunc,
    blocks: &[Block],
    destinations: &SecondaryMap<Block, Block>,
) -> Vec<Edge> {
    let cfg = &func.shape.cfg;
    let mut edges = Vec::new();
    for &from in blocks {
        let successors = func.blocks[from].successors();
        for (index, &successor) in successors.iter().enumerate() {
            let to = destinations[successor];
            let saving = if successors.len() == 1 {
                1.0
            } else if cfg.rank(to) <= cfg.rank(from) {
                // A branch back to a header is best taken, with the loop's exit falling through.
                0.0
            } else {
                BRANCH_WEIGHT
            };
            let weight = saving * func.frequencies.edge(from, index);
            edges.push(Edge { from, to, weight });
        }
    }
    edges
}

/// Takes each edge in turn that joins the end of one chain to the start of another.
fn chain_blocks(blocks: &[Block], edges: &[Edge]) -> Vec<Block> {
    let mut next: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    let mut has_previous: SecondaryMap<Block, bool> = SecondaryMap::new();
    // For the first and the last block of a chain, this holds the one at its other end.
    let mut other_end = SecondaryMap::new();
    for &block in blocks {
        other_end[block] = block;
    }
    for &Edge { from, to, .. } in edges {
        let closes_cycle = other_end[from] == to;
        if next[from].is_some() || has_previous[to] || closes_cycle {
            continue;
        }
        next[from] = Some(to);
        has_previous[to] = true;
        let first = other_end[from];
        let last = other_end[to];
        other_end[first] = last;
        other_end[last] = first;
    }
    let mut order = Vec::with_capacity(blocks.len());
    for &first in blocks {
        if !has_previous[first] {
            order.extend(std::iter::successors(Some(first), |&block| next[block]));
        }
    }
    order
}
