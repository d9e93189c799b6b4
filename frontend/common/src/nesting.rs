//! Counts how deep a recursive walk is, so that a deeply nested program gets an error and not a stack overflow.

use crate::limits::{MAX_LOOP_NESTING, MAX_NESTING};
use crate::{Diagnostic, Diagnostics, Span};

/// Holds a recursive walk to [`MAX_NESTING`] and [`MAX_LOOP_NESTING`].
#[derive(Default)]
pub struct Nesting {
    depth: usize,
    loops: usize,
    has_refused: bool,
}

impl Nesting {
    /// Goes one level deeper, if that is allowed. Otherwise it reports the limit, and the caller must not recurse.
    #[must_use]
    pub fn enter(&mut self, span: Span, diagnostics: &mut Diagnostics) -> bool {
        if self.depth == MAX_NESTING {
            self.refuse(too_deep(span), diagnostics);
            return false;
        }
        self.depth += 1;
        true
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    /// Fails for the outermost loop that is too deep. The loop is entered all the same.
    pub fn enter_loop(&mut self, span: Span) -> Result<(), Diagnostic> {
        self.loops += 1;
        if self.loops == MAX_LOOP_NESTING + 1 {
            let title = format!("loops are nested more than {MAX_LOOP_NESTING} deep here");
            return Err(Diagnostic::error(span, title));
        }
        Ok(())
    }

    pub fn leave_loop(&mut self) {
        self.loops -= 1;
    }

    /// The number of loops around the current place.
    pub fn loops(&self) -> usize {
        self.loops
    }

    /// Reports that the program is past a limit, unless that has been reported already.
    pub fn refuse(&mut self, error: Diagnostic, diagnostics: &mut Diagnostics) {
        if !self.has_refused {
            diagnostics.report(error);
        }
        self.has_refused = true;
    }

    /// Whether a limit has been passed, so that part of the program may have been skipped.
    pub fn has_refused(&self) -> bool {
        self.has_refused
    }
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(
        span,
        format!("this is nested more than {MAX_NESTING} levels deep"),
    )
    .hint("move some of it into variables or functions")
}
