//! Takes a store that fills or copies an array out of its loop, and does it with `memset` or `memcpy`.
//!
//! A value whose bytes differ is stored a few times and then copied onto ever more of the array. That, and a copy
//! between arrays that may be the same, runs under a test, with the old loop for when the test fails.

use mxc_ir::{
    Access, BinOp, Block, Builder, Class, Edge, Function, Inst, Op, Terminator, Type, Value, Width,
};

use crate::analysis::induction::{Counted, LoopView, Nest};
use crate::analysis::linear::{Linear, Linears};
use crate::analysis::location::{Location, Locations};
use crate::context::{Context, Local, apply};
use crate::edit::copy::Copier;

pub const PASS: Local = Local { name: "bulk", run };

/// How many words are stored before the doubling starts, and the fewest that make it pay.
const SEED_WORDS: i32 = 4;
const MIN_DOUBLED_WORDS: i32 = 16;
/// Bounds the instructions of a loop that is kept in two versions.
const MAX_VERSIONED_SIZE: usize = 40;

/// The places that an access visits, one after another.
struct Run {
    /// In the first round.
    first: Location,
    stride: i32,
}

enum Source {
    Byte(Value),
    Word(Value),
    /// With whether the two objects are known to differ.
    Array(Run, bool),
}

struct Idiom {
    counted: Counted,
    target: Run,
    source: Source,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let (mut locations, mut copier) = (Locations::new(func), Copier::default());
    let mut changed = false;
    for view in nest.loops(func).into_iter().filter(LoopView::is_innermost) {
        let (linears, checks) = (&mut locations.linears, cx.module.tables.checks);
        let Some(counted) = view
            .counted(func, linears)
            .filter(|it| it.is_measurable(func, linears, checks))
        else {
            continue;
        };
        let rounds = counted.constant_rounds(func, linears).unwrap_or(u32::MAX);
        if !view.leaves_only_at_latch(func)
            || view.may_stop(func, &cx.effects)
            || rounds <= cx.costs.bulk / cx.costs.memory
        {
            continue;
        }
        for (block, store) in view
            .insts(func)
            .filter(|it| view.runs_every_round(it.0))
            .collect::<Vec<_>>()
        {
            let Some(idiom) = recognize(func, cx, &mut locations, &view, counted.clone(), store)
            else {
                continue;
            };
            let (needs_test, pos) = (
                matches!(idiom.source, Source::Word(_) | Source::Array(_, false)),
                func.insts[store].pos,
            );
            let is_short =
                matches!(idiom.source, Source::Word(_)) && rounds < MIN_DOUBLED_WORDS as u32;
            if (needs_test && (is_short || view.size(func) > MAX_VERSIONED_SIZE))
                || !apply!(cx, pos, "a loop's stores are done in bulk")
            {
                continue;
            }
            let start = if needs_test {
                idiom.keep_old_loop(func, &mut copier, &view, &mut locations.linears)
            } else {
                view.preheader
            };
            func.blocks[block].insts.retain(|&inst| inst != store);
            Builder::append(func, start, |b| {
                b.pos = pos;
                idiom.emit(b, &mut locations.linears);
            });
            changed = true;
            if needs_test {
                break;
            }
        }
    }
    copier.finish(func);
    changed
}

fn recognize(
    func: &mut Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
    counted: Counted,
    store: Inst,
) -> Option<Idiom> {
    let Op::Store(access) = func.insts[store].op else {
        return None;
    };
    let run_of = |func: &Function, locations: &mut Locations, inst: Inst| {
        let location = locations.of(func, inst).filter(|it| {
            it.inner
                .atoms()
                .chain([it.root])
                .all(|it| view.is_invariant(it))
        })?;
        let (first, stride) =
            view.progression(func, &mut locations.linears, location.offset.as_ref()?)?;
        let stride = stride
            .as_constant()
            .filter(|stride| stride.unsigned_abs() == access.width.bytes() as u32)?;
        let is_plain = location.access.width == access.width && location.access.class != Class::RAW;
        is_plain.then_some(Run {
            first: Location {
                offset: Some(first),
                ..location
            },
            stride,
        })
    };
    let (target, value) = (run_of(func, locations, store)?, func.arg(store, 2));
    let load = func
        .inst_of(value)
        .filter(|&inst| matches!(func.insts[inst].op, Op::Load(_)) && !view.is_invariant(value));
    let source = match (load, func.as_int(value)) {
        (Some(load), _) => {
            let from = run_of(func, locations, load).filter(|from| from.stride == target.stride)?;
            let differ = from.first.access.class != access.class
                || locations.are_different_objects(func, &from.first, &target.first);
            (differ
                || (from.first.root, &from.first.inner)
                    != (target.first.root, &target.first.inner))
                .then_some(())?;
            Source::Array(from, differ)
        }
        (_, Some(n)) if n.to_le_bytes() == [n as u8; 4] => Source::Byte(func.int(n & 255)),
        _ if !view.is_invariant(value) || access.width == Width::Double => return None,
        _ if access.width == Width::Byte => Source::Byte(value),
        _ => Source::Word(value),
    };
    // Nothing else in the loop may see the target, or change the source.
    let from = if let Source::Array(from, _) = &source {
        Some(&from.first)
    } else {
        None
    };
    let mut others = view
        .insts(func)
        .map(|it| it.1)
        .filter(|&inst| inst != store && Some(inst) != load);
    let is_alone = others.all(|inst| {
        let op = func.insts[inst].op;
        let theirs = locations
            .of(func, inst)
            .filter(|_| matches!(op, Op::Load(_) | Op::Store(_)));
        let mut is_apart = |ours: &Location| {
            theirs
                .as_ref()
                .is_some_and(|it| locations.are_different_objects(func, ours, it))
        };
        (!(cx.effects.reads(op, access.class) || cx.effects.writes(op, access.class))
            || is_apart(&target.first))
            && from.is_none_or(|from| !cx.effects.writes(op, from.access.class) || is_apart(from))
    });
    is_alone.then_some(Idiom {
        counted,
        target,
        source,
    })
}

