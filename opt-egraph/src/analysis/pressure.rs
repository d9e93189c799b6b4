//! Register pressure: a guess at how many registers each loop needs, for the passes that trade a register for a load.
//!
//! ```text
//! for (i = 0; i < n; i++) sum += a[i];   =>   i, n, sum and a, and a few temporaries
//! ```
//!
//! A value that only lives through a loop does not count, since the allocator can leave it in memory meanwhile.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Cfg, Costs, Function, HashSet, Liveness, Loop, Shape, Value};

/// The registers that are left for the values within a block.
const TEMPORARIES: usize = 4;

pub fn spare_registers(func: &Function, shape: &Shape, costs: &Costs) -> SecondaryMap<Loop, usize> {
    let mut counts = needed_registers(func, shape);
    for count in counts.values_mut() {
        *count = (costs.registers as usize).saturating_sub(*count);
    }
    counts
}

/// A guess at the bytes that a function's frame holds beside its objects: the values that are live at once, less the
/// registers.
pub fn spilled_bytes(func: &Function, costs: &Costs) -> usize {
    if func.insts.len() <= costs.registers as usize {
        return 0;
    }
    let liveness = Liveness::new(func, &Cfg::new(func));
    let mut most = 0;
    for block in func.blocks.values() {
        let live_out = liveness.live_after(&block.term);
        let mut live: HashSet<Value> = live_out.collect();
        for &inst in block.insts.iter().rev() {
            for result in &func.insts[inst].results {
                live.remove(result);
            }
            live.extend(
                func.insts[inst]
                    .args
                    .iter()
                    .copied()
                    .filter(|&arg| !func.is_constant(arg)),
            );
            most = most.max(live.len());
        }
    }
    4 * most.saturating_sub(costs.registers as usize)
}

/// A loop is measured without the loops inside it.
pub fn needed_registers(func: &Function, shape: &Shape) -> SecondaryMap<Loop, usize> {
    let liveness = Liveness::new(func, &shape.cfg);
    let mut needed = SecondaryMap::new();
    for (id, data) in shape.loops.all.iter() {
        let own_blocks: Vec<Block> = data
            .blocks
            .iter()
            .copied()
            .filter(|&block| shape.loops.innermost(block) == Some(id))
            .collect();
        let used: HashSet<Value> = own_blocks
            .iter()
            .flat_map(|&block| func.uses(block))
            .collect();
        let mut most = 0;
        for block in own_blocks {
            let live = liveness.live_in[block]
                .iter()
                .filter(|&value| used.contains(value))
                .count();
            most = most.max(live + func.blocks[block].params.len());
        }
        needed[id] = most + TEMPORARIES;
    }
    needed
}
