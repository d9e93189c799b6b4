//! The normal form of one comparison: a value against a constant is membership in a set, and two values have a set of
//! allowed outcomes.
//!
//! ```text
//! x + 3 <u 10             =>   x in -3..=6
//! 2 * x + 7 <= 2 * y + 7  =>   x against y is less or equal     if neither side can wrap
//! ```
//!
//! Equality survives wrapping, so terms cancel across `==` freely. Across `<` they cancel only with exact ranges.

use mxc_ir::BinOp;
use smallvec::smallvec;

use super::intervals::Intervals;
use super::sum::Sum;
use super::{Form, Forms, Polynomial, Shape};

/// A set of the three outcomes of comparing two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Outcomes {
    pub less: bool,
    pub equal: bool,
    pub greater: bool,
    /// Always false if `less` and `greater` are the same, since the sign then makes no difference.
    pub is_unsigned: bool,
}

impl Outcomes {
    pub const EQUAL: Outcomes = Outcomes {
        less: false,
        equal: true,
        greater: false,
        is_unsigned: false,
    };
    pub const LESS: Outcomes = Outcomes {
        less: true,
        equal: false,
        ..Outcomes::EQUAL
    };

    fn of(op: BinOp) -> Outcomes {
        Outcomes {
            less: op != BinOp::Eq,
            equal: matches!(op, BinOp::Eq | BinOp::Le | BinOp::LeUnsigned),
            greater: op == BinOp::Ne,
            is_unsigned: matches!(op, BinOp::LtUnsigned | BinOp::LeUnsigned),
        }
    }

    pub fn is_ordering(self) -> bool {
        self.less != self.greater
    }

    pub fn negated(self) -> Outcomes {
        Outcomes {
            less: !self.less,
            equal: !self.equal,
            greater: !self.greater,
            ..self
        }
    }

    /// The outcomes with the operands exchanged.
    pub fn mirrored(self) -> Outcomes {
        Outcomes {
            less: self.greater,
            greater: self.less,
            ..self
        }
    }

    /// The outcomes that both allow. `None` if one orders with a sign and the other without.
    pub fn intersection(self, other: Outcomes) -> Option<Outcomes> {
        if self.is_ordering() && other.is_ordering() && self.is_unsigned != other.is_unsigned {
            return None;
        }
        let less = self.less && other.less;
        let greater = self.greater && other.greater;
        let is_unsigned = (self.is_unsigned || other.is_unsigned) && less != greater;
        Some(Outcomes {
            less,
            equal: self.equal && other.equal,
            greater,
            is_unsigned,
        })
    }

    pub fn is_empty(self) -> bool {
        !self.less && !self.equal && !self.greater
    }

    /// The values that have these outcomes against a constant.
    fn against(self, n: i32) -> Intervals {
        // Adding the sign bit turns the unsigned order into the signed one.
        let bias = if self.is_unsigned { i32::MIN } else { 0 };
        let n = n.wrapping_add(bias);
        let mut set = Intervals::default();
        if self.less {
            set = Intervals::between(n, i32::MAX).complement();
        }
        if self.greater {
            set = set.union(&Intervals::between(i32::MIN, n).complement());
        }
        if self.equal {
            set = set.union(&Intervals::point(n));
        }
        set.plus(bias)
    }
}

impl Forms {
    pub(super) fn comparison(&mut self, op: BinOp, a: Form, b: Form) -> Form {
        self.compare(a, b, Outcomes::of(op))
    }

    /// 1 unless the value is 0.
    pub(super) fn truth(&mut self, value: Form) -> Form {
        self.member(value, Intervals::point(0).complement())
    }

    pub(super) fn compare(&mut self, a: Form, b: Form, mut outcomes: Outcomes) -> Form {
        if self.fact(a).low >= 0 && self.fact(b).low >= 0 {
            outcomes.is_unsigned = false;
        }
        if let Some(n) = self.as_constant(b) {
            return self.member(a, outcomes.against(n));
        }
        if let Some(n) = self.as_constant(a) {
            return self.member(b, outcomes.mirrored().against(n));
        }
        let left = self.polynomial(a);
        let right = self.polynomial(b);
        let simpler = if !outcomes.is_ordering() {
            self.cancel_in_equation(&left, &right, outcomes)
                .or_else(|| self.cancel_in_xor(a, b, outcomes))
        } else if outcomes.is_unsigned {
            None
        } else if outcomes.less {
            self.cancel_in_inequality(&left, &right, outcomes.equal)
        } else {
            self.cancel_in_inequality(&right, &left, outcomes.equal)
        };
        simpler.unwrap_or_else(|| self.plain_compare(a, b, outcomes))
    }

