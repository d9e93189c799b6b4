//! Works out what went wrong, and where, after an operation has failed.

use std::collections::VecDeque;

use super::Machine;
use super::memory::InvalidAccess;
use super::window::caller;
use crate::format::{Instr, Line, Position};

/// How many of the innermost frames a long call stack keeps, and how many of the outermost.
const KEPT_FRAMES: usize = 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub message: String,
    /// The place of the fault, then the calls that led there.
    pub frames: Vec<Frame>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub routine: String,
    pub line: u32,
    pub column: u32,
    /// How many frames in a row are just like this one.
    pub count: u64,
    /// How many frames are left out after these.
    pub omitted: u64,
}

/// Consecutive frames at the same place, as a recursion makes them.
struct Run<'a> {
    place: &'a Position,
    count: u64,
}

impl<'a> Machine<'a> {
    /// The message for the operation that has failed.
    pub(super) fn diagnose(&mut self) -> String {
        if let Some(line) = self.failed_check()
            && let Instr::Check {
                format, details, ..
            } = &line.instr
        {
            return match self.format(*format, details) {
                Ok(()) => String::from_utf8_lossy(&self.formatted).into_owned(),
                Err(InvalidAccess) => InvalidAccess::MESSAGE.to_owned(),
            };
        }
        // The rest happens only in a program without checks.
        let message = match self.instr() {
            Some(Instr::Int { op, .. }) if op.is_division() => "division by zero",
            Some(Instr::Call { .. }) => "call of something that is not a function",
            Some(Instr::Trap {}) => "the program's behaviour is undefined from here on",
            _ => InvalidAccess::MESSAGE,
        };
        message.to_owned()
    }

    /// Evaluates the checks of the current operation again, and returns the first that fails. This
    /// works because a superinstruction that fails has not overwritten what its checks read.
    fn failed_check(&self) -> Option<&'a Line> {
        for line in self.origin(self.cursor.pc) {
            if let Instr::Check { test, .. } = &line.instr {
                let a = self.read(test.a).cast_signed();
                let b = self.read(test.b).cast_signed();
                if test.op.eval(a, b) == Some(0) {
                    return Some(line);
                }
            }
        }
        None
    }

    /// Adds the call stack to a message. A long stack loses its middle.
    pub(super) fn fault(&self, message: String) -> Fault {
        let mut runs: VecDeque<Run> = VecDeque::new();
        let mut omitted = 0;
        for place in self
            .active_lines()
            .flat_map(|line| self.program.places(line.position))
        {
            match runs.back_mut() {
                Some(run) if is_same_place(run.place, place) => run.count += 1,
                _ => runs.push_back(Run { place, count: 1 }),
            }
            if runs.len() > 2 * KEPT_FRAMES {
                omitted += runs[KEPT_FRAMES].count;
                runs.remove(KEPT_FRAMES);
            }
        }
        let mut frames = Vec::new();
        for Run { place, count } in runs {
            frames.push(Frame {
                routine: self.program.routines[place.routine as usize].clone(),
                line: place.line,
                column: place.column,
                count,
                omitted: 0,
            });
        }
        if omitted > 0 {
            frames[KEPT_FRAMES - 1].omitted = omitted;
        }
        Fault { message, frames }
    }

    /// The instruction that failed, and then the calls that led to it, from the innermost out.
    fn active_lines(&self) -> impl Iterator<Item = &'a Line> {
        let failed = self.failed_check().or(self.origin(self.cursor.pc).last());
        let innermost = caller(&self.stack, self.cursor.base);
        let callers = std::iter::successors(innermost, |call| caller(&self.stack, call.base));
        let calls = callers.filter_map(|call| self.origin(call.pc).last());
        failed.into_iter().chain(calls)
    }
}

fn is_same_place(a: &Position, b: &Position) -> bool {
    a.routine == b.routine && a.line == b.line && a.column == b.column
}
