//! Register assignment: walks the blocks in reverse postorder, tracking what each register holds.
//!
//! ```text
//! v2 = add v0, v1    =>    lw  a1, slot of v1      v1 was evicted earlier
//!                          add a0, a0, a1          v0 dies here, so v2 can have its register
//! ```
//!
//! This file handles ordinary instructions, `calls` the calling convention, and `joins` the edges
//! between blocks. The walk emits reloads but no spills: it only notes where a value must be in
//! its slot, and spill placement adds the stores afterwards.

mod calls;
mod joins;

use cranelift_entity::SecondaryMap;
use mxc_ir::parallel_copy::Move;
use mxc_ir::{Block, HashMap, Loop, Value};
use smallvec::SmallVec;

use super::allocation::{Location, Step, sequentialize};
use super::next_use::NextUse;
use super::plan::Plan;
use super::register_file::{RegisterFile, Status};
use crate::machine::{Constant, MachineInst, MachineOp, REGISTER_OPERANDS};
use crate::registers::{Reg, RegSet};

/// The cost of rematerializing a constant, where a reload costs 1.
const REMATERIALIZATION_COST: f64 = 0.03;
/// The cost of a reload together with a store that runs about as often.
const STORE_AND_RELOAD_COST: f64 = 1.7;

/// A point at which a value is in a register, and so could be stored.
#[derive(Clone, Copy)]
pub struct Point {
    pub block: Block,
    /// The number of steps before it.
    pub step: usize,
    pub reg: Reg,
}

/// A demand that a value be in its slot from this point on.
pub struct Spill {
    pub value: Value,
    pub point: Point,
}

pub struct Walk<'a> {
    pub plan: &'a Plan<'a>,
    pub steps: SecondaryMap<Block, Vec<Step>>,
    pub spills: Vec<Spill>,
    /// Where each value is defined, if that is into a register.
    pub definitions: SecondaryMap<Value, Option<Point>>,
    pub at_start: SecondaryMap<Block, RegisterFile>,
    /// The registers before the copies of a block's jump, which are added last.
    at_end: SecondaryMap<Block, RegisterFile>,
    /// Where a live value lost its register.
    evictions: Vec<(Value, Block)>,
    /// The register that each web prefers.
    hints: SecondaryMap<Value, Option<Reg>>,

    // The rest describes the point at which the walk stands.
    block: Block,
    position: usize,
    regs: RegisterFile,
    next_use: SecondaryMap<Value, Option<NextUse>>,
}

