//! RV32IMA's registers and instructions, in the decoded form that the assembler writes and the simulator runs.

use crate::cost::Class;

pub(crate) type Reg = u8;
pub(crate) const ZERO: Reg = 0;
pub(crate) const RA: Reg = 1;
pub(crate) const SP: Reg = 2;
pub(crate) const T1: Reg = 6;
pub(crate) const A0: Reg = 10;
/// Stands for `zero` as a destination, so that no instruction needs to test for it.
pub(crate) const DISCARD: Reg = 32;

pub(crate) const REGISTER_NAMES: [&str; 32] = [
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", "a0", "a1", "a2", "a3", "a4",
    "a5", "a6", "a7", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t3", "t4",
    "t5", "t6",
];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Inst {
    pub op: Op,
    pub rd: Reg,
    pub rs1: Reg,
    pub rs2: Reg,
    /// For a branch or `jal`, the index of the target.
    pub imm: u32,
}

impl Inst {
    pub fn new(op: Op, rd: Reg, rs1: Reg, rs2: Reg, imm: u32) -> Inst {
        Inst {
            op,
            rd: if rd == ZERO { DISCARD } else { rd },
            rs1,
            rs2,
            imm,
        }
    }

    /// An entry of the code that has no operands.
    pub fn marker(op: Op) -> Inst {
        Inst::new(op, ZERO, ZERO, ZERO, 0)
    }

    pub fn is_return(self) -> bool {
        self.op == Op::Jalr && self.rd == DISCARD && self.rs1 == RA
    }
}

#[rustfmt::skip]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    /// `lui` and `auipc`, whose results the linker knows.
    Constant,
    Add, Sub, Sll, Slt, Sltu, Xor, Srl, Sra, Or, And,
    Addi, Slli, Slti, Sltiu, Xori, Srli, Srai, Ori, Andi,
    Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu,
    Lb, Lh, Lw, Lbu, Lhu, Sb, Sh, Sw,
    Beq, Bne, Blt, Bge, Bltu, Bgeu, Jal, Jalr,
    /// The immediate indexes `Atomic::ALL`.
    Atomic,
    /// The entry of the libc function that the immediate indexes.
    Libc,
    /// Where `main` returns to.
    Exit,
    /// Follows the last instruction.
    EndOfText,
    /// A word of the text that holds alignment or data.
    Padding,
}

impl Op {
    pub fn class(self) -> Option<Class> {
        use Op::*;
        Some(match self {
            Constant | Add | Sub | Sll | Slt | Sltu | Xor | Srl | Sra | Or | And => Class::Simple,
            Addi | Slli | Slti | Sltiu | Xori | Srli | Srai | Ori | Andi => Class::Simple,
            Jal => Class::Jump,
            Jalr => Class::IndirectJump,
            Mul | Mulh | Mulhsu | Mulhu => Class::Multiply,
            Div | Divu | Rem | Remu => Class::Divide,
            Lb | Lh | Lw | Lbu | Lhu | Sb | Sh | Sw | Atomic => Class::Memory,
            Beq | Bne | Blt | Bge | Bltu | Bgeu => Class::Branch,
            Libc | Exit | EndOfText | Padding => return None,
        })
    }

    /// Whether the immediate is the index of an instruction.
    pub fn has_target(self) -> bool {
        self == Op::Jal || self.class() == Some(Class::Branch)
    }
}

/// An instruction of the A extension.
#[derive(Clone, Copy)]
pub(crate) enum Atomic {
    LoadReserved,
    StoreConditional,
    /// Stores a function of the old word and the operand.
    Modify(fn(u32, u32) -> u32),
}

impl Atomic {
    pub const ALL: [(&str, Atomic); 11] = [
        ("lr.w", Atomic::LoadReserved),
        ("sc.w", Atomic::StoreConditional),
        ("amoswap.w", Atomic::Modify(|_, b| b)),
        ("amoadd.w", Atomic::Modify(u32::wrapping_add)),
        ("amoxor.w", Atomic::Modify(|a, b| a ^ b)),
        ("amoand.w", Atomic::Modify(|a, b| a & b)),
        ("amoor.w", Atomic::Modify(|a, b| a | b)),
        (
            "amomin.w",
            Atomic::Modify(|a, b| (a as i32).min(b as i32) as u32),
        ),
        (
            "amomax.w",
            Atomic::Modify(|a, b| (a as i32).max(b as i32) as u32),
        ),
        ("amominu.w", Atomic::Modify(u32::min)),
        ("amomaxu.w", Atomic::Modify(u32::max)),
    ];
}
