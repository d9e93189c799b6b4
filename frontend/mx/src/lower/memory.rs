//! Lays out objects and arrays, and reads and writes whatever can be assigned.
//!
//! An object is a word for each field; an array is its length and then a word for each element. Fresh memory is zero,
//! and a string must start as `""`, so a field or an element holds a string as its distance from the empty text.

use mxc_frontend::Span;
use mxc_ir::{self as ir, Access, BinOp, ClassKind, Contents, HEADER_BYTES, Value, Variable};

use super::Lowering;
use crate::ast::{ExprId, ExprKind, VarId};
use crate::check::Storage;
use crate::types::Type;

const WORD_BYTES: i32 = 4;

#[derive(Clone, Copy)]
pub enum Place {
    Local(Variable),
    Memory {
        access: Access,
        object: Value,
        offset: Value,
        /// Whether it holds a string, as that string's distance from the empty one.
        relative_text: bool,
    },
}

impl Lowering<'_> {
    /// Evaluates and checks the parts of an assignable expression.
    pub(super) fn place(&mut self, id: ExprId) -> Place {
        match self.ast.exprs[id].kind {
            ExprKind::Paren(inner) => self.place(inner),
            ExprKind::Var(name) => {
                self.at(name.span);
                self.var_place(self.analysis.vars[id], self.this)
            }
            ExprKind::Field(object, name) => {
                let object = self.expr(object);
                self.at(name.span);
                self.require_object(object);
                self.var_place(self.analysis.vars[id], object)
            }
            ExprKind::Index(array_expr, index) => {
                let ty = self.analysis.types[array_expr];
                let array = self.expr(array_expr);
                let index = self.expr(index);
                let end = self.ast.exprs[array_expr].span.end;
                self.at(Span::new(end, end));
                if self.module.tables.checks {
                    let length = self.array_length(ty, array);
                    self.checks().index(index, length);
                }
                self.element(ty, array, index)
            }
            ExprKind::Step { target, by, .. } => {
                let place = self.place(target);
                self.step(place, by);
                place
            }
            _ => unreachable!("the checker lets nothing else be assigned"),
        }
    }

    /// `owner` is the object, if the variable is a field.
    pub(super) fn var_place(&mut self, var: VarId, owner: Value) -> Place {
        match self.analysis.storage[var] {
            Storage::Local => Place::Local(self.locals[var]),
            Storage::Global => {
                let global = self.globals[var];
                let name = self.module.tables.globals[global].name.clone();
                Place::Memory {
                    access: self.field_access(&name),
                    object: self.builder.global(global),
                    offset: self.builder.int(0),
                    relative_text: false,
                }
            }
            Storage::Field(class, index) => {
                let name = format!(
                    "{}::{}",
                    self.ast.classes[class].name.text, self.ast.vars[var].name.text
                );
                Place::Memory {
                    access: self.field_access(&name),
                    object: owner,
                    offset: self.builder.int(index as i32 * WORD_BYTES),
                    relative_text: self.analysis.var_types[var] == Type::STRING,
                }
            }
        }
    }

    fn field_access(&mut self, name: &str) -> Access {
        Access::word(self.module.tables.class(ClassKind::Field, name))
    }

    pub(super) fn require_object(&mut self, object: Value) {
        // A method's caller has checked `this`. Outside a method it is the constant null.
        if object != self.this || self.builder.func.is_constant(object) {
            self.checks().not_null(object);
        }
    }

    pub(super) fn read(&mut self, place: Place) -> Value {
        match place {
            Place::Local(variable) => self.builder.get(variable),
            Place::Memory {
                access,
                object,
                offset,
                relative_text,
            } => {
                let value = self.builder.load(access, object, offset);
                if relative_text {
                    self.with_empty_text(BinOp::Add, value)
                } else {
                    value
                }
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
                relative_text,
            } => {
                let value = if relative_text {
                    self.with_empty_text(BinOp::Sub, value)
                } else {
                    value
                };
                self.builder.store(access, object, offset, value);
            }
        }
    }

    fn with_empty_text(&mut self, op: BinOp, value: Value) -> Value {
        let empty = self.text(b"");
        self.builder.binary(op, value, empty)
    }

    /// Adds to a place, and returns its old and its new value.
    pub(super) fn step(&mut self, place: Place, by: i32) -> (Value, Value) {
        let old = self.read(place);
        let new = self.builder.binary_imm(BinOp::Add, old, by);
        self.write(place, new);
        (old, new)
    }

    fn array_access(&mut self, kind: ClassKind, ty: Type) -> Access {
        Access::word(self.module.tables.class(kind, &ty.name(self.ast)))
    }

    pub(super) fn array_length(&mut self, ty: Type, array: Value) -> Value {
        self.checks().not_null(array);
        let access = self.array_access(ClassKind::Length, ty);
        let zero = self.builder.int(0);
        self.builder.load(access, array, zero)
    }

    /// The offset of an element, which for the index `length` is the array's size.
    fn element_offset(&mut self, index: Value) -> Value {
        let scaled = self
            .builder
            .binary_imm(BinOp::Shl, index, WORD_BYTES.ilog2() as i32);
        self.builder.binary_imm(BinOp::Add, scaled, HEADER_BYTES)
    }

    fn element(&mut self, ty: Type, object: Value, index: Value) -> Place {
        let access = self.array_access(ClassKind::Element, ty);
        let offset = self.element_offset(index);
        Place::Memory {
            access,
            object,
            offset,
            relative_text: ty.element() == Some(Type::STRING),
        }
    }

    pub(super) fn new_object(&mut self, ty: Type, span: Span) -> Value {
        let class = ty.class().expect("the checker has found the class");
        self.at(span);
        let bytes = self
            .builder
            .int(self.ast.classes[class].fields.len().max(1) as i32 * WORD_BYTES);
        let object = self.builder.alloc(Contents::Pointers, bytes);
        if let Some(constructor) = self.analysis.constructors[class] {
            self.builder.call(self.funcs[constructor], &[object], &[]);
        }
        object
    }

    /// Allocates the dimensions that have sizes, of which there is at least one.
    pub(super) fn new_array(&mut self, ty: Type, sizes: &[Value]) -> Value {
        let length = sizes[0];
        let element = ty
            .element()
            .expect("the type has a dimension for each size");
        let contents = if matches!(element, Type::INT | Type::BOOL) {
            Contents::Data
        } else {
            Contents::Pointers
        };
        let bytes = self.element_offset(length);
        let zero = self.builder.int(0);
        let array = self.builder.alloc(contents, bytes);
        let access = self.array_access(ClassKind::Length, ty);
        self.builder.store(access, array, zero, length);
        if sizes.len() > 1 {
            let [header, body, done] = self.blocks();
            let index = self.builder.func.add_param(header, ir::Type::I32);
            self.builder.jump(header, &[zero]);
            self.builder.switch_to(header);
            let more = self.builder.binary(BinOp::Lt, index, length);
            self.builder.branch(more, body, done);
            self.builder.switch_to(body);
            let row = self.new_array(element, &sizes[1..]);
            let place = self.element(ty, array, index);
            self.write(place, row);
            let next = self.builder.binary_imm(BinOp::Add, index, 1);
            self.builder.jump(header, &[next]);
            self.builder.switch_to(done);
        }
        array
    }

    pub(super) fn array_literal(&mut self, ty: Type, elements: &[ExprId], span: Span) -> Value {
        self.at(span);
        let length = self.builder.int(elements.len() as i32);
        let array = self.new_array(ty, &[length]);
        let zero = self.zero(ty.element().unwrap_or_default());
        for (index, &element) in (0..).zip(elements) {
            let value = self.expr(element);
            let index = self.builder.int(index);
            if value != zero {
                self.at(self.ast.exprs[element].span);
                let place = self.element(ty, array, index);
                self.write(place, value);
            }
        }
        array
    }
}
