//! The lexer: splits a source into tokens.
//!
//! ```text
//! n = n + 1;   =>   Name Assign Name Plus Number Semicolon
//! ```
//!
//! logos reads code; strings, f-strings and block comments are read here.

use mxc_frontend::{Diagnostics, Scanner, Source, Span};

use crate::Dialect;
use crate::token::Token;

type Lexer<'s, 'd> = Scanner<'s, 'd, Token>;

/// The start of each f-string in whose `$...$` the lexer now is, innermost last.
type OpenFormats = Vec<u32>;

pub fn tokenize(
    source: &Source,
    dialect: Dialect,
    diagnostics: &mut Diagnostics,
) -> Option<Vec<(Token, Span)>> {
    let mut open_formats = OpenFormats::new();
    Scanner::run(source, diagnostics, |lexer, token| {
        let text = lexer.text();
        let span = lexer.span();
        match token {
            Token::CloseBracket => match lexer.tokens.last_mut() {
                Some(last @ (Token::OpenBracket, _)) => *last = (Token::Brackets, last.1.to(span)),
                _ => lexer.push(token),
            },
            Token::Comment => match lexer.rest().find("*/") {
                Some(length) => lexer.extend(length + 2),
                None => lexer.derail("this comment never ends", "close it with `*/`"),
            },
            Token::Text => {
                skip_text(lexer, Quoted::String);
                close(lexer, span.start, &open_formats);
                lexer.push_text(token);
            }
            Token::FormatStart => {
                lexer.push(token);
                format_text(lexer, span.start, &mut open_formats);
            }
            Token::HoleEnd => match open_formats.pop() {
                Some(start) => {
                    lexer.push(token);
                    format_text(lexer, start, &mut open_formats);
                }
                None => lexer.stray(),
            },
            Token::Directive => lexer.error(
                "Mx* has no preprocessor",
                "delete this line: the built-in functions are always there",
            ),
            Token::CompoundAssign => {
                lexer.error(
                    format!("Mx* has no `{text}`"),
                    format!("write `a = a {} b`", text.trim_end_matches('=')),
                );
                lexer.push(Token::Assign);
            }
            Token::Character => {
                lexer.error(
                    "Mx* has no character literals",
                    "use a string, or `\"a\".ord(0)` for a character's code",
                );
                lexer.push(Token::Null);
            }
            Token::Number if !text.bytes().all(|byte| byte.is_ascii_digit()) => {
                let hint = "Mx* has only decimal integers, and a name starts with a letter";
                lexer.error("this is not a valid number", hint);
                lexer.push(Token::Name);
            }
            Token::Name if text.starts_with('_') && dialect == Dialect::User => {
                lexer.error("a name cannot start with `_`", "start it with a letter");
                lexer.push(token);
            }
            _ => lexer.push(token),
        }
    })
}

/// What a stretch of text is part of. In an f-string, `$` opens a hole and `$$` is a dollar sign.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quoted {
    String,
    Format,
}

/// The bytes that the inside of a string, or a stretch of an f-string, stands for.
pub fn unescape(text: &str, quoted: Quoted) -> Vec<u8> {
    let mut result = Vec::new();
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => match bytes.next() {
                Some(b'n') => result.push(b'\n'),
                escaped => result.extend(escaped),
            },
            b'$' if quoted == Quoted::Format => result.extend(bytes.next()),
            _ => result.push(byte),
        }
    }
    result
}

/// Reads the f-string that begins at `start` up to its next hole or its end.
fn format_text(lexer: &mut Lexer, start: u32, open_formats: &mut OpenFormats) {
    lexer.begin_token();
    skip_text(lexer, Quoted::Format);
    if !lexer.text().is_empty() {
        lexer.push_text(Token::FormatText);
    }
    lexer.begin_token();
    if lexer.rest().starts_with('$') {
        lexer.extend(1);
        open_formats.push(start);
        lexer.push(Token::HoleStart);
    } else {
        close(lexer, start, open_formats);
        lexer.push(Token::FormatEnd);
    }
}

/// Takes the closing quote of the string that begins at `start`.
fn close(lexer: &mut Lexer, start: u32, open_formats: &OpenFormats) {
    if lexer.rest().starts_with('"') {
        return lexer.extend(1);
    }
    let (title, hint) = if open_formats.is_empty() {
        (
            "this string is not closed on its line",
            "end it with `\"`; a line break is written `\\n`",
        )
    } else {
        (
            "a `$` in this f-string is not closed",
            "a hole is written `$value$`, and a dollar sign `$$`",
        )
    };
    lexer.derail_from(start, title, hint);
}

/// Moves to the quote, the line end or the hole that ends a stretch of text.
fn skip_text(lexer: &mut Lexer, quoted: Quoted) {
    let in_format = quoted == Quoted::Format;
    loop {
        let start = lexer.span().end;
        match lexer.rest().as_bytes() {
            [] | [b'"' | b'\n', ..] => break,
            [b'$', b'$', ..] if in_format => lexer.extend(2),
            [b'$', ..] if in_format => break,
            [b'\\', b'n' | b'\\' | b'"', ..] => lexer.extend(2),
            [b'\\', ..] => {
                lexer.extend(1);
                if let Some(c) = lexer.rest().chars().next()
                    && c != '\n'
                {
                    lexer.extend(c.len_utf8());
                }
                lexer.error_from(
                    start,
                    "unknown escape",
                    r#"the escapes are `\n`, `\\` and `\"`"#,
                );
            }
            [0, ..] => {
                lexer.extend(1);
                lexer.error_from(start, "a string cannot hold a zero byte", "delete it");
            }
            _ => lexer.extend(lexer.rest().chars().next().map_or(1, char::len_utf8)),
        }
    }
}
