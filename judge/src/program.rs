//! An assembled and linked program: decoded instructions, the data image, and where each came from.

use std::ops::Range;

use crate::cost::{Class, Model};
use crate::isa::Inst;

/// The address of the first libc entry. Everything below it counts as a null access.
pub(crate) const TEXT_BASE: u32 = 0x1_0000;
/// What `main` gets as its return address.
pub(crate) const EXIT_ADDRESS: u32 = 4;

/// How much the assembler and the simulator accept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Accepts only what runs the same in ravel, in REIMU and on a real machine.
    #[default]
    Strict,
    /// Accepts what the model's real simulator accepts.
    Lax,
}

pub struct Program {
    pub(crate) model: Model,
    pub(crate) mode: Mode,
    pub(crate) files: Vec<String>,
    /// The libc entries, the text, and last the exit, which has no address of its own.
    pub(crate) code: Vec<Inst>,
    /// The index of the instruction that runs first.
    pub(crate) entry: usize,
    /// One for each instruction.
    pub(crate) origins: Vec<Origin>,
    /// The text labels with the index of their instruction, in order.
    pub(crate) labels: Vec<(usize, String)>,
    /// The `# line N ROUTINE` comments that origins refer to.
    pub(crate) source_lines: Vec<SourceLine>,
    /// What memory holds at the start, by address. The rest is zero.
    pub(crate) image: Vec<(u32, Vec<u8>)>,
    pub(crate) sections: Sections,
    /// What the assembler skipped, each with its place.
    pub warnings: Vec<String>,
}

/// Where the data lies.
#[derive(Clone, Debug)]
pub(crate) struct Sections {
    /// `.data`, `.rodata` and `.bss` together.
    pub data: Range<u32>,
    pub read_only: Range<u32>,
    pub heap: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SourceLine {
    /// 0 for code that stands for no line, such as the runtime's.
    pub line: u32,
    pub routine: String,
}

impl Program {
    /// `file:line` of an instruction.
    pub(crate) fn place(&self, index: usize) -> String {
        match self.origins[index].assembly_line {
            Some((file, line)) => format!("{}:{line}", self.files[file as usize]),
            None => "start-up".into(),
        }
    }

    /// The line of the author's source that an instruction was compiled from.
    pub(crate) fn source_line(&self, index: usize) -> Option<&SourceLine> {
        let source = &self.source_lines[self.origins[index].source_line? as usize];
        (source.line > 0).then_some(source)
    }
}

pub(crate) fn address_of(index: usize) -> u32 {
    TEXT_BASE + 4 * index as u32
}

/// The inverse of `address_of`. A misaligned address gives a huge index, so one comparison checks both.
#[inline(always)]
pub(crate) fn index_of(address: u32) -> usize {
    address.wrapping_sub(TEXT_BASE).rotate_right(2) as usize
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origin {
    /// The file's index and the line in it; none for the start-up code.
    pub assembly_line: Option<(u32, u32)>,
    /// An index into `Program::source_lines`.
    pub source_line: Option<u32>,
    /// None for what is not an instruction: the libc entries, padding and the two ends.
    pub class: Option<Class>,
}
