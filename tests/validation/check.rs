//! Decides a claim: first by tests, then by z3, and for narrower inputs where z3 cannot finish.

use std::collections::HashMap;

use mxc_opt::claim::Claim;
use mxc_opt::smt::Answer;

use crate::evaluate::{Assignment, find_counterexample, is_counterexample};
use crate::generalize::{cut_subexpressions, drop_facts, peel_context};
use crate::solve::{Inputs, solve};
use crate::z3::Z3;

/// The samples on which each claim is tried.
pub const SAMPLES: usize = 1000;

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    ProvedNarrow,
    /// It has only passed the tests.
    Undecided,
    Wrong(Assignment),
}

/// Remembers z3's answers, so that no query is asked twice.
pub struct Checker {
    z3: Z3,
    answers: HashMap<(Claim, Inputs), Answer>,
}

impl Checker {
    pub fn new() -> Checker {
        Checker {
            z3: Z3::start(),
            answers: HashMap::new(),
        }
    }

    pub fn check(&mut self, claim: &Claim) -> Verdict {
        if let Some(assignment) = find_counterexample(claim, SAMPLES) {
            return Verdict::Wrong(assignment);
        }
        let cut = cut_subexpressions(&peel_context(claim));
        // From the most general to the claim itself.
        let mut versions = Vec::from_iter(drop_facts(&cut));
        versions.extend([cut, claim.clone()]);

        for inputs in [Inputs::All, Inputs::Narrow] {
            for version in &versions {
                match self.ask(version, inputs) {
                    Answer::Proved if inputs == Inputs::All => return Verdict::Proved,
                    Answer::Proved => return Verdict::ProvedNarrow,
                    Answer::Refuted(assignment) if version == claim => {
                        return Verdict::Wrong(assignment);
                    }
                    Answer::Refuted(_) => {}
                    // The later versions are larger, and hardly ever easier.
                    Answer::Unknown => break,
                }
            }
        }
        Verdict::Undecided
    }

    pub fn query_count(&self) -> usize {
        self.answers.len()
    }

    fn ask(&mut self, claim: &Claim, inputs: Inputs) -> Answer {
        let entry = self.answers.entry((claim.clone(), inputs));
        let answer = entry.or_insert_with(|| solve(&mut self.z3, claim, inputs));
        if let Answer::Refuted(assignment) = answer {
            assert!(
                is_counterexample(claim, assignment),
                "z3 and the evaluator disagree on {claim:?} for {assignment:?}"
            );
        }
        answer.clone()
    }
}
