//! A decoded source file, and the lines and columns of its offsets.

use std::ops::Index;

use crate::{Diagnostic, Span, encoding};

pub struct Source {
    /// What messages call the file.
    pub name: String,
    text: String,
    guessed_encoding: Option<&'static str>,
    line_starts: Vec<u32>,
    /// The offsets of the bytes that start no character, so that a column in a very long line is found quickly.
    continuations: Vec<u32>,
}

impl Source {
    /// Decodes a file, which the caller has held to [`crate::limits::MAX_SOURCE_BYTES`].
    pub fn new(name: &str, bytes: &[u8]) -> Source {
        let (text, guessed_encoding) = encoding::decode(bytes);
        let mut line_starts = vec![0];
        let mut continuations = Vec::new();
        for (byte, at) in text.bytes().zip(0..) {
            if byte == b'\n' {
                line_starts.push(at + 1);
            } else if byte & 0xc0 == 0x80 {
                continuations.push(at);
            }
        }
        Source {
            name: name.to_owned(),
            text,
            guessed_encoding,
            line_starts,
            continuations,
        }
    }

    /// The whole file, with `\n` as its only line end.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Both count from 1, and the column counts characters.
    pub fn line_column(&self, offset: u32) -> (u32, u32) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let characters = |end: u32| end - self.continuations.partition_point(|&at| at < end) as u32;
        (
            line as u32,
            characters(offset) - characters(self.line_starts[line - 1]) + 1,
        )
    }

    /// The offset of a line and a column, clamped to the file.
    pub fn offset(&self, line: u32, column: u32) -> u32 {
        let Some(&start) = self.line_starts.get(line.saturating_sub(1) as usize) else {
            return self.text.len() as u32;
        };
        let before = self.text[start as usize..]
            .chars()
            .take_while(|&c| c != '\n')
            .take(column.saturating_sub(1) as usize);
        start + before.map(|c| c.len_utf8() as u32).sum::<u32>()
    }

    /// A warning if the meaning of a string literal rests on a guess at the file's encoding.
    pub fn doubtful_literal(&self, span: Span) -> Option<Diagnostic> {
        let encoding = self.guessed_encoding?;
        if self[span].is_ascii() {
            return None;
        }
        let title = format!("the file is not UTF-8, so this text was read as {encoding}");
        Some(Diagnostic::warning(span, title).hint("save the file as UTF-8"))
    }
}

impl Index<Span> for Source {
    type Output = str;

    fn index(&self, span: Span) -> &str {
        &self.text[span.range()]
    }
}
