//! The classes of instruction and what the two graders charge for them.

use std::fmt;
use std::ops::{AddAssign, Index, IndexMut};
use std::str::FromStr;

/// A grader's table of weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Model {
    #[default]
    Ravel,
    Reimu,
}

impl Model {
    pub fn weight(self, class: Class) -> u64 {
        let (ravel, reimu) = match class {
            Class::Simple => (1, 1),
            Class::IndirectJump => (1, 2),
            Class::Multiply => (4, 4),
            Class::Branch => (8, 10),
            Class::Divide => (8, 20),
            Class::Memory | Class::Spill | Class::Save | Class::LibcIo => (64, 64),
            Class::LibcMemory => (128, 128),
        };
        match self {
            Model::Ravel => ravel,
            Model::Reimu => reimu,
        }
    }
}

impl FromStr for Model {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "ravel" => Ok(Model::Ravel),
            "reimu" => Ok(Model::Reimu),
            _ => Err("expected `ravel` or `reimu`".into()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Simple,
    IndirectJump,
    Multiply,
    Branch,
    Divide,
    /// A load or store that the program itself asked for.
    Memory,
    /// An access marked `# spill`.
    Spill,
    /// An access marked `# save`.
    Save,
    LibcIo,
    LibcMemory,
}

impl Class {
    pub const ALL: [Class; 10] = [
        Class::Simple,
        Class::IndirectJump,
        Class::Multiply,
        Class::Branch,
        Class::Divide,
        Class::Memory,
        Class::Spill,
        Class::Save,
        Class::LibcIo,
        Class::LibcMemory,
    ];
}

/// How often each class ran.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts([u64; Class::ALL.len()]);

impl Counts {
    pub fn cycles(&self, model: Model) -> u64 {
        self.cycles_of(&Class::ALL, model)
    }

    pub fn cycles_of(&self, classes: &[Class], model: Model) -> u64 {
        classes.iter().map(|&class| self[class] * model.weight(class)).sum()
    }

    /// The counts under ravel's names, in ravel's order.
    pub fn columns(&self) -> [(&'static str, u64); 7] {
        [
            ("simple", self[Class::Simple] + self[Class::IndirectJump]),
            ("mul", self[Class::Multiply]),
            ("br", self[Class::Branch]),
            ("div", self[Class::Divide]),
            ("mem", self[Class::Memory] + self[Class::Spill] + self[Class::Save]),
            ("libcIO", self[Class::LibcIo]),
            ("libcMem", self[Class::LibcMemory]),
        ]
    }

    /// The two lines that end a simulation: the cycles, then the counts by class.
    pub fn summary(&self, model: Model) -> impl fmt::Display {
        let columns = self.columns().map(|(name, count)| format!("{name}: {count}"));
        format!("cycles: {}\n{}", self.cycles(model), columns.join("  "))
    }
}

impl Index<Class> for Counts {
    type Output = u64;

    fn index(&self, class: Class) -> &u64 {
        &self.0[class as usize]
    }
}

impl IndexMut<Class> for Counts {
    fn index_mut(&mut self, class: Class) -> &mut u64 {
        &mut self.0[class as usize]
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        for class in Class::ALL {
            self[class] += other[class];
        }
    }
}
