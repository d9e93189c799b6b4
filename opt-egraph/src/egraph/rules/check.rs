//! Decides whether a rule is right: whenever its pattern may run and its conditions hold, its result may run and is the
//! same.
//!
//! What counts is the machine of 32 bits, where a rule can only be tried on samples, or be proved. On a narrow machine it
//! can be tried on every value. The trap is that a rule which spells out a number like 31 means something else there.

use super::Rule;
use crate::egraph::smt::{Answer, Query};
use crate::egraph::term::{Literal, Term, sign_extend, zero_extend};

/// Bounds the assignments that one of a rule's tests tries.
const MAX_CASES: usize = 1 << 16;
/// The width at which a rule is proved if the solver cannot finish at 32 bits.
pub const NARROW_BITS: u32 = 8;

/// Values of a rule's variables on which it is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counterexample {
    pub bits: u32,
    pub values: Vec<i32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    /// Proved at [`NARROW_BITS`], and tested at 32 on this many assignments that it applied to.
    ProvedNarrow {
        cases: usize,
    },
    /// Only tested at 32 bits, on this many assignments that it applied to.
    Tested {
        cases: usize,
    },
    Wrong(Counterexample),
}

/// Tests a rule, and then tries to prove it. `solve` gives an SMT solver's output for a query, or `None` without a solver.
pub fn check(rule: &Rule, mut solve: impl FnMut(&str) -> Option<String>) -> Verdict {
    let cases = match test_wide(rule) {
        Ok(cases) => cases,
        Err(example) => return Verdict::Wrong(example),
    };
    let mut suspect = test_narrow(rule).err();
    if let Some(example) = suspect.as_ref().and_then(|narrow| widen(rule, narrow)) {
        return Verdict::Wrong(example);
    }

    let mut ask = |bits| match solve(&query(rule, bits)) {
        Some(output) => Answer::read(&output, bits),
        None => Answer::Unknown,
    };
    match ask(32) {
        Answer::Proved => return Verdict::Proved,
        Answer::Refuted(values) if is_wrong(rule, 32, &values) => {
            return Verdict::Wrong(Counterexample { bits: 32, values });
        }
        Answer::Refuted(_) | Answer::Unknown => {}
    }
    if suspect.is_none() && fits(rule, NARROW_BITS) {
        let bits = NARROW_BITS;
        match ask(bits) {
            Answer::Proved => return Verdict::ProvedNarrow { cases },
            Answer::Refuted(values) if is_wrong(rule, bits, &values) => {
                suspect = Some(Counterexample { bits, values });
            }
            Answer::Refuted(_) | Answer::Unknown => {}
        }
    }

    let Some(narrow) = suspect else {
        return Verdict::Tested { cases };
    };
    match widen(rule, &narrow) {
        Some(example) => Verdict::Wrong(example),
        // A rule that spells no number but -1, 0 and 1 claims to hold at any width.
        None if numbers_in(rule).iter().all(|n| (-1..=1).contains(n)) => Verdict::Wrong(narrow),
        None => Verdict::Tested { cases },
    }
}

/// Asks a solver for values on which a rule is wrong.
pub fn query(rule: &Rule, bits: u32) -> String {
    let mut query = Query::new(bits, rule.variables.len());
    for condition in &rule.conditions {
        query.assume(condition);
    }
    query.finish(&rule.pattern, &rule.result)
}

impl Counterexample {
    /// As in "for ?x = -1, #c = 2, the pattern is 0 but the result is -1".
    pub fn describe(&self, rule: &Rule) -> String {
        let mut text = String::new();
        if self.bits != 32 {
            text += &format!("on a machine of {} bits, ", self.bits);
        }
        for (index, (name, value)) in rule.variables.iter().zip(&self.values).enumerate() {
            let lead = if index == 0 { "for " } else { "" };
            text += &format!("{lead}{name} = {value}, ");
        }
        let spell = |term: &Term| match value_of(term, self.bits, &self.values) {
            Some(value) => format!("is {value}"),
            None => "divides by zero, or MIN by -1".to_owned(),
        };
        let (pattern, result) = (spell(&rule.pattern), spell(&rule.result));
        text + &format!("the pattern {pattern} but the result {result}")
    }
}

/// Tries a rule at 32 bits, on boundary values and on random ones. Returns how often it applied.
pub fn test_wide(rule: &Rule) -> Result<usize, Counterexample> {
    let mut few = vec![0, 1, 2, 3, 7, 16, 31, 32, 65535, 1 << 15, 1 << 30, i32::MAX];
    // A condition may single out a number that is on no boundary.
    few.extend(
        numbers_in(rule)
            .into_iter()
            .flat_map(|n| [n, n.wrapping_add(1), n.wrapping_sub(1)]),
    );
    let mut many = few.clone();
    many.extend([10, 100, 641, 10_000, 6_700_417, 998_244_353, 1_000_000_007]);
    for k in 0..32 {
        many.extend([-1, 0, 1].map(|step| (1i32 << k).wrapping_add(step)));
    }
    let (few, many) = (with_opposites(&few), with_opposites(&many));
    let boundaries = if rule.variables.len() <= 2 {
        &many
    } else {
        &few
    };
    let on_boundaries = try_some(rule, 32, boundaries)?;

    let on_random = try_random(rule, 32, |random| match random.u8(..3) {
        0 => many[random.usize(..many.len())],
        1 => random.i32(..) >> random.u32(..32),
        _ => random.i32(..),
    })?;
    Ok(on_boundaries + on_random)
}

