//! Describes one replacement for the reports: both forms in the source's terms, the rules between them, and their graph.
//!
//! Keeping explanations changes how egg numbers its classes, and so could change the code. They come from a small
//! graph of their own instead, which is built only when someone listens.

use std::cell::RefCell;

use cranelift_entity::SecondaryMap;
use egg::{Id, Language, TreeTerm};
use mxc_ir::{
    BinOp, ClassKind, Function, HashMap, HashSet, Inst, Op, Symbol, Tables, Value, ValueDef,
};

use super::graph::{Graph, Node, add_binary, add_leaf};
use super::rules::Rule;
use super::saturate::saturate;
use crate::analysis::fact::Fact;
use crate::analysis::scope::constant_fact;

/// Bounds the operations of each form that are explained, and the depth to which one is written out.
const MAX_OPERATIONS: usize = 24;
const MAX_SHOWN_DEPTH: u32 = 5;
/// As many as any e-graph gets.
const ITERATIONS: u32 = 7;

pub struct Replacement<'a> {
    pub func: &'a Function,
    pub tables: &'a Tables,
    pub facts: &'a SecondaryMap<Value, Fact>,
    /// Whether a value is an operation of the graph rather than a leaf.
    pub is_lifted: &'a dyn Fn(Value) -> bool,
    pub old: Inst,
    pub new: Value,
    pub saving: f32,
    /// The values that have been called by a name so far.
    pub named: RefCell<Vec<(Value, Symbol)>>,
}

