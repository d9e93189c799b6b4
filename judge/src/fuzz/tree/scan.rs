//! The fuzzer's lexer: cuts Mx* text into tokens on demand. A token is just its text, so `a<=1` is `a`, `<=` and `1`.

use super::Parsed;

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    /// Starts at a token.
    rest: &'a str,
    pub line: u32,
}

impl<'a> Scanner<'a> {
    pub fn new(source: &'a str) -> Self {
        let mut scanner = Scanner {
            rest: source,
            line: 1,
        };
        scanner.advance(0);
        scanner
    }

    pub fn word(&mut self) -> Parsed<&'a str> {
        if is_word(self.peek()) {
            Ok(self.next())
        } else {
            Err(self.unexpected())
        }
    }

    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.accept(token) {
            Ok(())
        } else {
            Err(self.unexpected())
        }
    }

    pub fn unexpected(&self) -> String {
        format!("line {}: unexpected `{}`", self.line, self.peek())
    }

    pub fn accept(&mut self, token: &str) -> bool {
        // `starts_with` is the cheaper test, and usually fails.
        let is_next = self.rest.starts_with(token) && self.peek() == token;
        if is_next {
            self.advance(token.len());
        }
        is_next
    }

    pub fn next(&mut self) -> &'a str {
        let token = self.peek();
        self.advance(token.len());
        token
    }

    pub fn second(&self) -> &'a str {
        let mut ahead = self.clone();
        ahead.next();
        ahead.peek()
    }

    pub fn peek(&self) -> &'a str {
        let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let length = match self.rest.as_bytes() {
            [b'"', ..] => text_length(&self.rest[1..], false) + 2,
            [first, ..] if in_word(first) => self.rest.bytes().take_while(in_word).count(),
            [b'<' | b'>' | b'=' | b'!', b'=', ..] => 2,
            [
                first @ (b'+' | b'-' | b'<' | b'>' | b'&' | b'|'),
                second,
                ..,
            ] if first == second => 2,
            _ => 1,
        };
        &self.rest[..self.rest.ceil_char_boundary(length)]
    }

    /// Takes the `f` before the quote of an f-string, if one comes next.
    pub fn accept_format(&mut self) -> bool {
        let is_next = self.rest.starts_with("f\"");
        if is_next {
            self.advance(1);
        }
        is_next
    }

    /// Takes the text of an f-string that follows a quote or a `$`, and says whether an expression comes after it.
    pub fn format_text(&mut self) -> (&'a str, bool) {
        let (text, rest) = self.rest[1..].split_at(text_length(&self.rest[1..], true));
        self.rest = rest;
        self.advance(rest.len().min(1));
        (text, rest.starts_with('$'))
    }

    /// Skips `length` bytes, then white space and comments.
    fn advance(&mut self, length: usize) {
        let mut rest = self.rest[length..].trim_start();
        while let Some((_, close)) = [("//", "\n"), ("/*", "*/")]
            .iter()
            .find(|(open, _)| rest.starts_with(open))
        {
            rest = rest[2..]
                .split_once(close)
                .map_or("", |(_, after)| after)
                .trim_start();
        }
        self.line += self.rest[..self.rest.len() - rest.len()]
            .bytes()
            .filter(|&byte| byte == b'\n')
            .count() as u32;
        self.rest = rest;
    }
}

pub(super) fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_alphabetic())
}

/// How far the text of a string goes: up to its quote, or in an f-string up to a single `$`.
fn text_length(text: &str, in_format: bool) -> usize {
    let mut length = 0;
    loop {
        length += match text.as_bytes()[length..] {
            [b'\\', _, ..] => 2,
            [b'$', b'$', ..] => 2,
            [b'$', ..] if in_format => return length,
            [] | [b'"', ..] => return length,
            _ => 1,
        };
    }
}
