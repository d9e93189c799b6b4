//! What the loop and the rest of the machine agree on: the layout of a call's slots, and how the loop pauses.
//!
//! An operation reaches a window of 256 slots with byte-sized indices, which need no bounds checks. A call's window
//! starts with its [`Link`], a zero and four scratch slots; its registers follow.

use std::ops::Range;

pub const WINDOW: usize = 256;
pub const ZERO: Slot = 1;
pub const SCRATCH: [Slot; 4] = [2, 3, 4, 5];
pub const FIRST_REGISTER: usize = 6;

/// An index into the window.
pub type Slot = u8;
/// The index of an operation.
pub type Pc = u32;

/// Where the loop starts, and where it paused.
pub struct Cursor {
    pub pc: usize,
    /// The start of the window in the stack.
    pub base: usize,
    /// The addresses that are still free for frames, which are taken from the end.
    pub frame_area: Range<u32>,
}

pub enum Pause {
    Host,
    /// The operation is to be tried again with a larger stack.
    StackFull,
    FrameAreaFull,
    Failed,
    OutOfSteps,
    Exit(i32),
}

/// The window of the call that made the one at `base`, and the operation that made it.
pub fn caller(stack: &[u64], base: usize) -> Option<(usize, usize)> {
    let link = Link::unpack(*stack.get(base).filter(|_| base > 0)?);
    Some((
        base.checked_sub(link.frame.max(1))?,
        link.resume.checked_sub(1)?,
    ))
}

/// How to return from a call.
pub struct Link {
    pub resume: usize,
    /// The distance back to the caller's window.
    pub frame: usize,
    pub result: Slot,
}

impl Link {
    /// All of a link but `resume`, which the call adds.
    pub fn pack(frame: u32, result: Slot) -> u32 {
        frame << 8 | u32::from(result)
    }

    pub fn unpack(bits: u64) -> Link {
        Link {
            resume: (bits >> 32) as usize,
            frame: (bits as u32 >> 8) as usize,
            result: bits as Slot,
        }
    }
}
