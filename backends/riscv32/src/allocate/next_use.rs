//! Next-use analysis: estimates how soon each value is needed.
//!
//! Belady's rule evicts the value whose next use is furthest off. *Urgency* extends that rule over
//! branches: it is the probability that a value is used, discounted by the distance to the use.
//!
//! ```text
//! v2 = add v0, v0        here v0 has urgency 1,
//! branch v2, b1, b2      and v1 about 0.5, if only b1 uses it
//! ```
//!
//! Needs liveness and block frequencies. The trap is a *barrier*, a call that clobbers nearly all
//! registers. A value must be spilled there anyway, so a use after it gives no urgency before it.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Liveness, Value};

use crate::machine::{MachineFunc, MachineInst, MachineOp, REGISTER_OPERANDS};
use crate::registers::{Reg, RegSet};

/// What is left of a use's urgency one instruction earlier.
const DISCOUNT: f64 = 0.99;
/// Bounds the sweeps over a function. Each carries urgency over one more back edge.
const MAX_SWEEPS: u32 = 5;

/// The next use of a value. One in a later block counts as at this block's end, with less weight.
#[derive(Clone, Copy, Debug)]
pub struct NextUse {
    position: u32,
    weight: f64,
}

#[derive(Clone, Default)]
pub struct BlockUses {
    /// The values that are live at the start, parameters included, sorted.
    pub at_entry: Vec<(Value, NextUse)>,
    /// For each instruction's uses and then its definitions, the next use after that instruction.
    /// `None` means that the value is dead.
    pub after_operands: Vec<Option<NextUse>>,
    /// For each position, that of the first barrier from there on.
    next_barrier: Vec<u32>,
}

impl BlockUses {
    pub fn urgency(&self, next: NextUse, position: usize) -> f64 {
        if self.next_barrier[position] < next.position {
            return 0.0;
        }
        let distance = next.position as i32 - position as i32;
        next.weight * DISCOUNT.powi(distance)
    }

    pub fn is_live_at_entry(&self, value: Value) -> bool {
        self.first_use(value).is_some()
    }

    fn urgency_at_entry(&self, value: Value) -> f64 {
        self.first_use(value)
            .map_or(0.0, |next| self.urgency(next, 0))
    }

    fn first_use(&self, value: Value) -> Option<NextUse> {
        let index = self
            .at_entry
            .binary_search_by_key(&value, |&(live, _)| live)
            .ok()?;
        let (_, next) = self.at_entry[index];
        Some(next)
    }
}

#[derive(Default)]
pub struct NextUses {
    pub blocks: SecondaryMap<Block, BlockUses>,
    /// The registers that calls, other than barriers, clobber while a value is live.
    pub clobbered_while_live: SecondaryMap<Value, RegSet>,
    /// The register in which a call or a return passes a value.
    pub passed_in: SecondaryMap<Value, Option<Reg>>,
}

impl NextUses {
    pub fn new(func: &MachineFunc, liveness: &Liveness) -> NextUses {
        let depths = func.shape.loops.all.values().map(|data| data.depth);
        let sweeps = match depths.max() {
            Some(depth) => (depth + 2).min(MAX_SWEEPS),
            None => 1,
        };
        let mut scan = Scan {
            func,
            liveness,
            out: NextUses::default(),
            live: SecondaryMap::new(),
            calls: Vec::new(),
        };
        for _ in 0..sweeps {
            for &block in func.shape.cfg.order.iter().rev() {
                scan.block(block);
            }
        }
        scan.out
    }
}

/// The part of a live range that lies between the scan and the end of the block.
#[derive(Clone, Copy)]
struct LiveRange {
    next: NextUse,
    end: u32,
}

impl LiveRange {
    fn ending_at(position: u32) -> LiveRange {
        LiveRange {
            next: NextUse {
                position,
                weight: 0.0,
            },
            end: position,
        }
    }
}

struct CallSite {
    clobbers: RegSet,
    position: u32,
}

/// Goes through a block from its end to its start.
struct Scan<'a> {
    func: &'a MachineFunc<'a>,
    liveness: &'a Liveness,
    out: NextUses,
    /// The values that are live where the scan stands. It is empty between blocks.
    live: SecondaryMap<Value, Option<LiveRange>>,
    /// The calls that the scan has passed. Of those with equal clobbers only the nearest matters.
    calls: Vec<CallSite>,
}

