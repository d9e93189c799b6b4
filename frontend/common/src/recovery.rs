//! Syntax error recovery: decides which errors are reported, and whether parsing goes on after one.
//!
//! The grammars recover in panic mode, by skipping to the end of the statement. In `a = ; b = ;` both statements are
//! then found wrong, but only one error is reported for each line, since the second is often caused by the first.

use std::cmp::Ordering;

use lalrpop_util::{ErrorRecovery, ParseError};

use crate::limits::MAX_NESTING;
use crate::nesting::too_deep;
use crate::syntax::syntax_error;
use crate::{Diagnostic, Diagnostics, Source, Span, Vocabulary};

/// How often parsing goes on after an error. Not every one is reported, so the limit on errors is not enough.
const MAX_RECOVERIES: usize = 40;

/// A language's token.
pub trait Terminal: Copy {
    const VOCABULARY: Vocabulary;
    /// Tokens that mean something in other languages, with what to do instead.
    const HABITS: &[(&[&str], &str)];
    /// Common mistakes that take two tokens to recognize.
    const SLIPS: &[Slip];
    const IGNORES_CASE: bool = false;
    /// The hints for a file that opens more blocks than it closes, and fewer.
    const UNMATCHED: [&str; 2] = [
        "the file has more `{` than `}`",
        "the file has more `}` than `{`",
    ];

    fn role(self) -> Role;

    /// The hint for a token among [`Terminal::HABITS`].
    fn habit(text: &str) -> Option<&'static str> {
        let is_same = |word: &&str| {
            if Self::IGNORES_CASE {
                word.eq_ignore_ascii_case(text)
            } else {
                *word == text
            }
        };
        Self::HABITS
            .iter()
            .find(|(words, _)| words.iter().any(is_same))
            .map(|&(_, hint)| hint)
    }
}

/// A common mistake, such as `for (int x : a)` in a language that has no such loop.
pub struct Slip {
    /// A token that stands earlier in the statement: `for`.
    pub after: &'static str,
    /// The token at which parsing fails: `:`.
    pub found: &'static str,
    /// What to write instead.
    pub hint: &'static str,
}

/// What a token does for the structure of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// What opens a block, which may be a keyword.
    OpenBrace,
    CloseBrace,
    /// Starts a definition whose body cannot be parsed without it.
    Heading,
    /// Goes on with an `if` statement.
    Else,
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
    /// The last token of each statement that has an error.
    broken_ends: Vec<Span>,
}

impl<'a, T: Terminal> Recovery<'a, T> {
    /// Refuses brackets that nest too deeply, before any tree is built. A checker must find other deep nesting.
    pub fn new(
        source: &'a Source,
        tokens: &'a [(T, Span)],
        diagnostics: &'a mut Diagnostics,
    ) -> Option<Self> {
        let mut depth = 0usize;
        for &(token, span) in tokens {
            match token.role() {
                Role::OpenBrace | Role::Open => depth += 1,
                Role::CloseBrace | Role::Close => depth = depth.saturating_sub(1),
                Role::Heading | Role::Else | Role::Semicolon | Role::Other => {}
            }
            if depth > MAX_NESTING {
                diagnostics.report(too_deep(span));
                return None;
            }
        }
        let count = |role| {
            tokens
                .iter()
                .filter(|(token, _)| token.role() == role)
                .count()
        };
        let imbalance = match count(Role::OpenBrace).cmp(&count(Role::CloseBrace)) {
            Ordering::Equal => None,
            Ordering::Greater => Some(T::UNMATCHED[0]),
            Ordering::Less => Some(T::UNMATCHED[1]),
        };
        Some(Recovery {
            source,
            tokens,
            diagnostics,
            recoveries: 0,
            imbalance,
            broken_ends: Vec::new(),
        })
    }

