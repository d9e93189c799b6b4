//! Keeps the return addresses of a recursion in one register, a few bits each, instead of on the stack.
//!
//! A function that calls itself returns to one of a few known places. Each call shifts its place's number into the
//! *trail*, and a return shifts it out and jumps through a table. That takes about 20 cycles; saving `ra` takes 128. The
//! trail starts with a marker bit, and goes to the stack only when that reaches the top.

use mxc_ir::{Costs, FuncId};

use crate::allocate::{Allocation, Limits, Location, MIN_REGISTERS, allocate};
use crate::machine::{Callee, Constant, MachineFunc, MachineOp};
use crate::registers::{Reg, RegSet};

/// Bounds the bits of one place's number, so that several fit before the trail is full.
const MAX_BITS: u32 = 4;
/// Bounds the function, so that every jump of the table is one instruction.
const MAX_INSTRUCTIONS: usize = 5000;

#[derive(Clone, Copy)]
pub struct Trail {
    pub bits: u32,
}

impl Trail {
    pub const REG: Reg = Reg::TARGET;
    /// Holds the return address of the outermost call.
    pub const LINK: Reg = Reg::FAR_SCRATCH;
    /// The numbers of the places that are not calls: the outside, and the code that takes a full trail off the stack.
    pub const OUTSIDE: u32 = 0;
    pub const RESUME: u32 = 1;
    pub const FIRST_CALL: u32 = 2;

    /// Allocates a function without its return address, if it is a recursion whose other calls spare the two registers.
    pub fn try_on<'a>(
        id: FuncId,
        func: &MachineFunc<'a>,
        limits: Limits,
    ) -> Option<(Trail, MachineFunc<'a>, Allocation)> {
        let insts = || func.blocks.values().flat_map(|block| &block.insts);
        let calls = insts().filter_map(|inst| {
            if let MachineOp::Call(call) = &inst.op {
                Some(call)
            } else {
                None
            }
        });
        let (own, others): (Vec<_>, Vec<_>) =
            calls.partition(|call| call.callee == Callee::Func(id));
        let bits = (Trail::FIRST_CALL + own.len() as u32)
            .next_power_of_two()
            .ilog2();
        let is_kept = others
            .iter()
            .all(|call| call.clobbers & Trail::registers() == RegSet::EMPTY);
        (!own.is_empty() && bits <= MAX_BITS && is_kept && insts().count() <= MAX_INSTRUCTIONS)
            .then_some(())?;
        let limits = Limits {
            pool: limits.pool - Trail::registers(),
            ..limits
        };
        (!limits.restores && limits.pool.count() >= MIN_REGISTERS).then_some(())?;
        let mut func = func.clone();
        func.replace_return_address(Constant::ReturnTable);
        let allocation = allocate(&func, limits);
        Some((Trail { bits }, func, allocation))
    }

    pub fn registers() -> RegSet {
        RegSet::of(Trail::REG) | RegSet::of(Trail::LINK)
    }

    /// A trail of one place, with the marker where whole shifts will bring it to the sign bit.
    pub fn start(self, place: u32) -> u32 {
        1 << (self.bits + 31 % self.bits) | place
    }

    /// Whether the trail saves more than it costs, with the two registers that it takes.
    pub fn pays(
        func: &MachineFunc,
        with: &Allocation,
        without: &Allocation,
        costs: &Costs,
    ) -> bool {
        let spills = |allocation: &Allocation| -> f64 {
            let spills = allocation
                .copies()
                .filter(|it| matches!(it, (_, Location::Slot(_), _) | (.., Location::Slot(_))));
            spills
                .map(|(block, ..)| func.frequencies.block(block) * f64::from(costs.memory))
                .sum()
        };
        spills(with) + f64::from(costs.branch + 10 * costs.alu) < spills(without)
    }
}
