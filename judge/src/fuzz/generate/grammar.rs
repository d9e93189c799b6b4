//! Reads the files in `judge/grammar/`, whose format `docs/fuzzer.md` describes.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

const FILES: [&str; 8] = [
    include_str!("../../../grammar/program.txt"),
    include_str!("../../../grammar/expressions.txt"),
    include_str!("../../../grammar/algebra.txt"),
    include_str!("../../../grammar/spellings.txt"),
    include_str!("../../../grammar/loops.txt"),
    include_str!("../../../grammar/heap.txt"),
    include_str!("../../../grammar/calls.txt"),
    include_str!("../../../grammar/strings.txt"),
];

/// The files are part of the executable, so a mistake in them is a bug, which any test of the generator shows.
pub(super) static GRAMMAR: LazyLock<FxHashMap<&str, Rule>> = LazyLock::new(read_rules);

fn read_rules() -> FxHashMap<&'static str, Rule> {
    let mut rules: FxHashMap<_, Rule> = FxHashMap::default();
    let mut count = 0;
    for paragraph in FILES.iter().flat_map(|file| file.split("\n\n")) {
        let mut lines = paragraph
            .split_inclusive('\n')
            .filter(|line| !line.trim_start().starts_with("//"));
        let Some(header) = lines.next() else { continue };
        let mut words = header
            .trim_end()
            .strip_suffix(':')
            .expect("a rule starts with `name:`")
            .split(' ');
        let rule = rules.entry(words.next().unwrap_or_default()).or_default();
        for word in words {
            match word.strip_prefix('@') {
                Some(parameter) => rule.parameters.push(parameter),
                None => {
                    rule.max_nesting = Some(word.parse().expect("a parameter or a nesting limit"));
                }
            }
        }
        for (weight, body) in alternatives(lines) {
            count += 1;
            rule.alternatives.push(Alternative {
                id: count,
                weight: weight.trim_end_matches('!').parse().unwrap_or_default(),
                may_fault: weight.ends_with('!'),
                pieces: pieces(&mut body.as_str()),
            });
        }
    }
    rules
}

/// Groups the lines of a rule into alternatives, each with its weight as written. An alternative starts at `weight |`.
fn alternatives<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<(&'a str, String)> {
    let is_weight = |text: &str| text.trim().trim_end_matches('!').parse::<u32>().is_ok();
    let mut alternatives: Vec<(&str, String)> = Vec::new();
    for line in lines {
        if let Some((weight, body)) = line.split_once(" |")
            && is_weight(weight)
        {
            alternatives.push((weight.trim(), body.to_owned()));
        } else {
            let (_, body) = alternatives
                .last_mut()
                .expect("an alternative starts with `weight |`");
            body.push_str(line);
        }
    }
    alternatives
}

#[derive(Default)]
pub(super) struct Rule {
    pub parameters: Vec<&'static str>,
    /// A recursive rule tends to its first alternative as it nests, and always takes it at this depth.
    pub max_nesting: Option<u32>,
    pub alternatives: Vec<Alternative>,
}

pub(super) struct Alternative {
    pub id: u64,
    pub weight: u32,
    pub may_fault: bool,
    pub pieces: Vec<Piece>,
}

pub(super) enum Piece {
    Text(String),
    /// `@name`
    Name {
        name: String,
        is_function: bool,
    },
    /// `#name` or `#name(a ' b)`. Without a name, it is a choice between the arguments.
    Call {
        name: String,
        arguments: Vec<Vec<Piece>>,
    },
}

/// Reads up to the end, or to a `'` or `)` that belongs to an enclosing call.
fn pieces(rest: &mut &str) -> Vec<Piece> {
    let mut found = Vec::new();
    let mut text = String::new();
    let mut open = 0;
    *rest = rest.trim_start();
    while let Some(next) = rest.chars().next() {
        if next == '\'' || (next == ')' && open == 0) {
            break;
        }
        *rest = &rest[next.len_utf8()..];
        if next != '#' && next != '@' {
            match next {
                '(' => open += 1,
                ')' => open -= 1,
                _ => {}
            }
            text.push(next);
            continue;
        }
        found.push(Piece::Text(std::mem::take(&mut text)));
        let length = rest
            .bytes()
            .take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
            .count();
        let (name, after) = rest.split_at(length);
        *rest = after;
        found.push(match next {
            '@' => Piece::Name {
                name: name.to_owned(),
                is_function: rest.starts_with('('),
            },
            _ => Piece::Call {
                name: name.to_owned(),
                arguments: arguments(rest),
            },
        });
    }
    assert_eq!(open, 0, "unbalanced parentheses before `{rest}`");
    found.push(Piece::Text(text.trim_end().to_owned()));
    found
}

fn arguments(rest: &mut &str) -> Vec<Vec<Piece>> {
    let mut arguments = Vec::new();
    while let Some(inside) = rest.strip_prefix(if arguments.is_empty() { '(' } else { '\'' }) {
        *rest = inside;
        arguments.push(pieces(rest));
    }
    if !arguments.is_empty() {
        *rest = rest
            .strip_prefix(')')
            .expect("a call's closing parenthesis");
    }
    arguments
}
