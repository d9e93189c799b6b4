//! Sections and data.

use super::operands::{Symbolic, check_symbol, number, split};
use super::{Assembler, Parsed, Section};
use crate::program::{MAX_IMAGE_SIZE, Mode};

/// Sections start at multiples of this, so it is the largest alignment.
pub(super) const SECTION_ALIGNMENT: u32 = 1 << 16;

impl<'a> Assembler<'a> {
    pub(super) fn directive(&mut self, name: &str, operands: &'a str) -> Parsed<()> {
        match name {
            ".text" | ".data" | ".rodata" | ".bss" => self.switch_to(name),
            ".section" => self.switch_to(operands.split(',').next().unwrap_or_default().trim()),
            ".globl" => self.export(operands),
            ".align" | ".p2align" => {
                let exponent = u32::try_from(number(operands)?).ok();
                self.align(exponent.and_then(|exponent| 1u32.checked_shl(exponent)).unwrap_or(0))
            }
            ".comm" => self.common(operands),
            ".zero" => self.reserve(size(operands)?),
            ".string" | ".asciz" => self.append(&string(operands, self.mode)?),
            ".word" => self.word(operands),
            _ => self.lax_only(|| format!("unknown directive `{name}`, which ravel would skip silently")),
        }
    }

    fn switch_to(&mut self, name: &str) -> Parsed<()> {
        let unknown = || format!("unknown section `{name}`");
        if !matches!(name, ".text" | ".data" | ".rodata" | ".bss") {
            self.lax_only(unknown)?;
        }
        self.section = match name.split('.').nth(1) {
            Some("text") => Section::Text,
            Some("rodata" | "srodata" | "note") => Section::ReadOnly,
            Some("data" | "sdata") => Section::Data,
            Some("bss" | "sbss") => Section::Bss,
            _ => return Err(unknown()),
        };
        Ok(())
    }

    fn export(&mut self, name: &'a str) -> Parsed<()> {
        check_symbol(name)?;
        self.exports.push((name, self.assembly_line.unwrap_or_default()));
        Ok(())
    }

    fn align(&mut self, bytes: u32) -> Parsed<()> {
        if !bytes.is_power_of_two() || bytes > SECTION_ALIGNMENT {
            return Err(format!("an alignment must be a power of two, at most {SECTION_ALIGNMENT} bytes"));
        }
        let offset = self.here().offset;
        if self.section == Section::Text { Ok(()) } else { self.reserve(offset.next_multiple_of(bytes) - offset) }
    }

    fn common(&mut self, operands: &'a str) -> Parsed<()> {
        let [name, bytes, alignment] = split(operands)?;
        let current = std::mem::replace(&mut self.section, Section::Bss);
        self.align(size(alignment)?)?;
        self.define(name)?;
        self.export(name)?;
        self.reserve(size(bytes)?)?;
        self.section = current;
        Ok(())
    }

    fn word(&mut self, operands: &'a str) -> Parsed<()> {
        let [value] = split(operands)?;
        if value.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            return self.append(&(number(value)? as u32).to_le_bytes());
        }
        if self.section != Section::Data {
            return Err("`.word label` works only in `.data`".into());
        }
        self.refer(Symbolic::parse(value)?);
        self.reserve(4)
    }

    fn append(&mut self, bytes: &[u8]) -> Parsed<()> {
        let start = self.here().offset as usize;
        self.reserve(bytes.len().try_into().unwrap_or(u32::MAX))?;
        match self.section {
            Section::ReadOnly => self.read_only[start..].copy_from_slice(bytes),
            Section::Data => self.data[start..].copy_from_slice(bytes),
            Section::Text | Section::Bss if bytes.iter().all(|&byte| byte == 0) => {}
            Section::Text | Section::Bss => return Err("`.bss` can hold only zeros".into()),
        }
        Ok(())
    }

    fn reserve(&mut self, bytes: u32) -> Parsed<()> {
        let used = self.read_only.len() as u32 + self.data.len() as u32 + self.bss_size;
        if bytes >= MAX_IMAGE_SIZE - used {
            return Err(format!("the program's data exceeds {} MiB", MAX_IMAGE_SIZE >> 20));
        }
        let end = self.here().offset + bytes;
        match self.section {
            Section::Text => return Err("data cannot stand in `.text`".into()),
            Section::ReadOnly => self.read_only.resize(end as usize, 0),
            Section::Data => self.data.resize(end as usize, 0),
            Section::Bss => self.bss_size = end,
        }
        Ok(())
    }
}

fn size(text: &str) -> Parsed<u32> {
    u32::try_from(number(text)?).map_err(|_| format!("expected a size, found `{text}`"))
}

/// The bytes of a string literal, with the final NUL.
fn string(literal: &str, mode: Mode) -> Parsed<Vec<u8>> {
    let malformed = || "expected one string in double quotes".to_owned();
    let inner = literal.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).ok_or_else(malformed)?;
    let mut rest = inner.bytes().peekable();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        bytes.push(match byte {
            b'"' => return Err(malformed()),
            b'\\' => match rest.next().ok_or_else(malformed)? {
                b'n' => b'\n',
                b't' => b'\t',
                quoted @ (b'\\' | b'"') => quoted,
                b'r' if mode == Mode::Lax => b'\r',
                digit @ b'0'..=b'7' if mode == Mode::Lax => {
                    let more = std::iter::from_fn(|| rest.next_if(|digit| (b'0'..=b'7').contains(digit)));
                    more.take(2).fold(digit - b'0', |value, digit| value << 3 | (digit - b'0'))
                }
                other => return Err(format!("the escape `\\{}` is not portable", other.escape_ascii())),
            },
            b' '..=b'~' => byte,
            _ if mode == Mode::Lax => byte,
            _ => return Err(format!("the byte {byte:#04x} is not printable ASCII; write it in a `.word`")),
        });
    }
    bytes.push(0);
    Ok(bytes)
}
