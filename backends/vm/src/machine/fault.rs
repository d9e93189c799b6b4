//! Works out what went wrong, and where, after an operation has failed.

use std::collections::VecDeque;

use super::Machine;
use super::host::INVALID_ACCESS;
use super::window::caller;
use crate::format::{Instr, Line};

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

impl<'a> Machine<'a> {
    /// The check that failed among those fused into the current operation. Fusing keeps the registers that they read.
    fn failed_check(&self) -> Option<&'a Line> {
        self.origin(self.cursor.pc).iter().find(|line| {
            let Instr::Check { test, .. } = &line.instr else {
                return false;
            };
            test.op.eval(
                self.read(test.a).cast_signed(),
                self.read(test.b).cast_signed(),
            ) == Some(0)
        })
    }

    pub(super) fn diagnose(&mut self) -> String {
        let message = match self.failed_check().map(|line| &line.instr).or(self.instr()) {
            Some(Instr::Check {
                format, details, ..
            }) if self.failed_check().is_some() => {
                self.format(*format, details);
                return String::from_utf8_lossy(&self.formatted).into_owned();
            }
            // What follows happens only in a program without checks.
            Some(Instr::Int { op, .. }) if op.is_division() => "division by zero",
            Some(Instr::Call { .. }) => "call of something that is not a function",
            Some(Instr::Trap {}) => "the program's behaviour is undefined from here on",
            _ => INVALID_ACCESS,
        };
        message.to_owned()
    }

    pub(super) fn fault(&self, message: String) -> Fault {
        let innermost = self.failed_check().or(self.origin(self.cursor.pc).last());
        let lines = innermost
            .into_iter()
            .chain(self.call_sites().filter_map(|pc| self.origin(pc).last()));
        let places = lines.flat_map(|line| self.program.places(line.position));
        let mut places = places
            .map(|place| (place.routine, place.line, place.column))
            .peekable();
        let (mut runs, mut omitted) = (VecDeque::new(), 0);
        while let Some(place) = places.next() {
            runs.push_back((
                place,
                1 + std::iter::from_fn(|| places.next_if_eq(&place)).count() as u64,
            ));
            if runs.len() > 2 * KEPT_FRAMES {
                omitted += runs.remove(KEPT_FRAMES).map_or(0, |(_, count)| count);
            }
        }
        let frames = (1..)
            .zip(runs)
            .map(|(rank, ((routine, line, column), count))| {
                let routine = self.program.routines[routine as usize].clone();
                Frame {
                    routine,
                    line,
                    column,
                    count,
                    omitted: if rank == KEPT_FRAMES { omitted } else { 0 },
                }
            });
        Fault {
            message,
            frames: frames.collect(),
        }
    }

    /// The operations of the active calls, innermost first.
    fn call_sites(&self) -> impl Iterator<Item = usize> {
        let innermost = caller(&self.stack, self.cursor.base);
        std::iter::successors(innermost, |&(base, _)| caller(&self.stack, base)).map(|(_, pc)| pc)
    }
}
