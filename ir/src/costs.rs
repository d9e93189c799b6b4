//! All that the optimizer knows about a target.

use crate::BinOp;

/// What operations cost on a target, in its own unit, and what it can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Costs {
    pub alu: u32,
    pub multiply: u32,
    pub divide: u32,
    pub branch: u32,
    /// A load or a store.
    pub memory: u32,
    /// A call with its return, without saving anything.
    pub call: u32,
    /// Choosing between two values without a branch.
    pub select: u32,
    /// `==`, `!=` or `<=` as 0 or 1, rather than in a branch.
    pub flag: u32,
    /// A call of `memset` or `memcpy` on a few bytes.
    pub bulk: u32,
    /// What `memcpy` adds for each byte.
    pub copied_byte: u32,
    /// What `printf` and `sprintf` add for each byte that they produce.
    pub formatted_byte: u32,
    /// What they add for each byte of the format.
    pub format_byte: u32,
    /// How many values fit in registers at once.
    pub registers: u32,
    /// The width of a signed immediate operand or offset.
    pub immediate_bits: u32,
    /// Whether a register keeps its value across calls and returns, so that a global can live in one.
    pub shared_registers: bool,
    /// Whether an access can add a scaled index to its object for free.
    pub indexed_access: bool,
    /// Whether the target has `f64` operations of its own.
    pub native_floats: bool,
}

impl Costs {
    pub fn of(&self, op: BinOp) -> u32 {
        match op {
            BinOp::Mul | BinOp::MulHigh | BinOp::MulHighUnsigned => self.multiply,
            _ if op.is_division() => self.divide,
            _ => self.alu,
        }
    }

    pub fn fits_immediate(&self, n: i32) -> bool {
        let unused_bits = 32 - self.immediate_bits;
        let sign_extended = n << unused_bits >> unused_bits;
        sign_extended == n
    }
}