/// Tries a rule on a machine of 8 bits, and with more than two variables on one of 4 too, if its numbers fit there.
fn test_narrow(rule: &Rule) -> Result<(), Counterexample> {
    if fits(rule, 8) {
        try_some(rule, 8, &all_numbers(8))?;
    }
    if fits(rule, 4) && rule.variables.len() > 2 {
        try_some(rule, 4, &all_numbers(4))?;
    }
    Ok(())
}

pub fn all_numbers(bits: u32) -> Vec<i32> {
    (Literal::Min.at(bits)..=Literal::Max.at(bits)).collect()
}

/// Tries every assignment of these numbers, however many there are. Returns how often the rule applied.
pub fn try_all(rule: &Rule, bits: u32, numbers: &[i32]) -> Result<usize, Counterexample> {
    let cases = numbers.len().pow(rule.variables.len() as u32);
    try_each(rule, bits, cases, |mut code, values| {
        for value in values {
            *value = numbers[code % numbers.len()];
            code /= numbers.len();
        }
    })
}

/// Tries every assignment of these numbers if they are few enough, and otherwise a sample.
fn try_some(rule: &Rule, bits: u32, numbers: &[i32]) -> Result<usize, Counterexample> {
    if numbers.len().saturating_pow(rule.variables.len() as u32) <= MAX_CASES {
        return try_all(rule, bits, numbers);
    }
    try_random(rule, bits, |random| numbers[random.usize(..numbers.len())])
}

/// The seed is fixed, so a rule always gets the same verdict.
fn try_random(
    rule: &Rule,
    bits: u32,
    draw: impl Fn(&mut fastrand::Rng) -> i32,
) -> Result<usize, Counterexample> {
    let mut random = fastrand::Rng::with_seed(1);
    try_each(rule, bits, MAX_CASES, |_, values| {
        for value in values {
            *value = draw(&mut random);
        }
    })
}

/// `assign` fills in the values of the case with a given number.
fn try_each(
    rule: &Rule,
    bits: u32,
    cases: usize,
    mut assign: impl FnMut(usize, &mut [i32]),
) -> Result<usize, Counterexample> {
    let mut values = vec![0; rule.variables.len()];
    let mut applied = 0;
    for case in 0..cases {
        assign(case, &mut values);
        match outcome(rule, bits, &values) {
            Outcome::DoesNotApply => {}
            Outcome::Right => applied += 1,
            Outcome::Wrong => return Err(Counterexample { bits, values }),
        }
    }
    Ok(applied)
}

/// Looks for a counterexample at 32 bits that resembles a narrow one. Each value may stand for itself, for the same
/// high bits, or for the same distance from an end of the range or from the width.
fn widen(rule: &Rule, narrow: &Counterexample) -> Option<Counterexample> {
    const READINGS: usize = 5;
    let bits = narrow.bits;
    let cases = READINGS.pow(narrow.values.len() as u32).min(MAX_CASES);
    let tried = try_each(rule, 32, cases, |mut code, values| {
        for (value, &n) in values.iter_mut().zip(&narrow.values) {
            let readings: [i32; READINGS] = [
                n,
                zero_extend(bits, n) as i32,
                n << (32 - bits),
                i32::MIN.wrapping_add(sign_extend(bits, n - Literal::Min.at(bits))),
                n + 32 - bits as i32,
            ];
            *value = readings[code % READINGS];
            code /= READINGS;
        }
    });
    tried.err()
}

#[derive(PartialEq)]
enum Outcome {
    DoesNotApply,
    Right,
    Wrong,
}

fn outcome(rule: &Rule, bits: u32, values: &[i32]) -> Outcome {
    let holds = |condition| value_of(condition, bits, values).is_some_and(|truth| truth != 0);
    if !rule.conditions.iter().all(holds) {
        return Outcome::DoesNotApply;
    }
    match value_of(&rule.pattern, bits, values) {
        None => Outcome::DoesNotApply,
        expected if expected == value_of(&rule.result, bits, values) => Outcome::Right,
        Some(_) => Outcome::Wrong,
    }
}

/// A solver's counterexample is believed only once it has been tried.
fn is_wrong(rule: &Rule, bits: u32, values: &[i32]) -> bool {
    values.len() == rule.variables.len() && outcome(rule, bits, values) == Outcome::Wrong
}

fn value_of(term: &Term, bits: u32, values: &[i32]) -> Option<i32> {
    term.evaluate(bits, &|index| Some(values[index]))
}

/// The numbers that a rule spells out.
fn numbers_in(rule: &Rule) -> Vec<i32> {
    let mut numbers = Vec::new();
    for term in rule.terms().flat_map(Term::subterms) {
        if let Term::Literal(Literal::Int(n)) = term {
            numbers.push(*n);
        }
    }
    numbers
}

fn fits(rule: &Rule, bits: u32) -> bool {
    numbers_in(rule).iter().all(|&n| sign_extend(bits, n) == n)
}

/// The numbers with their complements and negations, once each. Small ones come first, and make plain counterexamples.
fn with_opposites(numbers: &[i32]) -> Vec<i32> {
    let mut all: Vec<i32> = numbers
        .iter()
        .flat_map(|&n| [n, !n, n.wrapping_neg()])
        .collect();
    all.sort_unstable_by_key(|&n| (n.unsigned_abs(), n < 0));
    all.dedup();
    all
}
