//! ravel's libc, and `getchar`.

mod formats;

use std::io::{self, BufRead, Write};

use super::memory::Memory;
use crate::cost::Class;
use crate::program::{MEMORY_SIZE, Mode, Program};
use formats::{format, next_if, scan, store_string};

/// `malloc` returns null rather than come closer than this to the top of the stack.
const STACK_RESERVE: u32 = 64 << 20;
/// The bulk functions are charged once more for each whole block of this size.
const CHARGED_BLOCK: u32 = 512;
/// What fresh `malloc` memory holds in strict mode, since a real one promises no zeros.
const POISON: u8 = 0xa5;

pub(crate) struct Function {
    pub name: &'static str,
    pub class: Class,
    body: fn(&mut Call) -> Result<u32, Error>,
}

const fn io(name: &'static str, body: fn(&mut Call) -> Result<u32, Error>) -> Function {
    Function { name, class: Class::LibcIo, body }
}

const fn bulk(name: &'static str, body: fn(&mut Call) -> Result<u32, Error>) -> Function {
    Function { name, class: Class::LibcMemory, body }
}

pub(crate) const FUNCTIONS: [Function; 16] = [
    io("puts", puts),
    io("putchar", putchar),
    io("getchar", getchar),
    io("printf", printf),
    io("sprintf", sprintf),
    io("scanf", scanf),
    io("sscanf", sscanf),
    bulk("malloc", |call| allocate(call, call.arguments[0])),
    bulk("calloc", calloc),
    bulk("free", |call| Ok(call.arguments[0])),
    bulk("memcpy", memcpy),
    bulk("memset", memset),
    bulk("strlen", |call| Ok(call.string(0)?.len() as u32)),
    bulk("strcpy", |call| copy_string(call, 0)),
    bulk("strcat", |call| copy_string(call, call.string(0)?.len() as u32)),
    // Only the sign means something, so give no magnitude to rely on.
    bulk("strcmp", |call| Ok((call.string(0)?.cmp(call.string(1)?) as i32 * 77) as u32)),
];

pub(crate) enum Error {
    Misuse(String),
    Io(io::Error),
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Error::Misuse(message)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Error::Io(error)
    }
}

/// What libc keeps between calls.
pub(crate) struct Host<'a> {
    mode: Mode,
    input: &'a mut dyn BufRead,
    output: &'a mut dyn Write,
    heap: u32,
}

impl<'a> Host<'a> {
    pub fn new(program: &Program, input: &'a mut dyn BufRead, output: &'a mut dyn Write) -> Self {
        // ravel aligns blocks to 2 bytes only. Strict mode shows that from the first block on.
        let heap = program.heap + if program.mode == Mode::Strict { 2 } else { 0 };
        Host { mode: program.mode, input, output, heap }
    }
}

struct Call<'a, 'b> {
    host: &'a mut Host<'b>,
    memory: &'a mut Memory,
    arguments: [u32; 8],
    /// The size that the call is charged for.
    bytes: u32,
}

impl Function {
    /// Returns the result, and how many times the function's weight is charged.
    pub fn call(
        &self,
        host: &mut Host,
        memory: &mut Memory,
        arguments: [u32; 8],
        sp: u32,
    ) -> Result<(u32, u64), Error> {
        if host.mode == Mode::Strict {
            if !sp.is_multiple_of(4) {
                return Err(format!("`sp` is misaligned: {sp:#x}").into());
            }
            // A real libc puts its frames here.
            if let Ok(frame) = memory.slice_mut(sp.wrapping_sub(64), 64) {
                frame.fill(POISON);
            }
        }
        let mut call = Call { host, memory, arguments, bytes: 0 };
        let result = (self.body)(&mut call)?;
        Ok((result, 1 + u64::from(call.bytes / CHARGED_BLOCK)))
    }
}

impl Call<'_, '_> {
    fn string(&self, argument: usize) -> Result<&[u8], String> {
        self.memory.string(self.arguments[argument])
    }

    fn refuse_if_strict(&self, reason: &str) -> Result<(), String> {
        if self.host.mode == Mode::Strict { Err(reason.into()) } else { Ok(()) }
    }
}

fn puts(call: &mut Call) -> Result<u32, Error> {
    call.host.output.write_all(call.memory.string(call.arguments[0])?)?;
    call.host.output.write_all(b"\n")?;
    Ok(0)
}

fn putchar(call: &mut Call) -> Result<u32, Error> {
    call.host.output.write_all(&[call.arguments[0] as u8])?;
    Ok(call.arguments[0] & 0xff)
}

fn getchar(call: &mut Call) -> Result<u32, Error> {
    call.host.output.flush()?;
    Ok(next_if(call.host.input, |_| true)?.map_or(u32::MAX, u32::from))
}

fn printf(call: &mut Call) -> Result<u32, Error> {
    let text = format(call.memory, &call.arguments)?;
    call.host.output.write_all(&text)?;
    Ok(text.len() as u32)
}

fn sprintf(call: &mut Call) -> Result<u32, Error> {
    let text = format(call.memory, &call.arguments[1..])?;
    store_string(call.memory, call.arguments[0], &text)?;
    Ok(text.len() as u32)
}

fn scanf(call: &mut Call) -> Result<u32, Error> {
    call.host.output.flush()?;
    scan(call.host.input, call.memory, &call.arguments)
}

fn sscanf(call: &mut Call) -> Result<u32, Error> {
    call.refuse_if_strict("ravel's also prints its buffer")?;
    let text = call.string(0)?.to_vec();
    scan(&mut text.as_slice(), call.memory, &call.arguments[1..])
}

fn calloc(call: &mut Call) -> Result<u32, Error> {
    call.refuse_if_strict("ravel's ignores its second argument")?;
    allocate(call, call.arguments[0].saturating_mul(call.arguments[1]))
}

fn allocate(call: &mut Call, size: u32) -> Result<u32, Error> {
    let block = call.host.heap;
    let Some(end) = block.checked_add(size).filter(|&end| end < MEMORY_SIZE - STACK_RESERVE) else { return Ok(0) };
    call.host.heap = (end + 1).next_multiple_of(2);
    call.bytes = size;
    if call.host.mode == Mode::Strict {
        call.memory.slice_mut(block, size)?.fill(POISON);
    }
    Ok(block)
}

fn memcpy(call: &mut Call) -> Result<u32, Error> {
    let [to, from, size, ..] = call.arguments;
    call.memory.copy(to, from, size)?;
    call.bytes = size;
    Ok(to)
}

fn memset(call: &mut Call) -> Result<u32, Error> {
    let [to, byte, size, ..] = call.arguments;
    call.memory.slice_mut(to, size)?.fill(byte as u8);
    call.bytes = size;
    Ok(to)
}

fn copy_string(call: &mut Call, offset: u32) -> Result<u32, Error> {
    let [to, from, ..] = call.arguments;
    call.bytes = call.string(1)?.len() as u32;
    call.memory.copy(to + offset, from, call.bytes + 1)?;
    Ok(to)
}
