//! The runtime library, written in Mx* (see `mx/`) and compiled to IR when this crate is built.
//!
//! The function `f` of those files is `rt.f` to a front end, which declares it with [`Module::func_named`]. The
//! intrinsics that they use are listed in `frontend/mx/src/builtins.rs`. A global's initializer must be a constant.
//!
//! This crate is internal to `mxc`: its items may change in any release.

use std::num::NonZeroU32;

use mxc_ir::{FuncId, GlobalId, Hook, Module, Op};

/// Names with their IR texts.
type Table = &'static [(&'static str, &'static str)];

include!(concat!(env!("OUT_DIR"), "/tables.rs"));

/// Where objects come from. A module that is `collected` has the collector in place of the first two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allocator {
    /// A 64 MiB global, and then chunks: the fewest loads and calls.
    Arena,
    /// Only chunks from the host, which can then limit the program's memory.
    Chunks,
    /// For testing: the collector, run at every so many allocations, even if the module has not asked for one.
    Stressed(NonZeroU32),
}

/// Adds the optimizer's hooks, and what the module uses of the runtime.
pub fn link(module: &mut Module, allocator: Allocator, native_floats: bool) {
    if matches!(allocator, Allocator::Stressed(_)) && !module.tables.collected {
        module.tables.collected = true;
        module.tables.globals.values_mut().for_each(|global| global.root = !global.constant);
    }
    let collected = module.tables.collected;
    for hook in [Hook::Allocate, Hook::DecimalLength].into_iter().chain(collected.then_some(Hook::AllocateData)) {
        module.func_named(hook.name());
    }
    // Reading an item declares what it mentions at the end of the module's tables, so one pass over each finds all.
    let mut next = 0;
    while let Some(func) = module.funcs.get(FuncId::from_u32(next)) {
        if !func.is_defined() {
            let text = func_text(&func.name, allocator, collected);
            read(module, &text);
        }
        if !native_floats {
            declare_float_hooks(module, FuncId::from_u32(next));
        }
        next += 1;
    }
    let mut next = 0;
    while let Some(global) = module.tables.globals.get(GlobalId::from_u32(next)) {
        if let Some(text) = find(GLOBALS, &global.name).filter(|_| global.size == 0) {
            read(module, text);
        }
        next += 1;
    }
    if let Allocator::Stressed(period) = allocator {
        let global = module.tables.global_named("rt.stressPeriod");
        module.tables.globals[global].init = period.get().to_le_bytes().to_vec();
    }
}

fn declare_float_hooks(module: &mut Module, func: FuncId) {
    let hook = |op| if let Op::Float(op) = op { Hook::of_float(op) } else { None };
    let hooks: Vec<Hook> = module.funcs[func].insts.values().filter_map(|inst| hook(inst.op)).collect();
    for hook in hooks {
        module.func_named(hook.name());
    }
}

fn func_text(name: &str, allocator: Allocator, collected: bool) -> String {
    let original = match (Hook::from_name(name), allocator) {
        (Some(Hook::Allocate), Allocator::Stressed(_)) => "rt.allocateStressed",
        (Some(Hook::AllocateData), Allocator::Stressed(_)) => "rt.allocateStressedData",
        (Some(Hook::AllocateData), _) => "rt.allocateCollectedData",
        (Some(Hook::Allocate), _) if collected => "rt.allocateCollected",
        (Some(Hook::Allocate), Allocator::Arena) => "rt.allocateInArena",
        (Some(Hook::Allocate), Allocator::Chunks) => "rt.allocateInChunks",
        _ => name,
    };
    // The first mention is the function's header.
    find(FUNCS, original).unwrap_or_else(|| panic!("the runtime has no `{name}`")).replacen(original, name, 1)
}

fn find(table: Table, name: &str) -> Option<&'static str> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

fn read(module: &mut Module, text: &str) {
    mxc_ir::parse_into(module, text).expect("the parser reads what the printer wrote");
}
