//! Parses an instruction or a pseudo-instruction: `mv a0, a1` becomes `addi a0, a1, 0`.

use std::ops::RangeInclusive;

use super::object::Text;
use super::operands::{Part, Symbolic, address, count, is_number, number, register, split};
use super::{Dialect, Parsed};
use crate::cost::Model;
use crate::isa::{Atomic, Inst, Op, RA, Reg, ZERO};

pub(super) fn parse<'a>(dialect: Dialect, mnemonic: &str, operands: &'a str) -> Parsed<Text<'a>> {
    match mnemonic {
        "add" => three_registers(Op::Add, operands),
        "sub" => three_registers(Op::Sub, operands),
        "sll" => three_registers(Op::Sll, operands),
        "slt" => three_registers(Op::Slt, operands),
        "sltu" => three_registers(Op::Sltu, operands),
        "xor" => three_registers(Op::Xor, operands),
        "srl" => three_registers(Op::Srl, operands),
        "sra" => three_registers(Op::Sra, operands),
        "or" => three_registers(Op::Or, operands),
        "and" => three_registers(Op::And, operands),
        "mul" => three_registers(Op::Mul, operands),
        "mulh" => three_registers(Op::Mulh, operands),
        "mulhsu" => three_registers(Op::Mulhsu, operands),
        "mulhu" => three_registers(Op::Mulhu, operands),
        "div" => three_registers(Op::Div, operands),
        "divu" => three_registers(Op::Divu, operands),
        "rem" => three_registers(Op::Rem, operands),
        "remu" => three_registers(Op::Remu, operands),
        "addi" => with_immediate(dialect, Op::Addi, operands),
        "slti" => with_immediate(dialect, Op::Slti, operands),
        "sltiu" => with_immediate(dialect, Op::Sltiu, operands),
        "xori" => with_immediate(dialect, Op::Xori, operands),
        "ori" => with_immediate(dialect, Op::Ori, operands),
        "andi" => with_immediate(dialect, Op::Andi, operands),
        "slli" => shift(dialect, Op::Slli, operands),
        "srli" => shift(dialect, Op::Srli, operands),
        "srai" => shift(dialect, Op::Srai, operands),
        "lb" => load(dialect, Op::Lb, operands),
        "lh" => load(dialect, Op::Lh, operands),
        "lw" => load(dialect, Op::Lw, operands),
        "lbu" => load(dialect, Op::Lbu, operands),
        "lhu" => load(dialect, Op::Lhu, operands),
        "sb" => store(dialect, Op::Sb, operands),
        "sh" => store(dialect, Op::Sh, operands),
        "sw" => store(dialect, Op::Sw, operands),
        "beq" => branch(Op::Beq, split(operands)?),
        "bne" => branch(Op::Bne, split(operands)?),
        "blt" => branch(Op::Blt, split(operands)?),
        "bge" => branch(Op::Bge, split(operands)?),
        "bltu" => branch(Op::Bltu, split(operands)?),
        "bgeu" => branch(Op::Bgeu, split(operands)?),
        "lui" => upper(dialect, Part::High, operands),
        "auipc" => upper(dialect, Part::RelativeHigh, operands),
        "jal" if count(operands) == 1 => Ok(jump(RA, operands)),
        "jal" => split(operands).and_then(|[rd, label]| Ok(jump(register(rd)?, label))),
        "jalr" => indirect_jump(dialect, operands),
        _ => pseudo_instruction(dialect, mnemonic, operands),
    }
}

