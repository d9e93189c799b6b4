//! Mnemonics, and what each expands to.

use std::ops::RangeInclusive;

use super::operands::{Part, Symbolic, address, count, number, register, split};
use super::{Assembler, Parsed};
use crate::isa::{Atomic, Op, RA, Reg, T1, ZERO};
use crate::program::address_of;

impl<'a> Assembler<'a> {
    pub(super) fn instruction(&mut self, mnemonic: &str, operands: &'a str) -> Parsed<()> {
        match mnemonic {
            "add" => self.three_registers(Op::Add, operands),
            "sub" => self.three_registers(Op::Sub, operands),
            "sll" => self.three_registers(Op::Sll, operands),
            "slt" => self.three_registers(Op::Slt, operands),
            "sltu" => self.three_registers(Op::Sltu, operands),
            "xor" => self.three_registers(Op::Xor, operands),
            "srl" => self.three_registers(Op::Srl, operands),
            "sra" => self.three_registers(Op::Sra, operands),
            "or" => self.three_registers(Op::Or, operands),
            "and" => self.three_registers(Op::And, operands),
            "mul" => self.three_registers(Op::Mul, operands),
            "mulh" => self.three_registers(Op::Mulh, operands),
            "mulhsu" => self.three_registers(Op::Mulhsu, operands),
            "mulhu" => self.three_registers(Op::Mulhu, operands),
            "div" => self.three_registers(Op::Div, operands),
            "divu" => self.three_registers(Op::Divu, operands),
            "rem" => self.three_registers(Op::Rem, operands),
            "remu" => self.three_registers(Op::Remu, operands),
            "addi" => self.with_immediate(Op::Addi, operands),
            "slti" => self.with_immediate(Op::Slti, operands),
            "sltiu" => self.with_immediate(Op::Sltiu, operands),
            "xori" => self.with_immediate(Op::Xori, operands),
            "ori" => self.with_immediate(Op::Ori, operands),
            "andi" => self.with_immediate(Op::Andi, operands),
            "slli" => self.shift(Op::Slli, operands),
            "srli" => self.shift(Op::Srli, operands),
            "srai" => self.shift(Op::Srai, operands),
            "lb" => self.load(Op::Lb, operands),
            "lh" => self.load(Op::Lh, operands),
            "lw" => self.load(Op::Lw, operands),
            "lbu" => self.load(Op::Lbu, operands),
            "lhu" => self.load(Op::Lhu, operands),
            "sb" => self.store(Op::Sb, operands),
            "sh" => self.store(Op::Sh, operands),
            "sw" => self.store(Op::Sw, operands),
            "beq" => self.branch(Op::Beq, split(operands)?),
            "bne" => self.branch(Op::Bne, split(operands)?),
            "blt" => self.branch(Op::Blt, split(operands)?),
            "bge" => self.branch(Op::Bge, split(operands)?),
            "bltu" => self.branch(Op::Bltu, split(operands)?),
            "bgeu" => self.branch(Op::Bgeu, split(operands)?),
            "lui" => self.upper(operands, "%hi", Part::High, 0),
            "auipc" => self.upper(operands, "%pcrel_hi", Part::Whole, address_of(self.code.len())),
            "jal" if count(operands) == 1 => self.jump(RA, operands),
            "jal" => split(operands).and_then(|[rd, label]| self.jump(register(rd)?, label)),
            "jalr" => self.indirect_jump(operands),
            _ => self.pseudo_instruction(mnemonic, operands),
        }
    }

