//! The format strings of `printf` and `scanf`.

use std::io::Write;

use super::{Call, Error, misuse};
use crate::cost::Model;

/// The conversions of both libraries, and the more that REIMU's has.
const COMMON: &[u8] = b"ds%";
const REIMU_OUTPUT: &[u8] = b"duxpcs%";
const REIMU_INPUT: &[u8] = b"ducs";

pub(super) enum Piece {
    Text(u8),
    Conversion { letter: u8, argument: u32 },
}

/// Pairs the input format in the argument `at` with the arguments after it.
pub(super) fn input_pieces(call: &Call, at: usize) -> Result<Vec<Piece>, Error> {
    pieces(call, at, REIMU_INPUT)
}

fn pieces(call: &Call, at: usize, known_to_reimu: &[u8]) -> Result<Vec<Piece>, Error> {
    let mut format = call.string(at)?.iter();
    let mut arguments = call.arguments[at + 1..].iter();
    let mut pieces = Vec::new();
    while let Some(&byte) = format.next() {
        if byte != b'%' {
            pieces.push(Piece::Text(byte));
            continue;
        }
        let Some(&letter) = format.next() else {
            return Err(misuse("the format ends in a lone `%`"));
        };
        if !COMMON.contains(&letter) && (call.is_strict() || call.libc.model == Model::Ravel) {
            return Err(misuse("ravel knows only `%d`, `%s` and `%%`"));
        }
        if !known_to_reimu.contains(&letter)
            && (call.is_strict() || call.libc.model == Model::Reimu)
        {
            return Err(misuse(format!(
                "REIMU knows no `%{}` here",
                letter.escape_ascii()
            )));
        }
        if letter == b'%' {
            pieces.push(Piece::Text(b'%'));
        } else if let Some(&argument) = arguments.next() {
            pieces.push(Piece::Conversion { letter, argument });
        } else {
            return Err(misuse(
                "the format needs more arguments than fit in registers",
            ));
        }
    }
    Ok(pieces)
}

/// What the output format in the argument `at` makes of the arguments after it.
pub(super) fn format(call: &Call, at: usize) -> Result<Vec<u8>, Error> {
    let mut text = Vec::new();
    for piece in pieces(call, at, REIMU_OUTPUT)? {
        match piece {
            Piece::Text(byte) => text.push(byte),
            Piece::Conversion { letter, argument } => match letter {
                b'd' => write!(text, "{}", argument as i32)?,
                b'u' => write!(text, "{argument}")?,
                b'x' => write!(text, "{argument:x}")?,
                b'p' => write!(text, "{argument:#x}")?,
                b'c' => text.push(argument as u8),
                _ => text.extend(call.memory.string(argument)?),
            },
        }
    }
    Ok(text)
}
