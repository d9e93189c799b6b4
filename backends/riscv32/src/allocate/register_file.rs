//! What the registers hold at one point of a function.

use cranelift_entity::packed_option::PackedOption;
use mxc_ir::Value;

use crate::registers::{Reg, RegSet};

/// No value is in two registers.
#[derive(Clone, Copy, Default)]
pub struct RegisterFile {
    values: [PackedOption<Value>; Reg::COUNT],
    pub occupied: RegSet,
    /// The registers whose value is also at its home on every path here, and so needs no store.
    clean: RegSet,
}

/// Whether a value in a register is also at its home, as for a line of a cache.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Clean,
    Dirty,
}

impl RegisterFile {
    /// The value in an occupied register.
    pub fn value_in(&self, reg: Reg) -> Value {
        self.values[reg.index()].unwrap()
    }

    pub fn status(&self, reg: Reg) -> Status {
        if self.clean.contains(reg) {
            Status::Clean
        } else {
            Status::Dirty
        }
    }

    pub fn find(&self, value: Value) -> Option<Reg> {
        self.occupied
            .iter()
            .find(|&reg| self.value_in(reg) == value)
    }

    pub fn holds(&self, value: Value) -> bool {
        self.find(value).is_some()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Reg, Value)> {
        self.occupied.iter().map(|reg| (reg, self.value_in(reg)))
    }

    pub fn put(&mut self, reg: Reg, value: Value, status: Status) {
        self.values[reg.index()] = value.into();
        self.occupied.insert(reg);
        match status {
            Status::Clean => self.clean.insert(reg),
            Status::Dirty => self.clean.remove(reg),
        }
    }

    pub fn free(&mut self, reg: Reg) {
        self.occupied.remove(reg);
    }
}
