//! The walk through a block: gives each operand a register, and evicts what is least urgent.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Value};
use smallvec::SmallVec;

use super::usage::NextUse;
use super::{Location, Plan, Registers, Step, shuffle};
use crate::machine::{Call, Constant, MachineInst, MachineOp};
use crate::registers::{Reg, RegSet};

/// What losing a constant's register costs, as a share of a reload.
pub const CONSTANT_LOSS: f64 = 0.03;
/// The same for a value that must first be stored about as often as it is reloaded.
const UNSAVED_LOSS: f64 = 1.7;

/// A place at which a value is in a register and could be stored.
#[derive(Clone, Copy)]
pub struct Point {
    pub block: Block,
    /// The number of steps before it.
    pub step: usize,
    pub reg: Reg,
}

pub struct Walk<'a> {
    pub plan: &'a Plan<'a>,
    pub steps: SecondaryMap<Block, Vec<Step>>,
    pub at_start: SecondaryMap<Block, Registers>,
    /// Before the copies of a jump, which come when its target is known.
    pub at_end: SecondaryMap<Block, Registers>,
    /// Where each value first is in a register.
    pub births: SecondaryMap<Value, Option<Point>>,
    /// Where a value must be in its slot from now on, and may not be yet.
    pub unsaved: Vec<(Value, Point)>,
    /// Where a live value lost its register.
    pub evictions: Vec<(Value, Block)>,
    /// The register that a web had last.
    pub habits: SecondaryMap<Value, Option<Reg>>,
    pub block: Block,
    pub regs: Registers,
    position: usize,
    next_uses: SecondaryMap<Value, Option<NextUse>>,
}

