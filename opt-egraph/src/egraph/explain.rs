//! Describes one replacement for the reports: both forms in the source's terms, the rules between them, and their graph.
//!
//! Keeping explanations changes how egg numbers its classes, and so could change the code. They come from a small
//! graph of their own instead, which is built only when someone listens.

use cranelift_entity::{EntitySet, SecondaryMap};
use egg::{Id, Language, TreeTerm};
use mxc_ir::{BinOp, Function, HashSet, Inst, Tables, Value};

use super::graph::{Graph, Unobserved, settle};
use super::lift::Lifter;
use super::names::Names;
use super::node::Node;
use super::saturate::{Settings, saturate};
use super::spell::Goal;
use crate::analysis::fact::Fact;

/// Bounds the operations of each form that are explained.
const MAX_OPERATIONS: usize = 48;
/// As many as any e-graph gets.
const ITERATIONS: u32 = 7;

pub struct Replacement<'a> {
    pub func: &'a Function,
    pub tables: &'a Tables,
    pub facts: &'a SecondaryMap<Value, Fact>,
    pub levels: &'a SecondaryMap<Value, u32>,
    /// The values that are operations of the graph rather than leaves.
    pub lifted: &'a EntitySet<Value>,
    pub old: Inst,
    pub new: Value,
    pub saving: f32,
}

impl Replacement<'_> {
    pub fn announce(&self, settings: &Settings) {
        let func = self.func;
        let (old, new) = self.changed_parts();
        let mut names = Names::new(func, self.tables, self.lifted);
        let before = names.spell(old, 0);
        let after = names.spell(new, u32::from(func.value_name(new).is_some()));
        if before == after {
            return;
        }
        let graph = settings.new_graph().with_explanations_enabled();
        let mut lifter = Lifter::new(graph, func, self.facts, self.levels);
        let is_wanted = |inst: Inst| {
            inst == self.old
                || func.insts[inst]
                    .results
                    .iter()
                    .any(|&result| self.lifted.contains(result))
        };
        lifter.expressions(&[old], MAX_OPERATIONS, is_wanted);
        let from = lifter.class(old);
        let goal = Goal::Form(lifter.graph[from].data.form);
        let settings = Settings {
            iterations: ITERATIONS,
            ..*settings
        };
        saturate(&mut lifter.graph, &[goal], &settings, &mut Unobserved);
        lifter.expressions(&[new], MAX_OPERATIONS, is_wanted);
        let to = lifter.class(new);
        let mut graph = lifter.graph;
        settle(&mut graph, &mut Unobserved);
        let mut rules = Vec::new();
        let is_explained = graph.find(from) == graph.find(to);
        if is_explained {
            let explanation = graph.explain_id_equivalence(from, to);
            for term in &explanation.explanation_trees {
                name_rules(term, &mut HashSet::default(), &mut rules);
            }
        }
        let place = self
            .tables
            .source_pos(func.insts[func.inst_of(old).unwrap_or(self.old)].pos);
        tracing::info!(
            target: "mxc::remark",
            pass = super::PASS.name,
            applied = true,
            line = place.line,
            column = place.column,
            routine = self.tables.symbols[place.routine].as_str(),
            before,
            after,
            rules = rules.join(" "),
            saving = self.saving,
            "`{before}` became `{after}`"
        );
        if is_explained && tracing::enabled!(target: "mxc::enode", tracing::Level::TRACE) {
            self.announce_nodes(&graph, to, &mut names);
        }
    }

    /// If both forms add the same value to something, the change is in that something.
    fn changed_parts(&self) -> (Value, Value) {
        let mut parts = (self.func.result(self.old), self.new);
        while let Some((op @ (BinOp::Add | BinOp::Xor), a, b)) = self.func.as_binary(parts.0)
            && let Some((new_op, c, d)) = self.func.as_binary(parts.1)
            && new_op == op
        {
            let pairings = [(a, c, b, d), (a, d, b, c), (b, c, a, d), (b, d, a, c)];
            let has_common_operand = |&&(ours, theirs, old, _): &&(Value, Value, Value, Value)| {
                ours == theirs && self.lifted.contains(old)
            };
            let Some(&(.., old, new)) = pairings.iter().find(has_common_operand) else {
                break;
            };
            parts = (old, new);
        }
        parts
    }

    /// One event for each node below the root, class by class in breadth-first order.
    fn announce_nodes(&self, graph: &Graph, root: Id, names: &mut Names) {
        let (mut chosen, mut pending) = (HashSet::default(), vec![root]);
        while let Some(id) = pending.pop() {
            let node = *graph.id_to_node(id);
            if chosen.insert(node.map_children(|child| graph.find(child))) {
                pending.extend(node.children());
            }
        }
        let (mut order, mut class) = (vec![graph.find(root)], 0);
        while let Some(&id) = order.get(class) {
            for node in graph[id]
                .iter()
                .map(|node| node.map_children(|child| graph.find(child)))
            {
                let mut children = Vec::new();
                for child in node.children() {
                    if !order.contains(child) {
                        order.push(*child);
                    }
                    children.extend(
                        order
                            .iter()
                            .position(|id| id == child)
                            .map(|number| number.to_string()),
                    );
                }
                let label = names.label(&node);
                tracing::trace!(target: "mxc::enode", class, label, children = children.join(" "), chosen = chosen.contains(&node));
            }
            class += 1;
        }
    }
}

/// The rules of an explanation, once each, in the order of their first use. Its parts may be shared.
pub fn name_rules(
    term: &TreeTerm<Node>,
    seen: &mut HashSet<*const TreeTerm<Node>>,
    rules: &mut Vec<&'static str>,
) {
    if seen.insert(term) {
        rules.extend(
            term.forward_rule
                .or(term.backward_rule)
                .map(|rule| rule.as_str())
                .filter(|rule| !rules.contains(rule)),
        );
        for step in term.child_proofs.iter().flatten() {
            name_rules(step, seen, rules);
        }
    }
}
