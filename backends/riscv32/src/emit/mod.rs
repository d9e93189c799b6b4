//! Prints the program: its functions, the code that starts and ends it, and its data.

mod data;
mod function;
mod layout;
mod listing;
mod trail;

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
    /// Whether `main` is a wrapper that can be returned to from anywhere, rather than the entry function itself.
    pub has_wrapper: bool,
    /// Prints a message, then exits.
    fault: Label,
    /// Returns from `main`, from any depth.
    exit: Label,
    /// Where the entry function goes when it is done.
    returned: Label,
    /// All frames together, which bounds what the calls between two stack checks can take.
    frame_bytes: u32,
    /// What any prologue saves. A fault or an exit skips the epilogue that would restore it.
    saved: RegSet,
}

impl<'a> Emitter<'a> {
    pub fn new(module: &'a mut Module) -> Emitter<'a> {
        let mut ops = module
            .defined()
            .flat_map(|(_, func)| func.placed_insts().map(|(_, inst)| func.insts[inst].op));
        let stops = ops.any(|op| {
            matches!(
                op,
                Op::Check(_) | Op::Host(Host::Exit | Host::StackRoots | Host::StackBase)
            )
        });
        let has_wrapper = stops || module.tables.checks;
        drop(ops);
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
        let (fault, exit, returned) = (listing.label(), listing.label(), listing.label());
        Emitter {
            module,
            listing,
            func_labels,
            formats: BTreeSet::new(),
            has_wrapper,
            fault,
            exit,
            returned,
            frame_bytes: 0,
            saved: RegSet::EMPTY,
        }
    }

    /// `clobbers` are those of the entry function.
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
        listing.write(0, format_args!("# line 0 main"));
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
