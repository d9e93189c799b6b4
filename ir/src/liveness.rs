//! Which values are live into each block.

use cranelift_entity::SecondaryMap;

use crate::{Block, Cfg, Function, Value};

pub struct Liveness {
    /// The values defined elsewhere that a block, or one after it, reads; in order, without constants.
    pub live_in: SecondaryMap<Block, Vec<Value>>,
}

impl Liveness {
    pub fn new(func: &Function, cfg: &Cfg) -> Liveness {
        let def_blocks = func.def_blocks();
        let mut uses: Vec<(Value, Block)> = Vec::new();
        for &block in &cfg.order {
            let outside = func
                .uses(block)
                .filter(|&value| def_blocks[value] != block && !func.is_constant(value));
            uses.extend(outside.map(|value| (value, block)));
        }
        Liveness::of_uses(cfg, &def_blocks, uses)
    }

    /// Walks back from each use to the definition, so the time is the total length of the live ranges.
    pub fn of_uses(
        cfg: &Cfg,
        def_blocks: &SecondaryMap<Value, Block>,
        mut uses: Vec<(Value, Block)>,
    ) -> Liveness {
        uses.sort_unstable();
        let mut live_in: SecondaryMap<Block, Vec<Value>> =
            SecondaryMap::with_capacity(cfg.order.len());
        let mut pending = Vec::new();
        for (value, block) in uses {
            pending.push(block);
            while let Some(block) = pending.pop() {
                if block != def_blocks[value] && live_in[block].last() != Some(&value) {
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
}
