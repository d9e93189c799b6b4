//! Decides which syntax errors are reported, and whether parsing goes on after one.

use std::cmp::Ordering;

use lalrpop_util::ParseError;

use crate::limits::{MAX_NESTING, too_deep};
use crate::syntax::syntax_error;
use crate::{Diagnostic, Diagnostics, Source, Span, Vocabulary};

/// How often parsing goes on after an error. Not every one is reported, so the limit on errors is not enough.
const MAX_RECOVERIES: usize = 40;

/// A language's token.
pub trait Terminal: Copy {
    const VOCABULARY: Vocabulary;
    /// Tokens that mean something in other languages, with what to do instead.
    const HABITS: &[(&[&str], &str)];
    /// A token of a statement, the later one at which parsing fails, and what to do instead.
    const SLIPS: &[(&str, &str, &str)];
    const IGNORES_CASE: bool = false;

    fn role(self) -> Role;

    /// The hint for a token among [`Terminal::HABITS`].
    fn habit(text: &str) -> Option<&'static str> {
        let is_same = |word: &&str| if Self::IGNORES_CASE { word.eq_ignore_ascii_case(text) } else { *word == text };
        Self::HABITS.iter().find(|(words, _)| words.iter().any(is_same)).map(|&(_, hint)| hint)
    }
}

/// What a token does for the structure of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    OpenBrace,
    CloseBrace,
    /// Any other kind of bracket.
    Open,
    Close,
    Semicolon,
    Other,
}

pub struct Recovery<'a, T> {
    source: &'a Source,
    tokens: &'a [(T, Span)],
    diagnostics: &'a mut Diagnostics,
    recoveries: usize,
    /// A hint, if the braces cannot match.
    imbalance: Option<&'static str>,
}

impl<'a, T: Terminal> Recovery<'a, T> {
    /// Refuses brackets that nest too deeply, before any tree is built. A checker must find other deep nesting.
    pub fn new(source: &'a Source, tokens: &'a [(T, Span)], diagnostics: &'a mut Diagnostics) -> Option<Self> {
        let mut depth = 0usize;
        for &(token, span) in tokens {
            match token.role() {
                Role::OpenBrace | Role::Open => depth += 1,
                Role::CloseBrace | Role::Close => depth = depth.saturating_sub(1),
                Role::Semicolon | Role::Other => {}
            }
            if depth > MAX_NESTING {
                diagnostics.report(too_deep(span));
                return None;
            }
        }
        let count = |role| tokens.iter().filter(|(token, _)| token.role() == role).count();
        let imbalance = match count(Role::OpenBrace).cmp(&count(Role::CloseBrace)) {
            Ordering::Equal => None,
            Ordering::Greater => Some("the file has more `{` than `}`"),
            Ordering::Less => Some("the file has more `}` than `{`"),
        };
        Some(Recovery { source, tokens, diagnostics, recoveries: 0, imbalance })
    }

    /// The tokens as lalrpop takes them.
    pub fn stream(&self) -> impl Iterator<Item = (u32, T, u32)> + use<'a, T> {
        self.tokens.iter().map(|&(token, span)| (span.start, token, span.end))
    }

    /// Reports a syntax error, or hands it back if parsing should stop.
    pub fn recover(&mut self, error: ParseError<u32, T, Diagnostic>) -> Result<(), ParseError<u32, T, Diagnostic>> {
        let error = self.describe(error);
        self.recoveries += 1;
        // With a brace missing, everything after it would be read at the wrong level.
        if self.imbalance.is_some() || self.recoveries > MAX_RECOVERIES {
            return Err(ParseError::User { error: error.maybe_hint(self.imbalance) });
        }
        self.report(error);
        Ok(())
    }

    /// Gives what was parsed, unless the lexer or the parser has found an error.
    pub fn finish<Root>(mut self, parsed: Result<Root, ParseError<u32, T, Diagnostic>>) -> Option<Root> {
        let root = parsed.map_err(|error| self.report(self.describe(error))).ok()?;
        (!self.diagnostics.has_errors()).then_some(root)
    }

    /// Drops an error whose line has one already, since it is probably an effect of that one.
    pub fn report(&mut self, error: Diagnostic) {
        let line = |error: &Diagnostic| error.span.map(|span| self.source.line_column(span.start).0);
        if !self.diagnostics.errors().iter().any(|earlier| line(earlier) == line(&error)) {
            self.diagnostics.report(error);
        }
    }

    fn describe(&self, error: ParseError<u32, T, Diagnostic>) -> Diagnostic {
        let before = |offset| &self.tokens[..self.tokens.partition_point(|(_, span)| span.start < offset)];
        let error =
            syntax_error(error, self.source, &T::VOCABULARY, |offset| before(offset).last().map(|(_, span)| span.end));
        let mut recent = before(error.span.map_or(0, |span| span.end)).iter().rev();
        let Some(found) = recent.next().map(|&(_, span)| &self.source[span]) else { return error };
        let mut statement = recent
            .take_while(|(token, _)| !matches!(token.role(), Role::Semicolon | Role::OpenBrace | Role::CloseBrace))
            .map(|&(_, span)| &self.source[span]);
        let slip = |earlier| T::SLIPS.iter().find(|slip| (slip.0, slip.1) == (earlier, found)).map(|slip| slip.2);
        error.maybe_hint(T::habit(found).or_else(|| statement.find_map(|text| slip(text).or_else(|| T::habit(text)))))
    }
}
