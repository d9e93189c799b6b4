//! Chooses what the registers hold at the start of a block, and makes each edge agree with that.
//!
//! ```text
//! b1 ends with v0 in a0, and runs more often         b3 starts with v0 in a0
//! b2 ends with v0 in a1                         =>   b2 gets `mv a0, a1` before its jump
//! ```
//!
//! The second step, called resolution, also turns a jump's arguments into copies, and so takes the
//! function out of SSA form.

use std::cmp::Reverse;

use mxc_ir::parallel_copy::Move;
use mxc_ir::{Block, HashMap, Value};
use smallvec::SmallVec;

use super::{REMATERIALIZATION_COST, Walk};
use crate::allocate::allocation::Step;
use crate::allocate::register_file::{RegisterFile, Status};
use crate::machine::MachineOp;
use crate::registers::Reg;

/// A little under a half, so that rounding cannot decide between two equally frequent edges.
const ABOUT_HALF: f64 = 0.499;

/// A value that a join could start with in a register.
struct Candidate {
    value: Value,
    is_param: bool,
    priority: f64,
    arrival: Arrival,
}

/// How a value arrives at a join over the forward edges.
struct Arrival {
    /// Its register on the most frequent edge that has it in one.
    reg: Option<Reg>,
    is_always_in_register: bool,
    status: Status,
    /// The share of arrivals, by frequency, on which keeping it in a register costs no extra load.
    free_share: f64,
}

