//! The stack frame: its layout, the prologue and the epilogue, and access to spill slots.

use mxc_ir::{HashMap, Pos};

use super::FunctionEmitter;
use crate::allocate::Slot;
use crate::emit::STACK_LIMIT;
use crate::emit::listing::asm;
use crate::machine::{Constant, Imm12};
use crate::registers::{Reg, RegSet};
use crate::return_stack::ReturnStack;

/// With more slots than this, an offset may not fit an instruction and [`Reg::FAR_SCRATCH`] must be kept free.
pub const MAX_NEAR_SLOTS: usize = 512 - Reg::COUNT;

/// From the stack pointer up, a frame holds the saved registers, the spill slots and the objects.
pub struct Frame {
    /// The registers that the prologue saves and each return restores.
    pub saved: RegSet,
    pub slots: HashMap<Slot, u32>,
    /// Whether the prologue checks for stack overflow.
    pub checks_overflow: bool,
    pub return_stack: Option<ReturnStack>,
}

impl Frame {
    pub(super) fn objects_start(&self) -> u32 {
        4 * (self.saved.count() + self.slots.len()) as u32
    }

    pub(super) fn size(&self, object_bytes: u32) -> u32 {
        let bytes = self.objects_start() + object_bytes;
        // An endless recursion may have nothing to save, and must still run out of stack.
        let least = if self.checks_overflow { 1 } else { 0 };
        bytes.max(least).next_multiple_of(16)
    }
}

impl FunctionEmitter<'_, '_> {
    pub(super) fn prologue(&mut self, pos: Pos) {
        self.mark_source_line(pos);
        self.add_to_sp(-(self.frame_bytes as i32));
        if self.frame.checks_overflow {
            let message = self.out.module.tables.format("stack overflow");
            let overflow = self.add_stub(message, &[], pos);
            let listing = &mut self.out.listing;
            listing.load_address(Reg::SCRATCH, STACK_LIMIT);
            asm!(listing, "sltu {0}, sp, {0}", Reg::SCRATCH);
            listing.branch("bne", Reg::SCRATCH, Reg::ZERO, overflow);
        }
        self.access_saved_registers("sw");
    }

    pub(super) fn epilogue(&mut self) {
        self.access_saved_registers("lw");
        self.add_to_sp(self.frame_bytes as i32);
    }

    fn access_saved_registers(&mut self, mnemonic: &str) {
        for (reg, offset) in self.frame.saved.iter().zip((0..).step_by(4)) {
            asm!(self.out.listing, "{mnemonic} {reg}, {offset}(sp) # save");
        }
    }

    fn add_to_sp(&mut self, bytes: i32) {
        if Imm12::new(bytes.into()).is_none() {
            self.constant(Reg::SCRATCH, Constant::Int(bytes));
            asm!(self.out.listing, "add sp, sp, {}", Reg::SCRATCH);
        } else if bytes != 0 {
            asm!(self.out.listing, "addi sp, sp, {bytes}");
        }
    }

    pub(super) fn access_slot(&mut self, mnemonic: &str, reg: Reg, slot: Slot) {
        let offset = 4 * (self.frame.saved.count() as i32 + self.frame.slots[&slot] as i32);
        match Imm12::split(offset) {
            (0, _) => asm!(self.out.listing, "{mnemonic} {reg}, {offset}(sp) # spill"),
            (high, low) => {
                let base = Reg::FAR_SCRATCH;
                asm!(self.out.listing, "lui {base}, {high}");
                asm!(self.out.listing, "add {base}, {base}, sp");
                asm!(
                    self.out.listing,
                    "{mnemonic} {reg}, {}({base}) # spill",
                    low.get()
                );
            }
        }
    }
}
