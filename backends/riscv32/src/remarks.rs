//! Tells the optimization report what register allocation did.

use cranelift_entity::EntityRef;
use mxc_ir::{Block, Function, Pos, Tables, Value};

use crate::allocate::Allocation;
use crate::machine::MachineFunc;

/// The name under which the register allocator makes its remarks.
pub const ALLOCATOR: &str = "allocate";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Applied,
    Missed,
}

pub fn return_stack(tables: &Tables, func: &Function) {
    let pos = func.blocks[Block::ENTRY].pos;
    let message = format_args!("`{}` keeps its return addresses in a register", func.name);
    remark(tables, pos, Outcome::Applied, message);
}

pub fn spills(tables: &Tables, func: &Function, machine: &MachineFunc, allocation: &Allocation) {
    if !tracing::enabled!(target: "mxc::remark", tracing::Level::INFO) {
        return;
    }
    for (value, pos) in allocation.spilled(machine) {
        let what = describe(tables, func, value);
        let message = format_args!("{what} is spilled to the stack");
        remark(tables, pos, Outcome::Missed, message);
    }
}

/// Instruction selection numbers the return address, and then its own values, after the IR's.
fn describe(tables: &Tables, func: &Function, value: Value) -> String {
    if value.index() == func.value_count() {
        "the return address".to_owned()
    } else if value.index() < func.value_count()
        && let Some(name) = func.value_name(value)
    {
        format!("`{}`", tables.symbols[name])
    } else {
        "a value".to_owned()
    }
}

fn remark(tables: &Tables, pos: Pos, outcome: Outcome, message: std::fmt::Arguments) {
    let place = tables.source_pos(pos);
    tracing::info!(
        target: "mxc::remark",
        pass = ALLOCATOR,
        applied = outcome == Outcome::Applied,
        line = place.line,
        column = place.column,
        routine = tables.symbols[place.routine].as_str(),
        message
    );
}
