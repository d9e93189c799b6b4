//! The normal form of selects: each arm is simplified under its condition, and an expression with related conditions in it
//! is split into cases.
//!
//! ```text
//! x == 1 ? b + c : x * b + c              =>   x * b + c       the second arm is right in both cases
//! (a < b ? a : b) + (a > b ? a : b)       =>   a + b           so it is in each case
//! c ? n + 1 : n                           =>   n + c
//! ```
//!
//! The trap is that what holds in one arm must never become a fact. An arm is therefore rebuilt from other forms, about
//! which nothing is assumed.

use mxc_ir::{BinOp, HashMap};

use super::assumptions::Assumptions;
use super::sum::Sum;
use super::{Form, Forms, Operands, Outcomes, Shape};

/// Bounds the conditions that are assumed at once.
const MAX_ASSUMPTIONS: usize = 4;
/// Bounds how deep a form is rebuilt under assumptions, and how deep its conditions are looked for.
const MAX_DEPTH: u32 = 6;
const MAX_TEST_DEPTH: u8 = 3;
/// Bounds the conditions that are collected from one form.
const MAX_TESTS: usize = 8;
/// The fuel that one split takes.
const SPLIT_FUEL: u32 = 8;

impl Forms {
    /// A select without any reasoning about its arms. The condition must be 0 or 1.
    pub(super) fn select(&mut self, condition: Form, if_true: Form, if_false: Form) -> Form {
        if let Some(n) = self.as_constant(condition) {
            return if n == 1 { if_true } else { if_false };
        }
        if self.is_bool(if_true) && self.is_bool(if_false) && if_true != if_false {
            let opposite = self.not(condition);
            let first = self.connective(BinOp::And, condition, if_true);
            let second = self.connective(BinOp::And, opposite, if_false);
            return self.connective(BinOp::Or, first, second);
        }
        if let Some(step) = self
            .polynomial(if_true)
            .distance(&self.polynomial(if_false))
        {
            return self.add(if_false, condition, step);
        }
        if let Some(merged) = self.merge_selects(condition, if_true, if_false) {
            return merged;
        }
        if self.is_positive(condition) {
            return self.intern(Shape::Select(condition, if_true, if_false));
        }
        let opposite = self.not(condition);
        self.intern(Shape::Select(opposite, if_false, if_true))
    }

    /// `c ? (d ? x : y) : y` is `c && d ? x : y`, in each of its four arrangements.
    fn merge_selects(&mut self, condition: Form, if_true: Form, if_false: Form) -> Option<Form> {
        for (nested, common, is_first) in [(if_true, if_false, true), (if_false, if_true, false)] {
            let Shape::Select(inner, x, y) = *self.shape(nested) else {
                continue;
            };
            if x != common && y != common {
                continue;
            }
            let gets_to_inner = if is_first {
                condition
            } else {
                self.not(condition)
            };
            let (gets_other, other) = if y == common {
                (inner, x)
            } else {
                (self.not(inner), y)
            };
            let both = self.connective(BinOp::And, gets_to_inner, gets_other);
            return Some(self.select(both, other, common));
        }
        None
    }

    pub(super) fn select_with_assumptions(
        &mut self,
        condition: Form,
        if_true: Form,
        if_false: Form,
    ) -> Form {
        if let Some(form) = self.select_between_flags(condition, if_true, if_false) {
            return form;
        }
        self.select_under(condition, if_true, if_false, &Assumptions::default())
    }

    /// Between truth values, the normal form of conditions does better. So it does if the arms are such values times a
    /// constant, plus something in common: `c ? n + 2 * d : n` is `n + 2 * (c && d)`.
    fn select_between_flags(
        &mut self,
        condition: Form,
        if_true: Form,
        if_false: Form,
    ) -> Option<Form> {
        if self.is_bool(if_true) && self.is_bool(if_false) {
            return Some(self.select(condition, if_true, if_false));
        }
        let difference = self
            .polynomial(if_true)
            .plus(&self.polynomial(if_false), -1);
        let [(flag, factor)] = difference.terms[..] else {
            return None;
        };
        if !self.is_bool(flag) {
            return None;
        }
        // The arm that has the flag is the other one, with a step added if some condition holds.
        let (gets_there, other, sign) = if self.polynomial(if_true).factor(flag) != 0 {
            (condition, if_false, 1)
        } else {
            (self.not(condition), if_true, -1)
        };
        let (adds_step, step) = match difference.constant {
            0 => (flag, factor),
            constant if constant == factor.wrapping_neg() => (self.not(flag), constant),
            _ => return None,
        };
        let both = self.binary(BinOp::And, gets_there, adds_step);
        Some(self.add(other, both, step.wrapping_mul(sign)))
    }

