//! REIMU's libc. A call costs 32 cycles, and more for each byte that it handles.

use super::formats::{Piece, input_pieces};
use super::input::Input;
use super::{Call, Error, Returned, misuse};
use crate::cost::Class;
use crate::sim::fault::Cause;
use crate::sim::memory::Memory;

const OVERHEAD: u64 = 32;
/// What a byte of input or output costs.
const IO_BYTE: u64 = 8;
/// How far into the heap the first block lies.
pub(super) const FIRST_BLOCK: u64 = 16;
/// What each block leaves at its end for the header of the next.
const HEADER: u32 = 8;

pub(super) fn run(name: &str, call: &mut Call) -> Result<Returned, Error> {
    let [first, second, third, ..] = call.arguments;
    let size = u64::from(third);
    let returned = |class, result, cycles| Returned {
        result,
        class,
        times: 1,
        cycles,
    };
    let io = |result, cycles: u64| returned(Class::LibcIo, result, OVERHEAD + cycles);
    let operation = |result, cycles: u64| returned(Class::LibcOperation, result, OVERHEAD + cycles);
    let heap = |result, cycles| returned(Class::LibcMemory, result, cycles);
    let length = |call: &Call, argument| call.length(argument).map(u64::from);
    Ok(match name {
        "puts" => io(0, IO_BYTE * u64::from(call.puts()? + 1)),
        "putchar" => {
            call.putchar()?;
            io(0, IO_BYTE)
        }
        "printf" => io(0, length(call, 0)? + IO_BYTE * u64::from(call.printf()?)),
        "sprintf" => operation(
            first,
            length(call, 1)? + IO_BYTE * u64::from(call.sprintf()?),
        ),
        "getchar" => io(call.getchar()?, IO_BYTE),
        "scanf" => {
            call.libc.output.flush()?;
            let format_length = length(call, 0)?;
            let pieces = input_pieces(call, 0)?;
            let is_strict = call.is_strict();
            let scanned = scan(
                &pieces,
                &mut call.libc.input,
                &mut call.libc.last_word,
                call.memory,
                is_strict,
            )?;
            io(scanned.conversions, format_length + IO_BYTE * scanned.bytes)
        }
        "sscanf" => {
            let format_length = length(call, 1)?;
            let pieces = input_pieces(call, 1)?;
            let is_strict = call.is_strict();
            let text = call.string(0)?.to_vec();
            let mut rest = text.as_slice();
            let scanned = scan(
                &pieces,
                &mut Input::new(&mut rest),
                &mut call.libc.last_word,
                call.memory,
                is_strict,
            )?;
            operation(scanned.conversions, format_length + scanned.bytes)
        }
        "malloc" => heap(
            allocate(call, first.into())?,
            allocation_cycles(first.into()),
        ),
        "calloc" => {
            let size = u64::from(first) * u64::from(second);
            heap(allocate(call, size)?, allocation_cycles(size) + size)
        }
        "realloc" => {
            if first == 0 {
                return Err(Cause::Null
                    .trap("REIMU's does not take a null pointer")
                    .into());
            }
            let old_size = call.memory.load_word(first.wrapping_sub(4))?;
            if u64::from(old_size) >= block_size(second.into()) {
                return Ok(heap(first, 16));
            }
            let block = allocate(call, second.into())?;
            call.memory
                .copy(block, first, old_size.saturating_sub(HEADER))?;
            heap(block, 48 + allocation_cycles(second.into()))
        }
        "free" => heap(0, OVERHEAD),
        "memset" => {
            call.memset()?;
            operation(first, size)
        }
        "memcmp" => {
            let a = call.memory.slice(first, third)?;
            let b = call.memory.slice(second, third)?;
            operation(a.cmp(b) as u32, 2 * common_prefix(a, b))
        }
        "memcpy" | "memmove" => {
            call.copy(first, second, third)?;
            operation(first, 2 * size)
        }
        "strcpy" => operation(first, 3 * u64::from(call.copy_string(0)? + 1)),
        "strlen" => {
            let length = call.length(0)?;
            operation(length, length.into())
        }
        "strcat" => {
            let start = call.length(0)?;
            operation(
                first,
                u64::from(start) + 3 * u64::from(call.copy_string(start)?),
            )
        }
        "strcmp" => {
            let a = call.string(0)?;
            let b = call.string(1)?;
            operation(a.cmp(b) as u32, 4 * common_prefix(a, b))
        }
        _ => return Err(misuse("REIMU's libc has no such function")),
    })
}

