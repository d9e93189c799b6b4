//! The types of Mx*.

use crate::ast::{Ast, ClassId};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Type {
    pub base: Base,
    pub dimensions: u8,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Base {
    /// The type of something that is wrong and has been reported. It fits everywhere, so no error follows from it.
    #[default]
    Unknown,
    Void,
    Null,
    Bool,
    Int,
    String,
    /// `_f64`, which only the runtime can name.
    Float,
    Class(ClassId),
}

impl Type {
    pub const UNKNOWN: Type = Type::of(Base::Unknown);
    pub const VOID: Type = Type::of(Base::Void);
    pub const NULL: Type = Type::of(Base::Null);
    pub const BOOL: Type = Type::of(Base::Bool);
    pub const INT: Type = Type::of(Base::Int);
    pub const STRING: Type = Type::of(Base::String);
    pub const FLOAT: Type = Type::of(Base::Float);

    pub const fn of(base: Base) -> Type {
        Type {
            base,
            dimensions: 0,
        }
    }

    pub fn is_array(self) -> bool {
        self.dimensions > 0
    }

    pub fn element(self) -> Option<Type> {
        Some(Type {
            dimensions: self.dimensions.checked_sub(1)?,
            ..self
        })
    }

    pub fn class(self) -> Option<ClassId> {
        if let (Base::Class(class), 0) = (self.base, self.dimensions) {
            Some(class)
        } else {
            None
        }
    }

    /// Whether a value of this type may stand where `wanted` is needed.
    pub fn fits(self, wanted: Type) -> bool {
        let nullable = wanted.is_array() || wanted.class().is_some();
        self == wanted
            || self == Type::UNKNOWN
            || wanted == Type::UNKNOWN
            || (self == Type::NULL && nullable)
    }

    /// The type that both fit.
    pub fn common(self, other: Type) -> Option<Type> {
        if self.fits(other) {
            Some(other)
        } else if other.fits(self) {
            Some(self)
        } else {
            None
        }
    }

    pub fn name(self, ast: &Ast) -> String {
        let base = match self.base {
            Base::Unknown => "?",
            Base::Void => "void",
            Base::Null => "null",
            Base::Bool => "bool",
            Base::Int => "int",
            Base::String => "string",
            Base::Float => "_f64",
            Base::Class(class) => ast.classes[class].name.text,
        };
        base.to_owned() + &"[]".repeat(self.dimensions.into())
    }
}
