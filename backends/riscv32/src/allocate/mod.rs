//! Register allocation on SSA form, for a machine on which a move costs 1 and a spill 128.
//!
//! ```text
//! v2 = add v0, v1          add  a0, a0, a1
//! call f             =>    mv   s0, a0          f leaves s0 alone, so v2 is not spilled
//! v3 = addi v2, 1          call f
//!                          addi a0, s0, 1
//! ```
//!
//! 1. `next_use` estimates how soon each value is needed.
//! 2. `coalesce` groups block parameters with their arguments into *webs*.
//! 3. `walk` goes through the blocks and assigns registers. When it needs room it evicts the least
//!    urgent value, which splits that value's live range. An evicted constant is rematerialized.
//! 4. `spill` places the stores of the evicted values where they run least often.
//!
//! Needs a function without critical edges. Leaves its instructions as they are, and returns the
//! locations of their operands and the copies between them, which `check` can verify.
//!
//! The trap is a loop header, whose registers are chosen before its body is seen. It first keeps
//! all the values it can. Those that the loop then evicts more often than it uses them are spilled
//! before the loop instead, and the walk is repeated.

mod allocation;
mod check;
mod coalesce;
mod next_use;
mod plan;
mod register_file;
mod spill;
mod walk;

use crate::machine::MachineFunc;
pub use allocation::{Allocation, Location, Slot, Step, sequentialize};
pub use check::check;
pub use plan::Constraints;
use plan::Plan;
use walk::Walk;

/// The fewest registers with which every instruction can be given its operands.
pub const MIN_REGISTERS: usize = 3;
/// Bounds the walks over one function.
const MAX_WALKS: usize = 4;

pub fn allocate(func: &MachineFunc, constraints: Constraints) -> Allocation {
    let mut plan = Plan::new(func, constraints);
    let mut walk = Walk::run(&plan);
    for _ in 1..MAX_WALKS {
        let thrashing = walk.thrashing_webs();
        if thrashing.is_empty() {
            break;
        }
        plan.spilled_at_header.extend(thrashing);
        walk = Walk::run(&plan);
    }
    spill::place_stores(walk)
}
