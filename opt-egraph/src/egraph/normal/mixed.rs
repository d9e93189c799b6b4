//! The normal form of mixed Boolean-arithmetic (MBA) expressions: bit logic inside a sum.
//!
//! ```text
//! a + b - 2 * (a & b)                       =>   a ^ b
//! (a & b) * (a | b) + (a & ~b) * (~a & b)   =>   a * b
//! ```
//!
//! Every bitwise function is a sum of conjunctions: `a | b` is `a + b - (a & b)`, because that holds in each bit. Written
//! that way, the terms of a polynomial cancel. The conjunctions that are left are then collected into one function again.

use mxc_ir::BinOp;

use super::logic::Leaves;
use super::sum::Sum;
use super::truth_table::{Table, optimal_cost};
use super::{Form, Forms, Operands, Polynomial, Shape};

const MAX_LEAVES: usize = 3;
/// Bounds the terms of a polynomial that is tried.
const MAX_TERMS: usize = 10;

/// A factor for each conjunction of the leaves, by the bits of its index. The empty conjunction is all ones.
type Coefficients = [i32; 1 << MAX_LEAVES];

impl Forms {
    pub(super) fn simplify_mixed(&mut self, form: Form) -> Form {
        let Shape::Sum(sum) = self.shape(form) else {
            return form;
        };
        if !(2..=MAX_TERMS).contains(&sum.terms.len()) {
            return form;
        }
        let sum = sum.clone();
        let Some(leaves) = self.shared_leaves(&sum) else {
            return form;
        };
        let Some(expanded) = self.in_conjunctions(&sum, &leaves) else {
            return form;
        };
        let collected = self.collect_conjunctions(expanded, &leaves);
        let rebuilt = self.plain_sum(collected);
        if self.is_cheaper(rebuilt, form) {
            rebuilt
        } else {
            form
        }
    }

    /// The leaves of a bitwise function of variables. One with a constant is a bit field, and not handled here.
    fn leaves_of_logic(&mut self, form: Form) -> Option<Operands> {
        if !matches!(self.shape(form), Shape::Chain(..)) || self.data[form].is_condition {
            return None;
        }
        let mut leaves = Leaves::default();
        self.truth_table(form, &mut leaves, 0)?;
        let is_small = leaves.forms.len() <= MAX_LEAVES
            && leaves
                .forms
                .iter()
                .all(|&leaf| self.as_constant(leaf).is_none());
        is_small.then_some(leaves.forms)
    }

    /// A few leaves that some bit logic in the sum shares with another factor or term.
    fn shared_leaves(&mut self, sum: &Polynomial) -> Option<Operands> {
        let factors: Vec<Form> = sum.atoms().flat_map(|atom| self.factors(atom)).collect();
        for (index, &factor) in factors.iter().enumerate() {
            let Some(mut leaves) = self.leaves_of_logic(factor) else {
                continue;
            };
            let mut is_shared = false;
            for (other_index, &other) in factors.iter().enumerate() {
                let theirs = self
                    .leaves_of_logic(other)
                    .unwrap_or_else(|| Operands::from_slice(&[other]));
                let new: Operands = theirs
                    .iter()
                    .copied()
                    .filter(|leaf| !leaves.contains(leaf))
                    .collect();
                if other_index != index
                    && new.len() < theirs.len()
                    && leaves.len() + new.len() <= MAX_LEAVES
                {
                    leaves.extend(new);
                    is_shared = true;
                }
            }
            if is_shared {
                leaves.sort_unstable();
                return Some(leaves);
            }
        }
        None
    }

