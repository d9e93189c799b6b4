//! The abstract domain of the range analysis: a signed interval and known bits, and how operations carry them on.
//!
//! ```text
//! x in 0..=100   =>   x * 4 is in 0..=400 and its two lowest bits are 0, so (x * 4) & 3 is 0
//! ```
//!
//! All arithmetic wraps, so an interval that could overflow becomes [`Fact::ANY`].

use mxc_ir::BinOp;

/// A set of values. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fact {
    pub low: i32,
    pub high: i32,
    pub zeros: u32,
    pub ones: u32,
    /// Also true where neither the range nor the bits can say so, as for an address.
    pub nonzero: bool,
}

impl Default for Fact {
    fn default() -> Fact {
        Fact::ANY
    }
}

impl Fact {
    pub const ANY: Fact = Fact {
        low: i32::MIN,
        high: i32::MAX,
        zeros: 0,
        ones: 0,
        nonzero: false,
    };
    pub const NONZERO: Fact = Fact {
        nonzero: true,
        ..Fact::ANY
    };
    pub const OBJECT: Fact = Fact {
        zeros: 3,
        ..Fact::NONZERO
    };
    pub const BOOL: Fact = Fact {
        low: 0,
        high: 1,
        zeros: !1,
        ones: 0,
        nonzero: false,
    };

    pub fn constant(n: i32) -> Fact {
        Fact {
            low: n,
            high: n,
            zeros: !n as u32,
            ones: n as u32,
            nonzero: n != 0,
        }
    }

    /// The values that these numbers wrap to.
    pub fn range(low: i64, high: i64) -> Fact {
        let wrapped = Fact {
            low: low as i32,
            high: high as i32,
            ..Fact::ANY
        };
        let keeps_its_width =
            high.checked_sub(low) == Some(i64::from(wrapped.high) - i64::from(wrapped.low));
        if !keeps_its_width {
            return Fact::ANY;
        }
        wrapped.sharpen().unwrap_or(Fact::ANY)
    }

    pub fn as_constant(self) -> Option<i32> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_bool(self) -> bool {
        self.low >= 0 && self.high <= 1
    }

    /// Whether a branch on the value is known to be taken, or known not to be.
    pub fn truth(self) -> Option<bool> {
        if self.nonzero {
            return Some(true);
        }
        if self.as_constant() == Some(0) {
            return Some(false);
        }
        None
    }

    /// Whether some value has both the range and the bits. In code that never runs, none may.
    pub fn has_a_value(self) -> bool {
        let least = match self.least_from(self.low) {
            Some(0) if self.nonzero => self.least_from(1),
            least => least,
        };
        least.is_some_and(|least| least <= self.high)
    }

    /// The least number from `start` on that has the known bits.
    fn least_from(self, start: i32) -> Option<i32> {
        // With the sign bit flipped, the order is that of unsigned numbers.
        const SIGN: u32 = 1 << 31;
        let zeros = self.zeros & !SIGN | self.ones & SIGN;
        let ones = self.ones & !SIGN | self.zeros & SIGN;
        let bits = start as u32 ^ SIGN;
        let Some(highest_wrong) = (bits & zeros | !bits & ones).checked_ilog2() else {
            return Some(start);
        };
        let may_be_raised = !bits & !zeros & !0 << highest_wrong;
        if may_be_raised == 0 {
            return None;
        }
        let raised = 1 << may_be_raised.trailing_zeros();
        let below = raised - 1;
        Some(((bits & !below | raised | ones & below) ^ SIGN) as i32)
    }

    pub fn contains(self, n: i32) -> bool {
        self.covers(Fact::constant(n))
    }

    pub fn covers(self, other: Fact) -> bool {
        self.join(other) == self
    }

    /// Holds for a value of which either holds.
    pub fn join(self, other: Fact) -> Fact {
        Fact {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            zeros: self.zeros & other.zeros,
            ones: self.ones & other.ones,
            nonzero: self.nonzero && other.nonzero,
        }
    }

    /// Holds for a value of which both hold; `None` if there is no such value.
    pub fn meet(self, other: Fact) -> Option<Fact> {
        let (low, high) = (self.low.max(other.low), self.high.min(other.high));
        let (zeros, ones) = (self.zeros | other.zeros, self.ones | other.ones);
        Fact {
            low,
            high,
            zeros,
            ones,
            nonzero: self.nonzero || other.nonzero,
        }
        .sharpen()
    }

