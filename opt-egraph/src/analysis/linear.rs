//! Values as wrapping sums of multiples of other values: the form in which addresses and counters are compared.
//!
//! ```text
//! ((i + 1) << 2) + 4 - j   =>   4 * i - j + 8
//! ```

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Builder, Function, Value};
use smallvec::{SmallVec, smallvec};

/// A value that would take more terms stands for itself.
const MAX_TERMS: usize = 5;
/// Bounds the recursion into values that have not been seen yet.
const MAX_DEPTH: u32 = 40;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Linear {
    /// In the order of the values, with no factor 0.
    pub terms: SmallVec<[(Value, i32); 2]>,
    pub constant: i32,
}

impl Linear {
    pub fn constant(constant: i32) -> Linear {
        Linear {
            terms: SmallVec::new(),
            constant,
        }
    }

    pub fn atom(value: Value) -> Linear {
        Linear {
            terms: smallvec![(value, 1)],
            constant: 0,
        }
    }

    pub fn as_constant(&self) -> Option<i32> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn atoms(&self) -> impl Iterator<Item = Value> {
        self.terms.iter().map(|term| term.0)
    }

    pub fn factor(&self, value: Value) -> i32 {
        self.terms
            .iter()
            .find(|term| term.0 == value)
            .map_or(0, |term| term.1)
    }

    /// `self + other * factor`
    pub fn plus(mut self, other: &Linear, factor: i32) -> Linear {
        self.constant = self
            .constant
            .wrapping_add(other.constant.wrapping_mul(factor));
        for &(value, own) in &other.terms {
            let added = own.wrapping_mul(factor);
            match self.terms.binary_search_by_key(&value, |term| term.0) {
                Ok(index) => self.terms[index].1 = self.terms[index].1.wrapping_add(added),
                Err(index) => self.terms.insert(index, (value, added)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self
    }

    pub fn times(&self, factor: i32) -> Linear {
        Linear::default().plus(self, factor)
    }

    pub fn offset(mut self, by: i32) -> Linear {
        self.constant = self.constant.wrapping_add(by);
        self
    }

    /// `self - other`, if that is a constant.
    pub fn distance(&self, other: &Linear) -> Option<i32> {
        (self.terms == other.terms).then(|| self.constant.wrapping_sub(other.constant))
    }

    /// Puts in what `change` gives for each value, all at once.
    pub fn substitute(&self, mut change: impl FnMut(Value) -> Option<Linear>) -> Linear {
        self.terms
            .iter()
            .fold(Linear::constant(self.constant), |sum, &(value, factor)| {
                sum.plus(
                    &change(value).unwrap_or_else(|| Linear::atom(value)),
                    factor,
                )
            })
    }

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

pub fn scale(b: &mut Builder, value: Value, factor: i32) -> Value {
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
