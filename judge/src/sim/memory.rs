//! The address space, and which accesses are allowed in it.
//!
//! ```text
//! null | text | .data .rodata .bss | unused | heap -> | unused | <- stack
//! ```
//!
//! REIMU and strict mode allow only the data, the heap and the stack. ravel allows everything but writing the text.

use std::ops::Range;

use super::fault::{Cause, Trap};
use super::room::{Room, Size, Usage};
use crate::cost::Model;
use crate::program::{Mode, Program, Sections, TEXT_BASE};

/// How far below `sp` an access still counts as one to the stack: the reach of an immediate.
const BELOW_SP: u32 = 2048;
/// What stays free between the heap and a stack that has no fixed size, so that a frame cannot step over the border.
const GUARD: u32 = 1 << 20;

pub(super) struct Memory {
    /// The host maps these pages only when they are touched.
    bytes: Box<[u8]>,
    room: Room,
    sections: Sections,
    /// False for ravel itself, which checks neither alignment nor what lies at an address.
    is_checked: bool,
    protects_constants: bool,
    heap_end: u32,
    /// The stack's lowest address. Unless its size is fixed, this follows the accesses down.
    stack_end: u32,
    /// The lowest that `stack_end` has been.
    deepest: u32,
    /// As of the last libc call or unusual access.
    sp: u32,
    /// The three fields below let the usual access pass with comparisons that the host always predicts.
    lowest: u32,
    unused: [Gap; 2],
    constants: Gap,
}

/// A range of addresses, widened to whole words so that testing an access's first byte is enough.
#[derive(Clone, Copy, Default)]
struct Gap {
    start: u32,
    size: u32,
}

impl Gap {
    fn new(range: Range<u32>) -> Gap {
        let start = range.start & !3;
        if range.is_empty() {
            Gap::default()
        } else {
            Gap {
                start,
                size: range.end - start,
            }
        }
    }

    #[inline(always)]
    fn contains(self, address: u32) -> bool {
        address.wrapping_sub(self.start) < self.size
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Write,
}

impl Memory {
    pub fn new(program: &Program, room: Room) -> Result<Memory, Trap> {
        let sections = program.sections.clone();
        let stack_end = room.memory - room.stack.unwrap_or(0);
        if sections.heap > stack_end {
            return Err(out_of_memory(room, "the program's code and data do"));
        }
        let mut bytes = vec![0; room.memory as usize].into_boxed_slice();
        for (address, contents) in &program.image {
            bytes[*address as usize..][..contents.len()].copy_from_slice(contents);
        }
        let mut memory = Memory {
            bytes,
            room,
            is_checked: program.mode == Mode::Strict || program.model == Model::Reimu,
            protects_constants: program.mode == Mode::Strict,
            heap_end: sections.heap,
            stack_end,
            deepest: room.memory,
            sp: room.memory,
            lowest: sections.data.start,
            unused: Default::default(),
            constants: Gap::default(),
            sections,
        };
        memory.update_gaps();
        Ok(memory)
    }

    fn update_gaps(&mut self) {
        if self.is_checked {
            self.unused[0] = Gap::new(self.sections.data.end..self.sections.heap);
        }
        if self.is_checked || self.room.stack.is_some() {
            self.unused[1] = Gap::new(self.heap_end..self.stack_end);
        }
        if self.protects_constants {
            self.constants = Gap::new(self.sections.read_only.clone());
        }
    }

    #[inline(always)]
    fn is_usual(&self, address: u32) -> bool {
        address >= self.lowest
            && !self.unused[0].contains(address)
            && !self.unused[1].contains(address)
    }

    /// `sp` is a reference so that the usual access need not read it.
    #[inline(always)]
    pub fn load<const N: usize>(&mut self, address: u32, sp: &u32) -> Result<[u8; N], Box<Trap>> {
        match self.bytes.as_chunks().0.get(chunk_index::<N>(address)) {
            Some(&chunk) if self.is_usual(address) => Ok(chunk),
            _ => {
                let start = self.check_unusual(address, N as u32, Access::Read, *sp)?;
                Ok(std::array::from_fn(|index| self.bytes[start + index]))
            }
        }
    }

