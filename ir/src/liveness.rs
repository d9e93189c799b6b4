//! Liveness analysis: finds the values that are still needed at the start of each block.
//!
//! ```text
//! b0(v0):  v1 = add v0, 1;  jump b1        live in: nothing
//! b1:      branch v0, b1, b2               live in: v0, v1
//! b2:      return v1                       live in: v1
//! ```
//!
//! Needs SSA form. A value has one definition there, so no data-flow iteration is needed: the
//! value is live on every path back from a use to that definition. The trap is that a block's
//! parameters are not live into it, and that an edge's arguments are uses in the edge's source.

use cranelift_entity::SecondaryMap;

use crate::{Block, Cfg, Function, Terminator, Value};

pub struct Liveness {
    /// The values that are live at the start of each block, sorted.
    pub live_in: SecondaryMap<Block, Vec<Value>>,
}

impl Liveness {
    /// Leaves out constants, which are available everywhere.
    pub fn new(func: &Function, cfg: &Cfg) -> Liveness {
        let def_blocks = func.def_blocks();
        let mut uses = Vec::new();
        for &block in &cfg.order {
            for value in func.uses(block) {
                if def_blocks[value] != block && !func.is_constant(value) {
                    uses.push((value, block));
                }
            }
        }
        Liveness::of_uses(cfg, &def_blocks, uses)
    }

    /// Takes each use as a value and the block that reads it. The back ends call this, because
    /// instruction selection has changed which values a block reads.
    ///
    /// The time is proportional to the total length of the live ranges.
    pub fn of_uses(
        cfg: &Cfg,
        def_blocks: &SecondaryMap<Value, Block>,
        mut uses: Vec<(Value, Block)>,
    ) -> Liveness {
        uses.retain(|&(value, block)| def_blocks[value] != block);
        // Taking the values in order keeps each list sorted, with the current value at its end.
        uses.sort_unstable();
        let mut live_in: SecondaryMap<Block, Vec<Value>> =
            SecondaryMap::with_capacity(cfg.order.len());
        let mut pending = Vec::new();
        for (value, block) in uses {
            pending.push(block);
            while let Some(block) = pending.pop() {
                let is_visited = live_in[block].last() == Some(&value);
                if block != def_blocks[value] && !is_visited {
                    live_in[block].push(value);
                    pending.extend(&cfg.preds[block]);
                }
            }
        }
        Liveness { live_in }
    }

    pub fn is_live_in(&self, block: Block, value: Value) -> bool {
        self.live_in[block].binary_search(&value).is_ok()
    }

    /// What is live where a terminator leads, once for each edge. The terminator's own uses are not included.
    pub fn live_after(&self, term: &Terminator) -> impl Iterator<Item = Value> {
        term.edges()
            .iter()
            .flat_map(|edge| self.live_in[edge.block].iter().copied())
    }
}
