//! Holds a location in a register throughout a loop that writes it, and stores it once on the way out.
//!
//! Around anything in the loop that may touch the location under another name, the register is written back and read
//! again; the frequencies decide whether that still pays. The location must be valid before the loop.

use mxc_ir::{Block, Builder, Frequencies, Function, HashMap, HashSet, Inst, Op, Variable, Width};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::location::{Alias, Location, Locations, Validity};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "promote",
    run,
};

/// Bounds the locations that are tried in one loop, and the size of such a loop.
const MAX_LOCATIONS: usize = 16;
const MAX_SIZE: usize = 3000;

struct Promotion {
    location: Location,
    preheader: Block,
    exits: Vec<(Block, usize)>,
    accesses: Vec<Inst>,
    /// What else may touch the location, and whether that may write it.
    barriers: Vec<(Inst, bool)>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    if nest.shape.loops.all.is_empty() {
        return false;
    }
    let mut locations = Locations::new(func);
    let (validity, frequencies) = (
        Validity::new(func, &mut locations),
        cx.frequencies(func, &nest.shape),
    );
    let mut promotions: Vec<Promotion> = Vec::new();
    let (mut promoted, mut barriers): (HashSet<Inst>, HashSet<Inst>) = Default::default();
    for view in nest
        .loops(func)
        .into_iter()
        .rev()
        .filter(|view| view.size(func) <= MAX_SIZE)
    {
        let mut candidates: Vec<Location> = Vec::new();
        for (_, inst) in view
            .insts(func)
            .filter(|(_, inst)| !promoted.contains(inst))
        {
            let Op::Store(access) = func.insts[inst].op else {
                continue;
            };
            let location = locations.of(func, inst).filter(|it| {
                access.width != Width::Byte && it.values().all(|it| view.is_invariant(it))
            });
            candidates.extend(
                location.filter(|it| candidates.len() < MAX_LOCATIONS && !candidates.contains(it)),
            );
        }
        for location in candidates {
            let promotion = survey(func, cx, &mut locations, &view, location);
            let is_valid = is_touched_first(func, cx, &view, &promotion)
                || validity.at_end(
                    func,
                    &cx.module.tables,
                    &nest.shape,
                    &promotion.location,
                    view.preheader,
                );
            // Two locations that may be the same cannot both be in registers.
            let is_free = !promotion
                .accesses
                .iter()
                .any(|it| promoted.contains(it) || barriers.contains(it))
                && !promotion.barriers.iter().any(|it| promoted.contains(&it.0));
            if is_valid
                && is_free
                && cx.pays(gain(func, &view, &frequencies, &promotion) > 0.0)
                && apply!(
                    cx,
                    func.insts[promotion.accesses[0]].pos,
                    "a location stays in a register for the whole loop"
                )
            {
                promoted.extend(promotion.accesses.iter().copied());
                barriers.extend(promotion.barriers.iter().map(|it| it.0));
                promotions.push(promotion);
            }
        }
    }
    rewrite(func, &promotions);
    !promotions.is_empty()
}

fn survey(
    func: &Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
    location: Location,
) -> Promotion {
    let (mut accesses, mut barriers) = (Vec::new(), Vec::new());
    for (_, inst) in view.insts(func) {
        let op = func.insts[inst].op;
        let (reads, writes) = (
            cx.effects.reads(op, location.access.class),
            cx.effects.writes(op, location.access.class),
        );
        let theirs = (matches!(op, Op::Load(_) | Op::Store(_)) && (reads || writes))
            .then(|| locations.of(func, inst))
            .flatten();
        match theirs.map(|theirs| locations.alias(func, &location, &theirs)) {
            Some(Alias::Must) => accesses.push(inst),
            Some(Alias::No) => {}
            _ if reads || writes => barriers.push((inst, writes)),
            _ => {}
        }
    }
    Promotion {
        location,
        preheader: view.preheader,
        exits: view.exits(func),
        accesses,
        barriers,
    }
}

/// Whether the loop accesses the location before it can end.
fn is_touched_first(func: &Function, cx: &Context, view: &LoopView, promotion: &Promotion) -> bool {
    let mut before_events = func.blocks[view.header]
        .insts
        .iter()
        .take_while(|&&inst| !cx.effects.of(func.insts[inst].op).stops);
    let is_unavoidable = |block: Block| {
        view.runs_every_round(block)
            && promotion
                .exits
                .iter()
                .all(|exit| view.nest.shape.dominators.dominates(block, exit.0))
    };
    before_events.any(|inst| promotion.accesses.contains(inst))
        || (view.is_innermost()
            && !view.may_stop(func, &cx.effects)
            && view
                .insts(func)
                .any(|(block, inst)| promotion.accesses.contains(&inst) && is_unavoidable(block)))
}

/// How many accesses it saves for each call of the function.
fn gain(func: &Function, view: &LoopView, frequencies: &Frequencies, promotion: &Promotion) -> f64 {
    let mut weights: HashMap<Inst, f64> =
        promotion.accesses.iter().map(|&inst| (inst, 1.0)).collect();
    weights.extend(
        promotion
            .barriers
            .iter()
            .map(|&(inst, writes)| (inst, if writes { -2.0 } else { -1.0 })),
    );
    let inside: f64 = view
        .insts(func)
        .filter_map(|(block, inst)| Some(weights.get(&inst)? * frequencies.block(block)))
        .sum();
    inside - 2.0 * frequencies.block(view.preheader)
}

fn rewrite(func: &mut Function, promotions: &[Promotion]) {
    let variables: Vec<Variable> = promotions
        .iter()
        .map(|it| func.variables.push((it.location.access.width.ty(), None)))
        .collect();
    let read = |b: &mut Builder, index: usize| {
        let (object, offset) = promotions[index].location.emit(b);
        let value = b.load(promotions[index].location.access, object, offset);
        b.set(variables[index], value);
    };
    let write = |b: &mut Builder, index: usize| {
        let ((object, offset), value) =
            (promotions[index].location.emit(b), b.get(variables[index]));
        b.store(promotions[index].location.access, object, offset, value);
    };
    let mut owners: HashMap<Inst, Variable> = HashMap::default();
    let mut barriers: HashMap<Inst, Vec<(usize, bool)>> = HashMap::default();
    for (index, promotion) in promotions.iter().enumerate() {
        owners.extend(
            promotion
                .accesses
                .iter()
                .map(|&inst| (inst, variables[index])),
        );
        promotion
            .barriers
            .iter()
            .for_each(|&(inst, writes)| barriers.entry(inst).or_default().push((index, writes)));
        Builder::append(func, promotion.preheader, |b| read(b, index));
        for &(from, edge) in &promotion.exits {
            let middle = func.split_edge(from, edge);
            Builder::append(func, middle, |b| write(b, index));
        }
    }
    Builder::rewrite(func, |b, inst| {
        match (owners.get(&inst), barriers.get(&inst)) {
            (Some(&variable), _) if b.func.insts[inst].results.is_empty() => {
                b.set(variable, b.func.arg(inst, 2))
            }
            (Some(&variable), _) => {
                let value = b.get(variable);
                b.replace(inst, value);
            }
            (None, Some(crossing)) => {
                crossing.iter().for_each(|&(index, _)| write(b, index));
                b.func.blocks[b.block].insts.push(inst);
                crossing
                    .iter()
                    .filter(|it| it.1)
                    .for_each(|&(index, _)| read(b, index));
            }
            (None, None) => return true,
        }
        false
    });
}
