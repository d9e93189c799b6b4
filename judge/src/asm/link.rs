//! Lays the sections out and fills in every reference to a symbol.

use rustc_hash::FxHashMap;

use super::directives::SECTION_ALIGNMENT;
use super::operands::Part;
use super::{Assembler, AssemblyError, FIRST_LIBC_ENTRY, Location, Parsed, Reference, Section};
use crate::isa::Op;
use crate::program::{MAX_IMAGE_SIZE, Mode, Program, TEXT_BASE, address_of};
use crate::sim::libc;

/// How many instructions a branch and a `jal` reach in each direction.
const BRANCH_REACH: i64 = 1 << 10;
const JUMP_REACH: i64 = 1 << 18;

pub(super) fn link(mut assembler: Assembler, files: Vec<String>) -> Result<Program, AssemblyError> {
    let error = |line: Option<(u32, u32)>, message| {
        let place = line.map_or_else(|| files.join(", "), |(file, line)| format!("{}:{line}", files[file as usize]));
        AssemblyError { place, message }
    };
    let layout = Layout::new(&assembler).map_err(|message| error(None, message))?;

    let mut exported = FxHashMap::default();
    for &(name, (file, line)) in &assembler.exports {
        let Some(&location) = assembler.symbols.get(&(file, name)) else { continue };
        if exported.insert(name, (file, location)).is_some_and(|(other, _)| other != file) {
            return Err(error(Some((file, line)), format!("`{name}` is defined in two files")));
        }
    }
    for reference in std::mem::take(&mut assembler.references) {
        let name = reference.target.name;
        let local = reference.assembly_line.and_then(|(file, _)| assembler.symbols.get(&(file, name)).copied());
        let location = local.or_else(|| exported.get(name).map(|&(_, location)| location)).or_else(|| libc_entry(name));
        location
            .ok_or_else(|| format!("`{name}` is not defined here, nor under `.globl` in another file"))
            .and_then(|location| patch(&mut assembler, &layout, &reference, location, local.is_some()))
            .map_err(|message| error(reference.assembly_line, message))?;
    }

    let mut image = assembler.read_only;
    image.resize((layout.data - layout.read_only) as usize, 0);
    image.extend(assembler.data);
    Ok(Program {
        mode: assembler.mode,
        files,
        code: assembler.code,
        origins: assembler.origins,
        labels: assembler.text_labels,
        source_lines: assembler.source_lines,
        image,
        readable: layout.read_only,
        writable: layout.data,
        heap: layout.end,
    })
}

/// Where each section starts.
struct Layout {
    read_only: u32,
    data: u32,
    bss: u32,
    end: u32,
}

impl Layout {
    fn new(assembler: &Assembler) -> Parsed<Layout> {
        let after = |start: u32, size: usize| {
            let end = u32::try_from(start as usize + size).ok().filter(|&end| end < MAX_IMAGE_SIZE);
            let end = end.ok_or_else(|| format!("the program exceeds {} MiB", MAX_IMAGE_SIZE >> 20))?;
            Parsed::Ok(end.next_multiple_of(SECTION_ALIGNMENT))
        };
        let read_only = after(TEXT_BASE, 4 * assembler.code.len())?;
        let data = after(read_only, assembler.read_only.len())?;
        let bss = after(data, assembler.data.len())?;
        Ok(Layout { read_only, data, bss, end: after(bss, assembler.bss_size as usize)? })
    }

    fn address(&self, Location { section, offset }: Location) -> u32 {
        match section {
            Section::Text => address_of(offset as usize),
            Section::ReadOnly => self.read_only + offset,
            Section::Data => self.data + offset,
            Section::Bss => self.bss + offset,
        }
    }
}

fn libc_entry(name: &str) -> Option<Location> {
    let index = libc::FUNCTIONS.iter().position(|function| function.name == name)?;
    Some(Location { section: Section::Text, offset: (FIRST_LIBC_ENTRY + index) as u32 })
}

fn patch(assembler: &mut Assembler, layout: &Layout, reference: &Reference, to: Location, local: bool) -> Parsed<()> {
    let at = reference.at.offset as usize;
    let address = layout.address(to).wrapping_add(reference.target.offset);
    if reference.at.section == Section::Data {
        assembler.data[at..at + 4].copy_from_slice(&address.to_le_bytes());
        return Ok(());
    }
    let (op, name) = (assembler.code[at].op, reference.target.name);
    assembler.code[at].imm = if op.has_target() {
        if to.section != Section::Text || !local {
            return Err(format!("`{name}` is not a label in this file's text; use `call` or `tail`"));
        }
        let reach = if op == Op::Jal { JUMP_REACH } else { BRANCH_REACH };
        let distance = i64::from(to.offset) - at as i64;
        if !(-reach..reach).contains(&distance) {
            assembler.lax_only(|| format!("`{name}` is {} bytes away, out of this jump's range", 4 * distance))?;
        }
        to.offset
    } else {
        match reference.target.part {
            Part::Whole => address,
            Part::High => address.wrapping_sub(low_part(address, assembler.mode)),
            Part::Low => low_part(address, assembler.mode),
            Part::Nothing => 0,
        }
    };
    Ok(())
}

/// ravel and GNU `ld` split an address at different points, so only the sum of a `%hi` and a `%lo` of the very same
/// expression is portable. Strict mode splits at an arbitrary point, which makes any other sum a wild address.
fn low_part(address: u32, mode: Mode) -> u32 {
    match mode {
        Mode::Strict => address.wrapping_mul(0x9e37_79b1).rotate_left(16),
        Mode::Lax => address & 0xfff,
    }
}
