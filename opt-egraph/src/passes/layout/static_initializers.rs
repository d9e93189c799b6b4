//! Static initialization: makes the program's first stores part of its image.
//!
//! ```text
//! global $n   main() { n = 100; for i { a[i] = 0 }; .. }   =>   global $n init 100   main() { for i { }; .. }
//! ```
//!
//! A constant that the entry function stores to a global, before anything else touches the class, becomes the global's
//! initial value. If that was the only store, loads of it then fold. A zero that is stored to a class while every object
//! still has zeros in it is dropped.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, EntitySet};
use fixedbitset::FixedBitSet;
use mxc_ir::{
    Address, Block, Class, ClassKind, Function, Global, HashSet, Inst, Op, Shape, Terminator,
    ValueDef, Width,
};

use crate::analysis::effects::{needs_every_store, read_class, written_class};
use crate::analysis::location::Locations;
use crate::analysis::points_to::PointsTo;
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("static-initializers", |cx| run(cx, Constants::Numbers));
/// The points-to analysis cannot follow an address in an initial value, so this form comes late.
pub static WITH_ADDRESSES: Pass =
    Pass::on_program("static-initializers", |cx| run(cx, Constants::All)).variant("addresses");
/// Fills in [`mxc_ir::Tables::zeroed_classes`], on which the others rest. It changes no code.
pub static FIND_ZEROED_CLASSES: Pass =
    Pass::on_program("find-zeroed-classes", find_zeroed_classes).required();

/// Bounds the offset of an initial value, since all the bytes before it go into the image too.
const MAX_OFFSET: i32 = 1 << 14;

/// What may become an initial value.
#[derive(Clone, Copy, PartialEq)]
enum Constants {
    Numbers,
    All,
}

fn run(cx: &mut Context, constants: Constants) -> bool {
    let has_slots = cx.module.defined().any(|(_, func)| {
        func.insts
            .values()
            .any(|data| matches!(data.op, Op::Slot(_)))
    });
    cx.with_func(cx.module.entry, |func, cx| {
        let shape = Shape::new(func);
        // A slot does not start with zeros.
        let mut dropped = if has_slots {
            HashSet::default()
        } else {
            needless_zeros(func, cx, &shape)
        };
        let mut locations = Locations::new(func);
        let touches = touches_by_class(func, cx, &dropped);
        let returns: Vec<Block> = func
            .blocks
            .keys()
            .filter(|&block| matches!(func.blocks[block].term, Terminator::Return(_)))
            .collect();
        for touches in touches.values() {
            for (block, store) in first_stores(func, &shape, touches) {
                // With checks, the program may stop before a store that is out of place, and must be right until then.
                let always_runs = !cx.module.tables.checks
                    && !returns.is_empty()
                    && returns
                        .iter()
                        .all(|&end| shape.dominators.dominates(block, end));
                if !make_initial_value(func, cx, &mut locations, store, constants, always_runs) {
                    break;
                }
                dropped.insert(store);
            }
        }
        if dropped.is_empty() {
            return false;
        }
        for block in func.blocks.values_mut() {
            block.insts.retain(|inst| !dropped.contains(inst));
        }
        cx.finish_edit(func);
        true
    })
}

/// The stores of zero to classes that hold nothing else yet.
fn needless_zeros(func: &Function, cx: &mut Context, shape: &Shape) -> HashSet<Inst> {
    // The classes to which something other than zero may have been stored.
    let mut written = FixedBitSet::new();
    let mut needless = HashSet::default();
    for &block in &shape.cfg.order {
        // Any part of a nest of loops may run before any other.
        if let Some(id) = shape.loops.headed_by(block)
            && shape.loops[id].depth == 1
        {
            for &inst in shape.loops[id]
                .blocks
                .iter()
                .flat_map(|&block| &func.blocks[block].insts)
            {
                note_writes(func, cx, inst, &mut written);
            }
        }
        for &inst in &func.blocks[block].insts {
            if let Some(class) = cleared_class(func, cx, inst)
                && cx.module.tables.zeroed_classes.contains(class)
                && !written.contains(class.index())
                && apply!(
                    cx,
                    func.insts[inst].pos,
                    "removed a store of zero into memory that is still zero"
                )
            {
                needless.insert(inst);
            }
            note_writes(func, cx, inst, &mut written);
        }
    }
    needless
}

/// The class that an instruction writes zeros to, unless all of that class's stores must stay.
fn cleared_class(func: &Function, cx: &Context, inst: Inst) -> Option<Class> {
    let op = func.insts[inst].op;
    let class = written_class(op)?;
    if matches!(op, Op::Copy(..))
        || func.as_int(func.arg(inst, 2)) != Some(0)
        || needs_every_store(cx.module, class)
    {
        return None;
    }
    Some(class)
}

fn note_writes(func: &Function, cx: &Context, inst: Inst, written: &mut FixedBitSet) {
    let op = func.insts[inst].op;
    written.union_with(&cx.effects.of(op).initializes);
    if let Some(class) = written_class(op)
        && cleared_class(func, cx, inst).is_none()
    {
        written.grow_and_insert(class.index());
    }
}

