//! What the registers hold at the start of a block, and the copies that make each edge agree with that.

use mxc_ir::{Block, HashMap, Loop, Value};

use super::walk::{CONSTANT_LOSS, Walk};
use super::{Location, Plan, Registers, Step};
use crate::machine::MachineOp;
use crate::registers::{Reg, RegSet};

/// A value that a block could start with in a register.
struct Candidate {
    value: Value,
    priority: f64,
    /// Where the most frequent edge that has it in a register has it.
    reg: Option<Reg>,
    saved: bool,
}

impl Walk<'_> {
    pub fn choose_start(&mut self) -> Registers {
        let (func, block) = (self.plan.func, self.block);
        let usage = &self.plan.usage.blocks[block];
        let mut regs = Registers::default();
        match func.shape.cfg.preds[block][..] {
            [] => func.blocks[block]
                .params
                .iter()
                .zip(&func.param_regs)
                .for_each(|(&it, &reg)| regs.put(reg, it, false)),
            [pred] if func.blocks[block].params.is_empty() => regs = self.at_end[pred],
            _ => return self.choose_at_join(),
        }
        for (reg, value) in { regs }.iter() {
            if usage.at_entry(value).is_none() {
                regs.free(reg);
            }
        }
        regs
    }

    fn choose_at_join(&mut self) -> Registers {
        let (
            Plan {
                func,
                usage,
                limits,
                webs,
                ..
            },
            block,
        ) = (self.plan, self.block);
        let cfg = &func.shape.cfg;
        let mut preds: Vec<Block> = cfg.preds[block]
            .iter()
            .copied()
            .filter(|&it| cfg.rank(it) < cfg.rank(block))
            .collect();
        preds.sort_by(|&a, &b| {
            func.frequencies
                .block(b)
                .total_cmp(&func.frequencies.block(a))
        });
        let params: HashMap<Value, usize> =
            func.blocks[block].params.iter().copied().zip(0..).collect();
        let entry = usage.blocks[block].entry.iter();
        let mut candidates: Vec<Candidate> = entry
            .filter_map(|&(value, next)| {
                self.candidate(
                    value,
                    params.get(&value).copied(),
                    usage.blocks[block].urgency(next, 0),
                    &preds,
                )
            })
            .collect();
        candidates.sort_by(|a, b| b.priority.total_cmp(&a.priority));
        candidates.truncate(limits.pool.count());
        // A parameter's argument may live on, and then has the older claim to the register.
        candidates.sort_by_key(|candidate| params.contains_key(&candidate.value));
        let is_header = func.shape.loops.headed_by(block).is_some();
        let mut regs = Registers::default();
        candidates.retain(|it| {
            let usable = limits.pool
                - if is_header {
                    usage.crossed[it.value]
                } else {
                    RegSet::EMPTY
                };
            let reg = it.reg.filter(|&reg| (usable - regs.occupied).contains(reg));
            reg.inspect(|&reg| regs.put(reg, it.value, it.saved))
                .is_none()
        });
        candidates.sort_by_key(|it| std::cmp::Reverse(usage.crossed[it.value].count()));
        for it in candidates {
            let free = (limits.pool - regs.occupied).prefer(RegSet::ALL - usage.crossed[it.value]);
            let reg = self.choose(
                it.value,
                it.reg.map_or(free, |reg| free.prefer(RegSet::of(reg))),
            );
            regs.put(
                reg.expect("the candidates were counted"),
                it.value,
                it.saved,
            );
        }
        if is_header {
            regs.iter()
                .for_each(|(reg, value)| self.habits[webs.of(value)] = Some(reg));
        }
        regs
    }

    fn candidate(
        &self,
        value: Value,
        param: Option<usize>,
        urgency: f64,
        preds: &[Block],
    ) -> Option<Candidate> {
        let plan = self.plan;
        let (func, header_of) = (plan.func, plan.func.shape.loops.headed_by(self.block));
        // What the header has in memory is fetched within the loop only for a use, not for a join.
        let around = func.shape.loops.innermost(self.block);
        let is_banned = around.is_some_and(|id| plan.banned.contains(&(id, plan.webs.of(value))));
        let is_everywhere = || {
            preds.iter().all(|&pred| {
                self.at_end[pred]
                    .find(self.source(pred, value, param))
                    .is_some()
            })
        };
        if urgency == 0.0 || (is_banned && (header_of.is_some() || !is_everywhere())) {
            return None;
        }
        // A header's parameter is new in every round, whatever the edge into the loop says.
        let mut it = Candidate {
            value,
            priority: 0.0,
            reg: None,
            saved: param.is_none() || header_of.is_none(),
        };
        let (mut present, mut total) = (0.0, 0.0);
        for &pred in preds {
            let source = self.source(pred, value, param);
            let (regs, frequency) = (&self.at_end[pred], func.frequencies.block(pred));
            let reg = regs.find(source);
            it.reg = it.reg.or(reg);
            it.saved &= plan.home(source) == plan.home(value)
                && reg.is_none_or(|reg| regs.saved.contains(reg));
            total += frequency;
            if reg.is_some() || plan.home(source) != plan.home(value) {
                present += frequency;
            }
        }
        let share = present / total;
        let (keep, priority) = match header_of {
            Some(id) => (
                share >= 0.5 || plan.uses_in(id, value) > plan.entries[id],
                urgency,
            ),
            None => (
                share >= 0.499 || (share > 0.0 && share + urgency > 1.0),
                share + urgency,
            ),
        };
        it.priority = if func.constants[value].is_some() {
            priority * CONSTANT_LOSS
        } else {
            priority
        };
        keep.then_some(it)
    }

    /// What an edge brings for a value, which is the parameter with this index if it is one.
    fn source(&self, pred: Block, value: Value, param: Option<usize>) -> Value {
        param.map_or(value, |index| {
            self.plan.func.blocks[pred].last().uses[index]
        })
    }

    /// Adds the copies to a block that ends in a jump, once every block has its registers.
    pub fn finish_jump(&mut self, block: Block) {
        let plan = self.plan;
        let jump = plan.func.blocks[block].last();
        let MachineOp::Jump(target) = jump.op else {
            return;
        };
        (self.block, self.regs) = (block, self.at_end[block]);
        let (wanted, usage) = (self.at_start[target], &plan.usage.blocks[target]);
        let is_param = |value: Value| plan.func.def_blocks[value] == target;
        let kept = wanted.iter().filter(|entry| !is_param(entry.1));
        let mut copies: Vec<_> = kept
            .map(|(reg, value)| (Location::Reg(reg), self.locate(value)))
            .collect();
        let params = plan.func.blocks[target].params.iter().zip(&jump.uses);
        for (&param, &arg) in params.filter(|(param, _)| usage.at_entry(**param).is_some()) {
            match (wanted.find(param), self.regs.find(arg)) {
                (Some(reg), _) => copies.push((Location::Reg(reg), self.locate(arg))),
                (None, Some(reg)) if plan.home(arg) == plan.home(param) => self.save(reg),
                (None, _) => copies.push((plan.home(param), self.locate(arg))),
            }
        }
        for (reg, value) in { self.regs }.iter() {
            if !is_param(value) && wanted.find(value).is_none() && usage.at_entry(value).is_some() {
                self.evict(reg);
            }
        }
        self.copy_all(copies);
        self.steps[block].push(Step::Run(Default::default()));
    }

    /// The values that a loop's header should not have kept, since the loop evicts them more often than it uses them.
    pub fn regrets(&self) -> Vec<(Loop, Value)> {
        let plan = self.plan;
        let loops = &plan.func.shape.loops;
        let mut evicted: HashMap<(Loop, Value), f64> = HashMap::default();
        for &(value, block) in &self.evictions {
            let mut frequency = plan.func.frequencies.block(block);
            for id in loops.around(block) {
                *evicted.entry((id, plan.webs.of(value))).or_default() += frequency;
                // At worst the inner loop is entered without it.
                frequency = frequency.min(plan.entries[id]);
            }
        }
        let kept = loops
            .all
            .iter()
            .flat_map(|(id, data)| self.at_start[data.header].iter().map(move |it| (id, it.1)));
        kept.filter(|&(id, value)| {
            evicted
                .get(&(id, plan.webs.of(value)))
                .is_some_and(|&times| times > plan.uses_in(id, value) + plan.entries[id])
        })
        .map(|(id, value)| (id, plan.webs.of(value)))
        .collect()
    }
}