    pub(super) fn plain_compare(&mut self, a: Form, b: Form, outcomes: Outcomes) -> Form {
        if a == b || outcomes.is_empty() || outcomes.negated().is_empty() {
            return self.constant(outcomes.equal.into());
        }
        if a < b {
            self.intern(Shape::Compare(a, b, outcomes))
        } else {
            self.intern(Shape::Compare(b, a, outcomes.mirrored()))
        }
    }

    fn cancel_in_equation(
        &mut self,
        left: &Polynomial,
        right: &Polynomial,
        outcomes: Outcomes,
    ) -> Option<Form> {
        let difference = left.clone().plus(right, -1);
        let cancels = difference.terms.len() < left.terms.len() + right.terms.len()
            || (left.constant != 0 && right.constant != 0);
        if !cancels {
            return None;
        }
        let (positive, negative) = difference.partition(|_, factor| factor > 0);
        if positive.terms.is_empty() || negative.terms.is_empty() {
            let difference = self.sum(difference);
            return Some(self.member(difference, outcomes.against(0)));
        }
        let a = self.sum(positive);
        let b = self.sum(negative.times(-1));
        Some(self.plain_compare(a, b, outcomes))
    }

    /// `x ^ y == x` is `y == 0`.
    fn cancel_in_xor(&mut self, a: Form, b: Form, outcomes: Outcomes) -> Option<Form> {
        let operands = |form: Form| match self.shape(form) {
            Shape::Chain(BinOp::Xor, operands) => operands.clone(),
            _ => smallvec![form],
        };
        let ours = operands(a);
        if a == b || !operands(b).iter().any(|operand| ours.contains(operand)) {
            return None;
        }
        let difference = self.binary(BinOp::Xor, a, b);
        Some(self.plain_member(difference, &outcomes.against(0)))
    }

    /// `left < right`, or `left <= right`.
    fn cancel_in_inequality(
        &mut self,
        left: &Polynomial,
        right: &Polynomial,
        may_be_equal: bool,
    ) -> Option<Form> {
        let has_small_factors = left
            .terms
            .iter()
            .chain(&right.terms)
            .all(|(_, factor)| factor.unsigned_abs() < 1 << 30);
        if !has_small_factors
            || self.exact_range(left).is_none()
            || self.exact_range(right).is_none()
        {
            return None;
        }
        // It now says that `difference <= most`, over the integers.
        let mut difference = left.clone().plus(right, -1);
        difference.constant = 0;
        let common = difference.common_factor();
        let difference = difference.divided_by(common);
        let most = i64::from(right.constant) - i64::from(left.constant) - i64::from(!may_be_equal);
        let most = i32::try_from(most.div_euclid(common.into())).ok()?;

        let (positive, negative) = difference.partition(|_, factor| factor > 0);
        let negative = negative.times(-1);
        self.exact_range(&positive)?;
        self.exact_range(&negative)?;
        if negative.terms.is_empty() {
            let positive = self.sum(positive);
            return Some(self.member(positive, Intervals::between(i32::MIN, most)));
        }
        if positive.terms.is_empty() {
            let negative = self.sum(negative);
            return Some(self.member(negative, Intervals::between(most.checked_neg()?, i32::MAX)));
        }
        // With a bound of -1 or 0 no constant is left. Otherwise the strict form is the cheaper one.
        let outcomes = Outcomes {
            equal: most == 0,
            ..Outcomes::LESS
        };
        let negative = negative.offset(if most == 0 { 0 } else { most.checked_add(1)? });
        self.exact_range(&negative)?;
        let a = self.sum(positive);
        let b = self.sum(negative);
        Some(self.plain_compare(a, b, outcomes))
    }

