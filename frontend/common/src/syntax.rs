//! Turns lalrpop's errors into diagnostics.

use lalrpop_util::ParseError;

use crate::{Diagnostic, Source, Span};

/// More alternatives than this help nobody.
const MAX_ALTERNATIVES: usize = 6;
/// A longer token is not quoted.
const MAX_QUOTED_BYTES: usize = 40;

/// How to speak of a grammar's terminals. One in quotes, like `";"`, stands for itself.
pub struct Vocabulary {
    /// If the terminal is expected, the phrase replaces the whole list. The first that applies wins.
    pub summaries: &'static [(&'static str, &'static str)],
    /// The phrases for terminals without quotes.
    pub names: &'static [(&'static str, &'static str)],
    /// The terminals that are still listed when there are too many, most likely first.
    pub closers: &'static [&'static str],
}

/// Says what was expected and what was found. `previous_end` gives the end of the last token before an offset.
pub fn syntax_error<T>(
    error: ParseError<u32, T, Diagnostic>,
    source: &Source,
    vocabulary: &Vocabulary,
    previous_end: impl Fn(u32) -> Option<u32>,
) -> Diagnostic {
    let (span, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::InvalidToken { location } => (Span::new(location, location), Vec::new()),
        ParseError::UnrecognizedEof { location, expected } => {
            (Span::new(location, location), expected)
        }
        ParseError::ExtraToken {
            token: (start, _, end),
        } => (Span::new(start, end), Vec::new()),
        ParseError::UnrecognizedToken {
            token: (start, _, end),
            expected,
        } => (Span::new(start, end), expected),
    };
    let found = match &source[span] {
        "" => "the end of the file".to_owned(),
        text if text.len() > MAX_QUOTED_BYTES => "something else".to_owned(),
        text => format!("`{text}`"),
    };
    let expected: Vec<&str> = expected.iter().map(String::as_str).collect();
    // A forgotten `;` shows only on the next line, which is not where it belongs.
    if let Some(end) = previous_end(span.start)
        && expected.contains(&"\";\"")
        && vocabulary.summary(&expected).is_none()
        && source.line_column(end).0 < source.line_column(span.start).0
    {
        return Diagnostic::error(Span::new(end, end), format!("expected `;`, found {found}"))
            .label("add `;` here");
    }
    Diagnostic::error(
        span,
        format!("expected {}, found {found}", vocabulary.describe(&expected)),
    )
}

impl Vocabulary {
    fn summary(&self, expected: &[&str]) -> Option<&'static str> {
        self.summaries
            .iter()
            .find(|(terminal, _)| expected.contains(terminal))
            .map(|&(_, phrase)| phrase)
    }

    fn describe(&self, expected: &[&str]) -> String {
        if let Some(summary) = self.summary(expected) {
            return summary.to_owned();
        }
        let mut phrases: Vec<String> = if expected.len() <= MAX_ALTERNATIVES {
            expected
                .iter()
                .map(|terminal| self.phrase(terminal))
                .collect()
        } else {
            let closers = self
                .closers
                .iter()
                .filter(|closer| expected.contains(closer));
            closers
                .map(|closer| self.phrase(closer))
                .chain(["an operator".to_owned()])
                .collect()
        };
        match phrases.pop() {
            None => "the end of the file".to_owned(),
            Some(only) if phrases.is_empty() => only,
            Some(last) => format!("{} or {last}", phrases.join(", ")),
        }
    }

    fn phrase(&self, terminal: &str) -> String {
        match self.names.iter().find(|(name, _)| *name == terminal) {
            Some((_, phrase)) => (*phrase).to_owned(),
            None => format!("`{}`", terminal.trim_matches('"')),
        }
    }
}
