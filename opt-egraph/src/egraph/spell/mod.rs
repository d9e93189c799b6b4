//! Spelling: adds a few good ways to compute a normal form to its class, as nodes.
//!
//! ```text
//! a * b + a * c + n      is spelled as      (a * b + a * c) + n      and      a * (b + c) + n
//! ```
//!
//! Each spelling is one operation on the classes of smaller forms, which are spelled in turn. Operands are grouped by the
//! loop in which they last change, so that the invariant part is a class of its own. Nothing is priced here.

mod conditions;
mod sums;

use cranelift_entity::EntitySet;
use egg::Id;
use mxc_ir::BinOp;

use super::graph::{Graph, NormalForm, Observer, add_binary, merge_equal_forms};
use super::node::Node;
use super::normal::{Form, Forms, Operands, Shape};
use super::saturate::{Settings, Stage};

/// Bounds the operands of an inner form that is spelled although its class has other nodes.
const MAX_OPERANDS: usize = 8;

/// Something that extraction will ask for.
#[derive(Clone, Copy)]
pub enum Goal {
    /// This form, with all its parts.
    Form(Form),
    /// Whichever form the class has by now, if that takes at most so many new operations. Without the limit, a running
    /// total of n terms would take n² nodes.
    Class { class: Id, limit: i32 },
}

struct Speller<'a> {
    graph: &'a mut Graph,
    observer: &'a mut dyn Observer,
    settings: &'a Settings<'a>,
    spelled: &'a mut EntitySet<Form>,
    /// Whether an operand is spelled although it has a class already.
    is_thorough: bool,
}

/// `spelled` remembers the forms from one call to the next.
pub fn spell(
    graph: &mut Graph,
    goal: Goal,
    settings: &Settings,
    spelled: &mut EntitySet<Form>,
    observer: &mut dyn Observer,
) {
    let is_thorough = matches!(goal, Goal::Form(_));
    let mut speller = Speller {
        graph,
        observer,
        settings,
        spelled,
        is_thorough,
    };
    match goal {
        Goal::Form(form) => speller.spell(form),
        Goal::Class { class, limit } => {
            let form = speller.graph[class].data.form;
            let exists = |operand: Form| speller.graph.analysis.class_of(operand).is_some();
            if !speller.spelled.contains(form)
                && !speller.keeps_products(form)
                && speller.forms().fits(form, limit, exists)
            {
                speller.spell(form);
            }
        }
    }
}

