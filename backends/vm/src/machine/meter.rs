//! Counts operations: to stop a program that runs too long, and to show which pairs are worth fusing.

use std::collections::BTreeMap;

use tracing::Level;

use super::ops::Code;

/// How many pairs `MXC_LOG=mxc_vm=trace` lists.
const LOGGED_PAIRS: usize = 20;

pub struct Meter {
    steps_left: u64,
    /// How often each operation has run.
    counts: Vec<u64>,
}

impl Meter {
    /// `None` if nobody needs the counts, in which case the loop runs without counting.
    pub fn new(steps: Option<u64>, code: &Code) -> Option<Meter> {
        if steps.is_none() && !tracing::enabled!(Level::TRACE) {
            return None;
        }
        Some(Meter {
            steps_left: steps.unwrap_or(u64::MAX),
            counts: vec![0; code.ops.len()],
        })
    }

    /// Counts the operation at `pc`, and tells whether it may run.
    #[inline]
    pub fn step(&mut self, pc: usize) -> bool {
        self.counts[pc] += 1;
        if self.steps_left == 0 {
            return false;
        }
        self.steps_left -= 1;
        true
    }

    pub fn log_pairs(&self, code: &Code) {
        if !tracing::enabled!(Level::TRACE) {
            return;
        }
        let mut pairs: BTreeMap<_, u64> = BTreeMap::new();
        for (ops, counts) in code.ops.windows(2).zip(self.counts.windows(2)) {
            *pairs.entry((ops[0].name(), ops[1].name())).or_default() += counts[0].min(counts[1]);
        }
        let mut pairs: Vec<_> = pairs.into_iter().filter(|&(_, count)| count > 0).collect();
        pairs.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        tracing::trace!(operations = self.counts.iter().sum::<u64>());
        for ((first, second), count) in pairs.into_iter().take(LOGGED_PAIRS) {
            tracing::trace!(first, second, count);
        }
    }
}
