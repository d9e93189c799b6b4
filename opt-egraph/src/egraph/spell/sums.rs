//! The spellings of polynomials: grouped by loop, with common factors taken out, and by Horner's rule.
//!
//! ```text
//! 100 * a + 200 * b              =>   (a + 2 * b) * 100
//! a * x * x + b * x + c          =>   (a * x + b) * x + c
//! a * c - a * d + b * c - b * d  =>   (a + b) * (c - d)
//! ```

use mxc_ir::BinOp;

use super::Speller;
use crate::egraph::normal::sum::Sum;
use crate::egraph::normal::{Form, Operands, Polynomial};

/// Bounds the terms of a sum that is split in more than one way.
const MAX_TERMS_FOR_ALTERNATIVES: usize = 4;
/// Bounds the terms of a sum in which factors are looked for.
const MAX_TERMS_FOR_FACTORING: usize = 16;

impl Speller<'_> {
    pub(super) fn spell_sum(&mut self, form: Form, sum: &Polynomial) {
        let newest = self.forms().level(form);
        let (changing, invariant) = sum.partition(|atom, _| self.forms().level(atom) == newest);
        let is_small = sum.terms.len() <= MAX_TERMS_FOR_ALTERNATIVES;
        let has_invariants = !invariant.terms.is_empty();
        if has_invariants {
            self.offer_sum(form, &invariant, &changing);
        }
        self.spell_factored(form, sum);
        self.spell_with_opposite(form, sum);
        if has_invariants && !is_small {
            return;
        }
        if sum.constant != 0 {
            let (terms, constant) = sum.partition(|_, _| true);
            self.offer_sum(form, &terms, &constant);
        } else if let [(atom, factor)] = sum.terms[..] {
            self.spell_term(form, atom, factor);
        } else {
            let common = sum.common_factor();
            if common > 1 {
                self.offer_multiple(form, &sum.divided_by(common), common);
            }
            if !has_invariants && (common == 1 || is_small) {
                self.split_terms(form, sum);
            }
        }
    }

    /// `n - c + 1` is `n + !c`.
    fn spell_with_opposite(&mut self, form: Form, sum: &Polynomial) {
        let cancels_constant = |&&(atom, factor): &&(Form, i32)| {
            self.forms().is_condition(atom) && factor == sum.constant.wrapping_neg()
        };
        let Some(&(condition, factor)) = sum.terms.iter().find(cancels_constant) else {
            return;
        };
        let opposite = self.forms_mut().not(condition);
        let mut same = sum.clone().offset(factor);
        same.add_term(condition, factor.wrapping_neg());
        let same = same.plus(&self.forms().polynomial(opposite), factor.wrapping_neg());
        let same = self.forms_mut().plain_sum(same);
        let class = self.class(same);
        self.offer(form, class);
    }

    /// Takes off the terms with the least factor, since the others may then have a greater one in common. If that gains
    /// nothing, it takes off the last term, so that the terms are added in the program's order.
    fn split_terms(&mut self, form: Form, sum: &Polynomial) {
        let least = sum
            .terms
            .iter()
            .map(|(_, factor)| factor.unsigned_abs())
            .min();
        let (mut taken, mut rest) = sum.partition(|_, factor| Some(factor.unsigned_abs()) == least);
        let helps = taken.terms.len() > 1 || rest.common_factor() > sum.common_factor();
        let has_equal_factors = |&(atom, factor): &(Form, i32)| {
            sum.terms
                .iter()
                .any(|term| term.0 != atom && term.1.unsigned_abs() == factor.unsigned_abs())
        };
        if rest.terms.is_empty() || !(helps || sum.terms.iter().any(has_equal_factors)) {
            let last = sum.atoms().last();
            (taken, rest) = sum.partition(|atom, _| Some(atom) == last);
        }
        self.offer_sum(form, &rest, &taken);
    }

    /// `a + b`, as a subtraction if one of them is all negative.
    fn offer_sum(&mut self, form: Form, a: &Polynomial, b: &Polynomial) {
        let (op, left, right) = if is_negative(b) {
            (BinOp::Sub, a.clone(), b.times(-1))
        } else if is_negative(a) {
            (BinOp::Sub, b.clone(), a.times(-1))
        } else {
            (BinOp::Add, a.clone(), b.clone())
        };
        let left = self.forms_mut().plain_sum(left);
        let right = self.forms_mut().plain_sum(right);
        self.offer_binary(form, op, left, right);
    }

    fn offer_multiple(&mut self, form: Form, sum: &Polynomial, factor: i32) {
        let (sum, factor) = if is_negative(sum) {
            (sum.times(-1), factor.wrapping_neg())
        } else {
            (sum.clone(), factor)
        };
        let operand = self.forms_mut().plain_sum(sum);
        let operand = self.class(operand);
        let node = if factor == -1 {
            let zero = self.int(0);
            self.binary(BinOp::Sub, zero, operand)
        } else if factor.count_ones() == 1 {
            self.binary_imm(BinOp::Shl, operand, factor.trailing_zeros() as i32)
        } else {
            self.binary_imm(BinOp::Mul, operand, factor)
        };
        self.offer(form, node);
    }

    fn spell_term(&mut self, form: Form, atom: Form, factor: i32) {
        self.offer_multiple(form, &Sum::atom(atom), factor);
        // The constant can also join the invariant factors.
        let (invariant, changing) = self.split_by_level(&self.forms().factors(atom));
        if !invariant.is_empty() {
            let invariant = self.forms_mut().plain_product(invariant);
            let scaled = self.forms().polynomial(invariant).times(factor);
            let scaled = self.forms_mut().plain_sum(scaled);
            let changing = self.forms_mut().plain_product(changing);
            self.offer_binary(form, BinOp::Mul, scaled, changing);
        }
    }

    fn split_by_level(&self, factors: &[Form]) -> (Operands, Operands) {
        let newest = factors
            .iter()
            .map(|&factor| self.forms().level(factor))
            .max();
        factors
            .iter()
            .copied()
            .partition(|&factor| Some(self.forms().level(factor)) != newest)
    }

    /// Powers are taken by repeated squaring.
    pub(super) fn spell_product(&mut self, form: Form, factors: &[Form]) {
        let (mut left, mut right) = self.split_by_level(factors);
        if left.is_empty() {
            let mut halves = Operands::new();
            let mut odd = None;
            for equal in factors.chunk_by(|a, b| a == b) {
                halves.extend_from_slice(&equal[..equal.len() / 2]);
                if equal.len() % 2 == 1 {
                    odd = Some(equal[0]);
                }
            }
            if let Some(index) = factors.iter().position(|&factor| Some(factor) == odd) {
                left = right;
                right = Operands::from_slice(&[left.remove(index)]);
            } else {
                left = halves.clone();
                right = halves;
            }
        }
        let left = self.forms_mut().plain_product(left);
        let right = self.forms_mut().plain_product(right);
        self.offer_binary(form, BinOp::Mul, left, right);
    }

    /// Takes out the factors that occur in most terms.
    pub(super) fn spell_factored(&mut self, form: Form, sum: &Polynomial) {
        if !(2..=MAX_TERMS_FOR_FACTORING).contains(&sum.terms.len()) {
            return;
        }
        let mut occurrences = Operands::new();
        for atom in sum.atoms() {
            let mut factors = self.forms().factors(atom);
            factors.dedup();
            occurrences.extend(factors);
        }
        occurrences.sort_unstable();
        let mut repeated: Vec<&[Form]> = occurrences
            .chunk_by(|a, b| a == b)
            .filter(|equal| equal.len() > 1)
            .collect();
        repeated
            .sort_by_key(|equal| std::cmp::Reverse((equal.len(), self.forms().level(equal[0]))));
        let tried = if sum.terms.len() <= MAX_TERMS_FOR_ALTERNATIVES {
            2
        } else {
            1
        };
        for equal in repeated.into_iter().take(tried) {
            let (quotient, rest) = self.forms_mut().divide_by_factor(sum, equal[0]);
            self.complete_square(form, sum, equal[0], &quotient);
            let (cofactor, rest) = self.divide(rest, &quotient);
            self.offer_product(
                form,
                &cofactor.plus(&Sum::atom(equal[0]), 1),
                &quotient,
                &rest,
            );
        }
    }

    /// `a * b + rest`
    fn offer_product(&mut self, form: Form, a: &Polynomial, b: &Polynomial, rest: &Polynomial) {
        let (a, b) = (
            self.forms_mut().plain_sum(a.clone()),
            self.forms_mut().plain_sum(b.clone()),
        );
        let a = self.class(a);
        let b = self.class(b);
        let mut node = self.binary(BinOp::Mul, a, b);
        if *rest != Sum::default() {
            let is_negative =
                !rest.terms.is_empty() && rest.terms.iter().all(|&(_, factor)| factor < 0);
            let (op, rest) = if is_negative {
                (BinOp::Sub, rest.times(-1))
            } else {
                (BinOp::Add, rest.clone())
            };
            let rest = self.forms_mut().plain_sum(rest);
            let rest = self.class(rest);
            node = self.binary(op, node, rest);
        }
        self.offer(form, node);
    }

    /// Polynomial division that takes only multiples of the divisor whose every term is there. Gives the quotient and the rest.
    fn divide(&mut self, mut rest: Polynomial, divisor: &Polynomial) -> (Polynomial, Polynomial) {
        let mut quotient = Sum::default();
        let Some(&(leading, leading_factor)) = divisor.terms.last() else {
            return (quotient, rest);
        };
        for (atom, factor) in rest.terms.clone() {
            let mut part = Sum::atom(atom).times(factor.wrapping_div(leading_factor));
            for leading in self.forms().factors(leading) {
                part = self.forms_mut().divide_by_factor(&part, leading).0;
            }
            let Some(multiple) = self.forms_mut().multiply_out(&part, divisor) else {
                continue;
            };
            let left = rest.clone().plus(&multiple, -1);
            if part != Sum::default() && left.terms.len() + divisor.terms.len() <= rest.terms.len()
            {
                quotient = quotient.plus(&part, 1);
                rest = left;
            }
        }
        (quotient, rest)
    }

    /// `k * x * x + 2 * k * x * y + ..` is `k * (x + y) * (x + y) + ..`, which is tried if it takes all the terms of the square.
    fn complete_square(&mut self, form: Form, sum: &Polynomial, x: Form, quotient: &Polynomial) {
        let k = quotient.factor(x);
        let Some(twice) = k.checked_mul(2).filter(|&twice| twice != 0) else {
            return;
        };
        let root = quotient.divided_by(twice).plus(&Sum::atom(x), 1);
        let Some(square) = self.forms_mut().multiply_out(&root, &root) else {
            return;
        };
        let rest = sum.clone().plus(&square, k.wrapping_neg());
        if square.terms.len() > 1 && rest.terms.len() + square.terms.len() <= sum.terms.len() {
            self.offer_product(form, &root.times(k), &root, &rest);
        }
    }
}

/// Whether a sum has terms, and negating it would make all their factors positive.
fn is_negative(sum: &Polynomial) -> bool {
    !sum.terms.is_empty()
        && sum
            .terms
            .iter()
            .all(|&(_, factor)| factor < 0 && factor != i32::MIN)
}
