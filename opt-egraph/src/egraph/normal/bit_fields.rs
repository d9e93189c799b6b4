//! The normal form of shifts and masks: where each bit comes from, and which bits are demanded.
//!
//! ```text
//! (a & 255) | (((a >> 8) & 255) << 8)   =>   a & 65535         two fields of one source, moved equally far
//! ((a & 255) + (b & 255)) & 255         =>   (a + b) & 255     the outer mask demands only the low bits
//! ```
//!
//! A left shift is a product, so a packed word is a polynomial whose terms have no bit in common.

use mxc_ir::BinOp;
use smallvec::{SmallVec, smallvec};

use super::sum::Sum;
use super::{Form, Forms, Operands, Polynomial, Shape};

/// Bounds how far demanded bits are followed into a form.
const MAX_DEPTH: u32 = 4;

/// Some bits of a source, moved: `(source & mask) << distance`, where a negative distance shifts zeros in from the left.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub source: Form,
    pub mask: u32,
    pub distance: i32,
}

/// A word as fields and constant ones, none of which have a bit in common.
#[derive(Default)]
pub(super) struct Fields {
    pub fields: SmallVec<[Field; 4]>,
    pub ones: u32,
}

impl Fields {
    /// No field may lose a bit by it.
    fn moved(mut self, distance: i32) -> Fields {
        for field in &mut self.fields {
            field.distance += distance;
        }
        self.ones = shifted(self.ones, distance);
        self
    }
}

pub(super) fn shifted(bits: u32, distance: i32) -> u32 {
    if distance >= 0 {
        bits << distance
    } else {
        bits >> -distance
    }
}

impl Forms {
    pub(super) fn shift(&mut self, mut op: BinOp, value: Form, count: Form) -> Form {
        if op == BinOp::Sar && self.fact(value).low >= 0 {
            op = BinOp::Shr;
        }
        let Some(count) = self.as_constant(count) else {
            let count = self.demand(count, 31, 0);
            return self.intern(Shape::Binary(op, value, count));
        };
        let count = count & 31;
        if count == 0 {
            return value;
        }
        if op == BinOp::Shl {
            let value = self.demand(value, !0 >> count, 0);
            return self.sum(self.polynomial(value).times(1 << count));
        }
        if let Some(quotient) = self.shift_polynomial(op, value, count) {
            return quotient;
        }
        let value = self.demand(value, !0 << count, 0);
        if op == BinOp::Shr {
            let fields = self.fields(value, !0 << count).moved(-count);
            return self.form_of_fields(&fields);
        }
        // An arithmetic shift saturates at the sign.
        let (value, count) = match self.as_constant_shift(value) {
            Some((BinOp::Sar, inner, more)) => (inner, (count + more).min(31)),
            _ => (value, count),
        };
        let count = self.constant(count);
        self.intern(Shape::Binary(BinOp::Sar, value, count))
    }

    /// `value & mask`
    pub(super) fn mask(&mut self, value: Form, mask: u32) -> Form {
        if mask | self.fact(value).zeros == !0 {
            return value;
        }
        let value = self.demand(value, mask, 0);
        let fields = self.fields(value, mask);
        self.form_of_fields(&fields)
    }

    fn as_constant_shift(&self, form: Form) -> Option<(BinOp, Form, i32)> {
        match *self.shape(form) {
            Shape::Binary(op @ (BinOp::Shr | BinOp::Sar), value, count) => {
                Some((op, value, self.as_constant(count)? & 31))
            }
            _ => None,
        }
    }

    /// `form & mask` as fields.
    pub(super) fn fields(&mut self, form: Form, mask: u32) -> Fields {
        let fact = self.fact(form);
        let mask = mask & !fact.zeros;
        if mask & !fact.ones == 0 {
            return Fields {
                ones: mask,
                ..Fields::default()
            };
        }
        if let Some((op, value, count)) = self.as_constant_shift(form)
            && (op == BinOp::Shr || mask.leading_zeros() >= count as u32)
        {
            return self.fields(value, mask << count).moved(-count);
        }
        match self.shape(form).clone() {
            Shape::Chain(BinOp::And, operands) => {
                if let Some(index) = operands
                    .iter()
                    .position(|&operand| self.as_constant(operand).is_some())
                {
                    let mut rest = operands;
                    let constant = self.fact(rest.remove(index)).ones;
                    let rest = self.plain_chain(BinOp::And, rest);
                    return self.fields(rest, mask & constant);
                }
            }
            Shape::Sum(sum) if self.is_packed(&sum) => {
                let mut all = Fields {
                    ones: sum.constant as u32 & mask,
                    ..Fields::default()
                };
                for (atom, factor) in sum.terms {
                    let distance = factor.trailing_zeros() as i32;
                    let own = self.fields(atom, mask >> distance).moved(distance);
                    all.fields.extend(own.fields);
                    all.ones |= own.ones;
                }
                return all;
            }
            _ => {}
        }
        Fields {
            fields: smallvec![Field {
                source: form,
                mask,
                distance: 0
            }],
            ones: 0,
        }
    }

    /// Whether a sum is shifted values without a common bit, so that nothing carries.
    fn is_packed(&self, sum: &Polynomial) -> bool {
        let mut taken = sum.constant as u32;
        for &(atom, factor) in &sum.terms {
            let bits = !self.fact(atom).zeros << factor.trailing_zeros();
            if factor.count_ones() != 1 || taken & bits != 0 {
                return false;
            }
            taken |= bits;
        }
        true
    }

    fn form_of_fields(&mut self, fields: &Fields) -> Form {
        let mut sum = Sum::constant(fields.ones as i32);
        for &field in &fields.fields {
            sum = sum.plus(&self.polynomial_of_field(field), 1);
        }
        let sum = self.merge_bit_fields(sum);
        self.plain_sum(sum)
    }

