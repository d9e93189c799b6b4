//! The address space, and which accesses are allowed in it.

use std::ops::Range;

use crate::program::{MEMORY_SIZE, Mode, Program, TEXT_BASE};

pub(crate) struct Memory {
    /// The host maps these pages only when they are touched.
    bytes: Box<[u8]>,
    mode: Mode,
    readable: u32,
    writable: u32,
}

impl Memory {
    pub fn new(program: &Program) -> Memory {
        let mut bytes = vec![0; MEMORY_SIZE as usize].into_boxed_slice();
        bytes[program.readable as usize..][..program.image.len()].copy_from_slice(&program.image);
        let (readable, writable) = match program.mode {
            Mode::Strict => (program.readable, program.writable),
            Mode::Lax => (0, program.readable),
        };
        Memory { bytes, mode: program.mode, readable, writable }
    }

    #[inline(always)]
    pub fn load<const N: usize>(&self, address: u32) -> Result<[u8; N], String> {
        match self.bytes.as_chunks().0.get(chunk_index::<N>(address)) {
            Some(&chunk) if address >= self.readable => Ok(chunk),
            _ => self.load_unusual(address),
        }
    }

    #[inline(always)]
    pub fn store<const N: usize>(&mut self, address: u32, value: [u8; N]) -> Result<(), String> {
        match self.bytes.as_chunks_mut().0.get_mut(chunk_index::<N>(address)) {
            Some(chunk) if address >= self.writable => *chunk = value,
            _ => return self.store_unusual(address, &value),
        }
        Ok(())
    }

    #[cold]
    fn load_unusual<const N: usize>(&self, address: u32) -> Result<[u8; N], String> {
        let bytes = self.slice(address, N as u32)?;
        self.check_alignment(address, N)?;
        Ok(std::array::from_fn(|index| bytes[index]))
    }

    #[cold]
    fn store_unusual(&mut self, address: u32, value: &[u8]) -> Result<(), String> {
        let range = range(address, value.len() as u32, self.writable, "write")?;
        self.check_alignment(address, value.len())?;
        self.bytes[range].copy_from_slice(value);
        Ok(())
    }

    fn check_alignment(&self, address: u32, size: usize) -> Result<(), String> {
        if self.mode == Mode::Strict && !(address as usize).is_multiple_of(size) {
            return Err(format!("misaligned {size}-byte access at {address:#x}"));
        }
        Ok(())
    }

    pub fn slice(&self, address: u32, size: u32) -> Result<&[u8], String> {
        Ok(&self.bytes[range(address, size, self.readable, "read")?])
    }

    pub fn slice_mut(&mut self, address: u32, size: u32) -> Result<&mut [u8], String> {
        Ok(&mut self.bytes[range(address, size, self.writable, "write")?])
    }

    pub fn copy(&mut self, to: u32, from: u32, size: u32) -> Result<(), String> {
        let source = range(from, size, self.readable, "read")?;
        let destination = range(to, size, self.writable, "write")?;
        if self.mode == Mode::Strict && to != from && to.abs_diff(from) < size {
            return Err(format!("the {size} bytes at {from:#x} and at {to:#x} overlap"));
        }
        self.bytes.copy_within(source, destination.start);
        Ok(())
    }

    /// The bytes from `address` up to the next NUL.
    pub fn string(&self, address: u32) -> Result<&[u8], String> {
        let rest = &self.bytes[range(address, 1, self.readable, "read")?.start..];
        let string = std::ffi::CStr::from_bytes_until_nul(rest);
        string.map(|string| string.to_bytes()).map_err(|_| format!("the string at {address:#x} has no end"))
    }
}

/// Rotating turns a misaligned address into a huge index, so one comparison checks both.
#[inline(always)]
fn chunk_index<const N: usize>(address: u32) -> usize {
    address.rotate_right(N.ilog2()) as usize
}

fn range(address: u32, size: u32, lowest: u32, verb: &str) -> Result<Range<usize>, String> {
    let what = match address.checked_add(size) {
        _ if size == 0 => return Ok(0..0),
        Some(end) if address >= lowest && end <= MEMORY_SIZE => return Ok(address as usize..end as usize),
        _ if address < TEXT_BASE => "through a null pointer",
        _ if address < lowest => "in code or constants",
        _ => "outside memory",
    };
    Err(format!("{verb} at {address:#x}, {what}"))
}
