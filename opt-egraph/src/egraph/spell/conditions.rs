//! The spellings of conditions.
//!
//! ```text
//! x in 48..=57               =>   x - 48 <u 10
//! x in 65..=90, 97..=122     =>   (x - 65) & ~32 <u 26
//! x in 1, 3, 8               =>   (0b10000101 >> (x - 1)) & (x - 1 <u 8)
//! a <= b && c <= d           =>   !(b < a || d < c)
//! ```

use egg::Id;
use mxc_ir::BinOp;

use super::Speller;
use crate::egraph::normal::intervals::Intervals;
use crate::egraph::normal::{Form, Operands, Outcomes, Shape};

impl Speller<'_> {
    pub(super) fn spell_comparison(&mut self, form: Form, a: Form, b: Form, outcomes: Outcomes) {
        if outcomes.greater && !outcomes.less {
            return self.spell_comparison(form, b, a, outcomes.mirrored());
        }
        let op = match (outcomes.is_ordering(), outcomes.equal, outcomes.is_unsigned) {
            (false, true, _) => BinOp::Eq,
            (false, false, _) => BinOp::Ne,
            (true, true, false) => BinOp::Le,
            (true, false, false) => BinOp::Lt,
            (true, true, true) => BinOp::LeUnsigned,
            (true, false, true) => BinOp::LtUnsigned,
        };
        self.offer_binary(form, op, a, b);
    }

    pub(super) fn spell_member(&mut self, form: Form, value: Form, set: &Intervals) {
        let possible = self.forms().possible_values(value);
        let inside = set.intersection(&possible);
        let outside = set.complement().intersection(&possible);
        let x = self.class(value);
        for (op, members) in [(BinOp::Eq, &inside), (BinOp::Ne, &outside)] {
            if let Some(n) = members.as_point() {
                let node = self.binary_imm(op, x, n);
                self.offer(form, node);
            }
        }
        let is_point = inside.as_point().is_some() || outside.as_point().is_some();
        let node = match set.intervals() {
            &[(i32::MIN, high)] => self.binary_imm(BinOp::Lt, x, high + 1),
            &[(low, i32::MAX)] => {
                let bound = self.int(low - 1);
                self.binary(BinOp::Lt, bound, x)
            }
            _ if is_point => return,
            // An interval may wrap round from the greatest integer to the least.
            &[(low, high)] | &[(i32::MIN, high), (low, i32::MAX)] => self.range_check(x, low, high),
            _ => return self.spell_scattered_set(form, value, set),
        };
        self.offer(form, node);
    }

    /// One unsigned comparison tests both ends of a range.
    fn range_check(&mut self, x: Id, low: i32, high: i32) -> Id {
        if high == -1 {
            let bound = self.int(low.wrapping_sub(1));
            return self.binary(BinOp::LtUnsigned, bound, x);
        }
        let offset = self.binary_imm(BinOp::Add, x, low.wrapping_neg());
        self.binary_imm(
            BinOp::LtUnsigned,
            offset,
            high.wrapping_sub(low).wrapping_add(1),
        )
    }

    fn spell_scattered_set(&mut self, form: Form, value: Form, set: &Intervals) {
        let x = self.class(value);
        if set.contains(i32::MIN) && set.contains(i32::MAX) {
            let opposite = self
                .forms_mut()
                .intern(Shape::Member(value, set.complement()));
            let opposite = self.class(opposite);
            let node = self.binary_imm(BinOp::Eq, opposite, 0);
            return self.offer(form, node);
        }
        let (&last, others) = set.intervals().split_last().expect("the set is not empty");
        let first = self
            .forms_mut()
            .intern(Shape::Member(value, Intervals::of(others.iter().copied())));
        let second = self
            .forms_mut()
            .intern(Shape::Member(value, Intervals::of([last])));
        self.offer_binary(form, BinOp::Or, first, second);

        let inside = set.intersection(&self.forms().possible_values(value));
        let Some((low, high)) = inside.hull() else {
            return;
        };
        // Two equally long intervals fall together if the one bit of their distance is cleared.
        if let &[(_, first_high), (second_low, _)] = inside.intervals() {
            let distance = second_low.wrapping_sub(low);
            if distance > 0
                && distance.count_ones() == 1
                && high.wrapping_sub(first_high) == distance
            {
                let offset = self.binary_imm(BinOp::Add, x, low.wrapping_neg());
                let folded = self.binary_imm(BinOp::And, offset, !distance);
                let node = self.range_check(folded, 0, first_high - low);
                self.offer(form, node);
            }
        }
        for start in [0, low] {
            if low >= start && high.abs_diff(start) < 32 {
                let node = self.bit_test(x, &inside, start);
                return self.offer(form, node);
            }
        }
    }

    /// Looks `x` up in a word that has a bit for each number from `start` on.
    fn bit_test(&mut self, x: Id, set: &Intervals, start: i32) -> Id {
        let mut bits = 0;
        for &(low, high) in set.intervals() {
            for member in low..=high {
                bits |= 1 << (member - start);
            }
        }
        let bits = self.int(bits);
        let offset = self.binary_imm(BinOp::Add, x, start.wrapping_neg());
        let shifted = self.binary(BinOp::Shr, bits, offset);
        let is_in_word = self.binary_imm(BinOp::LtUnsigned, offset, 32);
        self.binary(BinOp::And, shifted, is_in_word)
    }

    /// Tests of one kind are grouped, because rules can merge those. The opposite condition may be cheaper to compute.
    pub(super) fn spell_connective(&mut self, form: Form, op: BinOp, mut operands: Operands) {
        let group = |test: Form| (self.forms().level(test), self.kind_of_test(test));
        operands.sort_by_key(|&test| group(test));
        let last = operands[operands.len() - 1];
        let in_last_group = operands
            .iter()
            .filter(|&&test| group(test) == group(last))
            .count();
        let taken = if in_last_group == operands.len() {
            1
        } else {
            in_last_group
        };
        let (first, second) = operands.split_at(operands.len() - taken);
        let first = self.forms_mut().chain_of_conditions(op, first.into());
        let second = self.forms_mut().chain_of_conditions(op, second.into());
        self.offer_binary(form, op, first, second);

        if op == BinOp::Xor {
            let (first, second) = (self.forms_mut().not(first), self.forms_mut().not(second));
            self.offer_binary(form, op, first, second);
        }
        let opposite = self.forms_mut().not(form);
        let opposite = self.class(opposite);
        let node = self.binary_imm(BinOp::Eq, opposite, 0);
        self.offer(form, node);
    }

    fn kind_of_test(&self, test: Form) -> TestKind {
        match self.forms().shape(test) {
            Shape::Compare(.., outcomes) if outcomes.is_ordering() && outcomes.equal => {
                TestKind::LessOrEqual
            }
            Shape::Compare(.., outcomes) if !outcomes.is_ordering() && outcomes.equal => {
                TestKind::Equal
            }
            Shape::Compare(.., outcomes) if !outcomes.is_ordering() => TestKind::Unequal,
            Shape::Member(_, set) if set.as_point().is_some() => TestKind::Equal,
            Shape::Member(_, set) if set.complement().as_point().is_some() => TestKind::Unequal,
            Shape::Member(_, set) if set.intervals() == [(i32::MIN, -1)] => TestKind::Negative,
            Shape::Member(_, set) if set.intervals() == [(0, i32::MAX)] => TestKind::NotNegative,
            _ => TestKind::Other,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TestKind {
    Other,
    LessOrEqual,
    Equal,
    Unequal,
    Negative,
    NotNegative,
}
