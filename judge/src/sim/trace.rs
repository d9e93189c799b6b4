//! Edge profiling: counts the jumps of a run, and derives from them how often each instruction ran.

use rustc_hash::FxHashMap;

use super::timing::{Hardware, Timing};
use crate::cost::Counts;
use crate::program::Program;

/// What each instruction did, by its index.
pub(crate) struct Trace {
    /// Until the run is over, this counts only the arrivals by an indirect jump.
    pub executed: Vec<u64>,
    /// How often it jumped.
    pub taken: Vec<u64>,
    /// The charges of the libc calls that it made.
    pub(super) libc: FxHashMap<usize, Counts>,
    pub(super) timing: Timing,
}

impl Trace {
    pub(super) fn new(program: &Program, hardware: Hardware) -> Trace {
        let size = program.code.len();
        let timing = Timing::new(hardware, size);
        Trace {
            executed: vec![0; size],
            taken: vec![0; size],
            libc: FxHashMap::default(),
            timing,
        }
    }

    /// Works out how often each instruction ran. Control reached the instruction `last`, but that did not run.
    pub(super) fn complete(&mut self, program: &Program, last: usize) {
        self.executed[program.entry] += 1;
        for (inst, &taken) in program.code.iter().zip(&self.taken) {
            if inst.op.has_target() {
                self.executed[inst.imm as usize] += taken;
            }
        }
        let mut falling_through = 0;
        for (index, count) in self.executed.iter_mut().enumerate() {
            *count = *count + falling_through - u64::from(index == last);
            falling_through = *count - self.taken[index];
        }
    }

    pub fn add_counts(&self, program: &Program, index: usize, counts: &mut Counts) {
        let times = self.executed[index];
        match program.origins[index].class {
            Some(class) if self.timing.hardware.prices(class) => {
                counts.add(class, times, self.timing.cycles[index]);
            }
            Some(class) => counts.add(class, times, times * program.model.weight(class)),
            None => {}
        }
        if let Some(&charges) = self.libc.get(&index) {
            *counts += charges;
        }
    }
}
