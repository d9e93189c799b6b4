//! Lowers arrays. They are values, but an expression yields only a view of elements that are somewhere already.
//!
//! Each array variable has an object of its own: an unused header word, which gives offsets the shape that the VM fuses,
//! and then all its scalars in row-major order. A row or a slice is a view into that. Elements are copied when they are
//! assigned, or when they might change while the view is still needed.

use mxc_ir::{Access, BinOp, ClassKind, HEADER_BYTES, Value, Width};

use super::places::Place;
use super::{Home, Lowering};
use crate::typed::{ExprId, ExprKind, VarId};
use crate::types::{Element, Type};

#[derive(Clone, Copy)]
pub struct View {
    pub object: Value,
    /// Counts scalars.
    pub start: Value,
    /// Counts elements.
    pub length: Value,
    pub element: Element,
    pub owner: Owner,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    /// It is all of an object that nothing else refers to.
    Nobody,
    /// It stays as it is for as long as it is needed.
    Lender,
    Var(VarId),
}

impl View {
    /// The owner of a part of it.
    fn shared(self) -> Owner {
        if self.owner == Owner::Nobody {
            Owner::Lender
        } else {
            self.owner
        }
    }
}

impl Lowering<'_> {
    pub(super) fn array(&mut self, id: ExprId) -> View {
        let expr = &self.program.exprs[id];
        match expr.kind {
            ExprKind::Var(var) => {
                self.at(expr.span);
                self.array_of(var, self.this)
            }
            ExprKind::Field(object, var) => {
                let object = self.receiver(object, expr.span);
                self.array_of(var, object)
            }
            ExprKind::Index(array, index) => {
                let (view, start) = self.index(array, index, id);
                self.row(view, start)
            }
            ExprKind::Slice(array, low, high) => {
                let view = self.indexed(array, id);
                let low = low
                    .map(|low| self.scalar(low))
                    .unwrap_or(self.builder.int(0));
                let high = high.map_or(view.length, |high| self.scalar(high));
                self.at(expr.span);
                self.checks().range(low, high, view.length);
                let start = self.start_of(view, low);
                let length = self.builder.binary(BinOp::Sub, high, low);
                View {
                    start,
                    length,
                    owner: view.shared(),
                    ..view
                }
            }
            ExprKind::Convert(slice) => {
                let view = self.array(slice);
                let found = view.length;
                let length = self.whole(expr.ty, view.object).length;
                self.at(expr.span);
                self.checks().require(
                    BinOp::Eq,
                    found,
                    length,
                    "a slice of length %d does not fit length %d",
                    &[found, length],
                );
                View {
                    length,
                    owner: view.shared(),
                    ..view
                }
            }
            ExprKind::Assign(place, value) => {
                let to = self.array(place);
                let from = self.array(value);
                self.at(expr.span);
                self.assign(to, from);
                to
            }
            _ => {
                let object = self.call(id);
                View {
                    owner: Owner::Nobody,
                    ..self.whole(expr.ty, object)
                }
            }
        }
    }

    /// Evaluates an array whose value must last until these events have passed, and copies it if one may change it.
    pub(super) fn held(&mut self, id: ExprId, events_end: usize) -> View {
        let view = self.array(id);
        let events = self.program.exprs[id].events_end..events_end;
        match view.owner {
            Owner::Var(var) if self.changes.may_change(self.program, var, events) => {
                self.duplicate(view)
            }
            _ => view,
        }
    }

    /// Evaluates the array in `array[index]`. The elements of a variable or field are read only after the index
    /// has been evaluated. Any other array has its value before that, so the index must not change it.
    fn indexed(&mut self, array: ExprId, whole: ExprId) -> View {
        match self.program.root(array) {
            Some(_) => self.array(array),
            None => self.held(array, self.program.exprs[whole].events_end),
        }
    }

    /// Gives the array, and where the element starts.
    pub(super) fn index(&mut self, array: ExprId, index: ExprId, whole: ExprId) -> (View, Value) {
        let view = self.indexed(array, whole);
        let index = self.scalar(index);
        self.at(self.program.exprs[whole].span);
        self.checks().index(index, view.length);
        (view, self.start_of(view, index))
    }

    pub(super) fn array_of(&mut self, var: VarId, object: Value) -> View {
        let address = match self.homes[var] {
            Some(Home::LocalArray(view)) => return view,
            Some(Home::StaticArray(global)) => self.builder.global(global),
            _ => {
                let cell = self.cell(var, object);
                self.read(cell)
            }
        };
        View {
            owner: Owner::Var(var),
            ..self.whole(self.program.vars[var].ty, address)
        }
    }

    /// Declares a local array that starts as a view which will not change. It is copied only if the variable changes.
    pub(super) fn borrow(&mut self, var: VarId, view: View) {
        if self.program.vars[var].is_changed {
            self.adopt(var, view);
        } else {
            self.homes[var] = Some(Home::LocalArray(View {
                owner: Owner::Lender,
                ..view
            }));
        }
    }

    /// Declares a local array with an object of its own.
    pub(super) fn adopt(&mut self, var: VarId, view: View) {
        let view = if view.owner == Owner::Nobody {
            view
        } else {
            self.duplicate(view)
        };
        self.homes[var] = Some(Home::LocalArray(View {
            owner: Owner::Var(var),
            ..view
        }));
    }

    pub(super) fn whole(&mut self, ty: Type, object: Value) -> View {
        let Type::Array(element, length) = ty else {
            unreachable!("only a slice has no static length")
        };
        View {
            object,
            start: self.builder.int(0),
            length: self.builder.int(length as i32),
            element,
            owner: Owner::Lender,
        }
    }

    /// The element that starts there, if it is an array itself.
    pub(super) fn row(&mut self, view: View, start: Value) -> View {
        View {
            start,
            owner: view.shared(),
            ..self.whole(self.program.elements[view.element].ty, view.object)
        }
    }

    pub(super) fn start_of(&mut self, view: View, index: Value) -> Value {
        let cells = self.times(index, self.program.elements[view.element].cells);
        self.builder.add(view.start, cells)
    }

    /// How many scalars it has.
    pub(super) fn cells(&mut self, view: View) -> Value {
        self.times(view.length, self.program.elements[view.element].cells)
    }

    pub(super) fn times(&mut self, value: Value, factor: u32) -> Value {
        match factor {
            1 => value,
            _ if factor.is_power_of_two() => {
                self.builder
                    .binary_imm(BinOp::Shl, value, factor.ilog2() as i32)
            }
            _ => self.builder.binary_imm(BinOp::Mul, value, factor as i32),
        }
    }

    pub(super) fn scalar_type(&self, view: View) -> Type {
        self.program.elements[view.element].scalar
    }

    /// The scalar at this position in the view's object.
    pub(super) fn element(&mut self, view: View, position: Value) -> Place {
        let (access, offset) = self.address(view, position);
        Place::Memory {
            access,
            object: view.object,
            offset,
            is_string: self.scalar_type(view) == Type::String,
        }
    }

    /// The scalar at this position in the view.
    pub(super) fn nth(&mut self, view: View, index: Value) -> Place {
        let position = self.builder.add(view.start, index);
        self.element(view, position)
    }

    pub(super) fn address(&mut self, view: View, position: Value) -> (Access, Value) {
        let ty = self.scalar_type(view);
        let (name, width) = match ty {
            Type::Bool => ("bool", Width::Byte),
            Type::Char => ("char", Width::Byte),
            Type::Double => ("double", Width::Double),
            Type::String => ("string", Width::Word),
            Type::Class(class) => (self.program.classes[class].name.as_str(), Width::Word),
            _ => ("int", Width::Word),
        };
        let class = self.module.tables.class(ClassKind::Element, name);
        let bytes = self.times(position, ty.bytes());
        (
            Access { class, width },
            self.builder.binary_imm(BinOp::Add, bytes, HEADER_BYTES),
        )
    }
}
