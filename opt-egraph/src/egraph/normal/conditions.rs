//! The normal form of whole conditions: `&&`, `||` and `!` on comparisons, once they have become operations on 0 and 1.
//!
//! ```text
//! x == 0 || x == 1 || x == 2          =>   x in 0..=2
//! (x & 1) != 0 && (x & 4) != 0        =>   (x & 5) == 5
//! a < b && b < c && c < a             =>   0
//! (p && q) || (p && r)                =>   p && (q || r)
//! ```
//!
//! Two tests of one subject are merged into one. A nest of related tests is rebuilt from its truth table, in which the
//! rows that cannot occur do not matter.

use mxc_ir::BinOp;
use smallvec::smallvec;

use super::assumptions::Assumptions;
use super::bit_fields::shifted;
use super::intervals::Intervals;
use super::logic::MAX_OPERANDS;
use super::sum::gcd;
use super::truth_table::{self, Formula, MAX_VARIABLES, PartialFunction, Table, VARIABLES};
use super::{Form, Forms, Operands, Shape};

/// Bounds the intervals of one test.
const MAX_INTERVALS: usize = 12;

/// The condition `source & mask == expected`.
struct BitTest {
    source: Form,
    mask: u32,
    expected: u32,
}

impl Forms {
    /// The opposite of a truth value.
    pub fn not(&mut self, form: Form) -> Form {
        if let Some(n) = self.as_constant(form) {
            return self.constant(1 - n);
        }
        match self.shape(form).clone() {
            // The value may have turned out to be 0 or 1 only after the set was made, so the set can be anything.
            Shape::Member(value, set)
                if self.is_bool(value) && set.contains(0) && !set.contains(1) =>
            {
                value
            }
            Shape::Member(value, set) => self.plain_member(value, &set.complement()),
            Shape::Compare(a, b, outcomes) => self.plain_compare(a, b, outcomes.negated()),
            Shape::Chain(BinOp::Xor, mut operands) if self.data[form].is_condition => {
                operands[0] = self.not(operands[0]);
                self.chain_of_conditions(BinOp::Xor, operands)
            }
            Shape::Chain(op, mut operands) if self.data[form].is_condition => {
                for operand in &mut operands {
                    *operand = self.not(*operand);
                }
                self.chain_of_conditions(
                    if op == BinOp::And {
                        BinOp::Or
                    } else {
                        BinOp::And
                    },
                    operands,
                )
            }
            _ => self.plain_member(form, &Intervals::point(0)),
        }
    }

    /// `&`, `|` or `^` of two truth values.
    pub(super) fn connective(&mut self, op: BinOp, a: Form, b: Form) -> Form {
        let mut operands = self.operands_of(op, a);
        let added = self.operands_of(op, b);
        if operands.len() + added.len() > MAX_OPERANDS {
            return self.intern(Shape::Binary(op, a, b));
        }
        for mut new in added {
            for index in 0..operands.len() {
                if let Some(merged) = self.merge_tests(op, operands[index], new) {
                    operands.remove(index);
                    new = merged;
                    break;
                }
            }
            operands.push(new);
        }
        let chain = self.chain_of_conditions(op, operands);
        self.minimize_condition(chain)
    }

    fn operands_of(&self, op: BinOp, form: Form) -> Operands {
        match self.shape(form) {
            Shape::Chain(own, operands) if *own == op && self.data[form].is_condition => {
                operands.clone()
            }
            _ => smallvec![form],
        }
    }

    /// Folds the constants among the operands.
    pub fn chain_of_conditions(&mut self, op: BinOp, mut operands: Operands) -> Form {
        let mut constant = i32::from(op == BinOp::And);
        for &operand in &operands {
            if let Some(n) = self.as_constant(operand) {
                constant = op.eval(constant, n).expect("logic cannot trap");
            }
        }
        operands.retain(|operand| self.as_constant(*operand).is_none());
        let decides = matches!((op, constant), (BinOp::And, 0) | (BinOp::Or, 1));
        if decides || operands.is_empty() {
            return self.constant(constant);
        }
        // An operand that is a chain on words must stay whole, so `plain_chain` would flatten too much.
        let mut flat: Operands = operands
            .iter()
            .flat_map(|&operand| self.operands_of(op, operand))
            .collect();
        flat.sort_unstable();
        if op != BinOp::Xor {
            flat.dedup();
        }
        let chain = if flat.len() == 1 {
            flat[0]
        } else {
            self.intern(Shape::Chain(op, flat))
        };
        if op == BinOp::Xor && constant == 1 {
            self.not(chain)
        } else {
            chain
        }
    }

