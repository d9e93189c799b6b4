//! Register allocation, made for a machine on which a move costs 1 and a spill 128.
//!
//! One walk over the SSA form keeps track of what each register holds. When it needs room it evicts the least urgent
//! value, so a live range is split wherever that pays, and moves repair the differences at joins. The stores are placed
//! afterwards, where they run least often. A loop's header at first keeps all it can; what the loop then evicts more
//! often than it uses is banned from that header, and the walk is repeated.

mod check;
mod joins;
pub mod shuffle;
mod stores;
mod usage;
mod walk;
mod webs;

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_ir::{Block, HashMap, HashSet, Loop, Pos, Value};
use smallvec::SmallVec;

use crate::machine::{Constant, MachineFunc, MachineOp};
use crate::registers::{Reg, RegSet};
pub use check::check;
use usage::Usage;
use walk::Walk;
use webs::Webs;

/// The fewest registers that every instruction can be given.
pub const MIN_REGISTERS: usize = 3;
/// Bounds the walks over one function.
const MAX_WALKS: usize = 4;

/// A word of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Web(Value),
    /// Breaks a cycle of copies.
    Spare,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    Reg(Reg),
    Slot(Slot),
    Constant(Constant),
}

#[derive(Clone, Debug)]
pub enum Step {
    /// The block's next instruction, with a place for each of its uses and then for each of its definitions.
    Run(SmallVec<[Location; 3]>),
    /// `to, from`
    Copy(Location, Location),
}

pub struct Allocation {
    pub steps: SecondaryMap<Block, Vec<Step>>,
}

/// The registers that a function may use.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Those that the allocator chooses from. Conventions may put values in others.
    pub pool: RegSet,
    /// Whether the return address must be in `ra`, because the epilogue restores the other registers.
    pub restores: bool,
}

pub fn allocate(func: &MachineFunc, limits: Limits) -> Allocation {
    let usage = Usage::new(func);
    let webs = Webs::new(func, &usage.liveness);
    let mut plan = Plan::new(func, usage, webs, limits);
    let mut walk = Walk::run(&plan);
    for _ in 1..MAX_WALKS {
        let bans = walk.regrets();
        if bans.is_empty() {
            break;
        }
        plan.banned.extend(bans);
        walk = Walk::run(&plan);
    }
    stores::place(walk)
}

/// What every walk over a function knows beforehand.
struct Plan<'a> {
    func: &'a MachineFunc<'a>,
    usage: Usage,
    webs: Webs,
    limits: Limits,
    /// How often each loop is entered.
    entries: SecondaryMap<Loop, f64>,
    /// How often a loop uses the values of a web.
    loop_uses: HashMap<(Loop, Value), f64>,
    /// The webs that are in memory at a loop's header.
    banned: HashSet<(Loop, Value)>,
}

impl<'a> Plan<'a> {
    fn new(func: &'a MachineFunc, usage: Usage, webs: Webs, limits: Limits) -> Plan<'a> {
        let (cfg, loops) = (&func.shape.cfg, &func.shape.loops);
        let mut entries = SecondaryMap::new();
        for (id, data) in loops.all.iter() {
            let outside = cfg.preds[data.header]
                .iter()
                .filter(|pred| !data.latches.contains(pred));
            entries[id] = outside.map(|&pred| func.frequencies.block(pred)).sum();
        }
        let mut loop_uses = HashMap::default();
        for &block in cfg.order.iter().filter(|&&block| loops.depth(block) > 0) {
            let insts = func.blocks[block]
                .insts
                .iter()
                .filter(|inst| !matches!(inst.op, MachineOp::Jump(_)));
            let is_at_entry = |value: &&Value| usage.blocks[block].at_entry(**value).is_some();
            let mut used: Vec<Value> = insts
                .flat_map(|inst| &inst.uses)
                .filter(is_at_entry)
                .map(|&value| webs.of(value))
                .collect();
            used.sort_unstable();
            used.dedup();
            for id in loops.around(block) {
                used.iter().for_each(|&web| {
                    *loop_uses.entry((id, web)).or_default() += func.frequencies.block(block)
                });
            }
        }
        Plan {
            func,
            usage,
            webs,
            limits,
            entries,
            loop_uses,
            banned: HashSet::default(),
        }
    }

    fn uses_in(&self, id: Loop, value: Value) -> f64 {
        self.loop_uses
            .get(&(id, self.webs.of(value)))
            .copied()
            .unwrap_or(0.0)
    }

    /// Where a value is while no register holds it.
    fn home(&self, value: Value) -> Location {
        self.func.constants[value].map_or(
            Location::Slot(Slot::Web(self.webs.of(value))),
            Location::Constant,
        )
    }
}

/// What the registers hold at one point. No value is in two.
#[derive(Clone, Copy, Default)]
struct Registers {
    values: [PackedOption<Value>; Reg::COUNT],
    occupied: RegSet,
    /// Those whose value is in its slot too, on every path here.
    saved: RegSet,
}

impl Registers {
    fn find(&self, value: Value) -> Option<Reg> {
        self.iter()
            .find(|entry| entry.1 == value)
            .map(|entry| entry.0)
    }

