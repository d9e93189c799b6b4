//! Drives a logos lexer over a source, and deals with the characters that start no token.

use logos::Logos;

use crate::characters::{ascii_lookalike, stray_character};
use crate::limits::MAX_TOKENS;
use crate::{Diagnostic, Diagnostics, Source, Span};

/// The state of a lexer.
///
/// After an error a lexer pushes the token that was probably meant, so that the parser reports no second error.
pub struct Scanner<'s, 'd, T> {
    source: &'s Source,
    diagnostics: &'d mut Diagnostics,
    pub tokens: Vec<(T, Span)>,
    /// Where the current token starts and ends.
    start: usize,
    end: usize,
    /// Whether so much is lost that parsing would only find follow-on errors.
    derailed: bool,
}

impl<'s, 'd, T: Logos<'s, Source = str, Extras = (), Error = ()>> Scanner<'s, 'd, T> {
    /// Shows each token that logos finds to `visit`, which may extend it, and pushes what it wants the parser to see.
    pub fn run(
        source: &'s Source,
        diagnostics: &'d mut Diagnostics,
        mut visit: impl FnMut(&mut Self, T),
    ) -> Option<Vec<(T, Span)>> {
        let mut scanner = Scanner {
            source,
            diagnostics,
            tokens: Vec::new(),
            start: 0,
            end: 0,
            derailed: false,
        };
        while !scanner.derailed {
            let mut lexer = T::lexer(scanner.rest());
            let Some(token) = lexer.next() else {
                return Some(scanner.tokens);
            };
            scanner.start = scanner.end + lexer.span().start;
            scanner.end += lexer.span().end;
            match token {
                Ok(token) => visit(&mut scanner, token),
                Err(()) => scanner.stray(),
            }
            if scanner.tokens.len() > MAX_TOKENS {
                scanner.diagnostics.report(Diagnostic::error(
                    None,
                    format!("the file has more than {MAX_TOKENS} tokens"),
                ));
                return None;
            }
            scanner.derailed |= scanner.diagnostics.is_full();
        }
        None
    }

    pub fn text(&self) -> &'s str {
        &self.source.text()[self.start..self.end]
    }

    /// What follows the current token.
    pub fn rest(&self) -> &'s str {
        &self.source.text()[self.end..]
    }

    /// Whether the current sign is doubled with no operand after it, as in `i++;`. With an operand, as in `a--b`, the
    /// two signs are valid.
    pub fn starts_postfix_step(&self) -> bool {
        self.rest()
            .strip_prefix(self.text())
            .is_some_and(|rest| rest.trim_start().starts_with([';', ')']))
    }

    /// Adds bytes to the current token.
    pub fn extend(&mut self, bytes: usize) {
        self.end += bytes;
    }

    /// Adds characters to the current token while they are wanted.
    pub fn extend_while(&mut self, wanted: impl Fn(char) -> bool) {
        self.extend(
            self.rest()
                .find(|c| !wanted(c))
                .unwrap_or(self.rest().len()),
        );
    }

    /// Adds all up to and including a quote or its lookalike, if the line has one.
    pub fn extend_past_quote(&mut self, quote: char) {
        let line = self.rest().lines().next().unwrap_or_default();
        let closing = line
            .char_indices()
            .find(|&(_, c)| ascii_lookalike(c).unwrap_or(c) == quote);
        self.extend(closing.map_or(0, |(at, quote)| at + quote.len_utf8()));
    }

    /// Adds all up to and including `end`, or the rest of the file if it has none.
    pub fn extend_past(&mut self, end: &str) {
        match self.rest().find(end) {
            Some(at) => self.extend(at + end.len()),
            None => self.extend(self.rest().len()),
        }
    }

    /// Starts an empty token after the current one.
    pub fn begin_token(&mut self) {
        self.start = self.end;
    }

    pub fn span(&self) -> Span {
        Span::from(self.start..self.end)
    }

    pub fn push(&mut self, token: T) {
        self.tokens.push((token, self.span()));
    }

    /// Pushes a string literal, with a warning if its encoding is a guess.
    pub fn push_text(&mut self, token: T) {
        self.push(token);
        if let Some(warning) = self.source.doubtful_literal(self.span()) {
            self.diagnostics.report(warning);
        }
    }

    pub fn error(&mut self, title: impl Into<String>, hint: impl Into<String>) {
        self.error_from(self.span().start, title, hint);
    }

    /// Reports an error from an offset to the end of the current token.
    pub fn error_from(&mut self, start: u32, title: impl Into<String>, hint: impl Into<String>) {
        self.diagnostics
            .report(Diagnostic::error(Span::new(start, self.span().end), title).hint(hint));
    }

    /// Reports an error after which nothing can be trusted.
    pub fn derail(&mut self, title: &str, hint: &str) {
        self.derail_from(self.span().start, title, hint);
    }

    pub fn derail_from(&mut self, start: u32, title: &str, hint: &str) {
        self.error_from(start, title, hint);
        self.derailed = true;
    }

    /// Reports the current token's first character as one that has no place here.
    pub fn stray(&mut self) {
        const SYMBOLS: &str = "+-*/%<>&^|!~=?:.,;()[]{}";
        self.end = self.start;
        let Some(c) = self.rest().chars().next() else {
            return;
        };
        self.extend(c.len_utf8());
        self.diagnostics.report(stray_character(c, self.span()));
        let meant = match ascii_lookalike(c) {
            _ if c.is_alphanumeric() => {
                self.extend_while(char::is_alphanumeric);
                "name"
            }
            Some(quote @ ('"' | '\'')) => {
                self.extend_past_quote(quote);
                "name"
            }
            Some(ascii) => SYMBOLS.find(ascii).map_or("", |at| &SYMBOLS[at..=at]),
            None => "",
        };
        if let Some(Ok(token)) = T::lexer(meant).next() {
            self.push(token);
        }
    }
}