impl Replacement<'_> {
    pub fn announce(&self, extra_rules: &[Rule], is_enabled: impl Fn(&Rule) -> bool) {
        let old = self.func.result(self.old);
        let (before, after) = (
            self.spell(old, 0),
            self.spell(
                self.new,
                u32::from(self.func.value_name(self.new).is_some()),
            ),
        );
        if before == after {
            return;
        }
        let (mut graph, mut classes) = (
            Graph::default().with_explanations_enabled(),
            HashMap::default(),
        );
        let from = self.add(&mut graph, &mut classes, old, &mut { MAX_OPERATIONS });
        saturate(&mut graph, ITERATIONS, extra_rules, is_enabled, |_| true);
        let to = self.add(&mut graph, &mut classes, self.new, &mut { MAX_OPERATIONS });
        graph.rebuild();
        let mut rules = Vec::new();
        let is_explained = graph.find(from) == graph.find(to);
        if is_explained {
            let explanation = graph.explain_id_equivalence(from, to);
            for term in &explanation.explanation_trees {
                name_rules(term, &mut HashSet::default(), &mut rules);
            }
        }
        let place = self.tables.source_pos(self.func.insts[self.old].pos);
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
            self.announce_nodes(&graph, to);
        }
    }

    fn add(
        &self,
        graph: &mut Graph,
        classes: &mut HashMap<Value, Id>,
        value: Value,
        room: &mut usize,
    ) -> Id {
        let (func, value) = (self.func, self.func.resolve(value));
        let id = match (classes.get(&value), func.as_int(value), func.inst_of(value)) {
            (Some(&id), ..) => id,
            (_, Some(n), _) => graph.add_uncanonical(Node::Int(n)),
            (.., Some(inst)) if (self.is_lifted)(value) && *room > 0 => {
                *room -= 1;
                let args: Vec<Id> = func.insts[inst]
                    .args
                    .iter()
                    .map(|&arg| self.add(graph, classes, arg, room))
                    .collect();
                match func.insts[inst].op {
                    Op::Binary(op)
                        if !op.is_division()
                            || Fact::can_divide(
                                op,
                                graph[args[0]].data.fact,
                                graph[args[1]].data.fact,
                            ) =>
                    {
                        add_binary(graph, op, args[0], args[1])
                    }
                    Op::Select => graph.add_uncanonical(Node::Select([args[0], args[1], args[2]])),
                    _ => add_leaf(graph, value, Fact::ANY),
                }
            }
            _ => add_leaf(
                graph,
                value,
                constant_fact(func, value).unwrap_or(self.facts[value]),
            ),
        };
        *classes.entry(value).or_insert(id)
    }

    /// One event for each node below the root, class by class in breadth-first order.
    fn announce_nodes(&self, graph: &Graph, root: Id) {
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
                let label = match node {
                    Node::Int(n) => n.to_string(),
                    Node::Leaf(value) => self.spell(value, MAX_SHOWN_DEPTH - 1),
                    Node::Binary(op, _) => symbol(op).to_owned(),
                    Node::Select(_) => "?:".to_owned(),
                };
                tracing::trace!(target: "mxc::enode", class, label, children = children.join(" "), chosen = chosen.contains(&node));
            }
            class += 1;
        }
    }

    /// Different values of one variable are told apart by primes.
    fn name(&self, value: Value, name: Symbol) -> String {
        let mut named = self.named.borrow_mut();
        if !named.contains(&(value, name)) {
            named.push((value, name));
        }
        let earlier = named
            .iter()
            .take_while(|entry| entry.0 != value)
            .filter(|entry| entry.1 == name)
            .count();
        self.tables.symbols[name].clone() + &"'".repeat(earlier)
    }

    /// A value as the source would write it. Below the root, one that a variable held goes by that name.
    fn spell(&self, value: Value, depth: u32) -> String {
        let (func, tables, value) = (self.func, self.tables, self.func.resolve(value));
        let is_spelled_out = depth == 0 && (self.is_lifted)(value);
        let name = if is_spelled_out {
            None
        } else {
            func.value_name(value)
        };
        let data = match (func.def(value), name) {
            (ValueDef::Int(n), _) => return n.to_string(),
            (ValueDef::Global(id), _) => return tables.globals[id].name.clone(),
            (_, Some(name)) => return self.name(value, name),
            (ValueDef::Result(inst), _) if depth <= MAX_SHOWN_DEPTH => &func.insts[inst],
            _ => return "…".to_owned(),
        };
        let operand = |index: usize| self.spell(data.args[index], depth + 1);
        let enclosed = |text: String| {
            if depth == 0 {
                text
            } else {
                format!("({text})")
            }
        };
        match data.op {
            Op::Binary(op) => enclosed(format!("{} {} {}", operand(0), symbol(op), operand(1))),
            Op::Select => enclosed(format!("{} ? {} : {}", operand(0), operand(1), operand(2))),
            Op::Interior => format!("{}[…]", operand(0)),
            Op::Load(access) => match &tables.classes[access.class] {
                class if class.kind == ClassKind::Field => {
                    match class
                        .name
                        .split('#')
                        .next()
                        .and_then(|it| it.rsplit_once("::"))
                    {
                        Some((_, field)) => format!("{}.{field}", operand(0)),
                        None => operand(0),
                    }
                }
                class if class.kind == ClassKind::Length => format!("length({})", operand(0)),
                _ => format!("{}[…]", operand(0)),
            },
            _ => "…".to_owned(),
        }
    }
}

/// The rules of an explanation, once each, in the order of their first use. Its parts may be shared.
fn name_rules(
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

fn symbol(op: BinOp) -> &'static str {
    match op {
        BinOp::Add => "+",
        BinOp::Sub => "-",
        BinOp::Mul => "*",
        BinOp::MulHigh => "*high",
        BinOp::MulHighUnsigned => "*highu",
        BinOp::Div | BinOp::DivWrap => "/",
        BinOp::Rem | BinOp::RemWrap => "%",
        BinOp::DivUnsigned => "/u",
        BinOp::RemUnsigned => "%u",
        BinOp::And => "&",
        BinOp::Or => "|",
        BinOp::Xor => "^",
        BinOp::Shl => "<<",
        BinOp::Shr => ">>>",
        BinOp::Sar => ">>",
        BinOp::Eq => "==",
        BinOp::Ne => "!=",
        BinOp::Lt => "<",
        BinOp::Le => "<=",
        BinOp::LtUnsigned => "<u",
        BinOp::LeUnsigned => "<=u",
    }
}