    /// A field is masked after a shift to the right, and before one to the left, so the mask is as small as it can be.
    fn polynomial_of_field(
        &mut self,
        Field {
            source,
            mut mask,
            distance,
        }: Field,
    ) -> Polynomial {
        let mut value = source;
        if distance < 0 {
            let count = self.constant(-distance);
            value = self.intern(Shape::Binary(BinOp::Shr, source, count));
            mask >>= -distance;
        }
        let left = distance.max(0);
        let kept_anyway = self.fact(value).zeros | !(!0 >> left);
        if mask | kept_anyway != !0 {
            let mask = self.constant(mask as i32);
            value = self.plain_chain(BinOp::And, smallvec![value, mask]);
        }
        self.polynomial(value).times(1 << left)
    }

    /// Joins the terms of a sum that are different fields of one source, moved equally far.
    pub(super) fn merge_bit_fields(&mut self, sum: Polynomial) -> Polynomial {
        let is_field = |atom: Form| {
            matches!(self.shape(atom), Shape::Chain(BinOp::And, _))
                || self.as_constant_shift(atom).is_some()
        };
        let (terms, mut result) = sum.partition(|atom, _| is_field(atom));
        if terms.terms.len() < 2 {
            return sum;
        }
        // Each field with the odd part of its factor.
        let mut merged: SmallVec<[(Field, i32); 4]> = SmallVec::new();
        let mut has_merged = false;
        for (atom, factor) in terms.terms {
            let distance = factor.trailing_zeros() as i32;
            let odd = if factor == i32::MIN {
                1
            } else {
                factor >> distance
            };
            let own = self.fields(atom, !0 >> distance).moved(distance);
            result = result.offset((own.ones as i32).wrapping_mul(odd));
            for field in own.fields {
                let fits = |(other, other_odd): &&mut (Field, i32)| {
                    other.source == field.source
                        && other.distance == field.distance
                        && other.mask & field.mask == 0
                        && *other_odd == odd
                };
                if let Some((other, _)) = merged.iter_mut().find(fits) {
                    other.mask |= field.mask;
                    has_merged = true;
                } else {
                    merged.push((field, odd));
                }
            }
        }
        if !has_merged {
            return sum;
        }
        for (field, odd) in merged {
            result = result.plus(&self.polynomial_of_field(field), odd);
        }
        result
    }

    /// Demanded bits: a form that agrees with this one in the bits of `mask`, and may be simpler.
    fn demand(&mut self, form: Form, mask: u32, depth: u32) -> Form {
        if mask == 0 || mask == !0 || depth == MAX_DEPTH || self.data[form].operations == 0 {
            return form;
        }
        if let Some(&known) = self.demanded.get(&(form, mask)) {
            return known;
        }
        if !self.take_fuel(self.data[form].operands.len() as u32) {
            return form;
        }
        let simpler = self.demand_of_shape(form, mask, depth);
        self.demanded.insert((form, mask), simpler);
        simpler
    }

    fn demand_of_shape(&mut self, form: Form, mask: u32, depth: u32) -> Form {
        // In arithmetic, a bit depends on all the bits below it.
        let width = 32 - mask.leading_zeros();
        let low_bits = !0 >> mask.leading_zeros();
        match self.shape(form).clone() {
            Shape::Sum(sum) => {
                let mut simpler = Sum::constant(truncated(sum.constant, width));
                for &(atom, factor) in &sum.terms {
                    let factor = truncated(factor, width);
                    if factor != 0 {
                        let atom =
                            self.demand(atom, low_bits >> factor.trailing_zeros(), depth + 1);
                        simpler = simpler.plus(&self.polynomial(atom), factor);
                    }
                }
                if simpler == sum {
                    form
                } else {
                    self.sum(simpler)
                }
            }
            Shape::Product(factors) => {
                self.demand_of_operands(form, BinOp::Mul, &factors, low_bits, depth)
            }
            Shape::Chain(op, mut operands) if !self.data[form].is_condition => {
                operands.retain(|operand| {
                    let neutral_bits = if op == BinOp::And {
                        self.fact(*operand).ones
                    } else {
                        self.fact(*operand).zeros
                    };
                    mask & !neutral_bits != 0
                });
                let rest = self.plain_chain(op, operands.clone());
                self.demand_of_operands(rest, op, &operands, mask, depth)
            }
            // A remainder differs from its dividend by a multiple of the divisor.
            Shape::Binary(BinOp::Rem, dividend, divisor)
                if self.fact(divisor).zeros & low_bits == low_bits =>
            {
                self.demand(dividend, mask, depth + 1)
            }
            _ => form,
        }
    }

    fn demand_of_operands(
        &mut self,
        form: Form,
        op: BinOp,
        operands: &[Form],
        mask: u32,
        depth: u32,
    ) -> Form {
        let mut simpler = Operands::new();
        for &operand in operands {
            let is_constant = self.as_constant(operand).is_some();
            simpler.push(if is_constant {
                operand
            } else {
                self.demand(operand, mask, depth + 1)
            });
        }
        if simpler[..] == *operands {
            return form;
        }
        self.fold(op, &simpler)
    }

    /// Applies an operation to one or more operands, from the left.
    pub(super) fn fold(&mut self, op: BinOp, operands: &[Form]) -> Form {
        let mut result = operands[0];
        for &operand in &operands[1..] {
            result = self.binary(op, result, operand);
        }
        result
    }
}

/// The number closest to 0 that has the same lowest bits.
fn truncated(n: i32, width: u32) -> i32 {
    let spare = 32 - width;
    (n.wrapping_neg() << spare >> spare).wrapping_neg()
}
