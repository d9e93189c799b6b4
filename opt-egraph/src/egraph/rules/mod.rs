//! The rewrite rules, as data. egg runs these very terms, and `tests/proofs.rs` proves them.
//!
//! A rule reads `PATTERN => RESULT`, optionally followed by `if` and conditions, which must all be known to hold.
//! [`super::term`] describes the terms. Commutative operations match in either order, but a constant stands last.

mod arithmetic;
mod bits;
mod comparisons;
mod division;
mod selects;
mod shifts;

use std::sync::{LazyLock, OnceLock};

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

#[derive(Debug)]
pub struct Rule {
    pub name: &'static str,
    pub pattern: Term,
    pub result: Term,
    pub conditions: Vec<Term>,
    pub variables: Vec<&'static str>,
    pub is_late: bool,
    symbol: OnceLock<egg::Symbol>,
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
    pub fn parse(name: &'static str, mut text: &'static str, is_late: bool) -> Rule {
        let mut variables = Vec::new();
        let pattern = Term::parse(&mut text, &mut variables);
        let bound = variables.len();
        text = text
            .strip_prefix(" =>")
            .unwrap_or_else(|| panic!("{name} lacks its arrow"));
        let result = Term::parse(&mut text, &mut variables);
        text = text.strip_prefix(" if").unwrap_or(text);
        let conditions = std::iter::from_fn(|| {
            (!text.is_empty()).then(|| Term::parse(&mut text, &mut variables))
        })
        .collect();
        assert_eq!(
            variables.len(),
            bound,
            "{name} uses a variable that its pattern does not bind"
        );
        Rule {
            name,
            pattern,
            result,
            conditions,
            variables,
            is_late,
            symbol: OnceLock::new(),
        }
    }

    pub fn is_constant(&self, variable: usize) -> bool {
        self.variables[variable].starts_with('#')
    }

    pub(super) fn symbol(&self) -> egg::Symbol {
        *self.symbol.get_or_init(|| self.name.into())
    }
}