/// For each class that the function stores to, all the instructions that may touch it, in order.
fn touches_by_class(
    func: &Function,
    cx: &Context,
    dropped: &HashSet<Inst>,
) -> BTreeMap<Class, Vec<(Block, Inst)>> {
    let stored = func
        .insts
        .values()
        .filter_map(|data| written_class(data.op))
        .filter(|&class| class > Class::TEXT_BYTES);
    let mut touches: BTreeMap<Class, Vec<(Block, Inst)>> =
        stored.map(|class| (class, Vec::new())).collect();
    for (block, inst) in func.placed_insts() {
        if dropped.contains(&inst) {
            continue;
        }
        let op = func.insts[inst].op;
        let summary = cx.effects.of(op);
        let in_callees = summary.reads.union(&summary.writes).map(Class::new);
        for class in read_class(op)
            .into_iter()
            .chain(written_class(op))
            .chain(in_callees)
        {
            if let Some(touches) = touches.get_mut(&class) {
                touches.push((block, inst));
            }
        }
    }
    touches
}

/// The stores at the start of a class's touches that run at most once, and before all the later touches.
fn first_stores(func: &Function, shape: &Shape, touches: &[(Block, Inst)]) -> Vec<(Block, Inst)> {
    // For each touch, the nearest block that dominates it and all the later ones.
    let mut above: Vec<Block> = touches.iter().map(|&(block, _)| block).collect();
    for index in (1..above.len()).rev() {
        above[index - 1] = shape.dominators.common(above[index - 1], above[index]);
    }
    let mut stores = Vec::new();
    for (&(block, inst), above) in touches.iter().zip(above) {
        if above != block
            || shape.loops.depth(block) > 0
            || !matches!(func.insts[inst].op, Op::Store(_))
        {
            break;
        }
        stores.push((block, inst));
    }
    stores
}

/// Returns false if the store has to stay.
fn make_initial_value(
    func: &Function,
    cx: &mut Context,
    locations: &mut Locations,
    store: Inst,
    constants: Constants,
    always_runs: bool,
) -> bool {
    let location = locations.of_access(func, store);
    let Some(global) = func.as_global(location.root) else {
        return false;
    };
    let Some(offset @ 0..MAX_OFFSET) = location.constant_offset() else {
        return false;
    };
    let width = location.access.width;
    let value = func.def(func.arg(store, 2));
    let is_constant = match value {
        ValueDef::Int(_) | ValueDef::Float(_) => true,
        ValueDef::Global(_) | ValueDef::Func(_) => constants == Constants::All,
        ValueDef::Param(_) | ValueDef::Result(_) | ValueDef::Alias(_) => false,
    };
    let size = cx.module.tables.globals[global].size as i32;
    let is_inside = location.is_surely_inside(&cx.module.tables, size)
        || (always_runs && offset + width.bytes() <= size);
    if !is_constant
        || !is_inside
        || !apply!(cx, func.insts[store].pos, "a store became an initial value")
    {
        return false;
    }
    set_initial_value(
        &mut cx.module.tables.globals[global],
        offset as usize,
        width,
        value,
    );
    cx.module
        .tables
        .zeroed_classes
        .remove(location.access.class);
    true
}

fn set_initial_value(global: &mut Global, offset: usize, width: Width, value: ValueDef) {
    global.addresses.retain(|&(at, _)| at as usize != offset);
    let mut bits = 0;
    match value {
        ValueDef::Int(n) => bits = n as u64,
        ValueDef::Float(float) => bits = float,
        ValueDef::Global(id) => global.addresses.push((offset as u32, Address::Global(id))),
        ValueDef::Func(id) => global.addresses.push((offset as u32, Address::Func(id))),
        ValueDef::Param(_) | ValueDef::Result(_) | ValueDef::Alias(_) => {
            unreachable!("the value is a constant")
        }
    }
    let count = width.bytes() as usize;
    global.init.resize(global.init.len().max(offset + count), 0);
    global.init[offset..offset + count].copy_from_slice(&bits.to_le_bytes()[..count]);
}

/// A class is zeroed unless the program may see through it a value that a front end gave to a global. Any length of a
/// global counts as such a value, even 0.
fn find_zeroed_classes(cx: &mut Context) -> bool {
    let points_to = PointsTo::new(cx.module, &cx.call_graph());
    let tables = &cx.module.tables;
    let mut with_globals = HashSet::default();
    let mut with_values = HashSet::default();
    for id in cx.module.used_globals() {
        let global = &tables.globals[id];
        with_globals.insert(points_to.alias_set_of_global(id));
        if global.init.iter().any(|&byte| byte != 0) || !global.addresses.is_empty() {
            with_values.insert(points_to.alias_set_of_global(id));
        }
    }

    let mut zeroed: EntitySet<Class> = EntitySet::new();
    zeroed.extend(
        tables
            .classes
            .items()
            .keys()
            .filter(|&class| class > Class::TEXT_BYTES),
    );
    for (id, func) in cx.module.defined() {
        for data in func.insts.values() {
            let source = if matches!(data.op, Op::Copy(..)) {
                2
            } else {
                0
            };
            for (class, object) in [(written_class(data.op), 0), (read_class(data.op), source)] {
                let Some(class) = class else { continue };
                let preset = if tables.classes[class].kind == ClassKind::Length {
                    &with_globals
                } else {
                    &with_values
                };
                if preset.contains(&points_to.alias_set(id, func, data.args[object])) {
                    zeroed.remove(class);
                }
            }
        }
    }
    cx.module.tables.zeroed_classes = zeroed;
    false
}
