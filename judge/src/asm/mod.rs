//! The assembler: reads and links RV32IMA text as ravel or REIMU does.
//!
//! ```text
//! li a0, 0x12345678   =>   lui a0, 0x12345; addi a0, a0, 0x678
//! beqz a0, done       =>   beq a0, zero, <the index of the instruction at `done`>
//! ```
//!
//! The files are first read into one `Object`, in which a pseudo-instruction is still one statement. How long each is
//! depends on the grader, so `layout` decides that, and `link` then writes the instructions.

mod directives;
mod instructions;
mod layout;
mod link;
mod object;
mod operands;
mod symbols;

use crate::cost::{Class, Model};
use crate::program::{Mode, Program, SourceLine};
use object::{Line, Location, Object, Section, Statement, Text};

#[derive(Debug, thiserror::Error)]
#[error("{place}: {message}")]
pub struct AssemblyError {
    /// `file:line`, or just the file.
    pub place: String,
    pub message: String,
}

/// Links `files`, each a name and its text, into a program that starts at `main`.
pub fn assemble(
    files: &[(&str, &str)],
    model: Model,
    mode: Mode,
) -> Result<Program, AssemblyError> {
    let mut assembler = Assembler {
        dialect: Dialect { model, mode },
        ..Assembler::default()
    };
    for (file, &(name, text)) in files.iter().enumerate() {
        assembler.object.files.push(name.to_owned());
        assembler.section = Section::Text;
        assembler.source_line = None;
        for (index, line) in text.lines().enumerate() {
            assembler.line = (file as u32, index as u32 + 1);
            assembler
                .read_line(line)
                .map_err(|message| assembler.object.error(assembler.line, message))?;
        }
    }
    if mode == Mode::Strict {
        // The graders give pseudo-instructions different lengths, so a branch may be in range for only one of them.
        let other = if model == Model::Ravel {
            Model::Reimu
        } else {
            Model::Ravel
        };
        link::link(&assembler.object, Dialect { model: other, mode })?;
    }
    link::link(&assembler.object, assembler.dialect)
}

/// A result whose error does not yet know its place.
type Parsed<T> = Result<T, String>;

/// Whose assembly language is being read. Strict mode reads only what the two have in common.
#[derive(Clone, Copy, Default)]
struct Dialect {
    model: Model,
    mode: Mode,
}

impl Dialect {
    /// Whether this is lax mode for this grader, in which everything that the grader accepts is accepted.
    fn is(self, model: Model) -> bool {
        self.mode == Mode::Lax && self.model == model
    }

    /// Refuses something that only this grader accepts, except in lax mode for that grader.
    fn only_in(self, model: Model, message: impl FnOnce() -> String) -> Parsed<()> {
        if self.is(model) {
            Ok(())
        } else {
            Err(message())
        }
    }
}

#[derive(Default)]
struct Assembler<'a> {
    dialect: Dialect,
    object: Object<'a>,
    section: Section,
    line: Line,
    source_line: Option<u32>,
    /// The bytes of data so far, in all sections.
    data_size: u32,
}

impl<'a> Assembler<'a> {
    fn read_line(&mut self, line: &'a str) -> Parsed<()> {
        let (mut code, comment) = split_comment(line);
        if code.is_empty() {
            self.note_source_line(comment);
            return Ok(());
        }
        if let Some((label, rest)) = code.split_once(':')
            && !label.contains('"')
        {
            self.define(label)?;
            code = rest.trim();
            if code.is_empty() {
                return Ok(());
            }
            self.dialect.only_in(Model::Ravel, || {
                "a label must stand alone on its line".into()
            })?;
        }
        let (word, rest) = code.split_once([' ', '\t']).unwrap_or((code, ""));
        if word.starts_with('.') {
            return self.directive(word, rest.trim());
        }
        if self.section != Section::Text {
            return Err(format!("the instruction `{word}` stands outside `.text`"));
        }
        let text = instructions::parse(self.dialect, word, rest.trim())?;
        let access_class = match comment.split_whitespace().next() {
            Some("spill") => Class::Spill,
            Some("save") => Class::Save,
            _ => Class::Memory,
        };
        self.push_text(text, access_class);
        Ok(())
    }

    /// Reads a comment of the form `line N ROUTINE`.
    fn note_source_line(&mut self, comment: &str) {
        let Some(rest) = comment.strip_prefix("line ") else {
            return;
        };
        let (number, routine) = rest.split_once(' ').unwrap_or((rest, ""));
        if let Ok(line) = number.parse() {
            self.source_line = Some(self.object.source_lines.len() as u32);
            self.object.source_lines.push(SourceLine {
                line,
                routine: routine.trim().to_owned(),
            });
        }
    }

    fn define(&mut self, label: &'a str) -> Parsed<()> {
        operands::check_label(self.dialect, label)?;
        let (file, _) = self.line;
        let here = self.here();
        if self.object.symbols.insert((file, label), here).is_some() {
            return Err(format!("`{label}` is defined twice"));
        }
        if self.section == Section::Text {
            self.object
                .text_labels
                .push((self.object.text.len(), label));
        }
        Ok(())
    }

    fn here(&mut self) -> Location {
        match self.section {
            Section::Text => Location::Text(self.object.text.len()),
            Section::Data(section) => {
                let offset = self.object.last_piece(section).size;
                Location::Data {
                    section,
                    piece: self.object.data[section as usize].len() - 1,
                    offset,
                }
            }
        }
    }

    fn push_text(&mut self, text: Text<'a>, access_class: Class) {
        self.object.text.push(Statement {
            text,
            line: self.line,
            source_line: self.source_line,
            access_class,
        });
    }
}

/// Splits a line at the first `#` outside a string, and trims both parts.
fn split_comment(line: &str) -> (&str, &str) {
    let mut quoted = false;
    let mut escaped = false;
    for (index, byte) in line.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if quoted => escaped = true,
            b'"' => quoted = !quoted,
            b'#' if !quoted => return (line[..index].trim(), line[index + 1..].trim()),
            _ => {}
        }
    }
    (line.trim(), "")
}
