//! Values as wrapping sums of multiples of other values: the form in which addresses and counters are compared.
//!
//! ```text
//! ((i + 1) << 2) + 4 - j   =>   4 * i - j + 8
//! ```

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Builder, Function, Value};

use super::normal::sum::Sum;

/// A value that would take more terms stands for itself.
const MAX_TERMS: usize = 5;
/// Bounds the recursion into values that have not been seen yet.
const MAX_DEPTH: u32 = 40;

pub type Linear = Sum<Value>;

impl Linear {
    /// Plain code for the sum, which the e-graph improves.
    pub fn emit(&self, b: &mut Builder) -> Value {
        let mut sum = b.int(0);
        for &(value, factor) in &self.terms {
            let term = scale(b, value, factor);
            sum = b.add(sum, term);
        }
        let constant = b.int(self.constant);
        b.add(sum, constant)
    }
}

fn scale(b: &mut Builder, value: Value, factor: i32) -> Value {
    match factor {
        1 => value,
        _ if factor.count_ones() == 1 => {
            b.binary_imm(BinOp::Shl, value, factor.trailing_zeros() as i32)
        }
        _ => b.binary_imm(BinOp::Mul, value, factor),
    }
}

/// Remembers the form of each value that was asked for. A value that is replaced later leaves a form valid, but stale.
#[derive(Default)]
pub struct Linears(SecondaryMap<Value, Option<Linear>>);

impl Linears {
    pub fn of(&mut self, func: &Function, value: Value) -> Linear {
        self.at_depth(func, value, 0)
    }

    fn at_depth(&mut self, func: &Function, value: Value, depth: u32) -> Linear {
        let value = func.resolve(value);
        if let Some(n) = func.as_int(value) {
            return Linear::constant(n);
        }
        let is_fresh = |known: &&Linear| known.atoms().all(|atom| func.resolve(atom) == atom);
        if let Some(known) = self.0[value].as_ref().filter(is_fresh) {
            return known.clone();
        }
        let expanded = if depth < MAX_DEPTH {
            self.expand(func, value, depth)
        } else {
            None
        };
        let form = expanded
            .filter(|form| form.terms.len() <= MAX_TERMS)
            .unwrap_or_else(|| Linear::atom(value));
        self.0[value].insert(form).clone()
    }

    /// A value in terms of its operands' forms, if its operation is linear.
    fn expand(&mut self, func: &Function, value: Value, depth: u32) -> Option<Linear> {
        let (op, a, b) = func.as_binary(value)?;
        let mut of = |value| self.at_depth(func, value, depth + 1);
        Some(match (op, func.as_int(a), func.as_int(b)) {
            (BinOp::Add, ..) => of(a).plus(&of(b), 1),
            (BinOp::Sub, ..) => of(a).plus(&of(b), -1),
            (BinOp::Mul, _, Some(factor)) => of(a).times(factor),
            (BinOp::Mul, Some(factor), _) => of(b).times(factor),
            (BinOp::Shl, _, Some(count)) => of(a).times(1 << (count & 31)),
            (BinOp::Xor, _, Some(-1)) => of(a).times(-1).offset(-1),
            _ => return None,
        })
    }
}
