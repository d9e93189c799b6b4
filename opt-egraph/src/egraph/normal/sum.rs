//! Wrapping sums of multiples of atoms, such as `4 * i - j + 8`.
//!
//! The atoms of a polynomial are normal forms. Those of an address or a counter in the loop analyses are IR values.

use smallvec::{SmallVec, smallvec};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sum<Atom> {
    /// Each atom with its factor, in the order of the atoms. No factor is 0.
    pub terms: SmallVec<[(Atom, i32); 4]>,
    pub constant: i32,
}

impl<Atom> Default for Sum<Atom> {
    fn default() -> Self {
        Sum {
            terms: SmallVec::new(),
            constant: 0,
        }
    }
}

impl<Atom: Copy + Ord> Sum<Atom> {
    pub fn constant(constant: i32) -> Self {
        Sum {
            terms: SmallVec::new(),
            constant,
        }
    }

    pub fn atom(atom: Atom) -> Self {
        Sum {
            terms: smallvec![(atom, 1)],
            constant: 0,
        }
    }

    pub fn as_constant(&self) -> Option<i32> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn atoms(&self) -> impl Iterator<Item = Atom> {
        self.terms.iter().map(|&(atom, _)| atom)
    }

    pub fn factor(&self, wanted: Atom) -> i32 {
        self.terms
            .iter()
            .find(|&&(atom, _)| atom == wanted)
            .map_or(0, |&(_, factor)| factor)
    }

    pub fn add_term(&mut self, atom: Atom, factor: i32) {
        match self.terms.binary_search_by_key(&atom, |&(atom, _)| atom) {
            Ok(index) => {
                self.terms[index].1 = self.terms[index].1.wrapping_add(factor);
                if self.terms[index].1 == 0 {
                    self.terms.remove(index);
                }
            }
            Err(index) if factor != 0 => self.terms.insert(index, (atom, factor)),
            Err(_) => {}
        }
    }

    /// `self + other * factor`
    pub fn plus(mut self, other: &Self, factor: i32) -> Self {
        for &(atom, own) in &other.terms {
            self.add_term(atom, own.wrapping_mul(factor));
        }
        self.offset(other.constant.wrapping_mul(factor))
    }

    pub fn times(&self, factor: i32) -> Self {
        Sum::default().plus(self, factor)
    }

    pub fn offset(mut self, by: i32) -> Self {
        self.constant = self.constant.wrapping_add(by);
        self
    }

    /// `self - other`, if that is a constant.
    pub fn distance(&self, other: &Self) -> Option<i32> {
        (self.terms == other.terms).then(|| self.constant.wrapping_sub(other.constant))
    }

    /// Puts in what `change` gives for each atom, all at once.
    pub fn substitute(&self, mut change: impl FnMut(Atom) -> Option<Self>) -> Self {
        let mut result = Sum::constant(self.constant);
        for &(atom, factor) in &self.terms {
            match change(atom) {
                Some(sum) => result = result.plus(&sum, factor),
                None => result.add_term(atom, factor),
            }
        }
        result
    }

    /// The terms that pass a test, and the others with the constant.
    pub fn partition(&self, mut test: impl FnMut(Atom, i32) -> bool) -> (Self, Self) {
        let (passed, others) = self
            .terms
            .iter()
            .copied()
            .partition(|&(atom, factor)| test(atom, factor));
        (
            Sum {
                terms: passed,
                constant: 0,
            },
            Sum {
                terms: others,
                constant: self.constant,
            },
        )
    }

    /// The greatest common divisor of the factors. It is 1 if that would be 2³¹.
    pub fn common_factor(&self) -> i32 {
        let mut common = 0;
        for &(_, factor) in &self.terms {
            common = gcd(common, factor.unsigned_abs());
        }
        i32::try_from(common).unwrap_or(1).max(1)
    }

    /// Divides each factor and the constant, rounding towards zero.
    pub fn divided_by(&self, divisor: i32) -> Self {
        let mut quotient = Sum::constant(self.constant.wrapping_div(divisor));
        for &(atom, factor) in &self.terms {
            quotient.add_term(atom, factor.wrapping_div(divisor));
        }
        quotient
    }
}

pub fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { gcd(b, a % b) }
}