    fn select_under(
        &mut self,
        condition: Form,
        if_true: Form,
        if_false: Form,
        outer: &Assumptions,
    ) -> Form {
        if self.skips_cases
            || outer.count() >= MAX_ASSUMPTIONS
            || self.as_constant(condition).is_some()
            || !self.take_fuel(SPLIT_FUEL)
        {
            return self.select(condition, if_true, if_false);
        }
        let Some(when_true) = outer.and(self, condition, true) else {
            return self.simplify_under(if_false, outer);
        };
        let Some(when_false) = outer.and(self, condition, false) else {
            return self.simplify_under(if_true, outer);
        };
        let first = self.simplify_under(if_true, &when_true);
        let second = self.simplify_under(if_false, &when_false);

        // One arm may serve for both cases, perhaps with a constant added in the other's.
        if let Some(step) = self.distance_under(first, second, &when_true) {
            return self.add(second, condition, step);
        }
        if let Some(step) = self.distance_under(second, first, &when_false) {
            let opposite = self.not(condition);
            return self.add(first, opposite, step);
        }
        // If a tie may go either way, `a > b` is written with `a < b`, so that a maximum has one form.
        if let Shape::Compare(a, b, outcomes) = *self.shape(condition)
            && outcomes.is_ordering()
        {
            let is_tie = self.plain_compare(a, b, Outcomes::EQUAL);
            if let Some(when_tied) = outer.and(self, is_tie, true)
                && self.distance_under(first, second, &when_tied) == Some(0)
            {
                let is_less = self.plain_compare(
                    a,
                    b,
                    Outcomes {
                        is_unsigned: outcomes.is_unsigned,
                        ..Outcomes::LESS
                    },
                );
                return if outcomes.less {
                    self.select(is_less, first, second)
                } else {
                    self.select(is_less, second, first)
                };
            }
        }
        self.select(condition, first, second)
    }

    /// `a - b`, if the assumptions make that a constant.
    fn distance_under(&mut self, a: Form, b: Form, assumptions: &Assumptions) -> Option<i32> {
        let mut rebuilt = HashMap::default();
        let a = self.rebuild(a, assumptions, &mut rebuilt, 0);
        let b = self.rebuild(b, assumptions, &mut rebuilt, 0);
        self.polynomial(a).distance(&self.polynomial(b))
    }

    fn simplify_under(&mut self, form: Form, assumptions: &Assumptions) -> Form {
        let rebuilt = self.rebuild(form, assumptions, &mut HashMap::default(), 0);
        self.split_cases_under(rebuilt, assumptions)
    }

    pub(super) fn split_cases(&mut self, form: Form) -> Form {
        self.split_cases_under(form, &Assumptions::default())
    }

    fn split_cases_under(&mut self, form: Form, assumptions: &Assumptions) -> Form {
        // Selects and the connectives have dealt with their own conditions.
        let is_settled = match self.shape(form) {
            Shape::Select(..) => true,
            Shape::Chain(..) => self.data[form].is_condition,
            _ => false,
        };
        if self.skips_cases || is_settled || self.data[form].distance_to_test > MAX_TEST_DEPTH {
            return form;
        }
        let mut tests = Operands::new();
        self.find_tests(form, 0, &mut tests);
        let has_relative = |index: usize| {
            (0..tests.len())
                .any(|other| other != index && self.are_related(tests[index], tests[other]))
        };
        let related = (0..tests.len()).find(|&index| tests[index] != form && has_relative(index));
        let Some(test) = related
            .map(|index| tests[index])
            .or_else(|| self.test_of_related_arm(form))
        else {
            return form;
        };
        let split = self.select_under(test, form, form, assumptions);
        // A new select would hide the terms of a sum from those that are added later.
        let is_select = |form: Form| matches!(self.shape(form), Shape::Select(..));
        let adds_select = is_select(split)
            && !self.data[form]
                .operands
                .iter()
                .any(|&operand| is_select(operand));
        if !adds_select && self.is_cheaper(split, form) {
            split
        } else {
            form
        }
    }

