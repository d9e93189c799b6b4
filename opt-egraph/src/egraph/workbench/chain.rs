//! Finds the chain of rules that leads from the expression to the extracted term.
//!
//! ```text
//! (a + b - b) * 8   =   a * 8   by polynomial-form   =   a << 3   by mul-power
//! ```
//!
//! Keeping explanations changes how egg numbers and counts its nodes. They come from a second graph, so that the first
//! stays as the compiler would have it.

use std::rc::Rc;

use egg::{FlatTerm, Id, Language, TreeTerm};
use mxc_ir::{HashMap, HashSet, Value};

use super::Expression;
use super::extraction::Program;
use super::growth::Lifted;
use super::notation::{self, Written};
use crate::egraph::explain::name_rules;
use crate::egraph::graph::{Graph, NormalForm, Unobserved, settle};
use crate::egraph::node::Node;
use crate::egraph::saturate::Settings;

/// Bounds the nodes of a proof that is written out. A proof shares its parts, so as text it could be exponentially long.
const MAX_WRITTEN_NODES: usize = 400;
/// The second graph counts a node again for each way in which it was added, so it needs more room.
const EXTRA_ROOM: usize = 4;

pub enum Chain {
    /// The expression's rewrites, and then those of each operand of a division that is a leaf. Each list starts with the
    /// original, and there is none for a term that is unchanged.
    Rewrites(Vec<Vec<Link>>),
    /// The names alone, for a proof that is too long to write out.
    Rules(Vec<&'static str>),
    /// The second graph reached a limit before it had found the equality.
    Unknown,
}

pub struct Link {
    pub term: String,
    /// What makes it equal to the term before.
    pub rule: Option<&'static str>,
    /// Whether the term before is the rule's result, and this one its pattern.
    pub is_backward: bool,
}

pub(super) fn find(expression: Expression, settings: &Settings, extracted: &Program) -> Chain {
    let graph = settings.new_graph().with_explanations_enabled();
    let mut lifted = Lifted::new(expression, graph.without_explanation_length_optimization());
    lifted.grow(&Settings {
        node_limit: settings.node_limit.map(|limit| limit * EXTRA_ROOM),
        ..*settings
    });
    let pairs = add_program(&mut lifted, extracted);
    settle(&mut lifted.graph, &mut Unobserved);

    let mut proofs = Vec::new();
    for (value, new) in pairs {
        let old = lifted.ids[&value];
        if lifted.graph.find(old) != lifted.graph.find(new) {
            return Chain::Unknown;
        }
        if old != new {
            proofs.push(lifted.graph.explain_id_equivalence(old, new));
        }
    }
    let terms = || proofs.iter().flat_map(|proof| &proof.explanation_trees);
    let mut sizes = HashMap::default();
    if terms().map(|term| size(term, &mut sizes)).sum::<usize>() > MAX_WRITTEN_NODES {
        let (mut seen, mut rules) = (HashSet::default(), Vec::new());
        for term in terms() {
            name_rules(term, &mut seen, &mut rules);
        }
        return Chain::Rules(rules);
    }
    let mut rewrites = Vec::new();
    for proof in &mut proofs {
        let flat = proof.make_flat_explanation().iter();
        rewrites.push(flat.map(|term| link(expression, term)).collect());
    }
    Chain::Rewrites(rewrites)
}

/// Adds a term just as it is. Returns the original values that it computes anew, each with its new node.
fn add_program(lifted: &mut Lifted, program: &Program) -> Vec<(Value, Id)> {
    let mut ids: Vec<Id> = Vec::new();
    let mut pairs = Vec::new();
    for step in &program.steps {
        let operands = step.operands.iter().map(|&index| ids[index]);
        let mut node = step.node;
        if let Node::Leaf(value) = node {
            let originals = lifted.expression.operands(value).iter().copied();
            pairs.extend(originals.zip(operands));
        } else {
            for (child, operand) in node.children_mut().iter_mut().zip(operands) {
                *child = operand;
            }
        }
        ids.push(add_in_either_order(&mut lifted.graph, node));
    }
    pairs.insert(0, (lifted.expression.result(), ids[ids.len() - 1]));
    pairs
}

/// No rule exchanges commutative operands, so the order is the one that the graph has already.
fn add_in_either_order(graph: &mut Graph, node: Node) -> Id {
    if let Node::Binary(op, [a, b]) = node
        && op.is_commutative()
        && graph.lookup(node).is_none()
        && graph.lookup(Node::Binary(op, [b, a])).is_some()
    {
        return graph.add_uncanonical(Node::Binary(op, [b, a]));
    }
    graph.add_uncanonical(node)
}

/// The nodes of a proof without its sharing, counted only to just past the limit.
fn size(term: &Rc<TreeTerm<Node>>, known: &mut HashMap<*const TreeTerm<Node>, usize>) -> usize {
    if let Some(&size) = known.get(&Rc::as_ptr(term)) {
        return size;
    }
    let mut total = 1;
    for part in term.child_proofs.iter().flatten() {
        total = (total + size(part, known)).min(MAX_WRITTEN_NODES + 1);
    }
    known.insert(Rc::as_ptr(term), total);
    total
}

fn link(expression: Expression, term: &FlatTerm<Node>) -> Link {
    let rule = rule(term);
    // An equality of normal forms has no direction.
    let is_form = NormalForm::ALL.iter().any(|form| rule == Some(form.name()));
    Link {
        term: write(expression, term).text,
        rule,
        is_backward: term.has_rewrite_backward() && !is_form,
    }
}

fn write(expression: Expression, term: &FlatTerm<Node>) -> Written {
    let children = term.children.iter();
    let operands: Vec<Written> = children.map(|child| write(expression, child)).collect();
    notation::of_node(expression, &term.node, &operands)
}

/// egg notes the rule at the subterm that was rewritten.
fn rule(term: &FlatTerm<Node>) -> Option<&'static str> {
    match term.forward_rule.or(term.backward_rule) {
        Some(name) => Some(name.as_str()),
        None => term.children.iter().find_map(rule),
    }
}
