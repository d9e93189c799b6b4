//! Escape analysis: decides where variables and closures live. Only what can outlive its call goes on the heap.
//!
//! ```text
//! f = { n = 0; g = { n += 1; }; g(); };    `g` is only called, so `n` and `g` stay in the frame of `f`
//! f = { n = 0; => { n += 1; }; };          the closure is returned, so it and `n` go on the heap
//! ```
//!
//! A function is confined to the call that makes it if it declares a variable that is never assigned again, is only
//! ever called, and is captured by confined functions alone.

use cranelift_entity::SecondaryMap;

use crate::ast::ScopeId;
use crate::names::{Names, Var, VarId};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Home {
    /// A register. If it is captured it never changes, so each closure holds a copy.
    #[default]
    Register,
    Global,
    /// A cell, whose address the closures hold.
    Cell(Memory),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Memory {
    Frame,
    #[default]
    Heap,
}

#[derive(Default)]
pub struct Storage {
    pub vars: SecondaryMap<VarId, Home>,
    pub closures: SecondaryMap<ScopeId, Memory>,
}

pub fn assign_storage(names: &Names) -> Storage {
    let mut storage = Storage::default();
    for (id, var) in names.vars.iter() {
        if let Some(function) = var.function
            && is_constant(var)
            && !var.is_copied
        {
            storage.closures[function] = Memory::Frame;
        }
        storage.vars[id] = if var.is_captured && var.is_unique {
            Home::Global
        } else if var.is_captured && !is_constant(var) {
            Home::Cell(Memory::Frame)
        } else {
            Home::Register
        };
    }
    let mut escaping: Vec<ScopeId> = names
        .scopes
        .keys()
        .filter(|&id| storage.closures[id] == Memory::Heap)
        .collect();
    while let Some(function) = escaping.pop() {
        for &var in &names.scopes[function].captures {
            if let Home::Cell(memory) = &mut storage.vars[var] {
                *memory = Memory::Heap;
            }
            if let Some(held) = names.vars[var].function
                && storage.closures[held] == Memory::Frame
            {
                storage.closures[held] = Memory::Heap;
                escaping.push(held);
            }
        }
    }
    storage
}

fn is_constant(var: &Var) -> bool {
    !var.is_reassigned && !var.is_early
}
