//! The code for the calls and returns of a function that has a [`Trail`].

use super::listing::{Label, Listing, asm};
use crate::registers::Reg;
use crate::trail::Trail;

pub struct TrailEmitter {
    trail: Trail,
    /// Where the function's own calls enter it, and the place after the test for a full trail.
    inner: Label,
    body: Label,
    full: Label,
    pub table: Label,
    /// Where each of those calls goes on.
    places: Vec<Label>,
}

impl TrailEmitter {
    /// Comes before the prologue.
    pub fn enter(trail: Trail, listing: &mut Listing) -> TrailEmitter {
        let [inner, body, full, table] = std::array::from_fn(|_| listing.label());
        asm!(listing, "mv {}, ra", Trail::LINK);
        asm!(
            listing,
            "addi {}, zero, {}",
            Trail::REG,
            trail.start(Trail::OUTSIDE)
        );
        listing.jump(body);
        listing.place(inner);
        listing.branch("blt", Trail::REG, Reg::ZERO, full);
        listing.place(body);
        TrailEmitter {
            trail,
            inner,
            body,
            full,
            table,
            places: Vec::new(),
        }
    }

    pub fn call(&mut self, listing: &mut Listing) {
        asm!(listing, "slli {0}, {0}, {1}", Trail::REG, self.trail.bits);
        asm!(
            listing,
            "ori {0}, {0}, {1}",
            Trail::REG,
            Trail::FIRST_CALL as usize + self.places.len()
        );
        listing.call(self.inner);
        let place = listing.label();
        listing.place(place);
        self.places.push(place);
    }

    pub fn ret(&self, listing: &mut Listing, table: Reg) {
        asm!(
            listing,
            "andi {}, {}, {}",
            Reg::SCRATCH,
            Trail::REG,
            (1 << self.trail.bits) - 1
        );
        asm!(listing, "srli {0}, {0}, {1}", Trail::REG, self.trail.bits);
        asm!(listing, "slli {0}, {0}, 2", Reg::SCRATCH);
        asm!(listing, "add {0}, {0}, {table}", Reg::SCRATCH);
        asm!(listing, "jr {}", Reg::SCRATCH);
    }

    /// Comes after the function's blocks.
    pub fn finish(&self, listing: &mut Listing) {
        let resume = listing.label();
        listing.place(self.full);
        asm!(listing, "addi sp, sp, -16");
        asm!(listing, "sw {}, 0(sp) # save", Trail::REG);
        asm!(
            listing,
            "addi {}, zero, {}",
            Trail::REG,
            self.trail.start(Trail::RESUME)
        );
        listing.call(self.body);
        listing.place(resume);
        asm!(listing, "lw {}, 0(sp) # save", Trail::REG);
        asm!(listing, "addi sp, sp, 16");
        listing.load_label(Reg::RA, self.table);
        self.ret(listing, Reg::RA);
        listing.place(self.table);
        asm!(listing, "jr {}", Trail::LINK);
        std::iter::once(&resume)
            .chain(&self.places)
            .for_each(|&place| listing.jump(place));
    }
}
