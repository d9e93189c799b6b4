//! The machine's registers, and the conventions for passing values in them.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// A register. They are numbered in the order in which the allocator takes them, not as the hardware does: a function
/// that needs few then leaves the same, later ones to all its callers, and `main` rarely has to save any.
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
        Reg(index as u8 + u8::from(index >= Reg::RA.index()))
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

/// The registers of a function's parameters and of its results.
///
/// Both lists end in the same register. The optimizer appends a global that lives in a register to both, so it stays put.
pub fn convention(params: usize, results: usize) -> (Vec<Reg>, Vec<Reg>) {
    let end = params.max(results);
    (
        (end - params..end).map(Reg::passed).collect(),
        (end - results..end).map(Reg::passed).collect(),
    )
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

    pub fn set(&mut self, reg: Reg, present: bool) {
        *self = if present {
            *self | RegSet::of(reg)
        } else {
            *self - RegSet::of(reg)
        };
    }

    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn first(self) -> Option<Reg> {
        (self.0 != 0).then(|| Reg(self.0.trailing_zeros() as u8))
    }

    pub fn iter(mut self) -> impl Iterator<Item = Reg> {
        std::iter::from_fn(move || self.first().inspect(|&reg| self.set(reg, false)))
    }

    /// The part that is also in `preferred`, or everything if there is none.
    pub fn prefer(self, preferred: RegSet) -> RegSet {
        if self & preferred == RegSet::EMPTY {
            self
        } else {
            self & preferred
        }
    }
}

impl FromIterator<Reg> for RegSet {
    fn from_iter<I: IntoIterator<Item = Reg>>(regs: I) -> RegSet {
        regs.into_iter()
            .map(RegSet::of)
            .fold(RegSet::EMPTY, BitOr::bitor)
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