    fn merge_tests(&mut self, op: BinOp, a: Form, b: Form) -> Option<Form> {
        if op == BinOp::Xor {
            return (a == b).then(|| self.constant(0));
        }
        if !self.are_related(a, b) {
            return None;
        }
        if op == BinOp::And {
            return self.merge_conjuncts(a, b);
        }
        let not_a = self.not(a);
        let not_b = self.not(b);
        let neither = self.merge_conjuncts(not_a, not_b)?;
        Some(self.not(neither))
    }

    fn merge_conjuncts(&mut self, a: Form, b: Form) -> Option<Form> {
        match (self.shape(a).clone(), self.shape(b).clone()) {
            (Shape::Compare(x, y, ours), Shape::Compare(u, v, theirs)) if (x, y) == (u, v) => {
                return Some(self.plain_compare(x, y, ours.intersection(theirs)?));
            }
            (Shape::Member(x, ours), Shape::Member(y, theirs)) if x == y => {
                let both = ours.intersection(&theirs);
                return (both.intervals().len() <= MAX_INTERVALS).then(|| self.member(x, both));
            }
            _ => {}
        }
        if let (Some((x, m)), Some((y, n))) = (self.as_divisibility(a), self.as_divisibility(b))
            && x == y
        {
            let common_multiple = (m / gcd(m as u32, n as u32) as i32).checked_mul(n)?;
            let remainder = self.binary_imm(BinOp::Rem, x, common_multiple);
            return Some(self.member(remainder, Intervals::point(0)));
        }
        let ours = self.as_bit_test(a)?;
        let theirs = self.as_bit_test(b)?;
        if ours.source != theirs.source {
            return None;
        }
        if (ours.expected ^ theirs.expected) & ours.mask & theirs.mask != 0 {
            return Some(self.constant(0));
        }
        let bits = self.binary_imm(BinOp::And, ours.source, (ours.mask | theirs.mask) as i32);
        Some(self.member(
            bits,
            Intervals::point((ours.expected | theirs.expected) as i32),
        ))
    }

    /// The value that a truth value tests, and those of its possible values that pass.
    fn as_member(&self, form: Form) -> (Form, Intervals) {
        match self.shape(form) {
            Shape::Member(value, set) => (*value, set.intersection(&self.possible_values(*value))),
            _ => (form, Intervals::point(1)),
        }
    }

    /// `x` and `n`, if the condition is `x % n == 0` for a positive constant.
    fn as_divisibility(&self, form: Form) -> Option<(Form, i32)> {
        let (value, set) = self.as_member(form);
        let Shape::Binary(BinOp::Rem, dividend, divisor) = *self.shape(value) else {
            return None;
        };
        let divisor = self.as_constant(divisor)?;
        (divisor > 0 && set.as_point() == Some(0)).then_some((dividend, divisor))
    }

    fn as_bit_test(&mut self, form: Form) -> Option<BitTest> {
        let (value, set) = self.as_member(form);
        let expected = set.as_point()? as u32;
        let fields = self.fields(value, !0);
        let [field] = fields.fields[..] else {
            return None;
        };
        if fields.ones != 0 || expected & !shifted(field.mask, field.distance) != 0 {
            return None;
        }
        Some(BitTest {
            source: field.source,
            mask: field.mask,
            expected: shifted(expected, -field.distance),
        })
    }

    /// Whether two tests look at a common value, so that one may tell something about the other.
    pub(super) fn are_related(&self, a: Form, b: Form) -> bool {
        let ours = self.subjects(a);
        self.subjects(b)
            .iter()
            .any(|subject| ours.contains(subject))
    }

