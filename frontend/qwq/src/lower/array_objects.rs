//! Allocates, copies and clears the objects that hold arrays. `arrays` says how they are laid out.

use mxc_ir::{self as ir, BinOp, Contents, HEADER_BYTES, Op, Value};

use super::arrays::{Owner, View};
use super::{Lowering, ir_type};
use crate::types::{ElementData, Type};

/// A larger array is on the heap rather than in the frame, so that deep recursion fits on the stack.
const MAX_FRAME_BYTES: u32 = 1024;
/// Up to this many scalars are copied or cleared one by one, which lets a tiny array live in registers.
const MAX_UNROLLED: i32 = 4;

impl Lowering<'_> {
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

    /// A new array in the frame, whose elements are not initialized.
    pub(super) fn frame_array(&mut self, ty: Type) -> View {
        let object = self
            .builder
            .value(Op::Slot(self.array_bytes(ty)), &[], ir::Type::I32);
        View {
            owner: Owner::Nobody,
            ..self.whole(ty, object)
        }
    }

    /// A new array on the heap, whose elements have their default values.
    pub(super) fn heap_array(&mut self, ty: Type) -> View {
        let bytes = self.builder.int(self.array_bytes(ty) as i32);
        let object = self.allocate(ty, bytes);
        View {
            owner: Owner::Nobody,
            ..self.whole(ty, object)
        }
    }

    fn allocate(&mut self, ty: Type, bytes: Value) -> Value {
        let contents = if self.holds_addresses(ty) {
            Contents::Pointers
        } else {
            Contents::Data
        };
        self.builder.alloc(contents, bytes)
    }

    fn element_bytes(&mut self, view: View) -> Value {
        self.times(view.length, self.program.elements[view.element].bytes())
    }

    /// The type of a view, if its length is a constant and a copy of it fits in the frame.
    fn frame_type(&self, view: View) -> Option<Type> {
        let length = self.builder.func.as_int(view.length)?.cast_unsigned();
        // Code that a failed check keeps from running may have any length, so the size could overflow.
        if length > MAX_FRAME_BYTES / self.program.elements[view.element].bytes() {
            return None;
        }
        let ty = Type::Array(view.element, length);
        self.is_small_array(ty).then_some(ty)
    }

    pub(super) fn duplicate(&mut self, view: View) -> View {
        let object = match self.frame_type(view) {
            Some(ty) => self.frame_array(ty).object,
            None => {
                let bytes = self.element_bytes(view);
                let padded = self.builder.binary_imm(BinOp::Add, bytes, HEADER_BYTES + 3);
                let size = self.builder.binary_imm(BinOp::And, padded, -4);
                self.allocate(Type::Slice(view.element), size)
            }
        };
        let copy = View {
            object,
            start: self.builder.int(0),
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
        let objects = self.builder.binary(BinOp::Ne, to.object, from.object);
        let starts = self.builder.binary(BinOp::Ne, to.start, from.start);
        let differ = self.builder.binary(BinOp::Or, objects, starts);
        let copy = self.builder.add_block();
        let done = self.builder.add_block();
        self.builder.branch(differ, copy, done);
        self.builder.switch_to(copy);
        self.copy(to, from);
        self.continue_in(done);
    }

    /// The index of each scalar, if there are few enough to handle one by one.
    fn unrolled(&mut self, view: View) -> Option<Vec<Value>> {
        let cells = self.cells(view);
        let count = self.builder.func.as_int(cells)?;
        if count > MAX_UNROLLED {
            return None;
        }
        Some((0..count).map(|index| self.builder.int(index)).collect())
    }

    pub(super) fn copy(&mut self, to: View, from: View) {
        if let Some(indices) = self.unrolled(to) {
            for index in indices {
                let source = self.nth(from, index);
                let target = self.nth(to, index);
                let value = self.read(source);
                self.write(target, value);
            }
            return;
        }
        let (access, target) = self.address(to, to.start);
        let (_, source) = self.address(from, from.start);
        let bytes = self.element_bytes(to);
        self.builder.emit(
            Op::Copy(access.class, access.class),
            &[to.object, target, from.object, source, bytes],
            &[],
        );
    }

    pub(super) fn clear(&mut self, view: View) {
        if let Some(indices) = self.unrolled(view) {
            for index in indices {
                let place = self.nth(view, index);
                let zero = self.builder.func.zero(ir_type(self.scalar_type(view)));
                self.write(place, zero);
            }
            return;
        }
        let (access, offset) = self.address(view, view.start);
        let zero = self.builder.int(0);
        let bytes = self.element_bytes(view);
        self.builder.emit(
            Op::Fill(access.class),
            &[view.object, offset, zero, bytes],
            &[],
        );
    }
}