    /// Moves what it can from the value into the set.
    pub(super) fn member(&mut self, value: Form, set: Intervals) -> Form {
        let possible = self.possible_values(value);
        let inside = set.intersection(&possible);
        if inside.is_empty() || inside == possible {
            return self.constant((!inside.is_empty()).into());
        }
        if self.is_bool(value) {
            return if set.contains(1) {
                value
            } else {
                self.not(value)
            };
        }
        let is_zero_test = set.as_point() == Some(0) || set.complement().as_point() == Some(0);
        let outcomes = if set.contains(0) {
            Outcomes::EQUAL
        } else {
            Outcomes::EQUAL.negated()
        };
        match self.shape(value).clone() {
            Shape::Sum(sum) => {
                if let Some(simpler) = self.member_of_sum(&sum, &set) {
                    return simpler;
                }
                if is_zero_test && let [(a, 1), (b, -1)] | [(a, -1), (b, 1)] = sum.terms[..] {
                    return self.plain_compare(a, b, outcomes);
                }
            }
            Shape::Chain(BinOp::Xor, operands) if is_zero_test && operands.len() == 2 => {
                return self.compare(operands[0], operands[1], outcomes);
            }
            // A bound on a quotient is a bound on the dividend.
            Shape::Binary(op @ (BinOp::Div | BinOp::Sar | BinOp::Shr), dividend, by)
                if set.boundaries() == 1 || op == BinOp::Div =>
            {
                if let Some(set) = self.dividends(op, dividend, by, &set) {
                    return self.member(dividend, set);
                }
            }
            // Whether a number is a multiple of a power of two does not depend on its sign.
            Shape::Binary(BinOp::Rem, dividend, divisor) if is_zero_test => {
                if let Some(n @ 1..) = self.as_constant(divisor)
                    && n.count_ones() == 1
                {
                    let low_bits = self.binary_imm(BinOp::And, dividend, n - 1);
                    return self.member(low_bits, set);
                }
            }
            Shape::Select(condition, if_true, if_false)
                if self
                    .as_constant(if_true)
                    .or(self.as_constant(if_false))
                    .is_some() =>
            {
                let if_true = self.member(if_true, set.clone());
                let if_false = self.member(if_false, set);
                return self.select(condition, if_true, if_false);
            }
            _ => {}
        }
        self.plain_member(value, &set)
    }

    /// The dividends for which a division or a shift by a constant gives a member of the set.
    fn dividends(&self, op: BinOp, dividend: Form, by: Form, set: &Intervals) -> Option<Intervals> {
        let by = i64::from(self.as_constant(by)?);
        match op {
            BinOp::Div if by > 0 => {
                Some(set.preimage(|n| if n > 0 { n * by } else { (n - 1) * by + 1 }))
            }
            BinOp::Shr if self.fact(dividend).low < 0 => None,
            BinOp::Shr | BinOp::Sar => Some(set.preimage(|n| n << (by & 31))),
            _ => None,
        }
    }

    /// `x - y < 0` as a comparison of `x` with `y`, if nothing wraps.
    fn as_inequality(&mut self, sum: &Polynomial, set: &Intervals) -> Option<Form> {
        let (positive, negative) = sum.partition(|_, factor| factor > 0);
        if positive.terms.is_empty() || negative.terms.is_empty() {
            return None;
        }
        match *set.intervals() {
            [(i32::MIN, high @ -1..=0)] => {
                self.cancel_in_inequality(sum, &Sum::constant(high), true)
            }
            [(low @ 0..=1, i32::MAX)] => self.cancel_in_inequality(&Sum::constant(low), sum, true),
            _ => None,
        }
    }

    fn member_of_sum(&mut self, sum: &Polynomial, set: &Intervals) -> Option<Form> {
        let (simpler, set) = if sum.constant != 0 {
            (
                sum.clone().offset(sum.constant.wrapping_neg()),
                set.plus(sum.constant.wrapping_neg()),
            )
        } else if sum
            .terms
            .iter()
            .all(|&(_, factor)| factor < 0 && factor != i32::MIN)
        {
            (sum.times(-1), set.negated())
        } else if sum.common_factor() > 1 && self.exact_range(sum).is_some() {
            (
                sum.divided_by(sum.common_factor()),
                set.divided_by(sum.common_factor()),
            )
        } else {
            return self.as_inequality(sum, set);
        };
        let value = self.plain_sum(simpler);
        Some(self.member(value, set))
    }

    /// Values that cannot occur count as their nearest possible neighbour does, so that one test has one set.
    pub(super) fn plain_member(&mut self, value: Form, set: &Intervals) -> Form {
        let fact = self.fact(value);
        let mut set = set.intersection(&Intervals::between(fact.low, fact.high));
        if set.contains(fact.low) {
            set = set.union(&Intervals::between(i32::MIN, fact.low));
        }
        if set.contains(fact.high) {
            set = set.union(&Intervals::between(fact.high, i32::MAX));
        }
        if set.boundaries() == 0 {
            return self.constant((!set.is_empty()).into());
        }
        self.intern(Shape::Member(value, set))
    }

    /// A value with one unknown bit has just two.
    pub fn possible_values(&self, value: Form) -> Intervals {
        let fact = self.fact(value);
        if (fact.zeros | fact.ones).count_zeros() == 1 {
            return Intervals::point(fact.ones as i32).union(&Intervals::point(!fact.zeros as i32));
        }
        let range = Intervals::between(fact.low, fact.high);
        if fact.nonzero {
            range.intersection(&Intervals::point(0).complement())
        } else {
            range
        }
    }
}
