//! The RV32IMA back end.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod allocate;
mod emit;
mod legalize;
mod machine;
mod registers;
mod select;
mod trail;

use std::cmp::Ordering;

use cranelift_entity::{EntityRef, SecondaryMap};
use mxc_ir::{
    Block, CallGraph, Costs, Frequencies, FuncId, Function, Module, Pos, Shape, Tables, Value,
};

use allocate::{Limits, MIN_REGISTERS, allocate};
use emit::{Emitter, Frame, MAX_NEAR_SLOTS};
use machine::Constant;
use registers::{Reg, RegSet};
use select::{Target, select};
use trail::Trail;

/// The name under which the register allocator makes its remarks.
pub const ALLOCATOR: &str = "allocate";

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

#[derive(Clone, Debug)]
pub struct Options {
    pub costs: Costs,
    /// Leaves the allocator few registers, by this seed. The program's behaviour must not change.
    pub stress: Option<u64>,
    /// Checks the register allocation by symbolic execution.
    pub verify: bool,
}

/// Translates an optimized module to one self-contained assembly file.
///
/// Callees are compiled before their callers, so a call costs only the registers that the callee really changes.
pub fn compile(module: &Module, options: &Options) -> String {
    let _span = tracing::info_span!("riscv32").entered();
    let mut module = module.clone();
    let graph = CallGraph::new(&module, &[module.entry]);
    graph
        .bottom_up()
        .for_each(|id| legalize::legalize(&mut module.funcs[id], &mut module.tables));
    let mut emitter = Emitter::new(&mut module);
    // Within a cycle of calls nothing is known yet, so the caller saves everything.
    let mut clobbers = SecondaryMap::with_default(RegSet::ALL);
    for component in &graph.components {
        let own: Vec<RegSet> = component
            .iter()
            .map(|&id| function(id, &graph, &clobbers, options, &mut emitter))
            .collect();
        component
            .iter()
            .zip(own)
            .for_each(|(&id, own)| clobbers[id] = own);
    }
    let entry = emitter.module.entry;
    emitter.finish(clobbers[entry])
}

/// Compiles one function, and returns the registers that a call of it changes.
fn function(
    id: FuncId,
    graph: &CallGraph,
    clobbers: &SecondaryMap<FuncId, RegSet>,
    options: &Options,
    emitter: &mut Emitter,
) -> RegSet {
    let module = &mut *emitter.module;
    let (int_format, word_format) = (module.tables.format("%d"), module.tables.format("%s"));
    let target = Target {
        costs: &options.costs,
        clobbers,
        int_format,
        word_format,
    };
    let func = &module.funcs[id];
    let shape = Shape::new(func);
    let frequencies = Frequencies::new(func, &shape.cfg, &shape.loops, |callee| {
        module.funcs[callee].cold
    });
    let mut machine = select(func, &shape, &frequencies, &target);

    let is_wrapped = id == module.entry && emitter.has_wrapper;
    if is_wrapped {
        // It jumps back to the wrapper, and needs no return address.
        machine.replace_return_address(Constant::Int(0));
    }
    let preserved = if id == module.entry && !is_wrapped {
        RegSet::ALL - RegSet::CALLER_SAVED
    } else if func.cold {
        RegSet::ALL
            - machine
                .param_regs
                .iter()
                .chain(&machine.result_regs)
                .copied()
                .collect()
    } else {
        RegSet::EMPTY
    };
    let mut limits = Limits {
        pool: pool(options.stress),
        restores: preserved != RegSet::EMPTY,
    };
    let mut allocation = allocate(&machine, limits);
    let (mut changed, mut trail) = (RegSet::EMPTY, None);
    if let Some((laid, other, with)) = Trail::try_on(id, &machine, limits)
        && with.slots().len() <= MAX_NEAR_SLOTS
        && (options.stress.is_some() || Trail::pays(&machine, &with, &allocation, &options.costs))
    {
        let pos = func.blocks[Block::ENTRY].pos;
        remark(
            &module.tables,
            pos,
            true,
            format_args!("`{}` keeps its return addresses in a register", func.name),
        );
        (machine, allocation, changed, trail) = (other, with, Trail::registers(), Some(laid));
    } else if allocation.slots().len() > MAX_NEAR_SLOTS {
        changed = RegSet::of(Reg::FAR_SCRATCH);
        limits.pool = limits.pool - changed;
        allocation = allocate(&machine, limits);
    }
    if options.verify {
        allocate::check(&machine, &allocation)
            .unwrap_or_else(|problem| panic!("in {}: {problem}", func.name));
    }

    if tracing::enabled!(target: "mxc::remark", tracing::Level::INFO) {
        allocation
            .spilled(&machine)
            .into_iter()
            .for_each(|(value, pos)| remark_spill(&module.tables, func, value, pos));
    }

    changed |= allocation.clobbers(&machine);
    let is_checked = module.tables.checks && graph.is_recursive(id);
    emitter.function(
        id,
        &machine,
        &allocation,
        &Frame {
            saved: changed & preserved,
            slots: allocation.slots(),
            is_checked,
            trail,
        },
    );
    changed - preserved
}

/// The registers to allocate from: under stress, as few as three.
fn pool(stress: Option<u64>) -> RegSet {
    let Some(seed) = stress else {
        return RegSet::ALL;
    };
    let regs = (RegSet::ALL - RegSet::of(Reg::FAR_SCRATCH)).iter();
    regs.step_by(1 + (seed / 8 % 4) as usize)
        .take(MIN_REGISTERS + (seed % 8) as usize)
        .collect()
}

fn remark_spill(tables: &Tables, func: &Function, value: Value, pos: Pos) {
    let what = match (value.index().cmp(&func.value_count()), || {
        func.value_name(value)
    }) {
        (Ordering::Equal, _) => "the return address".to_owned(),
        (Ordering::Less, name) if let Some(name) = name() => format!("`{}`", tables.symbols[name]),
        _ => "a value".to_owned(),
    };
    remark(
        tables,
        pos,
        false,
        format_args!("{what} is spilled to the stack"),
    );
}

fn remark(tables: &Tables, pos: Pos, applied: bool, message: std::fmt::Arguments) {
    let place = tables.source_pos(pos);
    tracing::info!(
        target: "mxc::remark",
        pass = ALLOCATOR,
        applied,
        line = place.line,
        column = place.column,
        routine = tables.symbols[place.routine].as_str(), message
    );
}
