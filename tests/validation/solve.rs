//! Asks z3 about a claim, for all values of its inputs or for a few.
//!
//! The machine always has 32 bits, since a claim's constants would mean something else on a narrower one.

use fastrand::Rng;
use mxc_ir::BinOp;
use mxc_opt::Fact;
use mxc_opt::claim::{Claim, Step};
use mxc_opt::smt::{Answer, Query};
use mxc_opt::term::Term;

use crate::evaluate::{draw, earlier_calls};
use crate::z3::Z3;

/// Bounds z3's work on one query. Unlike a time limit, it gives the same verdict on every machine.
const RESOURCES: u64 = 300_000;
/// The bits that a narrowed input has left.
const FREE_BITS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Inputs {
    All,
    /// Each input has only [`FREE_BITS`] free bits.
    Narrow,
}

/// A refutation has a number for each step, of which those of the inputs and the calls matter.
pub fn solve(z3: &mut Z3, claim: &Claim, inputs: Inputs) -> Answer {
    // The query has a variable for each input and each call.
    let mut free: Vec<Option<Term>> = Vec::new();
    let mut count = 0;
    for step in &claim.steps {
        let fact = match *step {
            Step::Input(fact) => fact,
            Step::Call(..) => Fact::ANY,
            Step::Int(_) | Step::Binary(..) | Step::Select(_) => {
                free.push(None);
                continue;
            }
        };
        free.push(Some(match inputs {
            Inputs::All => Term::Variable(count),
            Inputs::Narrow => narrowed(Term::Variable(count), fact),
        }));
        count += 1;
    }

    let query = write(claim, &free, Query::with_resources(32, count, RESOURCES));
    match Answer::read(&z3.solve(&query), 32) {
        Answer::Refuted(values) => {
            let value_of =
                |term: &Option<Term>| term.as_ref()?.evaluate(32, &|it| Some(values[it]));
            Answer::Refuted(
                free.iter()
                    .map(|term| value_of(term).unwrap_or(0))
                    .collect(),
            )
        }
        answer => answer,
    }
}

fn write(claim: &Claim, free: &[Option<Term>], mut query: Query) -> String {
    let mut terms: Vec<Term> = Vec::new();
    for (index, step) in claim.steps.iter().enumerate() {
        let term = match *step {
            Step::Input(_) | Step::Call(..) => free[index].clone().expect("it has a variable"),
            Step::Int(n) => Term::int(n),
            // z3 multiplies polynomials out, but takes a shift for a concatenation of bits.
            Step::Binary(BinOp::Shl, [a, b]) if let Step::Int(count) = claim.steps[b] => {
                with_constant(BinOp::Mul, terms[a].clone(), 1 << (count & 31))
            }
            Step::Binary(op, [a, b]) => Term::binary(op, terms[a].clone(), terms[b].clone()),
            Step::Select(operands) => Term::Select(Box::new(operands.map(|it| terms[it].clone()))),
        };
        terms.push(query.share(&term));
        if let Step::Input(fact) = *step {
            assume_fact(&mut query, &terms[index], fact);
        }
        // Ackermann's reduction: two calls have the same result, unless an argument differs.
        for other in earlier_calls(claim, index) {
            let mut holds = Term::binary(BinOp::Eq, terms[index].clone(), terms[other].clone());
            for (&ours, &theirs) in step.operands().iter().zip(claim.steps[other].operands()) {
                let differs = Term::binary(BinOp::Ne, terms[ours].clone(), terms[theirs].clone());
                holds = Term::binary(BinOp::Or, holds, differs);
            }
            query.assume(&holds);
        }
    }
    query.finish(&terms[claim.old], &terms[claim.new])
}

fn assume_fact(query: &mut Query, input: &Term, fact: Fact) {
    let known_bits = with_constant(BinOp::And, input.clone(), fact.zeros | fact.ones);
    query.assume(&with_constant(BinOp::Eq, known_bits, fact.ones));
    query.assume(&Term::binary(BinOp::Le, Term::int(fact.low), input.clone()));
    query.assume(&Term::binary(
        BinOp::Le,
        input.clone(),
        Term::int(fact.high),
    ));
    if fact.nonzero {
        query.assume(input);
    }
}

/// An input that differs from one allowed value only in its lowest unknown bits, and in whether all the other unknown
/// bits are flipped. Without a fact that gives the numbers around 0, and for a natural number both ends of its range.
fn narrowed(variable: Term, fact: Fact) -> Term {
    let nearest_to_zero = 0.clamp(fact.low, fact.high);
    let allowed = if fact.contains(nearest_to_zero) {
        nearest_to_zero
    } else {
        draw(&mut Rng::with_seed(1), fact, &[nearest_to_zero])
    };
    let unknown = !(fact.zeros | fact.ones);
    let mut high = unknown;
    for _ in 1..FREE_BITS {
        high &= high.wrapping_sub(1);
    }
    let low_flips = with_constant(BinOp::And, variable.clone(), unknown & !high);
    let high_flips = with_constant(BinOp::And, with_constant(BinOp::Sar, variable, 31), high);
    let flips = Term::binary(BinOp::Or, low_flips, high_flips);
    with_constant(BinOp::Xor, flips, allowed as u32)
}

fn with_constant(op: BinOp, term: Term, bits: u32) -> Term {
    Term::binary(op, term, Term::int(bits as i32))
}