impl<'a> Walk<'a> {
    pub fn run(plan: &'a Plan) -> Walk<'a> {
        let (
            steps,
            at_start,
            at_end,
            births,
            unsaved,
            evictions,
            habits,
            block,
            regs,
            position,
            next_uses,
        ) = Default::default();
        let mut walk = Walk {
            plan,
            steps,
            at_start,
            at_end,
            births,
            unsaved,
            evictions,
            habits,
            block,
            regs,
            position,
            next_uses,
        };
        let order = &plan.func.shape.cfg.order;
        order.iter().for_each(|&block| walk.walk_block(block));
        order.iter().for_each(|&block| walk.finish_jump(block));
        walk
    }

    fn walk_block(&mut self, block: Block) {
        let (usage, data) = (
            &self.plan.usage.blocks[block],
            &self.plan.func.blocks[block],
        );
        self.block = block;
        self.regs = self.choose_start();
        self.at_start[block] = self.regs;
        for (reg, value) in self.at_start[block]
            .iter()
            .filter(|entry| self.plan.func.def_blocks[entry.1] == block)
        {
            self.births[value] = Some(Point {
                block,
                step: 0,
                reg,
            });
        }
        usage
            .entry
            .iter()
            .for_each(|&(value, next)| self.next_uses[value] = Some(next));
        let mut after = &usage.after[..];
        for (position, inst) in data.insts.iter().enumerate() {
            self.position = position;
            let own = after
                .split_off(..inst.uses.len() + inst.defs.len())
                .expect("each operand has an entry");
            match &inst.op {
                MachineOp::Jump(_) => {}
                MachineOp::Call(call) => self.call(inst, call, own),
                MachineOp::Return => self.ret(inst),
                _ => self.ordinary(inst, own),
            }
        }
        self.at_end[block] = self.regs;
    }

    fn ordinary(&mut self, inst: &MachineInst, after: &[Option<NextUse>]) {
        let mut places = SmallVec::new();
        let mut locked = RegSet::EMPTY;
        // Only a check has more than two operands, and reads the others wherever they are.
        for &value in inst.uses.iter().take(2) {
            let others = inst
                .uses
                .iter()
                .take(2)
                .filter_map(|&other| self.regs.find(other));
            locked |= others.collect();
            places.push(Location::Reg(self.fetch(value, locked)));
        }
        places.extend(inst.uses.iter().skip(2).map(|&value| self.locate(value)));
        self.advance(inst, after);
        let def = inst
            .defs
            .first()
            .map(|&value| (value, self.take_register(value, RegSet::EMPTY)));
        places.extend(def.map(|(_, reg)| Location::Reg(reg)));
        self.steps[self.block].push(Step::Run(places));
        def.into_iter()
            .for_each(|(value, reg)| self.define(value, reg));
    }

    /// Values that live on move to registers that the callee leaves alone, as far as there are any.
    fn call(&mut self, inst: &MachineInst, call: &Call, after: &[Option<NextUse>]) {
        let mut copies = self.copies_into(&call.args, &inst.uses);
        self.advance(inst, after);
        let safe = self.plan.limits.pool - call.clobbers;
        let mut survivors: Vec<(f64, Reg, Value)> = Vec::new();
        for (reg, value) in self
            .regs
            .iter()
            .filter(|&(reg, _)| safe.contains(reg) || call.clobbers.contains(reg))
        {
            survivors.push((self.loss(reg, value), reg, value));
        }
        survivors.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (rank, &(loss, reg, value)) in survivors.iter().enumerate() {
            let not_worth_moving = loss == 0.0 || self.plan.func.constants[value].is_some();
            if rank >= safe.count() || (not_worth_moving && !safe.contains(reg)) {
                self.evict(reg);
            }
        }
        for (from, value) in { self.regs }
            .iter()
            .filter(|entry| call.clobbers.contains(entry.0))
        {
            let to = self
                .choose(value, safe - self.regs.occupied)
                .expect("the survivors were counted");
            self.regs.put(to, value, self.regs.saved.contains(from));
            self.regs.free(from);
            copies.push((Location::Reg(to), Location::Reg(from)));
        }
        self.copy_all(copies);
        let places = call
            .args
            .iter()
            .chain(&call.results)
            .map(|&reg| Location::Reg(reg));
        self.steps[self.block].push(Step::Run(places.collect()));
        inst.defs
            .iter()
            .zip(&call.results)
            .for_each(|(&value, &reg)| self.define(value, reg));
    }

    fn ret(&mut self, inst: &MachineInst) {
        let results = &self.plan.func.result_regs;
        let link = self
            .regs
            .find(inst.uses[0])
            .filter(|reg| !results.contains(reg) && !self.plan.limits.restores);
        let regs: Vec<Reg> = std::iter::once(link.unwrap_or(Reg::RA))
            .chain(results.iter().copied())
            .collect();
        self.copy_all(self.copies_into(&regs, &inst.uses));
        self.steps[self.block].push(Step::Run(regs.into_iter().map(Location::Reg).collect()));
    }

    fn copies_into(&self, regs: &[Reg], values: &[Value]) -> Vec<(Location, Location)> {
        regs.iter()
            .zip(values)
            .map(|(&reg, &value)| (Location::Reg(reg), self.locate(value)))
            .collect()
    }

    pub fn copy_all(&mut self, copies: Vec<(Location, Location)>) {
        self.steps[self.block].extend(
            shuffle::sequence(copies)
                .into_iter()
                .map(|(to, from)| Step::Copy(to, from)),
        );
    }

    /// Moves past an instruction's uses, and frees the registers of those that end there.
    fn advance(&mut self, inst: &MachineInst, after: &[Option<NextUse>]) {
        self.position += 1;
        for (&value, &next) in inst.uses.iter().chain(&inst.defs).zip(after) {
            self.next_uses[value] = next;
            if next.is_none() {
                self.regs
                    .find(value)
                    .into_iter()
                    .for_each(|reg| self.regs.free(reg));
            }
        }
    }

    fn define(&mut self, value: Value, reg: Reg) {
        if self.next_uses[value].is_some() {
            self.regs.put(reg, value, false);
            self.births[value] = Some(self.point(reg));
            self.habits[self.plan.webs.of(value)].get_or_insert(reg);
        }
    }

    pub fn locate(&self, value: Value) -> Location {
        self.regs
            .find(value)
            .map_or_else(|| self.plan.home(value), Location::Reg)
    }

    /// Brings a value into a register other than the locked ones, unless it is in one.
    fn fetch(&mut self, value: Value, locked: RegSet) -> Reg {
        match self.locate(value) {
            Location::Reg(reg) => reg,
            Location::Constant(Constant::Int(0)) => Reg::ZERO,
            home => {
                let reg = self.take_register(value, locked);
                self.steps[self.block].push(Step::Copy(Location::Reg(reg), home));
                self.regs.put(reg, value, true);
                reg
            }
        }
    }

    fn take_register(&mut self, value: Value, locked: RegSet) -> Reg {
        let pool = self.plan.limits.pool;
        self.choose(value, pool - self.regs.occupied)
            .unwrap_or_else(|| {
                let candidates = self
                    .regs
                    .iter()
                    .filter(|entry| (pool - locked).contains(entry.0));
                let losses = candidates.map(|(reg, value)| (self.loss(reg, value), reg));
                let (_, reg) = losses
                    .min_by(|a, b| a.0.total_cmp(&b.0))
                    .expect("the pool is larger than an instruction");
                self.evict(reg);
                reg
            })
    }

    /// Picks the free register that is least likely to need a move later.
    pub fn choose(&self, value: Value, free: RegSet) -> Option<Reg> {
        let Plan {
            usage, webs, func, ..
        } = self.plan;
        let mut free = free.prefer(RegSet::ALL - usage.crossed[value]);
        for hint in [self.habits[webs.of(value)], usage.wanted[value]]
            .into_iter()
            .flatten()
        {
            free = free.prefer(RegSet::of(hint));
        }
        // What the loop's header holds will be wanted there again.
        if let Some(id) = func.shape.loops.innermost(self.block) {
            free = free.prefer(RegSet::ALL - self.at_start[func.shape.loops[id].header].occupied);
        }
        free.first()
    }

    /// What it is expected to cost if this value loses its register now.
    fn loss(&self, reg: Reg, value: Value) -> f64 {
        let func = self.plan.func;
        let usage = &self.plan.usage.blocks[self.block];
        let urgency = self.next_uses[value].map_or(0.0, |next| usage.urgency(next, self.position));
        let store_is_rare = 2.0 * func.frequencies.block(func.def_blocks[value])
            < func.frequencies.block(self.block);
        match func.constants[value] {
            Some(_) => urgency * CONSTANT_LOSS,
            None if self.regs.saved.contains(reg) || store_is_rare => urgency,
            None => urgency * UNSAVED_LOSS,
        }
    }

    pub fn evict(&mut self, reg: Reg) {
        self.save(reg);
        self.evictions
            .push((self.regs.values[reg.index()].unwrap(), self.block));
        self.regs.free(reg);
    }

    /// Demands that a register's value be in its slot by now.
    pub fn save(&mut self, reg: Reg) {
        let value = self.regs.values[reg.index()].unwrap();
        if !self.regs.saved.contains(reg) && self.plan.func.constants[value].is_none() {
            self.unsaved.push((value, self.point(reg)));
            self.regs.saved.set(reg, true);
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
