//! Levels: numbers that order values by the loop in which they last change.
//!
//! ```text
//! n = ..                level 0
//! for i in 0..n         level 1
//!     for j in 0..n     level 2      so in n + j + i, the part n + i can leave this loop
//! ```
//!
//! The level rises by one wherever the way down the dominator tree enters or leaves a loop. A value that is available in a
//! loop is therefore invariant in it exactly if its level is below the header's.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Function, Shape, Value};
use smallvec::SmallVec;

/// What an operation costs once it is hoisted out of a loop, as a share.
const HOISTED: f32 = 0.125;
/// Bounds the loops that an operation is credited for leaving.
const MAX_LOOPS_LEFT: usize = 3;

pub struct Levels {
    blocks: SecondaryMap<Block, u32>,
    pub values: SecondaryMap<Value, u32>,
}

/// The levels of the innermost loops around a block.
#[derive(Clone, Default)]
pub struct LoopsAround(SmallVec<[u32; MAX_LOOPS_LEFT]>);

impl Levels {
    pub fn new(func: &Function, shape: &Shape) -> Levels {
        let mut blocks = SecondaryMap::new();
        let mut values = SecondaryMap::with_capacity(func.value_count());
        for &block in &shape.cfg.order {
            if let Some(above) = shape.dominators.parent(block) {
                let changes_loop = shape.loops.innermost(block) != shape.loops.innermost(above);
                blocks[block] = blocks[above] + u32::from(changes_loop);
            }
            for value in func.defs(block) {
                values[value] = blocks[block];
            }
        }
        Levels { blocks, values }
    }

    pub fn of_block(&self, block: Block) -> u32 {
        self.blocks[block]
    }

    pub fn loops_around(&self, shape: &Shape, block: Block) -> LoopsAround {
        let loops = shape.loops.around(block).take(MAX_LOOPS_LEFT);
        LoopsAround(
            loops
                .map(|id| self.blocks[shape.loops[id].header])
                .collect(),
        )
    }
}

impl LoopsAround {
    /// The share of its price that an operation on values of this level costs, since LICM will hoist it.
    pub fn weight(&self, level: u32) -> f32 {
        let left = self.0.iter().filter(|&&header| level < header).count();
        HOISTED.powi(left as i32)
    }
}
