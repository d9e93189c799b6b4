//! Side-effect (mod) analysis: tells whether an array may change while something still needs its old value. Only then
//! is it copied.

use std::ops::Range;

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::typed::{Event, FuncId, Program, VarId, VarKind};

/// A longer stretch of events is assumed to change anything, which keeps nested calls from taking quadratic time.
const MAX_EVENTS: usize = 1000;

/// For each function, the global arrays and the array fields that a call of it, or of an override, may change.
///
/// Variables share the 64 bits of a set, which at worst costs a needless copy.
pub struct Changes(SecondaryMap<FuncId, u64>);

fn bit(program: &Program, var: VarId) -> u64 {
    if program.vars[var].kind == VarKind::Local {
        0
    } else {
        1 << (var.index() % 64)
    }
}

impl Changes {
    pub fn new(program: &Program) -> Changes {
        let mut sets = SecondaryMap::<_, u64>::new();
        let mut callers = SecondaryMap::<_, Vec<FuncId>>::new();
        for (id, func) in &program.funcs {
            callers[id].extend(func.overrides);
            for &event in &program.events[func.events.clone()] {
                match event {
                    Event::Write(var) => sets[id] |= bit(program, var),
                    Event::Call(callee) => callers[callee].push(id),
                }
            }
        }
        let mut pending: Vec<FuncId> = program.funcs.keys().collect();
        while let Some(id) = pending.pop() {
            for &caller in &callers[id] {
                if sets[id] & !sets[caller] != 0 {
                    sets[caller] |= sets[id];
                    pending.push(caller);
                }
            }
        }
        Changes(sets)
    }

    pub fn may_change(&self, program: &Program, var: VarId, events: Range<usize>) -> bool {
        let changes = |event: &Event| match *event {
            Event::Write(written) => written == var,
            Event::Call(callee) => self.0[callee] & bit(program, var) != 0,
        };
        program.vars[var].is_changed
            && (events.len() > MAX_EVENTS || program.events[events].iter().any(changes))
    }
}
