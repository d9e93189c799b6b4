//! Scalar promotion: holds a location in a register throughout a loop that writes it, and stores it once on the way out.
//!
//! ```text
//! for j in 0..n { sum[i] += a[j] }   =>   t = sum[i]; for j in 0..n { t += a[j] }; sum[i] = t
//! ```
//!
//! Around anything in the loop that may touch the location under another name, the register is written back and read
//! again; the frequencies decide whether that still pays. The trap is the load before the loop: the location must be
//! valid there.

use mxc_ir::{
    Block, Builder, Frequencies, Function, HashMap, HashSet, Inst, Op, Rewrite, Variable, Width,
};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::interference::interference;
use crate::analysis::location::{Location, Locations};
use crate::analysis::validity::Validity;
use crate::context::{Context, apply};
use crate::edit::splice::on_edge;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("scalar-promotion", run);

/// Bounds the locations that are tried in one loop, and the size of such a loop.
const MAX_LOCATIONS: usize = 16;
const MAX_SIZE: usize = 3000;

struct Promotion {
    location: Location,
    preheader: Block,
    exits: Vec<(Block, usize)>,
    /// The loads and stores of the location.
    accesses: Vec<Inst>,
    barriers: Vec<Barrier>,
}

/// Another instruction that may touch the location.
#[derive(Clone, Copy)]
struct Barrier {
    inst: Inst,
    may_write: bool,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    if nest.shape.loops.all.is_empty() {
        return false;
    }
    let mut locations = Locations::new(func);
    let validity = Validity::new(func, &mut locations);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut promotions: Vec<Promotion> = Vec::new();
    let mut promoted: HashSet<Inst> = HashSet::default();
    let mut barriers: HashSet<Inst> = HashSet::default();
    // Outer loops go first, since a location is best held for as long as possible.
    for view in nest.loops(func).into_iter().rev() {
        if view.size(func) > MAX_SIZE {
            continue;
        }
        for location in candidates(func, &mut locations, &view, &promoted) {
            let promotion = Promotion::new(func, cx, &mut locations, &view, location);
            let is_valid = promotion.is_surely_accessed(func, cx, &view)
                || validity.at_end(
                    func,
                    &cx.module.tables,
                    &nest.shape,
                    &promotion.location,
                    view.preheader,
                );
            // Two locations that may be the same cannot both be in registers.
            let may_alias_promoted = promotion
                .accesses
                .iter()
                .any(|inst| promoted.contains(inst) || barriers.contains(inst))
                || promotion
                    .barriers
                    .iter()
                    .any(|barrier| promoted.contains(&barrier.inst));
            if !is_valid
                || may_alias_promoted
                || !cx.pays(promotion.gain(func, &view, &frequencies) > 0.0)
            {
                continue;
            }
            if apply!(
                cx,
                func.insts[promotion.accesses[0]].pos,
                "a location stays in a register for the whole loop"
            ) {
                promoted.extend(&promotion.accesses);
                barriers.extend(promotion.barriers.iter().map(|barrier| barrier.inst));
                promotions.push(promotion);
            }
        }
    }
    if promotions.is_empty() {
        return false;
    }
    rewrite(func, &promotions);
    true
}

/// The invariant locations that a loop stores to. A byte is left out, since storing it cuts its value.
fn candidates(
    func: &Function,
    locations: &mut Locations,
    view: &LoopView,
    promoted: &HashSet<Inst>,
) -> Vec<Location> {
    let mut candidates = Vec::new();
    for (_, inst) in view.insts(func) {
        let Op::Store(access) = func.insts[inst].op else {
            continue;
        };
        if access.width == Width::Byte
            || promoted.contains(&inst)
            || candidates.len() == MAX_LOCATIONS
        {
            continue;
        }
        let location = locations.of_access(func, inst);
        if location.values().all(|value| view.is_invariant(value))
            && !candidates.contains(&location)
        {
            candidates.push(location);
        }
    }
    candidates
}

