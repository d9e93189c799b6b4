//! The classes of instruction and what the two graders charge for them.

use std::ops::AddAssign;
use std::str::FromStr;

/// How many of a summary's counts both graders have.
pub(crate) const COMMON_COLUMNS: usize = 7;

/// The grader whose assembler, libc and weights are modelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Model {
    #[default]
    Ravel,
    Reimu,
}

impl Model {
    /// What one instruction or call costs. REIMU has no flat price for libc: each function computes its own.
    pub(crate) fn weight(self, class: Class) -> u64 {
        let (ravel, reimu) = match class {
            Class::Simple | Class::Jump => (1, 1),
            Class::IndirectJump => (1, 2),
            Class::Multiply => (4, 4),
            Class::Branch => (8, 10),
            Class::Divide => (8, 20),
            Class::Memory | Class::Spill | Class::Save => (64, 64),
            Class::LibcIo => (64, 0),
            Class::LibcMemory | Class::LibcOperation => (128, 0),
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
    Jump,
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
    /// Only REIMU tells the string and block functions from the allocator.
    LibcOperation,
}

impl Class {
    pub const ALL: [Class; 12] = [
        Class::Simple,
        Class::Jump,
        Class::IndirectJump,
        Class::Multiply,
        Class::Branch,
        Class::Divide,
        Class::Memory,
        Class::Spill,
        Class::Save,
        Class::LibcIo,
        Class::LibcMemory,
        Class::LibcOperation,
    ];
    pub const LIBC: [Class; 3] = [Class::LibcIo, Class::LibcMemory, Class::LibcOperation];
}

/// How often each class ran, and what that cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    times: [u64; Class::ALL.len()],
    cycles: [u64; Class::ALL.len()],
}

impl Counts {
    pub(crate) fn add(&mut self, class: Class, times: u64, cycles: u64) {
        self.times[class as usize] += times;
        self.cycles[class as usize] += cycles;
    }

    pub fn cycles(&self) -> u64 {
        self.cycles_of(&Class::ALL)
    }

    pub fn cycles_of(&self, classes: &[Class]) -> u64 {
        classes
            .iter()
            .map(|&class| self.cycles[class as usize])
            .sum()
    }

    fn times_of(&self, classes: &[Class]) -> u64 {
        classes
            .iter()
            .map(|&class| self.times[class as usize])
            .sum()
    }

    /// The counts that both graders have, under ravel's names and in ravel's order. Then come REIMU's own.
    pub(crate) fn columns(&self, model: Model) -> Vec<(&'static str, u64)> {
        let simple = match model {
            Model::Ravel => self.times_of(&[Class::Simple, Class::Jump, Class::IndirectJump]),
            Model::Reimu => self.times_of(&[Class::Simple]),
        };
        let common: [_; COMMON_COLUMNS] = [
            ("simple", simple),
            ("mul", self.times_of(&[Class::Multiply])),
            ("br", self.times_of(&[Class::Branch])),
            ("div", self.times_of(&[Class::Divide])),
            (
                "mem",
                self.times_of(&[Class::Memory, Class::Spill, Class::Save]),
            ),
            ("libcIO", self.times_of(&[Class::LibcIo])),
            ("libcMem", self.times_of(&[Class::LibcMemory])),
        ];
        let mut columns = common.to_vec();
        if model == Model::Reimu {
            columns.extend([
                ("libcOp", self.times_of(&[Class::LibcOperation])),
                ("jump", self.times_of(&[Class::Jump])),
                ("jalr", self.times_of(&[Class::IndirectJump])),
                ("libcCycles", self.cycles_of(&Class::LIBC)),
            ]);
        }
        columns
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        for class in Class::ALL {
            self.add(
                class,
                other.times[class as usize],
                other.cycles[class as usize],
            );
        }
    }
}
