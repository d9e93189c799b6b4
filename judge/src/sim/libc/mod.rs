//! The libc that a simulator provides in place of real code: ravel's, or REIMU's.

mod formats;
mod input;
mod ravel;
mod reimu;

use std::io::{self, BufRead, Write};

use super::fault::{Cause, Trap};
use super::memory::Memory;
use crate::cost::{Class, Model};
use crate::program::{Mode, Program};
use input::Input;

/// In the order of REIMU's entries.
pub(crate) const NAMES: [&str; 19] = [
    "puts", "putchar", "printf", "sprintf", "getchar", "scanf", "sscanf", "malloc", "calloc",
    "realloc", "free", "memset", "memcmp", "memcpy", "memmove", "strcpy", "strlen", "strcat",
    "strcmp",
];
/// ravel lacks `getchar` too, but the languages that must see white space cannot do without it.
pub(crate) const ONLY_IN_REIMU: [&str; 3] = ["realloc", "memcmp", "memmove"];

/// What strict mode puts where a real libc leaves anything.
const POISON: u8 = 0xa5;
/// How much of the stack strict mode overwrites at a call.
const FRAME_BYTES: u32 = 64;
/// What the psABI asks of `sp` at a call.
const STACK_ALIGNMENT: u32 = 16;

pub(super) enum Error {
    Trap(Trap),
    Io(io::Error),
}

impl From<Trap> for Error {
    fn from(trap: Trap) -> Self {
        Error::Trap(trap)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Error::Io(error)
    }
}

fn misuse(message: impl Into<String>) -> Error {
    Error::Trap(Cause::Other.trap(message))
}

/// What libc keeps between calls.
pub(super) struct Libc<'a> {
    model: Model,
    mode: Mode,
    input: Input<'a>,
    output: &'a mut dyn Write,
    /// Where the next block goes in ravel, and where it goes in REIMU.
    next_ravel_block: u32,
    next_reimu_block: u64,
    /// What REIMU's `%s` stores when it finds no word.
    last_word: Vec<u8>,
}

/// A call's result and its charge.
pub(super) struct Returned {
    pub result: u32,
    pub class: Class,
    /// What it adds to the count of its class.
    pub times: u64,
    pub cycles: u64,
}

struct Call<'a, 'b> {
    libc: &'a mut Libc<'b>,
    memory: &'a mut Memory,
    arguments: [u32; 8],
}

impl<'a> Libc<'a> {
    pub fn new(program: &Program, input: &'a mut dyn BufRead, output: &'a mut dyn Write) -> Self {
        let model = program.model;
        let mode = program.mode;
        let heap = program.sections.heap;
        Libc {
            model,
            mode,
            input: Input::new(input),
            output,
            // ravel aligns blocks to 2 bytes only. Strict mode shows that from the first block on.
            next_ravel_block: if mode == Mode::Strict { heap + 2 } else { heap },
            next_reimu_block: u64::from(heap) + reimu::FIRST_BLOCK,
            last_word: Vec::new(),
        }
    }

    pub fn call(
        &mut self,
        name: &str,
        memory: &mut Memory,
        arguments: [u32; 8],
        sp: u32,
    ) -> Result<Returned, Error> {
        memory.reach_stack(sp, sp);
        let mut call = Call {
            libc: self,
            memory,
            arguments,
        };
        if call.is_strict() {
            if !sp.is_multiple_of(STACK_ALIGNMENT) {
                return Err(misuse(format!(
                    "`sp` is {sp:#x}, and a real libc needs a multiple of {STACK_ALIGNMENT}"
                )));
            }
            match name {
                "sscanf" => return Err(misuse("ravel's also prints its buffer")),
                "calloc" => return Err(misuse("ravel's ignores its second argument")),
                _ => call.memory.overwrite_below_sp(FRAME_BYTES, POISON),
            }
        }
        match call.libc.model {
            Model::Ravel => ravel::run(name, &mut call),
            Model::Reimu => reimu::run(name, &mut call),
        }
    }
}

/// What the two libraries do alike.
impl Call<'_, '_> {
    fn is_strict(&self) -> bool {
        self.libc.mode == Mode::Strict
    }

    fn string(&self, argument: usize) -> Result<&[u8], Trap> {
        self.memory.string(self.arguments[argument])
    }

    fn length(&self, argument: usize) -> Result<u32, Trap> {
        Ok(self.string(argument)?.len() as u32)
    }

    /// Returns the string's length.
    fn puts(&mut self) -> Result<u32, Error> {
        let text = self.memory.string(self.arguments[0])?;
        self.libc.output.write_all(text)?;
        self.libc.output.write_all(b"\n")?;
        Ok(text.len() as u32)
    }

    fn putchar(&mut self) -> io::Result<()> {
        self.libc.output.write_all(&[self.arguments[0] as u8])
    }

    fn getchar(&mut self) -> io::Result<u32> {
        self.libc.output.flush()?;
        Ok(self
            .libc
            .input
            .next_if(|_| true)?
            .map_or(u32::MAX, u32::from))
    }

    /// Returns the number of bytes printed.
    fn printf(&mut self) -> Result<u32, Error> {
        let text = formats::format(self, 0)?;
        self.libc.output.write_all(&text)?;
        Ok(text.len() as u32)
    }

    /// Returns the length of the string that it made.
    fn sprintf(&mut self) -> Result<u32, Error> {
        let text = formats::format(self, 1)?;
        self.memory.store_string(self.arguments[0], &text)?;
        Ok(text.len() as u32)
    }

    fn memset(&mut self) -> Result<(), Trap> {
        let [to, byte, size, ..] = self.arguments;
        self.memory.slice_mut(to, size)?.fill(byte as u8);
        Ok(())
    }

    /// Copies between ranges that a real libc does not allow to overlap.
    fn copy(&mut self, to: u32, from: u32, size: u32) -> Result<(), Error> {
        self.memory.copy(to, from, size)?;
        if self.is_strict() && to != from && to.abs_diff(from) < size {
            return Err(misuse(format!(
                "the {size} bytes at {from:#x} and at {to:#x} overlap"
            )));
        }
        Ok(())
    }

    /// Copies the second argument to `offset` bytes into the first, and returns its length.
    fn copy_string(&mut self, offset: u32) -> Result<u32, Error> {
        let length = self.length(1)?;
        self.copy(self.arguments[0] + offset, self.arguments[1], length + 1)?;
        Ok(length)
    }
}
