//! Turns the names of types into types, and back.

use mxc_frontend::{Diagnostic, Name};

use super::{Checker, Entity};
use crate::ast::{TypeId, TypeName};
use crate::types::{ElementData, Type};

/// Bounds the size of one array, so that no offset can overflow.
const MAX_ARRAY_BYTES: u64 = 1 << 30;
/// Bounds the dimensions and the arguments that a message or a function's name spells out.
const MAX_SHOWN_DEPTH: usize = 8;

impl Checker<'_, '_> {
    pub(super) fn resolve(&mut self, id: TypeId) -> Type {
        self.try_resolve(id).unwrap_or(Type::Broken)
    }

    pub(super) fn try_resolve(&mut self, id: TypeId) -> Option<Type> {
        let (name, span) = self.ast.types[id];
        self.deeper(span, |checker| match name {
            TypeName::Plain(ty) => Some(ty),
            TypeName::Array(_, ..=0) => checker.error(span, "an array has at least one element"),
            TypeName::Array(element, length) => {
                let element =
                    ElementData::of(checker.try_resolve(element)?, &checker.program.elements);
                if u64::from(element.bytes()) * length as u64 > MAX_ARRAY_BYTES {
                    return checker.error(span, "this array is larger than 1 GiB");
                }
                Some(Type::Array(
                    checker.program.elements.intern(element),
                    length as u32,
                ))
            }
            TypeName::Named(name, argument) => {
                let entity = checker.find_outside(name)?;
                checker.as_type(entity, name, argument)
            }
        })
    }

    pub(super) fn as_type(
        &mut self,
        entity: Entity,
        name: Name,
        argument: Option<TypeId>,
    ) -> Option<Type> {
        match (entity, argument) {
            (Entity::Type(ty), None) => Some(ty),
            (Entity::Type(_), Some(_)) => {
                self.error(name.span, format!("`{}` is not a template", name.text))
            }
            (Entity::ClassTemplate(template), Some(argument)) => {
                let argument = self.try_resolve(argument)?;
                self.class_instance(template, argument, name.span)
                    .map(Type::Class)
            }
            (Entity::ClassTemplate(_), None) => {
                let error =
                    Diagnostic::error(name.span, format!("`{}` needs a type argument", name.text));
                self.report(error.hint(format!("write it like `{}<int>`", name.text)))
            }
            (Entity::Var(_) | Entity::Callable(_), _) => {
                self.error(name.span, format!("`{}` is not a type", name.text))
            }
        }
    }

    pub(super) fn show(&self, ty: Type) -> String {
        self.show_within(ty, MAX_SHOWN_DEPTH)
    }

    fn show_within(&self, ty: Type, depth: usize) -> String {
        let inner = |ty| {
            if depth == 0 {
                "...".to_owned()
            } else {
                self.show_within(ty, depth - 1)
            }
        };
        let plain = match ty {
            Type::Array(element, length) => {
                return format!(
                    "array<{}, {length}>",
                    inner(self.program.elements[element].ty)
                );
            }
            Type::Slice(element) => {
                return format!("array<{}, ?>", inner(self.program.elements[element].ty));
            }
            Type::Class(class) => {
                let info = &self.classes[class];
                let name = self.ast.classes[info.declaration].0.name.text;
                match info.argument() {
                    Some(argument) => return format!("{name}<{}>", inner(argument)),
                    None => name,
                }
            }
            Type::Bool => "bool",
            Type::Char => "char",
            Type::Int => "int",
            Type::Double => "double",
            Type::String => "string",
            Type::Null => "null",
            Type::Void | Type::Broken => "nothing",
        };
        plain.to_owned()
    }
}
