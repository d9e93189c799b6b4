//! The rewrite rules, as data. egg runs these very terms, and `tests/proofs.rs` proves them.
//!
//! A rule reads `PATTERN => RESULT`, optionally followed by `if` and conditions, which must all be known to hold.
//! [`super::term`] describes the terms. Commutative operations match in either order, but a constant stands last.
//! A user's rules come from a [`file`], and pass a [`check`] before they are used.

mod arithmetic;
mod bits;
pub mod check;
mod comparisons;
mod division;
pub mod file;
mod parse;
mod selects;
mod shifts;

use std::fmt;
use std::sync::LazyLock;

use super::term::Term;

/// Names and texts.
type Table = &'static [(&'static str, &'static str)];

const EARLY: &[Table] = &[
    arithmetic::RULES,
    bits::RULES,
    shifts::RULES,
    comparisons::RULES,
    selects::RULES,
    division::RULES,
];
/// These make code cheaper but its meaning harder to see, so they wait until the other passes are done.
const LATE: &[Table] = &[
    arithmetic::LATE,
    comparisons::LATE,
    selects::LATE,
    division::LATE,
];

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: &'static str,
    pub pattern: Term,
    pub result: Term,
    pub conditions: Vec<Term>,
    /// Their names, each with its `?` or `#`.
    pub variables: Vec<String>,
    pub is_late: bool,
}

pub fn all() -> &'static [Rule] {
    static ALL: LazyLock<Vec<Rule>> = LazyLock::new(|| {
        let tables = EARLY
            .iter()
            .map(|table| (table, false))
            .chain(LATE.iter().map(|table| (table, true)));
        tables
            .flat_map(|(table, is_late)| {
                table
                    .iter()
                    .map(move |&(name, text)| Rule::parse(name, text, is_late))
            })
            .collect()
    });
    &ALL
}

impl Rule {
    /// Reads a rule that is part of the compiler, so a mistake in it is a panic.
    pub fn parse(name: &'static str, text: &str, is_late: bool) -> Rule {
        parse::rule(name, is_late, &mut parse::Tokens::new(text, 0))
            .unwrap_or_else(|problem| panic!("in the rule {name}: {}", problem.title))
    }

    /// The pattern, the result and the conditions.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        [&self.pattern, &self.result]
            .into_iter()
            .chain(&self.conditions)
    }

    pub fn is_constant(&self, variable: usize) -> bool {
        self.variables[variable].starts_with('#')
    }
}

/// The rule's line in a rule file.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_late {
            f.write_str("late ")?;
        }
        let pattern = self.pattern.spell(&self.variables);
        let result = self.result.spell(&self.variables);
        write!(f, "{}: {pattern} => {result}", self.name)?;
        if !self.conditions.is_empty() {
            f.write_str(" if")?;
        }
        for condition in &self.conditions {
            write!(f, " {}", condition.spell(&self.variables))?;
        }
        Ok(())
    }
}
