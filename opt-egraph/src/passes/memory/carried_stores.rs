//! Drops a store that the loop's next round overwrites, as when an element is swapped along step by step.
//!
//! The value waits in a register instead, and is stored only if the loop ends first. An access on the way that may hit
//! the waiting location compares the addresses and chooses.

use mxc_ir::{Block, Builder, Function, Inst, Op, Type, Variable, Width};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::location::{Alias, Location, Locations, Validity};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "carried-stores",
    run,
};

/// Bounds the stores of a loop that are paired with each other.
const MAX_STORES: usize = 12;

/// A part of a round during which a store is waiting.
struct Wait {
    location: Location,
    /// The accesses in it that may hit the location.
    doubts: Vec<Inst>,
    exits: Vec<(Block, usize)>,
}

struct Carry {
    dropped: Inst,
    /// From the header to the store that overwrites it, and from the dropped store to the latch.
    waits: [Wait; 2],
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut locations = Locations::new(func);
    let mut validity = None;
    let mut carries = Vec::new();
    for view in nest.loops(func).into_iter().filter(LoopView::is_innermost) {
        let is_word_store = |inst: Inst| matches!(func.insts[inst].op, Op::Store(it) if it.width == Width::Word && it.class != mxc_ir::Class::RAW);
        let stores: Vec<(Block, Inst)> = view
            .insts(func)
            .filter(|it| view.runs_every_round(it.0) && is_word_store(it.1))
            .take(MAX_STORES)
            .collect();
        let mut pairs = stores
            .iter()
            .flat_map(|&later| stores.iter().map(move |&dropped| (later, dropped)))
            .filter(|it| it.0 != it.1);
        let Some(carry) = pairs
            .find_map(|(later, dropped)| plan(func, cx, &mut locations, &view, later, dropped))
        else {
            continue;
        };
        // In the first round nothing waits, so what is there already stands in for it.
        let first = locations.across(
            func,
            &carry.waits[0].location,
            view.header,
            &func.blocks[view.preheader].term.edges()[0].args,
        );
        let is_needed = !(carry.waits[0].doubts.is_empty() && carry.waits[0].exits.is_empty());
        let validity = validity.get_or_insert_with(|| Validity::new(func, &mut locations));
        let cost = carry
            .waits
            .iter()
            .map(|wait| wait.doubts.len() as u32)
            .sum::<u32>()
            * (cx.costs.select + 3 * cx.costs.alu);
        if (!is_needed
            || validity.at_end(func, &cx.module.tables, &nest.shape, &first, view.preheader))
            && cx.pays(2 * cost < cx.costs.memory)
            && apply!(
                cx,
                func.insts[carry.dropped].pos,
                "a store that the next round overwrites waits in a register"
            )
        {
            carries.push((view, carry, first));
        }
    }
    carries
        .iter()
        .for_each(|(view, carry, first)| rewrite(func, &mut locations, view, carry, first));
    !carries.is_empty()
}

fn plan(
    func: &Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
    later: (Block, Inst),
    dropped: (Block, Inst),
) -> Option<Carry> {
    let (entering, leaving) = (locations.of(func, later.1)?, locations.of(func, dropped.1)?);
    let is_known_at_start = entering
        .values()
        .all(|it| view.is_invariant(it) || func.blocks[view.header].params.contains(&it));
    let back = &func.blocks[view.latch].term.edges()[view.stay].args;
    (is_known_at_start && locations.across(func, &entering, view.header, back) == leaving)
        .then_some(())?;
    let dominators = &view.nest.shape.dominators;
    let is_after = |(home, store): (Block, Inst), block: Block, inst: Option<Inst>| {
        let position = |inst| {
            func.blocks[home]
                .insts
                .iter()
                .position(|&it| Some(it) == inst)
                .unwrap_or(usize::MAX)
        };
        if block == home {
            position(inst) > position(Some(store))
        } else {
            dominators.dominates(home, block)
        }
    };
    let mut wait = |location: Location, covers: &dyn Fn(Block, Option<Inst>) -> bool| {
        let (class, mut doubts) = (location.access.class, Vec::new());
        for (_, inst) in view
            .insts(func)
            .filter(|&(block, inst)| covers(block, Some(inst)))
        {
            match func.insts[inst].op {
                Op::Load(access) | Op::Store(access) if access == location.access => {
                    let theirs = locations.of(func, inst)?;
                    doubts.extend(
                        (locations.alias(func, &location, &theirs) != Alias::No).then_some(inst),
                    );
                }
                op if cx.effects.reads(op, class)
                    || cx.effects.writes(op, class)
                    || cx.effects.of(op).is_heavy =>
                {
                    return None;
                }
                _ => {}
            }
        }
        Some(Wait {
            location,
            doubts,
            exits: view
                .exits(func)
                .into_iter()
                .filter(|exit| covers(exit.0, None))
                .collect(),
        })
    };
    let before = wait(entering, &|block, inst| {
        inst != Some(later.1) && !is_after(later, block, inst)
    })?;
    Some(Carry {
        dropped: dropped.1,
        waits: [
            before,
            wait(leaving, &|block, inst| is_after(dropped, block, inst))?,
        ],
    })
}

fn rewrite(
    func: &mut Function,
    locations: &mut Locations,
    view: &LoopView,
    carry: &Carry,
    first: &Location,
) {
    let variables: [Variable; 2] = [(); 2].map(|()| func.variables.push((Type::I32, None)));
    // It is removed as dead if the first wait has no use for it.
    Builder::append(func, view.preheader, |b| {
        let (object, offset) = first.emit(b);
        let value = b.load(first.access, object, offset);
        b.set(variables[0], value);
    });
    for &block in view.blocks {
        Builder::rewrite_block(func, block, |b, inst| {
            let waits = || {
                carry
                    .waits
                    .iter()
                    .zip(variables)
                    .filter(|(wait, _)| wait.doubts.contains(&inst))
            };
            let (data, Some(theirs)) = (b.func.insts[inst].clone(), locations.of(&b.func, inst))
            else {
                return true;
            };
            let choose = |b: &mut Builder, wait: &Wait, hit, missed| {
                let is_same = wait.location.emit_same(b, &theirs);
                b.select(is_same, hit, missed)
            };
            if matches!(data.op, Op::Load(_)) && waits().next().is_some() {
                let loaded = b.value(data.op, &data.args, Type::I32);
                let value = waits().fold(loaded, |value, (wait, variable)| {
                    let waiting = b.get(variable);
                    choose(b, wait, waiting, value)
                });
                return b.replace(inst, value);
            }
            for (wait, variable) in waits() {
                let waiting = b.get(variable);
                let value = choose(b, wait, data.args[2], waiting);
                b.set(variable, value);
            }
            if inst == carry.dropped {
                b.set(variables[1], data.args[2]);
            }
            inst != carry.dropped
        });
    }
    let back = func.split_edge(view.latch, view.stay);
    Builder::append(func, back, |b| {
        let waiting = b.get(variables[1]);
        b.set(variables[0], waiting);
    });
    // A new block comes before the earlier ones on its edge, so the later store is put there first.
    for (wait, variable) in carry.waits.iter().zip(variables).rev() {
        for &(from, edge) in &wait.exits {
            let middle = func.split_edge(from, edge);
            Builder::append(func, middle, |b| {
                b.pos = b.func.insts[carry.dropped].pos;
                let ((object, offset), value) = (wait.location.emit(b), b.get(variable));
                b.store(wait.location.access, object, offset, value);
            });
        }
    }
}
