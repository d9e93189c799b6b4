//! Lets a program read its input the same however the file was saved.

use std::io::{self, BufRead, Read};

use mxc_frontend::Source;

/// Drops a byte-order mark, decodes UTF-16 that has one, and turns CRLF and CR into LF.
///
/// It reads only when it is read from, so a program can prompt before anything waits for a terminal.
pub struct Normalized<R> {
    inner: R,
    started: bool,
    after_return: bool,
    buffer: Vec<u8>,
    taken: usize,
}

impl<R: BufRead> Normalized<R> {
    pub fn new(inner: R) -> Normalized<R> {
        Normalized {
            inner,
            started: false,
            after_return: false,
            buffer: Vec::new(),
            taken: 0,
        }
    }

    /// Tells whether there was more input.
    fn refill(&mut self) -> io::Result<bool> {
        let is_first = !std::mem::replace(&mut self.started, true);
        let chunk = self.inner.fill_buf()?;
        let length = chunk.len();
        self.buffer.clear();
        self.taken = 0;
        let bytes = match chunk {
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] if is_first => {
                self.inner.read_to_end(&mut self.buffer)?;
                self.buffer = Source::new("", &self.buffer).text().into();
                return Ok(true);
            }
            [0xef, 0xbb, 0xbf, rest @ ..] if is_first => rest,
            _ => chunk,
        };
        for &byte in bytes {
            match byte {
                b'\r' => self.buffer.push(b'\n'),
                b'\n' if self.after_return => {}
                _ => self.buffer.push(byte),
            }
            self.after_return = byte == b'\r';
        }
        self.inner.consume(length);
        Ok(length > 0)
    }
}

impl<R: BufRead> BufRead for Normalized<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.buffer.len() {
            if !self.refill()? {
                break;
            }
        }
        Ok(&self.buffer[self.taken..])
    }

    fn consume(&mut self, count: usize) {
        self.taken += count;
    }
}

impl<R: BufRead> Read for Normalized<R> {
    fn read(&mut self, to: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(to)?;
        self.consume(count);
        Ok(count)
    }
}