fn pseudo_instruction<'a>(dialect: Dialect, mnemonic: &str, operands: &'a str) -> Parsed<Text<'a>> {
    let swapped = || split(operands).map(|[a, b, label]| [b, a, label]);
    let against_zero = || split(operands).map(|[a, label]| [a, "zero", label]);
    let zero_against = || split(operands).map(|[a, label]| ["zero", a, label]);
    match mnemonic {
        "nop" => split(operands).map(|[]| fixed(Op::Addi, ZERO, ZERO, ZERO, 0)),
        "mv" => registers(operands).map(|[rd, rs]| fixed(Op::Addi, rd, rs, ZERO, 0)),
        "not" => registers(operands).map(|[rd, rs]| fixed(Op::Xori, rd, rs, ZERO, u32::MAX)),
        "neg" => registers(operands).map(|[rd, rs]| fixed(Op::Sub, rd, ZERO, rs, 0)),
        "seqz" => registers(operands).map(|[rd, rs]| fixed(Op::Sltiu, rd, rs, ZERO, 1)),
        "snez" => registers(operands).map(|[rd, rs]| fixed(Op::Sltu, rd, ZERO, rs, 0)),
        "sltz" => registers(operands).map(|[rd, rs]| fixed(Op::Slt, rd, rs, ZERO, 0)),
        "sgtz" => registers(operands).map(|[rd, rs]| fixed(Op::Slt, rd, ZERO, rs, 0)),
        "sgt" => {
            dialect.only_in(Model::Ravel, || {
                "REIMU has no `sgt`; write `slt` with the operands swapped".into()
            })?;
            registers(operands).map(|[rd, a, b]| fixed(Op::Slt, rd, b, a, 0))
        }
        "beqz" => branch(Op::Beq, against_zero()?),
        "bnez" => branch(Op::Bne, against_zero()?),
        "bltz" => branch(Op::Blt, against_zero()?),
        "bgez" => branch(Op::Bge, against_zero()?),
        "bgtz" => branch(Op::Blt, zero_against()?),
        "blez" => branch(Op::Bge, zero_against()?),
        "bgt" => branch(Op::Blt, swapped()?),
        "ble" => branch(Op::Bge, swapped()?),
        "bgtu" => branch(Op::Bltu, swapped()?),
        "bleu" => branch(Op::Bgeu, swapped()?),
        "j" => Ok(jump(ZERO, operands)),
        "jr" => registers(operands).map(|[rs]| fixed(Op::Jalr, ZERO, rs, ZERO, 0)),
        "ret" => split(operands).map(|[]| fixed(Op::Jalr, ZERO, RA, ZERO, 0)),
        "call" => Ok(Text::Call {
            link: RA,
            target: Symbolic::parse(dialect, operands)?,
        }),
        "tail" => Ok(Text::Call {
            link: ZERO,
            target: Symbolic::parse(dialect, operands)?,
        }),
        "la" => load_address(dialect, operands),
        "lla" => {
            dialect.only_in(Model::Reimu, || "ravel has no `lla`; write `la`".into())?;
            load_address(dialect, operands)
        }
        "li" => load_immediate(dialect, operands),
        _ => atomic(dialect, mnemonic, operands),
    }
}

fn fixed<'a>(op: Op, rd: Reg, rs1: Reg, rs2: Reg, imm: u32) -> Text<'a> {
    Text::Fixed(Inst::new(op, rd, rs1, rs2, imm))
}

fn three_registers(op: Op, operands: &str) -> Parsed<Text<'_>> {
    registers(operands).map(|[rd, rs1, rs2]| fixed(op, rd, rs1, rs2, 0))
}

fn with_immediate(dialect: Dialect, op: Op, operands: &str) -> Parsed<Text<'_>> {
    let [rd, rs1, immediate] = split(operands)?;
    with_low_immediate(
        dialect,
        Inst::new(op, register(rd)?, register(rs1)?, ZERO, 0),
        immediate,
    )
}

fn shift(dialect: Dialect, op: Op, operands: &str) -> Parsed<Text<'_>> {
    let [rd, rs1, amount] = split(operands)?;
    Ok(fixed(
        op,
        register(rd)?,
        register(rs1)?,
        ZERO,
        bounded(dialect, amount, 0..=31)?,
    ))
}

fn load(dialect: Dialect, op: Op, operands: &str) -> Parsed<Text<'_>> {
    let [rd, source] = split(operands)?;
    let rd = register(rd)?;
    if source.contains('(') {
        through_register(dialect, op, rd, ZERO, source)
    } else {
        Ok(Text::BySymbol(
            Inst::new(op, rd, rd, ZERO, 0),
            Symbolic::parse(dialect, source)?,
        ))
    }
}

fn store(dialect: Dialect, op: Op, operands: &str) -> Parsed<Text<'_>> {
    if let Ok([value, symbol, scratch]) = split(operands) {
        let inst = Inst::new(op, ZERO, register(scratch)?, register(value)?, 0);
        return Ok(Text::BySymbol(inst, Symbolic::parse(dialect, symbol)?));
    }
    let [value, destination] = split(operands)?;
    through_register(dialect, op, ZERO, register(value)?, destination)
}

fn branch(op: Op, [rs1, rs2, label]: [&str; 3]) -> Parsed<Text<'_>> {
    Ok(Text::Jump(
        Inst::new(op, ZERO, register(rs1)?, register(rs2)?, 0),
        label,
    ))
}

fn jump(link: Reg, label: &str) -> Text<'_> {
    Text::Jump(Inst::new(Op::Jal, link, ZERO, ZERO, 0), label)
}