    /// Lets the range and the bits learn from each other.
    fn sharpen(mut self) -> Option<Fact> {
        const SIGN: u32 = 1 << 31;
        self.low = self.low.max((self.ones | (SIGN & !self.zeros)) as i32);
        self.high = self.high.min((!self.zeros & !(SIGN & !self.ones)) as i32);
        if self.nonzero {
            self.low += i32::from(self.low == 0);
            self.high -= i32::from(self.high == 0);
        }
        let shared = !u32::MAX
            .checked_shr((self.low ^ self.high).leading_zeros())
            .unwrap_or(0);
        self.zeros |= shared & !self.low as u32;
        self.ones |= shared & self.low as u32;
        self.nonzero |= self.ones != 0 || self.low > 0;
        (self.low <= self.high && self.zeros & self.ones == 0).then_some(self)
    }

    fn with_bits(self, zeros: u32, ones: u32) -> Fact {
        self.meet(Fact {
            zeros,
            ones,
            ..Fact::ANY
        })
        .unwrap_or(self)
    }

    fn bounds(self) -> (i64, i64) {
        (self.low.into(), self.high.into())
    }

    fn unsigned_bounds(self) -> (i64, i64) {
        let (low, high) = if (self.low < 0) == (self.high < 0) {
            (self.low as u32, self.high as u32)
        } else {
            (self.ones.max(self.nonzero.into()), !self.zeros)
        };
        (low.into(), high.into())
    }

    /// Whether a division of these is allowed, whatever the values are.
    pub fn can_divide(op: BinOp, dividend: Fact, divisor: Fact) -> bool {
        let overflows = matches!(op, BinOp::Div | BinOp::Rem)
            && dividend.contains(i32::MIN)
            && divisor.contains(-1);
        divisor.nonzero && !overflows
    }

    pub fn select(condition: Fact, a: Fact, b: Fact) -> Fact {
        condition
            .truth()
            .map_or_else(|| a.join(b), |truth| if truth { a } else { b })
    }

    /// Holds for every result that the operation is allowed to give.
    pub fn binary(op: BinOp, a: Fact, b: Fact) -> Fact {
        if let (Some(a), Some(b)) = (a.as_constant(), b.as_constant()) {
            return op.eval(a, b).map_or(Fact::ANY, Fact::constant);
        }
        let ((a_low, a_high), (b_low, b_high)) = (a.bounds(), b.bounds());
        let corners = |combine: fn(i64, i64) -> i64| {
            let all = [
                combine(a_low, b_low),
                combine(a_low, b_high),
                combine(a_high, b_low),
                combine(a_high, b_high),
            ];
            Fact::range(
                all.into_iter().fold(i64::MAX, i64::min),
                all.into_iter().fold(i64::MIN, i64::max),
            )
        };
        let decide = |always: bool, never: bool| {
            if always || never {
                Fact::constant(always.into())
            } else {
                Fact::BOOL
            }
        };
        match op {
            BinOp::Add => {
                Fact::range(a_low + b_low, a_high + b_high).with_sum_bits(a, b.zeros, b.ones, 0)
            }
            BinOp::Sub => {
                Fact::range(a_low - b_high, a_high - b_low).with_sum_bits(a, b.ones, b.zeros, 1)
            }
            BinOp::Mul => {
                let even = u32::MAX
                    .checked_shl(a.zeros.trailing_ones() + b.zeros.trailing_ones())
                    .unwrap_or(0);
                corners(|a, b| a * b).with_bits(!even, 0)
            }
            BinOp::MulHigh => corners(|a, b| (a * b) >> 32),
            BinOp::MulHighUnsigned => Fact::range(
                0,
                ((a.unsigned_bounds().1 as u64 * b.unsigned_bounds().1 as u64) >> 32) as i64,
            ),
            BinOp::Div | BinOp::DivWrap if b_low > 0 || b_high < 0 => corners(|a, b| a / b),
            BinOp::Div | BinOp::DivWrap if b_low == 0 => Fact::range(a_low.min(0), a_high.max(0)),
            BinOp::Div | BinOp::DivWrap => Fact::range(-a_high.max(-a_low), a_high.max(-a_low)),
            BinOp::Rem | BinOp::RemWrap => {
                let most = (b_high.max(-b_low) - 1).max(0);
                Fact::range(a_low.clamp(-most, 0), a_high.clamp(0, most))
            }
            BinOp::DivUnsigned => {
                Fact::range(0, a.unsigned_bounds().1 / b.unsigned_bounds().0.max(1))
            }
            BinOp::RemUnsigned => Fact::range(
                0,
                a.unsigned_bounds().1.min(b.unsigned_bounds().1 - 1).max(0),
            ),
            BinOp::And => {
                let most = a.unsigned_bounds().1.min(b.unsigned_bounds().1);
                Fact::range(0, most).with_bits(a.zeros | b.zeros, a.ones & b.ones)
            }
            BinOp::Or => Fact {
                nonzero: a.nonzero || b.nonzero,
                ..Fact::ANY
            }
            .with_bits(a.zeros & b.zeros, a.ones | b.ones),
            BinOp::Xor => Fact::ANY.with_bits(
                a.zeros & b.zeros | a.ones & b.ones,
                a.zeros & b.ones | a.ones & b.zeros,
            ),
            BinOp::Shl | BinOp::Shr | BinOp::Sar => Fact::shift(op, a, b),
            BinOp::Eq => decide(false, a.meet(b).is_none()),
            BinOp::Ne => decide(a.meet(b).is_none(), false),
            BinOp::Lt => decide(a_high < b_low, a_low >= b_high),
            BinOp::Le => decide(a_high <= b_low, a_low > b_high),
            BinOp::LtUnsigned | BinOp::LeUnsigned => {
                let ((a_low, a_high), (b_low, b_high)) = (a.unsigned_bounds(), b.unsigned_bounds());
                let slack = i64::from(op == BinOp::LeUnsigned);
                decide(a_high < b_low + slack, a_low >= b_high + slack)
            }
        }
    }

