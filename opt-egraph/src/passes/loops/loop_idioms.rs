//! Loop-idiom recognition: takes a store that fills or copies an array out of its loop, and does it with `memset` or
//! `memcpy`.
//!
//! ```text
//! for i in 0..n { a[i] = 0 }   =>   fill a, 4, 0, 4 * n
//! ```
//!
//! Needs a counted loop that nothing can cut short. A word whose bytes differ is stored a few times and then copied onto
//! ever more of the array. That, and a copy between arrays that may be the same, runs under a test, with the old loop
//! for when the test fails. The emptied loop is left for loop deletion.

use mxc_ir::{
    Access, BinOp, Block, Builder, Class, Edge, Function, Inst, Op, Terminator, Type, Value, Width,
};

use crate::analysis::induction::{Counted, LoopView, Nest};
use crate::analysis::interference::interference;
use crate::analysis::location::{Location, Locations};
use crate::context::{Context, apply};
use crate::edit::copy::Copier;
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("loop-idioms", run);

/// How many words are stored before the doubling starts, and the fewest that make it pay.
const SEED_WORDS: i32 = 4;
const MIN_DOUBLED_WORDS: i32 = 16;
/// Bounds the instructions of a loop that is kept in two versions.
const MAX_VERSIONED_SIZE: usize = 40;

/// The neighbouring places that an access visits, one in each iteration.
struct Walk {
    first: Location,
    /// The access's width, with the sign of the direction.
    stride: i32,
}

/// What is stored.
enum Source {
    /// This byte, in every byte.
    Byte(Value),
    Word(Value),
    Array {
        walk: Walk,
        may_be_target: bool,
    },
}

struct Idiom {
    counted: Counted,
    target: Walk,
    source: Source,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut locations = Locations::new(func);
    let mut copier = Copier::default();
    let mut changed = false;
    for view in nest.innermost_loops(func) {
        changed |= replace_idioms(func, cx, &mut locations, &mut copier, &view);
    }
    copier.finish(func);
    changed
}

fn replace_idioms(
    func: &mut Function,
    cx: &mut Context,
    locations: &mut Locations,
    copier: &mut Copier,
    view: &LoopView,
) -> bool {
    let linears = &mut locations.linears;
    let Some(counted) = view.counted(func, linears) else {
        return false;
    };
    let trip_count = counted
        .constant_trip_count(func, linears)
        .unwrap_or(u32::MAX);
    if !counted.has_computable_count(func, linears, cx.module.tables.checks)
        || !view.leaves_only_at_latch(func)
        || view.may_trap(func, &cx.effects)
        || trip_count <= cx.costs.bulk / cx.costs.memory
    {
        return false;
    }
    let mut changed = false;
    let unconditional: Vec<(Block, Inst)> = view
        .insts(func)
        .filter(|&(block, _)| view.runs_every_iteration(block))
        .collect();
    for (block, store) in unconditional {
        let Some(idiom) = recognize(func, cx, locations, view, &counted, store) else {
            continue;
        };
        let pos = func.insts[store].pos;
        let is_too_short =
            matches!(idiom.source, Source::Word(_)) && trip_count < MIN_DOUBLED_WORDS as u32;
        let is_too_large = idiom.needs_test() && view.size(func) > MAX_VERSIONED_SIZE;
        if is_too_short || is_too_large || !apply!(cx, pos, "a loop's stores are done in bulk") {
            continue;
        }
        let mut start = view.preheader;
        if idiom.needs_test() {
            start = idiom.keep_old_loop(func, copier, view, &mut locations.linears);
        }
        func.blocks[block].insts.retain(|&inst| inst != store);
        Builder::append(func, start, |b| {
            b.pos = pos;
            idiom.emit(b, &mut locations.linears);
        });
        changed = true;
        if idiom.needs_test() {
            // The loop has another preheader now.
            break;
        }
    }
    changed
}

fn recognize(
    func: &mut Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
    counted: &Counted,
    store: Inst,
) -> Option<Idiom> {
    let Op::Store(access) = func.insts[store].op else {
        return None;
    };
    let target = as_walk(func, locations, view, store)?;
    let value = func.arg(store, 2);
    let mut load = None;
    let source = if !view.is_invariant(value) {
        load = func
            .inst_of(value)
            .filter(|&inst| matches!(func.insts[inst].op, Op::Load(_)));
        let walk = as_walk(func, locations, view, load?)?;
        if walk.stride != target.stride {
            return None;
        }
        let may_be_target = walk.first.access.class == access.class
            && !locations.are_different_objects(func, &walk.first, &target.first);
        if may_be_target && walk.first.has_same_object(&target.first) {
            return None;
        }
        Source::Array {
            walk,
            may_be_target,
        }
    } else if let Some(n) = func.as_int(value)
        && n.to_le_bytes() == [n as u8; 4]
    {
        Source::Byte(func.int(n & 255))
    } else {
        match access.width {
            Width::Byte => Source::Byte(value),
            Width::Word => Source::Word(value),
            Width::Double => return None,
        }
    };

    // Nothing else in the loop may see the target, or change the source.
    let target_object = target.first.whole_object();
    for (_, inst) in view.insts(func) {
        if inst == store || Some(inst) == load {
            continue;
        }
        if interference(func, &cx.effects, locations, inst, &target_object).may_touch() {
            return None;
        }
        if let Source::Array { walk, .. } = &source
            && interference(
                func,
                &cx.effects,
                locations,
                inst,
                &walk.first.whole_object(),
            )
            .may_write()
        {
            return None;
        }
    }
    Some(Idiom {
        counted: counted.clone(),
        target,
        source,
    })
}

