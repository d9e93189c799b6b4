//! The data sections, in the few directives that ravel reads, and the names of symbols.

use std::fmt::{self, Write};

use mxc_ir::{Address, FormatId, Global, GlobalId, Module};

pub const ROOTS_START: &str = ".Lroots";
pub const ROOTS_END: &str = ".Lroots_end";

/// The most bytes in one `.zero`. REIMU refuses 1 MiB and more.
const MAX_ZERO_BYTES: usize = (1 << 20) - 16;

/// The most characters of a source name that its symbol keeps.
const MAX_NAME_CHARS: usize = 64;

/// A symbol such as `sort.f3`. The dot keeps it apart from the names of libc and of the registers,
/// and the number from every other symbol.
pub fn symbol(module: &Module, address: Address) -> String {
    match address {
        Address::Func(id) => format!("{}.f{}", sanitize(&module.funcs[id].name), id.as_u32()),
        Address::Global(id) => {
            format!(
                "{}.g{}",
                sanitize(&module.tables.globals[id].name),
                id.as_u32()
            )
        }
    }
}

fn sanitize(name: &str) -> String {
    let mut plain = String::with_capacity(MAX_NAME_CHARS + 1);
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        plain.push('_');
    }
    for c in name.chars().take(MAX_NAME_CHARS) {
        let is_allowed = c.is_ascii_alphanumeric() || c == '.';
        plain.push(if is_allowed { c } else { '_' });
    }
    plain
}

pub fn format_symbol(format: FormatId) -> String {
    format!(".Lformat{}", format.as_u32())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    ReadOnly,
    /// The start of `.data`, which the collector scans.
    Roots,
    Data,
    Zeroed,
}

fn section_of(global: &Global) -> Section {
    if global.root {
        Section::Roots
    } else if !global.addresses.is_empty() {
        Section::Data
    } else if global.constant {
        Section::ReadOnly
    } else if length_without_zeros(&global.init) == 0 {
        Section::Zeroed
    } else {
        Section::Data
    }
}

pub fn print(
    out: &mut String,
    module: &Module,
    globals: &[GlobalId],
    formats: &[FormatId],
) -> fmt::Result {
    let print_section = |out: &mut String, section: Section| {
        for &id in globals {
            if section_of(&module.tables.globals[id]) == section {
                print_global(out, module, id)?;
            }
        }
        Ok(())
    };
    writeln!(out, "\t.section .rodata")?;
    for &format in formats {
        writeln!(out, "\t.p2align 2\n{}:", format_symbol(format))?;
        let mut bytes = module.tables.formats[format].to_printf();
        bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
        print_bytes(out, &bytes)?;
    }
    writeln!(out, "\t.p2align 2")?;
    print_section(out, Section::ReadOnly)?;
    writeln!(out, "\t.data\n\t.p2align 2\n{ROOTS_START}:")?;
    print_section(out, Section::Roots)?;
    writeln!(out, "{ROOTS_END}:\n\t.word 0")?;
    print_section(out, Section::Data)?;
    writeln!(out, "\t.bss\n\t.p2align 2")?;
    print_section(out, Section::Zeroed)
}

fn print_global(out: &mut String, module: &Module, id: GlobalId) -> fmt::Result {
    let global = &module.tables.globals[id];
    writeln!(out, "{}:", symbol(module, Address::Global(id)))?;
    let size = global.size.next_multiple_of(4).max(4) as usize;
    let mut addresses = global.addresses.clone();
    addresses.sort_by_key(|&(offset, _)| offset);

    // The first `filled` bytes are spelled out, and one directive covers the zeros after them.
    let data_end = match length_without_zeros(&global.init) {
        0 => 0,
        // A text keeps the zero that ends it.
        length => length + 1,
    };
    let addresses_end = addresses
        .last()
        .map_or(0, |&(offset, _)| offset as usize + 4);
    let filled = data_end.max(addresses_end).next_multiple_of(4).min(size);
    let mut bytes = global.init.clone();
    bytes.resize(filled, 0);

    let mut done = 0;
    if module.tables.text_bytes(id).is_some() && addresses.is_empty() && filled > 0 {
        // A text's length is printed apart, so that its bytes can be a string.
        print_words(out, &bytes[..4])?;
        done = 4;
    }
    for (offset, address) in addresses {
        print_words(out, &bytes[done..offset as usize])?;
        writeln!(out, "\t.word {}", symbol(module, address))?;
        done = offset as usize + 4;
    }
    if global.constant {
        print_bytes(out, &bytes[done..])?;
    } else {
        print_words(out, &bytes[done..])?;
    }
    print_zeros(out, size - filled)
}

pub fn print_zeros(out: &mut String, mut count: usize) -> fmt::Result {
    while count > 0 {
        let part = count.min(MAX_ZERO_BYTES);
        writeln!(out, "\t.zero {part}")?;
        count -= part;
    }
    Ok(())
}

/// Prints a whole number of words, as a string if every assembler reads that string alike.
fn print_bytes(out: &mut String, bytes: &[u8]) -> fmt::Result {
    let length = length_without_zeros(bytes);
    // A simple assembler may take `#` for a comment even between quotes.
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~' | b'\n' | b'\t') && *byte != b'#';
    let is_terminated = 0 < length && length < bytes.len();
    if !is_terminated || !bytes[..length].iter().all(is_plain) {
        return print_words(out, bytes);
    }
    let text = bytes[..length]
        .escape_ascii()
        .to_string()
        .replace("\\'", "'");
    writeln!(out, "\t.string \"{text}\"")?;
    print_zeros(out, bytes.len() - length - 1)
}

fn print_words(out: &mut String, bytes: &[u8]) -> fmt::Result {
    let (words, _) = bytes.as_chunks();
    for &word in words {
        writeln!(out, "\t.word {}", i32::from_le_bytes(word))?;
    }
    Ok(())
}

/// The number of bytes before the trailing zeros.
fn length_without_zeros(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1)
}
