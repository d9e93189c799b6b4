//! What the listings of `--emit=tokens` and `--emit=ast` share.

use std::fmt::Debug;

use crate::{Source, Span};

/// Deeper nodes are indented no further, which keeps a listing linear in the program.
const MAX_INDENT: usize = 100;

/// A token a line, with its place and its text.
pub fn tokens<T: Debug>(source: &Source, tokens: &[(T, Span)]) -> String {
    let line = |(token, span): &(T, Span)| {
        let (line, column) = source.line_column(span.start);
        format!(
            "{line}:{column}\t{token:?}\t{}\n",
            source[*span].replace('\n', "\\n")
        )
    };
    tokens.iter().map(line).collect()
}

/// A node a line, with its children indented below it. `describe` gives a node's label and children.
pub fn tree<N>(roots: Vec<N>, describe: impl Fn(N) -> (String, Vec<N>)) -> String {
    let mut pending: Vec<(usize, N)> = roots.into_iter().rev().map(|root| (0, root)).collect();
    let mut text = String::new();
    while let Some((depth, node)) = pending.pop() {
        let (label, children) = describe(node);
        text += &tree_line(depth, &label);
        pending.extend(children.into_iter().rev().map(|child| (depth + 1, child)));
    }
    text
}

pub fn tree_line(depth: usize, label: &str) -> String {
    format!("{}{label}\n", "  ".repeat(depth.min(MAX_INDENT)))
}
