//! The e-graph, and its analysis: each class has a [`Fact`] and a normal [`Form`], and classes with one form are merged.

use cranelift_entity::SecondaryMap;
use egg::{Analysis, DidMerge, Id, Language};
use mxc_ir::{BinOp, Value};

use super::node::{INT_KIND, Node};
use super::normal::{Form, Forms, Shape};
use crate::analysis::fact::Fact;

/// Bounds how often one class's data changes. A cycle in the graph could otherwise sharpen it one number at a time.
const MAX_REFINEMENTS: u8 = 12;

pub type Graph = egg::EGraph<Node, Algebra>;

/// Watches a graph grow.
pub trait Observer {
    /// Asked before two classes are merged, with the name of the rule or the normal form that says so.
    fn allow(&mut self, reason: &'static str) -> bool;

    fn end_iteration(&mut self, _graph: &Graph) {}
}

pub struct Unobserved;

impl Observer for Unobserved {
    fn allow(&mut self, _: &'static str) -> bool {
        true
    }
}

/// The normal forms as users know them: by a name, which reports show and `--disable` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NormalForm {
    Polynomial,
    Logic,
    BitField,
    Division,
    Condition,
    Select,
}

impl NormalForm {
    pub const ALL: [NormalForm; 6] = [
        NormalForm::Polynomial,
        NormalForm::Logic,
        NormalForm::BitField,
        NormalForm::Division,
        NormalForm::Condition,
        NormalForm::Select,
    ];

    pub fn name(self) -> &'static str {
        match self {
            NormalForm::Polynomial => "polynomial-form",
            NormalForm::Logic => "logic-form",
            NormalForm::BitField => "bit-field-form",
            NormalForm::Division => "division-form",
            NormalForm::Condition => "condition-form",
            NormalForm::Select => "select-form",
        }
    }

    /// The one that normalizes a node.
    pub fn of(graph: &Graph, node: &Node) -> NormalForm {
        let (op, [a, b]) = match *node {
            Node::Binary(op, operands) => (op, operands.map(|id| graph[id].data.fact)),
            Node::Select(_) => return NormalForm::Select,
            Node::Int(_) | Node::Leaf(_) | Node::Call(..) => return NormalForm::Polynomial,
        };
        match op {
            BinOp::And | BinOp::Or | BinOp::Xor if a.is_bool() && b.is_bool() => {
                NormalForm::Condition
            }
            BinOp::And if b.as_constant().is_some() => NormalForm::BitField,
            BinOp::And | BinOp::Or | BinOp::Xor => NormalForm::Logic,
            BinOp::Shl if b.as_constant().is_some() => NormalForm::Polynomial,
            BinOp::Shl | BinOp::Shr | BinOp::Sar => NormalForm::BitField,
            _ if op.is_division() => NormalForm::Division,
            _ if op.is_comparison() => NormalForm::Condition,
            _ => NormalForm::Polynomial,
        }
    }
}

/// The discovery that a class has a form.
struct Finding {
    class: Id,
    form: Form,
    reason: NormalForm,
}

#[derive(Default)]
pub struct Algebra {
    pub forms: Forms,
    /// A node of a kind that is listed here counts as a leaf of the forms.
    pub disabled: Vec<NormalForm>,
    /// Whether a class keeps its form when a rule gives it a cheaper one. The late rules' results hide their meaning.
    pub keeps_forms: bool,
    class_of: SecondaryMap<Form, Option<Id>>,
    /// What [`merge_equal_forms`] has not seen yet.
    findings: Vec<Finding>,
    /// The form of the leaf that is added next.
    next_leaf: Option<Form>,
}

impl Algebra {
    pub fn new(is_enabled: impl Fn(&str) -> bool) -> Algebra {
        let disabled = NormalForm::ALL
            .into_iter()
            .filter(|form| !is_enabled(form.name()));
        Algebra {
            disabled: disabled.collect(),
            ..Algebra::default()
        }
    }

    pub fn class_of(&self, form: Form) -> Option<Id> {
        self.class_of[form]
    }

    /// Notes that a class has this form too. It takes effect in [`merge_equal_forms`].
    pub fn add_finding(&mut self, class: Id, form: Form, reason: NormalForm) {
        self.findings.push(Finding {
            class,
            form,
            reason,
        });
    }

    /// The form of an operation, given those of its operands.
    pub fn normalize(&mut self, node: &Node, operands: &[Form]) -> Form {
        match *node {
            Node::Int(n) => self.forms.constant(n),
            Node::Leaf(_) => self
                .next_leaf
                .take()
                .expect("a leaf is added by `add_leaf`"),
            Node::Binary(op, _) => self.forms.of_binary(op, operands[0], operands[1]),
            Node::Select(_) => self.forms.of_select(operands[0], operands[1], operands[2]),
            Node::Call(callee, ..) => self.forms.intern(Shape::Call(callee, operands.into())),
        }
    }
}

#[derive(Debug)]
pub struct ClassData {
    pub fact: Fact,
    pub form: Form,
    /// A bit for each kind of node in the class, by which most rules are passed over without a search.
    pub kinds: u32,
    /// Whether it has changed since the rules last saw it.
    pub is_new: bool,
    refinements: u8,
}

impl Analysis<Node> for Algebra {
    type Data = ClassData;

