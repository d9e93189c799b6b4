//! The result of register allocation: where each operand is, and the copies that bring it there.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use mxc_ir::parallel_copy::{self, Move};
use mxc_ir::{Block, HashMap, Pos, Value};
use smallvec::SmallVec;

use crate::machine::{Constant, MachineFunc, MachineOp};
use crate::registers::{Reg, RegSet};

/// A spill slot, which is one word of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    /// The slot that the values of this web share.
    Web(Value),
    /// Breaks a cycle in a parallel copy.
    Temporary,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    Reg(Reg),
    Slot(Slot),
    /// Copying from here rematerializes the constant.
    Constant(Constant),
}

impl Location {
    pub fn is_reg(self) -> bool {
        matches!(self, Location::Reg(_))
    }

    pub fn is_slot(self) -> bool {
        matches!(self, Location::Slot(_))
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    /// The block's next instruction, with the locations of its uses and then of its definitions.
    Inst(SmallVec<[Location; 3]>),
    /// A move, a spill, a reload or a rematerialization.
    Copy(Move<Location>),
}

pub struct Allocation {
    pub steps: SecondaryMap<Block, Vec<Step>>,
}

impl Allocation {
    /// The index of each used slot among the frame's slots.
    pub fn slots(&self) -> HashMap<Slot, u32> {
        let mut slots = HashMap::default();
        for step in self.steps.values().flatten() {
            let locations: &[Location] = match step {
                Step::Inst(locations) => locations,
                Step::Copy(copy) => &[copy.to, copy.from],
            };
            for &location in locations {
                if let Location::Slot(slot) = location {
                    let next = slots.len() as u32;
                    slots.entry(slot).or_insert(next);
                }
            }
        }
        slots
    }

    /// Every register that the function or its callees write.
    pub fn clobbers(&self, func: &MachineFunc) -> RegSet {
        let mut clobbers = RegSet::EMPTY;
        for (block, steps) in self.steps.iter() {
            let mut position = 0;
            for step in steps {
                let inst = &func.blocks[block].insts[position];
                let written: &[Location] = match step {
                    Step::Copy(copy) => &[copy.to],
                    Step::Inst(locations) => {
                        position += 1;
                        if let MachineOp::Call(call) = &inst.op {
                            clobbers |= call.clobbers;
                        }
                        &locations[locations.len() - inst.defs.len()..]
                    }
                };
                for &location in written {
                    if let Location::Reg(reg) = location {
                        clobbers.insert(reg);
                    }
                }
            }
        }
        clobbers & RegSet::ALL
    }

    /// The expected cost of all spills and reloads in one call of the function.
    pub fn spill_cost(&self, func: &MachineFunc, access_cost: u32) -> f64 {
        let mut cost = 0.0;
        for (block, steps) in self.steps.iter() {
            for step in steps {
                if let Step::Copy(copy) = step
                    && (copy.to.is_slot() || copy.from.is_slot())
                {
                    cost += func.frequencies.block(block) * f64::from(access_cost);
                }
            }
        }
        cost
    }

    /// The spilled webs, each with the source position of its first store, for the reports.
    pub fn spilled(&self, func: &MachineFunc) -> BTreeMap<Value, Pos> {
        let mut spilled = BTreeMap::new();
        for (block, steps) in self.steps.iter() {
            let mut position = 0;
            for step in steps {
                match step {
                    Step::Inst(_) => position += 1,
                    Step::Copy(copy) => {
                        if let Location::Slot(Slot::Web(web)) = copy.to {
                            let pos = func.blocks[block].insts[position].pos;
                            spilled.entry(web).or_insert(pos);
                        }
                    }
                }
            }
        }
        spilled
    }
}

/// Orders a parallel copy, with a temporary that its moves leave alone.
pub fn sequentialize(copies: Vec<Move<Location>>) -> Vec<Move<Location>> {
    // A copy between two slots goes through the scratch register.
    let scratch_is_taken = copies
        .iter()
        .any(|copy| copy.to != copy.from && copy.to.is_slot() && copy.from.is_slot());
    let temporary = if scratch_is_taken {
        Location::Slot(Slot::Temporary)
    } else {
        Location::Reg(Reg::SCRATCH)
    };
    parallel_copy::sequentialize(copies, temporary)
}
