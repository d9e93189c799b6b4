//! Chooses the addressing mode and the operation for a load or a store.

use mxc_ir::Width;

use super::{FarSlot, Loader};
use crate::format::{Location, MEMORY_START, Operand};
use crate::machine::ops::Op;
use crate::machine::window::{Slot, ZERO};

#[derive(Clone, Copy)]
enum Mode {
    /// A word at `a + offset`.
    Field,
    /// A word at `a + 4 * b + offset`.
    Element,
    /// Any width at `a + b + offset`.
    Sum(Width),
}

struct Address {
    mode: Mode,
    a: Slot,
    b: Slot,
    offset: u32,
}

impl Loader<'_> {
    #[rustfmt::skip]
    pub(super) fn load(&mut self, width: Width, to: FarSlot, at: &Location) {
        let Address { mode, a, b, offset } = self.address(width, at);
        self.write(to, |to| match mode {
            Mode::Field              => Op::Load { to, object: a, offset },
            Mode::Element            => Op::LoadElement { to, array: a, index: b, offset },
            Mode::Sum(Width::Word)   => Op::LoadWord { to, a, b, offset },
            Mode::Sum(Width::Byte)   => Op::LoadByte { to, a, b, offset },
            Mode::Sum(Width::Double) => Op::LoadDouble { to, a, b, offset },
        });
    }

    #[rustfmt::skip]
    pub(super) fn store(&mut self, width: Width, at: &Location, value: Operand) {
        let value = self.read(value);
        let Address { mode, a, b, offset } = self.address(width, at);
        self.emit(match mode {
            Mode::Field              => Op::Store { value, object: a, offset },
            Mode::Element            => Op::StoreElement { value, array: a, index: b, offset },
            Mode::Sum(Width::Word)   => Op::StoreWord { value, a, b, offset },
            Mode::Sum(Width::Byte)   => Op::StoreByte { value, a, b, offset },
            Mode::Sum(Width::Double) => Op::StoreDouble { value, a, b, offset },
        });
    }

    fn address(&mut self, width: Width, at: &Location) -> Address {
        // A constant base or index goes into the offset, and leaves its slot as zero.
        let mut offset = at.offset.cast_unsigned().wrapping_sub(MEMORY_START);
        let mut a = ZERO;
        let mut b = ZERO;
        match at.base {
            Operand::Int(n) => offset = offset.wrapping_add(n.cast_unsigned()),
            base => a = self.read(base),
        }
        match at.index {
            Operand::Int(n) => offset = offset.wrapping_add(n.cast_unsigned() << at.shift),
            index => b = self.read(index),
        }
        let mode = match width {
            Width::Word if b == ZERO => Mode::Field,
            Width::Word if at.shift == 2 => Mode::Element,
            _ => {
                b = self.shifted(b, at.shift);
                Mode::Sum(width)
            }
        };
        Address { mode, a, b, offset }
    }

    /// A slot that holds `index << shift`.
    fn shifted(&mut self, index: Slot, shift: u8) -> Slot {
        if index == ZERO || shift == 0 {
            return index;
        }
        let to = self.scratch();
        self.emit(Op::MulImm {
            to,
            a: index,
            n: 1 << shift,
        });
        to
    }
}
