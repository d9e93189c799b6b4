//! The data sections, in the few directives that ravel reads, and the names of symbols.

use std::fmt::{self, Write};

use mxc_ir::{Address, FormatId, Global, GlobalId, Module};

pub const ROOTS_START: &str = ".Lroots";
pub const ROOTS_END: &str = ".Lroots_end";

/// The most bytes in one `.zero`. REIMU refuses 1 MiB and more.
const MAX_ZERO_BYTES: usize = (1 << 20) - 16;

/// The dot keeps a name apart from libc's and the registers', and the number from every other one.
pub fn symbol(module: &Module, address: Address) -> String {
    let (name, kind, number) = match address {
        Address::Func(id) => (&module.funcs[id].name, 'f', id.as_u32()),
        Address::Global(id) => (&module.tables.globals[id].name, 'g', id.as_u32()),
    };
    let plain = name
        .chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() || c == '.' {
                c
            } else {
                '_'
            }
        })
        .take(64);
    let guard = if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        ""
    } else {
        "_"
    };
    format!("{guard}{}.{kind}{number}", plain.collect::<String>())
}

pub fn format_symbol(format: FormatId) -> String {
    format!(".Lformat{}", format.as_u32())
}

pub fn print(
    out: &mut String,
    module: &Module,
    globals: &[GlobalId],
    formats: &[FormatId],
) -> fmt::Result {
    let section_of = |global: &Global| match global {
        Global { root: true, .. } => ROOTS_START,
        _ if !global.addresses.is_empty() => ".data",
        Global { constant: true, .. } => ".rodata",
        _ if global.init.iter().all(|&byte| byte == 0) => ".bss",
        _ => ".data",
    };
    let print_section = |out: &mut String, section: &str| {
        let members = globals
            .iter()
            .filter(|&&id| section_of(&module.tables.globals[id]) == section);
        members
            .into_iter()
            .try_for_each(|&id| print_global(out, module, id))
    };
    writeln!(out, "\t.section .rodata")?;
    for &format in formats {
        writeln!(out, "\t.p2align 2\n{}:", format_symbol(format))?;
        let mut bytes = module.tables.formats[format].to_printf();
        bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
        print_bytes(out, &bytes)?;
    }
    writeln!(out, "\t.p2align 2")?;
    print_section(out, ".rodata")?;
    writeln!(out, "\t.data\n\t.p2align 2\n{ROOTS_START}:")?;
    print_section(out, ROOTS_START)?;
    writeln!(out, "{ROOTS_END}:\n\t.word 0")?;
    print_section(out, ".data")?;
    writeln!(out, "\t.bss\n\t.p2align 2")?;
    print_section(out, ".bss")
}

fn print_global(out: &mut String, module: &Module, id: GlobalId) -> fmt::Result {
    let global = &module.tables.globals[id];
    writeln!(out, "{}:", symbol(module, Address::Global(id)))?;
    let size = global.size.next_multiple_of(4).max(4) as usize;
    let mut addresses = global.addresses.clone();
    addresses.sort_by_key(|entry| entry.0);
    let mut bytes = global.init.clone();
    let filled = bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 2);
    let filled = filled
        .max(addresses.last().map_or(0, |entry| entry.0 as usize + 4))
        .next_multiple_of(4)
        .min(size);
    bytes.resize(filled, 0);
    let mut done = 0;
    if module.tables.text_bytes(id).is_some() && addresses.is_empty() && filled > 0 {
        print_words(out, &bytes[..4])?;
        done = 4;
    }
    for (offset, address) in addresses {
        print_words(out, &bytes[done..offset as usize])?;
        writeln!(out, "\t.word {}", symbol(module, address))?;
        done = offset as usize + 4;
    }
    if global.constant {
        print_bytes(out, &bytes[done..])
    } else {
        print_words(out, &bytes[done..])
    }?;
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

/// Whole words: as a string if they are one that every assembler reads alike.
fn print_bytes(out: &mut String, bytes: &[u8]) -> fmt::Result {
    let length = bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    // A simple assembler may take `#` for a comment even between quotes.
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~' | b'\n' | b'\t') && *byte != b'#';
    if length == 0 || length == bytes.len() || !bytes[..length].iter().all(is_plain) {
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
    bytes
        .as_chunks()
        .0
        .iter()
        .try_for_each(|&word| writeln!(out, "\t.word {}", i32::from_le_bytes(word)))
}