impl Idiom {
    /// Branches to a copy of the loop unless the bulk form applies. Returns the new preheader of the original.
    fn keep_old_loop(
        &self,
        func: &mut Function,
        copier: &mut Copier,
        view: &LoopView,
        linears: &mut Linears,
    ) -> Block {
        let applies = Builder::append(func, view.preheader, |b| match &self.source {
            Source::Array(from, _) => {
                let (to, from) = (self.target.first.emit(b).0, from.first.emit(b).0);
                b.binary(BinOp::Ne, to, from)
            }
            Source::Byte(_) | Source::Word(_) => {
                let (repeats, least) = (
                    self.counted.emit_repeats(b, linears),
                    b.int(MIN_DOUBLED_WORDS - 2),
                );
                b.binary(BinOp::LtUnsigned, least, repeats)
            }
        });
        let old = copier.copy(func, view.blocks).block(view.header);
        let old = Edge {
            block: old,
            ..func.blocks[view.preheader].term.edges()[0].clone()
        };
        let start = func.split_edge(view.preheader, 0);
        func.blocks[view.preheader].term =
            Terminator::Branch(applies, [Edge::new(start, &[]), old]);
        start
    }

    fn emit(&self, b: &mut Builder, linears: &mut Linears) {
        let (repeats, access) = (
            Linear::atom(self.counted.emit_repeats(b, linears)),
            self.target.first.access,
        );
        let count = repeats
            .clone()
            .offset(1)
            .times(access.width.bytes())
            .emit(b);
        let lowest = |b: &mut Builder, run: &Run| {
            let offset = run
                .first
                .offset
                .clone()
                .map(|first| first.plus(&repeats, run.stride.min(0)));
            Location {
                offset,
                ..run.first.clone()
            }
            .emit(b)
        };
        let (object, offset) = lowest(b, &self.target);
        match &self.source {
            Source::Byte(byte) => {
                _ = b.emit(Op::Fill(access.class), &[object, offset, *byte, count], &[])
            }
            Source::Array(from, _) => {
                let (from_object, from_offset) = lowest(b, from);
                b.emit(
                    Op::Copy(access.class, from.first.access.class),
                    &[object, offset, from_object, from_offset, count],
                    &[],
                );
            }
            Source::Word(value) => fill_by_doubling(b, access, (object, offset), *value, count),
        }
    }
}

fn fill_by_doubling(
    b: &mut Builder,
    access: Access,
    (object, offset): (Value, Value),
    value: Value,
    count: Value,
) {
    for index in 0..SEED_WORDS {
        let at = b.binary_imm(BinOp::Add, offset, 4 * index);
        b.store(access, object, at, value);
    }
    let after = b
        .func
        .split_block(b.block, b.func.blocks[b.block].insts.len());
    let (doubling, seeded) = (b.add_block(), b.int(4 * SEED_WORDS));
    let done = b.func.add_param(doubling, Type::I32);
    b.jump(doubling, &[seeded]);
    b.switch_to(doubling);
    let (left, to) = (b.binary(BinOp::Sub, count, done), b.add(offset, done));
    let goes_on = b.binary(BinOp::LtUnsigned, done, left);
    let (part, doubled) = (b.select(goes_on, done, left), b.add(done, done));
    b.emit(
        Op::Copy(access.class, access.class),
        &[object, to, object, offset, part],
        &[],
    );
    b.terminate(Terminator::Branch(
        goes_on,
        [Edge::new(doubling, &[doubled]), Edge::new(after, &[])],
    ));
}