    #[inline(always)]
    pub fn store<const N: usize>(
        &mut self,
        address: u32,
        value: [u8; N],
        sp: &u32,
    ) -> Result<(), Box<Trap>> {
        let is_usual = self.is_usual(address) && !self.constants.contains(address);
        match self
            .bytes
            .as_chunks_mut()
            .0
            .get_mut(chunk_index::<N>(address))
        {
            Some(chunk) if is_usual => *chunk = value,
            _ => {
                let start = self.check_unusual(address, N as u32, Access::Write, *sp)?;
                self.bytes[start..][..N].copy_from_slice(&value);
            }
        }
        Ok(())
    }

    /// Returns the index of the access's first byte.
    #[cold]
    fn check_unusual(
        &mut self,
        address: u32,
        size: u32,
        access: Access,
        sp: u32,
    ) -> Result<usize, Box<Trap>> {
        self.reach_stack(address, sp);
        let range = self.range(address, size, access)?;
        if self.is_checked && !address.is_multiple_of(size) {
            return Err(Cause::OutsideObject
                .trap(format!("misaligned {size}-byte access at {address:#x}"))
                .into());
        }
        Ok(range.start)
    }

    /// Notes `sp`, and lets a stack without a fixed size grow down to `address`, if that is a place on it.
    pub fn reach_stack(&mut self, address: u32, sp: u32) {
        self.sp = sp;
        let can_grow = self.room.stack.is_none() && address >= self.heap_end + GUARD;
        if can_grow && address < self.stack_end && self.is_in_frame(address) {
            self.stack_end = address;
            self.deepest = self.deepest.min(address);
            self.update_gaps();
        }
    }

    /// Whether `address` is at or above `sp`, or just below it. A stack of the program's own, in its data or on its
    /// heap, does not count.
    fn is_in_frame(&self, address: u32) -> bool {
        let is_own_stack = (self.sections.data.start + BELOW_SP..self.heap_end).contains(&self.sp);
        !is_own_stack && address >= self.sp.saturating_sub(BELOW_SP)
    }

    /// Overwrites what lies within `size` bytes below `sp`, as the frames of a real libc would.
    pub fn overwrite_below_sp(&mut self, size: u32, byte: u8) {
        let mut start = self.sp.saturating_sub(size);
        if self.sp >= self.stack_end {
            start = start.max(self.stack_end);
        }
        if let Ok(frame) = self.slice_mut(start, self.sp - start) {
            frame.fill(byte);
        }
    }

    /// Fails unless a heap may reach up to `end`.
    pub fn check_heap_end(&self, end: u64) -> Result<(), Trap> {
        let limit = match self.room.stack {
            Some(_) => self.stack_end,
            None if self.sp > self.heap_end => self.sp.min(self.room.memory).saturating_sub(GUARD),
            // The program runs on a stack of its own, and will come back to this one.
            None => self.stack_end.saturating_sub(GUARD),
        };
        if end <= u64::from(limit) {
            return Ok(());
        }
        // An endless recursion that also allocates may meet the border from either side.
        if !self.has_fixed_stack() && u64::from(self.room.memory - limit) > end + u64::from(GUARD) {
            let memory = Size(self.room.memory);
            return Err(Cause::StackOverflow.trap(format!(
                "stack overflow: it fills most of the {memory} of `--memory`"
            )));
        }
        Err(out_of_memory(self.room, "the heap does"))
    }

    pub fn grow_heap(&mut self, end: u64) -> Result<(), Trap> {
        self.check_heap_end(end)?;
        self.heap_end = end as u32;
        if self.room.stack.is_none() && self.heap_end + GUARD > self.stack_end {
            // The heap takes over what a deep recursion has left behind, and must still be zero.
            let stack_end = self.heap_end + GUARD;
            self.bytes[self.stack_end as usize..stack_end as usize].fill(0);
            self.stack_end = stack_end;
        }
        self.update_gaps();
        Ok(())
    }

    pub fn has_fixed_stack(&self) -> bool {
        self.room.stack.is_some()
    }

    pub fn usage(&self) -> Usage {
        Usage {
            stack: self.room.memory - self.deepest,
            heap_end: self.heap_end,
        }
    }

    pub fn load_word(&mut self, address: u32) -> Result<u32, Trap> {
        let sp = self.sp;
        self.load(address, &sp)
            .map(u32::from_le_bytes)
            .map_err(|trap| *trap)
    }

    pub fn store_word(&mut self, address: u32, value: u32) -> Result<(), Trap> {
        let sp = self.sp;
        self.store(address, value.to_le_bytes(), &sp)
            .map_err(|trap| *trap)
    }

    pub fn slice(&self, address: u32, size: u32) -> Result<&[u8], Trap> {
        Ok(&self.bytes[self.range(address, size, Access::Read)?])
    }

