//! Reads bytes, words and numerals from standard input or from `sscanf`'s string.

use std::io::{self, BufRead};

use crate::sim::MAX_MEMORY;

pub(super) struct Input<'a> {
    reader: &'a mut dyn BufRead,
    /// Once a read has met the end, nothing more is read, even from a terminal.
    has_ended: bool,
}

pub(super) struct Numeral {
    pub is_negative: bool,
    /// From 0 to 9 each. There are none if the input held no number.
    pub digits: Vec<u8>,
}

impl<'a> Input<'a> {
    pub fn new(reader: &'a mut dyn BufRead) -> Self {
        Input {
            reader,
            has_ended: false,
        }
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// From now on the input behaves as if it had ended.
    pub fn end(&mut self) {
        self.has_ended = true;
    }

    pub fn peek(&mut self) -> io::Result<Option<u8>> {
        if self.has_ended {
            return Ok(None);
        }
        let byte = self.reader.fill_buf()?.first().copied();
        self.has_ended = byte.is_none();
        Ok(byte)
    }

    pub fn next_if(&mut self, wanted: impl Fn(u8) -> bool) -> io::Result<Option<u8>> {
        let byte = self.peek()?.filter(|&byte| wanted(byte));
        if byte.is_some() {
            self.reader.consume(1);
        }
        Ok(byte)
    }

    pub fn skip_space(&mut self) -> io::Result<()> {
        while self.next_if(is_space)?.is_some() {}
        Ok(())
    }

    /// The next word, which is empty at the end of input.
    pub fn word(&mut self) -> io::Result<Vec<u8>> {
        self.skip_space()?;
        self.take_while(|byte| !is_space(byte))
    }

    pub fn numeral(&mut self) -> io::Result<Numeral> {
        self.skip_space()?;
        let is_negative = self.next_if(|byte| byte == b'-' || byte == b'+')? == Some(b'-');
        let digits = self
            .take_while(|byte| byte.is_ascii_digit())?
            .iter()
            .map(|digit| digit - b'0')
            .collect();
        Ok(Numeral {
            is_negative,
            digits,
        })
    }

    /// Stops at the size of memory, where a word could not be stored anyway.
    fn take_while(&mut self, wanted: fn(u8) -> bool) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < MAX_MEMORY as usize {
            let Some(byte) = self.next_if(wanted)? else {
                break;
            };
            bytes.push(byte);
        }
        Ok(bytes)
    }
}

pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}
