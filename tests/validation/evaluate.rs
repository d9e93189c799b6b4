//! Tries a claim on concrete values, with the IR's reference evaluator.

use fastrand::Rng;
use mxc_opt::Fact;
use mxc_opt::claim::{Claim, Step};

/// Bounds the attempts at drawing a value that a fact allows.
const MAX_DRAWS: usize = 100;

/// A number for each step of a claim. Only those of the inputs and the calls are read.
pub type Assignment = Vec<i32>;

/// Tries boundary values and random ones. The seed is fixed, so a claim always gets the same verdict.
pub fn find_counterexample(claim: &Claim, samples: usize) -> Option<Assignment> {
    let mut random = Rng::with_seed(1);
    let mut boundaries = vec![0, 0, i32::MIN, i32::MAX];
    for step in &claim.steps {
        if let Step::Int(n) = *step {
            boundaries.extend([n, n.wrapping_neg()]);
        }
    }
    for _ in 0..samples {
        // Each value joins the boundaries, since inputs that are equal or adjacent are a corner too.
        let mut near = boundaries.clone();
        let mut assignment = vec![0; claim.steps.len()];
        for (index, step) in claim.steps.iter().enumerate() {
            let fact = match *step {
                Step::Input(fact) => fact,
                Step::Call(..) => Fact::ANY,
                Step::Int(_) | Step::Binary(..) | Step::Select(_) => continue,
            };
            assignment[index] = draw(&mut random, fact, &near);
            near.push(assignment[index]);
        }
        if is_counterexample(claim, &assignment) {
            return Some(assignment);
        }
    }
    None
}

/// A value that the fact allows, unless those are too rare to be hit.
pub fn draw(random: &mut Rng, fact: Fact, near: &[i32]) -> i32 {
    for _ in 0..MAX_DRAWS {
        let boundary = match random.u8(..8) {
            0 => fact.low,
            1 => fact.high,
            2 => 1 << random.u32(..32),
            3 => random.i32(..) >> random.u32(..32),
            4 => random.i32(fact.low..=fact.high),
            _ => near[random.usize(..near.len())],
        };
        let step = [0, 0, 1, -1][random.usize(..4)];
        let n = (boundary.wrapping_add(step) as u32 & !fact.zeros | fact.ones) as i32;
        if fact.contains(n) {
            return n;
        }
    }
    fact.low
}

pub fn is_counterexample(claim: &Claim, assignment: &[i32]) -> bool {
    for (step, &n) in claim.steps.iter().zip(assignment) {
        if matches!(step, Step::Input(fact) if !fact.contains(n)) {
            return false;
        }
    }
    let values = evaluate(claim, assignment);
    values[claim.old].is_some() && values[claim.new] != values[claim.old]
}

/// The value of each step. It has none if it, or a step below it, divides illegally.
pub fn evaluate(claim: &Claim, assignment: &[i32]) -> Vec<Option<i32>> {
    let mut values = Vec::with_capacity(claim.steps.len());
    for index in 0..claim.steps.len() {
        values.push(value_of(claim, index, assignment, &values));
    }
    values
}

fn value_of(
    claim: &Claim,
    index: usize,
    assignment: &[i32],
    values: &[Option<i32>],
) -> Option<i32> {
    match claim.steps[index] {
        Step::Input(_) => Some(assignment[index]),
        Step::Int(n) => Some(n),
        Step::Binary(op, [a, b]) => op.eval(values[a]?, values[b]?),
        Step::Select([condition, a, b]) => {
            let (if_true, if_false) = (values[a]?, values[b]?);
            Some(if values[condition]? != 0 {
                if_true
            } else {
                if_false
            })
        }
        Step::Call(_, ref arguments) => {
            let has_same_arguments = |&other: &usize| {
                let mut pairs = arguments.iter().zip(claim.steps[other].operands());
                pairs.all(|(&ours, &theirs)| values[ours] == values[theirs])
            };
            let first = earlier_calls(claim, index).find(has_same_arguments);
            Some(assignment[first.unwrap_or(index)])
        }
    }
}

/// The steps before a call that call the same function.
pub fn earlier_calls(claim: &Claim, call: usize) -> impl Iterator<Item = usize> {
    (0..call).filter(
        move |&other| match (&claim.steps[call], &claim.steps[other]) {
            (Step::Call(ours, _), Step::Call(theirs, _)) => ours == theirs,
            _ => false,
        },
    )
}

/// A line for each step, with its value.
pub fn describe(claim: &Claim, assignment: &[i32]) -> String {
    let mut text = format!("t{} was replaced by t{}, where\n", claim.old, claim.new);
    for (index, value) in evaluate(claim, assignment).into_iter().enumerate() {
        let step = &claim.steps[index];
        let mut line = match step {
            Step::Input(Fact::ANY) => "input".to_owned(),
            Step::Input(fact) => format!("input in {}..={}", fact.low, fact.high),
            Step::Int(n) => n.to_string(),
            Step::Binary(op, _) => op.name().to_owned(),
            Step::Select(_) => "select".to_owned(),
            Step::Call(callee, _) => format!("call {callee}"),
        };
        for operand in step.operands() {
            line += &format!(" t{operand}");
        }
        let outcome = value.map_or("may not run".to_owned(), |n| format!("is {n}"));
        text += &format!("  t{index} = {line:40} {outcome}\n");
    }
    text
}