    pub fn slice_mut(&mut self, address: u32, size: u32) -> Result<&mut [u8], Trap> {
        let range = self.range(address, size, Access::Write)?;
        Ok(&mut self.bytes[range])
    }

    /// The two ranges may overlap.
    pub fn copy(&mut self, to: u32, from: u32, size: u32) -> Result<(), Trap> {
        let source = self.range(from, size, Access::Read)?;
        let destination = self.range(to, size, Access::Write)?;
        self.bytes.copy_within(source, destination.start);
        Ok(())
    }

    /// The bytes from `address` up to the next NUL.
    pub fn string(&self, address: u32) -> Result<&[u8], Trap> {
        let start = self.range(address, 1, Access::Read)?.start;
        let region = &self.bytes[start..self.end_of_region(address) as usize];
        match std::ffi::CStr::from_bytes_until_nul(region) {
            Ok(string) => Ok(string.to_bytes()),
            Err(_) => {
                Err(Cause::OutsideObject.trap(format!("the string at {address:#x} has no end")))
            }
        }
    }

    /// Stores `text` with a NUL after it.
    pub fn store_string(&mut self, address: u32, text: &[u8]) -> Result<(), Trap> {
        let place = self.slice_mut(address, u32::try_from(text.len() + 1).unwrap_or(u32::MAX))?;
        place[..text.len()].copy_from_slice(text);
        place[text.len()] = 0;
        Ok(())
    }

    /// Where the readable bytes that start at `address` end. It is 0 if there are none.
    fn end_of_region(&self, address: u32) -> u32 {
        let stack = self.stack_end..self.room.memory;
        let regions = match self.is_checked {
            true => [
                self.sections.data.clone(),
                self.sections.heap..self.heap_end,
                stack,
            ],
            false if self.has_fixed_stack() => [0..self.heap_end, stack, 0..0],
            false => [0..self.room.memory, 0..0, 0..0],
        };
        regions
            .iter()
            .find(|region| region.contains(&address))
            .map_or(0, |region| region.end)
    }

    fn range(&self, address: u32, size: u32, access: Access) -> Result<Range<usize>, Trap> {
        if size == 0 {
            return Ok(0..0);
        }
        let end = address.saturating_add(size);
        let region_end = self.end_of_region(address);
        if end > region_end {
            return Err(self.refusal(address.max(region_end), access));
        }
        let Sections {
            data, read_only, ..
        } = &self.sections;
        let touches_constants = address.max(read_only.start) < end.min(read_only.end);
        let is_protected = address < data.start || (self.protects_constants && touches_constants);
        if access == Access::Write && is_protected {
            return Err(self.refusal(address, access));
        }
        Ok(address as usize..end as usize)
    }

    /// Says what lies at an address that cannot be accessed.
    #[cold]
    fn refusal(&self, address: u32, access: Access) -> Trap {
        let what = match access {
            Access::Read => format!("read at {address:#x}"),
            Access::Write => format!("write at {address:#x}"),
        };
        let stack = match self.room.stack {
            Some(size) => format!("below the stack of {}; `--stack` sets its size", Size(size)),
            None => format!(
                "where the stack meets the heap; `--memory` sets their {}",
                Size(self.room.memory)
            ),
        };
        // A field may lie on either side of the address that a reference holds.
        if address < TEXT_BASE || address > TEXT_BASE.wrapping_neg() {
            return Cause::Null.trap(format!("{what}, through a null pointer"));
        }
        if address < self.stack_end && self.is_in_frame(address) {
            return Cause::StackOverflow.trap(format!("stack overflow: {what}, {stack}"));
        }
        let place = match address {
            _ if address >= self.room.memory => "outside memory",
            _ if address < self.sections.data.end => "in code or constants",
            _ if self.has_fixed_stack() && address > self.heap_end.midpoint(self.stack_end) => {
                &stack
            }
            _ => "outside the data, the heap and the stack",
        };
        Cause::OutsideObject.trap(format!("{what}, {place}"))
    }
}

/// Rotating turns a misaligned address into a huge index, so one comparison checks both.
#[inline(always)]
fn chunk_index<const N: usize>(address: u32) -> usize {
    address.rotate_right(N.ilog2()) as usize
}

fn out_of_memory(room: Room, subject: &str) -> Trap {
    let memory = Size(room.memory);
    Cause::OutOfMemory.trap(format!(
        "out of memory: {subject} not fit in {memory} beside the stack; `--memory` sets that size"
    ))
}
