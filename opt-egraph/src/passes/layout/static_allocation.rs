//! Static allocation: gives a fixed address to each object of constant size that is allocated at most once, and names it
//! directly wherever no other object can be meant.
//!
//! ```text
//! main() { table = new int[100]; .. }   f() { table[i] = x }   =>   global $t size 404   f() { $t[i] = x }
//! ```
//!
//! That saves the allocation, and every load of the object's address. The trap is that a global takes its room for the whole run, so an
//! object that may never be made, or that could be collected, is paid for from the budget.

use mxc_ir::{
    Builder, CallGraph, Contents, FuncId, Function, GlobalId, HashSet, Inst, Module, Op, Rewrite,
    Shape, ValueDef,
};

use crate::analysis::call_frequency::{CallFrequencies, unavoidable_blocks};
use crate::analysis::points_to::PointsTo;
use crate::context::{Context, apply, missed};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("static-allocation", run);

/// Bounds all globals together: ravel's image must stay under 256 MiB, and with checks it holds the stack too.
const MAX_BYTES: u64 = 240 << 20;
const MAX_BYTES_WITH_CHECKS: u64 = 170 << 20;

fn run(cx: &mut Context) -> bool {
    let allocated = allocate(cx);
    let named = name_singletons(cx);
    allocated || named
}

struct Allocator {
    /// The bytes that are left for globals.
    room: u64,
    /// The allocations that must stay on the heap.
    collectable: HashSet<(FuncId, Inst)>,
}

fn allocate(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let tables = &cx.module.tables;
    let limit = if tables.checks {
        MAX_BYTES_WITH_CHECKS
    } else {
        MAX_BYTES
    };
    let taken: u64 = cx
        .module
        .used_globals()
        .into_iter()
        .map(|id| u64::from(tables.globals[id].size))
        .sum();
    let mut allocator = Allocator {
        room: limit.saturating_sub(taken),
        collectable: collectable_objects(cx.module, &graph),
    };
    let mut changed = false;
    let frequencies = CallFrequencies::new(cx.module, &graph);
    for id in frequencies.runs_once.iter() {
        let surely_runs = frequencies.surely_runs.contains(id);
        changed |= cx.with_func(id, |func, cx| allocator.allocate_in(func, cx, surely_runs));
    }
    changed
}

/// In a collected program, the objects with pointers that others may take the place of. At a fixed address, the first
/// node of a queue would keep every later one from being collected.
fn collectable_objects(module: &Module, graph: &CallGraph) -> HashSet<(FuncId, Inst)> {
    let mut collectable = HashSet::default();
    if !module.tables.collected {
        return collectable;
    }
    let points_to = PointsTo::new(module, graph);
    for (id, func) in module.defined() {
        for (_, inst) in func.placed_insts() {
            if func.insts[inst].op != Op::Alloc(Contents::Pointers) {
                continue;
            }
            let targets = points_to.targets_of(id, func, func.result(inst));
            if targets.is_none_or(|targets| targets.allocations.len() + targets.globals.len() > 1) {
                collectable.insert((id, inst));
            }
        }
    }
    collectable
}

impl Allocator {
    /// The function must run at most once.
    fn allocate_in(&mut self, func: &mut Function, cx: &mut Context, surely_runs: bool) -> bool {
        let shape = Shape::new(func);
        let unavoidable = unavoidable_blocks(func, &shape);
        let room_before = self.room;
        for block in func.blocks.keys() {
            let takes_room_anyway =
                surely_runs && unavoidable.contains(block) && !cx.module.tables.collected;
            if shape.loops.depth(block) == 0 {
                Builder::rewrite_block(func, block, |b, inst| {
                    self.visit(b, cx, inst, takes_room_anyway)
                });
            }
        }
        if self.room == room_before {
            return false;
        }
        cx.finish_edit(func);
        true
    }

    fn visit(
        &mut self,
        b: &mut Builder,
        cx: &mut Context,
        inst: Inst,
        takes_room_anyway: bool,
    ) -> Rewrite {
        let Op::Alloc(contents) = b.func.insts[inst].op else {
            return Rewrite::Keep;
        };
        let size = match b.func.as_int(b.func.arg(inst, 0)) {
            None | Some(0) => return Rewrite::Keep,
            Some(size) => size as u32,
        };
        if u64::from(size) > self.room {
            missed!(
                cx,
                b.pos,
                "an object of {size} bytes is too large for a fixed address"
            );
            return Rewrite::Keep;
        }
        if self.collectable.contains(&(cx.current, inst)) {
            missed!(
                cx,
                b.pos,
                "an object gets no fixed address, so that it can be collected"
            );
            return Rewrite::Keep;
        }
        if !takes_room_anyway && !cx.budget.try_reserve(size.into()) {
            missed!(
                cx,
                b.pos,
                "an object of {size} bytes gets no fixed address, since the program may not need that room"
            );
            return Rewrite::Keep;
        }
        if !apply!(
            cx,
            b.pos,
            "an object that is allocated once has a fixed address"
        ) {
            return Rewrite::Keep;
        }
        self.room -= u64::from(size);
        let tables = &mut cx.module.tables;
        let name = b
            .func
            .value_name(b.func.result(inst))
            .map_or("object", |name| &tables.symbols[name])
            .to_owned();
        let global = tables.add_global(&name, size);
        tables.globals[global].root = tables.collected && contents == Contents::Pointers;
        Rewrite::Replace(b.global(global))
    }
}

fn name_singletons(cx: &mut Context) -> bool {
    let points_to = PointsTo::new(cx.module, &cx.call_graph());
    let mut changed = false;
    cx.for_each_func(|func, cx| {
        let mut edited = false;
        for inst in func.insts.keys() {
            for index in 0..func.insts[inst].args.len() {
                if let Some(global) = only_target(&points_to, cx.current, func, inst, index)
                    && cx.may_transform()
                {
                    func.insts[inst].args[index] = func.constant(ValueDef::Global(global));
                    edited = true;
                }
            }
        }
        if edited {
            cx.finish_edit(func);
            changed = true;
        }
    });
    changed
}

/// The global that may stand for an operand. An address that can point to only one object is that object or null. An
/// access rules out null, and a program that never compares the address cannot tell the two apart.
fn only_target(
    points_to: &PointsTo,
    id: FuncId,
    func: &Function,
    inst: Inst,
    index: usize,
) -> Option<GlobalId> {
    let data = &func.insts[inst];
    if func.is_constant(data.args[index]) {
        return None;
    }
    let targets = points_to.targets_of(id, func, data.args[index])?;
    let [global] = targets.globals[..] else {
        return None;
    };
    let is_accessed = index == 0
        && matches!(
            data.op,
            Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Copy(..) | Op::Interior
        );
    if !targets.allocations.is_empty()
        || targets.has_others
        || (targets.is_compared && !is_accessed)
    {
        return None;
    }
    Some(global)
}
