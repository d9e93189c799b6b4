//! Assembler directives, such as `.data`, `.globl` and `.word`.

use super::layout::max_image_size;
use super::object::{DataSection, Piece, Reference, Section, Text};
use super::operands::{Symbolic, check_label, is_number, number, split};
use super::{Assembler, Dialect, Parsed};
use crate::cost::{Class, Model};
use crate::program::Mode;

/// REIMU takes only a `.zero` or an alignment of fewer bytes than this.
const REIMU_SIZE_LIMIT: u32 = 1 << 20;

impl<'a> Assembler<'a> {
    pub(super) fn directive(&mut self, name: &str, operands: &'a str) -> Parsed<()> {
        let is_reimu = self.dialect.is(Model::Reimu);
        match name {
            ".text" | ".data" | ".rodata" | ".bss" => self.switch_to(name),
            ".sdata" | ".sbss" if is_reimu => self.switch_to(name),
            ".section" => self.switch_to(operands.split(',').next().unwrap_or_default().trim()),
            ".globl" => self.export(operands),
            ".align" | ".p2align" => {
                let exponent = u32::try_from(number(operands)?).ok();
                self.align(
                    exponent
                        .and_then(|exponent| 1u32.checked_shl(exponent))
                        .unwrap_or(0),
                )
            }
            ".comm" if !is_reimu => self.common(operands),
            ".zero" => self.zero(size(operands)?),
            ".string" | ".asciz" => self.append(&string(self.dialect, operands)?),
            ".byte" if is_reimu => self.values(operands, 1),
            ".half" | ".short" | ".2byte" if is_reimu => self.values(operands, 2),
            ".word" | ".long" | ".4byte" if is_reimu => self.values(operands, 4),
            ".word" => self.value(split::<1>(operands)?[0], 4),
            _ if is_reimu => {
                self.warn(&format!("REIMU skips the directive `{name}`"));
                Ok(())
            }
            _ => self.dialect.only_in(Model::Ravel, || {
                format!("unknown directive `{name}`, which ravel would skip silently")
            }),
        }
    }

    fn warn(&mut self, message: &str) {
        self.object
            .warnings
            .push(format!("{}: {message}", self.object.place(self.line)));
    }

    fn switch_to(&mut self, name: &str) -> Parsed<()> {
        const SECTIONS: [(&str, Section); 6] = [
            (".text", Section::Text),
            (".data", Section::Data(DataSection::Writable)),
            (".sdata", Section::Data(DataSection::Writable)),
            (".rodata", Section::Data(DataSection::ReadOnly)),
            (".bss", Section::Data(DataSection::Zeroed)),
            (".sbss", Section::Data(DataSection::Zeroed)),
        ];
        if self.dialect.mode == Mode::Strict
            && !matches!(name, ".text" | ".data" | ".rodata" | ".bss")
        {
            return Err(format!("unknown section `{name}`"));
        }
        if let Some(&(_, section)) = SECTIONS.iter().find(|(start, _)| name.starts_with(start)) {
            self.section = section;
        } else if self.dialect.model == Model::Reimu {
            self.warn(&format!("REIMU does not know the section `{name}`"));
        } else if name.starts_with(".srodata") || name.starts_with(".note") {
            self.section = Section::Data(DataSection::ReadOnly);
        } else {
            return Err(format!("unknown section `{name}`"));
        }
        Ok(())
    }

    fn export(&mut self, name: &'a str) -> Parsed<()> {
        check_label(self.dialect, name)?;
        self.object.exports.push((name, self.line));
        Ok(())
    }

    fn align(&mut self, bytes: u32) -> Parsed<()> {
        if !bytes.is_power_of_two() || bytes >= REIMU_SIZE_LIMIT {
            return Err(format!(
                "an alignment must be a power of two, below {REIMU_SIZE_LIMIT} bytes"
            ));
        }
        match self.section {
            Section::Text if self.dialect.is(Model::Ravel) => {}
            Section::Text => self.push_text(Text::Align(bytes), Class::Memory),
            Section::Data(section) => {
                self.object.data[section as usize].push(Piece::aligned_to(bytes));
            }
        }
        Ok(())
    }

    fn common(&mut self, operands: &'a str) -> Parsed<()> {
        self.dialect.only_in(Model::Ravel, || {
            "REIMU skips `.comm`; write a label and `.zero` in `.bss`".into()
        })?;
        let [name, bytes, alignment] = split(operands)?;
        let current = std::mem::replace(&mut self.section, Section::Data(DataSection::Zeroed));
        self.align(size(alignment)?)?;
        self.define(name)?;
        self.export(name)?;
        self.reserve(size(bytes)?)?;
        self.section = current;
        Ok(())
    }

