//! A bytecode program, and the file that holds it.

mod codec;
mod disassemble;
mod instruction;
mod verify;

use codec::{Codec, Reader, records};
pub use instruction::{Dest, Instr, Location, Operand, Reference, Reg, Target, Test};

/// The first bytes of a file. No source file starts like this, and the line end at its close shows
/// whether a transfer has converted line ends.
pub const MAGIC: &[u8] = b"\x7fMXB\r\n";
/// The newest format that can be read, and the one that is written.
const VERSION: u16 = 1;
pub const MAX_FILE_BYTES: usize = 128 << 20;

/// The lowest valid address. Those below it fault, so an access through null needs no test of its own.
pub const MEMORY_START: u32 = 4096;
/// The most registers that a function has, and the most operands in a list.
const MAX_REGISTERS: u32 = 1 << 22;

records! {
    /// A program that has been compiled or verified.
    pub struct Program {
        pub(crate) source_name: String,
        pub(crate) source: String,
        pub(crate) routines: Vec<String>,
        pub(crate) positions: Vec<Position>,
        /// In `printf` spelling.
        pub(crate) formats: Vec<Vec<u8>>,
        /// The size of the globals, which start at [`MEMORY_START`].
        pub(crate) static_bytes: u32,
        pub(crate) segments: Vec<Segment>,
        pub(crate) roots_start: u32,
        pub(crate) roots_end: u32,
        /// The first is the entry.
        pub(crate) funcs: Vec<Func>,
    }

    pub struct Position {
        /// 0 stands for the runtime.
        pub line: u32,
        pub column: u32,
        pub routine: u32,
        /// The earlier position of the call that this code was inlined at.
        pub caller: Option<u32>,
    }

    /// Memory that does not start as zero.
    pub struct Segment {
        pub address: u32,
        pub bytes: Vec<u8>,
    }

    pub struct Func {
        pub name: String,
        /// They arrive in the first registers.
        pub params: u32,
        pub results: u32,
        pub registers: u32,
        /// The addressable memory that a call needs.
        pub frame_bytes: u32,
        pub code: Vec<Line>,
    }

    /// An instruction with the index of its source position.
    pub struct Line {
        pub instr: Instr,
        pub position: u32,
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LoadError {
    #[error("it is not mxc bytecode")]
    NotBytecode,
    #[error(
        "it has format {0}, and this mxc reads format {VERSION}: compile it again, or use a newer mxc"
    )]
    Version(u16),
    #[error("it is larger than {} MiB", MAX_FILE_BYTES >> 20)]
    TooLarge,
    #[error("it is truncated")]
    Truncated,
    #[error("it is corrupted: its checksum is wrong")]
    Checksum,
    #[error("it is invalid: {0}")]
    Invalid(String),
}

impl Program {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut body = Vec::new();
        self.encode(&mut body);
        [
            MAGIC,
            &VERSION.to_le_bytes(),
            &(body.len() as u32).to_le_bytes(),
            &checksum(&body).to_le_bytes(),
            &body,
        ]
        .concat()
    }

    /// Reads and verifies a file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Program, LoadError> {
        let wrong_start = if MAGIC.starts_with(bytes) {
            LoadError::Truncated
        } else {
            LoadError::NotBytecode
        };
        let mut reader = Reader(bytes.strip_prefix(MAGIC).ok_or(wrong_start)?);
        let version = u16::from_le_bytes(reader.array()?);
        if version != VERSION {
            return Err(LoadError::Version(version));
        }
        if bytes.len() > MAX_FILE_BYTES {
            return Err(LoadError::TooLarge);
        }
        let length = u32::from_le_bytes(reader.array()?);
        let sum = u32::from_le_bytes(reader.array()?);
        if reader.0.len() < length as usize {
            return Err(LoadError::Truncated);
        }
        if reader.0.len() > length as usize || checksum(reader.0) != sum {
            return Err(LoadError::Checksum);
        }
        let mut program = Program::decode(&mut reader)?;
        if !reader.0.is_empty() {
            return Err(LoadError::Invalid(
                "bytes follow the last function".to_owned(),
            ));
        }
        verify::verify(&mut program).map_err(LoadError::Invalid)?;
        Ok(program)
    }

    /// The name and the text of the file that it was compiled from.
    pub fn source(&self) -> (&str, &str) {
        (&self.source_name, &self.source)
    }

    /// The places in the user's source that a position stands for: its own, then the calls that it was inlined at.
    pub(crate) fn places(&self, position: u32) -> impl Iterator<Item = &Position> {
        let at = |index: u32| &self.positions[index as usize];
        std::iter::successors(Some(at(position)), move |place| place.caller.map(at))
            .filter(|place| place.line != 0)
    }
}

/// FNV-1a, which notices every change of a single byte.
fn checksum(bytes: &[u8]) -> u32 {
    let mut hash: u32 = 0x811c_9dc5;
    for &byte in bytes {
        hash = (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    }
    hash
}
