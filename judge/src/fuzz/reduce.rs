//! Test-case reduction: shrinks a sample for as long as it still shows its bug.
//!
//! ```text
//! int s = f(g); if (s < 20) printInt(s + (g ^ 6));   =>   printInt(g ^ 6);
//! ```
//!
//! An edit may break the program. The evaluator gives up on most such, and the compiler refuses the rest, which is
//! not the bug that is sought.

use super::Sample;
use super::tree::{Kind, Node, parse};

pub(super) fn reduce(mut best: Sample, mut shows_bug: impl FnMut(&Sample) -> bool) -> Sample {
    loop {
        let before = best.source.len();
        // Whole statements go first, because there are far fewer of them than expressions.
        for edits in [removals as Edits, unwrappings, simplifications] {
            best = sweep(best, edits, &mut shows_bug);
        }
        if best.source.len() == before {
            return best;
        }
    }
}

/// Gives smaller nodes that could stand in a node's place.
type Edits = for<'a> fn(&Node<'a>) -> Vec<Node<'a>>;

/// Tries the edits at every node, outermost first.
fn sweep(mut best: Sample, edits: Edits, shows_bug: &mut impl FnMut(&Sample) -> bool) -> Sample {
    let source = best.source.clone();
    let Ok(mut tree) = parse(&source) else {
        return best;
    };
    let mut pending = vec![Vec::new()];
    while let Some(path) = pending.pop() {
        let mut candidates = edits(at(&mut tree, &path));
        let mut next = 0;
        while let Some(candidate) = candidates.get(next) {
            let original = std::mem::replace(at(&mut tree, &path), candidate.clone());
            if let Some(sample) = Sample::of(&tree, &best.input, best.max_steps)
                && sample.source.len() < best.source.len()
                && declares_all_names(&tree)
                && shows_bug(&sample)
            {
                best = sample;
                candidates = edits(at(&mut tree, &path));
            } else {
                *at(&mut tree, &path) = original;
                next += 1;
            }
        }
        for index in 0..at(&mut tree, &path).children.len() {
            pending.push([&path[..], &[index]].concat());
        }
    }
    best
}

fn at<'t, 'a>(tree: &'t mut Node<'a>, path: &[usize]) -> &'t mut Node<'a> {
    let mut node = tree;
    for &index in path {
        node = &mut node.children[index];
    }
    node
}

/// Saves asking the compiler about the commonest broken edit.
fn declares_all_names(tree: &Node) -> bool {
    let mut declared = vec!["this"];
    let mut used = Vec::new();
    let mut pending = vec![tree];
    while let Some(node) = pending.pop() {
        match node.kind {
            Kind::Variable(_, name) => declared.push(name),
            Kind::Name(name) => used.push(name),
            _ => {}
        }
        pending.extend(&node.children);
    }
    used.iter().all(|name| declared.contains(name))
}

/// A list without one of its items. The last goes first, since nothing depends on it.
fn removals<'a>(node: &Node<'a>) -> Vec<Node<'a>> {
    let is_list = matches!(
        node.kind,
        Kind::Program | Kind::Class(_) | Kind::Block | Kind::ArrayLiteral
    );
    if !is_list {
        return Vec::new();
    }
    let without = |index| {
        let mut shorter = node.clone();
        shorter.children.remove(index);
        shorter
    };
    (0..node.children.len()).rev().map(without).collect()
}

/// A block in which a compound statement gives way to one of its bodies, or a declaration loses its value.
fn unwrappings<'a>(node: &Node<'a>) -> Vec<Node<'a>> {
    if matches!(node.kind, Kind::Variable(..)) {
        return vec![Node {
            children: Vec::new(),
            ..node.clone()
        }];
    }
    if node.kind != Kind::Block {
        return Vec::new();
    }
    let mut edits = Vec::new();
    for (index, statement) in node.children.iter().enumerate() {
        // The body of a `for` may use the variable that its first statement declares.
        let start = if statement.kind == Kind::For {
            statement.children.first()
        } else {
            None
        };
        let bodies = [statement]
            .into_iter()
            .chain(&statement.children)
            .filter(|inner| inner.kind == Kind::Block);
        for body in bodies {
            let mut edit = node.clone();
            edit.children.splice(
                index..=index,
                start.into_iter().chain(&body.children).cloned(),
            );
            edits.push(edit);
        }
    }
    edits
}

/// A constant, or one of the expression's own operands.
fn simplifications<'a>(node: &Node<'a>) -> Vec<Node<'a>> {
    if !node.kind.is_expression() {
        return Vec::new();
    }
    let constants = [
        Kind::Int(0),
        Kind::Int(1),
        Kind::Int(4),
        Kind::Bool(true),
        Kind::Bool(false),
        Kind::String(""),
    ];
    let constants = constants.map(|kind| Node {
        kind,
        children: Vec::new(),
        line: node.line,
    });
    constants
        .into_iter()
        .chain(node.children.iter().cloned())
        .collect()
}
