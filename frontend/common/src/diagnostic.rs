//! Errors and warnings, as data.

use crate::Span;
use crate::limits::MAX_DIAGNOSTICS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub title: String,
    /// `None` if it is about the whole file.
    pub span: Option<Span>,
    /// The text that is drawn under [`Diagnostic::span`].
    pub label: Option<String>,
    /// Other places that explain it.
    pub related: Vec<(Span, String)>,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn error(span: impl Into<Option<Span>>, title: impl Into<String>) -> Diagnostic {
        let span = span.into();
        let title = title.into();
        Diagnostic {
            severity: Severity::Error,
            title,
            span,
            label: None,
            related: Vec::new(),
            hint: None,
        }
    }

    pub fn warning(span: impl Into<Option<Span>>, title: impl Into<String>) -> Diagnostic {
        Diagnostic {
            severity: Severity::Warning,
            ..Diagnostic::error(span, title)
        }
    }

    pub fn label(self, label: impl Into<String>) -> Diagnostic {
        Diagnostic {
            label: Some(label.into()),
            ..self
        }
    }

    pub fn related(mut self, span: Span, label: impl Into<String>) -> Diagnostic {
        self.related.push((span, label.into()));
        self
    }

    pub fn hint(self, hint: impl Into<String>) -> Diagnostic {
        self.maybe_hint(Some(hint))
    }

    pub fn maybe_hint(self, hint: Option<impl Into<String>>) -> Diagnostic {
        Diagnostic {
            hint: hint.map(Into::into).or(self.hint),
            ..self
        }
    }
}

/// The diagnostics of one run: the first [`MAX_DIAGNOSTICS`] of each severity.
#[derive(Debug, Default)]
pub struct Diagnostics {
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl Diagnostics {
    pub fn report(&mut self, diagnostic: Diagnostic) {
        let list = match diagnostic.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        // Each copy of a template would repeat its mistakes.
        let is_repeated = |earlier: &Diagnostic| {
            earlier.span == diagnostic.span && earlier.title == diagnostic.title
        };
        if list.len() < MAX_DIAGNOSTICS && !list.iter().any(is_repeated) {
            list.push(diagnostic);
        }
    }

    pub fn errors(&self) -> &[Diagnostic] {
        &self.errors
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Whether further errors would be dropped, so that a front end may as well stop.
    pub fn is_full(&self) -> bool {
        self.errors.len() == MAX_DIAGNOSTICS
    }

    /// Everything, in the order of the source.
    pub fn into_sorted(mut self) -> Vec<Diagnostic> {
        let stopped = self.is_full();
        self.errors.append(&mut self.warnings);
        self.errors
            .sort_by_key(|diagnostic| diagnostic.span.map_or(u32::MAX, |span| span.start));
        if stopped {
            let title = format!("stopped after {MAX_DIAGNOSTICS} errors");
            self.errors.push(Diagnostic::error(None, title));
        }
        self.errors
    }
}
