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

/// What the program will run on, or is tuned for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Platform {
    Vm,
    Ravel,
    Reimu,
}

/// Adds the optimizer's hooks, and what the module uses of the runtime.
///
/// `collect_every` is for testing: the collector runs at every so many allocations, even if the module has not asked
/// for one.
pub fn link(module: &mut Module, platform: Platform, collect_every: Option<NonZeroU32>) {
    if collect_every.is_some() && !module.tables.collected {
        module.tables.collected = true;
        for global in module.tables.globals.values_mut() {
            global.root = !global.constant;
        }
    }
    let choices = Choices {
        platform,
        checks: module.tables.checks,
        collected: module.tables.collected,
        stressed: collect_every.is_some(),
    };
    module.func_named(Hook::Allocate.name());
    module.func_named(Hook::DecimalLength.name());
    if choices.collected {
        module.func_named(Hook::AllocateData.name());
    }
    // Reading an item declares what it mentions at the end of the module's tables, so one pass over each finds all.
    let mut next = 0;
    while let Some(func) = module.funcs.get(FuncId::from_u32(next)) {
        if !func.is_defined() {
            let text = func_text(&func.name, choices);
            read(module, &text);
        }
        if platform != Platform::Vm {
            declare_float_hooks(module, FuncId::from_u32(next));
        }
        next += 1;
    }
    let mut next = 0;
    while let Some(global) = module.tables.globals.get(GlobalId::from_u32(next)) {
        if global.size == 0
            && let Some(text) = find(GLOBALS, &global.name)
        {
            read(module, text);
        }
        next += 1;
    }
    if let Some(period) = collect_every {
        let global = module.tables.global_named("rt.stressPeriod");
        module.tables.globals[global].init = period.get().to_le_bytes().to_vec();
    }
}

/// Whether [`link`] can supply a function of this name.
pub fn has_func(name: &str) -> bool {
    Hook::from_name(name).is_some() || find(FUNCS, name).is_some()
}

/// Whether [`link`] can supply a global of this name.
pub fn has_global(name: &str) -> bool {
    find(GLOBALS, name).is_some()
}

fn declare_float_hooks(module: &mut Module, func: FuncId) {
    let mut hooks = Vec::new();
    for inst in module.funcs[func].insts.values() {
        if let Op::Float(op) = inst.op {
            hooks.extend(Hook::of_float(op));
        }
    }
    for hook in hooks {
        module.func_named(hook.name());
    }
}

/// What decides between the runtime's several versions of a function.
#[derive(Clone, Copy)]
struct Choices {
    platform: Platform,
    checks: bool,
    collected: bool,
    stressed: bool,
}

/// The function of the runtime that serves under this name.
fn version_of(name: &str, choices: Choices) -> &str {
    let Choices {
        platform,
        checks,
        collected,
        stressed,
    } = choices;
    match (name, platform) {
        ("rt.allocate", _) if stressed => "rt.allocateStressed",
        ("rt.allocate", _) if collected => "rt.allocateCollected",
        ("rt.allocate", Platform::Vm) => "rt.allocateInChunks",
        ("rt.allocate", Platform::Ravel) => "rt.allocateInArena",
        ("rt.allocate", Platform::Reimu) => "rt.allocateInRegion",
        ("rt.allocateData", _) if stressed => "rt.allocateStressedData",
        ("rt.allocateData", _) => "rt.allocateCollectedData",
        ("rt.hostBlock", Platform::Ravel | Platform::Reimu) if checks || collected => {
            "rt.hostBlockBelowStack"
        }
        ("rt.isFreshBlock", Platform::Reimu) => "rt.isFreshBlockOfReimu",
        ("rt.readInt", Platform::Reimu) => "rt.takeInt",
        ("rt.scanWord", Platform::Reimu) => "rt.takeWord",
        _ => name,
    }
}

fn func_text(name: &str, choices: Choices) -> String {
    let original = version_of(name, choices);
    // The first mention is the function's header.
    find(FUNCS, original)
        .unwrap_or_else(|| panic!("the runtime has no `{name}`"))
        .replacen(original, name, 1)
}

fn find(table: Table, name: &str) -> Option<&'static str> {
    let &(_, text) = table.iter().find(|&&(other, _)| other == name)?;
    Some(text)
}

fn read(module: &mut Module, text: &str) {
    mxc_ir::parse_into(module, text).expect("the parser reads what the printer wrote");
}
