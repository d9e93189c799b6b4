//! The normal form of sums and products: a polynomial modulo 2³².
//!
//! ```text
//! 3 * a + 2 * b - (a + b) * 2   =>   a
//! (a + 1) * (a + 1) - a * a     =>   2 * a + 1
//! ```
//!
//! Wrapping arithmetic is a ring, so these identities need no condition. A sum or a product that would exceed the limits
//! keeps its operands as atoms.

use mxc_ir::BinOp;
use smallvec::smallvec;

use super::sum::Sum;
use super::{Form, Forms, Operands, Polynomial, Shape};
use crate::analysis::fact::Fact;

/// Bounds the terms of a sum, and those that multiplying two sums out may give.
const MAX_TERMS: usize = 32;
const MAX_EXPANDED_TERMS: usize = 9;
/// Bounds the factors of a term.
const MAX_DEGREE: usize = 16;

impl Forms {
    /// Any form as a polynomial.
    pub fn polynomial(&self, form: Form) -> Polynomial {
        match (self.shape(form), self.as_constant(form)) {
            (_, Some(n)) => Sum::constant(n),
            (Shape::Sum(sum), None) => sum.clone(),
            _ => Sum::atom(form),
        }
    }

    /// The factors of a polynomial's atom.
    pub fn factors(&self, atom: Form) -> Operands {
        match self.shape(atom) {
            Shape::Product(factors) => factors.clone(),
            _ => smallvec![atom],
        }
    }

    /// A polynomial as a form, without simplifying it further.
    pub fn plain_sum(&mut self, sum: Polynomial) -> Form {
        match sum.terms[..] {
            [(atom, 1)] if sum.constant == 0 => atom,
            _ => self.intern(Shape::Sum(sum)),
        }
    }

    pub fn plain_product(&mut self, mut factors: Operands) -> Form {
        factors.sort_unstable();
        match factors[..] {
            [] => self.constant(1),
            [only] => only,
            _ => self.intern(Shape::Product(factors)),
        }
    }

    /// A polynomial as a form, after the other normal forms have had their say about its terms.
    pub(super) fn sum(&mut self, sum: Polynomial) -> Form {
        let sum = self.replace_multiples_of_quotients(sum);
        let sum = self.merge_bit_fields(sum);
        let plain = self.plain_sum(sum);
        self.simplify_mixed(plain)
    }

    /// `a + b * factor`
    pub(super) fn add(&mut self, a: Form, b: Form, factor: i32) -> Form {
        let sum = self.polynomial(a).plus(&self.polynomial(b), factor);
        if sum.terms.len() > MAX_TERMS {
            return self.plain_sum(Sum::atom(a).plus(&Sum::atom(b), factor));
        }
        self.sum(sum)
    }

    pub(super) fn multiply(&mut self, a: Form, b: Form) -> Form {
        for (quotient, divisor) in [(a, b), (b, a)] {
            if let Some(product) = self.quotient_times_divisor(quotient, divisor) {
                return product;
            }
        }
        match self.multiply_out(&self.polynomial(a), &self.polynomial(b)) {
            Some(product) => self.sum(product),
            None => self.plain_product(smallvec![a, b]),
        }
    }

    /// `None` if the result would be too large.
    pub fn multiply_out(&mut self, a: &Polynomial, b: &Polynomial) -> Option<Polynomial> {
        if a.terms.len() * b.terms.len() > MAX_EXPANDED_TERMS {
            return None;
        }
        let mut product = a.times(b.constant).plus(b, a.constant);
        product.constant = a.constant.wrapping_mul(b.constant);
        for &(x, x_factor) in &a.terms {
            for &(y, y_factor) in &b.terms {
                let mut factors = self.factors(x);
                for factor in self.factors(y) {
                    // A truth value is its own square.
                    if !self.is_bool(factor) || !factors.contains(&factor) {
                        factors.push(factor);
                    }
                }
                if factors.len() > MAX_DEGREE {
                    return None;
                }
                product.add_term(self.plain_product(factors), x_factor.wrapping_mul(y_factor));
            }
        }
        Some(product)
    }

    /// Polynomial division by one factor: the quotient of the terms that have it, and the other terms.
    pub fn divide_by_factor(
        &mut self,
        sum: &Polynomial,
        divisor: Form,
    ) -> (Polynomial, Polynomial) {
        let (multiples, rest) = sum.partition(|atom, _| self.factors(atom).contains(&divisor));
        let mut quotient = Sum::default();
        for (atom, factor) in multiples.terms {
            let mut factors = self.factors(atom);
            factors.remove(
                factors
                    .iter()
                    .position(|&factor| factor == divisor)
                    .expect("it is a multiple"),
            );
            if factors.is_empty() {
                quotient = quotient.offset(factor);
            } else {
                quotient.add_term(self.plain_product(factors), factor);
            }
        }
        (quotient, rest)
    }

    /// The least and the greatest value of a polynomial over the integers, if both fit in 32 bits. The machine's result is
    /// then the true one, even if a partial sum wraps.
    pub(super) fn exact_range(&self, sum: &Polynomial) -> Option<(i32, i32)> {
        let mut low = i128::from(sum.constant);
        let mut high = low;
        for &(atom, factor) in &sum.terms {
            let fact = self.fact(atom);
            let ends = [fact.low, fact.high].map(|end| i128::from(end) * i128::from(factor));
            low += ends[0].min(ends[1]);
            high += ends[0].max(ends[1]);
        }
        Some((low.try_into().ok()?, high.try_into().ok()?))
    }

    pub(super) fn fact_of_sum(&self, sum: &Polynomial) -> Fact {
        let mut fact = Fact::constant(sum.constant);
        for &(atom, factor) in &sum.terms {
            let term = match factor {
                1 => self.fact(atom),
                _ if factor.count_ones() == 1 => Fact::binary(
                    BinOp::Shl,
                    self.fact(atom),
                    Fact::constant(factor.trailing_zeros() as i32),
                ),
                _ => Fact::binary(BinOp::Mul, self.fact(atom), Fact::constant(factor)),
            };
            fact = Fact::binary(BinOp::Add, fact, term);
            if fact == Fact::ANY {
                break;
            }
        }
        fact
    }
}
