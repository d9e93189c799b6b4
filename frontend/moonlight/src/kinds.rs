//! The kinds of values, and sets of them.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

/// The number of each is its tag. The order makes every set that an operation asks for a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// What a variable holds before any assignment to it has started.
    Unset,
    None,
    Array,
    Function,
    Int,
    Char,
    Float,
}

impl Kind {
    const ALL: [Kind; 7] = [
        Kind::Unset,
        Kind::None,
        Kind::Array,
        Kind::Function,
        Kind::Int,
        Kind::Char,
        Kind::Float,
    ];

    pub const fn only(self) -> Kinds {
        Kinds(1 << self as u8)
    }

    pub fn phrase(self) -> &'static str {
        match self {
            Kind::Unset => "unset",
            Kind::None => "None",
            Kind::Array => "an array",
            Kind::Function => "a function",
            Kind::Int => "an int",
            Kind::Char => "a char",
            Kind::Float => "a float",
        }
    }
}

/// What a value may be. The empty set is for an expression that never yields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Kinds(u8);

impl Kinds {
    pub const EMPTY: Kinds = Kinds(0);
    pub const UNSET: Kinds = Kind::Unset.only();
    pub const NONE: Kinds = Kind::None.only();
    pub const ARRAY: Kinds = Kind::Array.only();
    pub const FUNCTION: Kinds = Kind::Function.only();
    pub const INT: Kinds = Kind::Int.only();
    pub const CHAR: Kinds = Kind::Char.only();
    pub const FLOAT: Kinds = Kind::Float.only();
    pub const INTEGRAL: Kinds = Kinds(Kinds::INT.0 | Kinds::CHAR.0);
    pub const NUMBER: Kinds = Kinds(Kinds::INTEGRAL.0 | Kinds::FLOAT.0);
    pub const OBJECT: Kinds = Kinds(Kinds::ARRAY.0 | Kinds::FUNCTION.0);

    pub fn iter(self) -> impl DoubleEndedIterator<Item = Kind> {
        Kind::ALL
            .into_iter()
            .filter(move |kind| self.meets(kind.only()))
    }

    pub fn meets(self, other: Kinds) -> bool {
        self & other != Kinds::EMPTY
    }

    pub fn single(self) -> Option<Kind> {
        self.iter().next().filter(|kind| kind.only() == self)
    }

    /// What `+ - * / %` may yield.
    pub fn arithmetic(self, other: Kinds) -> Kinds {
        let mut result = Kinds::EMPTY;
        for a in (self & Kinds::NUMBER).iter() {
            for b in (other & Kinds::NUMBER).iter() {
                let kind = match (a, b) {
                    (Kind::Float, _) | (_, Kind::Float) => Kinds::FLOAT,
                    (Kind::Char, Kind::Char) => Kinds::CHAR,
                    _ => Kinds::INT,
                };
                result = result | kind;
            }
        }
        result
    }
}

impl BitOr for Kinds {
    type Output = Kinds;

    fn bitor(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }
}

impl BitAnd for Kinds {
    type Output = Kinds;

    fn bitand(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }
}

impl Sub for Kinds {
    type Output = Kinds;

    fn sub(self, other: Kinds) -> Kinds {
        Kinds(self.0 & !other.0)
    }
}

impl fmt::Display for Kinds {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<String> = self
            .iter()
            .map(|kind| format!("{kind:?}").to_lowercase())
            .collect();
        if names.is_empty() {
            write!(out, "never")
        } else {
            write!(out, "{}", names.join(" | "))
        }
    }
}