    fn zero(&mut self, bytes: u32) -> Parsed<()> {
        if bytes >= REIMU_SIZE_LIMIT {
            let message = || {
                format!(
                    "REIMU takes `.zero` only below {REIMU_SIZE_LIMIT} bytes; write several in a row"
                )
            };
            self.dialect.only_in(Model::Ravel, message)?;
        }
        self.reserve(bytes)
    }

    fn values(&mut self, list: &'a str, width: usize) -> Parsed<()> {
        for value in list.split(',') {
            self.value(value.trim(), width)?;
        }
        Ok(())
    }

    fn value(&mut self, text: &'a str, width: usize) -> Parsed<()> {
        if is_number(text) {
            return self.append(&number(text)?.to_le_bytes()[..width]);
        }
        if self.section != Section::Data(DataSection::Writable) {
            self.dialect.only_in(Model::Reimu, || {
                "in ravel, `.word label` works only in `.data`".into()
            })?;
        }
        let target = Symbolic::parse(self.dialect, text)?;
        if self.section != Section::Text {
            let at = self.here();
            self.object.references.push(Reference {
                at,
                width,
                target,
                line: self.line,
            });
        }
        self.reserve(width as u32)
    }

    fn append(&mut self, bytes: &[u8]) -> Parsed<()> {
        match self.section {
            Section::Data(DataSection::Zeroed) if bytes.iter().any(|&byte| byte != 0) => {
                return Err("`.bss` can hold only zeros".into());
            }
            Section::Text | Section::Data(DataSection::Zeroed) => {}
            Section::Data(section) => {
                // A new piece spares writing out the zeros that the last one ends in.
                let last = self.object.last_piece(section);
                if last.bytes.len() < last.size as usize {
                    self.object.data[section as usize].push(Piece::aligned_to(1));
                }
                self.object.last_piece(section).bytes.extend(bytes);
            }
        }
        self.reserve(bytes.len().try_into().unwrap_or(u32::MAX))
    }

    fn reserve(&mut self, bytes: u32) -> Parsed<()> {
        let limit = max_image_size(self.dialect);
        if bytes >= limit - self.data_size {
            return Err(format!("the program's data exceeds {} MiB", limit >> 20));
        }
        self.data_size += bytes;
        match self.section {
            Section::Data(section) => self.object.last_piece(section).size += bytes,
            Section::Text => {
                self.dialect
                    .only_in(Model::Reimu, || "data cannot stand in `.text`".into())?;
                self.push_text(Text::Data(bytes), Class::Memory);
            }
        }
        Ok(())
    }
}

fn size(text: &str) -> Parsed<u32> {
    u32::try_from(number(text)?).map_err(|_| format!("expected a size, found `{text}`"))
}

/// The bytes of a string literal, with the final NUL.
fn string(dialect: Dialect, literal: &str) -> Parsed<Vec<u8>> {
    let malformed = || "expected one string in double quotes".to_owned();
    let inner = literal
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .ok_or_else(malformed)?;
    let mut rest = inner.bytes().peekable();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        bytes.push(match byte {
            b'"' => return Err(malformed()),
            b'\\' => match rest.next().ok_or_else(malformed)? {
                b'n' => b'\n',
                b't' => b'\t',
                quoted @ (b'\\' | b'"') => quoted,
                b'r' if dialect.mode == Mode::Lax => b'\r',
                b'0' if dialect.is(Model::Reimu) => 0,
                digit @ b'0'..=b'7' => {
                    dialect.only_in(Model::Ravel, || {
                        "REIMU has no octal escapes; write the byte in a `.word`".into()
                    })?;
                    let mut value = digit - b'0';
                    for _ in 0..2 {
                        let Some(digit) = rest.next_if(|digit| (b'0'..=b'7').contains(digit))
                        else {
                            break;
                        };
                        value = value << 3 | (digit - b'0');
                    }
                    value
                }
                other => {
                    return Err(format!(
                        "the escape `\\{}` is not portable",
                        other.escape_ascii()
                    ));
                }
            },
            b' '..=b'~' => byte,
            _ if dialect.mode == Mode::Lax => byte,
            _ => {
                return Err(format!(
                    "the byte {byte:#04x} is not printable ASCII; write it in a `.word`"
                ));
            }
        });
    }
    bytes.push(0);
    Ok(bytes)
}