    fn make(graph: &mut Graph, node: &Node, class: Id) -> ClassData {
        let fact = match *node {
            Node::Binary(op, [a, b]) => Fact::binary(op, graph[a].data.fact, graph[b].data.fact),
            Node::Select([c, a, b]) => {
                Fact::select(graph[c].data.fact, graph[a].data.fact, graph[b].data.fact)
            }
            Node::Int(_) | Node::Leaf(_) | Node::Call(..) => Fact::ANY,
        };
        let operands: super::normal::Operands = node
            .children()
            .iter()
            .map(|&child| graph[child].data.form)
            .collect();
        let reason = NormalForm::of(graph, node);
        let algebra = &mut graph.analysis;
        let form = if node.op().is_some() && algebra.disabled.contains(&reason) {
            let level = operands
                .iter()
                .map(|&operand| algebra.forms.level(operand))
                .max();
            algebra.forms.leaf(fact, level.unwrap_or(0))
        } else {
            algebra.normalize(node, &operands)
        };
        algebra.add_finding(class, form, reason);
        ClassData {
            fact: fact.meet(algebra.forms.fact(form)).unwrap_or(fact),
            form,
            kinds: 1 << node.kind(),
            is_new: true,
            refinements: 0,
        }
    }

    fn merge(&mut self, a: &mut ClassData, b: ClassData) -> DidMerge {
        let fact = a.fact.meet(b.fact).unwrap_or(a.fact);
        let form = self.better_form(a.form, b.form);
        let is_better = fact != a.fact || form != a.form;
        let changes = is_better
            && (a.refinements < MAX_REFINEMENTS || fact.as_constant().is_some() && fact != a.fact);
        if changes {
            a.fact = fact;
            a.form = form;
            a.is_new = true;
            a.refinements = a.refinements.saturating_add(1);
        }
        a.kinds |= b.kinds;
        DidMerge(changes, a.fact != b.fact || a.form != b.form)
    }

    /// Constant folding.
    fn modify(graph: &mut Graph, id: Id) {
        if let Some(n) = graph[id].data.fact.as_constant()
            && graph[id].data.kinds & 1 << INT_KIND == 0
        {
            // The name tells whether the facts sufficed, or a normal form was needed.
            let node = *graph.id_to_node(id);
            let reason = match node {
                Node::Binary(op, [a, b])
                    if Fact::binary(op, graph[a].data.fact, graph[b].data.fact)
                        .as_constant()
                        .is_none() =>
                {
                    NormalForm::of(graph, &node).name()
                }
                _ => "known-value",
            };
            let constant = graph.add(Node::Int(n));
            unite(graph, id, constant, reason);
        }
    }

    /// After `x + 0 = x`, every pattern with a sum would match `x` again to no purpose.
    fn allow_ematching_cycles(&self) -> bool {
        false
    }
}

impl Algebra {
    /// Of two forms of one value, the cheaper, and otherwise the older.
    fn better_form(&self, a: Form, b: Form) -> Form {
        let (older, newer) = (a.min(b), a.max(b));
        let is_constant = self.forms.as_constant(newer).is_some();
        if is_constant || (!self.keeps_forms && self.forms.is_cheaper(newer, older)) {
            newer
        } else {
            older
        }
    }
}

/// `level` tells in which loop the value last changes, as `levels.rs` explains.
pub fn add_leaf(graph: &mut Graph, value: Value, fact: Fact, level: u32) -> Id {
    // From a fact that nothing satisfies, `(x + leaf) - leaf` could teach `x` anything.
    let fact = if fact.has_a_value() { fact } else { Fact::ANY };
    graph.analysis.next_leaf = Some(graph.analysis.forms.leaf(fact, level));
    graph.add_uncanonical(Node::Leaf(value))
}

/// Adds an operation in canonical order: a constant last, and otherwise the older class first.
pub fn add_binary(graph: &mut Graph, op: BinOp, a: Id, b: Id) -> Id {
    let rank = |id: Id| (graph[id].data.fact.as_constant().is_some(), graph.find(id));
    let operands = if op.is_commutative() && rank(b) < rank(a) {
        [b, a]
    } else {
        [a, b]
    };
    graph.add_uncanonical(Node::Binary(op, operands))
}

pub fn unite(graph: &mut Graph, a: Id, b: Id, reason: &'static str) {
    if graph.are_explanations_enabled() {
        graph.union_trusted(a, b, reason);
    } else {
        graph.union(a, b);
    }
    graph[a].data.is_new = true;
}

pub fn merge_equal_forms(graph: &mut Graph, observer: &mut dyn Observer) {
    // A merge may add a constant, and with it another finding.
    let mut next = 0;
    while let Some(&Finding {
        class,
        form,
        reason,
    }) = graph.analysis.findings.get(next)
    {
        next += 1;
        let known = *graph.analysis.class_of[form].get_or_insert(class);
        if graph.find(known) != graph.find(class) && observer.allow(reason.name()) {
            unite(graph, class, known, reason.name());
        }
    }
    graph.analysis.findings.clear();
}

/// Restores both invariants: congruent nodes are in one class, and so are equal forms.
pub fn settle(graph: &mut Graph, observer: &mut dyn Observer) {
    loop {
        merge_equal_forms(graph, observer);
        if graph.clean {
            return;
        }
        // egg times each rebuild, and its real clock would first spend milliseconds on calibrating itself.
        quanta::with_clock(&quanta::Clock::mock().0, || graph.rebuild());
    }
}
