//! The linker: turns statements into instructions, and fills in every reference to a symbol.

use super::layout::{Layout, Shorten};
use super::object::{Location, Object, Statement, Text};
use super::operands::Part;
use super::symbols::Symbols;
use super::{AssemblyError, Dialect, Parsed};
use crate::cost::{Class, Model};
use crate::isa::{Inst, Op, RA, T1, ZERO};
use crate::program::{EXIT_ADDRESS, Mode, Origin, Program, index_of};
use crate::sim::libc;

/// How many bytes a branch and a `jal` reach in each direction.
const BRANCH_REACH: i64 = 1 << 12;
const JUMP_REACH: i64 = 1 << 20;
/// REIMU turns a `call` or `tail` into a `jal` within this distance.
const NEAR_CALL_REACH: i32 = 1 << 18;

pub(super) fn link(object: &Object, dialect: Dialect) -> Result<Program, AssemblyError> {
    let symbols = Symbols::new(object, dialect)?;
    let layout = lay_out(object, dialect, &symbols)?;
    let mut linker = Linker {
        dialect,
        symbols,
        layout,
        code: Vec::new(),
        origins: Vec::new(),
    };

    for index in 0..libc::NAMES.len() {
        linker
            .code
            .push(Inst::new(Op::Libc, ZERO, ZERO, ZERO, index as u32));
    }
    let entry = linker
        .start_up()
        .map_err(|message| object.general_error(message))?;
    linker.note_origins(None);
    for (index, statement) in object.text.iter().enumerate() {
        linker
            .statement(index, statement)
            .map_err(|message| object.error(statement.line, message))?;
        linker.note_origins(Some(statement));
    }
    linker
        .code
        .extend([Inst::marker(Op::EndOfText), Inst::marker(Op::Exit)]);
    linker.note_origins(object.text.last());

    let image = linker.image(object)?;
    let labels = object
        .text_labels
        .iter()
        .map(|&(at, name)| (index_of(linker.layout.text[at]), name.to_owned()));
    Ok(Program {
        model: dialect.model,
        mode: dialect.mode,
        files: object.files.clone(),
        labels: labels.collect(),
        code: linker.code,
        entry,
        origins: linker.origins,
        source_lines: object.source_lines.clone(),
        image,
        sections: linker.layout.sections,
        warnings: object.warnings.clone(),
    })
}

/// REIMU decides which calls are near only once, on a trial layout in which nothing is shortened.
fn lay_out(object: &Object, dialect: Dialect, symbols: &Symbols) -> Result<Layout, AssemblyError> {
    let layout = |shorten| {
        Layout::new(object, dialect, shorten).map_err(|message| object.general_error(message))
    };
    if dialect.model == Model::Ravel {
        return layout(Shorten::AsRavel);
    }
    let trial = layout(Shorten::Nothing)?;
    let mut is_near = vec![false; object.text.len()];
    for (index, &Statement { text, line, .. }) in object.text.iter().enumerate() {
        if let Text::Call { target, .. } = text {
            let address = symbols
                .evaluate(&trial, line.0, target)
                .map_err(|message| object.error(line, message))?;
            let distance = address.wrapping_sub(trial.text[index]) as i32;
            is_near[index] = (-NEAR_CALL_REACH..NEAR_CALL_REACH).contains(&distance);
        }
    }
    layout(Shorten::AsReimu { is_near: &is_near })
}

struct Linker<'a> {
    dialect: Dialect,
    symbols: Symbols<'a>,
    layout: Layout,
    code: Vec<Inst>,
    origins: Vec<Origin>,
}

