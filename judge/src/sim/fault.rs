//! Why a run can end before `main` returns.

use std::io;

use crate::program::SourceLine;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{}: {}", .0.place, .0.message)]
    Fault(Fault),
    #[error("the program is still running after {0} instructions")]
    StepLimit(u64),
    #[error("the time limit is exceeded")]
    TimeLimit,
    #[error("the program's input or output failed: {0}")]
    Io(#[from] io::Error),
}

/// Something that the program did and must not do.
#[derive(Debug)]
pub struct Fault {
    pub cause: Cause,
    /// What happened, for a reader of the assembly.
    pub message: String,
    /// `file:line` in the assembly.
    pub place: String,
    /// The instruction's source line or, if it has none, that of the call that led to it.
    pub source: Option<SourceLine>,
}

/// What a fault means to the author of the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Null,
    StackOverflow,
    OutOfMemory,
    DivisionByZero,
    DivisionOverflow,
    OutsideObject,
    /// Only the assembly can explain it.
    Other,
}

/// A fault that does not yet know its place.
pub(super) struct Trap {
    pub cause: Cause,
    pub message: String,
}

impl Cause {
    pub(super) fn trap(self, message: impl Into<String>) -> Trap {
        Trap {
            cause: self,
            message: message.into(),
        }
    }
}