impl Promotion {
    fn new(
        func: &Function,
        cx: &Context,
        locations: &mut Locations,
        view: &LoopView,
        location: Location,
    ) -> Promotion {
        let mut accesses = Vec::new();
        let mut barriers = Vec::new();
        for (_, inst) in view.insts(func) {
            let found = interference(func, &cx.effects, locations, inst, &location);
            if found.must_touch() {
                accesses.push(inst);
            } else if found.may_touch() {
                barriers.push(Barrier {
                    inst,
                    may_write: found.may_write(),
                });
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
    fn is_surely_accessed(&self, func: &Function, cx: &Context, view: &LoopView) -> bool {
        for inst in &func.blocks[view.header].insts {
            if cx.effects.of(func.insts[*inst].op).may_trap {
                break;
            }
            if self.accesses.contains(inst) {
                return true;
            }
        }
        if !view.is_innermost() || view.may_trap(func, &cx.effects) {
            return false;
        }
        let dominators = &view.nest.shape.dominators;
        let is_unavoidable = |block: Block| {
            view.runs_every_iteration(block)
                && self
                    .exits
                    .iter()
                    .all(|&(exiting, _)| dominators.dominates(block, exiting))
        };
        view.insts(func)
            .any(|(block, inst)| self.accesses.contains(&inst) && is_unavoidable(block))
    }

    /// How many accesses it saves for each call of the function.
    fn gain(&self, func: &Function, view: &LoopView, frequencies: &Frequencies) -> f64 {
        let mut saved: HashMap<Inst, f64> = self.accesses.iter().map(|&inst| (inst, 1.0)).collect();
        for barrier in &self.barriers {
            saved.insert(barrier.inst, if barrier.may_write { -2.0 } else { -1.0 });
        }
        let mut in_loop = 0.0;
        for (block, inst) in view.insts(func) {
            if let Some(count) = saved.get(&inst) {
                in_loop += count * frequencies.block(block);
            }
        }
        in_loop - 2.0 * frequencies.block(view.preheader)
    }
}

/// A promoted location with the variable that holds it.
#[derive(Clone, Copy)]
struct Register<'a> {
    location: &'a Location,
    variable: Variable,
}

impl Register<'_> {
    fn read_from_memory(self, b: &mut Builder) {
        let value = self.location.emit_load(b);
        b.set(self.variable, value);
    }

    fn write_back(self, b: &mut Builder) {
        let value = b.get(self.variable);
        self.location.emit_store(b, value);
    }
}

fn rewrite(func: &mut Function, promotions: &[Promotion]) {
    let mut variables: HashMap<Inst, Variable> = HashMap::default();
    let mut crossing: HashMap<Inst, Vec<(Register, Barrier)>> = HashMap::default();
    for promotion in promotions {
        let variable = func
            .variables
            .push((promotion.location.access.width.ty(), None));
        let register = Register {
            location: &promotion.location,
            variable,
        };
        for &access in &promotion.accesses {
            variables.insert(access, variable);
        }
        for &barrier in &promotion.barriers {
            crossing
                .entry(barrier.inst)
                .or_default()
                .push((register, barrier));
        }
        Builder::append(func, promotion.preheader, |b| register.read_from_memory(b));
        for &(from, edge) in &promotion.exits {
            on_edge(func, from, edge, |b| register.write_back(b));
        }
    }
    Builder::rewrite(func, |b, inst| {
        if let Some(&variable) = variables.get(&inst) {
            if matches!(b.func.insts[inst].op, Op::Load(_)) {
                return Rewrite::Replace(b.get(variable));
            }
            b.set(variable, b.func.arg(inst, 2));
            return Rewrite::Remove;
        }
        let Some(registers) = crossing.get(&inst) else {
            return Rewrite::Keep;
        };
        for (register, _) in registers {
            register.write_back(b);
        }
        b.place(inst);
        for (register, barrier) in registers {
            if barrier.may_write {
                register.read_from_memory(b);
            }
        }
        Rewrite::Placed
    });
}
