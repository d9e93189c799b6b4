//! The machine's calling convention.
//!
//! A callee's window starts after its caller's registers, so the caller can write arguments
//! straight into it. One result comes back in the slot that the link names, and several come back
//! in the callee's first registers.

use super::{Loader, slot_of};
use crate::format::{Dest, Operand};
use crate::machine::ops::Op;
use crate::machine::window::{Link, SCRATCH, ZERO};

/// The call operation copies this many arguments itself. Moves before it pass the others.
const INLINE_ARGS: usize = 4;

impl Loader<'_> {
    pub(super) fn call(&mut self, callee: Operand, args: &[Operand], results: &[Dest]) {
        let callee_window = slot_of(self.func.registers);
        for (index, &arg) in (0..).zip(args).skip(INLINE_ARGS) {
            self.copy(callee_window + slot_of(index), arg);
        }
        if !matches!(callee, Operand::Int(_)) {
            // The arguments may take all our scratch slots, but the callee's are still free.
            self.copy(callee_window + u32::from(SCRATCH[0]), callee);
        }
        let mut slots = [ZERO; INLINE_ARGS];
        for (slot, &arg) in slots.iter_mut().zip(args) {
            *slot = self.read(arg);
        }
        let to = match results {
            [only] => slot_of(only.0),
            _ => SCRATCH[0].into(),
        };
        self.write(to, |result| {
            let link = Link::pack(callee_window, result);
            match callee {
                Operand::Int(address) => Op::Call {
                    args: slots,
                    link,
                    entry: address.cast_unsigned() - 1,
                },
                Operand::Reg(_) | Operand::Float(_) => Op::CallIndirect { args: slots, link },
            }
        });
        if results.len() > 1 {
            for (index, result) in (0..).zip(results) {
                self.copy_slot(slot_of(result.0), callee_window + slot_of(index));
            }
        }
    }

    pub(super) fn ret(&mut self, values: &[Operand]) {
        let mut value = ZERO;
        if let [only] = *values {
            value = self.read(only);
        } else {
            // They are gathered past the registers, so that none is overwritten before it is read.
            let past_registers = slot_of(self.func.registers);
            for (index, &operand) in (0..).zip(values) {
                self.copy(past_registers + index, operand);
            }
            for index in 0..values.len() as u32 {
                self.copy_slot(slot_of(index), past_registers + index);
            }
        }
        if self.func.frame_bytes > 0 {
            self.emit(Op::FreeFrame {
                bytes: self.func.frame_bytes,
            });
        }
        self.emit(Op::Return { value });
    }
}