fn as_walk(
    func: &Function,
    locations: &mut Locations,
    view: &LoopView,
    access: Inst,
) -> Option<Walk> {
    let location = locations.of_access(func, access);
    let has_invariant_object = location
        .whole_object()
        .values()
        .all(|value| view.is_invariant(value));
    if !has_invariant_object || location.access.class == Class::RAW {
        return None;
    }
    let offset = view.recurrence(func, &mut locations.linears, location.offset.as_ref()?)?;
    let stride = offset.step.as_constant()?;
    if stride.unsigned_abs() != location.access.width.bytes() as u32 {
        return None;
    }
    Some(Walk {
        first: Location {
            offset: Some(offset.first),
            ..location
        },
        stride,
    })
}

impl Walk {
    /// Emits the object and the lowest offset, for a loop that takes its back edge so many times.
    fn emit_start(&self, b: &mut Builder, back_edges: &Linear) -> (Value, Value) {
        let offset = self
            .first
            .offset
            .clone()
            .map(|first| first.plus(back_edges, self.stride.min(0)));
        Location {
            offset,
            ..self.first.clone()
        }
        .emit(b)
    }
}

impl Idiom {
    fn needs_test(&self) -> bool {
        matches!(
            self.source,
            Source::Word(_)
                | Source::Array {
                    may_be_target: true,
                    ..
                }
        )
    }

    /// Branches to a copy of the loop unless the bulk form applies. Returns the new preheader of the original.
    fn keep_old_loop(
        &self,
        func: &mut Function,
        copier: &mut Copier,
        view: &LoopView,
        linears: &mut Linears,
    ) -> Block {
        let applies = Builder::append(func, view.preheader, |b| match &self.source {
            Source::Array { walk, .. } => {
                let (to, _) = self.target.first.emit(b);
                let (from, _) = walk.first.emit(b);
                b.binary(BinOp::Ne, to, from)
            }
            Source::Byte(_) | Source::Word(_) => {
                let back_edges = self.counted.emit_back_edge_count(b, linears);
                let too_few = b.int(MIN_DOUBLED_WORDS - 2);
                b.binary(BinOp::LtUnsigned, too_few, back_edges)
            }
        });
        let old_header = copier.copy(func, view.blocks).block(view.header);
        let to_old_loop = Edge::new(old_header, &view.entry(func).args);
        let start = func.split_edge(view.preheader, 0);
        func.blocks[view.preheader].term =
            Terminator::Branch(applies, [Edge::new(start, &[]), to_old_loop]);
        start
    }

    fn emit(&self, b: &mut Builder, linears: &mut Linears) {
        let access = self.target.first.access;
        let back_edges = Linear::atom(self.counted.emit_back_edge_count(b, linears));
        let bytes = back_edges
            .clone()
            .offset(1)
            .times(access.width.bytes())
            .emit(b);
        let (object, offset) = self.target.emit_start(b, &back_edges);
        match &self.source {
            Source::Byte(byte) => {
                b.emit(Op::Fill(access.class), &[object, offset, *byte, bytes], &[]);
            }
            Source::Array { walk, .. } => {
                let (from_object, from_offset) = walk.emit_start(b, &back_edges);
                b.emit(
                    Op::Copy(access.class, walk.first.access.class),
                    &[object, offset, from_object, from_offset, bytes],
                    &[],
                );
            }
            Source::Word(value) => fill_by_doubling(b, access, object, offset, *value, bytes),
        }
    }
}

/// Stores the first words, and then copies what is filled onto what follows it until nothing is left.
fn fill_by_doubling(
    b: &mut Builder,
    access: Access,
    object: Value,
    offset: Value,
    value: Value,
    bytes: Value,
) {
    for index in 0..SEED_WORDS {
        let at = b.binary_imm(BinOp::Add, offset, 4 * index);
        b.store(access, object, at, value);
    }
    let after = b
        .func
        .split_block(b.block, b.func.blocks[b.block].insts.len());
    let doubling = b.add_block();
    let seeded = b.int(4 * SEED_WORDS);
    let filled = b.func.add_param(doubling, Type::I32);
    b.jump(doubling, &[seeded]);

    b.switch_to(doubling);
    let left = b.binary(BinOp::Sub, bytes, filled);
    let to = b.add(offset, filled);
    let goes_on = b.binary(BinOp::LtUnsigned, filled, left);
    let count = b.select(goes_on, filled, left);
    let doubled = b.add(filled, filled);
    b.emit(
        Op::Copy(access.class, access.class),
        &[object, to, object, offset, count],
        &[],
    );
    b.terminate(Terminator::Branch(
        goes_on,
        [Edge::new(doubling, &[doubled]), Edge::new(after, &[])],
    ));
}
