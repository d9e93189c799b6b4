//! The text section as a list of lines, which becomes text once every branch is known to reach its label.

mod relax;

use std::fmt::{self, Write};

use crate::registers::Reg;
use relax::Form;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Label(usize);

enum Line {
    /// A piece of [`Listing::text`] that ends here, and the bytes of code in it.
    Text {
        end: usize,
        bytes: usize,
    },
    Label(Label),
    Branch {
        mnemonic: &'static str,
        a: Reg,
        b: Reg,
        target: Label,
    },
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

    /// Appends a line of text that assembles to `bytes` bytes.
    pub fn write(&mut self, bytes: usize, line: fmt::Arguments) {
        writeln!(self.text, "{line}").expect("writing to a string cannot fail");
        let end = self.text.len();
        if let Some(Line::Text {
            end: last_end,
            bytes: last_bytes,
        }) = self.lines.last_mut()
        {
            *last_end = end;
            *last_bytes += bytes;
        } else {
            self.lines.push(Line::Text { end, bytes });
        }
    }

    pub fn comment(&mut self, text: fmt::Arguments) {
        self.write(0, format_args!("# {text}"));
    }

    pub fn place(&mut self, label: Label) {
        self.lines.push(Line::Label(label));
    }

    pub fn branch(&mut self, mnemonic: &'static str, a: Reg, b: Reg, target: Label) {
        self.lines.push(Line::Branch {
            mnemonic,
            a,
            b,
            target,
        });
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
        let forms = relax::choose_forms(&self.lines, self.names.len());
        let name = |label: Label| &self.names[label.0];
        let mut start = 0;
        for (index, (line, form)) in self.lines.iter().zip(forms).enumerate() {
            let (jump, call) = match form {
                Form::Short | Form::Medium => ("j", "jal"),
                Form::Long => ("tail", "call"),
            };
            match *line {
                Line::Text { end, .. } => {
                    out.push_str(&self.text[start..end]);
                    start = end;
                }
                Line::Label(label) => writeln!(out, "{}:", name(label))?,
                Line::Jump(target) => writeln!(out, "\t{jump} {}", name(target))?,
                Line::Call(target) => writeln!(out, "\t{call} {}", name(target))?,
                Line::Branch {
                    mnemonic,
                    a,
                    b,
                    target,
                } => {
                    if form == Form::Short {
                        writeln!(out, "\t{mnemonic} {a}, {b}, {}", name(target))?;
                    } else {
                        writeln!(out, "\t{} {a}, {b}, .Lnear{index}", inverse(mnemonic))?;
                        writeln!(out, "\t{jump} {}", name(target))?;
                        writeln!(out, ".Lnear{index}:")?;
                    }
                }
            }
        }
        Ok(())
    }
}
