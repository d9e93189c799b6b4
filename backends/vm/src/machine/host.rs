//! Serves the instructions that call the host.

use mxc_ir::{Host, Piece};

use super::memory::InvalidAccess;
use super::window::FIRST_REGISTER;
use super::{End, Machine};
use crate::format::{Dest, Instr, Operand};

/// The longest word that `readword` stores. The runtime's buffer has room for it.
const MAX_WORD_BYTES: usize = 4 << 20;

impl Machine<'_> {
    pub(super) fn host(&mut self) -> Result<(), End> {
        match self.instr() {
            Some(Instr::Print { format, args }) => {
                self.format(*format, args)?;
                self.buffers.write(&self.formatted)?;
            }
            Some(Instr::Format { at, format, args }) => {
                self.format(*format, args)?;
                self.memory.write_text(self.read(*at), &self.formatted)?;
            }
            Some(Instr::Host {
                call,
                args,
                results,
            }) => {
                let mut operands = [0; 3];
                for (operand, &arg) in operands.iter_mut().zip(args) {
                    *operand = self.read(arg);
                }
                let values = self.call(*call, operands)?;
                for (&result, value) in results.iter().zip(values) {
                    self.write(result, value)?;
                }
            }
            _ => unreachable!("only these instructions pause for the host"),
        }
        Ok(())
    }

    /// A register past the window may lie beyond the stack, which then grows.
    fn write(&mut self, to: Dest, value: u32) -> Result<(), End> {
        let slot = self.cursor.base + FIRST_REGISTER + to.0 as usize;
        while slot >= self.stack.len() {
            self.grow_stack()?;
        }
        self.stack[slot] = value.into();
        Ok(())
    }

    /// Fills a format's holes, into `self.formatted`.
    pub(super) fn format(&mut self, format: u32, args: &[Operand]) -> Result<(), InvalidAccess> {
        self.formatted.clear();
        // The verifier has checked that there is one argument for each hole.
        let mut filled = 0;
        for piece in self.formats[format as usize].pieces() {
            let mut digits = itoa::Buffer::new();
            let bytes = if let Piece::Literal(bytes) = piece {
                bytes
            } else {
                let value = self.read(args[filled]);
                filled += 1;
                if *piece == Piece::Int {
                    digits.format(value.cast_signed()).as_bytes()
                } else {
                    self.memory.text(value)?
                }
            };
            self.formatted
                .try_reserve(bytes.len())
                .map_err(|_| InvalidAccess)?;
            self.formatted.extend_from_slice(bytes);
        }
        Ok(())
    }

    fn read_word(&mut self, address: u32) -> Result<(), End> {
        self.formatted.clear();
        self.buffers
            .read_word(&mut self.formatted, MAX_WORD_BYTES + 1)?;
        if self.formatted.len() > MAX_WORD_BYTES {
            let mebibytes = MAX_WORD_BYTES >> 20;
            let message = format!("a word of the input is longer than {mebibytes} MiB");
            return Err(End::Fault(message));
        }
        if !self.formatted.is_empty() {
            self.memory.write_text(address, &self.formatted)?;
        }
        Ok(())
    }

    /// No call has more than three operands or two results. Those that it lacks are 0.
    fn call(&mut self, call: Host, [a, b, c]: [u32; 3]) -> Result<[u32; 2], End> {
        let mut result = 0;
        match call {
            Host::ReadInt => {
                if let Some(number) = self.buffers.read_int()? {
                    self.memory
                        .slice(a, 4)?
                        .copy_from_slice(&number.to_le_bytes());
                }
            }
            Host::ReadWord => self.read_word(a)?,
            Host::GetChar => result = self.buffers.read_byte()?.map_or(u32::MAX, u32::from),
            Host::PutChar => self.buffers.write(&[a as u8])?,
            Host::Malloc => result = self.memory.allocate(a).unwrap_or(0),
            Host::MemCopy => self.memory.copy(a, b, c as usize)?,
            Host::MemSet => self.memory.slice(a, c as usize)?.fill(b as u8),
            Host::StrLen => result = self.memory.text(a)?.len() as u32,
            Host::StrCmp => result = self.memory.text(a)?.cmp(self.memory.text(b)?) as u32,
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
        Ok([result, 0])
    }
}
