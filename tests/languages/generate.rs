//! Makes random programs from a grammar.
//!
//! A grammar is a text of rules with blank lines between them. A rule is a line `@name` and alternatives that start with
//! `|`, in which `@name@` stands for another rule. Deep in a program only first alternatives are taken, so those must
//! lead to an end.

use std::collections::BTreeMap;

use fastrand::Rng;

const DEPTH: usize = 7;

/// The program that starts from the rule `program`.
pub fn program(grammar: &str, seed: u64) -> String {
    let rules = grammar.split("\n\n").map(|rule| {
        let (name, alternatives) = rule.split_once('\n').unwrap();
        (
            &name[1..],
            alternatives
                .trim_end()
                .split("\n| ")
                .map(|text| text.trim_start_matches("| "))
                .collect(),
        )
    });
    expand(&rules.collect(), "program", 0, &mut Rng::with_seed(seed))
}

fn expand(rules: &BTreeMap<&str, Vec<&str>>, name: &str, depth: usize, rng: &mut Rng) -> String {
    let alternatives = &rules[name];
    let is_flat = alternatives.iter().all(|text| !text.contains('@'));
    let chosen = alternatives[if depth < DEPTH || is_flat {
        rng.usize(..alternatives.len())
    } else {
        0
    }];
    let piece = |(index, text): (usize, &str)| match index % 2 {
        0 => text.to_owned(),
        _ => expand(rules, text, depth + 1, rng),
    };
    chosen.split('@').enumerate().map(piece).collect()
}

/// How many programs a test makes. `MXC_PROGRAMS` asks for more.
pub fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("MXC_PROGRAMS").map_or(8, |count| count.parse().unwrap())
}
