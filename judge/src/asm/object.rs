//! All the files of a program after they are read, and before anything has an address.

use rustc_hash::FxHashMap;

use super::AssemblyError;
use super::operands::{Part, Symbolic};
use crate::cost::Class;
use crate::isa::{Inst, Reg};
use crate::program::SourceLine;

/// A file's index, and a line in it.
pub(super) type Line = (u32, u32);

#[derive(Default)]
pub(super) struct Object<'a> {
    pub files: Vec<String>,
    pub text: Vec<Statement<'a>>,
    /// Each with the index of the statement that follows it.
    pub text_labels: Vec<(usize, &'a str)>,
    /// Indexed by `DataSection`.
    pub data: [Vec<Piece>; 3],
    pub references: Vec<Reference<'a>>,
    /// Keyed by file and name.
    pub symbols: FxHashMap<(u32, &'a str), Location>,
    /// The names under `.globl`.
    pub exports: Vec<(&'a str, Line)>,
    pub source_lines: Vec<SourceLine>,
    pub warnings: Vec<String>,
}

impl Object<'_> {
    pub fn last_piece(&mut self, section: DataSection) -> &mut Piece {
        let pieces = &mut self.data[section as usize];
        if pieces.is_empty() {
            pieces.push(Piece::aligned_to(1));
        }
        let last = pieces.len() - 1;
        &mut pieces[last]
    }

    pub fn place(&self, (file, line): Line) -> String {
        format!("{}:{line}", self.files[file as usize])
    }

    pub fn error(&self, line: Line, message: String) -> AssemblyError {
        AssemblyError {
            place: self.place(line),
            message,
        }
    }

    /// An error that no one line is to blame for.
    pub fn general_error(&self, message: String) -> AssemblyError {
        AssemblyError {
            place: self.files.join(", "),
            message,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Section {
    #[default]
    Text,
    Data(DataSection),
}

/// In the order of their addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DataSection {
    Writable,
    ReadOnly,
    Zeroed,
}

/// Where a label stands.
#[derive(Clone, Copy)]
pub(super) enum Location {
    /// At the entry of the function with this index.
    Libc(usize),
    /// Before the statement with this index.
    Text(usize),
    Data {
        section: DataSection,
        piece: usize,
        offset: u32,
    },
}

pub(super) struct Statement<'a> {
    pub text: Text<'a>,
    pub line: Line,
    /// An index into `Object::source_lines`.
    pub source_line: Option<u32>,
    /// What its load or store counts as, if it has one.
    pub access_class: Class,
}

/// What a line of `.text` holds.
#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    Fixed(Inst),
    /// An instruction whose immediate is a part of an address.
    Relocated(Inst, Part, Symbolic<'a>),
    /// A branch or `jal`, with its label.
    Jump(Inst, &'a str),
    Auipc {
        rd: Reg,
        offset: u32,
    },
    LoadImmediate {
        rd: Reg,
        value: u32,
    },
    /// `la`, or an access by symbol: a `lui` into the instruction's base register, then the instruction.
    BySymbol(Inst, Symbolic<'a>),
    /// `call`, or `tail` if it links into `zero`.
    Call {
        link: Reg,
        target: Symbolic<'a>,
    },
    /// Padding up to a multiple of so many bytes.
    Align(u32),
    /// So many bytes of data, which no program can read there.
    Data(u32),
}

/// A run of data with no padding inside. How much comes before it is known only when it gets its address.
pub(super) struct Piece {
    pub alignment: u32,
    pub size: u32,
    /// Its first bytes. The rest, up to `size`, are zero.
    pub bytes: Vec<u8>,
}

impl Piece {
    pub fn aligned_to(alignment: u32) -> Piece {
        Piece {
            alignment,
            size: 0,
            bytes: Vec::new(),
        }
    }
}

/// A hole in the data that the linker fills from a symbol.
pub(super) struct Reference<'a> {
    pub at: Location,
    pub width: usize,
    pub target: Symbolic<'a>,
    pub line: Line,
}