impl Scan<'_> {
    fn block(&mut self, block: Block) {
        let data = &self.func.blocks[block];
        let mut uses = BlockUses {
            next_barrier: vec![u32::MAX; data.insts.len() + 1],
            ..BlockUses::default()
        };
        self.start_from_successors(block);
        for (position, inst) in data.insts.iter().enumerate().rev() {
            for &value in inst.defs.iter().rev() {
                let next = self.close_range(value);
                uses.after_operands.push(next);
            }
            for &value in inst.uses.iter().rev() {
                uses.after_operands
                    .push(self.live[value].map(|range| range.next));
            }
            uses.next_barrier[position] = uses.next_barrier[position + 1];
            if let MachineOp::Call(call) = &inst.op {
                if call.is_barrier() {
                    uses.next_barrier[position] = position as u32;
                } else {
                    self.calls.retain(|later| later.clobbers != call.clobbers);
                    self.calls.push(CallSite {
                        clobbers: call.clobbers,
                        position: position as u32,
                    });
                }
            }
            self.record_uses(inst, position as u32);
        }
        uses.after_operands.reverse();
        for &value in self.liveness.live_in[block].iter().chain(&data.params) {
            if let Some(next) = self.close_range(value) {
                uses.at_entry.push((value, next));
            }
        }
        uses.at_entry.sort_unstable_by_key(|&(value, _)| value);
        self.out.blocks[block] = uses;
        self.reset(block);
    }

    /// A value's weight at the end of a block is its expected urgency in the next one.
    fn start_from_successors(&mut self, block: Block) {
        let frequencies = self.func.frequencies;
        let data = &self.func.blocks[block];
        let end = data.insts.len() as u32;
        for (index, &successor) in data.successors().iter().enumerate() {
            let probability = frequencies.edge(block, index) / frequencies.block(block);
            for &value in &self.liveness.live_in[successor] {
                let urgency = self.out.blocks[successor].urgency_at_entry(value);
                let range = self.live[value].get_or_insert(LiveRange::ending_at(end));
                range.next.weight += probability * urgency;
            }
        }
    }

    fn record_uses(&mut self, inst: &MachineInst, position: u32) {
        for (index, &value) in inst.uses.iter().enumerate() {
            let range = self.live[value].get_or_insert(LiveRange::ending_at(position));
            match &inst.op {
                // An argument is only as urgent as the parameter that receives it.
                MachineOp::Jump(target) => {
                    let param = self.func.blocks[*target].params[index];
                    let urgency = self.out.blocks[*target].urgency_at_entry(param);
                    range.next.weight = range.next.weight.max(urgency);
                }
                // The details of a check are read only if it fails, and need no register.
                MachineOp::Check(..) if index >= REGISTER_OPERANDS => {}
                _ => {
                    range.next = NextUse {
                        position,
                        weight: 1.0,
                    }
                }
            }
            match &inst.op {
                MachineOp::Call(call) => self.out.passed_in[value] = Some(call.args[index]),
                // A return's first operand is the return address.
                MachineOp::Return if index > 0 => {
                    self.out.passed_in[value] = Some(self.func.result_regs[index - 1]);
                }
                _ => {}
            }
        }
    }

    /// Notes the calls that a value lives across from here on, and returns its first use, if any.
    fn close_range(&mut self, value: Value) -> Option<NextUse> {
        let range = self.live[value].take()?;
        for call in &self.calls {
            if call.position < range.end {
                self.out.clobbered_while_live[value] |= call.clobbers;
            }
        }
        Some(range.next)
    }

    /// No instruction defines a constant, so those that belong to this block still count as live.
    fn reset(&mut self, block: Block) {
        let data = &self.func.blocks[block];
        for &value in data.insts.iter().flat_map(|inst| &inst.uses) {
            self.live[value] = None;
        }
        for &successor in data.successors() {
            for &value in &self.liveness.live_in[successor] {
                self.live[value] = None;
            }
        }
        self.calls.clear();
    }
}
