//! Makes the program's first stores part of its image.
//!
//! A constant that the entry function stores to a global before anything else touches the class becomes the global's
//! initial value; if that was the only store, loads of it fold. A zero that is stored to a class while every object
//! still has zeros in it is dropped.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use fixedbitset::FixedBitSet;
use mxc_ir::{
    Address, Block, Class, ClassKind, Function, Global as GlobalData, GlobalId, HashSet, Inst, Op,
    Shape, Terminator, ValueDef, Width,
};

use super::unread::needs_every_store;
use crate::analysis::effects::{read_class, written_class};
use crate::analysis::location::{Location, Locations};
use crate::analysis::points_to::PointsTo;
use crate::context::{Context, Global, apply};

pub const PASS: Global = Global {
    name: "initializers",
    run: |cx| run(cx, false),
};
/// Also presets addresses, which the points-to analysis cannot follow.
pub const ADDRESSES: Global = Global {
    name: "initializers",
    run: |cx| run(cx, true),
};

/// Bounds the offset of an initial value, since all the bytes before it go into the image too.
const MAX_OFFSET: i32 = 1 << 14;

fn run(cx: &mut Context, with_addresses: bool) -> bool {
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
        preset(func, cx, &shape, with_addresses, &mut dropped);
        func.blocks
            .values_mut()
            .for_each(|block| block.insts.retain(|inst| !dropped.contains(inst)));
        if !dropped.is_empty() {
            cx.finish_edit(func);
        }
        !dropped.is_empty()
    })
}

fn needless_zeros(func: &Function, cx: &mut Context, shape: &Shape) -> HashSet<Inst> {
    let zeroed_class = |cx: &Context, inst: Inst| {
        let op = func.insts[inst].op;
        let is_zero = || !matches!(op, Op::Copy(..)) && func.as_int(func.arg(inst, 2)) == Some(0);
        written_class(op).filter(|&class| is_zero() && !needs_every_store(cx, class))
    };
    let soil = |cx: &Context, soiled: &mut FixedBitSet, inst: Inst| {
        let op = func.insts[inst].op;
        soiled.union_with(&cx.effects.of(op).initializes);
        written_class(op)
            .filter(|_| zeroed_class(cx, inst).is_none())
            .into_iter()
            .for_each(|it| soiled.grow_and_insert(it.index()));
    };
    let mut soiled: FixedBitSet = cx
        .preset_classes
        .iter()
        .map(Class::index)
        .chain(0..=Class::TEXT_BYTES.index())
        .collect();
    let mut dropped = HashSet::default();
    for &block in &shape.cfg.order {
        // Any part of a nest of loops may run before any other.
        if let Some(id) = shape
            .loops
            .headed_by(block)
            .filter(|&id| shape.loops[id].depth == 1)
        {
            shape.loops[id]
                .blocks
                .iter()
                .flat_map(|&it| &func.blocks[it].insts)
                .for_each(|&inst| soil(cx, &mut soiled, inst));
        }
        for &inst in &func.blocks[block].insts {
            if zeroed_class(cx, inst).is_some_and(|class| !soiled.contains(class.index()))
                && apply!(
                    cx,
                    func.insts[inst].pos,
                    "removed a store of zero into memory that is still zero"
                )
            {
                dropped.insert(inst);
            }
            soil(cx, &mut soiled, inst);
        }
    }
    dropped
}

