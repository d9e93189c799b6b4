//! A guess at how many registers each loop has to spare, for the passes that trade a register for a load.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Costs, Function, HashSet, Liveness, Loop, Shape, Value};

/// The registers that are left for the values within a block.
const TEMPORARIES: usize = 4;

pub fn spare_registers(func: &Function, shape: &Shape, costs: &Costs) -> SecondaryMap<Loop, usize> {
    let mut spare = needed_registers(func, shape);
    spare
        .values_mut()
        .for_each(|count| *count = (costs.registers as usize).saturating_sub(*count));
    spare
}

/// What a loop only carries through does not count, since the allocator can leave that in memory.
pub fn needed_registers(func: &Function, shape: &Shape) -> SecondaryMap<Loop, usize> {
    let liveness = Liveness::new(func, &shape.cfg);
    let mut needed = SecondaryMap::new();
    for (id, data) in shape.loops.all.iter() {
        let own = || {
            data.blocks
                .iter()
                .copied()
                .filter(|&block| shape.loops.innermost(block) == Some(id))
        };
        let used: HashSet<Value> = own().flat_map(|block| func.uses(block)).collect();
        let live = |block| {
            liveness.live_in[block]
                .iter()
                .filter(|it| used.contains(*it))
                .count()
                + func.blocks[block].params.len()
        };
        needed[id] = own().map(live).max().unwrap_or(0) + TEMPORARIES;
    }
    needed
}
