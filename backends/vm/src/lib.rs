//! The bytecode back end and its interpreter.
//!
//! This crate is internal to `mxc`: its items may change in any release.

use mxc_ir::Costs;

/// Nearly every instruction costs one dispatch.
pub const COSTS: Costs = Costs {
    alu: 2,
    multiply: 2,
    divide: 4,
    branch: 2,
    memory: 3,
    call: 12,
    select: 3,
    bulk: 12,
    registers: 200,
    immediate_bits: 32,
    shared_registers: false,
    indexed_access: true,
    native_floats: true,
};
