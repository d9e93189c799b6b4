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
        self.kinds(self.types.vars[var])
            | if self.names.vars[var].is_early {
                Kinds::UNSET
            } else {
                Kinds::EMPTY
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
            let (kinds, data) = (self.stored_kinds(var), &self.names.vars[var]);
            match self.storage.vars[var] {
                Home::Global => {}
                Home::Cell(memory) => {
                    let cell = self.new_object(memory, kinds, byte_size(kinds));
                    self.frame.bindings.insert(var, Binding::Cell(cell));
                }
                Home::Register => {
                    let names = [Some(self.module.tables.symbol(data.name)), None];
                    let parts = layout(kinds).iter().zip(names);
                    let parts = parts
                        .map(|(&ty, name)| Part::Register(self.b().variable(ty, name)))
                        .collect();
                    self.frame
                        .bindings
                        .insert(var, Binding::Registers(Place { kinds, parts }));
                }
            }
            if data.is_early {
                let (is_declared, no) = (self.b().variable(Type::I32, None), self.b().int(0));
                self.b().set(is_declared, no);
                self.frame.is_declared.insert(var, is_declared);
            }
            if let Some(value) = args
                .next()
                .or_else(|| data.is_early.then(|| self.zero(Kinds::UNSET)))
            {
                let place = self.variable(var);
                self.store(&place, value);
            }
        }
    }

    /// An object whose contents are values of these kinds.
    pub(super) fn new_object(&mut self, memory: Memory, kinds: Kinds, bytes: i32) -> Value {
        match memory {
            Memory::Frame => self
                .b()
                .value(Op::Slot(bytes.cast_unsigned()), &[], Type::I32),
            Memory::Heap => {
                let bytes = self.b().int(bytes);
                self.allocate(kinds, bytes)
            }
        }
    }

    pub(super) fn allocate(&mut self, kinds: Kinds, bytes: Value) -> Value {
        self.b().alloc(
            if kinds.meets(Kinds::OBJECT) {
                Contents::Pointers
            } else {
                Contents::Data
            },
            bytes,
        )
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
            let distance = self.b().int(distance);
            let offset = self.b().add(offset, distance);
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
                let (cell, zero) = (self.captured_value(var).payload, self.b().int(0));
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
        let offset = self.b().int(offset);
        self.member(
            &format!("captured.{}", self.unique_name(var)),
            self.captured_kinds(var),
            closure,
            offset,
        )
    }

    /// The payload and the tag are a global each, so that the optimizer can keep either in a register.
    fn global(&mut self, var: VarId) -> Place {
        let (kinds, name, tables) = (
            self.stored_kinds(var),
            self.names.vars[var].name,
            &mut self.module.tables,
        );
        let ids = self.globals.entry(var).or_insert_with(|| {
            let parts = layout(kinds).iter().zip(["", ".tag"]);
            let add = |(&ty, suffix)| {
                tables.add_global(&format!("var.{name}{suffix}"), width(ty).bytes() as u32)
            };
            parts.map(add).collect()
        });
        tables.globals[ids[0]].root = kinds.meets(Kinds::OBJECT);
        let b = &mut self.frame.builder;
        let part = |(&id, &ty)| {
            let class = tables.class(ClassKind::Field, &String::clone(&tables.globals[id].name));
            Part::Memory {
                access: Access {
                    class,
                    width: width(ty),
                },
                object: b.global(id),
                offset: b.int(0),
            }
        };
        Place {
            kinds,
            parts: ids.iter().zip(layout(kinds)).map(part).collect(),
        }
    }

    pub(super) fn load(&mut self, place: &Place) -> Dynamic {
        let mut parts = place.parts.iter().map(|&part| match part {
            Part::Register(variable) => self.b().get(variable),
            Part::Memory {
                access,
                object,
                offset,
            } => self.b().load(access, object, offset),
        });
        Dynamic::from_parts(place.kinds, &mut parts)
    }

    pub(super) fn store(&mut self, place: &Place, value: Dynamic) {
        for (&part, value) in place
            .parts
            .iter()
            .zip(self.convert(value, place.kinds).parts())
        {
            match part {
                Part::Register(variable) => self.b().set(variable, value),
                Part::Memory {
                    access,
                    object,
                    offset,
                } => self.b().store(access, object, offset, value),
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
        let (value, Mention { var, timing }) = (self.load(place), self.names.mentions[id]);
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
        let (place, node) = (self.locate(target), self.types.exprs[value]);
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
                let (variable, b) = (self.frame.is_declared[&var], self.b());
                let (before, yes) = (b.get(variable), b.int(1));
                b.set(variable, yes);
                b.binary_imm(BinOp::Eq, before, 0)
            }
            Timing::Early => {
                let held = self.load(place);
                self.is(held, Kinds::UNSET)
            }
            Timing::Declaration | Timing::Late => return,
        };
        self.choose(is_first, Kinds::NONE, |it, holds| {
            let none = it.zero(Kinds::NONE);
            if holds {
                it.store(place, none);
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
            if old.kinds.meets(kind.only())
                && kind.only().arithmetic(right.kinds) - kind.only() != Kinds::EMPTY
            {
                let (was, is) = (self.is(old, kind.only()), self.is(new, kind.only()));
                let stays = self.b().binary(BinOp::LeUnsigned, was, is);
                let (op, kind) = (&self.source[link.op_span], kind.phrase());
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
