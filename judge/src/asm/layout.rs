//! Gives every statement and every piece of data its address.
//!
//! The order is REIMU's under both models: libc's entries, the text, `.data`, `.rodata`, `.bss` and the heap. ravel
//! does not mind where things lie, and this way strict mode finds data that REIMU would leave misaligned.

use super::object::{DataSection, Location, Object, Text};
use super::{Dialect, Parsed};
use crate::cost::Model;
use crate::program::{Sections, address_of};
use crate::sim::{MAX_MEMORY, libc};

const PAGE: u32 = 4096;
/// Bounds the text, of which the simulator keeps several tables.
const MAX_TEXT_END: u32 = 64 << 20;
/// ravel's `call main`.
const START_UP_LENGTH: usize = 2;

/// Where the program's data must end. In REIMU only the size of memory limits it.
pub(super) fn max_image_size(dialect: Dialect) -> u32 {
    if dialect.is(Model::Reimu) {
        MAX_MEMORY
    } else {
        256 << 20
    }
}

pub(super) struct Layout {
    /// The address of each statement, and then of the end of the text.
    pub text: Vec<u32>,
    /// The address of each piece, by section.
    pub pieces: [Vec<u32>; 3],
    pub sections: Sections,
}

/// Which of the pseudo-instructions that have a one-instruction form get it.
#[derive(Clone, Copy)]
pub(super) enum Shorten<'a> {
    /// None does, as in REIMU's trial layout.
    Nothing,
    AsRavel,
    /// `is_near` tells for each statement whether it is a call that becomes a `jal`.
    AsReimu {
        is_near: &'a [bool],
    },
}

impl Layout {
    pub fn new(object: &Object, dialect: Dialect, shorten: Shorten) -> Parsed<Layout> {
        let start_up = if dialect.model == Model::Ravel {
            START_UP_LENGTH
        } else {
            0
        };
        let mut end = address_of(libc::NAMES.len() + start_up);
        let mut text = vec![end];
        for (index, statement) in object.text.iter().enumerate() {
            end = match statement.text {
                Text::Fixed(_) | Text::Relocated(..) | Text::Jump(..) | Text::Auipc { .. } => {
                    end + 4
                }
                Text::LoadImmediate { value, .. } if shorten.immediate(value) => end + 4,
                Text::Call { .. } if shorten.call(index) => end + 4,
                Text::LoadImmediate { .. } | Text::Call { .. } | Text::BySymbol(..) => end + 8,
                Text::Align(bytes) => end.next_multiple_of(bytes),
                Text::Data(bytes) => end + bytes.next_multiple_of(4),
            };
            if end >= MAX_TEXT_END {
                return Err(format!(
                    "the program's text exceeds {} MiB",
                    MAX_TEXT_END >> 20
                ));
            }
            text.push(end);
        }

        let text_end = end;
        let data_start = text_end.next_multiple_of(PAGE);
        let limit = max_image_size(dialect);
        let mut pieces: [Vec<u32>; 3] = Default::default();
        let mut read_only = 0..0;
        end = data_start;
        for section in [
            DataSection::Writable,
            DataSection::ReadOnly,
            DataSection::Zeroed,
        ] {
            let start = end;
            for piece in &object.data[section as usize] {
                end = end.next_multiple_of(piece.alignment);
                pieces[section as usize].push(end);
                end = end.saturating_add(piece.size);
                if end >= limit {
                    return Err(format!("the program exceeds {} MiB", limit >> 20));
                }
            }
            if section == DataSection::ReadOnly {
                read_only = start..end;
            }
        }
        let last_end = if end > data_start { end } else { text_end };
        let heap = (last_end + 1).next_multiple_of(PAGE);
        Ok(Layout {
            text,
            pieces,
            sections: Sections {
                data: data_start..end,
                read_only,
                heap,
            },
        })
    }

    pub fn address(&self, location: Location) -> u32 {
        match location {
            Location::Libc(index) => address_of(index),
            Location::Text(index) => self.text[index],
            Location::Data {
                section,
                piece,
                offset,
            } => self.pieces[section as usize][piece] + offset,
        }
    }
}

impl Shorten<'_> {
    fn immediate(self, value: u32) -> bool {
        match self {
            Shorten::Nothing => false,
            Shorten::AsRavel => value < 4096,
            Shorten::AsReimu { .. } => {
                (-2048..2048).contains(&(value as i32)) || value.is_multiple_of(4096)
            }
        }
    }

    fn call(self, statement: usize) -> bool {
        matches!(self, Shorten::AsReimu { is_near } if is_near[statement])
    }
}
