//! The allocator's copies: moves, spills, reloads and rematerialized constants.

use mxc_ir::Address;

use super::FunctionEmitter;
use crate::allocate::Location;
use crate::emit::data;
use crate::emit::listing::asm;
use crate::machine::{Constant, Imm12};
use crate::registers::Reg;

impl FunctionEmitter<'_, '_> {
    pub(super) fn copy(&mut self, to: Location, from: Location) {
        match (to, from) {
            (Location::Reg(to), Location::Reg(from)) => asm!(self.out.listing, "mv {to}, {from}"),
            (Location::Reg(to), Location::Constant(constant)) => self.constant(to, constant),
            (Location::Reg(to), Location::Slot(slot)) => self.access_slot("lw", to, slot),
            (Location::Slot(slot), Location::Reg(from)) => self.access_slot("sw", from, slot),
            (Location::Slot(slot), Location::Constant(Constant::Int(0))) => {
                self.access_slot("sw", Reg::ZERO, slot);
            }
            (Location::Slot(slot), _) => {
                self.copy(Location::Reg(Reg::SCRATCH), from);
                self.access_slot("sw", Reg::SCRATCH, slot);
            }
            (Location::Constant(_), _) => unreachable!("nothing is copied to a constant"),
        }
    }

    /// Avoids the pseudo-instruction `li`, for which ravel takes two instructions for every negative number.
    pub(super) fn constant(&mut self, reg: Reg, constant: Constant) {
        let listing = &mut self.out.listing;
        match constant {
            Constant::Int(n) => match Imm12::split(n) {
                (0, _) => asm!(listing, "addi {reg}, zero, {n}"),
                (high, low) => {
                    asm!(listing, "lui {reg}, {high}");
                    if low.get() != 0 {
                        asm!(listing, "addi {reg}, {reg}, {}", low.get());
                    }
                }
            },
            Constant::Address(address) => {
                listing.load_address(reg, &data::symbol(self.out.module, address));
            }
            Constant::High(global, offset) => {
                let symbol = data::symbol(self.out.module, Address::Global(global));
                asm!(listing, "lui {reg}, %hi({symbol}+{offset})");
            }
            Constant::Format(format) => {
                self.out.formats.insert(format);
                listing.load_address(reg, &data::format_symbol(format));
            }
            Constant::ReturnTable => {
                let stack = self
                    .return_stack
                    .as_ref()
                    .expect("the table belongs to a return stack");
                listing.load_label(reg, stack.table);
            }
            Constant::Frame(offset) => match (self.frame.objects_start() + offset) as i32 {
                offset @ ..2048 => asm!(listing, "addi {reg}, sp, {offset}"),
                offset => {
                    self.constant(reg, Constant::Int(offset));
                    asm!(self.out.listing, "add {reg}, {reg}, sp");
                }
            },
        }
    }
}
