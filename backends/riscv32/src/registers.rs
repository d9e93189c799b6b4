//! The machine's registers, and the conventions for passing values in them.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// A register. They are numbered in the order in which the allocator takes them, not as the hardware
/// numbers them. So all functions that need few registers leave the same late ones to their
/// callers, and `main` rarely has to save any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reg(u8);

const NAMES: [&str; Reg::COUNT] = [
    "a0", "a1", "a2", "a3", "a4", "a5", "a6", "a7", "t0", "t2", "t3", "t4", "t5", "t6", "ra", "s0",
    "s1", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t1", "zero",
];

impl Reg {
    /// All but `sp`, and `gp` and `tp`, which belong to libc.
    pub const COUNT: usize = 29;
    pub const RA: Reg = Reg(14);
    /// Holds the function that an indirect call goes to.
    pub const TARGET: Reg = Reg(25);
    /// A second scratch register, in a frame so large that an offset needs one.
    pub const FAR_SCRATCH: Reg = Reg(26);
    /// Never holds a value from one step to the next, since `call` and `tail` overwrite it.
    pub const SCRATCH: Reg = Reg(27);
    pub const ZERO: Reg = Reg(28);
    /// How many arguments, or results, travel in registers.
    pub const MAX_PASSED: usize = 24;

    /// The register for the `index`th passed value. The first eight are libc's.
    pub fn passed(index: usize) -> Reg {
        // The sequence skips `ra`, which the call itself writes.
        if index < Reg::RA.index() {
            Reg(index as u8)
        } else {
            Reg(index as u8 + 1)
        }
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for Reg {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(NAMES[self.index()])
    }
}

/// A calling convention: the registers that carry a function's arguments and its results.
pub struct Convention {
    pub args: Vec<Reg>,
    pub results: Vec<Reg>,
}

impl Convention {
    /// The convention of the program's own functions, in which both lists end in the same register.
    /// The optimizer appends a promoted global to both, so that global needs no move at a call.
    pub fn internal(args: usize, results: usize) -> Convention {
        let end = args.max(results);
        Convention {
            args: (end - args..end).map(Reg::passed).collect(),
            results: (end - results..end).map(Reg::passed).collect(),
        }
    }

    /// The convention of libc, in which both lists start at `a0`.
    pub fn standard(args: usize, results: usize) -> Convention {
        Convention {
            args: (0..args).map(Reg::passed).collect(),
            results: (0..results).map(Reg::passed).collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegSet(u32);

impl RegSet {
    pub const EMPTY: RegSet = RegSet(0);
    /// Those that can hold values.
    pub const ALL: RegSet = RegSet((1 << Reg::SCRATCH.0) - 1);
    /// Those that the standard convention lets a callee change.
    pub const CALLER_SAVED: RegSet = RegSet((2 << Reg::RA.0) - 1);

    pub fn of(reg: Reg) -> RegSet {
        RegSet(1 << reg.0)
    }

    pub fn contains(self, reg: Reg) -> bool {
        self.0 >> reg.0 & 1 != 0
    }

    pub fn insert(&mut self, reg: Reg) {
        self.0 |= 1 << reg.0;
    }

    pub fn remove(&mut self, reg: Reg) {
        self.0 &= !(1 << reg.0);
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn first(self) -> Option<Reg> {
        (!self.is_empty()).then(|| Reg(self.0.trailing_zeros() as u8))
    }

    pub fn iter(mut self) -> impl Iterator<Item = Reg> {
        std::iter::from_fn(move || {
            let reg = self.first()?;
            self.remove(reg);
            Some(reg)
        })
    }

    /// Narrows a choice to `reg`, if it is among the choices.
    pub fn prefer(self, reg: Reg) -> RegSet {
        if self.contains(reg) {
            RegSet::of(reg)
        } else {
            self
        }
    }

    /// Narrows a choice to the registers outside `unwanted`, unless that leaves none.
    pub fn avoid(self, unwanted: RegSet) -> RegSet {
        let others = self - unwanted;
        if others.is_empty() { self } else { others }
    }
}

impl FromIterator<Reg> for RegSet {
    fn from_iter<I: IntoIterator<Item = Reg>>(regs: I) -> RegSet {
        let mut set = RegSet::EMPTY;
        for reg in regs {
            set.insert(reg);
        }
        set
    }
}

impl BitOr for RegSet {
    type Output = RegSet;

    fn bitor(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

impl BitOrAssign for RegSet {
    fn bitor_assign(&mut self, other: RegSet) {
        self.0 |= other.0;
    }
}

impl BitAnd for RegSet {
    type Output = RegSet;

    fn bitand(self, other: RegSet) -> RegSet {
        RegSet(self.0 & other.0)
    }
}

impl Sub for RegSet {
    type Output = RegSet;

    fn sub(self, other: RegSet) -> RegSet {
        RegSet(self.0 & !other.0)
    }
}