    /// A bit of a sum is known where the operands' are, and the least and the greatest sum have the same carry.
    fn with_sum_bits(self, a: Fact, zeros: u32, ones: u32, carry: u32) -> Fact {
        let least = a.ones.wrapping_add(ones).wrapping_add(carry);
        let greatest = (!a.zeros).wrapping_add(!zeros).wrapping_add(carry);
        let known = (a.zeros | a.ones) & (zeros | ones) & !(least ^ greatest);
        self.with_bits(known & !least, known & least)
    }

    fn shift(op: BinOp, a: Fact, count: Fact) -> Fact {
        let ((low, high), (unsigned_low, unsigned_high)) = (a.bounds(), a.unsigned_bounds());
        let Some(k) = count.as_constant().map(|k| k as u32 & 31) else {
            return match op {
                BinOp::Shl => Fact::ANY.with_bits(
                    !u32::MAX.checked_shl(a.zeros.trailing_ones()).unwrap_or(0),
                    0,
                ),
                BinOp::Shr => Fact::range(0, unsigned_high),
                _ => Fact::range(low.min(0), high.max(-1)),
            };
        };
        match op {
            BinOp::Shl => Fact::range(low << k, high << k).with_bits(!(!a.zeros << k), a.ones << k),
            BinOp::Shr => Fact::range(unsigned_low >> k, unsigned_high >> k)
                .with_bits(!(!a.zeros >> k), a.ones >> k),
            _ => Fact::range(low >> k, high >> k)
                .with_bits((a.zeros as i32 >> k) as u32, (a.ones as i32 >> k) as u32),
        }
    }

    /// What the operands of a comparison must be for it to hold, if it can.
    pub fn assume(op: BinOp, a: Fact, b: Fact) -> Option<(Fact, Fact)> {
        let between = |low: i32, high: i32| Fact {
            low,
            high,
            ..Fact::ANY
        };
        match op {
            BinOp::Eq => a.meet(b).map(|both| (both, both)),
            BinOp::Ne => Some((a.without(b)?, b.without(a)?)),
            BinOp::Lt | BinOp::Le => {
                let gap = i32::from(op == BinOp::Lt);
                let a = a.meet(between(i32::MIN, b.high.checked_sub(gap)?))?;
                Some((a, b.meet(between(a.low.checked_add(gap)?, i32::MAX))?))
            }
            BinOp::LtUnsigned if b.low >= 0 => {
                Fact::assume(BinOp::Lt, a.meet(between(0, i32::MAX))?, b)
            }
            BinOp::LeUnsigned if b.low >= 0 => {
                Fact::assume(BinOp::Le, a.meet(between(0, i32::MAX))?, b)
            }
            _ => Some((a, b)),
        }
    }

    fn without(self, other: Fact) -> Option<Fact> {
        match other.as_constant() {
            Some(n) if n == self.low => self.meet(Fact {
                low: n.checked_add(1)?,
                ..Fact::ANY
            }),
            Some(n) if n == self.high => self.meet(Fact {
                high: n.checked_sub(1)?,
                ..Fact::ANY
            }),
            Some(0) => self.meet(Fact::NONZERO),
            _ => Some(self),
        }
    }
}
