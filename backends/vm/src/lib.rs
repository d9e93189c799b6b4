//! The bytecode back end and its interpreter.
//!
//! - `format` is the stable instruction set and the `.mxb` file that holds it, which `docs/bytecode.md` defines.
//! - `translate` turns IR into those *instructions*.
//! - `machine` turns them into its own *operations*, which are free to change, and runs these.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod format;
mod machine;
mod translate;

use mxc_ir::Costs;

pub use format::{LoadError, MAGIC, MAX_FILE_BYTES, Program};
pub use machine::{Fault, Frame, Limits, Stop, Streams, run};
pub use translate::compile;

/// Nearly every instruction costs one dispatch.
pub const COSTS: Costs = Costs {
    alu: 2,
    multiply: 2,
    divide: 4,
    branch: 2,
    memory: 3,
    call: 12,
    select: 3,
    flag: 2,
    bulk: 12,
    copied_byte: 0,
    formatted_byte: 0,
    format_byte: 0,
    registers: 200,
    immediate_bits: 32,
    shared_registers: false,
    indexed_access: true,
    native_floats: true,
};
