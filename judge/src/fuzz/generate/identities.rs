//! Reads `judge/grammar/identities.txt`, and matches the patterns in it.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::fuzz::tree::{self, Kind, Node};

/// The file is part of the executable, so a mistake in it is a bug, which any test of the generator shows.
pub(super) static IDENTITIES: LazyLock<Vec<Identity>> = LazyLock::new(read_identities);

/// One direction of a line of the file.
pub(super) struct Identity {
    pub pattern: Node<'static>,
    pub result: Node<'static>,
    /// Otherwise it is a near miss, which holds for some values only.
    pub is_exact: bool,
}

fn read_identities() -> Vec<Identity> {
    let mut identities = Vec::new();
    for line in include_str!("../../../grammar/identities.txt").lines() {
        if line.is_empty() || line.starts_with("//") {
            continue;
        }
        let (arrow, (left, right)) = [" <=> ", " => ", " ~> "]
            .into_iter()
            .find_map(|arrow| Some((arrow, line.split_once(arrow)?)))
            .unwrap_or_else(|| panic!("`{line}` has no arrow"));
        let parse =
            |side| tree::parse_expression(side).unwrap_or_else(|error| panic!("`{line}`: {error}"));
        let identity = |pattern, result| Identity {
            pattern: parse(pattern),
            result: parse(result),
            is_exact: arrow != " ~> ",
        };
        identities.push(identity(left, right));
        if arrow == " <=> " {
            identities.push(identity(right, left));
        }
    }
    identities
}

/// What a variable of an identity stands for.
#[derive(Clone, Copy)]
pub(super) enum Sort {
    Integer,
    Condition,
    /// A constant from 2 up, which it is safe to divide by.
    Divisor,
    /// A constant from 1 to 31.
    Count,
    /// A constant whose set bits are the lowest ones.
    Mask,
}

impl Sort {
    pub fn of(variable: &str) -> Sort {
        match variable {
            "w" | "x" | "y" | "z" => Sort::Integer,
            "p" | "q" | "r" => Sort::Condition,
            "c" | "d" => Sort::Divisor,
            "j" | "k" => Sort::Count,
            "m" => Sort::Mask,
            _ => panic!("an identity has no variable `{variable}`"),
        }
    }

    pub fn admits(self, node: &Node) -> bool {
        match self {
            Sort::Integer => !is_condition(node),
            Sort::Condition => is_condition(node),
            Sort::Divisor => matches!(node.kind, Kind::Int(2..)),
            Sort::Count => matches!(node.kind, Kind::Int(1..32)),
            Sort::Mask => matches!(node.kind, Kind::Int(n @ 1..) if n & n.wrapping_add(1) == 0),
        }
    }

    /// For an expression that has nothing of this sort.
    pub fn example(self) -> Node<'static> {
        Node::leaf(match self {
            Sort::Condition => Kind::Bool(true),
            Sort::Integer | Sort::Divisor | Sort::Count | Sort::Mask => Kind::Int(7),
        })
    }
}

/// Every variable is taken for an integer.
fn is_condition(node: &Node) -> bool {
    match node.kind {
        Kind::Bool(_) | Kind::Unary("!") => true,
        Kind::Binary(operator) => {
            ["&&", "||", "==", "!=", "<", "<=", ">", ">="].contains(&operator)
        }
        Kind::Choose => is_condition(&node.children[1]),
        _ => false,
    }
}

/// The parts of an expression that the variables of a pattern have matched.
pub(super) type Matches<'n, 'a> = FxHashMap<&'static str, &'n Node<'a>>;

/// Whether `node` has the shape of `pattern`. A commutative operator matches in either order.
pub(super) fn fits<'n, 'a>(
    pattern: &Node<'static>,
    node: &'n Node<'a>,
    matches: &mut Matches<'n, 'a>,
) -> bool {
    if let Kind::Name(variable) = pattern.kind {
        return Sort::of(variable).admits(node)
            && is_same(matches.entry(variable).or_insert(node), node);
    }
    if pattern.kind != node.kind {
        return false;
    }
    let before = matches.clone();
    let mut pairs = pattern.children.iter().zip(&node.children);
    if pairs.all(|(pattern, child)| fits(pattern, child, matches)) {
        return true;
    }
    *matches = before;
    let commutes = matches!(
        node.kind,
        Kind::Binary("+" | "*" | "&" | "|" | "^" | "==" | "!=" | "&&" | "||")
    );
    let mut swapped = pattern.children.iter().zip(node.children.iter().rev());
    commutes && swapped.all(|(pattern, child)| fits(pattern, child, matches))
}

fn is_same(a: &Node, b: &Node) -> bool {
    a.kind == b.kind
        && a.children
            .iter()
            .zip(&b.children)
            .all(|(a, b)| is_same(a, b))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::fuzz::Sample;
    use crate::fuzz::generate::respell::parts;

    fn values(sort: Sort) -> &'static str {
        match sort {
            Sort::Integer => {
                "int[] {0, 1, -1, 2, 6, -7, 256, 1234567891, 2147483647, -2147483647 - 1}"
            }
            Sort::Condition => "bool[] {false, true}",
            Sort::Divisor => "int[] {2, 3, 6, 256, 1000000007, 2147483647}",
            Sort::Count => "int[] {1, 2, 8, 16, 30, 31}",
            Sort::Mask => "int[] {1, 3, 255, 2147483647}",
        }
    }

    /// A program that returns 1 if the two sides always agree, 2 if they never do, and otherwise 3.
    fn trial(
        Identity {
            pattern, result, ..
        }: &Identity,
    ) -> String {
        let mut variables = BTreeSet::new();
        for part in parts(pattern).into_iter().chain(parts(result)) {
            if let Kind::Name(variable) = part.node.kind {
                variables.insert(variable);
            }
        }
        let mut body = format!("seen = seen | (({pattern}) == ({result}) ? 1 : 2);");
        for variable in variables {
            let (ty, elements) = values(Sort::of(variable)).split_once("[] ").unwrap();
            body = format!(
                "{ty}[] all = {elements};
                for (int i = 0; i < all.size(); i++) {{ {ty} {variable} = all[i]; {{ {body} }} }}"
            );
        }
        format!("int main() {{ int seen = 0; {body} return seen; }}")
    }

    #[test]
    fn identities_always_hold_and_near_misses_sometimes() {
        let mut wrong = Vec::new();
        for identity in IDENTITIES.iter() {
            let seen = Sample::parse(&trial(identity), "").unwrap().expected.end;
            if seen != Ok(if identity.is_exact { 1 } else { 3 }) {
                wrong.push(format!(
                    "{} to {}: {seen:?}",
                    identity.pattern, identity.result
                ));
            }
        }
        assert!(wrong.is_empty(), "{wrong:#?}");
    }
}
