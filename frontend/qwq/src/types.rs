//! The types of qwq, which both the syntax tree and the typed tree use.

use mxc_frontend::indices;
use mxc_ir::Interner;

indices!(ClassId, Element);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Char,
    Int,
    Double,
    String,
    Class(ClassId),
    Array(Element, u32),
    /// An array whose length is known only at run time.
    Slice(Element),
    Null,
    /// Of a call without a result.
    Void,
    /// Its name has an error, which has been reported.
    Broken,
}

impl Type {
    pub fn is_integer(self) -> bool {
        matches!(self, Type::Int | Type::Char)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || self == Type::Double
    }

    pub fn element(self) -> Option<Element> {
        if let Type::Array(element, _) | Type::Slice(element) = self {
            Some(element)
        } else {
            None
        }
    }

    /// The size of a scalar in an array.
    pub fn bytes(self) -> u32 {
        match self {
            Type::Bool | Type::Char => 1,
            Type::Double => 8,
            _ => 4,
        }
    }
}

/// The type of an array's elements. An array of arrays is flat: each element is `cells` values of the type `scalar`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ElementData {
    pub ty: Type,
    pub scalar: Type,
    pub cells: u32,
}

pub type Elements = Interner<Element, ElementData>;

impl ElementData {
    pub fn of(ty: Type, elements: &Elements) -> ElementData {
        match ty {
            Type::Array(inner, length) => ElementData {
                ty,
                cells: elements[inner].cells * length,
                ..elements[inner]
            },
            _ => ElementData {
                ty,
                scalar: ty,
                cells: 1,
            },
        }
    }

    pub fn bytes(self) -> u32 {
        self.cells * self.scalar.bytes()
    }
}
