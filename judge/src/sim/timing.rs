//! REIMU's cache and branch predictor, which replace the flat weights of accesses and branches.

use crate::cost::{Class, Model};
use crate::program::address_of;

const LINE_BYTES: u32 = 64;
const SETS: usize = 2;
const WAYS: usize = 4;
const HIT_CYCLES: u64 = 4;
/// For reading a line, and again for writing one back.
const TRANSFER_CYCLES: u64 = 64;

const COUNTERS: usize = 4096;
const RIGHT_PREDICTION_CYCLES: u64 = 2;
const WRONG_PREDICTION_CYCLES: u64 = 10;

/// Which of the two is switched on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hardware {
    pub cache: bool,
    pub predictor: bool,
}

impl Hardware {
    /// Refuses what the model does not have.
    pub fn check(self, model: Model) -> Result<Hardware, String> {
        if model == Model::Ravel && self != Hardware::default() {
            return Err("--cache and --predictor need --model=reimu".into());
        }
        Ok(self)
    }

    /// Whether instructions of this class cost what `Timing` says, not their weight.
    pub(super) fn prices(self, class: Class) -> bool {
        match class {
            Class::Memory | Class::Spill | Class::Save => self.cache,
            Class::Branch => self.predictor,
            _ => false,
        }
    }
}

pub(super) struct Timing {
    pub hardware: Hardware,
    /// What each instruction has cost so far, if the hardware prices it.
    pub cycles: Vec<u64>,
    pub cache_hits: u64,
    pub predicted: u64,
    /// The lines of each set, the most recently used first.
    sets: [[Option<Line>; WAYS]; SETS],
    /// From 0 to 3. At 2 or 3 a branch is predicted taken.
    counters: [u8; COUNTERS],
}

#[derive(Clone, Copy)]
struct Line {
    number: u32,
    is_dirty: bool,
}

impl Timing {
    pub fn new(hardware: Hardware, instructions: usize) -> Timing {
        Timing {
            hardware,
            cycles: vec![0; instructions],
            cache_hits: 0,
            predicted: 0,
            sets: [[None; WAYS]; SETS],
            counters: [2; COUNTERS],
        }
    }

    #[inline]
    pub fn access(&mut self, pc: usize, address: u32, is_store: bool) {
        if !self.hardware.cache {
            return;
        }
        let number = address / LINE_BYTES;
        let set = &mut self.sets[number as usize % SETS];
        let hit = set
            .iter()
            .position(|line| line.is_some_and(|line| line.number == number));
        let way = hit.unwrap_or(WAYS - 1);
        let (cycles, is_dirty) = match set[way] {
            Some(line) if hit.is_some() => (HIT_CYCLES, line.is_dirty || is_store),
            // REIMU brings a line in clean even for a store, and fills an unused one for nothing.
            Some(evicted) if evicted.is_dirty => (2 * TRANSFER_CYCLES, false),
            Some(_) => (TRANSFER_CYCLES, false),
            None => (0, false),
        };
        for older in (1..=way).rev() {
            set[older] = set[older - 1];
        }
        set[0] = Some(Line { number, is_dirty });
        self.cache_hits += u64::from(hit.is_some());
        self.cycles[pc] += cycles;
    }

    #[inline]
    pub fn branch(&mut self, pc: usize, is_taken: bool) {
        if !self.hardware.predictor {
            return;
        }
        let counter = &mut self.counters[(address_of(pc) / 4) as usize % COUNTERS];
        let is_right = (*counter >= 2) == is_taken;
        *counter = if is_taken {
            (*counter + 1).min(3)
        } else {
            counter.saturating_sub(1)
        };
        self.predicted += u64::from(is_right);
        self.cycles[pc] += if is_right {
            RIGHT_PREDICTION_CYCLES
        } else {
            WRONG_PREDICTION_CYCLES
        };
    }

    /// How well each part that is switched on did.
    pub fn columns(&self) -> Vec<(&'static str, u64)> {
        let mut columns = Vec::new();
        if self.hardware.cache {
            columns.push(("cacheHits", self.cache_hits));
        }
        if self.hardware.predictor {
            columns.push(("predicted", self.predicted));
        }
        columns
    }
}
