//! Natural loops and their nesting.
//!
//! A back edge leads from a *latch* to a *header* that dominates it. The header's loop is every
//! block that reaches a latch without passing the header.
//!
//! ```text
//! b0 -> b1    b1 -> b2, b3    b2 -> b1   =>   one loop: header b1, latch b2, exit from b1 to b3
//! ```
//!
//! Needs a reducible graph, which is all that front ends and passes make. A cycle with two entries
//! has no header, and would not be found.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use crate::{Block, Cfg, Dominators, Function, Loop};

pub struct Loops {
    /// Each loop comes before the loops around it.
    pub all: PrimaryMap<Loop, LoopData>,
    innermost: SecondaryMap<Block, Option<Loop>>,
}

pub struct LoopData {
    pub header: Block,
    pub parent: Option<Loop>,
    pub children: Vec<Loop>,
    /// 1 for an outermost loop.
    pub depth: u32,
    /// Its blocks and those of the loops inside it, in reverse postorder.
    pub blocks: Vec<Block>,
    /// The sources of its back edges.
    pub latches: Vec<Block>,
    /// Its number and those of the loops inside it, in a preorder of the nest.
    numbers: Range<u32>,
}

impl Loops {
    pub fn new(cfg: &Cfg, dominators: &Dominators) -> Loops {
        let mut loops = Loops {
            all: PrimaryMap::new(),
            innermost: SecondaryMap::new(),
        };
        // An inner header comes after the outer ones, so this order finds inner loops first.
        for &header in cfg.order.iter().rev() {
            let latches: Vec<Block> = cfg.preds[header]
                .iter()
                .copied()
                .filter(|&pred| dominators.dominates(header, pred))
                .collect();
            if !latches.is_empty() {
                loops.discover(cfg, header, latches);
            }
        }
        loops.number();
        for &block in &cfg.order {
            let mut around = loops.innermost[block];
            while let Some(id) = around {
                loops.all[id].blocks.push(block);
                around = loops.all[id].parent;
            }
        }
        loops
    }

    /// Sets the depths, and numbers the loops so that [`Loops::contains`] is one test of a range.
    fn number(&mut self) {
        let mut sizes = SecondaryMap::with_default(1);
        for (id, data) in self.all.iter() {
            if let Some(parent) = data.parent {
                sizes[parent] += sizes[id];
            }
        }
        let mut next_inside = SecondaryMap::<Loop, u32>::new();
        let mut next_outermost = 0;
        for id in self.all.keys().rev() {
            let parent = self.all[id].parent;
            let next = match parent {
                Some(parent) => &mut next_inside[parent],
                None => &mut next_outermost,
            };
            let first = *next;
            *next += sizes[id];
            next_inside[id] = first + 1;
            self.all[id].numbers = first..first + sizes[id];
            self.all[id].depth = parent.map_or(1, |parent| self.all[parent].depth + 1);
        }
    }

    /// Walks back from the latches to the header, adopting the loops already found on the way.
    fn discover(&mut self, cfg: &Cfg, header: Block, latches: Vec<Block>) {
        let mut pending = latches.clone();
        let id = self.all.push(LoopData {
            header,
            parent: None,
            children: vec![],
            depth: 0,
            blocks: vec![],
            latches,
            numbers: 0..0,
        });
        self.innermost[header] = Some(id);
        while let Some(block) = pending.pop() {
            match self.around(block).last() {
                None => {
                    self.innermost[block] = Some(id);
                    pending.extend(&cfg.preds[block]);
                }
                Some(inner) if inner != id => {
                    self.all[inner].parent = Some(id);
                    self.all[id].children.push(inner);
                    pending.extend(&cfg.preds[self.all[inner].header]);
                }
                Some(_) => {}
            }
        }
    }

    pub fn innermost(&self, block: Block) -> Option<Loop> {
        self.innermost[block]
    }

    /// The loops that hold a block, from the innermost out.
    pub fn around(&self, block: Block) -> impl Iterator<Item = Loop> {
        std::iter::successors(self.innermost[block], |&id| self.all[id].parent)
    }

    pub fn depth(&self, block: Block) -> u32 {
        self.innermost[block].map_or(0, |id| self.all[id].depth)
    }

    pub fn contains(&self, id: Loop, block: Block) -> bool {
        let Some(inner) = self.innermost[block] else {
            return false;
        };
        self.all[id]
            .numbers
            .contains(&self.all[inner].numbers.start)
    }

    /// The loop that starts at this block.
    pub fn headed_by(&self, block: Block) -> Option<Loop> {
        self.innermost[block].filter(|&id| self.all[id].header == block)
    }

    /// The edges that leave a loop, each as its source and its index among the source's edges.
    pub fn exits(&self, func: &Function, id: Loop) -> Vec<(Block, usize)> {
        let mut exits = Vec::new();
        for &block in &self.all[id].blocks {
            for (index, edge) in func.blocks[block].term.edges().iter().enumerate() {
                if !self.contains(id, edge.block) {
                    exits.push((block, index));
                }
            }
        }
        exits
    }
}

impl std::ops::Index<Loop> for Loops {
    type Output = LoopData;

    fn index(&self, id: Loop) -> &LoopData {
        &self.all[id]
    }
}