    fn pseudo_instruction(&mut self, mnemonic: &str, operands: &'a str) -> Parsed<()> {
        let swapped = || split(operands).map(|[a, b, label]| [b, a, label]);
        let against_zero = || split(operands).map(|[a, label]| [a, "zero", label]);
        let zero_against = || split(operands).map(|[a, label]| ["zero", a, label]);
        match mnemonic {
            "nop" => split(operands).map(|[]| self.emit(Op::Addi, ZERO, ZERO, ZERO, 0)),
            "mv" => registers(operands).map(|[rd, rs]| self.emit(Op::Addi, rd, rs, ZERO, 0)),
            "not" => registers(operands).map(|[rd, rs]| self.emit(Op::Xori, rd, rs, ZERO, u32::MAX)),
            "neg" => registers(operands).map(|[rd, rs]| self.emit(Op::Sub, rd, ZERO, rs, 0)),
            "seqz" => registers(operands).map(|[rd, rs]| self.emit(Op::Sltiu, rd, rs, ZERO, 1)),
            "snez" => registers(operands).map(|[rd, rs]| self.emit(Op::Sltu, rd, ZERO, rs, 0)),
            "sltz" => registers(operands).map(|[rd, rs]| self.emit(Op::Slt, rd, rs, ZERO, 0)),
            "sgtz" => registers(operands).map(|[rd, rs]| self.emit(Op::Slt, rd, ZERO, rs, 0)),
            "sgt" => registers(operands).map(|[rd, a, b]| self.emit(Op::Slt, rd, b, a, 0)),
            "beqz" => self.branch(Op::Beq, against_zero()?),
            "bnez" => self.branch(Op::Bne, against_zero()?),
            "bltz" => self.branch(Op::Blt, against_zero()?),
            "bgez" => self.branch(Op::Bge, against_zero()?),
            "bgtz" => self.branch(Op::Blt, zero_against()?),
            "blez" => self.branch(Op::Bge, zero_against()?),
            "bgt" => self.branch(Op::Blt, swapped()?),
            "ble" => self.branch(Op::Bge, swapped()?),
            "bgtu" => self.branch(Op::Bltu, swapped()?),
            "bleu" => self.branch(Op::Bgeu, swapped()?),
            "j" => self.jump(ZERO, operands),
            "jr" => registers(operands).map(|[rs]| self.emit(Op::Jalr, ZERO, rs, ZERO, 0)),
            "ret" => split(operands).map(|[]| self.emit(Op::Jalr, ZERO, RA, ZERO, 0)),
            "call" => self.through_symbol(Op::Jalr, RA, T1, ZERO, operands),
            "tail" => self.through_symbol(Op::Jalr, ZERO, T1, ZERO, operands),
            "la" => {
                let [rd, symbol] = split(operands)?;
                self.through_symbol(Op::Addi, register(rd)?, register(rd)?, ZERO, symbol)
            }
            "li" => self.load_immediate(operands),
            _ => self.atomic(mnemonic, operands),
        }
    }

    fn three_registers(&mut self, op: Op, operands: &str) -> Parsed<()> {
        registers(operands).map(|[rd, rs1, rs2]| self.emit(op, rd, rs1, rs2, 0))
    }

    fn with_immediate(&mut self, op: Op, operands: &'a str) -> Parsed<()> {
        let [rd, rs1, immediate] = split(operands)?;
        let immediate = self.low_immediate(immediate)?;
        self.emit(op, register(rd)?, register(rs1)?, ZERO, immediate);
        Ok(())
    }

    fn shift(&mut self, op: Op, operands: &str) -> Parsed<()> {
        let [rd, rs1, amount] = split(operands)?;
        self.emit(op, register(rd)?, register(rs1)?, ZERO, self.bounded(amount, 0..=31)?);
        Ok(())
    }

    fn load(&mut self, op: Op, operands: &'a str) -> Parsed<()> {
        let [rd, source] = split(operands)?;
        let rd = register(rd)?;
        if source.contains('(') {
            self.through_register(op, rd, ZERO, source)
        } else {
            self.through_symbol(op, rd, rd, ZERO, source)
        }
    }

    fn store(&mut self, op: Op, operands: &'a str) -> Parsed<()> {
        if let Ok([value, symbol, scratch]) = split(operands) {
            return self.through_symbol(op, ZERO, register(scratch)?, register(value)?, symbol);
        }
        let [value, destination] = split(operands)?;
        self.through_register(op, ZERO, register(value)?, destination)
    }

