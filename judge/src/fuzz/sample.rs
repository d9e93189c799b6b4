//! A program to test, with the result that the evaluator gives it.

use fastrand::Rng;

use super::evaluate::{Expected, evaluate};
use super::{generate, tree};

/// Bounds the evaluator's work on a generated program, and so every configuration's.
pub(super) const GENERATED_STEPS: usize = 150_000;
/// The same for a program that the user hands in.
const GIVEN_STEPS: usize = 50_000_000;

/// A program with its input, and what it must do.
#[derive(Clone, Debug)]
pub struct Sample {
    pub source: String,
    pub input: String,
    pub(super) expected: Expected,
    pub(super) max_steps: usize,
}

impl Sample {
    /// The same seed always gives the same sample.
    pub fn generate(seed: u64) -> Sample {
        let mut rng = Rng::with_seed(seed);
        loop {
            let (text, input) = generate::generate(&mut rng);
            let tree = tree::parse(&text)
                .unwrap_or_else(|error| panic!("the grammar is wrong: {error}\n{text}"));
            if let Some(sample) = Sample::of(&tree, &input, GENERATED_STEPS) {
                return sample;
            }
        }
    }

    /// Takes a valid Mx* program without lambdas.
    pub fn parse(source: &str, input: &str) -> Result<Sample, String> {
        Sample::of(&tree::parse(source)?, input, GIVEN_STEPS).ok_or_else(|| {
            "the program is ill-typed, recurses too deeply or runs too long for the evaluator"
                .into()
        })
    }

    pub(super) fn of(tree: &tree::Node, input: &str, max_steps: usize) -> Option<Sample> {
        // Evaluating the printed text gives faults the lines that the compiler will see.
        let source = tree.to_string();
        let expected = evaluate(&tree::parse(&source).ok()?, input.as_bytes(), max_steps)?;
        Some(Sample {
            source,
            input: input.to_owned(),
            expected,
            max_steps,
        })
    }

    /// The sample as a case for `mxc judge`. The header comes last, so that no line moves.
    pub fn to_case(&self) -> String {
        let Sample {
            source,
            input,
            expected,
            ..
        } = self;
        let output = String::from_utf8_lossy(&expected.output);
        let status = *expected.end.as_ref().unwrap_or(&crate::cases::FAULT_STATUS);
        let note = if expected.needs_checks {
            "It needs --checks.\n"
        } else {
            ""
        };
        format!(
            "{source}/*\n{note}=== input ===\n{input}\n=== end ===\n=== output ===\n{output}\n=== end ===\n\
             ExitCode: {status}\n*/\n"
        )
    }
}
