//! The format strings of `printf` and `scanf`, as ravel reads them.

use std::io::{self, BufRead, Write};

use super::Error;
use crate::program::MEMORY_SIZE;
use crate::sim::memory::Memory;

enum Piece {
    Text(u8),
    /// `%d` with its argument.
    Number(u32),
    /// `%s` with its argument.
    String(u32),
}

/// Pairs the format in the first argument with the other arguments.
fn pieces(memory: &Memory, arguments: &[u32]) -> Result<Vec<Piece>, String> {
    let mut format = memory.string(arguments[0])?.iter();
    let mut rest = arguments[1..].iter();
    let mut argument = || rest.next().copied().ok_or("the format needs more arguments than fit in registers");
    let mut pieces = Vec::new();
    while let Some(&byte) = format.next() {
        pieces.push(match (byte, if byte == b'%' { format.next() } else { None }) {
            (b'%', Some(b'd')) => Piece::Number(argument()?),
            (b'%', Some(b's')) => Piece::String(argument()?),
            (b'%', other) if other != Some(&b'%') => return Err("ravel knows only `%d`, `%s` and `%%`".into()),
            _ => Piece::Text(byte),
        });
    }
    Ok(pieces)
}

pub(super) fn format(memory: &Memory, arguments: &[u32]) -> Result<Vec<u8>, Error> {
    let mut text = Vec::new();
    for piece in pieces(memory, arguments)? {
        match piece {
            Piece::Text(byte) => text.push(byte),
            Piece::Number(value) => write!(text, "{}", value as i32)?,
            Piece::String(address) => text.extend(memory.string(address)?),
        }
    }
    Ok(text)
}

/// Like ravel's, counts a conversion as done even where it finds nothing and stores nothing.
pub(super) fn scan(input: &mut dyn BufRead, memory: &mut Memory, arguments: &[u32]) -> Result<u32, Error> {
    let mut conversions = 0;
    for piece in pieces(memory, arguments)? {
        if !matches!(piece, Piece::Text(byte) if !is_space(byte)) {
            while next_if(input, is_space)?.is_some() {}
        }
        conversions += u32::from(!matches!(piece, Piece::Text(_)));
        match piece {
            Piece::Text(expected) => _ = next_if(input, |byte| byte == expected)?,
            Piece::Number(address) => {
                let negative = next_if(input, |byte| byte == b'-' || byte == b'+')? == Some(b'-');
                let digits = take_while(input, |byte| byte.is_ascii_digit())?;
                let value =
                    digits.iter().fold(0u32, |sum, digit| sum.wrapping_mul(10).wrapping_add((digit & 15).into()));
                if !digits.is_empty() {
                    memory.store(address, if negative { value.wrapping_neg() } else { value }.to_le_bytes())?;
                }
            }
            Piece::String(address) => {
                let word = take_while(input, |byte| !is_space(byte))?;
                if !word.is_empty() {
                    store_string(memory, address, &word)?;
                }
            }
        }
    }
    Ok(conversions)
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

pub(super) fn next_if(input: &mut dyn BufRead, wanted: impl Fn(u8) -> bool) -> io::Result<Option<u8>> {
    let byte = input.fill_buf()?.first().copied().filter(|&byte| wanted(byte));
    input.consume(usize::from(byte.is_some()));
    Ok(byte)
}

/// Stops at the size of memory, where a word could not be stored anyway.
fn take_while(input: &mut dyn BufRead, wanted: fn(u8) -> bool) -> io::Result<Vec<u8>> {
    std::iter::from_fn(|| next_if(input, wanted).transpose()).take(MEMORY_SIZE as usize).collect()
}

pub(super) fn store_string(memory: &mut Memory, address: u32, text: &[u8]) -> Result<(), String> {
    let place = memory.slice_mut(address, text.len() as u32 + 1)?;
    place[..text.len()].copy_from_slice(text);
    place[text.len()] = 0;
    Ok(())
}