impl<'a> Walk<'a> {
    pub fn run(plan: &'a Plan) -> Walk<'a> {
        let mut walk = Walk {
            plan,
            steps: SecondaryMap::new(),
            spills: Vec::new(),
            definitions: SecondaryMap::new(),
            at_start: SecondaryMap::new(),
            at_end: SecondaryMap::new(),
            evictions: Vec::new(),
            hints: SecondaryMap::new(),
            block: Block::ENTRY,
            position: 0,
            regs: RegisterFile::default(),
            next_use: SecondaryMap::new(),
        };
        let order = &plan.func.shape.cfg.order;
        for &block in order {
            walk.walk_block(block);
        }
        for &block in order {
            walk.resolve_jump(block);
        }
        walk
    }

    /// The webs that a loop's header keeps in a register, although the loop evicts them more often
    /// than it uses them.
    pub fn thrashing_webs(&self) -> Vec<(Loop, Value)> {
        let plan = self.plan;
        let loops = &plan.func.shape.loops;
        let mut eviction_counts: HashMap<(Loop, Value), f64> = HashMap::default();
        for &(value, block) in &self.evictions {
            let mut frequency = plan.func.frequencies.block(block);
            for id in loops.around(block) {
                *eviction_counts
                    .entry((id, plan.webs.of(value)))
                    .or_default() += frequency;
                // An outer loop pays at most one eviction each time that it enters this one.
                frequency = frequency.min(plan.loop_entries[id]);
            }
        }
        let mut thrashing = Vec::new();
        for (id, data) in loops.all.iter() {
            for (_, value) in self.at_start[data.header].iter() {
                let key = (id, plan.webs.of(value));
                let Some(&evictions) = eviction_counts.get(&key) else {
                    continue;
                };
                if evictions > plan.uses_in(id, value) + plan.loop_entries[id] {
                    thrashing.push(key);
                }
            }
        }
        thrashing
    }

    fn walk_block(&mut self, block: Block) {
        let func = self.plan.func;
        let uses = &self.plan.next_uses.blocks[block];
        self.block = block;
        self.regs = self.registers_at_start();
        self.at_start[block] = self.regs;
        for (reg, value) in self.regs.iter() {
            if func.def_blocks[value] == block {
                self.definitions[value] = Some(Point {
                    block,
                    step: 0,
                    reg,
                });
            }
        }
        for &(value, next) in &uses.at_entry {
            self.next_use[value] = Some(next);
        }
        let mut remaining = &uses.after_operands[..];
        for (position, inst) in func.blocks[block].insts.iter().enumerate() {
            self.position = position;
            let (next_uses, rest) = remaining.split_at(inst.uses.len() + inst.defs.len());
            remaining = rest;
            match &inst.op {
                MachineOp::Jump(_) => {}
                MachineOp::Call(call) => self.call(inst, call, next_uses),
                MachineOp::Return => self.ret(inst),
                _ => self.ordinary(inst, next_uses),
            }
        }
        self.at_end[block] = self.regs;
    }

    /// Assigns an instruction that can take its operands in any registers.
    fn ordinary(&mut self, inst: &MachineInst, next_uses: &[Option<NextUse>]) {
        let (operands, details) = inst.uses.split_at(inst.uses.len().min(REGISTER_OPERANDS));
        let mut locations = SmallVec::new();
        for &value in operands {
            // Making room for one operand must not evict the other.
            let locked = operands
                .iter()
                .filter_map(|&operand| self.regs.find(operand))
                .collect();
            let reg = self.bring_into_register(value, locked);
            locations.push(Location::Reg(reg));
        }
        locations.extend(details.iter().map(|&value| self.locate(value)));
        self.advance(inst, next_uses);
        let Some(&result) = inst.defs.first() else {
            self.push(Step::Inst(locations));
            return;
        };
        let reg = self.take_register(result, RegSet::EMPTY);
        locations.push(Location::Reg(reg));
        self.push(Step::Inst(locations));
        self.define(result, reg);
    }

    fn push(&mut self, step: Step) {
        self.steps[self.block].push(step);
    }

    fn push_parallel_copy(&mut self, copies: Vec<Move<Location>>) {
        for copy in sequentialize(copies) {
            self.push(Step::Copy(copy));
        }
    }

    /// Moves past an instruction's uses, and frees the registers of the values that die there.
    fn advance(&mut self, inst: &MachineInst, next_uses: &[Option<NextUse>]) {
        self.position += 1;
        for (&value, &next) in inst.uses.iter().chain(&inst.defs).zip(next_uses) {
            self.next_use[value] = next;
            if next.is_none()
                && let Some(reg) = self.regs.find(value)
            {
                self.regs.free(reg);
            }
        }
    }

    /// Notes that the last step has put a value into `reg`. An unused value leaves it free.
    fn define(&mut self, value: Value, reg: Reg) {
        if self.next_use[value].is_some() {
            self.regs.put(reg, value, Status::Dirty);
            self.definitions[value] = Some(self.point(reg));
            self.hints[self.plan.webs.of(value)].get_or_insert(reg);
        }
    }

    fn locate(&self, value: Value) -> Location {
        match self.regs.find(value) {
            Some(reg) => Location::Reg(reg),
            None => self.plan.home(value),
        }
    }

    fn copy_into(&self, reg: Reg, value: Value) -> Move<Location> {
        Move {
            to: Location::Reg(reg),
            from: self.locate(value),
        }
    }

    /// Reloads or rematerializes a value, unless it is in a register already.
    fn bring_into_register(&mut self, value: Value, locked: RegSet) -> Reg {
        match self.locate(value) {
            Location::Reg(reg) => reg,
            Location::Constant(Constant::Int(0)) => Reg::ZERO,
            home => {
                let reg = self.take_register(value, locked);
                self.push(Step::Copy(Move {
                    to: Location::Reg(reg),
                    from: home,
                }));
                self.regs.put(reg, value, Status::Clean);
                reg
            }
        }
    }

    /// Finds a free register, or else frees the cheapest one that is not locked.
    fn take_register(&mut self, value: Value, locked: RegSet) -> Reg {
        let pool = self.plan.constraints.pool;
        if let Some(reg) = self.choose(value, pool - self.regs.occupied) {
            return reg;
        }
        let (victim, _) = (pool - locked)
            .iter()
            .map(|reg| (reg, self.eviction_cost(reg)))
            .min_by(|(_, a), (_, b)| a.total_cmp(b))
            .expect("the pool has more registers than an instruction has operands");
        self.evict(victim);
        victim
    }

    /// Picks the free register that is least likely to need a move later. Each preference applies
    /// only among the registers that the earlier ones have left.
    fn choose(&self, value: Value, free: RegSet) -> Option<Reg> {
        let plan = self.plan;
        let mut best = free.avoid(plan.next_uses.clobbered_while_live[value]);
        if let Some(hint) = self.hints[plan.webs.of(value)] {
            best = best.prefer(hint);
        }
        if let Some(reg) = plan.next_uses.passed_in[value] {
            best = best.prefer(reg);
        }
        // What the loop's header holds will be wanted in the same registers in the next iteration.
        let loops = &plan.func.shape.loops;
        if let Some(id) = loops.innermost(self.block) {
            best = best.avoid(self.at_start[loops[id].header].occupied);
        }
        best.first()
    }

    /// The expected cost of taking a register from its value now, where a reload costs 1.
    fn eviction_cost(&self, reg: Reg) -> f64 {
        let func = self.plan.func;
        let value = self.regs.value_in(reg);
        let Some(next) = self.next_use[value] else {
            return 0.0;
        };
        let urgency = self.plan.next_uses.blocks[self.block].urgency(next, self.position);
        if func.is_constant(value) {
            return urgency * REMATERIALIZATION_COST;
        }
        // The store can go right after the definition, which may run far less often.
        let def_frequency = func.frequencies.block(func.def_blocks[value]);
        let store_is_rare = 2.0 * def_frequency < func.frequencies.block(self.block);
        if self.regs.status(reg) == Status::Clean || store_is_rare {
            urgency
        } else {
            urgency * STORE_AND_RELOAD_COST
        }
    }

    fn evict(&mut self, reg: Reg) {
        self.spill(reg);
        self.evictions.push((self.regs.value_in(reg), self.block));
        self.regs.free(reg);
    }

    /// Demands that a register's value be in its slot by now.
    fn spill(&mut self, reg: Reg) {
        let value = self.regs.value_in(reg);
        if self.regs.status(reg) == Status::Dirty && !self.plan.func.is_constant(value) {
            let point = self.point(reg);
            self.spills.push(Spill { value, point });
            self.regs.put(reg, value, Status::Clean);
        }
    }

    fn point(&self, reg: Reg) -> Point {
        Point {
            block: self.block,
            step: self.steps[self.block].len(),
            reg,
        }
    }
}