    fn branch(&mut self, op: Op, [rs1, rs2, label]: [&'a str; 3]) -> Parsed<()> {
        self.refer(Symbolic::plain(label));
        self.emit(op, ZERO, register(rs1)?, register(rs2)?, 0);
        Ok(())
    }

    fn jump(&mut self, link: Reg, label: &'a str) -> Parsed<()> {
        self.refer(Symbolic::plain(label));
        self.emit(Op::Jal, link, ZERO, ZERO, 0);
        Ok(())
    }

    fn indirect_jump(&mut self, operands: &'a str) -> Parsed<()> {
        if count(operands) == 1 {
            return registers(operands).map(|[rs]| self.emit(Op::Jalr, RA, rs, ZERO, 0));
        }
        let [rd, target] = split(operands)?;
        self.through_register(Op::Jalr, register(rd)?, ZERO, target)
    }

    fn upper(&mut self, operands: &'a str, operator: &str, part: Part, base: u32) -> Parsed<()> {
        let [rd, immediate] = split(operands)?;
        match Symbolic::relocation(immediate, operator, part)? {
            Some(target) => self.emit_address(register(rd)?, target),
            None => {
                let value = base.wrapping_add(self.bounded(immediate, 0..=0xf_ffff)? << 12);
                self.emit(Op::Constant, register(rd)?, ZERO, ZERO, value);
            }
        }
        Ok(())
    }

    /// ravel takes one instruction for 0..4095, and `lui` with `ori` for every other number.
    fn load_immediate(&mut self, operands: &str) -> Parsed<()> {
        let [rd, value] = split(operands)?;
        let (rd, value) = (register(rd)?, number(value)? as u32);
        self.emit(Op::Constant, rd, ZERO, ZERO, value);
        if value > 0xfff {
            self.emit(Op::Ori, rd, rd, ZERO, 0);
        }
        Ok(())
    }

    fn atomic(&mut self, mnemonic: &str, operands: &str) -> Parsed<()> {
        let unordered = [".aq", ".rl", ".aqrl"].iter().find_map(|order| mnemonic.strip_suffix(order));
        let index = Atomic::ALL.iter().position(|&(name, _)| name == unordered.unwrap_or(mnemonic));
        let index = index.ok_or_else(|| format!("unknown instruction `{mnemonic}`"))?;
        let [rd, rs2, place] = match Atomic::ALL[index].1 {
            Atomic::LoadReserved => split(operands).map(|[rd, place]| [rd, "zero", place])?,
            Atomic::StoreConditional | Atomic::Modify(_) => split(operands)?,
        };
        let ("" | "0", base) = address(place)? else { return Err("an atomic access takes no offset".into()) };
        self.emit(Op::Atomic, register(rd)?, base, register(rs2)?, index as u32);
        Ok(())
    }

    /// Emits an instruction whose base and immediate are written `offset(base)`.
    fn through_register(&mut self, op: Op, rd: Reg, rs2: Reg, place: &'a str) -> Parsed<()> {
        let (offset, base) = address(place)?;
        if offset.is_empty() {
            return Err(format!("ravel needs the offset written out: `0{place}`"));
        }
        let offset = self.low_immediate(offset)?;
        self.emit(op, rd, base, rs2, offset);
        Ok(())
    }

    /// Emits the two instructions that reach `symbol` by way of `scratch`.
    fn through_symbol(&mut self, op: Op, rd: Reg, scratch: Reg, rs2: Reg, symbol: &'a str) -> Parsed<()> {
        self.emit_address(scratch, Symbolic::parse(symbol)?);
        self.emit(op, rd, scratch, rs2, 0);
        Ok(())
    }

    /// The 12-bit immediate of the instruction that is emitted next.
    fn low_immediate(&mut self, text: &'a str) -> Parsed<u32> {
        for (operator, part) in [("%lo", Part::Low), ("%pcrel_lo", Part::Nothing)] {
            if let Some(target) = Symbolic::relocation(text, operator, part)? {
                self.refer(target);
                return Ok(0);
            }
        }
        self.bounded(text, -2048..=2047)
    }

    fn bounded(&self, text: &str, range: RangeInclusive<i64>) -> Parsed<u32> {
        let value = number(text)?;
        if !range.contains(&value) {
            self.lax_only(|| format!("the immediate {value} is outside {}..{}", range.start(), range.end()))?;
        }
        Ok(value as u32)
    }
}

fn registers<const N: usize>(operands: &str) -> Parsed<[Reg; N]> {
    let mut registers = [ZERO; N];
    for (slot, name) in registers.iter_mut().zip(split::<N>(operands)?) {
        *slot = register(name)?;
    }
    Ok(registers)
}
