//! The normal form of quotients and remainders: the dividend's polynomial is divided as far as its range allows.
//!
//! ```text
//! (100 * x + y) / 100      =>   x           if both are small and y is in 0..100
//! (x % 997 + y) % 997      =>   (x + y) % 997     if neither is negative and the sum does not overflow
//! x / 10 * 10              =>   x - x % 10
//! ```
//!
//! The trap is that division truncates and sums wrap, so nearly every step needs a sign and an exact range.

use mxc_ir::BinOp;

use super::sum::Sum;
use super::{Form, Forms, Polynomial, Shape};
use crate::analysis::fact::Fact;

/// A dividend as `quotient * divisor + rest`, which holds over the integers, without wrapping.
struct Split {
    quotient: Form,
    rest: Form,
}

impl Forms {
    pub(super) fn divide(&mut self, op: BinOp, dividend: Form, divisor: Form) -> Form {
        let is_quotient = matches!(op, BinOp::Div | BinOp::DivWrap | BinOp::DivUnsigned);
        let is_unsigned = matches!(op, BinOp::DivUnsigned | BinOp::RemUnsigned);
        let is_natural = self.fact(dividend).low >= 0;
        if let Some(n) = self.as_constant(divisor)
            && n.count_ones() == 1
            && (is_unsigned || (is_natural && n > 0) || n == 1)
        {
            return if is_quotient {
                self.binary_imm(BinOp::Shr, dividend, n.trailing_zeros() as i32)
            } else {
                self.binary_imm(BinOp::And, dividend, n.wrapping_sub(1))
            };
        }
        if self.fact(divisor).low <= 0 || (is_unsigned && !is_natural) {
            return self.intern(Shape::Binary(op, dividend, divisor));
        }
        if is_quotient {
            self.quotient(dividend, divisor)
        } else {
            self.remainder(dividend, divisor)
        }
    }

    /// The divisor is positive, here and in all that follows.
    fn quotient(&mut self, dividend: Form, divisor: Form) -> Form {
        if let Shape::Binary(BinOp::Div, inner, first) = *self.shape(dividend)
            && let (Some(first @ 1..), Some(second)) =
                (self.as_constant(first), self.as_constant(divisor))
            && let Some(both) = first.checked_mul(second)
        {
            return self.binary_imm(BinOp::Div, inner, both);
        }
        if let Some(whole) = self.as_rounded(dividend, divisor) {
            return self.binary(BinOp::Div, whole, divisor);
        }
        // A digit has one form: `x % 1000 / 100` is `x / 100 % 10`.
        if let Shape::Binary(BinOp::Rem, inner, modulus) = *self.shape(dividend)
            && let (Some(modulus @ 1..), Some(unit)) =
                (self.as_constant(modulus), self.as_constant(divisor))
            && modulus % unit == 0
        {
            let units = self.binary(BinOp::Div, inner, divisor);
            return self.binary_imm(BinOp::Rem, units, modulus / unit);
        }
        if let Some(Split { quotient, rest }) = self.split_for_truncation(dividend, divisor) {
            let more = self.binary(BinOp::Div, rest, divisor);
            return self.binary(BinOp::Add, quotient, more);
        }
        self.intern(Shape::Binary(BinOp::Div, dividend, divisor))
    }

    /// `x`, if the form is `x - x % divisor`.
    fn as_rounded(&self, form: Form, divisor: Form) -> Option<Form> {
        let sum = self.polynomial(form);
        sum.atoms().find_map(|atom| match *self.shape(atom) {
            Shape::Binary(BinOp::Rem, whole, own)
                if own == divisor && self.polynomial(whole).plus(&Sum::atom(atom), -1) == sum =>
            {
                Some(whole)
            }
            _ => None,
        })
    }

