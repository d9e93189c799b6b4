//! Reads and writes scalars: variables, fields and elements.
//!
//! Fresh memory is zero and a string must start as `""`, so in memory null stands for the empty string.

use mxc_ir::{Access, ClassKind, Value, Variable, Width};

use super::{Home, Lowering, ir_type};
use crate::typed::{ExprId, ExprKind, VarId, VarKind};
use crate::types::Type;

#[derive(Clone, Copy)]
pub enum Place {
    Local(Variable),
    Memory {
        access: Access,
        object: Value,
        offset: Value,
        is_string: bool,
    },
}

impl Lowering<'_> {
    /// Evaluates and checks the parts of a variable, a field or an element of an array.
    pub(super) fn place(&mut self, id: ExprId) -> Place {
        let expr = &self.program.exprs[id];
        match expr.kind {
            ExprKind::Var(var) => {
                self.at(expr.span);
                self.cell(var, self.this)
            }
            ExprKind::Field(object, var) => {
                let object = self.receiver(object, expr.span);
                self.cell(var, object)
            }
            ExprKind::Index(array, index) => {
                let (view, start) = self.index(array, index, id);
                self.element(view, start)
            }
            _ => unreachable!("the checker lets nothing else be a place"),
        }
    }

    /// What holds a variable, or a field of `object`. For an array that is its address.
    pub(super) fn cell(&mut self, id: VarId, object: Value) -> Place {
        let var = &self.program.vars[id];
        let is_string = var.ty == Type::String;
        let width = if var.ty == Type::Double {
            Width::Double
        } else {
            Width::Word
        };
        match (var.kind, self.homes[id]) {
            (VarKind::Field { owner, offset }, _) => {
                let name = format!("{}::{}", self.program.classes[owner].name, var.name.text);
                let class = self.module.tables.class(ClassKind::Field, &name);
                let offset = self.header_bytes(owner) + offset;
                Place::Memory {
                    access: Access { class, width },
                    object,
                    offset: self.builder.int(offset as i32),
                    is_string,
                }
            }
            (_, Some(Home::Local(variable))) => Place::Local(variable),
            (_, Some(Home::Global(global))) => {
                let class = self.module.tables.class(ClassKind::Field, var.name.text);
                Place::Memory {
                    access: Access { class, width },
                    object: self.builder.global(global),
                    offset: self.builder.int(0),
                    is_string,
                }
            }
            (_, Some(Home::StaticArray(_) | Home::LocalArray(_)) | None) => {
                unreachable!("no cell holds these")
            }
        }
    }

    /// Declares a scalar local.
    pub(super) fn define(&mut self, id: VarId, value: Value) {
        let var = &self.program.vars[id];
        let variable = self.builder.variable(
            ir_type(var.ty),
            Some(self.module.tables.symbol(var.name.text)),
        );
        self.homes[id] = Some(Home::Local(variable));
        self.builder.set(variable, value);
    }

    pub(super) fn read(&mut self, place: Place) -> Value {
        match place {
            Place::Local(variable) => self.builder.get(variable),
            Place::Memory {
                access,
                object,
                offset,
                is_string,
            } => {
                let value = self.builder.load(access, object, offset);
                if !is_string {
                    return value;
                }
                let empty = self.text("");
                self.builder.select(value, value, empty)
            }
        }
    }

    pub(super) fn write(&mut self, place: Place, value: Value) {
        match place {
            Place::Local(variable) => self.builder.set(variable, value),
            Place::Memory {
                access,
                object,
                offset,
                ..
            } => self.builder.store(access, object, offset, value),
        }
    }
}
