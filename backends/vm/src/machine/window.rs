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

/// An active call: the start of its window, and the operation that it has reached.
#[derive(Clone, Copy)]
pub struct Activation {
    pub base: usize,
    pub pc: usize,
}

/// The caller of the call whose window is at `base`. The outermost window has none.
pub fn caller(stack: &[u64], base: usize) -> Option<Activation> {
    if base == 0 {
        return None;
    }
    let link = Link::unpack(*stack.get(base)?);
    // Stepping back by at least one slot makes every walk of the stack end.
    Some(Activation {
        base: base.checked_sub(link.frame.max(1))?,
        pc: link.resume.checked_sub(1)?,
    })
}

/// How to return from a call.
pub struct Link {
    pub resume: usize,
    /// The distance back to the caller's window.
    pub frame: usize,
    pub result: Slot,
}

impl Link {
    /// Packs the low word of a link. The call puts `resume` into the high word.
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