fn preset(
    func: &Function,
    cx: &mut Context,
    shape: &Shape,
    with_addresses: bool,
    dropped: &mut HashSet<Inst>,
) {
    let mut touches: BTreeMap<Class, Vec<(Block, Inst)>> = BTreeMap::new();
    let stored: HashSet<Class> = func
        .insts
        .values()
        .filter_map(|it| written_class(it.op))
        .filter(|&it| it > Class::TEXT_BYTES)
        .collect();
    for (block, inst) in func
        .placed_insts()
        .filter(|(_, inst)| !dropped.contains(inst))
    {
        let (op, summary) = (func.insts[inst].op, cx.effects.of(func.insts[inst].op));
        let called = summary.reads.union(&summary.writes).map(Class::new);
        for class in read_class(op)
            .into_iter()
            .chain(written_class(op))
            .chain(called)
            .filter(|&class| stored.contains(&class))
        {
            touches.entry(class).or_default().push((block, inst));
        }
    }
    let mut locations = Locations::new(func);
    let returns: Vec<Block> = func
        .blocks
        .keys()
        .filter(|&it| matches!(func.blocks[it].term, Terminator::Return(_)))
        .collect();
    // A check may stop the program before a store that is out of place, and what it prints until then must be right.
    let ends_by_returning = !cx.module.tables.checks && !returns.is_empty();
    let always_runs = |block| {
        ends_by_returning
            && returns
                .iter()
                .all(|&it| shape.dominators.dominates(block, it))
    };
    for (class, touches) in touches {
        // The block that dominates each touch and all the later ones.
        let mut above: Vec<Block> = touches.iter().map(|touch| touch.0).collect();
        (1..above.len()).rev().for_each(|index| {
            above[index - 1] = shape.dominators.common(above[index - 1], above[index])
        });
        for (&(block, inst), above) in touches.iter().zip(above) {
            let is_first = above == block
                && shape.loops.depth(block) == 0
                && matches!(func.insts[inst].op, Op::Store(_));
            let Some(location) = locations.of(func, inst).filter(|_| is_first) else {
                break;
            };
            let (Some(global), Some(offset @ 0..MAX_OFFSET)) =
                (func.as_global(location.root), location.constant_offset())
            else {
                break;
            };
            let (value, width) = (func.def(func.arg(inst, 2)), location.access.width);
            let is_allowed = matches!(value, ValueDef::Int(_) | ValueDef::Float(_))
                || (with_addresses && func.is_constant(func.arg(inst, 2)));
            let size = cx.module.tables.globals[global].size as i32;
            let fits = location.is_surely_inside(&cx.module.tables, size)
                || (offset + width.bytes() <= size && always_runs(block));
            if !(is_allowed
                && fits
                && apply!(cx, func.insts[inst].pos, "a store became an initial value"))
            {
                break;
            }
            set_initial_value(
                &mut cx.module.tables.globals[global],
                offset as usize,
                width,
                value,
            );
            cx.preset_classes.insert(class);
            dropped.insert(inst);
        }
    }
}

fn set_initial_value(global: &mut GlobalData, offset: usize, width: Width, value: ValueDef) {
    global.addresses.retain(|entry| entry.0 as usize != offset);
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

/// `None` outside the global.
pub fn initial_value(global: &GlobalData, offset: i32, width: Width) -> Option<ValueDef> {
    let start = u32::try_from(offset)
        .ok()
        .filter(|&start| start + width.bytes() as u32 <= global.size)?;
    if let Some(&(at, address)) = global.addresses.iter().find(|entry| entry.0 == start & !3) {
        return (at == start && width == Width::Word).then(|| address.into());
    }
    let byte = |index: i32| {
        u64::from(
            global
                .init
                .get((offset + index) as usize)
                .copied()
                .unwrap_or(0),
        ) << (8 * index)
    };
    let bits: u64 = (0..width.bytes()).map(byte).sum();
    Some(if width == Width::Double {
        ValueDef::Float(bits)
    } else {
        ValueDef::Int(bits as i32)
    })
}

/// What a location holds throughout the program, if nothing ever writes it.
pub fn constant_at(func: &Function, cx: &Context, location: &Location) -> Option<ValueDef> {
    let (global, class) = (
        &cx.module.tables.globals[func.as_global(location.root)?],
        location.access.class,
    );
    let is_unwritten =
        class > Class::TEXT_BYTES && !cx.effects.program.initializes.contains(class.index());
    (global.constant || is_unwritten)
        .then(|| initial_value(global, location.constant_offset()?, location.access.width))?
}

/// Notes the classes through which the program may see a value that a front end gave to a global: one that is not
/// zero, or any length.
pub fn find_preset_classes(cx: &mut Context) {
    let (points_to, tables) = (
        PointsTo::new(cx.module, &cx.call_graph()),
        &cx.module.tables,
    );
    let families = |is_meant: &dyn Fn(&GlobalData) -> bool| -> HashSet<_> {
        let globals = cx
            .module
            .used_globals()
            .into_iter()
            .filter(|&id| is_meant(&tables.globals[id]));
        globals
            .map(|global: GlobalId| points_to.family_of_global(global))
            .collect()
    };
    let (preset, all) = (
        families(&|it| it.init.iter().any(|&byte| byte != 0) || !it.addresses.is_empty()),
        families(&|_| true),
    );
    for (id, func) in cx.module.defined() {
        for data in func.insts.values() {
            let is_preset = |&class: &Class| {
                let families = if tables.classes[class].kind == ClassKind::Length {
                    &all
                } else {
                    &preset
                };
                families.contains(&points_to.family(id, func, data.args[0]))
            };
            cx.preset_classes.extend(
                written_class(data.op)
                    .or(read_class(data.op))
                    .filter(is_preset),
            );
        }
    }
}