    fn subjects(&self, test: Form) -> Operands {
        let mut value = match *self.shape(test) {
            Shape::Compare(a, b, _) => return smallvec![a, b],
            Shape::Member(value, _) => value,
            _ => test,
        };
        let mut subjects = smallvec![value];
        // A field or a remainder of a value tells about that value.
        while matches!(
            self.shape(value),
            Shape::Chain(BinOp::And, _) | Shape::Binary(BinOp::Shr | BinOp::Rem, ..)
        ) {
            let mut operands = self.shape(value).operands();
            operands.retain(|operand| self.as_constant(*operand).is_none());
            let [inner] = operands[..] else { break };
            subjects.push(inner);
            value = inner;
        }
        subjects
    }

    /// Of a test and its opposite, one is positive.
    pub(super) fn is_positive(&self, test: Form) -> bool {
        match self.shape(test) {
            Shape::Compare(.., outcomes) => {
                u8::from(outcomes.less) + u8::from(outcomes.equal) + u8::from(outcomes.greater) == 1
            }
            Shape::Member(value, set) => !self.is_bool(*value) && !set.contains(i32::MAX),
            _ => true,
        }
    }

    fn minimize_condition(&mut self, form: Form) -> Form {
        let mut tests = Operands::new();
        if !matches!(self.shape(form), Shape::Chain(..)) || !self.collect_tests(form, &mut tests) {
            return form;
        }
        let has_related =
            (0..tests.len()).any(|i| (0..i).any(|j| self.are_related(tests[i], tests[j])));
        // The formula does without the later ones where it can, so the costly ones go last.
        tests.sort_by_key(|&test| (self.shape(test).operations(), test));
        tests.dedup();
        if !has_related || tests.len() > MAX_VARIABLES {
            return form;
        }
        let table = self.table_of_condition(form, &tests);
        let care = self.possible_rows(&tests, 0, &Assumptions::default());
        let rebuilt = self.condition_of_formula(&PartialFunction { table, care }.formula(), &tests);
        if self.is_cheaper(rebuilt, form) {
            rebuilt
        } else {
            form
        }
    }

    /// Adds the positive form of each test in a condition, as often as it occurs. Returns false if they are too many.
    fn collect_tests(&mut self, form: Form, tests: &mut Operands) -> bool {
        match self.shape(form).clone() {
            Shape::Chain(_, operands) if self.data[form].is_condition => {
                for operand in operands {
                    if !self.collect_tests(operand, tests) {
                        return false;
                    }
                }
            }
            _ if self.is_positive(form) => tests.push(form),
            _ => tests.push(self.not(form)),
        }
        tests.len() <= 3 * MAX_VARIABLES
    }

    fn table_of_condition(&mut self, form: Form, tests: &[Form]) -> Table {
        if let Shape::Chain(op, operands) = self.shape(form).clone()
            && self.data[form].is_condition
        {
            let mut table = self.table_of_condition(operands[0], tests);
            for &operand in &operands[1..] {
                table = truth_table::combine(op, table, self.table_of_condition(operand, tests));
            }
            return table;
        }
        let is_positive = self.is_positive(form);
        let test = if is_positive { form } else { self.not(form) };
        let index = tests
            .iter()
            .position(|&known| known == test)
            .expect("the test was collected");
        if is_positive {
            VARIABLES[index]
        } else {
            !VARIABLES[index]
        }
    }

    /// The rows that can occur, judging by the tests from the `next` one on.
    fn possible_rows(&self, tests: &[Form], next: usize, assumptions: &Assumptions) -> Table {
        let Some(&test) = tests.get(next) else {
            return !0;
        };
        let mut rows = 0;
        for (truth, half) in [(true, VARIABLES[next]), (false, !VARIABLES[next])] {
            if let Some(more) = assumptions.and(self, test, truth) {
                rows |= half & self.possible_rows(tests, next + 1, &more);
            }
        }
        rows
    }

    fn condition_of_formula(&mut self, formula: &Formula, tests: &[Form]) -> Form {
        match formula {
            Formula::Constant(value) => self.constant((*value).into()),
            Formula::Variable(index) => tests[*index],
            Formula::Not(operand) => {
                let operand = self.condition_of_formula(operand, tests);
                self.not(operand)
            }
            Formula::Binary(op, operands) => {
                let a = self.condition_of_formula(&operands[0], tests);
                let b = self.condition_of_formula(&operands[1], tests);
                match self.merge_tests(*op, a, b) {
                    Some(merged) => merged,
                    None => self.chain_of_conditions(*op, smallvec![a, b]),
                }
            }
        }
    }
}
