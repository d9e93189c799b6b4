//! Checks an allocation by symbolic execution: every instruction must find its operands where it looks for them.
//!
//! It trusts nothing that the allocator computed. The state is the set of values that each place is known to hold, and
//! a join keeps what holds on every edge.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, HashMap, Value};
use smallvec::{SmallVec, smallvec};

use super::{Allocation, Location, Step};
use crate::machine::{Constant, MachineFunc, MachineInst, MachineOp};
use crate::registers::{Reg, RegSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Value(Value),
    Constant(Constant),
}

#[derive(Clone, Default, PartialEq)]
struct State(HashMap<Location, SmallVec<[Content; 2]>>);

/// Says which operand is not where it should be, if any.
pub fn check(func: &MachineFunc, allocation: &Allocation) -> Result<(), String> {
    let cfg = &func.shape.cfg;
    let mut states: SecondaryMap<Block, Option<State>> = SecondaryMap::new();
    let params = func
        .param_regs
        .iter()
        .zip(&func.blocks[Block::ENTRY].params);
    states[Block::ENTRY] = Some(State(
        params
            .map(|(&reg, &param)| (Location::Reg(reg), smallvec![Content::Value(param)]))
            .collect(),
    ));
    let mut pending = BTreeSet::from([0]);
    while let Some(rank) = pending.pop_first() {
        let block = cfg.order[rank];
        let mut state = states[block].clone().unwrap_or_default();
        let mut insts = func.blocks[block].insts.iter();
        for step in &allocation.steps[block] {
            match step {
                Step::Copy(to, from) => state.copy(*to, *from),
                Step::Run(places) => {
                    let inst = insts.next().ok_or("a step without an instruction")?;
                    state
                        .run(func, inst, places)
                        .map_err(|problem| format!("{block}, {:?}: {problem}", inst.op))?;
                }
            }
        }
        if insts.next().is_some() {
            return Err(format!("{block} lost an instruction"));
        }
        for &successor in func.blocks[block].successors() {
            let merged = states[successor]
                .as_ref()
                .map_or_else(|| state.clone(), |old| old.meet(&state));
            if states[successor].as_ref() != Some(&merged) {
                states[successor] = Some(merged);
                pending.insert(cfg.rank(successor));
            }
        }
    }
    Ok(())
}

impl State {
    fn read(&self, place: Location) -> SmallVec<[Content; 2]> {
        match place {
            Location::Constant(constant) => smallvec![Content::Constant(constant)],
            Location::Reg(Reg::ZERO) => smallvec![Content::Constant(Constant::Int(0))],
            _ => self.0.get(&place).cloned().unwrap_or_default(),
        }
    }

    fn copy(&mut self, to: Location, from: Location) {
        let contents = self.read(from);
        if !matches!((to, from), (Location::Reg(_), _) | (_, Location::Reg(_))) {
            self.0.remove(&Location::Reg(Reg::SCRATCH));
        }
        self.0.insert(to, contents);
    }

    fn run(
        &mut self,
        func: &MachineFunc,
        inst: &MachineInst,
        places: &[Location],
    ) -> Result<(), String> {
        let content =
            |value: Value| func.constants[value].map_or(Content::Value(value), Content::Constant);
        if let MachineOp::Jump(target) = inst.op {
            let params = &func.blocks[target].params;
            for contents in self.0.values_mut() {
                let received = params
                    .iter()
                    .zip(&inst.uses)
                    .filter(|(_, arg)| contents.contains(&content(**arg)));
                let received: SmallVec<[Content; 2]> =
                    received.map(|(&param, _)| Content::Value(param)).collect();
                contents.retain(|old| !params.iter().any(|&param| *old == Content::Value(param)));
                contents.extend(received);
            }
            return Ok(());
        }
        for (&value, &place) in inst.uses.iter().zip(places) {
            if !self.read(place).contains(&content(value)) {
                return Err(format!("{value} is not in {place:?}"));
            }
        }
        let clobbers = if let MachineOp::Call(call) = &inst.op {
            call.clobbers
        } else {
            RegSet::EMPTY
        };
        for reg in clobbers.iter().chain([Reg::SCRATCH]) {
            self.0.remove(&Location::Reg(reg));
        }
        // No place still holds the value from an earlier round: the first edge into the loop brings none.
        for (&value, &place) in inst.defs.iter().zip(&places[inst.uses.len()..]) {
            self.0.insert(place, smallvec![Content::Value(value)]);
        }
        Ok(())
    }

    fn meet(&self, other: &State) -> State {
        let mut merged = self.clone();
        merged.0.retain(|&place, contents| {
            let theirs = other.read(place);
            contents.retain(|content| theirs.contains(content));
            !contents.is_empty()
        });
        merged
    }
}
