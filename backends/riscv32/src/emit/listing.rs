//! The text section as a list of lines, which becomes text once every branch is known to reach its label.

use std::fmt::{self, Write};

use crate::registers::Reg;

/// How far a conditional branch and a `jal` reach, in bytes, less a margin for the instruction's own lines.
const BRANCH_REACH: usize = (1 << 12) - 16;
const JUMP_REACH: usize = (1 << 20) - 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Label(usize);

enum Line {
    /// A piece of [`Listing::text`] that ends here, and the bytes of code in it.
    Text {
        end: usize,
        bytes: usize,
    },
    Label(Label),
    Branch(&'static str, Reg, Reg, Label),
    Jump(Label),
    Call(Label),
}

#[derive(Default)]
pub struct Listing {
    lines: Vec<Line>,
    text: String,
    names: Vec<String>,
}

/// Appends one instruction, written as for `format!`.
macro_rules! asm {
    ($listing:expr, $($text:tt)*) => {
        $listing.write(4, format_args!("\t{}", format_args!($($text)*)))
    };
}
pub(crate) use asm;

/// The branch that is taken exactly when this one is not.
pub fn inverse(mnemonic: &str) -> &'static str {
    match mnemonic {
        "beq" => "bne",
        "bne" => "beq",
        "blt" => "bge",
        "bge" => "blt",
        "bltu" => "bgeu",
        "bgeu" => "bltu",
        _ => unreachable!("{mnemonic} is no branch"),
    }
}

impl Listing {
    pub fn named_label(&mut self, name: String) -> Label {
        self.names.push(name);
        Label(self.names.len() - 1)
    }

    pub fn label(&mut self) -> Label {
        self.named_label(format!(".L{}", self.names.len()))
    }

    pub fn write(&mut self, bytes: usize, line: fmt::Arguments) {
        _ = writeln!(self.text, "{line}");
        match self.lines.last_mut() {
            Some(Line::Text { end, bytes: total }) => {
                (*end, *total) = (self.text.len(), *total + bytes)
            }
            _ => self.lines.push(Line::Text {
                end: self.text.len(),
                bytes,
            }),
        }
    }

    pub fn place(&mut self, label: Label) {
        self.lines.push(Line::Label(label));
    }

    pub fn branch(&mut self, mnemonic: &'static str, a: Reg, b: Reg, target: Label) {
        self.lines.push(Line::Branch(mnemonic, a, b, target));
    }

    pub fn jump(&mut self, target: Label) {
        self.lines.push(Line::Jump(target));
    }

    pub fn call(&mut self, target: Label) {
        self.lines.push(Line::Call(target));
    }

    pub fn call_libc(&mut self, name: &str) {
        self.write(8, format_args!("\tcall {name}"));
    }

    pub fn load_address(&mut self, reg: impl fmt::Display, symbol: &str) {
        asm!(self, "lui {reg}, %hi({symbol})");
        asm!(self, "addi {reg}, {reg}, %lo({symbol})");
    }

    pub fn load_word(&mut self, reg: &str, symbol: &str) {
        asm!(self, "lui {reg}, %hi({symbol})");
        asm!(self, "lw {reg}, %lo({symbol})({reg})");
    }

    pub fn load_label(&mut self, reg: Reg, label: Label) {
        self.load_address(reg, &self.names[label.0].clone());
    }

    pub fn print(&self, out: &mut String) -> fmt::Result {
        let mut start = 0;
        for (index, (line, bytes)) in self.lines.iter().zip(self.sizes()).enumerate() {
            match *line {
                Line::Text { end, .. } => {
                    out.push_str(&self.text[std::mem::replace(&mut start, end)..end])
                }
                Line::Label(label) => writeln!(out, "{}:", self.names[label.0])?,
                Line::Jump(label) => writeln!(
                    out,
                    "\t{} {}",
                    if bytes == 4 { "j" } else { "tail" },
                    self.names[label.0]
                )?,
                Line::Call(label) => writeln!(
                    out,
                    "\t{} {}",
                    if bytes == 4 { "jal" } else { "call" },
                    self.names[label.0]
                )?,
                Line::Branch(mnemonic, a, b, label) if bytes == 4 => {
                    writeln!(out, "\t{mnemonic} {a}, {b}, {}", self.names[label.0])?
                }
                Line::Branch(mnemonic, a, b, label) => {
                    writeln!(out, "\t{} {a}, {b}, .Lnear{index}", inverse(mnemonic))?;
                    writeln!(
                        out,
                        "\t{} {}",
                        if bytes == 8 { "j" } else { "tail" },
                        self.names[label.0]
                    )?;
                    writeln!(out, ".Lnear{index}:")?;
                }
            }
        }
        Ok(())
    }

    /// The bytes that each line takes. Lengthening one transfer can put another out of reach, so this repeats.
    fn sizes(&self) -> Vec<usize> {
        let shortest = |line: &Line| match *line {
            Line::Text { bytes, .. } => bytes,
            Line::Label(_) => 0,
            Line::Branch(..) | Line::Jump(_) | Line::Call(_) => 4,
        };
        let mut sizes: Vec<usize> = self.lines.iter().map(shortest).collect();
        let mut addresses = vec![0; self.names.len()];
        loop {
            let mut here = 0;
            for (line, size) in self.lines.iter().zip(&sizes) {
                if let Line::Label(label) = line {
                    addresses[label.0] = here;
                }
                here += size;
            }
            let (mut here, mut grew) = (0, false);
            for (line, size) in self.lines.iter().zip(&mut sizes) {
                let beyond = |label: Label, reach| {
                    4 * usize::from(addresses[label.0].abs_diff(here) > reach)
                };
                let needed = match *line {
                    Line::Branch(.., label) => {
                        4 + beyond(label, BRANCH_REACH) + beyond(label, JUMP_REACH)
                    }
                    Line::Jump(label) | Line::Call(label) => 4 + beyond(label, JUMP_REACH),
                    Line::Text { .. } | Line::Label(_) => 0,
                };
                here += *size;
                grew |= needed > *size;
                *size = needed.max(*size);
            }
            if !grew {
                return sizes;
            }
        }
    }
}
