//! Variables, the places that hold values, and assignment.

use cranelift_entity::EntityRef;
use mxc_ir::{Access, BinOp, ClassKind, Contents, Op, Type, Value, Variable, Width};

use super::Lowering;
use super::values::{Dynamic, byte_size, layout};
use crate::ast::*;
use crate::captures::{Home, Memory};
use crate::kinds::{Kind, Kinds};
use crate::names::{Mention, Timing, VarId};

/// How the current function reaches a variable that is not global.
#[derive(Clone)]
pub enum Binding {
    Registers(Place),
    Cell(Value),
    /// At this offset in the function's own closure.
    Captured(Value, i32),
}

/// Where the payload and the tag of a value are kept.
#[derive(Clone)]
pub struct Place {
    kinds: Kinds,
    parts: Vec<Part>,
}

#[derive(Clone, Copy)]
enum Part {
    Register(Variable),
    Memory {
        access: Access,
        object: Value,
        offset: Value,
    },
}

fn width(ty: Type) -> Width {
    if ty == Type::F64 {
        Width::Double
    } else {
        Width::Word
    }
}

impl Lowering<'_> {
    /// What a variable may hold.
    pub(super) fn stored_kinds(&self, var: VarId) -> Kinds {
        let kinds = self.kinds(self.types.vars[var]);
        if self.names.vars[var].is_early {
            kinds | Kinds::UNSET
        } else {
            kinds
        }
    }

    /// A name for the variable's alias classes.
    pub(super) fn unique_name(&self, var: VarId) -> String {
        format!("{}.{}", self.names.vars[var].name, var.index())
    }

    /// Makes the variables of a scope that starts to run.
    pub(super) fn bind_variables(&mut self, scope: ScopeId, args: Vec<Dynamic>) {
        let mut args = args.into_iter();
        for &var in &self.names.scopes[scope].vars {
            let kinds = self.stored_kinds(var);
            let data = &self.names.vars[var];
            match self.storage.vars[var] {
                Home::Global => {}
                Home::Cell(memory) => {
                    let cell = self.new_object(memory, kinds, byte_size(kinds));
                    self.frame.bindings.insert(var, Binding::Cell(cell));
                }
                Home::Register => {
                    let names = [Some(self.module.tables.symbol(data.name)), None];
                    let mut parts = Vec::new();
                    for (&ty, name) in layout(kinds).iter().zip(names) {
                        parts.push(Part::Register(self.builder().variable(ty, name)));
                    }
                    self.frame
                        .bindings
                        .insert(var, Binding::Registers(Place { kinds, parts }));
                }
            }
            if data.is_early {
                let is_declared = self.builder().variable(Type::I32, None);
                let no = self.builder().int(0);
                self.builder().set(is_declared, no);
                self.frame.is_declared.insert(var, is_declared);
            }
            let value = match args.next() {
                Some(arg) => arg,
                None if data.is_early => self.zero(Kinds::UNSET),
                None => continue,
            };
            let place = self.variable(var);
            self.store(&place, value);
        }
    }

    /// An object whose contents are values of these kinds.
    pub(super) fn new_object(&mut self, memory: Memory, kinds: Kinds, bytes: i32) -> Value {
        match memory {
            Memory::Frame => self
                .builder()
                .value(Op::Slot(bytes.cast_unsigned()), &[], Type::I32),
            Memory::Heap => {
                let bytes = self.builder().int(bytes);
                self.allocate(kinds, bytes)
            }
        }
    }

    pub(super) fn allocate(&mut self, kinds: Kinds, bytes: Value) -> Value {
        let contents = if kinds.meets(Kinds::OBJECT) {
            Contents::Pointers
        } else {
            Contents::Data
        };
        self.builder().alloc(contents, bytes)
    }

    /// A place inside an object. Its classes are not fields, since a payload is not always an address.
    pub(super) fn member(
        &mut self,
        class: &str,
        kinds: Kinds,
        object: Value,
        offset: Value,
    ) -> Place {
        let mut parts = Vec::new();
        for (&ty, (suffix, distance)) in layout(kinds).iter().zip([("", 0), (".tag", 4)]) {
            let class = self
                .module
                .tables
                .class(ClassKind::Element, &format!("{class}{suffix}"));
            let distance = self.builder().int(distance);
            let offset = self.builder().add(offset, distance);
            parts.push(Part::Memory {
                access: Access {
                    class,
                    width: width(ty),
                },
                object,
                offset,
            });
        }
        Place { kinds, parts }
    }

    pub(super) fn variable(&mut self, var: VarId) -> Place {
        match self.storage.vars[var] {
            Home::Global => self.global(var),
            Home::Register => match self.frame.bindings[&var].clone() {
                Binding::Registers(place) => place,
                Binding::Captured(closure, offset) => self.capture(var, closure, offset),
                Binding::Cell(_) => unreachable!("the variable has no cell"),
            },
            Home::Cell(_) => {
                let cell = self.captured_value(var).payload;
                let zero = self.builder().int(0);
                self.member(
                    &format!("cell.{}", self.unique_name(var)),
                    self.stored_kinds(var),
                    cell,
                    zero,
                )
            }
        }
    }

    /// What a closure holds for a variable: a copy, or the address of its cell, which is held like an array's.
    pub(super) fn captured_kinds(&self, var: VarId) -> Kinds {
        if self.storage.vars[var] == Home::Register {
            self.stored_kinds(var)
        } else {
            Kinds::ARRAY
        }
    }

    pub(super) fn captured_value(&mut self, var: VarId) -> Dynamic {
        let place = match self.frame.bindings[&var].clone() {
            Binding::Cell(cell) => return Dynamic::plain(Kinds::ARRAY, cell),
            Binding::Registers(place) => place,
            Binding::Captured(closure, offset) => self.capture(var, closure, offset),
        };
        self.load(&place)
    }

    pub(super) fn capture(&mut self, var: VarId, closure: Value, offset: i32) -> Place {
        let offset = self.builder().int(offset);
        self.member(
            &format!("captured.{}", self.unique_name(var)),
            self.captured_kinds(var),
            closure,
            offset,
        )
    }

    /// The payload and the tag are a global each, so that the optimizer can keep either in a register.
    fn global(&mut self, var: VarId) -> Place {
        let kinds = self.stored_kinds(var);
        let name = self.names.vars[var].name;
        let tables = &mut self.module.tables;
        let ids = self.globals.entry(var).or_default();
        if ids.is_empty() {
            for (&ty, suffix) in layout(kinds).iter().zip(["", ".tag"]) {
                ids.push(
                    tables.add_global(&format!("var.{name}{suffix}"), width(ty).bytes() as u32),
                );
            }
        }
        tables.globals[ids[0]].root = kinds.meets(Kinds::OBJECT);
        let mut parts = Vec::new();
        for (&id, &ty) in ids.iter().zip(layout(kinds)) {
            let name = tables.globals[id].name.clone();
            let class = tables.class(ClassKind::Field, &name);
            parts.push(Part::Memory {
                access: Access {
                    class,
                    width: width(ty),
                },
                object: self.frame.builder.global(id),
                offset: self.frame.builder.int(0),
            });
        }
        Place { kinds, parts }
    }

    pub(super) fn load(&mut self, place: &Place) -> Dynamic {
        let mut values = mxc_ir::Values::new();
        for &part in &place.parts {
            values.push(match part {
                Part::Register(variable) => self.builder().get(variable),
                Part::Memory {
                    access,
                    object,
                    offset,
                } => self.builder().load(access, object, offset),
            });
        }
        Dynamic::from_parts(place.kinds, &mut values.into_iter())
    }

    pub(super) fn store(&mut self, place: &Place, value: Dynamic) {
        let values = self.convert(value, place.kinds).parts();
        for (&part, value) in place.parts.iter().zip(values) {
            match part {
                Part::Register(variable) => self.builder().set(variable, value),
                Part::Memory {
                    access,
                    object,
                    offset,
                } => self.builder().store(access, object, offset, value),
            }
        }
    }

    /// The place of a name or an element.
    pub(super) fn locate(&mut self, id: ExprId) -> Place {
        if let ExprKind::Index { array, key } = self.ast.exprs[id].kind {
            return self.locate_element(array, key);
        }
        self.at(self.ast.exprs[id].span);
        self.variable(self.names.mentions[id].var)
    }

    /// The value of a name or an element.
    pub(super) fn read(&mut self, id: ExprId, place: &Place) -> Dynamic {
        let value = self.load(place);
        let Mention { var, timing } = self.names.mentions[id];
        let kinds = value.kinds - Kinds::UNSET;
        if timing == Timing::Early {
            let is_set = self.is(value, kinds);
            self.check(
                is_set,
                &format!("`{}` has not been given a value", self.names.vars[var].name),
            );
        }
        self.convert(value, kinds)
    }

    pub(super) fn assign(&mut self, target: ExprId, value: ExprId) -> Dynamic {
        let place = self.locate(target);
        let node = self.types.exprs[value];
        self.start_assignment(self.names.mentions[target], &place);
        // A function that captures a copy of its own variable must be stored first.
        if let ExprKind::Function(scope) = self.ast.exprs[value].kind {
            let closure = self.new_closure(node, scope);
            self.store(&place, closure);
            self.fill_closure(node, scope, closure);
            return closure;
        }
        let value = self.expr(value);
        self.at(self.ast.exprs[target].span);
        self.store(&place, value);
        value
    }

    /// While its first value is being computed, a variable holds None.
    fn start_assignment(&mut self, Mention { var, timing }: Mention, place: &Place) {
        let is_first = match timing {
            Timing::Declaration if self.names.vars[var].is_early => {
                let variable = self.frame.is_declared[&var];
                let b = self.builder();
                let before = b.get(variable);
                let yes = b.int(1);
                b.set(variable, yes);
                b.binary_imm(BinOp::Eq, before, 0)
            }
            Timing::Early => {
                let held = self.load(place);
                self.is(held, Kinds::UNSET)
            }
            Timing::Declaration | Timing::Late => return,
        };
        self.choose(is_first, Kinds::NONE, |lowering, holds| {
            let none = lowering.zero(Kinds::NONE);
            if holds {
                lowering.store(place, none);
            }
            none
        });
    }

    pub(super) fn update(&mut self, target: ExprId, link: &Link) -> Dynamic {
        let place = self.locate(target);
        let right = self.expr(link.operand);
        self.at(self.ast.exprs[target].span);
        let old = self.read(target, &place);
        let new = self.binary(link, old, right);
        // A float stays a float, whatever the operand is.
        for kind in [Kind::Int, Kind::Char] {
            let may_change = kind.only().arithmetic(right.kinds) - kind.only() != Kinds::EMPTY;
            if old.kinds.meets(kind.only()) && may_change {
                let was = self.is(old, kind.only());
                let is = self.is(new, kind.only());
                let stays = self.builder().binary(BinOp::LeUnsigned, was, is);
                let op = &self.source[link.op_span];
                let kind = kind.phrase();
                self.check(
                    stays,
                    &format!("`{op}` cannot change the type of its target, which is {kind}"),
                );
            }
        }
        let new = self.convert(new, new.kinds & old.kinds);
        self.store(&place, new);
        new
    }
}
