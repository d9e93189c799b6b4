//! The RV32IMA back end. Each function goes through four stages:
//!
//! 1. `legalize` rewrites what the machine cannot do.
//! 2. `select` chooses machine instructions by tiling.
//! 3. `allocate` assigns registers.
//! 4. `emit` lays out the blocks and the frame, and prints assembly.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod allocate;
mod costs;
mod emit;
mod legalize;
mod machine;
mod registers;
mod remarks;
mod return_stack;
mod select;

use cranelift_entity::SecondaryMap;
use mxc_ir::{CallGraph, Costs, Frequencies, FuncId, Module, Shape};

use allocate::{Allocation, Constraints, MIN_REGISTERS, allocate};
pub use costs::{RAVEL, REIMU};
use emit::{Emitter, Frame, MAX_NEAR_SLOTS};
use legalize::legalize;
use machine::{Constant, MachineFunc};
use registers::{Reg, RegSet};
pub use remarks::ALLOCATOR;
use return_stack::ReturnStack;
use select::{Target, select};

#[derive(Clone, Debug)]
pub struct Options {
    pub costs: Costs,
    /// A seed for a test that leaves the allocator few registers. The program must behave the same.
    pub stress: Option<u64>,
    /// Checks the register allocation by symbolic execution.
    pub verify: bool,
}

/// Translates an optimized module to one self-contained assembly file.
///
/// Register allocation is interprocedural: callees are compiled before their callers, so a call
/// costs only the registers that the callee really clobbers.
pub fn compile(module: &Module, options: &Options) -> String {
    let _span = tracing::info_span!("riscv32").entered();
    let mut module = module.clone();
    let graph = CallGraph::new(&module, &[module.entry]);
    for id in graph.bottom_up() {
        legalize(&mut module.funcs[id], &mut module.tables);
    }
    let mut emitter = Emitter::new(&mut module);
    // A call within a recursion counts as clobbering every register, so the real sets are recorded
    // only when the whole component is done.
    let mut clobbers = SecondaryMap::with_default(RegSet::ALL);
    for component in &graph.components {
        let mut compiled = Vec::new();
        for &id in component {
            let clobbered = compile_function(id, &graph, &clobbers, options, &mut emitter);
            compiled.push((id, clobbered));
        }
        for (id, clobbered) in compiled {
            clobbers[id] = clobbered;
        }
    }
    let entry = emitter.module.entry;
    emitter.finish(clobbers[entry])
}

/// Compiles one function, and returns the registers that a call of it clobbers.
fn compile_function(
    id: FuncId,
    graph: &CallGraph,
    clobbers: &SecondaryMap<FuncId, RegSet>,
    options: &Options,
    emitter: &mut Emitter,
) -> RegSet {
    let module = &mut *emitter.module;
    let target = Target {
        costs: &options.costs,
        clobbers,
        int_format: module.tables.format("%d"),
        word_format: module.tables.format("%s"),
    };
    let func = &module.funcs[id];
    let shape = Shape::new(func);
    let is_cold = |callee: FuncId| module.funcs[callee].cold;
    let frequencies = Frequencies::new(func, &shape.cfg, &shape.loops, is_cold);
    let mut machine = select(func, &shape, &frequencies, &target);

    let is_entry = id == module.entry;
    if is_entry && emitter.has_wrapper {
        // It jumps back to the wrapper, and needs no return address.
        machine.replace_return_address(Constant::Int(0));
    }
    let callee_saved = if is_entry && !emitter.has_wrapper {
        // This is `main`, whose caller expects the standard convention.
        RegSet::ALL - RegSet::CALLER_SAVED
    } else if func.cold {
        // A call that rarely runs should not make its caller spill.
        let passed = machine.param_regs.iter().chain(&machine.result_regs);
        RegSet::ALL - passed.copied().collect()
    } else {
        RegSet::EMPTY
    };
    let constraints = Constraints {
        pool: register_pool(options.stress),
        restores_registers: !callee_saved.is_empty(),
    };
    let Allocated {
        machine,
        allocation,
        reserved,
        return_stack,
    } = allocate_registers(id, machine, constraints, options);
    if options.verify
        && let Err(problem) = allocate::check(&machine, &allocation)
    {
        panic!("in {}: {problem}", func.name);
    }
    if return_stack.is_some() {
        remarks::return_stack(&module.tables, func);
    }
    remarks::spills(&module.tables, func, &machine, &allocation);

    let written = reserved | allocation.clobbers(&machine);
    let frame = Frame {
        saved: written & callee_saved,
        slots: allocation.slots(),
        checks_overflow: module.tables.checks && graph.is_recursive(id),
        return_stack,
    };
    emitter.function(id, &machine, &allocation, &frame);
    written - callee_saved
}

struct Allocated<'a> {
    machine: MachineFunc<'a>,
    allocation: Allocation,
    /// The registers that were kept from the allocator, because the emitter writes them.
    reserved: RegSet,
    return_stack: Option<ReturnStack>,
}

/// Allocates a function, and does so again if the result shows that registers should be reserved.
fn allocate_registers<'a>(
    id: FuncId,
    machine: MachineFunc<'a>,
    constraints: Constraints,
    options: &Options,
) -> Allocated<'a> {
    let mut allocation = allocate(&machine, constraints);
    if let Some(return_stack) = ReturnStack::for_recursion(id, &machine, constraints) {
        let reserved = ReturnStack::registers();
        let mut packed = machine.clone();
        packed.replace_return_address(Constant::ReturnTable);
        let with_stack = allocate(&packed, constraints.without(reserved));
        let is_wanted = options.stress.is_some()
            || ReturnStack::pays(&machine, &with_stack, &allocation, &options.costs);
        if is_wanted && !needs_far_scratch(&with_stack) {
            return Allocated {
                machine: packed,
                allocation: with_stack,
                reserved,
                return_stack: Some(return_stack),
            };
        }
    }
    let mut reserved = RegSet::EMPTY;
    if needs_far_scratch(&allocation) {
        reserved.insert(Reg::FAR_SCRATCH);
        allocation = allocate(&machine, constraints.without(reserved));
    }
    Allocated {
        machine,
        allocation,
        reserved,
        return_stack: None,
    }
}

fn needs_far_scratch(allocation: &Allocation) -> bool {
    allocation.slots().len() > MAX_NEAR_SLOTS
}

/// The registers to allocate from. Under stress they are as few as three.
fn register_pool(stress: Option<u64>) -> RegSet {
    let Some(seed) = stress else {
        return RegSet::ALL;
    };
    let count = MIN_REGISTERS + (seed % 8) as usize;
    let stride = 1 + (seed / 8 % 4) as usize;
    let usable = RegSet::ALL - RegSet::of(Reg::FAR_SCRATCH);
    usable.iter().step_by(stride).take(count).collect()
}
