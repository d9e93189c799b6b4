//! When each value is needed next.
//!
//! The allocator's one measure is *urgency*: the chance that a value is used before a call wipes the registers anyway,
//! discounted by the distance to that use. Evicting the least urgent value is Belady's rule, extended over branches.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Liveness, Value};

use crate::machine::{MachineFunc, MachineOp};
use crate::registers::{Reg, RegSet};

/// What is left of a use's urgency one instruction earlier.
const DISCOUNT: f64 = 0.99;
/// Each sweep carries urgency over one more back edge.
const MAX_SWEEPS: u32 = 5;

/// The next use of a value within a block; one after the block counts as at its end, with less weight.
#[derive(Clone, Copy, Debug)]
pub struct NextUse {
    at: u32,
    weight: f64,
}

#[derive(Clone, Default)]
pub struct BlockUsage {
    /// The values that are live at the start, parameters included, in order.
    pub entry: Vec<(Value, NextUse)>,
    /// For each instruction's uses and then its definitions, the next use after it, or `None` for the last.
    pub after: Vec<Option<NextUse>>,
    /// For each position, that of the first wiping call from there on.
    wipes: Vec<u32>,
}

impl BlockUsage {
    pub fn urgency(&self, next: NextUse, position: usize) -> f64 {
        if self.wipes[position] < next.at {
            0.0
        } else {
            next.weight * DISCOUNT.powi(next.at as i32 - position as i32)
        }
    }

    /// The urgency at the start, if the value is live there.
    pub fn at_entry(&self, value: Value) -> Option<f64> {
        let index = self
            .entry
            .binary_search_by_key(&value, |entry| entry.0)
            .ok()?;
        Some(self.urgency(self.entry[index].1, 0))
    }
}

pub struct Usage {
    pub liveness: Liveness,
    pub blocks: SecondaryMap<Block, BlockUsage>,
    /// The registers that calls change while a value is live, apart from the calls that wipe.
    pub crossed: SecondaryMap<Value, RegSet>,
    /// The register in which a call or a return wants a value.
    pub wanted: SecondaryMap<Value, Option<Reg>>,
}

impl Usage {
    pub fn new(func: &MachineFunc) -> Usage {
        let cfg = &func.shape.cfg;
        let mut uses = Vec::new();
        for &block in &cfg.order {
            let values = func.blocks[block].insts.iter().flat_map(|inst| &inst.uses);
            uses.extend(
                values
                    .filter(|&&value| func.def_blocks[value] != block)
                    .map(|&value| (value, block)),
            );
        }
        let liveness = Liveness::of_uses(cfg, &func.def_blocks, uses);
        let (blocks, crossed, wanted) = Default::default();
        let mut usage = Usage {
            liveness,
            blocks,
            crossed,
            wanted,
        };
        let depth = func
            .shape
            .loops
            .all
            .values()
            .map(|data| data.depth + 1)
            .max()
            .unwrap_or(0);
        let mut live = SecondaryMap::new();
        for _ in 0..(depth + 1).min(MAX_SWEEPS) {
            cfg.order
                .iter()
                .rev()
                .for_each(|&block| usage.scan(func, block, &mut live));
        }
        usage
    }

    /// Walks a block backwards. `live` holds each live value's next and last use, and is empty before and after.
    fn scan(
        &mut self,
        func: &MachineFunc,
        block: Block,
        live: &mut SecondaryMap<Value, Option<(NextUse, u32)>>,
    ) {
        let data = &func.blocks[block];
        let end = data.insts.len() as u32;
        for (index, &successor) in data.successors().iter().enumerate() {
            let chance = func.frequencies.edge(block, index) / func.frequencies.block(block);
            for &value in &self.liveness.live_in[successor] {
                let urgency = self.blocks[successor].at_entry(value).unwrap_or(0.0);
                live[value]
                    .get_or_insert((
                        NextUse {
                            at: end,
                            weight: 0.0,
                        },
                        end,
                    ))
                    .0
                    .weight += chance * urgency;
            }
        }
        let mut usage = BlockUsage {
            wipes: vec![u32::MAX; data.insts.len() + 1],
            ..BlockUsage::default()
        };
        // Each distinct set of clobbers, with the nearest call that has it.
        let mut calls: Vec<(RegSet, u32)> = Vec::new();
        let crossing = |calls: &[(RegSet, u32)], last: u32| {
            calls
                .iter()
                .filter(|call| call.1 < last)
                .fold(RegSet::EMPTY, |all, call| all | call.0)
        };
        for (position, inst) in data.insts.iter().enumerate().rev() {
            let at = position as u32;
            for &value in inst.defs.iter().rev() {
                let range = live[value].take();
                self.crossed[value] |= crossing(&calls, range.map_or(0, |range| range.1));
                usage.after.push(range.map(|range| range.0));
            }
            usage.after.extend(
                inst.uses
                    .iter()
                    .rev()
                    .map(|&value| live[value].map(|range| range.0)),
            );
            usage.wipes[position] = usage.wipes[position + 1];
            if let MachineOp::Call(call) = &inst.op {
                if call.wipes() {
                    usage.wipes[position] = at;
                } else {
                    calls.retain(|earlier| earlier.0 != call.clobbers);
                    calls.push((call.clobbers, at));
                }
            }
            for (index, &value) in inst.uses.iter().enumerate() {
                let (next, _) = live[value].get_or_insert((NextUse { at, weight: 0.0 }, at));
                match &inst.op {
                    MachineOp::Jump(target) => {
                        let param = func.blocks[*target].params[index];
                        next.weight = next
                            .weight
                            .max(self.blocks[*target].at_entry(param).unwrap_or(0.0));
                    }
                    MachineOp::Check(..) if index >= 2 => {}
                    _ => *next = NextUse { at, weight: 1.0 },
                }
                match &inst.op {
                    MachineOp::Call(call) => self.wanted[value] = Some(call.args[index]),
                    MachineOp::Return if index > 0 => {
                        self.wanted[value] = Some(func.result_regs[index - 1])
                    }
                    _ => {}
                }
            }
        }
        usage.after.reverse();
        for &value in self.liveness.live_in[block].iter().chain(&data.params) {
            if let Some((next, last)) = live[value].take() {
                self.crossed[value] |= crossing(&calls, last);
                usage.entry.push((value, next));
            }
        }
        usage.entry.sort_unstable_by_key(|entry| entry.0);
        // What is left are the constants whose home is this block.
        data.insts
            .iter()
            .flat_map(|inst| &inst.uses)
            .for_each(|&value| live[value] = None);
        for &successor in data.successors() {
            self.liveness.live_in[successor]
                .iter()
                .for_each(|&value| live[value] = None);
        }
        self.blocks[block] = usage;
    }
}
