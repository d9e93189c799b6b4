//! Calls and returns, whose operands must be in the registers that the convention names.

use mxc_ir::Value;
use mxc_ir::parallel_copy::Move;

use super::Walk;
use crate::allocate::allocation::{Location, Step};
use crate::allocate::next_use::NextUse;
use crate::machine::{Call, MachineInst};
use crate::registers::{Reg, RegSet};

impl Walk<'_> {
    /// One parallel copy passes the arguments, and moves the values that live across the call into
    /// registers that the callee leaves alone.
    pub(super) fn call(&mut self, inst: &MachineInst, call: &Call, next_uses: &[Option<NextUse>]) {
        let mut copies = self.copies_into(&call.args, &inst.uses);
        self.advance(inst, next_uses);
        let preserved = self.plan.constraints.pool - call.clobbers;
        self.evict_before_call(call, preserved);
        for from in (self.regs.occupied & call.clobbers).iter() {
            let value = self.regs.value_in(from);
            let to = self
                .choose(value, preserved - self.regs.occupied)
                .expect("the values that do not fit were evicted");
            self.regs.put(to, value, self.regs.status(from));
            self.regs.free(from);
            copies.push(Move {
                to: Location::Reg(to),
                from: Location::Reg(from),
            });
        }
        self.push_parallel_copy(copies);
        let regs = call.args.iter().chain(&call.results).copied();
        self.push(Step::Inst(regs.map(Location::Reg).collect()));
        for (&value, &reg) in inst.defs.iter().zip(&call.results) {
            self.define(value, reg);
        }
    }

    /// Leaves only as many values as the preserved registers can hold, the costliest to evict.
    fn evict_before_call(&mut self, call: &Call, preserved: RegSet) {
        let contenders = self.regs.occupied & (preserved | call.clobbers);
        let mut by_cost: Vec<(Reg, f64)> = contenders
            .iter()
            .map(|reg| (reg, self.eviction_cost(reg)))
            .collect();
        by_cost.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        for (rank, (reg, cost)) in by_cost.into_iter().enumerate() {
            let fits = rank < preserved.count();
            let is_worth_a_move =
                cost != 0.0 && !self.plan.func.is_constant(self.regs.value_in(reg));
            let stays = fits && (preserved.contains(reg) || is_worth_a_move);
            if !stays {
                self.evict(reg);
            }
        }
    }

    pub(super) fn ret(&mut self, inst: &MachineInst) {
        let results = &self.plan.func.result_regs;
        // The return address can stay where it is, unless a result or the epilogue overwrites it.
        let link = match self.regs.find(inst.uses[0]) {
            Some(reg) if !results.contains(&reg) && !self.plan.constraints.restores_registers => {
                reg
            }
            _ => Reg::RA,
        };
        let mut regs = vec![link];
        regs.extend(results);
        self.push_parallel_copy(self.copies_into(&regs, &inst.uses));
        self.push(Step::Inst(regs.into_iter().map(Location::Reg).collect()));
    }

    fn copies_into(&self, regs: &[Reg], values: &[Value]) -> Vec<Move<Location>> {
        regs.iter()
            .zip(values)
            .map(|(&reg, &value)| self.copy_into(reg, value))
            .collect()
    }
}