impl Speller<'_> {
    /// The class of a form, with the form's spellings in it.
    fn class(&mut self, form: Form) -> Id {
        if let Some(n) = self.forms().as_constant(form) {
            return self.int(n);
        }
        let is_known = self.graph.analysis.class_of(form).is_some();
        if !is_known || (self.is_thorough && self.forms().shape(form).width() <= MAX_OPERANDS) {
            self.spell(form);
        }
        self.graph
            .analysis
            .class_of(form)
            .expect("it has a spelling")
    }

    fn spell(&mut self, form: Form) {
        if self.spelled.contains(form) || self.forms().as_constant(form).is_some() {
            return;
        }
        self.spelled.insert(form);
        let is_known = self.graph.analysis.class_of(form).is_some();
        match self.forms().shape(form).clone() {
            Shape::Leaf | Shape::Call(..) => {}
            Shape::Sum(sum) if is_known && !self.settings.regroups_sums && sum.terms.len() > 1 => {}
            Shape::Sum(sum) if is_known && self.keeps_products(form) => {
                self.spell_factored(form, &sum)
            }
            Shape::Sum(sum) => self.spell_sum(form, &sum),
            Shape::Product(factors) => self.spell_product(form, &factors),
            Shape::Chain(op, operands) if self.forms().is_condition(form) => {
                self.spell_connective(form, op, operands)
            }
            Shape::Chain(op, operands) => self.spell_chain(form, op, operands),
            Shape::Member(value, set) => self.spell_member(form, value, &set),
            Shape::Compare(a, b, outcomes) => self.spell_comparison(form, a, b, outcomes),
            Shape::Select(condition, if_true, if_false) => {
                self.spell_select(form, condition, if_true, if_false)
            }
            Shape::Binary(op, a, b) => self.offer_binary(form, op, a, b),
        }
    }

    /// The analyses of memory tell rows apart by products such as `(i + 1) * n`, so those are multiplied out only late.
    fn keeps_products(&self, form: Form) -> bool {
        let Shape::Sum(sum) = self.forms().shape(form) else {
            return false;
        };
        let is_product = |atom: Form| matches!(self.forms().shape(atom), Shape::Product(_));
        self.settings.stage == Stage::Early && sum.atoms().any(is_product)
    }

    /// A constant goes last, or with the invariant operands.
    fn spell_chain(&mut self, form: Form, op: BinOp, mut operands: Operands) {
        operands.sort_by_key(|&operand| self.forms().level(operand));
        let constant = operands
            .iter()
            .position(|&operand| self.forms().as_constant(operand).is_some());
        let variables = operands
            .iter()
            .filter(|&&operand| self.forms().as_constant(operand).is_none());
        let has_invariants = variables
            .into_iter()
            .any(|&operand| self.forms().level(operand) < self.forms().level(form));
        let last = match constant {
            Some(index) if !has_invariants => operands.remove(index),
            _ => operands.remove(operands.len() - 1),
        };
        let rest = self.forms_mut().plain_chain(op, operands);
        self.offer_binary(form, op, rest, last);
    }

    fn spell_select(&mut self, form: Form, condition: Form, if_true: Form, if_false: Form) {
        let opposite = self.forms_mut().not(condition);
        for operands in [
            [condition, if_true, if_false],
            [opposite, if_false, if_true],
        ] {
            let mut classes = [Id::from(0); 3];
            for (class, operand) in classes.iter_mut().zip(operands) {
                *class = self.class(operand);
            }
            let select = self.graph.add_uncanonical(Node::Select(classes));
            self.offer(form, select);
        }
        let first = self.forms().polynomial(if_true);
        let second = self.forms().polynomial(if_false);
        // The terms that both arms have are added afterwards.
        let (common, _) = first.partition(|atom, factor| second.factor(atom) == factor);
        if !common.terms.is_empty() && self.settings.regroups_sums {
            let mut arms = [first.plus(&common, -1), second.plus(&common, -1)];
            let mut op = BinOp::Add;
            if arms
                .iter()
                .flat_map(|arm| &arm.terms)
                .all(|&(_, factor)| factor < 0)
            {
                arms = arms.map(|arm| arm.times(-1));
                op = BinOp::Sub;
            }
            let [if_true, if_false] = arms.map(|arm| self.forms_mut().plain_sum(arm));
            let choice = self
                .forms_mut()
                .intern(Shape::Select(condition, if_true, if_false));
            let common = self.forms_mut().plain_sum(common);
            self.offer_binary(form, op, common, choice);
        } else if first == second.times(-1) {
            // As a negation, the rules for an absolute value can see it.
            let (zero, operand) = (self.int(0), self.class(if_false));
            let negation = self.binary(BinOp::Sub, zero, operand);
            self.offer(if_true, negation);
        }
    }

    /// Says that a node computes the form.
    fn offer(&mut self, form: Form, node: Id) {
        let reason = NormalForm::of(self.graph, self.graph.id_to_node(node));
        self.graph.analysis.add_finding(node, form, reason);
        merge_equal_forms(self.graph, self.observer);
    }

    fn offer_binary(&mut self, form: Form, op: BinOp, a: Form, b: Form) {
        let a = self.class(a);
        let b = self.class(b);
        let node = self.binary(op, a, b);
        self.offer(form, node);
    }

    fn binary(&mut self, op: BinOp, a: Id, b: Id) -> Id {
        add_binary(self.graph, op, a, b)
    }

    fn binary_imm(&mut self, op: BinOp, a: Id, n: i32) -> Id {
        let b = self.int(n);
        self.binary(op, a, b)
    }

    fn int(&mut self, n: i32) -> Id {
        self.graph.add_uncanonical(Node::Int(n))
    }

    fn forms(&self) -> &Forms {
        &self.graph.analysis.forms
    }

    fn forms_mut(&mut self) -> &mut Forms {
        &mut self.graph.analysis.forms
    }
}
