//! The packed return stack: keeps the return addresses of a recursion in one register.
//!
//! A function that calls itself returns to one of a few known *return sites*, so a few bits are
//! enough to say which. That takes about 20 cycles a call, where saving `ra` takes 128.
//!
//! ```text
//! save ra; call f; restore ra   =>   stack = stack << bits | site; jump f
//! return                        =>   site = stack & mask; stack >>= bits; jump table[site]
//! ```
//!
//! Needs two registers that the function's other calls leave alone. The trap is overflow. The stack
//! starts with a marker bit, and when that reaches the sign bit the register is saved in memory and
//! starts again. This trick pays only under the simulators' weights, so a reader may skip it.

use mxc_ir::{Costs, FuncId};

use crate::allocate::{Allocation, Constraints, MIN_REGISTERS};
use crate::machine::{Callee, MachineFunc, MachineOp};
use crate::registers::{Reg, RegSet};

/// Bounds the bits of one site's number, so that several fit in the register.
const MAX_BITS: u32 = 4;
/// Bounds the function, so that every jump of the table is one instruction.
const MAX_INSTRUCTIONS: usize = 5000;

#[derive(Clone, Copy)]
pub struct ReturnStack {
    /// The width of one return site's number.
    pub bits: u32,
}

impl ReturnStack {
    pub const REG: Reg = Reg::TARGET;
    /// Holds the return address of the outermost call.
    pub const LINK: Reg = Reg::FAR_SCRATCH;
    /// The site that returns to the outermost caller.
    pub const OUTSIDE: u32 = 0;
    /// The site that reloads the register after an overflow.
    pub const RELOAD: u32 = 1;
    /// The sites after the function's calls of itself are numbered from here.
    pub const FIRST_CALL: u32 = 2;

    /// The stack for a function that calls itself, if it can have one.
    pub fn for_recursion(
        id: FuncId,
        func: &MachineFunc,
        constraints: Constraints,
    ) -> Option<ReturnStack> {
        let pool = constraints.pool - ReturnStack::registers();
        if constraints.restores_registers || pool.count() < MIN_REGISTERS {
            return None;
        }
        let mut inst_count = 0;
        let mut own_calls = 0;
        for inst in func.blocks.values().flat_map(|block| &block.insts) {
            inst_count += 1;
            let MachineOp::Call(call) = &inst.op else {
                continue;
            };
            if call.callee == Callee::Func(id) {
                own_calls += 1;
            } else if !(call.clobbers & ReturnStack::registers()).is_empty() {
                return None;
            }
        }
        let site_count = ReturnStack::FIRST_CALL + own_calls;
        let bits = site_count.next_power_of_two().ilog2();
        if own_calls == 0 || bits > MAX_BITS || inst_count > MAX_INSTRUCTIONS {
            return None;
        }
        Some(ReturnStack { bits })
    }

    pub fn registers() -> RegSet {
        RegSet::of(ReturnStack::REG) | RegSet::of(ReturnStack::LINK)
    }

    /// A stack that holds one site. Its marker is where whole shifts bring it to the sign bit.
    pub fn holding(self, site: u32) -> u32 {
        let marker = 1 << (self.bits + 31 % self.bits);
        marker | site
    }

    /// Whether the spills that it saves outweigh its own instructions and its two registers.
    pub fn pays(
        func: &MachineFunc,
        with: &Allocation,
        without: &Allocation,
        costs: &Costs,
    ) -> bool {
        let overhead = f64::from(costs.branch + 10 * costs.alu);
        with.spill_cost(func, costs.memory) + overhead < without.spill_cost(func, costs.memory)
    }
}
