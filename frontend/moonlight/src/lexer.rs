//! Splits a source into tokens.
//!
//! After an error the lexer yields the token that was probably meant, so that the parser has nothing to add.

use logos::Logos;
use mxc_frontend::limits::MAX_TOKENS;
use mxc_frontend::{Diagnostic, Diagnostics, Source, Span, ascii_lookalike, stray_character};

use crate::token::Token;

const ESCAPES: [(char, u8); 6] = [('n', b'\n'), ('t', b'\t'), ('r', b'\r'), ('0', 0), ('\\', b'\\'), ('\'', b'\'')];

pub fn tokenize(source: &Source, diagnostics: &mut Diagnostics) -> Vec<(Token, Span)> {
    let mut lexer = Lexer { source, diagnostics, start: 0, at: 0, previous: None };
    let mut tokens = Vec::new();
    while !lexer.diagnostics.is_full() {
        let mut code = Token::lexer(lexer.rest());
        let Some(found) = code.next() else { return tokens };
        (lexer.start, lexer.at) = (lexer.at + code.span().start, lexer.at + code.span().end);
        lexer.previous = match found {
            Ok(Token::Int) => Some(lexer.number()),
            Ok(Token::Char) => Some(lexer.character()),
            Ok(Token::Slash) if lexer.rest().starts_with(['/', '*']) => lexer.foreign_comment(),
            Ok(token) => Some(token),
            Err(()) => lexer.stray(),
        };
        tokens.extend(lexer.previous.map(|token| (token, lexer.span())));
        if tokens.len() > MAX_TOKENS {
            lexer.diagnostics.report(Diagnostic::error(None, format!("the file has more than {MAX_TOKENS} tokens")));
            break;
        }
    }
    Vec::new()
}

/// Reads the rest of a char after its opening quote. Gives the character and the bytes that were read.
pub fn read_character(text: &str) -> Option<(char, usize)> {
    let mut chars = text.chars();
    let (first, second, third) = (chars.next()?, chars.next()?, chars.next());
    match ESCAPES.iter().find(|escape| (first, second, third) == ('\\', escape.0, Some('\''))) {
        Some(&(_, byte)) => Some((byte.into(), 3)),
        None => (first != '\n' && second == '\'').then_some((first, first.len_utf8() + 1)),
    }
}

struct Lexer<'a> {
    source: &'a Source,
    diagnostics: &'a mut Diagnostics,
    /// The current token is from here to `at`.
    start: usize,
    at: usize,
    previous: Option<Token>,
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.source.text()[self.at..]
    }

    fn span(&self) -> Span {
        Span::from(self.start..self.at)
    }

    fn error(&mut self, title: &str, hint: &str) {
        self.diagnostics.report(Diagnostic::error(self.span(), title).hint(hint));
    }

    fn skip_while(&mut self, wanted: impl Fn(char) -> bool) {
        self.at += self.rest().find(|c| !wanted(c)).unwrap_or(self.rest().len());
    }

    /// Skips past the closing quote, or else to the end of the line.
    fn skip_quoted(&mut self, quote: char) {
        self.skip_while(|c| c != '\n' && ascii_lookalike(c).unwrap_or(c) != quote);
        self.at += self.rest().chars().next().filter(|&c| c != '\n').map_or(0, char::len_utf8);
    }

    fn number(&mut self) -> Token {
        // After a dot, digits are an index, so `m.1.2` holds no float.
        let is_float = self.previous != Some(Token::Dot) && self.rest().starts_with('.');
        if is_float {
            self.at += 1;
            self.skip_while(|c| c.is_ascii_digit());
        }
        if self.rest().starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
            self.skip_while(|c| c.is_ascii_alphanumeric() || c == '_');
            self.error("this is not a number", "numbers are decimal, and have no exponent and no suffix");
        } else if !is_float && self.source[self.span()].parse::<i32>().is_err() {
            self.error(
                "this number is too large for an int",
                "the largest is 2147483647; a `.` after it makes a float",
            );
        }
        if is_float { Token::Float } else { Token::Int }
    }

    fn character(&mut self) -> Token {
        let Some((c, length)) = read_character(self.rest()) else {
            self.skip_quoted('\'');
            self.error("a char is one character between single quotes", r"the escapes are \n, \t, \r, \0, \\ and \'");
            return Token::Char;
        };
        self.at += length;
        if c.len_utf16() > 1 {
            self.error("this character does not fit a char", "a char goes up to U+FFFF");
        }
        self.source.doubtful_literal(self.span()).into_iter().for_each(|warning| self.diagnostics.report(warning));
        Token::Char
    }

    fn foreign_comment(&mut self) -> Option<Token> {
        let is_block = self.rest().starts_with('*');
        self.at += 1;
        self.error("this is not a comment in Moonlight", "a comment goes from `#` to the end of its line");
        if is_block {
            self.at += self.rest().find("*/").map_or(self.rest().len(), |end| end + 2);
        } else {
            self.skip_while(|c| c != '\n');
        }
        None
    }

    fn stray(&mut self) -> Option<Token> {
        self.at = self.start;
        let c = self.rest().chars().next()?;
        self.at += c.len_utf8();
        if c == '"' {
            self.skip_quoted(c);
            self.error("Moonlight has no strings", "write a char like `'a'`, or fill an array with chars");
            return Some(Token::Char);
        }
        let hint = matches!(c, '&' | '|').then(|| format!("there are no bitwise operators; did you mean `{c}{c}`?"));
        self.diagnostics.report(stray_character(c, self.span()).maybe_hint(hint));
        match ascii_lookalike(c) {
            Some(quote @ ('"' | '\'')) => {
                self.skip_quoted(quote);
                Some(Token::Char)
            }
            Some(ascii) => Token::lexer(ascii.encode_utf8(&mut [0; 4])).next()?.ok(),
            None if c.is_alphanumeric() => {
                self.skip_while(char::is_alphanumeric);
                Some(Token::Name)
            }
            None => None,
        }
    }
}
