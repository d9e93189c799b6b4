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
    /// `None` if only its owner needs to know.
    pub fn of_shared(tables: &mut Tables, var: &Var) -> Option<Home> {
        var.is_shared.then(|| {
            if var.owner == RoutineId::MAIN && var.is_lent {
                return Home::Cell(tables.add_global(var.name.text, width(var.ty).bytes() as u32));
            }
            let width = if is_indirect(var) {
                Width::Word
            } else {
                width(var.ty)
            };
            let global = tables.add_global(var.name.text, width.bytes() as u32);
            let class = tables.class(ClassKind::Field, &tables.globals[global].name.clone());
            Home::Global(global, Access { class, width })
        })
    }
}

fn is_indirect(var: &Var) -> bool {
    var.is_lent || var.kind == VarKind::VarParam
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
        let (mut saved, mut params) = (Vec::new(), self.b.func.params().to_vec().into_iter());
        for &id in &routine.vars {
            let var = &self.program.vars[id];
            let mut value = params
                .next()
                .unwrap_or_else(|| self.b.func.zero(ir_type(var.ty)));
            if var.owner == RoutineId::MAIN && var.is_shared {
                continue;
            }
            if var.is_lent && var.kind != VarKind::VarParam {
                let cell = self
                    .b
                    .value(Op::Slot(width(var.ty).bytes() as u32), &[], ir::Type::I32);
                self.store_cell(var.ty, cell, value);
                value = cell;
            }
            if !var.is_shared {
                let name = self.module.tables.symbol(var.name.text);
                self.homes[id] = Some(Home::Local(
                    self.b.variable(self.b.func.ty(value), Some(name)),
                ));
            } else if routine.may_recur {
                saved.push((id, self.fetch(id)));
            }
            self.put(id, value);
        }
        saved
    }

    pub(super) fn leave(&mut self, saved: Vec<(VarId, Value)>) {
        saved
            .into_iter()
            .for_each(|(id, value)| self.put(id, value));
    }

    pub(super) fn read(&mut self, operand: Operand) -> Value {
        match operand.place {
            Place::Constant(Constant::Int(n), _) => self.b.int(n),
            Place::Constant(Constant::Real(x), _) => self.b.float(x),
            Place::Temp(temp) => {
                let variable = self.temp(temp);
                self.b.get(variable)
            }
            Place::Var(id) if is_indirect(&self.program.vars[id]) => {
                let (cell, access, zero) =
                    (self.fetch(id), self.cell_access(operand.ty), self.b.int(0));
                self.b.load(access, cell, zero)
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
                self.b.set(variable, value);
            }
            Place::Var(id) if is_indirect(&self.program.vars[id]) => {
                let cell = self.fetch(id);
                self.store_cell(target.ty, cell, value);
            }
            Place::Var(id) => self.put(id, value),
        }
    }

    fn temp(&mut self, temp: Temp) -> Variable {
        *self
            .temps
            .entry(temp)
            .or_insert_with(|| self.b.variable(ir_type(self.program.temps[temp]), None))
    }

    /// What a variable's home holds: its value, or the address of its cell.
    pub(super) fn fetch(&mut self, id: VarId) -> Value {
        match self.homes[id].expect("its owner has been entered") {
            Home::Local(variable) => self.b.get(variable),
            Home::Cell(global) => self.b.global(global),
            Home::Global(global, access) => {
                let (object, zero) = (self.b.global(global), self.b.int(0));
                self.b.load(access, object, zero)
            }
        }
    }

    fn put(&mut self, id: VarId, value: Value) {
        match self.homes[id].expect("its owner has been entered") {
            Home::Local(variable) => self.b.set(variable, value),
            Home::Cell(_) => unreachable!("a fixed address is never changed"),
            Home::Global(global, access) => {
                let (object, zero) = (self.b.global(global), self.b.int(0));
                self.b.store(access, object, zero, value);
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
        let (access, zero) = (self.cell_access(ty), self.b.int(0));
        self.b.store(access, cell, zero, value);
    }
}
