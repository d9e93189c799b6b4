//! What instructions cost in the two simulators that grade the output.

use mxc_ir::Costs;

/// The weights of ravel, the course's simulator.
pub const RAVEL: Costs = Costs {
    alu: 1,
    multiply: 4,
    divide: 8,
    branch: 8,
    memory: 64,
    call: 2,
    select: 4,
    flag: 2,
    bulk: 128,
    copied_byte: 0,
    formatted_byte: 0,
    format_byte: 0,
    registers: 27,
    immediate_bits: 12,
    shared_registers: true,
    indexed_access: false,
    native_floats: false,
};

/// The weights of REIMU, which the course used later. It charges libc by the byte.
pub const REIMU: Costs = Costs {
    divide: 20,
    branch: 10,
    call: 3,
    bulk: 32,
    copied_byte: 2,
    formatted_byte: 8,
    format_byte: 1,
    ..RAVEL
};
