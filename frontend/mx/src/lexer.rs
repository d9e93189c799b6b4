//! Splits a source into tokens.
//!
//! logos reads code; strings, f-strings and block comments are read here. After an error the lexer yields the token
//! that was probably meant, so that the parser has nothing to add.

use logos::Logos;
use mxc_frontend::limits::MAX_TOKENS;
use mxc_frontend::{Diagnostic, Diagnostics, Source, Span, ascii_lookalike, stray_character};

use crate::Dialect;
use crate::token::Token;

/// Gives no tokens if so much is lost that parsing would only find follow-on errors.
pub fn tokenize(source: &Source, dialect: Dialect, diagnostics: &mut Diagnostics) -> Vec<(Token, Span)> {
    let mut lexer =
        Lexer { source, dialect, diagnostics, at: 0, tokens: Vec::new(), open_formats: Vec::new(), derailed: false };
    while !lexer.diagnostics.is_full() {
        let mut code = Token::lexer(&source.text()[lexer.at..]);
        let Some(token) = code.next() else { break };
        let start = lexer.at + code.span().start;
        lexer.at += code.span().end;
        match token {
            Ok(token) => lexer.token(token, start),
            Err(()) => lexer.stray(start),
        }
        if lexer.tokens.len() > MAX_TOKENS {
            lexer.diagnostics.report(Diagnostic::error(None, format!("the file has more than {MAX_TOKENS} tokens")));
            return Vec::new();
        }
    }
    if lexer.derailed || lexer.diagnostics.is_full() { Vec::new() } else { lexer.tokens }
}

/// The bytes that the inside of a string, or a stretch of an f-string, stands for.
pub fn unescape(text: &str, in_format: bool) -> Vec<u8> {
    let mut bytes = text.bytes();
    std::iter::from_fn(|| match bytes.next()? {
        b'\\' => bytes.next().map(|escaped| if escaped == b'n' { b'\n' } else { escaped }),
        b'$' if in_format => bytes.next(),
        byte => Some(byte),
    })
    .collect()
}

