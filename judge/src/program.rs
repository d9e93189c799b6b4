//! An assembled and linked program: decoded instructions, the data image, and where each came from.

use crate::cost::Class;
use crate::isa::Inst;

/// The address of the first instruction. Everything below it counts as a null access.
pub(crate) const TEXT_BASE: u32 = 0x1_0000;
pub const MEMORY_SIZE: u32 = 512 << 20;
/// ravel refuses a larger image.
pub(crate) const MAX_IMAGE_SIZE: u32 = 256 << 20;

/// How much of what ravel lets pass is let pass here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Accepts only what runs the same in ravel, in REIMU and on a real machine.
    #[default]
    Strict,
    /// Accepts what ravel accepts.
    Lax,
}

pub struct Program {
    pub(crate) mode: Mode,
    pub(crate) files: Vec<String>,
    pub(crate) code: Vec<Inst>,
    /// One for each instruction.
    pub(crate) origins: Vec<Origin>,
    /// The text labels with the index of their instruction, in order.
    pub(crate) labels: Vec<(usize, String)>,
    /// The `# line N ROUTINE` comments that origins refer to.
    pub(crate) source_lines: Vec<(u32, String)>,
    /// The bytes of `.rodata` and `.data`, which start at `readable`.
    pub(crate) image: Vec<u8>,
    pub(crate) readable: u32,
    pub(crate) writable: u32,
    pub(crate) heap: u32,
}

impl Program {
    /// `file:line` of an instruction.
    pub(crate) fn place(&self, index: usize) -> String {
        match self.origins[index].assembly_line {
            Some((file, line)) => format!("{}:{line}", self.files[file as usize]),
            None => "start-up".into(),
        }
    }
}

pub(crate) fn address_of(index: usize) -> u32 {
    TEXT_BASE + 4 * index as u32
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    /// The file's index and the line in it; none for the start-up code.
    pub assembly_line: Option<(u32, u32)>,
    /// An index into `Program::source_lines`.
    pub source_line: Option<u32>,
    /// None for what is not an instruction: the libc entries and the two ends.
    pub class: Option<Class>,
}
