//! Loop-carried dead-store elimination: drops a store that the next iteration overwrites, as when an element is swapped
//! along step by step.
//!
//! ```text
//! loop { a[i] = y; a[i + 1] = x; i += 1 }   =>   loop { a[i] = y; i += 1 }; a[i] = x
//! ```
//!
//! The dropped store is *pending*: its value waits in a register, and is stored only if the loop ends first. An access
//! on the way that may alias the pending location compares the addresses and chooses.

use mxc_ir::{Block, Builder, Class, Function, Inst, Op, Rewrite, Type, Value, Variable, Width};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::interference::interference;
use crate::analysis::location::{Location, Locations};
use crate::analysis::validity::Validity;
use crate::context::{Context, apply};
use crate::edit::splice::on_edge;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("carried-stores", run);

/// Bounds the stores of a loop that are paired with each other.
const MAX_STORES: usize = 12;

/// An instruction with its block.
type Placed = (Block, Inst);

/// A part of an iteration during which a store is pending.
struct Pending {
    location: Location,
    /// The accesses in it that may alias the location.
    may_alias: Vec<Inst>,
    exits: Vec<(Block, usize)>,
}

struct Plan {
    dropped: Inst,
    /// From the header to the store that overwrites the previous iteration's.
    incoming: Pending,
    /// From the dropped store to the latch.
    outgoing: Pending,
    /// The incoming location as it is called before the loop.
    first: Location,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut locations = Locations::new(func);
    let mut validity = None;
    let mut plans = Vec::new();
    for view in nest.innermost_loops(func) {
        let Some(plan) = find_plan(func, cx, &mut locations, &view) else {
            continue;
        };
        // In the first iteration nothing is pending, so what is in memory already stands in for it.
        let needs_first_value =
            !plan.incoming.may_alias.is_empty() || !plan.incoming.exits.is_empty();
        let validity = validity.get_or_insert_with(|| Validity::new(func, &mut locations));
        if needs_first_value
            && !validity.at_end(
                func,
                &cx.module.tables,
                &nest.shape,
                &plan.first,
                view.preheader,
            )
        {
            continue;
        }
        let comparisons = (plan.incoming.may_alias.len() + plan.outgoing.may_alias.len()) as u32;
        let cost = comparisons * (cx.costs.select + 3 * cx.costs.alu);
        if cx.pays(2 * cost < cx.costs.memory)
            && apply!(
                cx,
                func.insts[plan.dropped].pos,
                "a store that the next iteration overwrites waits in a register"
            )
        {
            plans.push((view, plan));
        }
    }
    for (view, plan) in &plans {
        rewrite(func, &mut locations, view, plan);
    }
    !plans.is_empty()
}

fn find_plan(
    func: &Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
) -> Option<Plan> {
    let is_candidate = |&(block, inst): &Placed| match func.insts[inst].op {
        Op::Store(access) => {
            access.width == Width::Word
                && access.class != Class::RAW
                && view.runs_every_iteration(block)
        }
        _ => false,
    };
    let stores: Vec<Placed> = view
        .insts(func)
        .filter(is_candidate)
        .take(MAX_STORES)
        .collect();
    for &overwriting in &stores {
        for &dropped in &stores {
            if overwriting != dropped
                && let Some(plan) = plan_pair(func, cx, locations, view, overwriting, dropped)
            {
                return Some(plan);
            }
        }
    }
    None
}

fn plan_pair(
    func: &Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
    overwriting: Placed,
    dropped: Placed,
) -> Option<Plan> {
    let entering = locations.of_access(func, overwriting.1);
    let leaving = locations.of_access(func, dropped.1);
    let is_known_at_header =
        |value| view.is_invariant(value) || func.blocks[view.header].params.contains(&value);
    if !entering.values().all(is_known_at_header)
        || locations.across(func, &entering, view.header, view.back_args(func)) != leaving
    {
        return None;
    }
    let first = locations.across(func, &entering, view.header, &view.entry(func).args);
    let is_before_overwriting = |block, inst| {
        inst != Some(overwriting.1) && !is_after(func, view, overwriting, block, inst)
    };
    let is_after_dropped = |block, inst| is_after(func, view, dropped, block, inst);
    let incoming = Pending::new(func, cx, locations, view, entering, &is_before_overwriting)?;
    let outgoing = Pending::new(func, cx, locations, view, leaving, &is_after_dropped)?;
    Some(Plan {
        dropped: dropped.1,
        incoming,
        outgoing,
        first,
    })
}

