//! The limits on input that hold in every language.

use crate::{Diagnostic, Diagnostics, Span};

/// The size of a source file, in bytes.
pub const MAX_SOURCE_BYTES: usize = 8 << 20;

/// The tokens of a source file. It bounds the parser's memory, which is spent before the nesting is known.
pub const MAX_TOKENS: usize = 1_200_000;

/// How deeply loops may nest. The analysis of loops is quadratic in this.
pub const MAX_LOOP_NESTING: usize = 1_000;

/// How deeply statements, expressions and types may nest. A chain like `a + b + c` counts as one level.
pub const MAX_NESTING: usize = 10_000;

/// How many errors one run reports, and how many warnings.
pub const MAX_DIAGNOSTICS: usize = 20;

/// The stack that the compiler runs on: a recursive walk may use 12 KiB for each of [`MAX_NESTING`] levels.
pub const STACK_BYTES: usize = 128 << 20;

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(
        span,
        format!("this is nested more than {MAX_NESTING} levels deep"),
    )
    .hint("move some of it into variables or functions")
}

/// Holds a recursive walk to [`MAX_NESTING`] and [`MAX_LOOP_NESTING`].
#[derive(Default)]
pub struct Nesting {
    depth: usize,
    loops: usize,
    has_refused: bool,
}

impl Nesting {
    /// Gives `None` if the walk must not go deeper. That is reported once.
    pub fn enter(&mut self, span: Span, diagnostics: &mut Diagnostics) -> Option<()> {
        if self.depth < MAX_NESTING {
            self.depth += 1;
            return Some(());
        }
        if !std::mem::replace(&mut self.has_refused, true) {
            diagnostics.report(too_deep(span));
        }
        None
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    pub fn enter_loop(&mut self, span: Span, diagnostics: &mut Diagnostics) {
        if self.loops == MAX_LOOP_NESTING {
            diagnostics.report(Diagnostic::error(
                span,
                format!("loops are nested more than {MAX_LOOP_NESTING} deep here"),
            ));
        }
        self.loops += 1;
    }

    pub fn leave_loop(&mut self) {
        self.loops -= 1;
    }
}