struct Lexer<'a> {
    source: &'a Source,
    dialect: Dialect,
    diagnostics: &'a mut Diagnostics,
    at: usize,
    tokens: Vec<(Token, Span)>,
    /// Where each f-string starts whose hole is being read.
    open_formats: Vec<usize>,
    /// Whether an unclosed string or comment has swallowed code.
    derailed: bool,
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.source.text()[self.at..]
    }

    fn push(&mut self, token: Token, start: usize) {
        let span = Span::from(start..self.at);
        match (self.tokens.last_mut(), token) {
            (Some(last @ (Token::OpenBracket, _)), Token::CloseBracket) => *last = (Token::Brackets, last.1.to(span)),
            _ => self.tokens.push((token, span)),
        }
    }

    fn error(&mut self, start: usize, title: impl Into<String>, hint: impl Into<String>) {
        self.diagnostics.report(Diagnostic::error(Span::from(start..self.at), title).hint(hint));
    }

    fn token(&mut self, token: Token, start: usize) {
        let text = &self.source.text()[start..self.at];
        match token {
            Token::Comment => self.comment(start),
            Token::Text => self.string(start),
            Token::FormatStart => {
                self.push(token, start);
                self.format_text(start);
            }
            Token::HoleEnd => match self.open_formats.pop() {
                Some(format) => {
                    self.push(token, start);
                    self.format_text(format);
                }
                None => self.stray(start),
            },
            Token::Directive => self.error(
                start,
                "Mx* has no preprocessor",
                "delete this line: the built-in functions are always there",
            ),
            Token::CompoundAssign => {
                let op = text.trim_end_matches('=');
                self.error(start, format!("Mx* has no `{text}`"), format!("write `a = a {op} b`"));
                self.push(Token::Assign, start);
            }
            Token::Character => {
                self.error(
                    start,
                    "Mx* has no character literals",
                    "use a string, or `\"a\".ord(0)` for a character's code",
                );
                self.push(Token::Null, start);
            }
            Token::Number if !text.bytes().all(|byte| byte.is_ascii_digit()) => {
                self.error(
                    start,
                    "this is not a valid number",
                    "Mx* has only decimal integers, and a name starts with a letter",
                );
                self.push(Token::Name, start);
            }
            Token::Name if text.starts_with('_') && self.dialect == Dialect::User => {
                self.error(start, "a name cannot start with `_`", "start it with a letter");
                self.push(token, start);
            }
            _ => self.push(token, start),
        }
    }

    fn stray(&mut self, start: usize) {
        self.at = start;
        let Some(c) = self.rest().chars().next() else { return };
        self.at += c.len_utf8();
        self.diagnostics.report(stray_character(c, Span::from(start..self.at)));
        match ascii_lookalike(c) {
            Some('"') => {
                let line = self.rest().lines().next().unwrap_or_default();
                let closing = line.char_indices().find(|&(_, c)| ascii_lookalike(c).unwrap_or(c) == '"');
                self.at += closing.map_or(0, |(at, quote)| at + quote.len_utf8());
                self.push(Token::Null, start);
            }
            Some(ascii) if "+-*/%<>&^|!~=?:.,;()[]{}".contains(ascii) => {
                if let Some(Ok(token)) = Token::lexer(ascii.encode_utf8(&mut [0; 4])).next() {
                    self.push(token, start);
                }
            }
            _ if c.is_alphanumeric() => {
                self.at += self.rest().find(|c: char| !c.is_alphanumeric()).unwrap_or(self.rest().len());
                self.push(Token::Name, start);
            }
            _ => {}
        }
    }

    fn comment(&mut self, start: usize) {
        let end = self.rest().find("*/");
        if end.is_none() {
            self.derailed = true;
            self.error(start, "this comment never ends", "close it with `*/`");
        }
        self.at += end.map_or(self.rest().len(), |end| end + 2);
    }

    fn string(&mut self, start: usize) {
        self.skip_text(false);
        self.close(start);
        self.push(Token::Text, start);
    }

    /// Reads an f-string up to its next hole or its end.
    fn format_text(&mut self, format: usize) {
        let start = self.at;
        self.skip_text(true);
        if self.at > start {
            self.push(Token::FormatText, start);
        }
        let start = self.at;
        if self.rest().starts_with('$') {
            self.at += 1;
            self.open_formats.push(format);
            self.push(Token::HoleStart, start);
        } else {
            self.close(format);
            self.push(Token::FormatEnd, start);
        }
    }

    fn close(&mut self, start: usize) {
        let closed = self.rest().starts_with('"');
        self.derailed |= !closed;
        if closed {
            self.at += 1;
        } else if self.open_formats.is_empty() {
            self.error(
                start,
                "this string is not closed on its line",
                "end it with `\"`; a line break is written `\\n`",
            );
        } else {
            self.error(
                start,
                "a `$` in this f-string is not closed",
                "a hole is written `$value$`, and a dollar sign `$$`",
            );
            self.open_formats.clear();
        }
    }

    /// Moves to the quote, the line end or the hole that ends a stretch of text.
    fn skip_text(&mut self, in_format: bool) {
        let text_start = self.at;
        loop {
            let start = self.at;
            match self.rest().as_bytes() {
                [] | [b'"' | b'\n', ..] => break,
                [b'$', b'$', ..] if in_format => self.at += 2,
                [b'$', ..] if in_format => break,
                [b'\\', b'n' | b'\\' | b'"', ..] => self.at += 2,
                [b'\\', ..] => {
                    self.at += 1;
                    self.at += self.rest().chars().next().filter(|&c| c != '\n').map_or(0, char::len_utf8);
                    self.error(start, "unknown escape", r#"the escapes are `\n`, `\\` and `\"`"#);
                }
                [0, ..] => {
                    self.at += 1;
                    self.error(start, "a string cannot hold a zero byte", "delete it");
                }
                _ => self.at += self.rest().chars().next().map_or(1, char::len_utf8),
            }
        }
        if let Some(warning) = self.source.doubtful_literal(Span::from(text_start..self.at)) {
            self.diagnostics.report(warning);
        }
    }
}