    /// The tokens as lalrpop takes them.
    pub fn stream(&self) -> impl Iterator<Item = (u32, T, u32)> + use<'a, T> {
        self.tokens
            .iter()
            .map(|&(token, span)| (span.start, token, span.end))
    }

    /// Reports a syntax error for which the parser has skipped from `start` to `end`, and fails if parsing should stop.
    pub fn recover(
        &mut self,
        recovered: ErrorRecovery<u32, T, Diagnostic>,
        start: u32,
        end: u32,
    ) -> Result<(), ParseError<u32, T, Diagnostic>> {
        let is_at_else = match recovered.error {
            ParseError::UnrecognizedToken {
                token: (_, token, _),
                ..
            } => token.role() == Role::Else,
            _ => false,
        };
        let error = self.describe(recovered.error);
        // An earlier error may have taken the `if` with it.
        if !is_at_else || self.recoveries == 0 {
            self.report(error.clone());
        }
        self.recoveries += 1;
        // If nothing is skipped, lalrpop gives the next token's start and the last one's end.
        let start = self.before(start.min(end)).len();
        let end = self.before(end).len();
        // With a brace missing or skipped, everything after it would be read at the wrong level.
        let is_lost = self.imbalance.is_some() || !keeps_structure(&self.tokens[start..end]);
        if is_lost || self.recoveries > MAX_RECOVERIES {
            return Err(ParseError::User { error });
        }
        self.broken_ends.extend(statement_end(&self.tokens[end..]));
        Ok(())
    }

    /// Gives what was parsed, unless the lexer or the parser has found an error.
    pub fn finish<Root>(
        mut self,
        parsed: Result<Root, ParseError<u32, T, Diagnostic>>,
    ) -> Option<Root> {
        match parsed {
            Ok(root) if !self.diagnostics.has_errors() => return Some(root),
            Ok(_) => {}
            Err(error) if self.recoveries == 0 => self.report(self.describe(error)),
            // Either `recover` has reported it, or the parser has lost its way since then.
            Err(_) => {}
        }
        None
    }

    /// Drops an error that is probably an effect of another: on the same line, or where that one's statement ends.
    pub fn report(&mut self, error: Diagnostic) {
        let line = |span: Span| self.source.line_column(span.start).0;
        let earlier = self
            .diagnostics
            .errors()
            .iter()
            .filter_map(|earlier| earlier.span);
        let is_follow_on = earlier
            .chain(self.broken_ends.iter().copied())
            .any(|span| Some(line(span)) == error.span.map(line));
        if !is_follow_on {
            self.diagnostics.report(error);
        }
    }

    fn before(&self, offset: u32) -> &'a [(T, Span)] {
        &self.tokens[..self.tokens.partition_point(|(_, span)| span.start < offset)]
    }

    fn describe(&self, error: ParseError<u32, T, Diagnostic>) -> Diagnostic {
        let previous_end = |offset| self.before(offset).last().map(|(_, span)| span.end);
        let error = syntax_error(error, self.source, &T::VOCABULARY, previous_end)
            .maybe_hint(self.imbalance);
        let tokens = self.before(error.span.map_or(0, |span| span.end));
        error.maybe_hint(self.hint_for_last(tokens))
    }

    /// Looks for a known mistake at the last of these tokens, and then backwards through its statement.
    fn hint_for_last(&self, tokens: &[(T, Span)]) -> Option<&'static str> {
        let (&(_, found), earlier) = tokens.split_last()?;
        let found = &self.source[found];
        if let Some(hint) = T::habit(found) {
            return Some(hint);
        }
        for &(token, span) in earlier.iter().rev() {
            if matches!(
                token.role(),
                Role::Semicolon | Role::OpenBrace | Role::CloseBrace
            ) {
                break;
            }
            let text = &self.source[span];
            let slip = T::SLIPS
                .iter()
                .find(|slip| slip.after == text && slip.found == found);
            // A missing brace explains an error better than a slip does.
            if let Some(slip) = slip
                && self.imbalance.is_none()
            {
                return Some(slip.hint);
            }
            if let Some(hint) = T::habit(text) {
                return Some(hint);
            }
        }
        None
    }
}

/// Whether what follows these tokens has the same shape without them.
fn keeps_structure<T: Terminal>(skipped: &[(T, Span)]) -> bool {
    let mut depth = 0;
    for (token, _) in skipped {
        match token.role() {
            Role::OpenBrace => depth += 1,
            Role::CloseBrace if depth == 0 => return false,
            Role::CloseBrace => depth -= 1,
            Role::Heading => return false,
            Role::Else | Role::Open | Role::Close | Role::Semicolon | Role::Other => {}
        }
    }
    depth == 0
}

/// The token at which parsing resumes, or its closing brace if it opens a block.
fn statement_end<T: Terminal>(tokens: &[(T, Span)]) -> Option<Span> {
    let mut depth = 0;
    for &(token, span) in tokens {
        if token.role() == Role::OpenBrace {
            depth += 1;
        } else if token.role() == Role::CloseBrace {
            depth -= 1;
        }
        if depth <= 0 {
            return Some(span);
        }
    }
    None
}
