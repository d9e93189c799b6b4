//! The tokens of one line of IR text.

use std::str::FromStr;

pub(crate) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_.[]-".contains(&byte)
}

/// The unread rest of a line. An error is the description of what was expected.
#[derive(Clone)]
pub(crate) struct Scanner<'a>(pub &'a str);

impl<'a> Scanner<'a> {
    /// Whether only white space or a comment is left.
    pub fn at_end(&mut self) -> bool {
        self.0 = self.0.trim_start();
        self.0.is_empty() || self.0.starts_with(';')
    }

    pub fn sees(&self, symbol: &str) -> bool {
        self.0.trim_start().starts_with(symbol)
    }

    /// Skips `symbol` if it comes next, and tells whether it did.
    pub fn eat(&mut self, symbol: &str) -> bool {
        let Some(rest) = self.0.trim_start().strip_prefix(symbol) else {
            return false;
        };
        self.0 = rest;
        true
    }

    pub fn expect(&mut self, symbol: &str) -> Result<(), String> {
        if self.eat(symbol) {
            Ok(())
        } else {
            Err(format!("`{symbol}`"))
        }
    }

    pub fn sees_word(&self, word: &str) -> bool {
        self.clone().word() == word
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        if !self.sees_word(word) {
            return false;
        }
        self.eat(word)
    }

    /// The next word, which may be empty.
    pub fn word(&mut self) -> &'a str {
        let text = self.0.trim_start();
        let length = text.bytes().take_while(|&byte| is_word_byte(byte)).count();
        let (word, rest) = text.split_at(length);
        self.0 = rest;
        word
    }

    /// A word that `meaning` knows.
    pub fn keyword<T>(
        &mut self,
        what: &str,
        meaning: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T, String> {
        meaning(self.word()).ok_or_else(|| what.to_owned())
    }

    pub fn number<T: FromStr>(&mut self) -> Result<T, String> {
        self.keyword("a number", |word| word.parse().ok())
    }

    /// A word, or any text in quotes.
    pub fn name(&mut self) -> Result<String, String> {
        if self.sees("\"") {
            return String::from_utf8(self.quoted()?).map_err(|_| "a name in UTF-8".to_owned());
        }
        self.keyword("a name", |word| (!word.is_empty()).then(|| word.to_owned()))
    }

    pub fn quoted(&mut self) -> Result<Vec<u8>, String> {
        self.expect("\"")?;
        let (body, rest) = self.0.split_once('"').ok_or("a closing quote")?;
        self.0 = rest;
        let mut parts = body.split('\\');
        let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
        for part in parts {
            let (byte, rest) =
                split_escape(part).ok_or("`n` or two hexadecimal digits after `\\`")?;
            bytes.push(byte);
            bytes.extend(rest.as_bytes());
        }
        Ok(bytes)
    }

    /// Items separated by commas.
    pub fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in round brackets, or nothing.
    pub fn bracketed<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        if !self.eat("(") {
            return Ok(Vec::new());
        }
        let items = self.list(item)?;
        self.expect(")")?;
        Ok(items)
    }
}

/// Splits the text after a backslash into the byte that it starts by spelling, and the rest.
fn split_escape(text: &str) -> Option<(u8, &str)> {
    if let Some(rest) = text.strip_prefix('n') {
        return Some((b'\n', rest));
    }
    let (digits, rest) = text.split_at_checked(2)?;
    let byte = u8::from_str_radix(digits, 16).ok()?;
    Some((byte, rest))
}
