//! What the allocator knows about a function before it assigns any register.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, HashMap, HashSet, Loop, Value};

use super::allocation::{Location, Slot};
use super::coalesce::Webs;
use super::next_use::NextUses;
use crate::machine::{MachineFunc, MachineOp};
use crate::registers::RegSet;

/// What the caller of the allocator demands.
#[derive(Clone, Copy)]
pub struct Constraints {
    /// The registers to choose from. A calling convention may still put values in others.
    pub pool: RegSet,
    /// Whether the epilogue restores registers, which leaves only `ra` for the return address.
    pub restores_registers: bool,
}

impl Constraints {
    pub fn without(self, reserved: RegSet) -> Constraints {
        Constraints {
            pool: self.pool - reserved,
            ..self
        }
    }
}

pub struct Plan<'a> {
    pub func: &'a MachineFunc<'a>,
    pub constraints: Constraints,
    pub next_uses: NextUses,
    pub webs: Webs,
    /// How often each loop is entered from outside.
    pub loop_entries: SecondaryMap<Loop, f64>,
    /// How often a loop uses the values of a web.
    loop_uses: HashMap<(Loop, Value), f64>,
    /// The webs that get no register at a loop's header, as earlier walks have decided.
    pub spilled_at_header: HashSet<(Loop, Value)>,
}

impl<'a> Plan<'a> {
    pub fn new(func: &'a MachineFunc, constraints: Constraints) -> Plan<'a> {
        let liveness = func.liveness();
        let mut plan = Plan {
            func,
            constraints,
            next_uses: NextUses::new(func, &liveness),
            webs: Webs::new(func, &liveness),
            loop_entries: SecondaryMap::new(),
            loop_uses: HashMap::default(),
            spilled_at_header: HashSet::default(),
        };
        let cfg = &func.shape.cfg;
        let loops = &func.shape.loops;
        for (id, data) in loops.all.iter() {
            for &pred in &cfg.preds[data.header] {
                if !data.latches.contains(&pred) {
                    plan.loop_entries[id] += func.frequencies.block(pred);
                }
            }
        }
        for &block in &cfg.order {
            if loops.depth(block) == 0 {
                continue;
            }
            for web in plan.webs_used_from_entry(block) {
                for id in loops.around(block) {
                    *plan.loop_uses.entry((id, web)).or_default() += func.frequencies.block(block);
                }
            }
        }
        plan
    }

    /// The webs that a block would have to reload if it started with them in memory.
    fn webs_used_from_entry(&self, block: Block) -> Vec<Value> {
        let mut webs = Vec::new();
        for inst in &self.func.blocks[block].insts {
            // A jump's arguments can stay in memory.
            if matches!(inst.op, MachineOp::Jump(_)) {
                continue;
            }
            for &value in &inst.uses {
                if self.next_uses.blocks[block].is_live_at_entry(value) {
                    webs.push(self.webs.of(value));
                }
            }
        }
        webs.sort_unstable();
        webs.dedup();
        webs
    }

    /// How often a loop uses a value, or another of its web.
    pub fn uses_in(&self, id: Loop, value: Value) -> f64 {
        let key = (id, self.webs.of(value));
        self.loop_uses.get(&key).copied().unwrap_or(0.0)
    }

    /// Where a value is while no register holds it.
    pub fn home(&self, value: Value) -> Location {
        match self.func.constants[value] {
            Some(constant) => Location::Constant(constant),
            None => Location::Slot(Slot::Web(self.webs.of(value))),
        }
    }
}
