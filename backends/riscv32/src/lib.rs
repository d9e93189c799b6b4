//! The RV32IMA back end.
//!
//! This crate is internal to `mxc`: its items may change in any release.

use mxc_ir::{Costs, Module};

/// The weights of ravel, the course's simulator.
pub const RAVEL: Costs = Costs {
    alu: 1,
    multiply: 4,
    divide: 8,
    branch: 8,
    memory: 64,
    call: 2,
    select: 4,
    bulk: 128,
    registers: 27,
    immediate_bits: 12,
    shared_registers: true,
    indexed_access: false,
    native_floats: false,
};

/// The weights of REIMU, which the course used later.
pub const REIMU: Costs = Costs { divide: 20, branch: 10, call: 3, ..RAVEL };

#[derive(Clone, Debug)]
pub struct Options {
    pub costs: Costs,
    /// Leaves the allocator few registers, by this seed. The program's behaviour must not change.
    pub stress: Option<u64>,
    /// Checks the register allocation by symbolic execution.
    pub verify: bool,
}

/// Translates an optimized module to one self-contained assembly file.
pub fn compile(_module: &Module, _options: &Options) -> String {
    String::new()
}