    /// The same polynomial, in which all logic on these leaves is conjunctions.
    fn in_conjunctions(&mut self, sum: &Polynomial, leaves: &Operands) -> Option<Polynomial> {
        let mut result = Sum::constant(sum.constant);
        for &(atom, coefficient) in &sum.terms {
            let mut term = Sum::constant(coefficient);
            for factor in self.factors(atom) {
                let mut met = Leaves::default();
                met.forms = leaves.clone();
                let expanded = match self.truth_table(factor, &mut met, 0) {
                    Some(table) if met.forms.len() == leaves.len() => {
                        self.sum_of_conjunctions(&coefficients(table), leaves)
                    }
                    _ => Sum::atom(factor),
                };
                term = self.multiply_out(&term, &expanded)?;
            }
            result = result.plus(&term, 1);
        }
        Some(result)
    }

    fn sum_of_conjunctions(&mut self, coefficients: &Coefficients, leaves: &[Form]) -> Polynomial {
        let mut sum = Sum::default();
        for (subset, &coefficient) in coefficients.iter().enumerate().take(1 << leaves.len()) {
            if coefficient != 0 {
                let conjunction = self.conjunction(subset, leaves);
                sum = sum.plus(&self.polynomial(conjunction), coefficient);
            }
        }
        sum
    }

    fn conjunction(&mut self, subset: usize, leaves: &[Form]) -> Form {
        let members = (0..leaves.len())
            .filter(|index| subset >> index & 1 == 1)
            .map(|index| leaves[index]);
        self.plain_chain(BinOp::And, members.collect())
    }

    /// Replaces the conjunctions by a multiple of the one function that leaves the least beside it.
    fn collect_conjunctions(&mut self, sum: Polynomial, leaves: &[Form]) -> Polynomial {
        let mut present: Coefficients = [0; 1 << MAX_LEAVES];
        for (subset, coefficient) in present
            .iter_mut()
            .enumerate()
            .take(1 << leaves.len())
            .skip(1)
        {
            *coefficient = sum.factor(self.conjunction(subset, leaves));
        }
        // The number of operations, the function and its factor.
        let mut best: Option<(usize, Table, i32)> = None;
        // A function that is 0 on zeros stands for its complement too, which differs by a sign and a constant.
        for small_table in (2..=u8::MAX).step_by(2) {
            let table = Table::from(small_table) * 0x0101_0101_0101_0101;
            let own = coefficients(table);
            let Some(factor) = proportion(&present, &own) else {
                continue;
            };
            let left = (1..own.len())
                .filter(|&subset| present[subset] != own[subset].wrapping_mul(factor))
                .count();
            let cost = optimal_cost(small_table) + left + usize::from(factor.unsigned_abs() != 1);
            let has_only_these_leaves = own[1 << leaves.len()..]
                .iter()
                .all(|&coefficient| coefficient == 0);
            if has_only_these_leaves && best.is_none_or(|(least, ..)| cost < least) {
                best = Some((cost, table, factor));
            }
        }
        let Some((_, table, factor)) = best else {
            return sum;
        };
        let function = self.logic_of_table(table, leaves);
        let conjunctions = self.sum_of_conjunctions(&coefficients(table), leaves);
        sum.plus(&conjunctions, factor.wrapping_neg())
            .plus(&self.polynomial(function), factor)
    }
}

/// The Möbius transform of a truth table.
fn coefficients(table: Table) -> Coefficients {
    let mut coefficients: Coefficients = std::array::from_fn(|row| (table >> row & 1) as i32);
    for leaf in 0..MAX_LEAVES {
        for subset in 0..coefficients.len() {
            if subset >> leaf & 1 == 1 {
                coefficients[subset] -= coefficients[subset ^ 1 << leaf];
            }
        }
    }
    coefficients
}

/// The factor by which a function has just the present conjunctions of two or more leaves.
fn proportion(present: &Coefficients, own: &Coefficients) -> Option<i32> {
    let mut subsets = (0..own.len()).filter(|subset| subset.count_ones() >= 2);
    let first = subsets.clone().find(|&subset| own[subset] != 0)?;
    let factor = present[first].wrapping_div(own[first]);
    let fits =
        factor != 0 && subsets.all(|subset| present[subset] == own[subset].wrapping_mul(factor));
    fits.then_some(factor)
}
