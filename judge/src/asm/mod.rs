//! Assembles and links RV32IMA text, expanding pseudo-instructions as ravel does.

mod directives;
mod instructions;
mod link;
mod operands;

use rustc_hash::FxHashMap;

use crate::cost::Class;
use crate::isa::{Inst, Op, RA, T1, ZERO};
use crate::program::{Mode, Origin, Program};
use crate::sim::libc;
use operands::Symbolic;

#[derive(Debug, thiserror::Error)]
#[error("{place}: {message}")]
pub struct AssemblyError {
    /// `file:line`, or just the file.
    pub place: String,
    pub message: String,
}

/// Links `files`, each a name and its text, into a program that starts at `main`.
pub fn assemble(files: &[(&str, &str)], mode: Mode) -> Result<Program, AssemblyError> {
    let mut assembler = Assembler { mode, ..Assembler::default() };
    assembler.start_up();
    for (file, &(name, text)) in files.iter().enumerate() {
        assembler.section = Section::Text;
        assembler.source_line = None;
        for (index, line) in text.lines().enumerate() {
            assembler.assembly_line = Some((file as u32, index as u32 + 1));
            let located = |message| AssemblyError { place: format!("{name}:{}", index + 1), message };
            assembler.line(line).map_err(located)?;
        }
    }
    assembler.emit(Op::EndOfText, ZERO, ZERO, ZERO, 0);
    link::link(assembler, files.iter().map(|&(name, _)| name.to_owned()).collect())
}

/// A result whose error does not yet know its place.
type Parsed<T> = Result<T, String>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Section {
    #[default]
    Text,
    ReadOnly,
    Data,
    Bss,
}

/// A label's place: an instruction's index in the text, else a byte offset.
#[derive(Clone, Copy)]
struct Location {
    section: Section,
    offset: u32,
}

/// A hole that the linker fills from a symbol.
struct Reference<'a> {
    at: Location,
    target: Symbolic<'a>,
    assembly_line: Option<(u32, u32)>,
}

#[derive(Default)]
struct Assembler<'a> {
    mode: Mode,
    section: Section,
    assembly_line: Option<(u32, u32)>,
    source_line: Option<u32>,
    code: Vec<Inst>,
    origins: Vec<Origin>,
    text_labels: Vec<(usize, String)>,
    source_lines: Vec<(u32, String)>,
    read_only: Vec<u8>,
    data: Vec<u8>,
    bss_size: u32,
    /// Keyed by file and name.
    symbols: FxHashMap<(u32, &'a str), Location>,
    /// The names under `.globl`, each with its file and line.
    exports: Vec<(&'a str, (u32, u32))>,
    references: Vec<Reference<'a>>,
}

/// The index of the first libc entry: it follows `call main` and the exit.
const FIRST_LIBC_ENTRY: usize = 3;

impl<'a> Assembler<'a> {
    fn start_up(&mut self) {
        self.emit_address(T1, Symbolic::plain("main"));
        self.emit(Op::Jalr, RA, T1, ZERO, 0);
        self.emit(Op::Exit, ZERO, ZERO, ZERO, 0);
        for index in 0..libc::FUNCTIONS.len() {
            self.emit(Op::Libc, ZERO, ZERO, ZERO, index as u32);
        }
    }

    fn line(&mut self, line: &'a str) -> Parsed<()> {
        let (mut code, comment) = split_comment(line);
        if code.is_empty() {
            self.note_source_line(comment);
            return Ok(());
        }
        if let Some((label, rest)) = code.split_once(':').filter(|(label, _)| !label.contains('"')) {
            self.define(label)?;
            code = rest.trim();
            if code.is_empty() {
                return Ok(());
            }
            self.lax_only(|| "a label must stand alone on its line".into())?;
        }
        let (word, rest) = code.split_once([' ', '\t']).unwrap_or((code, ""));
        if word.starts_with('.') {
            return self.directive(word, rest.trim());
        }
        if self.section != Section::Text {
            return Err(format!("the instruction `{word}` stands outside `.text`"));
        }
        self.instruction(word, rest.trim())?;
        if let Some(Origin { class: Some(class @ Class::Memory), .. }) = self.origins.last_mut() {
            *class = match comment.split_whitespace().next() {
                Some("spill") => Class::Spill,
                Some("save") => Class::Save,
                _ => Class::Memory,
            };
        }
        Ok(())
    }

    /// Reads a comment of the form `line N ROUTINE`.
    fn note_source_line(&mut self, comment: &str) {
        let Some(rest) = comment.strip_prefix("line ") else { return };
        let (number, routine) = rest.split_once(' ').unwrap_or((rest, ""));
        if let Ok(number) = number.parse() {
            self.source_line = Some(self.source_lines.len() as u32);
            self.source_lines.push((number, routine.trim().to_owned()));
        }
    }

    fn define(&mut self, label: &'a str) -> Parsed<()> {
        operands::check_symbol(label)?;
        let (file, _) = self.assembly_line.unwrap_or_default();
        if self.symbols.insert((file, label), self.here()).is_some() {
            return Err(format!("`{label}` is defined twice"));
        }
        if self.section == Section::Text {
            self.text_labels.push((self.code.len(), label.to_owned()));
        }
        Ok(())
    }

    fn here(&self) -> Location {
        let offset = match self.section {
            Section::Text => self.code.len() as u32,
            Section::ReadOnly => self.read_only.len() as u32,
            Section::Data => self.data.len() as u32,
            Section::Bss => self.bss_size,
        };
        Location { section: self.section, offset }
    }

    /// Has the linker fill in the instruction or word that comes next.
    fn refer(&mut self, target: Symbolic<'a>) {
        self.references.push(Reference { at: self.here(), target, assembly_line: self.assembly_line });
    }

    fn emit(&mut self, op: Op, rd: u8, rs1: u8, rs2: u8, imm: u32) {
        self.code.push(Inst::new(op, rd, rs1, rs2, imm));
        let (assembly_line, source_line) = (self.assembly_line, self.source_line);
        self.origins.push(Origin { assembly_line, source_line, class: op.class() });
    }

    /// The first half of `la`, `call` and the like. It yields the whole address, so the second half adds nothing.
    fn emit_address(&mut self, rd: u8, target: Symbolic<'a>) {
        self.refer(target);
        self.emit(Op::Constant, rd, ZERO, ZERO, 0);
    }

    /// Refuses, in strict mode, something that not every assembler takes the same way.
    fn lax_only(&self, message: impl FnOnce() -> String) -> Parsed<()> {
        if self.mode == Mode::Strict { Err(message()) } else { Ok(()) }
    }
}

/// Splits a line at the first `#` outside a string, and trims both parts.
fn split_comment(line: &str) -> (&str, &str) {
    let (mut quoted, mut escaped) = (false, false);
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