    /// The condition of a select among the operands whose arm is another operand, as in `a + b - min(a, b)`.
    fn test_of_related_arm(&self, form: Form) -> Option<Form> {
        let operands = self.shape(form).operands();
        operands
            .iter()
            .find_map(|&operand| match *self.shape(operand) {
                Shape::Select(condition, a, b)
                    if operands.contains(&a) || operands.contains(&b) =>
                {
                    Some(condition)
                }
                _ => None,
            })
    }

    /// The comparisons near the top of a form, as often as they occur.
    fn find_tests(&self, form: Form, depth: u8, tests: &mut Operands) {
        if depth.saturating_add(self.data[form].distance_to_test) > MAX_TEST_DEPTH
            || tests.len() == MAX_TESTS
        {
            return;
        }
        if matches!(self.shape(form), Shape::Member(..) | Shape::Compare(..)) {
            tests.push(form);
        }
        for operand in self.shape(form).operands() {
            self.find_tests(operand, depth + 1, tests);
        }
    }

    /// A form that equals this one wherever the assumptions hold.
    fn rebuild(
        &mut self,
        form: Form,
        assumptions: &Assumptions,
        rebuilt: &mut HashMap<Form, Form>,
        depth: u32,
    ) -> Form {
        if let Some(n) = assumptions.constant_of(form) {
            return self.constant(n);
        }
        if let Some(equal) = assumptions.equal_of(form) {
            return self.rebuild(equal, assumptions, rebuilt, depth);
        }
        if depth == MAX_DEPTH
            || assumptions
                .oldest_subject()
                .is_none_or(|oldest| form <= oldest)
        {
            return form;
        }
        if let Some(&known) = rebuilt.get(&form) {
            return known;
        }
        if !self.take_fuel(1) {
            return form;
        }
        if self.data[form].is_condition
            && let Some(truth) = assumptions.decide(self, form)
        {
            return self.constant(truth.into());
        }
        let shape = self.shape(form).clone();
        let old = shape.operands();
        let mut new = Operands::new();
        for &operand in &old {
            new.push(self.rebuild(operand, assumptions, rebuilt, depth + 1));
        }
        let result = match shape {
            // An inner select may simplify when its own condition joins the assumptions.
            Shape::Select(..) => {
                let condition = self.truth(new[0]);
                self.select_under(condition, new[1], new[2], assumptions)
            }
            _ if new == old => form,
            _ => self.with_operands(&shape, &new).unwrap_or(form),
        };
        rebuilt.insert(form, result);
        result
    }

    /// `None` where the new operation might trap, or run a call that the program does not make.
    fn with_operands(&mut self, shape: &Shape, operands: &[Form]) -> Option<Form> {
        Some(match shape {
            Shape::Leaf | Shape::Call(..) | Shape::Select(..) => return None,
            Shape::Sum(old) => {
                let mut sum = Sum::constant(old.constant);
                for (&(_, factor), &operand) in old.terms.iter().zip(operands) {
                    sum = sum.plus(&self.polynomial(operand), factor);
                }
                self.sum(sum)
            }
            Shape::Product(_) => self.fold(BinOp::Mul, operands),
            Shape::Chain(op, _) => self.fold(*op, operands),
            Shape::Member(_, set) => self.member(operands[0], set.clone()),
            Shape::Compare(.., outcomes) => self.compare(operands[0], operands[1], *outcomes),
            Shape::Binary(op, ..) if op.is_division() && self.fact(operands[1]).low <= 0 => {
                return None;
            }
            Shape::Binary(op, ..) => self.binary(*op, operands[0], operands[1]),
        })
    }
}
