//! Translation validation: checks each expression that the e-graph extracts against the one that it replaces.
//!
//! The proofs need z3: `cargo test --test validation -- --ignored --nocapture`. `MXC_PROGRAMS` sets how many generated
//! programs they cover. `docs/correctness.md` explains the verdicts.

mod check;
mod evaluate;
mod generalize;
mod programs;
mod solve;
mod z3;

use std::collections::HashSet;
use std::sync::mpsc;

use mxc_ir::{BinOp, FuncId};
use mxc_opt::Fact;
use mxc_opt::claim::{Claim, Step};
use mxc_opt::smt::Answer;

use check::{Checker, SAMPLES, Verdict};
use evaluate::{describe, find_counterexample};
use programs::Program;

const GENERATED_PROGRAMS: u64 = 200;
/// Bounds the programs whose claims wait to be checked.
const MAX_COMPILED_AHEAD: usize = 50;
/// Less than this means that the check has stopped working, even if it refutes nothing.
const MIN_PERCENT_PROVED: usize = 80;
const MIN_PERCENT_DECIDED: usize = 90;

#[test]
#[ignore = "needs z3"]
fn z3_validates_the_replacements() {
    let count =
        std::env::var("MXC_PROGRAMS").map_or(GENERATED_PROGRAMS, |text| text.parse().unwrap());
    let mut checker = Checker::new();
    let kernels = [programs::kernels(None), programs::kernels(Some(1))].concat();
    validate(&mut checker, "kernels", &kernels, 1);
    let generated: Vec<Program> = (0..count).map(programs::generated).collect();
    validate(&mut checker, "generated programs", &generated, 10);
}

/// The programs must give at least `claims_per_program` different claims each, on average.
fn validate(checker: &mut Checker, title: &str, programs: &[Program], claims_per_program: usize) {
    let mut seen = HashSet::new();
    let (mut replacements, mut proved, mut narrow, mut undecided) = (0, 0, 0, 0);
    let earlier_queries = checker.query_count();
    std::thread::scope(|scope| {
        // Compiling takes about as long as checking, so it runs ahead on a thread of its own.
        let (sender, receiver) = mpsc::sync_channel(MAX_COMPILED_AHEAD);
        scope.spawn(move || {
            for program in programs {
                if sender.send((program, program.claims())).is_err() {
                    return;
                }
            }
        });
        for (program, claims) in receiver {
            replacements += claims.len();
            for claim in claims {
                // Mere value numbering gives one step for both expressions, which leaves nothing to prove.
                if claim.old == claim.new || !seen.insert(claim.clone()) {
                    continue;
                }
                match checker.check(&claim) {
                    Verdict::Proved => proved += 1,
                    Verdict::ProvedNarrow => narrow += 1,
                    Verdict::Undecided => undecided += 1,
                    Verdict::Wrong(values) => panic!("in {program}, {}", describe(&claim, &values)),
                }
            }
        }
    });

    let total = seen.len();
    println!(
        "{title}: {} compilations, {replacements} replacements, {total} different claims, {} queries\n  \
         {proved} proved in full, {narrow} proved for narrower inputs, {undecided} undecided",
        programs.len(),
        checker.query_count() - earlier_queries,
    );
    assert!(
        total >= claims_per_program * programs.len(),
        "too few claims"
    );
    assert!(
        100 * proved >= MIN_PERCENT_PROVED * total,
        "too few are proved in full"
    );
    assert!(
        100 * (proved + narrow) >= MIN_PERCENT_DECIDED * total,
        "too many are undecided"
    );
}

/// Under stress, extraction also takes the spellings that are not the cheapest.
#[test]
fn the_kernels_replacements_pass_their_tests_under_stress() {
    let mut seen = HashSet::new();
    for program in (1..=8).flat_map(|seed| programs::kernels(Some(seed))) {
        for claim in program.claims() {
            if seen.insert(claim.clone())
                && let Some(values) = find_counterexample(&claim, SAMPLES)
            {
                panic!("in {program}, {}", describe(&claim, &values));
            }
        }
    }
    assert!(seen.len() > 500, "only {} claims", seen.len());
}

/// The claim that the last step can stand for the one before it.
fn claim_of(steps: &[Step]) -> Claim {
    Claim {
        steps: steps.to_vec(),
        old: steps.len() - 2,
        new: steps.len() - 1,
    }
}

/// `(a + b) / 2` and `(a + b) >> 1` differ only if the sum can be negative.
fn halving(fact: Fact) -> Claim {
    claim_of(&[
        Step::Input(fact),
        Step::Input(fact),
        Step::Binary(BinOp::Add, [0, 1]),
        Step::Int(2),
        Step::Int(1),
        Step::Binary(BinOp::Div, [2, 3]),
        Step::Binary(BinOp::Sar, [2, 4]),
    ])
}

#[test]
fn testing_refutes_a_wrong_claim() {
    let is_refuted = |high| find_counterexample(&halving(Fact::range(0, high)), SAMPLES).is_some();
    assert!(!is_refuted((1 << 30) - 1));
    assert!(is_refuted((1 << 30) + 1));
}

#[test]
#[ignore = "needs z3"]
fn z3_tells_right_claims_from_wrong_ones() {
    let mut checker = Checker::new();
    assert_eq!(
        checker.check(&halving(Fact::range(0, 1000))),
        Verdict::Proved
    );

    // `a * 1234567 == 1` is true for one input, which no test hits.
    let rare = claim_of(&[
        Step::Input(Fact::ANY),
        Step::Int(1234567),
        Step::Int(1),
        Step::Binary(BinOp::Mul, [0, 1]),
        Step::Binary(BinOp::Eq, [3, 2]),
        Step::Int(0),
    ]);
    assert_eq!(find_counterexample(&rare, SAMPLES), None);
    assert!(matches!(checker.check(&rare), Verdict::Wrong(_)));

    // `a / a` has the value 1, but may not run.
    let traps = claim_of(&[
        Step::Input(Fact::ANY),
        Step::Int(1),
        Step::Binary(BinOp::Div, [0, 0]),
    ]);
    assert!(matches!(checker.check(&traps), Verdict::Wrong(_)));

    // `f(a + b)` is `f(b + a)`, but not `f(b - a)`.
    let calls = |op| {
        claim_of(&[
            Step::Input(Fact::ANY),
            Step::Input(Fact::ANY),
            Step::Binary(BinOp::Add, [0, 1]),
            Step::Binary(op, [1, 0]),
            Step::Call(FuncId::from_u32(0), vec![2]),
            Step::Call(FuncId::from_u32(0), vec![3]),
        ])
    };
    assert_eq!(checker.check(&calls(BinOp::Add)), Verdict::Proved);
    assert!(matches!(
        checker.check(&calls(BinOp::Sub)),
        Verdict::Wrong(_)
    ));
}

#[test]
#[ignore = "needs z3"]
fn z3_sees_both_ends_of_a_narrowed_input() {
    let mut z3 = z3::Z3::start();
    let mut ask = |high| {
        solve::solve(
            &mut z3,
            &halving(Fact::range(0, high)),
            solve::Inputs::Narrow,
        )
    };
    assert_eq!(ask((1 << 30) - 1), Answer::Proved);
    assert!(matches!(ask(i32::MAX.into()), Answer::Refuted(_)));
}