    fn iter(&self) -> impl Iterator<Item = (Reg, Value)> {
        self.occupied
            .iter()
            .map(|reg| (reg, self.values[reg.index()].unwrap()))
    }

    fn put(&mut self, reg: Reg, value: Value, saved: bool) {
        self.values[reg.index()] = value.into();
        self.occupied.set(reg, true);
        self.saved.set(reg, saved);
    }

    fn free(&mut self, reg: Reg) {
        self.occupied.set(reg, false);
    }
}

impl Allocation {
    /// The copies, each with the block that it is in.
    pub fn copies(&self) -> impl Iterator<Item = (Block, Location, Location)> {
        self.steps.iter().flat_map(|(block, steps)| {
            steps.iter().filter_map(move |step| match *step {
                Step::Copy(to, from) => Some((block, to, from)),
                Step::Run(_) => None,
            })
        })
    }

    /// The word of the frame that each used slot gets.
    pub fn slots(&self) -> HashMap<Slot, u32> {
        let mut slots = HashMap::default();
        let places = self.steps.values().flatten().flat_map(|step| match step {
            Step::Run(places) => places.clone(),
            Step::Copy(to, from) => SmallVec::from_slice(&[*to, *from]),
        });
        for place in places {
            if let Location::Slot(slot) = place {
                let next = slots.len() as u32;
                slots.entry(slot).or_insert(next);
            }
        }
        slots
    }

    /// Every register that the function or its callees write.
    pub fn clobbers(&self, func: &MachineFunc) -> RegSet {
        let reg = |place: &Location| {
            if let Location::Reg(reg) = place {
                Some(*reg)
            } else {
                None
            }
        };
        let mut clobbers: RegSet = self.copies().filter_map(|(_, to, _)| reg(&to)).collect();
        for (block, steps) in self.steps.iter() {
            let runs = steps.iter().filter_map(|step| {
                if let Step::Run(places) = step {
                    Some(places)
                } else {
                    None
                }
            });
            for (places, inst) in runs.zip(&func.blocks[block].insts) {
                clobbers |= places
                    .iter()
                    .skip(inst.uses.len())
                    .filter_map(reg)
                    .collect();
                if let MachineOp::Call(call) = &inst.op {
                    clobbers |= call.clobbers;
                }
            }
        }
        clobbers & RegSet::ALL
    }

    /// The values that are stored to the frame, each with the position of one such store. For the reports.
    pub fn spilled(&self, func: &MachineFunc) -> BTreeMap<Value, Pos> {
        let mut spilled = BTreeMap::new();
        for (block, steps) in self.steps.iter() {
            let mut insts = func.blocks[block].insts.iter().peekable();
            for step in steps {
                match (step, insts.peek()) {
                    (Step::Run(_), _) => _ = insts.next(),
                    (Step::Copy(Location::Slot(Slot::Web(web)), _), Some(inst)) => {
                        _ = spilled.entry(*web).or_insert(inst.pos)
                    }
                    (Step::Copy(..), _) => {}
                }
            }
        }
        spilled
    }
}
