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
        let is_full = self.output.len() >= BUFFER_BYTES;
        let ends_line = self.streams.by_line && bytes.contains(&b'\n');
        if is_full || ends_line {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let written = self.streams.output.write_all(&self.output);
        self.output.clear();
        written?;
        self.streams.output.flush()
    }

    pub fn read_byte(&mut self) -> io::Result<Option<u8>> {
        self.next_if(|_| true)
    }

    /// Takes the next byte of input, if there is one and it is wanted.
    fn next_if(&mut self, wanted: impl Fn(u8) -> bool) -> io::Result<Option<u8>> {
        while self.unread.is_empty() {
            if self.ended {
                return Ok(None);
            }
            // A prompt must be shown before the program waits for the answer.
            self.flush()?;
            match self.streams.input.read(&mut self.input) {
                Ok(count) => {
                    self.unread = 0..count;
                    self.ended = count == 0;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        let byte = self.input[self.unread.start];
        if !wanted(byte) {
            return Ok(None);
        }
        self.unread.start += 1;
        Ok(Some(byte))
    }

    fn skip_space(&mut self) -> io::Result<()> {
        while self.next_if(is_space)?.is_some() {}
        Ok(())
    }

    /// Reads as `scanf("%d")` does, wrapping on overflow.
    pub fn read_int(&mut self) -> io::Result<Option<i32>> {
        self.skip_space()?;
        let sign_byte = self.next_if(|byte| matches!(byte, b'+' | b'-'))?;
        let sign = if sign_byte == Some(b'-') { -1 } else { 1 };
        let mut number = None;
        while let Some(byte) = self.next_if(|byte| byte.is_ascii_digit())? {
            let digit = i32::from(byte - b'0');
            let so_far: i32 = number.unwrap_or(0);
            number = Some(so_far.wrapping_mul(10).wrapping_add(sign * digit));
        }
        Ok(number)
    }

    /// Reads as `scanf("%s")` does, but no more than `most` bytes.
    pub fn read_word(&mut self, word: &mut Vec<u8>, most: usize) -> io::Result<()> {
        self.skip_space()?;
        while let Some(byte) = self.next_if(|byte| word.len() < most && !is_space(byte))? {
            word.push(byte);
        }
        Ok(())
    }
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}