    fn remainder(&mut self, dividend: Form, divisor: Form) -> Form {
        let fact = self.fact(dividend);
        if fact.high < self.fact(divisor).low && fact.low > -self.fact(divisor).low {
            return dividend;
        }
        if let Some(inner) = self.as_remainder_by_multiple(dividend, 1, divisor) {
            return self.binary(BinOp::Rem, inner, divisor);
        }
        if let Some(Split { rest, .. }) = self.split_for_truncation(dividend, divisor) {
            return self.binary(BinOp::Rem, rest, divisor);
        }
        if let Some(congruent) = self.without_inner_remainders(dividend, divisor) {
            return self.binary(BinOp::Rem, congruent, divisor);
        }
        self.intern(Shape::Binary(BinOp::Rem, dividend, divisor))
    }

    /// `x`, if the form is `x % n` and `factor * n` is a multiple of the divisor.
    fn as_remainder_by_multiple(&self, form: Form, factor: i32, divisor: Form) -> Option<Form> {
        let Shape::Binary(BinOp::Rem, inner, own) = *self.shape(form) else {
            return None;
        };
        let is_multiple = match (self.as_constant(own), self.as_constant(divisor)) {
            (Some(own), Some(divisor)) => {
                i64::from(own) * i64::from(factor) % i64::from(divisor) == 0
            }
            _ => own == divisor,
        };
        is_multiple.then_some(inner)
    }

    /// A congruent dividend, in which `x` stands for each `x % divisor`. Neither may be negative, or wrap.
    fn without_inner_remainders(&mut self, dividend: Form, divisor: Form) -> Option<Form> {
        let old = self.polynomial(dividend);
        self.exact_range(&old)?;
        // The operands stay atoms for now, since their own sums may wrap.
        let mut new = Sum::constant(old.constant);
        let mut total_factor: i64 = 0;
        for &(atom, factor) in &old.terms {
            new.add_term(
                self.as_remainder_by_multiple(atom, factor, divisor)
                    .unwrap_or(atom),
                factor,
            );
            total_factor += i64::from(factor).abs();
        }
        let (low, _) = self.exact_range(&new)?;
        // With that bound, no factors have wrapped in being added.
        if new == old
            || low < 0
            || self.fact(dividend).low < 0
            || total_factor > i64::from(i32::MAX)
        {
            return None;
        }
        let flat = new.substitute(|atom| Some(self.polynomial(atom)));
        let form = self.sum(flat);
        Some(self.learn(form, self.fact_of_sum(&new)))
    }

    /// Truncation rounds down only where nothing is negative, unless the division is exact.
    fn split_for_truncation(&mut self, dividend: Form, divisor: Form) -> Option<Split> {
        let split = self.split(dividend, divisor)?;
        let is_exact = self.as_constant(split.rest) == Some(0);
        let is_natural = self.fact(dividend).low >= 0 && self.fact(split.rest).low >= 0;
        (is_exact || is_natural).then_some(split)
    }

    /// `value >> count`, if its polynomial can be divided. A shift always rounds down, so the signs do not matter.
    pub(super) fn shift_polynomial(&mut self, op: BinOp, value: Form, count: i32) -> Option<Form> {
        if count == 31 || (op == BinOp::Shr && self.fact(value).low < 0) {
            return None;
        }
        let divisor = self.constant(1 << count);
        let Split { quotient, rest } = self.split(value, divisor)?;
        let more = self.binary_imm(BinOp::Sar, rest, count);
        Some(self.binary(BinOp::Add, quotient, more))
    }

    /// `None` if no term can be divided, or if the parts might wrap.
    fn split(&mut self, dividend: Form, divisor: Form) -> Option<Split> {
        let sum = self.polynomial(dividend);
        let by = self.polynomial(divisor);
        let mut quotient = match by.terms.last() {
            None => sum.divided_by(by.constant),
            Some(&(atom, 1)) => self.divide_by_factor(&sum, atom).0,
            Some(_) => return None,
        };
        if by.terms.is_empty() {
            // Rounding the constant down keeps the rest from being negative.
            quotient.constant = sum.constant.div_euclid(by.constant);
        }
        if quotient.terms.is_empty() && (quotient.constant == 0 || by.terms.is_empty()) {
            return None;
        }
        let rest = sum.plus(&self.multiply_out(&quotient, &by)?, -1);
        let quotient = self.sum(quotient);
        let rest = self.sum(rest);
        cannot_wrap(self.fact(quotient), self.fact(divisor), self.fact(rest))
            .then_some(Split { quotient, rest })
    }