fn common_prefix(a: &[u8], b: &[u8]) -> u64 {
    a.iter().zip(b).take_while(|(a, b)| a == b).count() as u64
}

/// How much of the heap a request takes.
pub(super) fn block_size(request: u64) -> u64 {
    (request + u64::from(HEADER)).next_multiple_of(16).max(32)
}

fn allocation_cycles(request: u64) -> u64 {
    OVERHEAD + 8 * block_size(request).isqrt()
}

/// Blocks are never reused, so they are zero without being cleared.
fn allocate(call: &mut Call, request: u64) -> Result<u32, Error> {
    let block = call.libc.next_reimu_block;
    let size = block_size(request);
    call.memory.grow_heap(block.saturating_add(size))?;
    call.memory.store_word(block as u32 - 4, size as u32)?;
    call.libc.next_reimu_block += size;
    Ok(block as u32)
}

#[derive(Default)]
struct Scanned {
    /// Those that neither failed nor touched the end of input.
    conversions: u32,
    /// What REIMU charges for, which is not quite what it read.
    bytes: u64,
}

/// Every conversion stores something, whether it succeeds or not.
fn scan(
    pieces: &[Piece],
    input: &mut Input,
    last_word: &mut Vec<u8>,
    memory: &mut Memory,
    is_strict: bool,
) -> Result<Scanned, Error> {
    let mut scanned = Scanned::default();
    for piece in pieces {
        match *piece {
            Piece::Text(expected) => {
                if is_strict {
                    require_portable_match(input, expected)?;
                }
                scanned.bytes += 1;
                if input.next_if(|byte| byte == expected)?.is_none() {
                    break;
                }
                continue;
            }
            Piece::Conversion {
                letter: b'c',
                argument,
            } => {
                memory.slice_mut(argument, 1)?[0] = input.next_if(|_| true)?.unwrap_or(0);
                scanned.bytes += 1;
            }
            Piece::Conversion {
                letter: b's',
                argument,
            } => {
                let word = input.word()?;
                if !word.is_empty() {
                    *last_word = word;
                }
                memory.store_string(argument, last_word)?;
                scanned.bytes += last_word.len() as u64;
            }
            Piece::Conversion { letter, argument } => {
                let value = read_number(input, letter == b'd')?;
                memory.store_word(argument, value as u32)?;
                scanned.bytes += 1 + value.to_string().len() as u64;
            }
        }
        if !input.has_ended() {
            scanned.conversions += 1;
        }
    }
    Ok(scanned)
}

/// Gives 0 if there is no number, and the nearest limit if it is too large. Either ends the input for good.
fn read_number(input: &mut Input, is_signed: bool) -> std::io::Result<i64> {
    let numeral = input.numeral()?;
    let magnitude = numeral.digits.iter().fold(0i64, |sum, &digit| {
        sum.saturating_mul(10).saturating_add(digit.into())
    });
    let value = if numeral.is_negative {
        -magnitude
    } else {
        magnitude
    };
    let (stored, fits) = match (is_signed, u32::try_from(magnitude)) {
        (true, _) => (
            value.clamp(i32::MIN.into(), i32::MAX.into()),
            i32::try_from(value).is_ok(),
        ),
        // As in C, a minus before an unsigned number wraps it around.
        (false, Ok(_)) => ((value as u32).into(), true),
        (false, Err(_)) => (u32::MAX.into(), false),
    };
    if numeral.digits.is_empty() || !fits {
        input.end();
    }
    Ok(stored)
}

/// Where a byte of the format is not the next of the input, REIMU ends the call and ravel goes on.
pub(super) fn require_portable_match(input: &mut Input, expected: u8) -> Result<(), Error> {
    if input.peek()? == Some(expected) {
        return Ok(());
    }
    let expected = expected.escape_ascii();
    Err(misuse(format!(
        "the format's `{expected}` is not the next byte of input, so REIMU would stop here and ravel go on"
    )))
}