impl Walk<'_> {
    pub(super) fn registers_at_start(&mut self) -> RegisterFile {
        let func = self.plan.func;
        let params = &func.blocks[self.block].params;
        let mut regs = RegisterFile::default();
        match func.shape.cfg.preds[self.block][..] {
            [] => {
                for (&param, &reg) in params.iter().zip(&func.param_regs) {
                    regs.put(reg, param, Status::Dirty);
                }
            }
            [pred] if params.is_empty() => regs = self.at_end[pred],
            _ => return self.registers_at_join(),
        }
        let uses = &self.plan.next_uses.blocks[self.block];
        for reg in regs.occupied.iter() {
            if !uses.is_live_at_entry(regs.value_in(reg)) {
                regs.free(reg);
            }
        }
        regs
    }

    fn registers_at_join(&mut self) -> RegisterFile {
        let plan = self.plan;
        let pool = plan.constraints.pool;
        let clobbered = &plan.next_uses.clobbered_while_live;
        let is_header = plan.func.shape.loops.headed_by(self.block).is_some();
        let mut candidates = self.candidates();
        candidates.sort_by(|a, b| b.priority.total_cmp(&a.priority));
        candidates.truncate(pool.count());

        // First, values stay in the registers that they arrive in. Parameters come last, because
        // an argument that is still live has the older claim to its register.
        candidates.sort_by_key(|candidate| candidate.is_param);
        let mut regs = RegisterFile::default();
        let mut displaced = Vec::new();
        for Candidate { value, arrival, .. } in candidates {
            let mut usable = pool - regs.occupied;
            if is_header {
                // One move before the loop is better than two around a call in every iteration.
                usable = usable - clobbered[value];
            }
            match arrival.reg {
                Some(reg) if usable.contains(reg) => regs.put(reg, value, arrival.status),
                _ => displaced.push((value, arrival)),
            }
        }

        // The others take what is left, starting with those that have the least choice.
        displaced.sort_by_key(|&(value, _)| Reverse(clobbered[value].count()));
        for (value, arrival) in displaced {
            let mut free = (pool - regs.occupied).avoid(clobbered[value]);
            if let Some(reg) = arrival.reg {
                free = free.prefer(reg);
            }
            let reg = self
                .choose(value, free)
                .expect("there are no more candidates than registers");
            regs.put(reg, value, arrival.status);
        }

        if is_header {
            for (reg, value) in regs.iter() {
                self.hints[plan.webs.of(value)] = Some(reg);
            }
        }
        regs
    }

    /// The live values that are worth a register at the start of the current block.
    fn candidates(&self) -> Vec<Candidate> {
        let func = self.plan.func;
        let uses = &self.plan.next_uses.blocks[self.block];
        let preds = self.forward_preds();
        let params = func.blocks[self.block].params.iter().copied();
        let param_indices: HashMap<Value, usize> = params.zip(0..).collect();
        let mut candidates = Vec::new();
        for &(value, next) in &uses.at_entry {
            let urgency = uses.urgency(next, 0);
            if urgency == 0.0 {
                continue;
            }
            let param_index = param_indices.get(&value).copied();
            let arrival = self.arrival(value, param_index, &preds);
            let Some(mut priority) = self.priority(value, urgency, &arrival) else {
                continue;
            };
            if func.is_constant(value) {
                priority *= REMATERIALIZATION_COST;
            }
            candidates.push(Candidate {
                value,
                is_param: param_index.is_some(),
                priority,
                arrival,
            });
        }
        candidates
    }

    /// The predecessors that have been walked, which leaves out latches, the most frequent first.
    fn forward_preds(&self) -> Vec<Block> {
        let cfg = &self.plan.func.shape.cfg;
        let frequencies = self.plan.func.frequencies;
        let mut preds = cfg.preds[self.block].to_vec();
        preds.retain(|&pred| cfg.rank(pred) < cfg.rank(self.block));
        preds.sort_by(|&a, &b| frequencies.block(b).total_cmp(&frequencies.block(a)));
        preds
    }

    fn arrival(&self, value: Value, param_index: Option<usize>, preds: &[Block]) -> Arrival {
        let plan = self.plan;
        let func = plan.func;
        let mut arrival = Arrival {
            reg: None,
            is_always_in_register: true,
            status: Status::Clean,
            free_share: 0.0,
        };
        // A header's parameter gets a new value in every iteration, whatever the first one was.
        if param_index.is_some() && func.shape.loops.headed_by(self.block).is_some() {
            arrival.status = Status::Dirty;
        }
        let mut free_frequency = 0.0;
        let mut total_frequency = 0.0;
        for &pred in preds {
            let source = match param_index {
                Some(index) => func.blocks[pred].terminator().uses[index],
                None => value,
            };
            let regs = &self.at_end[pred];
            let reg = regs.find(source);
            arrival.reg = arrival.reg.or(reg);
            arrival.is_always_in_register &= reg.is_some();

            // A source with another home passes through a register on this edge in any case.
            let has_other_home = plan.home(source) != plan.home(value);
            if has_other_home || reg.is_some_and(|reg| regs.status(reg) == Status::Dirty) {
                arrival.status = Status::Dirty;
            }
            total_frequency += func.frequencies.block(pred);
            if has_other_home || reg.is_some() {
                free_frequency += func.frequencies.block(pred);
            }
        }
        arrival.free_share = free_frequency / total_frequency;
        arrival
    }

    /// How much a value deserves a register at this join, or `None` if it is better left at home.
    fn priority(&self, value: Value, urgency: f64, arrival: &Arrival) -> Option<f64> {
        let plan = self.plan;
        let loops = &plan.func.shape.loops;
        let share = arrival.free_share;
        let is_spilled_at_header = loops
            .innermost(self.block)
            .is_some_and(|id| plan.spilled_at_header.contains(&(id, plan.webs.of(value))));
        if let Some(id) = loops.headed_by(self.block) {
            let pays = share >= 0.5 || plan.uses_in(id, value) > plan.loop_entries[id];
            return (pays && !is_spilled_at_header).then_some(urgency);
        }
        // What the loop keeps in memory is reloaded only for a use, never for a join.
        if is_spilled_at_header && !arrival.is_always_in_register {
            return None;
        }
        let pays = share >= ABOUT_HALF || (share > 0.0 && share + urgency > 1.0);
        pays.then_some(share + urgency)
    }

    /// Adds a block's jump with the copies before it. Every block must have been walked.
    pub(super) fn resolve_jump(&mut self, block: Block) {
        let plan = self.plan;
        let jump = plan.func.blocks[block].terminator();
        let MachineOp::Jump(target) = jump.op else {
            return;
        };
        self.block = block;
        self.regs = self.at_end[block];
        let expected = self.at_start[target];
        let uses = &plan.next_uses.blocks[target];
        let is_param = |value: Value| plan.func.def_blocks[value] == target;

        let mut copies = Vec::new();
        for (reg, value) in expected.iter() {
            if !is_param(value) {
                copies.push(self.copy_into(reg, value));
            }
        }
        for (&param, &arg) in plan.func.blocks[target].params.iter().zip(&jump.uses) {
            if !uses.is_live_at_entry(param) {
                continue;
            }
            if let Some(reg) = expected.find(param) {
                copies.push(self.copy_into(reg, arg));
            } else if let Some(reg) = self.regs.find(arg)
                && plan.home(arg) == plan.home(param)
            {
                // Spilling the argument passes it, and that store is free to move.
                self.spill(reg);
            } else {
                copies.push(Move {
                    to: plan.home(param),
                    from: self.locate(arg),
                });
            }
        }
        for reg in self.regs.occupied.iter() {
            let value = self.regs.value_in(reg);
            let lives_on = !is_param(value) && uses.is_live_at_entry(value);
            if lives_on && !expected.holds(value) {
                self.evict(reg);
            }
        }
        self.push_parallel_copy(copies);
        self.push(Step::Inst(SmallVec::new()));
    }
}
