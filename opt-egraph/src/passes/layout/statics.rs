//! Gives a fixed address to each object of constant size that is allocated at most once, and names it directly wherever
//! no other object can be meant.

use mxc_ir::{
    Builder, CallGraph, Contents, FuncId, Function, GlobalId, HashSet, Inst, Op, Shape, ValueDef,
};

use crate::analysis::heat::Heat;
use crate::analysis::points_to::PointsTo;
use crate::context::{Context, Global, apply, missed};

pub const PASS: Global = Global {
    name: "statics",
    run: |cx| allocate(cx) | name_singletons(cx),
};

/// Bounds all globals together: ravel's image must stay under 256 MiB, and with checks it holds the stack too.
const MAX_BYTES: u64 = 240 << 20;
const MAX_BYTES_WITH_CHECKS: u64 = 170 << 20;

fn allocate(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let once = Heat::new(cx, &graph).once;
    let taken: u64 = cx
        .module
        .used_globals()
        .into_iter()
        .map(|id| u64::from(cx.module.tables.globals[id].size))
        .sum();
    let all = if cx.module.tables.checks {
        MAX_BYTES_WITH_CHECKS
    } else {
        MAX_BYTES
    }
    .saturating_sub(taken);
    let mortal = if cx.module.tables.collected {
        mortal_objects(cx, &graph)
    } else {
        HashSet::default()
    };
    let mut room = all;
    once.iter()
        .for_each(|id| cx.with_func(id, |func, cx| allocate_in(func, cx, &mortal, &mut room)));
    room != all
}

/// The objects with pointers that others may take the place of. At a fixed address, the first node of a queue would
/// keep every later one from being collected.
fn mortal_objects(cx: &Context, graph: &CallGraph) -> HashSet<(FuncId, Inst)> {
    let points_to = PointsTo::new(cx.module, graph);
    let mut mortal = HashSet::default();
    for (id, func) in cx.module.defined() {
        for (_, inst) in func
            .placed_insts()
            .filter(|it| func.insts[it.1].op == Op::Alloc(Contents::Pointers))
        {
            let group = points_to
                .group(id, func, func.result(inst))
                .and_then(|group| points_to.data(group));
            if group.is_none_or(|group| group.allocations.len() + group.globals.len() > 1) {
                mortal.insert((id, inst));
            }
        }
    }
    mortal
}

fn allocate_in(
    func: &mut Function,
    cx: &mut Context,
    mortal: &HashSet<(FuncId, Inst)>,
    room: &mut u64,
) {
    let (shape, before) = (Shape::new(func), *room);
    for block in func
        .blocks
        .keys()
        .filter(|&block| shape.loops.depth(block) == 0)
    {
        Builder::rewrite_block(func, block, |b, inst| {
            let Op::Alloc(contents) = b.func.insts[inst].op else {
                return true;
            };
            let Some(size) = b
                .func
                .as_int(b.func.arg(inst, 0))
                .map(|size| size as u32)
                .filter(|&size| size > 0)
            else {
                return true;
            };
            if u64::from(size) > *room {
                missed!(
                    cx,
                    b.pos,
                    "an object of {size} bytes is too large for a fixed address"
                );
                return true;
            }
            if mortal.contains(&(cx.current, inst)) {
                missed!(
                    cx,
                    b.pos,
                    "an object gets no fixed address, so that it can be collected"
                );
                return true;
            }
            if !apply!(
                cx,
                b.pos,
                "an object that is allocated once has a fixed address"
            ) {
                return true;
            }
            *room -= u64::from(size);
            let tables = &mut cx.module.tables;
            let name = b
                .func
                .value_name(b.func.result(inst))
                .map_or("object", |name| &tables.symbols[name])
                .to_owned();
            let global = tables.add_global(&name, size);
            tables.globals[global].root = tables.collected && contents == Contents::Pointers;
            let address = b.global(global);
            b.replace(inst, address)
        });
    }
    if *room != before {
        cx.finish_edit(func);
    }
}

/// An address whose group has one object is that object or null, and an access rules out null.
fn name_singletons(cx: &mut Context) -> bool {
    let points_to = PointsTo::new(cx.module, &cx.call_graph());
    let mut changed = false;
    cx.for_each_func(|func, cx| {
        let mut edits: Vec<(Inst, usize, GlobalId)> = Vec::new();
        for (inst, data) in func.insts.iter() {
            for (index, &arg) in data
                .args
                .iter()
                .enumerate()
                .filter(|(_, arg)| !func.is_constant(**arg))
            {
                let Some(group) = points_to
                    .group(cx.current, func, arg)
                    .and_then(|group| points_to.data(group))
                else {
                    continue;
                };
                let is_object = index == 0
                    && matches!(
                        data.op,
                        Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Copy(..) | Op::Interior
                    );
                if let (&[global], [], false) =
                    (&group.globals[..], &group.allocations[..], group.has_others)
                    && (is_object || !group.is_compared)
                    && cx.spend(cx.pass())
                {
                    edits.push((inst, index, global));
                }
            }
        }
        edits.iter().for_each(|&(inst, index, global)| {
            func.insts[inst].args[index] = func.constant(ValueDef::Global(global))
        });
        if !edits.is_empty() {
            cx.finish_edit(func);
            changed = true;
        }
    });
    changed
}
