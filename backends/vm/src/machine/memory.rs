//! The program's one linear memory: globals, then the area for frames, then the heap.

use std::ffi::CStr;
use std::ops::Range;

use crate::format::{MEMORY_START, Program};

/// The room for the addressable frames of all active calls, in a program that has any.
const FRAME_AREA_BYTES: u64 = 128 << 20;

/// An access to an address that the program does not have.
pub struct InvalidAccess;

impl InvalidAccess {
    pub const MESSAGE: &str = "invalid memory access";
}

pub struct Memory {
    /// The first is at address [`MEMORY_START`].
    bytes: Vec<u8>,
    /// How much more the heap and the stack may take.
    pub budget: u64,
    pub frame_area: Range<u32>,
    /// The block that the stack's words were last copied to, for a collector.
    pub roots: Range<u32>,
}

impl Memory {
    /// `None` if the globals do not fit.
    pub fn new(program: &Program, limit: u64) -> Option<Memory> {
        let has_frames = program.funcs.iter().any(|func| func.frame_bytes > 0);
        let frame_bytes = if has_frames {
            FRAME_AREA_BYTES.min(limit / 4) as u32 & !7
        } else {
            0
        };
        let size = program.static_bytes.next_multiple_of(8) + frame_bytes;
        let budget = limit.checked_sub(size.into())?;
        // `vec![0; n]` costs nothing until it is touched, but it aborts if there is no room.
        // So this first tries an allocation that can report failure.
        Vec::<u8>::new().try_reserve_exact(size as usize).ok()?;
        let end = MEMORY_START + size;
        let mut memory = Memory {
            bytes: vec![0; size as usize],
            budget,
            frame_area: end - frame_bytes..end,
            roots: 0..0,
        };
        for segment in &program.segments {
            memory
                .slice(segment.address, segment.bytes.len())
                .ok()?
                .copy_from_slice(&segment.bytes);
        }
        Some(memory)
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        &mut self.bytes
    }

    /// Grows the heap, and returns the address of the new bytes.
    pub fn allocate(&mut self, size: u32) -> Option<u32> {
        let start = MEMORY_START + self.bytes.len() as u32;
        let size = size.checked_next_multiple_of(8)?;
        if start.checked_add(size).is_none() || u64::from(size) > self.budget {
            return None;
        }
        // Doubling the capacity may fail where the exact size still fits.
        if self.bytes.try_reserve(size as usize).is_err() {
            self.bytes.try_reserve_exact(size as usize).ok()?;
        }
        self.bytes.resize(self.bytes.len() + size as usize, 0);
        self.budget -= u64::from(size);
        Some(start)
    }

    /// The indices of `count` bytes at an address. An empty range is valid at any address.
    fn range(&self, address: u32, count: usize) -> Result<Range<usize>, InvalidAccess> {
        if count == 0 {
            return Ok(0..0);
        }
        let start = address.checked_sub(MEMORY_START).ok_or(InvalidAccess)? as usize;
        match start.checked_add(count) {
            Some(end) if end <= self.bytes.len() => Ok(start..end),
            _ => Err(InvalidAccess),
        }
    }

    pub fn slice(&mut self, address: u32, count: usize) -> Result<&mut [u8], InvalidAccess> {
        let range = self.range(address, count)?;
        Ok(&mut self.bytes[range])
    }

    pub fn copy(&mut self, to: u32, from: u32, count: usize) -> Result<(), InvalidAccess> {
        let to = self.range(to, count)?;
        let from = self.range(from, count)?;
        self.bytes.copy_within(from, to.start);
        Ok(())
    }

    /// The bytes from an address up to the next zero.
    pub fn text(&self, address: u32) -> Result<&[u8], InvalidAccess> {
        let start = self.range(address, 1)?.start;
        let text = CStr::from_bytes_until_nul(&self.bytes[start..]).map_err(|_| InvalidAccess)?;
        Ok(text.to_bytes())
    }

    /// Writes a text and a zero after it.
    pub fn write_text(&mut self, address: u32, text: &[u8]) -> Result<(), InvalidAccess> {
        let bytes = self.slice(address, text.len() + 1)?;
        bytes[..text.len()].copy_from_slice(text);
        bytes[text.len()] = 0;
        Ok(())
    }
}
