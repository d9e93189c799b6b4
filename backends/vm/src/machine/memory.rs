//! The program's one linear memory: globals, then the area for frames, then the heap.

use std::ffi::CStr;
use std::ops::Range;

use crate::format::{MEMORY_START, Program};

/// The room for the addressable frames of all active calls, in a program that has any.
const FRAME_AREA_BYTES: u64 = 128 << 20;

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
        // Zeroed memory costs nothing until it is touched, but asking for it cannot fail gently. So probe first.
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
                .slice(segment.address, segment.bytes.len())?
                .copy_from_slice(&segment.bytes);
        }
        Some(memory)
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        &mut self.bytes
    }

    pub fn allocate(&mut self, size: u32) -> Option<u32> {
        let (start, size) = (
            MEMORY_START + self.bytes.len() as u32,
            size.checked_next_multiple_of(8)?,
        );
        start.checked_add(size)?;
        let (budget, size) = (self.budget.checked_sub(size.into())?, size as usize);
        self.bytes
            .try_reserve(size)
            .or_else(|_| self.bytes.try_reserve_exact(size))
            .ok()?;
        self.bytes.resize(self.bytes.len() + size, 0);
        self.budget = budget;
        Some(start)
    }

    fn range(&self, address: u32, count: usize) -> Option<Range<usize>> {
        let start = if count == 0 {
            0
        } else {
            address.checked_sub(MEMORY_START)? as usize
        };
        Some(
            start
                ..start
                    .checked_add(count)
                    .filter(|&end| end <= self.bytes.len())?,
        )
    }

    pub fn slice(&mut self, address: u32, count: usize) -> Option<&mut [u8]> {
        self.range(address, count)
            .map(|range| &mut self.bytes[range])
    }

    pub fn copy(&mut self, to: u32, from: u32, count: usize) -> Option<()> {
        let (to, from) = (self.range(to, count)?, self.range(from, count)?);
        self.bytes.copy_within(from, to.start);
        Some(())
    }

    /// The bytes from an address up to the next zero.
    pub fn text(&self, address: u32) -> Option<&[u8]> {
        let rest = self
            .bytes
            .get(address.checked_sub(MEMORY_START)? as usize..)?;
        CStr::from_bytes_until_nul(rest).ok().map(CStr::to_bytes)
    }

    /// Writes a text and a zero after it.
    pub fn write_text(&mut self, address: u32, text: &[u8]) -> Option<()> {
        let (zero, bytes) = self.slice(address, text.len() + 1)?.split_last_mut()?;
        bytes.copy_from_slice(text);
        *zero = 0;
        Some(())
    }
}
