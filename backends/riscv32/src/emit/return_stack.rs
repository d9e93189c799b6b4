//! The code for the calls and returns of a function that has a [`ReturnStack`].

use super::listing::{Label, Listing, asm};
use crate::registers::Reg;
use crate::return_stack::ReturnStack;

const STACK: Reg = ReturnStack::REG;

pub struct ReturnStackEmitter {
    stack: ReturnStack,
    /// Where the function's calls of itself enter it, and test for overflow.
    recursive_entry: Label,
    /// The prologue, which follows that test.
    body: Label,
    overflow: Label,
    /// One jump for each return site, in the order of their numbers.
    pub table: Label,
    /// The return sites after the function's calls of itself.
    call_sites: Vec<Label>,
}

impl ReturnStackEmitter {
    /// Emits the two entries, which come before the prologue.
    pub fn enter(stack: ReturnStack, listing: &mut Listing) -> ReturnStackEmitter {
        let emitter = ReturnStackEmitter {
            stack,
            recursive_entry: listing.label(),
            body: listing.label(),
            overflow: listing.label(),
            table: listing.label(),
            call_sites: Vec::new(),
        };
        let initial = stack.holding(ReturnStack::OUTSIDE);
        asm!(listing, "mv {}, ra", ReturnStack::LINK);
        asm!(listing, "addi {STACK}, zero, {initial}");
        listing.jump(emitter.body);
        listing.place(emitter.recursive_entry);
        listing.branch("blt", STACK, Reg::ZERO, emitter.overflow);
        listing.place(emitter.body);
        emitter
    }

    /// Pushes a new site's number, and enters the function again.
    pub fn call(&mut self, listing: &mut Listing) {
        let number = ReturnStack::FIRST_CALL as usize + self.call_sites.len();
        asm!(listing, "slli {STACK}, {STACK}, {}", self.stack.bits);
        asm!(listing, "ori {STACK}, {STACK}, {number}");
        listing.call(self.recursive_entry);
        let site = listing.label();
        listing.place(site);
        self.call_sites.push(site);
    }

    /// Pops a site's number, and jumps through the table, whose address is in `table`.
    pub fn ret(&self, listing: &mut Listing, table: Reg) {
        let site = Reg::SCRATCH;
        let mask = (1 << self.stack.bits) - 1;
        asm!(listing, "andi {site}, {STACK}, {mask}");
        asm!(listing, "srli {STACK}, {STACK}, {}", self.stack.bits);
        asm!(listing, "slli {site}, {site}, 2");
        asm!(listing, "add {site}, {site}, {table}");
        asm!(listing, "jr {site}");
    }

    /// Emits the code for an overflow and then the table, which come after the function's blocks.
    pub fn finish(&self, listing: &mut Listing) {
        let reload = listing.label();
        let fresh = self.stack.holding(ReturnStack::RELOAD);
        listing.place(self.overflow);
        asm!(listing, "addi sp, sp, -16");
        asm!(listing, "sw {STACK}, 0(sp) # save");
        asm!(listing, "addi {STACK}, zero, {fresh}");
        listing.call(self.body);

        listing.place(reload);
        asm!(listing, "lw {STACK}, 0(sp) # save");
        asm!(listing, "addi sp, sp, 16");
        listing.load_label(Reg::RA, self.table);
        self.ret(listing, Reg::RA);

        listing.place(self.table);
        asm!(listing, "jr {}", ReturnStack::LINK);
        listing.jump(reload);
        for &site in &self.call_sites {
            listing.jump(site);
        }
    }
}
