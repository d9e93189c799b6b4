//! Code emission: prints the program's functions, the code that starts and ends it, and its data.
//!
//! `layout` orders a function's blocks, `function` turns them into lines of a `listing`, and the
//! listing becomes text after branch relaxation. Needs allocated functions. The trap is that three
//! assemblers read the output (ravel's, REIMU's and GNU `as`), so it uses only what all read alike.

mod data;
mod function;
mod layout;
mod listing;
mod return_stack;

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use cranelift_entity::SecondaryMap;
use mxc_ir::{Address, FormatId, FuncId, Host, Module, Op};

use crate::registers::{Reg, RegSet};
pub use function::{Frame, MAX_NEAR_SLOTS};
use listing::{Label, Listing, asm};

/// The stack of a program with checks: room for a million frames of sixteen words.
const STACK_BYTES: u32 = 64 << 20;
/// What is left of that stack when an overflow is reported, for libc to print it.
const LIBC_STACK_BYTES: u32 = 64 << 10;
const FAULT_STATUS: i32 = 70;

/// Where `main` keeps its stack pointer, for an exit from any depth.
const MAIN_FRAME: &str = ".Lmain_frame";
const STACK_LIMIT: &str = ".Lstack_limit";
const STACK_TOP: &str = ".Lstack_top";

pub struct Emitter<'a> {
    pub module: &'a mut Module,
    listing: Listing,
    func_labels: SecondaryMap<FuncId, Label>,
    formats: BTreeSet<FormatId>,
    /// Whether `main` is a wrapper around the entry function, so that any depth can exit through it.
    pub has_wrapper: bool,
    /// Prints a message, then exits.
    fault: Label,
    /// Returns from `main`, from any depth.
    exit: Label,
    /// Where the entry function goes when it is done.
    returned: Label,
    /// The sum of all frames, which bounds the stack that is used between two overflow checks.
    frame_bytes: u32,
    /// What any prologue saves. A fault or an exit skips the epilogue that would restore it.
    saved: RegSet,
}

impl<'a> Emitter<'a> {
    pub fn new(module: &'a mut Module) -> Emitter<'a> {
        let has_wrapper = needs_wrapper(module);
        let mut listing = Listing::default();
        let mut func_labels = SecondaryMap::new();
        for (id, _) in module.defined() {
            let is_main = id == module.entry && !has_wrapper;
            let name = if is_main {
                "main".to_owned()
            } else {
                data::symbol(module, Address::Func(id))
            };
            func_labels[id] = listing.named_label(name);
        }
        Emitter {
            module,
            fault: listing.label(),
            exit: listing.label(),
            returned: listing.label(),
            listing,
            func_labels,
            formats: BTreeSet::new(),
            has_wrapper,
            frame_bytes: 0,
            saved: RegSet::EMPTY,
        }
    }

    /// Returns the whole file, given the registers that the entry function clobbers.
    pub fn finish(mut self, clobbers: RegSet) -> String {
        if self.has_wrapper {
            self.wrapper((clobbers | self.saved) - RegSet::CALLER_SAVED);
        }
        let mut out = String::new();
        self.print(&mut out)
            .expect("writing to a string cannot fail");
        out
    }

    fn print(&self, out: &mut String) -> fmt::Result {
        writeln!(out, "\t.text\n\t.globl main")?;
        self.listing.print(out)?;
        let formats: Vec<FormatId> = self.formats.iter().copied().collect();
        let globals: Vec<_> = self.module.used_globals().into_iter().collect();
        data::print(out, self.module, &globals, &formats)?;
        if self.has_wrapper {
            writeln!(out, "{MAIN_FRAME}:\n\t.zero 4")?;
        }
        if self.module.tables.checks {
            writeln!(out, "\t.p2align 4")?;
            data::print_zeros(out, (LIBC_STACK_BYTES + self.frame_bytes) as usize)?;
            writeln!(out, "{STACK_LIMIT}:")?;
            data::print_zeros(out, STACK_BYTES as usize)?;
            writeln!(out, "{STACK_TOP}:\n\t.zero 4")?;
        }
        Ok(())
    }

    /// The graders have no `exit`: a program ends by returning from `main` with the caller's registers restored.
    fn wrapper(&mut self, saved: RegSet) {
        let listing = &mut self.listing;
        let main = listing.named_label("main".to_owned());
        listing.comment(format_args!("line 0 main"));
        listing.place(main);
        let saved: Vec<(Reg, u32)> = saved
            .iter()
            .chain([Reg::RA])
            .zip((0..).step_by(4))
            .collect();
        asm!(listing, "addi sp, sp, -64");
        for (reg, offset) in &saved {
            asm!(listing, "sw {reg}, {offset}(sp) # save");
        }
        asm!(listing, "lui t1, %hi({MAIN_FRAME})");
        asm!(listing, "sw sp, %lo({MAIN_FRAME})(t1) # save");
        let has_own_stack = self.module.tables.checks;
        if has_own_stack {
            listing.load_address("t1", STACK_TOP);
            asm!(listing, "mv sp, t1");
        }
        listing.jump(self.func_labels[self.module.entry]);

        listing.place(self.fault);
        listing.call_libc("printf");
        asm!(listing, "addi a0, zero, {FAULT_STATUS}");
        listing.place(self.exit);
        if has_own_stack {
            listing.place(self.returned);
        }
        asm!(listing, "lui t1, %hi({MAIN_FRAME})");
        asm!(listing, "lw sp, %lo({MAIN_FRAME})(t1) # save");
        if !has_own_stack {
            listing.place(self.returned);
        }
        for (reg, offset) in &saved {
            asm!(listing, "lw {reg}, {offset}(sp) # save");
        }
        asm!(listing, "addi sp, sp, 64");
        asm!(listing, "ret");
    }
}

/// Whether the program may end from any depth, or must know where its stack starts.
fn needs_wrapper(module: &Module) -> bool {
    if module.tables.checks {
        return true;
    }
    for (_, func) in module.defined() {
        for (_, inst) in func.placed_insts() {
            if let Op::Check(_) | Op::Host(Host::Exit | Host::StackRoots | Host::StackBase) =
                func.insts[inst].op
            {
                return true;
            }
        }
    }
    false
}