fn indirect_jump(dialect: Dialect, operands: &str) -> Parsed<Text<'_>> {
    if count(operands) == 1 {
        return registers(operands).map(|[rs]| fixed(Op::Jalr, RA, rs, ZERO, 0));
    }
    let [rd, target] = split(operands)?;
    through_register(dialect, Op::Jalr, register(rd)?, ZERO, target)
}

/// `lui`, which takes a `%hi`, or `auipc`, which takes a `%pcrel_hi`.
fn upper(dialect: Dialect, part: Part, operands: &str) -> Parsed<Text<'_>> {
    let [rd, immediate] = split(operands)?;
    let rd = register(rd)?;
    if let Some(target) = part.parse(dialect, immediate)? {
        return Ok(Text::Relocated(
            Inst::new(Op::Constant, rd, ZERO, ZERO, 0),
            part,
            target,
        ));
    }
    let value = bounded(dialect, immediate, 0..=0xf_ffff)? << 12;
    Ok(if part == Part::High {
        fixed(Op::Constant, rd, ZERO, ZERO, value)
    } else {
        Text::Auipc { rd, offset: value }
    })
}

fn load_address(dialect: Dialect, operands: &str) -> Parsed<Text<'_>> {
    let [rd, symbol] = split(operands)?;
    let rd = register(rd)?;
    Ok(Text::BySymbol(
        Inst::new(Op::Addi, rd, rd, ZERO, 0),
        Symbolic::parse(dialect, symbol)?,
    ))
}

fn load_immediate(dialect: Dialect, operands: &str) -> Parsed<Text<'_>> {
    let [rd, value] = split(operands)?;
    if dialect.is(Model::Reimu) && !is_number(value) {
        return load_address(dialect, operands);
    }
    Ok(Text::LoadImmediate {
        rd: register(rd)?,
        value: number(value)? as u32,
    })
}

fn atomic<'a>(dialect: Dialect, mnemonic: &str, operands: &str) -> Parsed<Text<'a>> {
    let unordered = [".aq", ".rl", ".aqrl"]
        .iter()
        .find_map(|order| mnemonic.strip_suffix(order));
    let index = Atomic::ALL
        .iter()
        .position(|&(name, _)| name == unordered.unwrap_or(mnemonic));
    let index = index.ok_or_else(|| format!("unknown instruction `{mnemonic}`"))?;
    // ravel has none either, but the A extension has to run in some mode.
    dialect.only_in(Model::Ravel, || {
        format!("`{mnemonic}` is an atomic instruction, and neither grader has those")
    })?;
    let [rd, rs2, place] = match Atomic::ALL[index].1 {
        Atomic::LoadReserved => split(operands).map(|[rd, place]| [rd, "zero", place])?,
        Atomic::StoreConditional | Atomic::Modify(_) => split(operands)?,
    };
    let ("" | "0", base) = address(place)? else {
        return Err("an atomic access takes no offset".into());
    };
    Ok(fixed(
        Op::Atomic,
        register(rd)?,
        base,
        register(rs2)?,
        index as u32,
    ))
}

/// An instruction whose base and immediate are written `offset(base)`.
fn through_register(dialect: Dialect, op: Op, rd: Reg, rs2: Reg, place: &str) -> Parsed<Text<'_>> {
    let (offset, base) = address(place)?;
    if offset.is_empty() {
        return Err(format!("the offset must be written out: `0{place}`"));
    }
    with_low_immediate(dialect, Inst::new(op, rd, base, rs2, 0), offset)
}

/// Completes an instruction with its 12-bit immediate.
fn with_low_immediate(dialect: Dialect, inst: Inst, text: &str) -> Parsed<Text<'_>> {
    for part in [Part::Low, Part::RelativeLow] {
        if let Some(target) = part.parse(dialect, text)? {
            return Ok(Text::Relocated(inst, part, target));
        }
    }
    Ok(Text::Fixed(Inst {
        imm: bounded(dialect, text, -2048..=2047)?,
        ..inst
    }))
}

fn bounded(dialect: Dialect, text: &str, range: RangeInclusive<i64>) -> Parsed<u32> {
    let value = number(text)?;
    if !range.contains(&value) {
        dialect.only_in(Model::Ravel, || {
            format!(
                "the immediate {value} is outside {}..{}",
                range.start(),
                range.end()
            )
        })?;
    }
    Ok(value as u32)
}

fn registers<const N: usize>(operands: &str) -> Parsed<[Reg; N]> {
    let mut registers = [ZERO; N];
    for (slot, name) in registers.iter_mut().zip(split::<N>(operands)?) {
        *slot = register(name)?;
    }
    Ok(registers)
}
