//! Differential testing: generated programs, run by an evaluator of our own and by the compiler in many configurations.

mod bisect;
mod config;
mod evaluate;
mod generate;
mod reduce;
mod sample;
#[cfg(test)]
mod tests;
mod tree;
mod trial;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use indicatif::ProgressBar;

pub use config::{Config, Target};
pub use sample::Sample;
pub use trial::{Behaviour, Compiler, End, Mismatch, Product, Trace};

pub struct Campaign {
    pub compiler: Compiler,
    /// Only the configurations whose flags contain all of these.
    pub only: Vec<String>,
    /// How many configurations each program gets, if not all.
    pub sample: Option<usize>,
    pub max_findings: usize,
}

/// A program that the compiler gets wrong.
pub struct Finding {
    pub seed: u64,
    pub config: Config,
    pub original: Sample,
    pub reduced: Sample,
    /// What the reduced program shows.
    pub mismatch: Mismatch,
    /// Which transformation is at fault, in words.
    pub culprit: String,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub programs: usize,
    /// Those that end in a fault.
    pub faulting: usize,
    /// Programs times configurations.
    pub runs: usize,
    pub findings: usize,
}

impl Campaign {
    /// Tests one program for each seed, in order, on all cores.
    pub fn run(&self, seeds: Range<u64>, report: &(dyn Fn(&Finding) + Sync)) -> Totals {
        let progress = ProgressBar::new(seeds.end - seeds.start);
        let taken = AtomicU64::new(0);
        // The workers stop once this reaches `max_findings`.
        let stopping = AtomicUsize::new(0);
        let programs = AtomicUsize::new(0);
        let faulting = AtomicUsize::new(0);
        let runs = AtomicUsize::new(0);
        let findings = AtomicUsize::new(0);
        rayon::broadcast(|_| {
            while stopping.load(Relaxed) < self.max_findings {
                let Some(seed) = seeds.clone().nth(taken.fetch_add(1, Relaxed) as usize) else {
                    break;
                };
                let sample = Sample::generate(seed);
                let configs = self.configs(&sample, seed);
                if !configs.is_empty() {
                    programs.fetch_add(1, Relaxed);
                    if sample.expected.end.is_err() {
                        faulting.fetch_add(1, Relaxed);
                    }
                }
                runs.fetch_add(configs.len(), Relaxed);
                if let Some((config, mismatch)) = self.first_mismatch(&sample, configs) {
                    // A hung compiler still holds a core and may be filling the memory, so one hang ends the run.
                    let weight = if mismatch == Mismatch::Hang {
                        self.max_findings
                    } else {
                        1
                    };
                    stopping.fetch_add(weight, Relaxed);
                    findings.fetch_add(1, Relaxed);
                    let finding = self.investigate(seed, sample, config, mismatch);
                    progress.suspend(|| report(&finding));
                }
                progress.inc(1);
            }
        });
        progress.finish_and_clear();
        Totals {
            programs: programs.into_inner(),
            faulting: faulting.into_inner(),
            runs: runs.into_inner(),
            findings: findings.into_inner(),
        }
    }

    /// Tests one program. The seed chooses among the configurations and drives the stress modes.
    pub fn test(&self, sample: Sample, seed: u64) -> Option<Finding> {
        let (config, mismatch) = self.first_mismatch(&sample, self.configs(&sample, seed))?;
        Some(self.investigate(seed, sample, config, mismatch))
    }

    pub fn selects_any(&self, seed: u64) -> bool {
        Config::all(seed).iter().any(|config| self.selects(config))
    }

    fn selects(&self, config: &Config) -> bool {
        self.only
            .iter()
            .all(|text| config.to_string().contains(text))
    }

    fn configs(&self, sample: &Sample, seed: u64) -> Vec<Config> {
        let mut configs = Config::all(seed);
        configs.retain(|config| {
            self.selects(config) && (config.checks || !sample.expected.needs_checks)
        });
        if let Some(count) = self.sample
            && count < configs.len()
        {
            // The first matters most, so every sample of several has it.
            Rng::with_seed(!seed).shuffle(&mut configs[usize::from(count > 1)..]);
            configs.truncate(count);
        }
        configs
    }

    fn first_mismatch(&self, sample: &Sample, configs: Vec<Config>) -> Option<(Config, Mismatch)> {
        for config in configs {
            if let Some(mismatch) = trial::run(self.compiler, sample, config).mismatch {
                return Some((config, mismatch));
            }
        }
        None
    }

    fn investigate(
        &self,
        seed: u64,
        original: Sample,
        config: Config,
        mismatch: Mismatch,
    ) -> Finding {
        if mismatch == Mismatch::Hang {
            return Finding {
                seed,
                config,
                reduced: original.clone(),
                original,
                mismatch,
                culprit: String::new(),
            };
        }
        let mut latest = mismatch.clone();
        let reduced = reduce::reduce(original.clone(), |candidate| {
            if candidate.expected.needs_checks && !config.checks {
                return false;
            }
            match trial::run(self.compiler, candidate, config).mismatch {
                Some(found) if found.is_like(&mismatch) => {
                    latest = found;
                    true
                }
                _ => false,
            }
        });
        let culprit = bisect::bisect(self.compiler, &reduced, config);
        Finding {
            seed,
            config,
            original,
            reduced,
            mismatch: latest,
            culprit,
        }
    }
}