/// Whether an instruction of a block, or for `None` the block's end, comes after a store within an iteration.
fn is_after(
    func: &Function,
    view: &LoopView,
    (home, store): Placed,
    block: Block,
    inst: Option<Inst>,
) -> bool {
    if block != home {
        return view.nest.shape.dominators.dominates(home, block);
    }
    let Some(inst) = inst else { return true };
    let position = |wanted: Inst| {
        func.blocks[home]
            .insts
            .iter()
            .position(|&inst| inst == wanted)
    };
    position(inst) > position(store)
}

impl Pending {
    /// `covers` tells the part of the iteration. Returns `None` if something there cannot be compared with the location.
    fn new(
        func: &Function,
        cx: &Context,
        locations: &mut Locations,
        view: &LoopView,
        location: Location,
        covers: &dyn Fn(Block, Option<Inst>) -> bool,
    ) -> Option<Pending> {
        let mut may_alias = Vec::new();
        for (block, inst) in view.insts(func) {
            if !covers(block, Some(inst)) {
                continue;
            }
            let op = func.insts[inst].op;
            if cx.effects.of(op).may_recurse {
                return None;
            }
            if !interference(func, &cx.effects, locations, inst, &location).may_touch() {
                continue;
            }
            match op {
                Op::Load(access) | Op::Store(access) if access == location.access => {
                    may_alias.push(inst)
                }
                _ => return None,
            }
        }
        let mut exits = view.exits(func);
        exits.retain(|&(from, _)| covers(from, None));
        Some(Pending {
            location,
            may_alias,
            exits,
        })
    }
}

fn rewrite(func: &mut Function, locations: &mut Locations, view: &LoopView, plan: &Plan) {
    let incoming = func.variables.push((Type::I32, None));
    let outgoing = func.variables.push((Type::I32, None));
    let parts = [(&plan.incoming, incoming), (&plan.outgoing, outgoing)];
    // This load is removed as dead if nothing needs the first value.
    Builder::append(func, view.preheader, |b| {
        let value = plan.first.emit_load(b);
        b.set(incoming, value);
    });
    for &block in view.blocks {
        Builder::rewrite_block(func, block, |b, inst| {
            let mut aliasing = parts.to_vec();
            aliasing.retain(|(pending, _)| pending.may_alias.contains(&inst));
            match b.func.insts[inst].op {
                Op::Load(_) if !aliasing.is_empty() => {
                    Rewrite::Replace(load_or_pending(b, locations, inst, &aliasing))
                }
                Op::Store(_) => {
                    update_pending(b, locations, inst, &aliasing);
                    if inst != plan.dropped {
                        return Rewrite::Keep;
                    }
                    b.set(outgoing, b.func.arg(inst, 2));
                    Rewrite::Remove
                }
                _ => Rewrite::Keep,
            }
        });
    }
    on_edge(func, view.latch, view.back_edge, |b| {
        let value = b.get(outgoing);
        b.set(incoming, value);
    });
    // A new block comes before the earlier ones on its edge, so the later store is put there first.
    for (pending, variable) in parts.into_iter().rev() {
        for &(from, edge) in &pending.exits {
            on_edge(func, from, edge, |b| {
                b.pos = b.func.insts[plan.dropped].pos;
                let value = b.get(variable);
                pending.location.emit_store(b, value);
            });
        }
    }
}

/// What a load must give: the pending value if it reads a pending location, and otherwise what is in memory.
fn load_or_pending(
    b: &mut Builder,
    locations: &mut Locations,
    load: Inst,
    aliasing: &[(&Pending, Variable)],
) -> Value {
    let location = locations.of_access(&b.func, load);
    let data = b.func.insts[load].clone();
    let mut value = b.value(data.op, &data.args, Type::I32);
    for &(pending, variable) in aliasing {
        let pending_value = b.get(variable);
        let is_same = pending.location.emit_same(b, &location);
        value = b.select(is_same, pending_value, value);
    }
    value
}

/// A store that hits a pending location replaces the pending value too.
fn update_pending(
    b: &mut Builder,
    locations: &mut Locations,
    store: Inst,
    aliasing: &[(&Pending, Variable)],
) {
    let location = locations.of_access(&b.func, store);
    for &(pending, variable) in aliasing {
        let pending_value = b.get(variable);
        let is_same = pending.location.emit_same(b, &location);
        let value = b.select(is_same, b.func.arg(store, 2), pending_value);
        b.set(variable, value);
    }
}
