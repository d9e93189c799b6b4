//! Finds what a name stands for: a label of the same file, a global one, or a libc function.

use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::object::{Location, Object};
use super::operands::Symbolic;
use super::{AssemblyError, Dialect, Parsed};
use crate::cost::Model;
use crate::sim::libc;

pub(super) struct Symbols<'a> {
    object: &'a Object<'a>,
    dialect: Dialect,
    /// Each with the file that defines it.
    globals: FxHashMap<&'a str, (u32, Location)>,
}

impl<'a> Symbols<'a> {
    pub fn new(object: &'a Object<'a>, dialect: Dialect) -> Result<Self, AssemblyError> {
        let mut globals = FxHashMap::default();
        for &(name, line @ (file, _)) in &object.exports {
            let Some(&location) = object.symbols.get(&(file, name)) else {
                continue;
            };
            if libc::NAMES.contains(&name) && !dialect.is(Model::Ravel) {
                return Err(object.error(
                    line,
                    format!("REIMU allows no global with the name of libc's `{name}`"),
                ));
            }
            let earlier = globals.insert(name, (file, location));
            if earlier.is_some_and(|(other, _)| other != file) {
                return Err(object.error(line, format!("`{name}` is defined in two files")));
            }
        }
        Ok(Symbols {
            object,
            dialect,
            globals,
        })
    }

    pub fn local(&self, file: u32, name: &str) -> Option<Location> {
        self.object.symbols.get(&(file, name)).copied()
    }

    pub fn global(&self, name: &str) -> Parsed<Location> {
        if let Some(&(_, location)) = self.globals.get(name) {
            return Ok(location);
        }
        let Some(index) = libc::NAMES.iter().position(|&known| known == name) else {
            return Err(format!(
                "`{name}` is not defined here, nor under `.globl` in another file"
            ));
        };
        if libc::ONLY_IN_REIMU.contains(&name) {
            self.dialect
                .only_in(Model::Reimu, || format!("ravel's libc has no `{name}`"))?;
        }
        Ok(Location::Libc(index))
    }

    pub fn find(&self, file: u32, name: &str) -> Parsed<Location> {
        match self.local(file, name) {
            Some(location) => Ok(location),
            None => self.global(name),
        }
    }

    pub fn evaluate(&self, layout: &Layout, file: u32, target: Symbolic) -> Parsed<u32> {
        let mut value = layout
            .address(self.find(file, target.name)?)
            .wrapping_add(target.offset);
        if let Some(name) = target.subtracted {
            value = value.wrapping_sub(layout.address(self.find(file, name)?));
        }
        Ok(value)
    }
}
