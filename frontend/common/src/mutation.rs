//! Damages programs at random, for the front ends' tests.

use crate::{Diagnostics, Goal, Language, Product, Request, Source};

/// Translates `count` seeded mutants of the samples, made of their own words and of `extras`. Returns how many were
/// accepted.
///
/// # Panics
///
/// If a mutant is refused without an error, or gives invalid IR.
pub fn accepted_mutants(
    language: &Language,
    samples: &[&str],
    extras: &[&str],
    count: usize,
) -> usize {
    let words: Vec<&str> = samples
        .iter()
        .flat_map(|sample| pieces(sample))
        .chain(extras.iter().copied())
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for sample in samples.iter().cycle().take(count) {
        let mut mutant = pieces(sample);
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..mutant.len());
            let word = words[random.usize(..words.len())];
            let removed = at..at + random.usize(..2);
            let inserted = random.bool().then_some(word);
            mutant.splice(removed, inserted);
        }
        let source = Source::new("mutant", mutant.concat().as_bytes());
        let mut diagnostics = Diagnostics::default();
        let request = Request {
            goal: Goal::Module,
            checks: true,
            edition: None,
            prints_globals: false,
        };
        let product = (language.translate)(&source, &request, &mut diagnostics);
        assert_eq!(
            product.is_none(),
            diagnostics.has_errors(),
            "{}",
            source.text()
        );
        for diagnostic in diagnostics.into_sorted() {
            assert!(
                diagnostic.to_text(&source, false).contains(": "),
                "{}",
                source.text()
            );
        }
        if let Some(Product::Module(module)) = product {
            mxc_ir::verify(&module).unwrap_or_else(|error| panic!("{error}\n{}", source.text()));
            accepted += 1;
        }
    }
    accepted
}

/// Words, and the single characters between them.
fn pieces(mut text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    while let Some(first) = text.chars().next() {
        let word_length = text
            .find(|c: char| !c.is_ascii_alphanumeric())
            .unwrap_or(text.len());
        let (piece, rest) = text.split_at(word_length.max(first.len_utf8()));
        pieces.push(piece);
        text = rest;
    }
    pieces
}
