//! Writes an expression in another way, by a random walk along the identities in `judge/grammar/identities.txt`.
//!
//! ```text
//! respell:    a * (b + 1)   =>   (b ^ 1) * a + 2 * (b & 1) * a
//! misspell:   a * (b + 1)   =>   a * (b | 1)
//! ```
//!
//! The expression must have no effect and no operand that may fault, since operands are moved, copied and dropped.

use fastrand::Rng;

use super::identities::{IDENTITIES, Identity, Matches, Sort, fits};
use crate::fuzz::tree::{self, Kind, Node};

/// Bounds the identities that are applied in a row.
const MAX_STEPS: u32 = 5;
/// An expression with more parts is not respelled further, since identities tend to make it grow.
const MAX_PARTS: usize = 50;
/// One near miss in this many is a constant that is off by one.
const OFF_BY_ONE_SHARE: u32 = 4;

/// An expression that always has the same value.
pub(super) fn respell(text: &str, rng: &mut Rng) -> String {
    let mut expression = parse(text);
    let steps = rng.u32(1..=MAX_STEPS);
    walk(&mut expression, steps, rng);
    format!("({expression})")
}

/// An expression that has the same value for some operands, and probably not for all.
pub(super) fn misspell(text: &str, rng: &mut Rng) -> String {
    let mut expression = parse(text);
    let steps_before = rng.u32(..MAX_STEPS / 2);
    walk(&mut expression, steps_before, rng);
    if rng.u32(..OFF_BY_ONE_SHARE) != 0 || !nudge_constant(&mut expression, rng) {
        rewrite(&mut expression, |identity| !identity.is_exact, rng);
    }
    let steps_after = rng.u32(..=MAX_STEPS / 2);
    walk(&mut expression, steps_after, rng);
    format!("({expression})")
}

fn parse(text: &str) -> Node<'_> {
    tree::parse_expression(text)
        .unwrap_or_else(|error| panic!("the grammar is wrong: {error}\n{text}"))
}

fn walk(expression: &mut Node, steps: u32, rng: &mut Rng) {
    for _ in 0..steps {
        if parts(expression).len() > MAX_PARTS {
            return;
        }
        rewrite(expression, |identity| identity.is_exact, rng);
    }
}

/// Applies one of the allowed identities somewhere.
fn rewrite(expression: &mut Node, is_allowed: fn(&Identity) -> bool, rng: &mut Rng) {
    let parts = free_parts(expression);
    let mut candidates = Vec::new();
    for identity in IDENTITIES.iter().filter(|identity| is_allowed(identity)) {
        let places = parts.iter().filter_map(|part| {
            let mut matches = Matches::default();
            fits(&identity.pattern, part.node, &mut matches).then_some((part, matches))
        });
        if let Some(place) = rng.choice(places.collect::<Vec<_>>()) {
            // A large pattern seldom fits, so it is preferred when it does.
            let weight = self::parts(&identity.pattern).len().pow(2);
            candidates.extend(std::iter::repeat_n((identity, place), weight));
        }
    }
    let Some((identity, (part, mut matches))) = rng.choice(candidates) else {
        return;
    };
    let result = instantiate(&identity.result, &mut matches, &parts, rng);
    let path = part.path.clone();
    *part_at(expression, &path) = result;
}

/// A variable that the pattern lacks becomes a small part of the expression, so that the two collide.
fn instantiate<'n, 'a>(
    template: &Node<'static>,
    matches: &mut Matches<'n, 'a>,
    parts: &[Part<'n, 'a>],
    rng: &mut Rng,
) -> Node<'a> {
    let Kind::Name(variable) = template.kind else {
        let mut node = Node::leaf(template.kind);
        for child in &template.children {
            node.children.push(instantiate(child, matches, parts, rng));
        }
        return node;
    };
    let sort = Sort::of(variable);
    if !matches.contains_key(variable) {
        let is_small = |node: &Node| node.children.iter().all(|child| child.children.is_empty());
        let nodes = parts.iter().map(|part| part.node);
        let suitable: Vec<_> = nodes
            .filter(|node| sort.admits(node) && is_small(node))
            .collect();
        let Some(node) = rng.choice(suitable) else {
            return sort.example();
        };
        matches.insert(variable, node);
    }
    matches[variable].clone()
}

/// Moves one constant up or down by one. Returns false if there is none.
fn nudge_constant(expression: &mut Node, rng: &mut Rng) -> bool {
    let constants = free_parts(expression)
        .into_iter()
        .filter_map(|part| match part.node.kind {
            Kind::Int(value) => Some((part.path, value)),
            _ => None,
        });
    let Some((path, value)) = rng.choice(constants.collect::<Vec<_>>()) else {
        return false;
    };
    let step = if rng.bool() { 1 } else { -1 };
    part_at(expression, &path).kind = Kind::Int(value.wrapping_add(step));
    true
}

/// A subexpression.
pub(super) struct Part<'n, 'a> {
    pub node: &'n Node<'a>,
    /// The indices of the children that lead to it.
    path: Vec<usize>,
    is_in_divisor: bool,
}

pub(super) fn parts<'n, 'a>(expression: &'n Node<'a>) -> Vec<Part<'n, 'a>> {
    let mut found = Vec::new();
    let mut pending = vec![Part {
        node: expression,
        path: Vec::new(),
        is_in_divisor: false,
    }];
    while let Some(part) = pending.pop() {
        let divides = matches!(part.node.kind, Kind::Binary("/" | "%"));
        for (index, child) in part.node.children.iter().enumerate() {
            pending.push(Part {
                node: child,
                path: [part.path.as_slice(), &[index]].concat(),
                is_in_divisor: part.is_in_divisor || (divides && index == 1),
            });
        }
        found.push(part);
    }
    found
}

/// The parts that may be changed. A divisor may not, or it could become zero.
fn free_parts<'n, 'a>(expression: &'n Node<'a>) -> Vec<Part<'n, 'a>> {
    let mut parts = parts(expression);
    parts.retain(|part| !part.is_in_divisor);
    parts
}

fn part_at<'n, 'a>(expression: &'n mut Node<'a>, path: &[usize]) -> &'n mut Node<'a> {
    path.iter()
        .fold(expression, |node, &index| &mut node.children[index])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzz::Sample;

    const EXPRESSIONS: [&str; 5] = [
        "(a + 3) * (b - a) + (a << 2)",
        "(a & ~b) | (a ^ b) & 12",
        "(a >> 8 & 255) << 8 | b & 255",
        "(a * 10 + b % 10) / 10 % 4",
        "a < b && a != 5 || b >= 6 ? (a < b ? a : b) : 0",
    ];

    /// In how many of 200 tries the other spelling differs on some pair of values.
    fn differences(spell: fn(&str, &mut Rng) -> String) -> usize {
        let differs = |&seed: &usize| {
            let text = EXPRESSIONS[seed % EXPRESSIONS.len()];
            let other = spell(text, &mut Rng::with_seed(seed as u64));
            let source = format!(
                "int main() {{
                    int[] all = {{0, 1, -1, 5, 6, -77, 1234567891, 2147483647, -2147483647 - 1}};
                    for (int i = 0; i < 81; i++) {{
                        int a = all[i / 9]; int b = all[i % 9];
                        if (({text}) != {other}) return 1;
                    }}
                }}"
            );
            Sample::parse(&source, "").unwrap().expected.end != Ok(0)
        };
        (0..200).filter(differs).count()
    }

    #[test]
    fn respelling_keeps_the_value_and_misspelling_mostly_does_not() {
        assert_eq!(differences(respell), 0);
        assert!(differences(misspell) > 100);
    }
}