impl Linker<'_> {
    /// Returns the index at which a run starts. REIMU starts in `main`, and ravel charges for a call of it.
    fn start_up(&mut self) -> Parsed<usize> {
        let main =
            self.instruction_at(self.layout.address(self.symbols.global("main")?), "main")?;
        if self.dialect.model == Model::Reimu {
            return Ok(main as usize);
        }
        let entry = self.code.len();
        self.code.push(constant(RA, EXIT_ADDRESS));
        self.code.push(Inst::new(Op::Jal, ZERO, ZERO, ZERO, main));
        Ok(entry)
    }

    fn statement(&mut self, index: usize, statement: &Statement) -> Parsed<()> {
        let (file, _) = statement.line;
        let here = self.layout.text[index];
        let end = self.layout.text[index + 1];
        let is_short = end - here == 4;
        let evaluate = |target| self.symbols.evaluate(&self.layout, file, target);
        match statement.text {
            Text::Fixed(inst) => self.code.push(inst),
            Text::Relocated(inst, part, target) => {
                self.code.push(Inst {
                    imm: self.part_of(evaluate(target)?, part, here),
                    ..inst
                });
            }
            Text::Jump(inst, label) => {
                self.code.push(Inst {
                    imm: self.jump_target(inst.op, file, label, here)?,
                    ..inst
                });
            }
            Text::Auipc { rd, offset } => self.code.push(constant(rd, here.wrapping_add(offset))),
            Text::LoadImmediate { rd, value } if is_short => self.code.push(constant(rd, value)),
            Text::LoadImmediate { rd, value } => {
                self.pair(Inst::new(Op::Addi, rd, rd, ZERO, 0), value, 0);
            }
            Text::BySymbol(inst, target) => self.pair(inst, evaluate(target)?, 0),
            Text::Call { link, target } if is_short => {
                let index = self.instruction_at(evaluate(target)?, target.name)?;
                self.code.push(Inst::new(Op::Jal, link, ZERO, ZERO, index));
            }
            Text::Call { link, target } => {
                let scratch = if link == RA && self.dialect.model == Model::Reimu {
                    RA
                } else {
                    T1
                };
                self.pair(
                    Inst::new(Op::Jalr, link, scratch, ZERO, 0),
                    evaluate(target)?,
                    here,
                );
            }
            Text::Align(_) | Text::Data(_) => {
                self.code.resize(index_of(end), Inst::marker(Op::Padding));
            }
        }
        Ok(())
    }

    /// Emits `inst` after the `lui` (`base` is 0) or `auipc` (`base` is its address) that lets it reach `value`.
    fn pair(&mut self, inst: Inst, value: u32, base: u32) {
        let low = signed_low_part(value.wrapping_sub(base));
        self.code.push(constant(inst.rs1, value.wrapping_sub(low)));
        self.code.push(Inst { imm: low, ..inst });
    }

    fn jump_target(&self, op: Op, file: u32, label: &str, here: u32) -> Parsed<u32> {
        let address = self.layout.address(self.symbols.find(file, label)?);
        if !matches!(self.symbols.local(file, label), Some(Location::Text(_))) {
            let message =
                || format!("`{label}` is not a label in this file's text; use `call` or `tail`");
            self.dialect.only_in(Model::Reimu, message)?;
        }
        let reach = if op == Op::Jal {
            JUMP_REACH
        } else {
            BRANCH_REACH
        };
        let distance = i64::from(address) - i64::from(here);
        if !(-reach..reach).contains(&distance) {
            let message =
                || format!("`{label}` is {distance} bytes away, out of this jump's range");
            self.dialect.only_in(Model::Ravel, message)?;
        }
        self.instruction_at(address, label)
    }

    /// The index of the instruction at `address`, which the assembly calls `name`.
    fn instruction_at(&self, address: u32, name: &str) -> Parsed<u32> {
        let end = self.layout.text[self.layout.text.len() - 1];
        if index_of(address) > index_of(end) {
            return Err(format!("`{name}` is not a label in the text"));
        }
        Ok(index_of(address) as u32)
    }

    /// The immediate for a relocation. That of a `lui` or `auipc` is the instruction's whole result.
    fn part_of(&self, address: u32, part: Part, here: u32) -> u32 {
        let (low, relative_low) = match (self.dialect.mode, self.dialect.model) {
            // ravel and the others split an address at different points, so only the sum of a `%hi` and a `%lo` of the
            // very same expression is portable. An arbitrary point makes any other sum a wild address.
            (Mode::Strict, _) => (address.wrapping_mul(0x9e37_79b1).rotate_left(16), 0),
            // The `auipc` yields the whole address, so its `%pcrel_lo` need not find it.
            (Mode::Lax, Model::Ravel) => (address & 0xfff, 0),
            (Mode::Lax, Model::Reimu) => (
                signed_low_part(address),
                signed_low_part(address.wrapping_sub(here)),
            ),
        };
        match part {
            Part::High => address.wrapping_sub(low),
            Part::Low => low,
            Part::RelativeHigh => address.wrapping_sub(relative_low),
            Part::RelativeLow => relative_low,
        }
    }

    /// Records where the instructions that were emitted last came from.
    fn note_origins(&mut self, statement: Option<&Statement>) {
        for inst in &self.code[self.origins.len()..] {
            let mut origin = Origin {
                class: inst.op.class(),
                ..Origin::default()
            };
            if let Some(statement) = statement {
                origin.assembly_line = Some(statement.line);
                origin.source_line = statement.source_line;
                if origin.class == Some(Class::Memory) {
                    origin.class = Some(statement.access_class);
                }
            }
            self.origins.push(origin);
        }
    }

    fn image(&self, object: &Object) -> Result<Vec<(u32, Vec<u8>)>, AssemblyError> {
        let mut image = Vec::new();
        for (piece, &address) in object
            .data
            .iter()
            .flatten()
            .zip(self.layout.pieces.iter().flatten())
        {
            image.push((address, piece.bytes.clone()));
        }
        for reference in &object.references {
            let value = self
                .symbols
                .evaluate(&self.layout, reference.line.0, reference.target);
            let value = value.map_err(|message| object.error(reference.line, message))?;
            image.push((
                self.layout.address(reference.at),
                value.to_le_bytes()[..reference.width].to_vec(),
            ));
        }
        Ok(image)
    }
}

fn constant(rd: u8, value: u32) -> Inst {
    Inst::new(Op::Constant, rd, ZERO, ZERO, value)
}

/// The low 12 bits, with their sign extended.
fn signed_low_part(value: u32) -> u32 {
    ((value << 20) as i32 >> 20) as u32
}
