//! Makes a claim smaller and more general, by cutting off the subexpressions on which it does not seem to depend.
//!
//! ```text
//! (a * b / 7 + c) - c  is  a * b / 7      =>      (x + c) - c  is  x
//! ```
//!
//! A proof of the result proves the claim. A counterexample to it says nothing, since a cut may have gone too far.

use mxc_opt::Fact;
use mxc_opt::claim::{Claim, Step};

use crate::evaluate::find_counterexample;

/// The samples that a cut must pass.
const SAMPLES: usize = 300;

/// While both expressions apply one operation and differ in one operand, compares those operands instead.
pub fn peel_context(claim: &Claim) -> Claim {
    let mut inner = claim.clone();
    while let Some((old, new)) = differing_operands(&inner) {
        let candidate = without_dead_steps(&Claim {
            old,
            new,
            ..inner.clone()
        });
        if find_counterexample(&candidate, SAMPLES).is_some() {
            break;
        }
        inner = candidate;
    }
    inner
}

fn differing_operands(claim: &Claim) -> Option<(usize, usize)> {
    let (&Step::Binary(op, [a, b]), &Step::Binary(new_op, [c, d])) =
        (&claim.steps[claim.old], &claim.steps[claim.new])
    else {
        return None;
    };
    if op != new_op {
        return None;
    }
    let mut pairings = vec![[(a, c), (b, d)], [(b, d), (a, c)]];
    if op.is_commutative() {
        pairings.extend([[(a, d), (b, c)], [(b, c), (a, d)]]);
    }
    let [_, differing] = pairings
        .into_iter()
        .find(|[(ours, theirs), _]| ours == theirs)?;
    Some(differing)
}

/// Goes from the roots down, and makes each operation an input if the claim still passes its tests then.
pub fn cut_subexpressions(claim: &Claim) -> Claim {
    let facts = facts_of_steps(claim);
    let mut general = claim.clone();
    let mut is_in_old = below(&general, &[claim.old]);
    for index in (0..claim.old).rev() {
        // Only a part of the old expression is assumed to be able to run.
        if !is_in_old[index] || claim.steps[index].operands().is_empty() {
            continue;
        }
        general.steps[index] = Step::Input(facts[index]);
        if find_counterexample(&without_dead_steps(&general), SAMPLES).is_some() {
            general.steps[index] = claim.steps[index].clone();
        } else {
            is_in_old = below(&general, &[claim.old]);
        }
    }
    without_dead_steps(&general)
}

/// The claim for all values of its inputs, if that passes its tests. Many claims differ only in their facts.
pub fn drop_facts(claim: &Claim) -> Option<Claim> {
    let mut general = claim.clone();
    for step in &mut general.steps {
        if let Step::Input(fact) = step {
            *fact = Fact::ANY;
        }
    }
    find_counterexample(&general, SAMPLES)
        .is_none()
        .then_some(general)
}

/// What the range analysis says of each step. An input that stands for a step keeps that much.
fn facts_of_steps(claim: &Claim) -> Vec<Fact> {
    let mut facts: Vec<Fact> = Vec::new();
    for step in &claim.steps {
        facts.push(match *step {
            Step::Input(fact) => fact,
            Step::Int(n) => Fact::constant(n),
            Step::Binary(op, [a, b]) => Fact::binary(op, facts[a], facts[b]),
            Step::Select([condition, a, b]) => Fact::select(facts[condition], facts[a], facts[b]),
            Step::Call(..) => Fact::ANY,
        });
    }
    facts
}

/// For each step, whether it is one of the roots or a part of one.
fn below(claim: &Claim, roots: &[usize]) -> Vec<bool> {
    let mut is_below = vec![false; claim.steps.len()];
    let mut pending = roots.to_vec();
    while let Some(index) = pending.pop() {
        if !is_below[index] {
            is_below[index] = true;
            pending.extend(claim.steps[index].operands());
        }
    }
    is_below
}

fn without_dead_steps(claim: &Claim) -> Claim {
    let is_alive = below(claim, &[claim.old, claim.new]);
    let mut steps = Vec::new();
    let mut moved = vec![0; claim.steps.len()];
    for (index, step) in claim.steps.iter().enumerate() {
        if !is_alive[index] {
            continue;
        }
        moved[index] = steps.len();
        steps.push(match step {
            Step::Input(_) | Step::Int(_) => step.clone(),
            Step::Binary(op, operands) => Step::Binary(*op, operands.map(|it| moved[it])),
            Step::Select(operands) => Step::Select(operands.map(|it| moved[it])),
            Step::Call(callee, operands) => {
                Step::Call(*callee, operands.iter().map(|&it| moved[it]).collect())
            }
        });
    }
    Claim {
        steps,
        old: moved[claim.old],
        new: moved[claim.new],
    }
}
