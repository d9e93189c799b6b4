//! ravel's libc, and `getchar`. A call has a flat price, which a bulk function pays again for each 512 bytes.

use super::formats::{Piece, input_pieces};
use super::input::{Input, is_space};
use super::{Call, Error, POISON, Returned, misuse, reimu};
use crate::cost::{Class, Model};
use crate::isa::A0;
use crate::sim::garbage;
use crate::sim::memory::Memory;

const CHARGED_BLOCK: u32 = 512;
/// How far past its end a block may be accessed. REIMU leaves at least this much.
const SLACK: u64 = 8;

pub(super) fn run(name: &str, call: &mut Call) -> Result<Returned, Error> {
    let [first, second, third, ..] = call.arguments;
    // REIMU's output functions return something else, so strict mode gives nothing to rely on.
    let is_strict = call.is_strict();
    let unportable = |result| if is_strict { garbage(A0) } else { result };
    Ok(match name {
        "puts" => {
            call.puts()?;
            io(0)
        }
        "putchar" => {
            call.putchar()?;
            io(unportable(first & 0xff))
        }
        "printf" => io(unportable(call.printf()?)),
        "sprintf" => io(unportable(call.sprintf()?)),
        "getchar" => io(call.getchar()?),
        "scanf" => {
            call.libc.output.flush()?;
            let pieces = input_pieces(call, 0)?;
            io(scan(&pieces, &mut call.libc.input, call.memory, is_strict)?)
        }
        "sscanf" => {
            let text = call.string(0)?.to_vec();
            let pieces = input_pieces(call, 1)?;
            io(scan(
                &pieces,
                &mut Input::new(&mut text.as_slice()),
                call.memory,
                is_strict,
            )?)
        }
        "malloc" => bulk(allocate(call, first)?, first),
        "calloc" => {
            let size = first.saturating_mul(second);
            bulk(allocate(call, size)?, size)
        }
        "free" => bulk(first, 0),
        "memset" => {
            call.memset()?;
            bulk(first, third)
        }
        "memcpy" => {
            call.copy(first, second, third)?;
            bulk(first, third)
        }
        "strcpy" => bulk(first, call.copy_string(0)?),
        "strcat" => bulk(first, call.copy_string(call.length(0)?)?),
        "strlen" => bulk(call.length(0)?, 0),
        // Only the sign means something, so give no magnitude to rely on.
        "strcmp" => bulk((call.string(0)?.cmp(call.string(1)?) as i32 * 77) as u32, 0),
        _ => return Err(misuse("ravel's libc has no such function")),
    })
}

fn io(result: u32) -> Returned {
    Returned {
        result,
        class: Class::LibcIo,
        times: 1,
        cycles: Model::Ravel.weight(Class::LibcIo),
    }
}

fn bulk(result: u32, bytes: u32) -> Returned {
    let times = 1 + u64::from(bytes / CHARGED_BLOCK);
    Returned {
        result,
        class: Class::LibcMemory,
        times,
        cycles: times * Model::Ravel.weight(Class::LibcMemory),
    }
}

fn allocate(call: &mut Call, size: u32) -> Result<u32, Error> {
    if call.is_strict() && call.memory.has_fixed_stack() {
        // The room is REIMU's, so the heap must also fit with REIMU's larger blocks.
        call.libc.next_reimu_block += reimu::block_size(size.into());
        call.memory.check_heap_end(call.libc.next_reimu_block)?;
    }
    let block = call.libc.next_ravel_block;
    call.memory
        .grow_heap(u64::from(block) + u64::from(size) + SLACK)?;
    call.libc.next_ravel_block = (block + size + 1).next_multiple_of(2);
    if call.is_strict() {
        // A real `malloc` promises no zeros.
        call.memory.slice_mut(block, size)?.fill(POISON);
    }
    Ok(block)
}

/// Counts a conversion as done even where it finds nothing and stores nothing.
fn scan(
    pieces: &[Piece],
    input: &mut Input,
    memory: &mut Memory,
    is_strict: bool,
) -> Result<u32, Error> {
    let mut conversions = 0;
    for piece in pieces {
        match *piece {
            Piece::Text(expected) => {
                if is_strict {
                    reimu::require_portable_match(input, expected)?;
                }
                if is_space(expected) {
                    input.skip_space()?;
                } else {
                    input.next_if(|byte| byte == expected)?;
                }
            }
            Piece::Conversion {
                letter: b'd',
                argument,
            } => {
                let numeral = input.numeral()?;
                let value = numeral.digits.iter().fold(0u32, |sum, &digit| {
                    sum.wrapping_mul(10).wrapping_add(digit.into())
                });
                if !numeral.digits.is_empty() {
                    let value = if numeral.is_negative {
                        value.wrapping_neg()
                    } else {
                        value
                    };
                    memory.store_word(argument, value)?;
                }
                conversions += 1;
            }
            Piece::Conversion { argument, .. } => {
                let word = input.word()?;
                if !word.is_empty() {
                    memory.store_string(argument, &word)?;
                }
                conversions += 1;
            }
        }
    }
    Ok(conversions)
}
