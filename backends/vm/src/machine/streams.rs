//! The program's buffered standard input and output.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;

const BUFFER_BYTES: usize = 32 << 10;

pub struct Streams<'a> {
    pub input: &'a mut dyn Read,
    pub output: &'a mut dyn Write,
    /// Whether to flush each line, as a person at a terminal expects.
    pub by_line: bool,
}

pub struct Buffers<'a> {
    streams: Streams<'a>,
    output: Vec<u8>,
    input: Vec<u8>,
    unread: Range<usize>,
    ended: bool,
}

impl<'a> Buffers<'a> {
    pub fn new(streams: Streams<'a>) -> Buffers<'a> {
        Buffers {
            streams,
            output: Vec::new(),
            input: vec![0; BUFFER_BYTES],
            unread: 0..0,
            ended: false,
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.output.extend_from_slice(bytes);
        let due =
            self.output.len() >= BUFFER_BYTES || (self.streams.by_line && bytes.contains(&b'\n'));
        if due { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let written = self.streams.output.write_all(&self.output);
        self.output.clear();
        written.and_then(|()| self.streams.output.flush())
    }

    /// Takes the next byte of input, if there is one and it is wanted.
    pub fn next_if(&mut self, wanted: impl Fn(u8) -> bool) -> io::Result<Option<u8>> {
        while self.unread.is_empty() {
            if self.ended {
                return Ok(None);
            }
            // Whoever is to answer must see the question first.
            self.flush()?;
            match self.streams.input.read(&mut self.input) {
                Ok(count) => (self.unread, self.ended) = (0..count, count == 0),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        let byte = Some(self.input[self.unread.start]).filter(|&byte| wanted(byte));
        self.unread.start += usize::from(byte.is_some());
        Ok(byte)
    }

    /// Reads as `scanf("%d")` does, wrapping on overflow.
    pub fn read_int(&mut self) -> io::Result<Option<i32>> {
        while self.next_if(is_space)?.is_some() {}
        let sign = if self.next_if(|byte| matches!(byte, b'+' | b'-'))? == Some(b'-') {
            -1
        } else {
            1
        };
        let mut number = None;
        while let Some(digit) = self.next_if(|byte| byte.is_ascii_digit())? {
            number = Some(
                number
                    .unwrap_or(0i32)
                    .wrapping_mul(10)
                    .wrapping_add(sign * i32::from(digit - b'0')),
            );
        }
        Ok(number)
    }

    /// Reads as `scanf("%s")` does, but no more than `most` bytes.
    pub fn read_word(&mut self, word: &mut Vec<u8>, most: usize) -> io::Result<()> {
        while self.next_if(is_space)?.is_some() {}
        while let Some(byte) = self.next_if(|byte| word.len() < most && !is_space(byte))? {
            word.push(byte);
        }
        Ok(())
    }
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}
