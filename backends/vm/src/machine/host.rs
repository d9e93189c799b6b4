//! Serves the instructions that call the host.

use mxc_ir::{Host, Piece};

use super::window::FIRST_REGISTER;
use super::{End, Machine};
use crate::format::{Instr, Operand};

/// The longest word that `readword` stores. The runtime's buffer has room for it.
const MAX_WORD_BYTES: usize = 4 << 20;

pub const INVALID_ACCESS: &str = "invalid memory access";

fn valid<T>(access: Option<T>) -> Result<T, End> {
    access.ok_or_else(|| End::fault(INVALID_ACCESS))
}

impl Machine<'_> {
    pub(super) fn host(&mut self) -> Result<(), End> {
        match self.instr() {
            Some(Instr::Print { format, args }) => {
                valid(self.format(*format, args))?;
                Ok(self.buffers.write(&self.formatted)?)
            }
            Some(Instr::Format { at, format, args }) => {
                valid(self.format(*format, args))?;
                valid(self.memory.write_text(self.read(*at), &self.formatted))
            }
            Some(Instr::Host {
                call,
                args,
                results,
            }) => {
                let values = self.call(
                    *call,
                    std::array::from_fn(|index| args.get(index).map_or(0, |&arg| self.read(arg))),
                )?;
                for (result, value) in results.iter().zip(values) {
                    let slot = self.cursor.base + FIRST_REGISTER + result.0 as usize;
                    while slot >= self.stack.len() {
                        self.grow_stack()?;
                    }
                    self.stack[slot] = value.into();
                }
                Ok(())
            }
            _ => unreachable!("only these instructions pause for the host"),
        }
    }

    /// Fills a format's holes, into `self.formatted`.
    pub(super) fn format(&mut self, format: u32, args: &[Operand]) -> Option<()> {
        self.formatted.clear();
        let mut args = args.iter();
        for piece in self.formats[format as usize].pieces() {
            let mut digits = itoa::Buffer::new();
            let bytes = match piece {
                Piece::Literal(bytes) => bytes,
                Piece::Int => digits
                    .format(self.read(*args.next()?).cast_signed())
                    .as_bytes(),
                Piece::Text => self.memory.text(self.read(*args.next()?))?,
            };
            self.formatted.try_reserve(bytes.len()).ok()?;
            self.formatted.extend_from_slice(bytes);
        }
        Some(())
    }

    fn call(&mut self, call: Host, [a, b, c]: [u32; 3]) -> Result<[u32; 2], End> {
        let one = |result| Ok([result, 0]);
        match call {
            Host::ReadInt => {
                if let Some(number) = self.buffers.read_int()? {
                    valid(self.memory.slice(a, 4))?.copy_from_slice(&number.to_le_bytes());
                }
            }
            Host::ReadWord => {
                self.formatted.clear();
                self.buffers
                    .read_word(&mut self.formatted, MAX_WORD_BYTES + 1)?;
                match self.formatted.len() {
                    0 => {}
                    1..=MAX_WORD_BYTES => valid(self.memory.write_text(a, &self.formatted))?,
                    _ => {
                        return Err(End::Fault(format!(
                            "a word of the input is longer than {} MiB",
                            MAX_WORD_BYTES >> 20
                        )));
                    }
                }
            }
            Host::GetChar => {
                return one(self.buffers.next_if(|_| true)?.map_or(u32::MAX, u32::from));
            }
            Host::PutChar => self.buffers.write(&[a as u8])?,
            Host::Malloc => return one(self.memory.allocate(a).unwrap_or(0)),
            Host::MemCopy => valid(self.memory.copy(a, b, c as usize))?,
            Host::MemSet => valid(self.memory.slice(a, c as usize))?.fill(b as u8),
            Host::StrLen => return one(valid(self.memory.text(a))?.len() as u32),
            Host::StrCmp => {
                return one(valid(self.memory.text(a))?.cmp(valid(self.memory.text(b))?) as u32);
            }
            Host::Exit => return Err(End::Exit(a.cast_signed())),
            Host::StackRoots => {
                return self
                    .stack_roots()
                    .ok_or_else(|| End::fault("out of memory"));
            }
            Host::GlobalRoots => return Ok([self.program.roots_start, self.program.roots_end]),
            Host::Print(_) | Host::PrintInto(_) => {
                unreachable!("these are instructions of their own")
            }
            Host::StackBase => unreachable!("the format has no number for it"),
        }
        Ok([0; 2])
    }
}
