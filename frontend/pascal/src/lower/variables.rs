//! Decides where variables live, and reads and writes them.
//!
//! Routines are not values, so an inner routine always means the newest activation of those around it. A variable that
//! it uses can therefore be a global, which a recursive owner saves and restores. No static link is needed, and the
//! optimizer keeps such globals in registers.
//!
//! A variable that is passed as `var` is a cell in its owner's frame, and its home holds the cell's address.

use mxc_ir::{self as ir, Access, ClassKind, GlobalId, Op, Tables, Value, Variable, Width};

use super::{Lowering, ir_type};
use crate::quads::{Constant, Operand, Place, Routine, RoutineId, Temp, Type, Var, VarId, VarKind};

#[derive(Clone, Copy)]
pub enum Home {
    Local(Variable),
    Global(GlobalId, Access),
    /// The main program runs once, so its cells have fixed addresses.
    Cell(GlobalId),
}

impl Home {
    /// The home of a variable that inner routines use. Any other variable gets its home when its owner is lowered.
    pub fn of_shared(tables: &mut Tables, var: &Var) -> Option<Home> {
        if !var.is_shared {
            return None;
        }
        if var.owner == RoutineId::MAIN && var.is_address_taken {
            let bytes = width(var.ty).bytes() as u32;
            return Some(Home::Cell(tables.add_global(var.name.text, bytes)));
        }
        let width = if is_indirect(var) {
            Width::Word
        } else {
            width(var.ty)
        };
        let global = tables.add_global(var.name.text, width.bytes() as u32);
        let class = tables.class(ClassKind::Field, &tables.globals[global].name.clone());
        Some(Home::Global(global, Access { class, width }))
    }
}

fn is_indirect(var: &Var) -> bool {
    var.is_address_taken || var.kind == VarKind::VarParam
}

fn width(ty: Type) -> Width {
    if ty == Type::Real {
        Width::Double
    } else {
        Width::Word
    }
}

impl Lowering<'_> {
    /// Gives each variable its first value. Returns what [`Lowering::leave`] must restore.
    pub(super) fn enter(&mut self, routine: &Routine) -> Vec<(VarId, Value)> {
        let mut saved = Vec::new();
        let mut params = self.builder.func.params().to_vec().into_iter();
        for &id in &routine.vars {
            let var = &self.program.vars[id];
            let mut value = params
                .next()
                .unwrap_or_else(|| self.builder.func.zero(ir_type(var.ty)));
            if var.owner == RoutineId::MAIN && var.is_shared {
                continue;
            }
            if var.is_address_taken && var.kind != VarKind::VarParam {
                let cell =
                    self.builder
                        .value(Op::Slot(width(var.ty).bytes() as u32), &[], ir::Type::I32);
                self.store_cell(var.ty, cell, value);
                value = cell;
            }
            if !var.is_shared {
                let name = self.module.tables.symbol(var.name.text);
                self.homes[id] = Some(Home::Local(
                    self.builder
                        .variable(self.builder.func.ty(value), Some(name)),
                ));
            } else if routine.may_recur {
                saved.push((id, self.fetch(id)));
            }
            self.put(id, value);
        }
        saved
    }

    pub(super) fn leave(&mut self, saved: Vec<(VarId, Value)>) {
        for (id, value) in saved {
            self.put(id, value);
        }
    }

    pub(super) fn read(&mut self, operand: Operand) -> Value {
        match operand.place {
            Place::Constant(Constant::Int(n), _) => self.builder.int(n),
            Place::Constant(Constant::Real(x), _) => self.builder.float(x),
            Place::Temp(temp) => {
                let variable = self.temp(temp);
                self.builder.get(variable)
            }
            Place::Var(id) if is_indirect(&self.program.vars[id]) => {
                let cell = self.fetch(id);
                let access = self.cell_access(operand.ty);
                let zero = self.builder.int(0);
                self.builder.load(access, cell, zero)
            }
            Place::Var(id) => self.fetch(id),
        }
    }

    /// Converts the value to the target's type.
    pub(super) fn write(&mut self, target: Operand, value: Value) {
        let value = self.convert(value, ir_type(target.ty));
        match target.place {
            Place::Constant(..) => unreachable!("the translator lets no constant be assigned"),
            Place::Temp(temp) => {
                let variable = self.temp(temp);
                self.builder.set(variable, value);
            }
            Place::Var(id) if is_indirect(&self.program.vars[id]) => {
                let cell = self.fetch(id);
                self.store_cell(target.ty, cell, value);
            }
            Place::Var(id) => self.put(id, value),
        }
    }

    fn temp(&mut self, temp: Temp) -> Variable {
        *self.temps.entry(temp).or_insert_with(|| {
            self.builder
                .variable(ir_type(self.program.temps[temp]), None)
        })
    }

    /// What a variable's home holds: its value, or the address of its cell.
    pub(super) fn fetch(&mut self, id: VarId) -> Value {
        match self.homes[id].expect("its owner has been entered") {
            Home::Local(variable) => self.builder.get(variable),
            Home::Cell(global) => self.builder.global(global),
            Home::Global(global, access) => {
                let object = self.builder.global(global);
                let zero = self.builder.int(0);
                self.builder.load(access, object, zero)
            }
        }
    }

    fn put(&mut self, id: VarId, value: Value) {
        match self.homes[id].expect("its owner has been entered") {
            Home::Local(variable) => self.builder.set(variable, value),
            Home::Cell(_) => unreachable!("a fixed address is never changed"),
            Home::Global(global, access) => {
                let object = self.builder.global(global);
                let zero = self.builder.int(0);
                self.builder.store(access, object, zero, value);
            }
        }
    }

    fn cell_access(&mut self, ty: Type) -> Access {
        Access {
            class: self.module.tables.class(ClassKind::Element, ty.name()),
            width: width(ty),
        }
    }

    fn store_cell(&mut self, ty: Type, cell: Value, value: Value) {
        let access = self.cell_access(ty);
        let zero = self.builder.int(0);
        self.builder.store(access, cell, zero, value);
    }
}
