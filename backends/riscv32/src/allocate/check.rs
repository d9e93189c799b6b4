//! The allocation checker: proves by symbolic execution that every operand is where it is read.
//!
//! ```text
//! mv a1, a0         if a0 held v0, now both do
//! call f            clobbers a0 and a1
//! addi a2, a1, 1    error: v0 is not in a1
//! ```
//!
//! This is a forward data-flow analysis. The state is the set of values that each location is known
//! to hold, and a join keeps what holds on every edge. It trusts none of the allocator's analyses.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, HashMap, Value};
use smallvec::{SmallVec, smallvec};

use super::allocation::{Allocation, Location, Step};
use crate::machine::{Constant, MachineFunc, MachineInst, MachineOp};
use crate::registers::{Reg, RegSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Value(Value),
    Constant(Constant),
}

impl Content {
    fn of(func: &MachineFunc, value: Value) -> Content {
        match func.constants[value] {
            Some(constant) => Content::Constant(constant),
            None => Content::Value(value),
        }
    }
}

#[derive(Clone, Default, PartialEq)]
struct State(HashMap<Location, SmallVec<[Content; 2]>>);

/// Says which operand is not where it should be, if any.
pub fn check(func: &MachineFunc, allocation: &Allocation) -> Result<(), String> {
    let cfg = &func.shape.cfg;
    let mut states: SecondaryMap<Block, Option<State>> = SecondaryMap::new();
    let mut at_entry = State::default();
    for (&reg, &param) in func
        .param_regs
        .iter()
        .zip(&func.blocks[Block::ENTRY].params)
    {
        at_entry.define(Location::Reg(reg), param);
    }
    states[Block::ENTRY] = Some(at_entry);
    let mut pending = BTreeSet::from([0]);
    while let Some(rank) = pending.pop_first() {
        let block = cfg.order[rank];
        let mut state = states[block].clone().unwrap_or_default();
        let mut insts = func.blocks[block].insts.iter();
        for step in &allocation.steps[block] {
            match step {
                Step::Copy(copy) => state.copy(copy.to, copy.from),
                Step::Inst(locations) => {
                    let inst = insts.next().ok_or("a step without an instruction")?;
                    state
                        .run(func, inst, locations)
                        .map_err(|problem| format!("{block}, {:?}: {problem}", inst.op))?;
                }
            }
        }
        if insts.next().is_some() {
            return Err(format!("{block} lost an instruction"));
        }
        for &successor in func.blocks[block].successors() {
            let merged = match &states[successor] {
                Some(old) => old.meet(&state),
                None => state.clone(),
            };
            if states[successor].as_ref() != Some(&merged) {
                states[successor] = Some(merged);
                pending.insert(cfg.rank(successor));
            }
        }
    }
    Ok(())
}

impl State {
    fn read(&self, location: Location) -> SmallVec<[Content; 2]> {
        match location {
            Location::Constant(constant) => smallvec![Content::Constant(constant)],
            Location::Reg(Reg::ZERO) => smallvec![Content::Constant(Constant::Int(0))],
            _ => self.0.get(&location).cloned().unwrap_or_default(),
        }
    }

    fn copy(&mut self, to: Location, from: Location) {
        let contents = self.read(from);
        // A copy that names no register goes through the scratch register.
        if !to.is_reg() && !from.is_reg() {
            self.0.remove(&Location::Reg(Reg::SCRATCH));
        }
        self.0.insert(to, contents);
    }

    fn run(
        &mut self,
        func: &MachineFunc,
        inst: &MachineInst,
        locations: &[Location],
    ) -> Result<(), String> {
        if let MachineOp::Jump(target) = inst.op {
            self.pass_arguments(func, &func.blocks[target].params, &inst.uses);
            return Ok(());
        }
        for (&value, &location) in inst.uses.iter().zip(locations) {
            if !self.read(location).contains(&Content::of(func, value)) {
                return Err(format!("{value} is not in {location:?}"));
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
        // No location can still claim the value of an earlier iteration: the edge into the loop
        // brings none, and the header keeps only what holds on every edge.
        for (&value, &location) in inst.defs.iter().zip(&locations[inst.uses.len()..]) {
            self.define(location, value);
        }
        Ok(())
    }

    fn define(&mut self, location: Location, value: Value) {
        self.0.insert(location, smallvec![Content::Value(value)]);
    }

    /// After a jump, a location holds a parameter exactly if it held that parameter's argument.
    fn pass_arguments(&mut self, func: &MachineFunc, params: &[Value], args: &[Value]) {
        for contents in self.0.values_mut() {
            let before = contents.clone();
            for (&param, &arg) in params.iter().zip(args) {
                contents.retain(|content| *content != Content::Value(param));
                if before.contains(&Content::of(func, arg)) {
                    contents.push(Content::Value(param));
                }
            }
        }
    }

    fn meet(&self, other: &State) -> State {
        let mut merged = self.clone();
        for (&location, contents) in &mut merged.0 {
            let theirs = other.read(location);
            contents.retain(|content| theirs.contains(content));
        }
        merged.0.retain(|_, contents| !contents.is_empty());
        merged
    }
}