    /// `x / n * n` is `x - x % n`.
    pub(super) fn quotient_times_divisor(&mut self, quotient: Form, factor: Form) -> Option<Form> {
        let Shape::Binary(BinOp::Div, dividend, divisor) = *self.shape(quotient) else {
            return None;
        };
        if divisor != factor {
            return None;
        }
        let remainder = self.binary(BinOp::Rem, dividend, divisor);
        Some(self.binary(BinOp::Sub, dividend, remainder))
    }

    /// The same for the terms of a sum whose factors are multiples of their constant divisors.
    pub(super) fn replace_multiples_of_quotients(&mut self, mut sum: Polynomial) -> Polynomial {
        for (atom, factor) in sum.terms.clone() {
            if let Some((multiple, n)) = self.multiple_by_remainders(atom, factor, &sum) {
                sum.add_term(atom, factor.wrapping_neg());
                sum = sum.plus(&self.polynomial(multiple), factor / n);
            }
        }
        sum
    }

    /// `atom * n` in terms of remainders, and that `n`, which divides the factor.
    fn multiple_by_remainders(
        &mut self,
        atom: Form,
        factor: i32,
        sum: &Polynomial,
    ) -> Option<(Form, i32)> {
        // `x / 60 % 24 * 60` is `x % 1440 - x % 60`.
        if let Shape::Binary(BinOp::Rem, units, modulus) = *self.shape(atom) {
            let (whole, n) = self
                .as_constant_quotient(units)
                .filter(|&(_, n)| factor % n == 0)?;
            let both = self
                .as_constant(modulus)
                .filter(|&modulus| modulus > 0)?
                .checked_mul(n)?;
            let larger = self.binary_imm(BinOp::Rem, whole, both);
            let smaller = self.binary_imm(BinOp::Rem, whole, n);
            return Some((self.binary(BinOp::Sub, larger, smaller), n));
        }
        let (dividend, n) = self.as_constant_quotient(atom)?;
        // Beside `x / 100`, the quotient `x / 1000` counts as `x / 100 / 10`.
        let as_finer = |other: Form| {
            let (same, unit) = self.as_constant_quotient(other)?;
            (same == dividend && unit < n && n % unit == 0).then(|| (other, n / unit))
        };
        let finer = sum.atoms().filter_map(as_finer);
        let (whole, n) = [(dividend, n)]
            .into_iter()
            .chain(finer)
            .find(|&(_, n)| factor % n == 0)?;
        let remainder = self.binary_imm(BinOp::Rem, whole, n);
        Some((self.binary(BinOp::Sub, whole, remainder), n))
    }

    /// The dividend and the positive constant divisor.
    fn as_constant_quotient(&self, form: Form) -> Option<(Form, i32)> {
        let Shape::Binary(BinOp::Div, dividend, divisor) = *self.shape(form) else {
            return None;
        };
        Some((dividend, self.as_constant(divisor).filter(|&n| n > 0)?))
    }
}

/// Whether `quotient * divisor + rest` always fits in 32 bits.
fn cannot_wrap(quotient: Fact, divisor: Fact, rest: Fact) -> bool {
    let fits = |quotient: i32, rest: i32| {
        let total = |divisor: i32| i64::from(quotient) * i64::from(divisor) + i64::from(rest);
        i32::try_from(total(divisor.low)).is_ok() && i32::try_from(total(divisor.high)).is_ok()
    };
    fits(quotient.low, rest.low) && fits(quotient.high, rest.high)
}
