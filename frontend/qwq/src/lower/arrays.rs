//! Lowers arrays. They are values, but an expression yields only a view of elements that are somewhere already.
//!
//! Each array variable has an object of its own: an unused header word, which gives offsets the shape that the VM fuses,
//! and then all its scalars in row-major order. A row or a slice is a view into that. Elements are copied when they are
//! assigned, or when they might change while the view is still needed.

use mxc_ir::{self as ir, Access, BinOp, ClassKind, Contents, HEADER_BYTES, Op, Value, Width};

use super::places::Place;
use super::{Home, Lowering, ir_type};
use crate::typed::{ExprId, ExprKind, VarId};
use crate::types::{Element, ElementData, Type};

/// A larger array is on the heap rather than in the frame, so that deep recursion fits on the stack.
const MAX_FRAME_BYTES: u32 = 1024;
/// Up to this many scalars are copied or cleared one by one, which lets a tiny array live in registers.
const MAX_UNROLLED: i32 = 4;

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
                let low = low.map(|low| self.scalar(low)).unwrap_or(self.b.int(0));
                let high = high.map_or(view.length, |high| self.scalar(high));
                self.at(expr.span);
                self.checks().range(low, high, view.length);
                let (start, length) = (
                    self.start_of(view, low),
                    self.b.binary(BinOp::Sub, high, low),
                );
                View {
                    start,
                    length,
                    owner: view.shared(),
                    ..view
                }
            }
            ExprKind::Convert(slice) => {
                let view = self.array(slice);
                let (found, length) = (view.length, self.whole(expr.ty, view.object).length);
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
                let (to, from) = (self.array(place), self.array(value));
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

    /// An array whose value must last until these events have passed.
    pub(super) fn held(&mut self, id: ExprId, events_end: usize) -> View {
        let (view, events) = (
            self.array(id),
            self.program.exprs[id].events_end..events_end,
        );
        match view.owner {
            Owner::Var(var) if self.changes.may_change(self.program, var, events) => {
                self.duplicate(view)
            }
            _ => view,
        }
    }

    /// The elements of a place are read only after the indices; any other array is a value before them.
    fn indexed(&mut self, array: ExprId, whole: ExprId) -> View {
        match self.program.root(array) {
            Some(_) => self.array(array),
            None => self.held(array, self.program.exprs[whole].events_end),
        }
    }

    /// Gives the array, and where the element starts.
    pub(super) fn index(&mut self, array: ExprId, index: ExprId, whole: ExprId) -> (View, Value) {
        let (view, index) = (self.indexed(array, whole), self.scalar(index));
        self.at(self.program.exprs[whole].span);
        self.checks().index(index, view.length);
        (view, self.start_of(view, index))
    }

    pub(super) fn array_of(&mut self, var: VarId, object: Value) -> View {
        let address = match self.homes[var] {
            Some(Home::LocalArray(view)) => return view,
            Some(Home::StaticArray(global)) => self.b.global(global),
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
        match self.program.vars[var].is_changed {
            true => self.adopt(var, view),
            false => {
                self.homes[var] = Some(Home::LocalArray(View {
                    owner: Owner::Lender,
                    ..view
                }))
            }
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
            start: self.b.int(0),
            length: self.b.int(length as i32),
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
        self.b.add(view.start, cells)
    }

    /// How many scalars it has.
    pub(super) fn cells(&mut self, view: View) -> Value {
        self.times(view.length, self.program.elements[view.element].cells)
    }

    fn times(&mut self, value: Value, factor: u32) -> Value {
        match factor {
            1 => value,
            _ if factor.is_power_of_two() => {
                self.b.binary_imm(BinOp::Shl, value, factor.ilog2() as i32)
            }
            _ => self.b.binary_imm(BinOp::Mul, value, factor as i32),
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
        let position = self.b.add(view.start, index);
        self.element(view, position)
    }

    fn address(&mut self, view: View, position: Value) -> (Access, Value) {
        let ty = self.scalar_type(view);
        let (name, width) = match ty {
            Type::Bool => ("bool", Width::Byte),
            Type::Char => ("char", Width::Byte),
            Type::Double => ("double", Width::Double),
            Type::String => ("string", Width::Word),
            Type::Class(class) => (self.program.classes[class].name.as_str(), Width::Word),
            _ => ("int", Width::Word),
        };
        let (class, bytes) = (
            self.module.tables.class(ClassKind::Element, name),
            self.times(position, ty.bytes()),
        );
        (
            Access { class, width },
            self.b.binary_imm(BinOp::Add, bytes, HEADER_BYTES),
        )
    }

    /// The size of the object.
    pub(super) fn array_bytes(&self, ty: Type) -> u32 {
        HEADER_BYTES as u32
            + ElementData::of(ty, &self.program.elements)
                .bytes()
                .next_multiple_of(4)
    }

    pub(super) fn is_small_array(&self, ty: Type) -> bool {
        matches!(ty, Type::Array(..)) && self.array_bytes(ty) <= MAX_FRAME_BYTES
    }

    /// With any contents.
    pub(super) fn frame_array(&mut self, ty: Type) -> View {
        let object = self
            .b
            .value(Op::Slot(self.array_bytes(ty)), &[], ir::Type::I32);
        View {
            owner: Owner::Nobody,
            ..self.whole(ty, object)
        }
    }

    /// With default elements.
    pub(super) fn heap_array(&mut self, ty: Type) -> View {
        let bytes = self.b.int(self.array_bytes(ty) as i32);
        let object = self.allocate(ty, bytes);
        View {
            owner: Owner::Nobody,
            ..self.whole(ty, object)
        }
    }

    fn allocate(&mut self, ty: Type, bytes: Value) -> Value {
        self.b.alloc(
            if self.holds_addresses(ty) {
                Contents::Pointers
            } else {
                Contents::Data
            },
            bytes,
        )
    }

    fn element_bytes(&mut self, view: View) -> Value {
        self.times(view.length, self.program.elements[view.element].bytes())
    }

    pub(super) fn duplicate(&mut self, view: View) -> View {
        let length = self.b.func.as_int(view.length).map(i32::cast_unsigned);
        // Code that a failed check keeps from running may have any length.
        let ty = length.filter(|&length| {
            length <= MAX_FRAME_BYTES / self.program.elements[view.element].bytes()
        });
        let object = match ty
            .map(|length| Type::Array(view.element, length))
            .filter(|&ty| self.is_small_array(ty))
        {
            Some(ty) => self.frame_array(ty).object,
            None => {
                let bytes = self.element_bytes(view);
                let padded = self.b.binary_imm(BinOp::Add, bytes, HEADER_BYTES + 3);
                let size = self.b.binary_imm(BinOp::And, padded, -4);
                self.allocate(Type::Slice(view.element), size)
            }
        };
        let copy = View {
            object,
            start: self.b.int(0),
            owner: Owner::Nobody,
            ..view
        };
        self.copy(copy, view);
        copy
    }

    /// The rows of one object have one length, so two views of equal length are either the same or apart.
    pub(super) fn assign(&mut self, to: View, from: View) {
        let are_apart = matches!((to.owner, from.owner), (Owner::Var(a), Owner::Var(b)) if a != b);
        if are_apart || !matches!(from.owner, Owner::Var(_)) || self.unrolled(to).is_some() {
            return self.copy(to, from);
        }
        let [objects, starts] = [(to.object, from.object), (to.start, from.start)]
            .map(|(a, b)| self.b.binary(BinOp::Ne, a, b));
        let (differ, copy, done) = (
            self.b.binary(BinOp::Or, objects, starts),
            self.b.add_block(),
            self.b.add_block(),
        );
        self.b.branch(differ, copy, done);
        self.b.switch_to(copy);
        self.copy(to, from);
        self.continue_in(done);
    }

    fn unrolled(&mut self, view: View) -> Option<Vec<Value>> {
        let cells = self.cells(view);
        Some(
            (0..self.b.func.as_int(cells).filter(|&it| it <= MAX_UNROLLED)?)
                .map(|index| self.b.int(index))
                .collect(),
        )
    }

    pub(super) fn copy(&mut self, to: View, from: View) {
        if let Some(indices) = self.unrolled(to) {
            for index in indices {
                let (source, target) = (self.nth(from, index), self.nth(to, index));
                let value = self.read(source);
                self.write(target, value);
            }
            return;
        }
        let ((access, target), (_, source)) =
            (self.address(to, to.start), self.address(from, from.start));
        let bytes = self.element_bytes(to);
        self.b.emit(
            Op::Copy(access.class, access.class),
            &[to.object, target, from.object, source, bytes],
            &[],
        );
    }

    pub(super) fn clear(&mut self, view: View) {
        if let Some(indices) = self.unrolled(view) {
            for index in indices {
                let (place, zero) = (
                    self.nth(view, index),
                    self.b.func.zero(ir_type(self.scalar_type(view))),
                );
                self.write(place, zero);
            }
            return;
        }
        let ((access, offset), zero, bytes) = (
            self.address(view, view.start),
            self.b.int(0),
            self.element_bytes(view),
        );
        self.b.emit(
            Op::Fill(access.class),
            &[view.object, offset, zero, bytes],
            &[],
        );
    }
}
