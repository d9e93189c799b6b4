//! How much memory a run has, and how much of it is the stack's.

use std::fmt;

use crate::cost::Model;

/// Keeps the garbage in undefined registers from being an address.
pub const MAX_MEMORY: u32 = 2 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Room {
    pub(super) memory: u32,
    /// None where the stack and the heap grow towards each other.
    pub(super) stack: Option<u32>,
}

impl Room {
    pub const RAVEL: Room = Room {
        memory: 512 << 20,
        stack: None,
    };
    /// What the course's judge gives a program in REIMU.
    pub const JUDGE: Room = Room {
        memory: 256 << 20,
        stack: Some(1 << 20),
    };
    /// Enough for whatever runs in ravel, even with REIMU's larger blocks.
    pub const AMPLE: Room = Room {
        memory: 768 << 20,
        stack: None,
    };

    /// The room that the model's grader gives.
    pub fn of(model: Model) -> Room {
        match model {
            Model::Ravel => Room::RAVEL,
            Model::Reimu => Room::JUDGE,
        }
    }

    /// This room with what `--memory` and `--stack` ask for.
    pub fn resized(self, memory: Option<u64>, stack: Option<u64>) -> Result<Room, String> {
        let checked = |flag: &str, bytes: u64| match u32::try_from(bytes) {
            Ok(bytes) if bytes <= MAX_MEMORY && bytes.is_multiple_of(16) => Ok(bytes),
            _ => Err(format!(
                "{flag} must be a multiple of 16 bytes, and at most {}",
                Size(MAX_MEMORY)
            )),
        };
        let mut room = self;
        if let Some(bytes) = memory {
            room.memory = checked("--memory", bytes)?;
        }
        if let Some(bytes) = stack {
            room.stack = Some(checked("--stack", bytes)?);
        }
        match room.stack {
            Some(stack) if stack >= room.memory => Err(format!(
                "the stack of {} must be smaller than the memory of {}",
                Size(stack),
                Size(room.memory)
            )),
            _ => Ok(room),
        }
    }

    pub fn memory(self) -> u32 {
        self.memory
    }

    /// What a run that used so much would lack here, in words.
    pub fn shortages(self, usage: Usage) -> Vec<String> {
        let stack = self.stack.unwrap_or(usage.stack);
        let mut shortages = Vec::new();
        if usage.stack > stack {
            shortages.push(format!(
                "{} of stack, not {}",
                Size(usage.stack.next_multiple_of(1024)),
                Size(stack)
            ));
        }
        let memory = usage.heap_end.saturating_add(stack);
        if memory > self.memory {
            shortages.push(format!(
                "{} of memory, not {}",
                Size(memory.next_multiple_of(1 << 20)),
                Size(self.memory)
            ));
        }
        shortages
    }
}

/// How much room a run took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Measured only where the stack has no fixed size.
    pub(super) stack: u32,
    pub(super) heap_end: u32,
}

/// A number of bytes, shown as `--memory` and `--stack` take it.
pub(super) struct Size(pub u32);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (unit, letter) in [(1 << 30, 'G'), (1 << 20, 'M'), (1 << 10, 'K')] {
            if self.0 >= unit && self.0.is_multiple_of(unit) {
                return write!(f, "{}{letter}", self.0 / unit);
            }
        }
        write!(f, "{} bytes", self.0)
    }
}
