//! The bytecode verifier: checks that every index is in range, so that the machine need not.
//!
//! It does not check types. A register has 64 bits whatever it holds, and every access to memory is
//! checked when it runs, so a wrong type can give a wrong answer but do no harm.

use mxc_ir::{Format, Piece};

use super::{Func, Instr, MAX_REGISTERS, MEMORY_START, Operand, Program, Reference};

/// How many bytes the globals, or one call's frame, may take.
const MAX_AREA_BYTES: u32 = 1 << 31;

/// Changes nothing. The program is mutable only because [`Instr::references`] needs that.
pub fn verify(program: &mut Program) -> Result<(), String> {
    verify_positions(program)?;
    verify_globals(program)?;
    verify_funcs(program)
}

fn require(holds: bool, problem: &str) -> Result<(), String> {
    if holds {
        Ok(())
    } else {
        Err(problem.to_owned())
    }
}

fn verify_positions(program: &Program) -> Result<(), String> {
    for (index, position) in (0..).zip(&program.positions) {
        require(
            (position.routine as usize) < program.routines.len(),
            "a position names no routine",
        )?;
        require(
            position.caller.is_none_or(|caller| caller < index),
            "a position's caller does not precede it",
        )?;
    }
    Ok(())
}

fn verify_globals(program: &Program) -> Result<(), String> {
    require(
        program.static_bytes <= MAX_AREA_BYTES,
        "the globals are too large",
    )?;
    let is_static = |start: u32, end: u64| {
        MEMORY_START <= start
            && u64::from(start) <= end
            && end <= u64::from(MEMORY_START + program.static_bytes)
    };
    require(
        is_static(program.roots_start, program.roots_end.into()),
        "the roots are outside the globals",
    )?;
    for segment in &program.segments {
        let end = u64::from(segment.address) + segment.bytes.len() as u64;
        require(
            is_static(segment.address, end),
            "a segment is outside the globals",
        )?;
    }
    Ok(())
}

fn verify_funcs(program: &mut Program) -> Result<(), String> {
    let signatures: Vec<_> = program
        .funcs
        .iter()
        .map(|func| (func.params as usize, func.results as usize))
        .collect();
    require(
        signatures.first() == Some(&(0, 1)),
        "the first function must take nothing and return the status",
    )?;
    let formats = program
        .formats
        .iter()
        .map(|text| Format::from_printf(text))
        .collect();
    let tables = Tables {
        signatures,
        formats,
        positions: program.positions.len(),
    };
    for func in &mut program.funcs {
        tables
            .verify_func(func)
            .map_err(|problem| format!("in function {:?}, {problem}", func.name))?;
    }
    Ok(())
}

struct Tables {
    /// The numbers of parameters and of results of each function.
    signatures: Vec<(usize, usize)>,
    formats: Vec<Format>,
    positions: usize,
}

impl Tables {
    fn verify_func(&self, func: &mut Func) -> Result<(), String> {
        require(
            func.params <= func.registers && func.registers <= MAX_REGISTERS,
            "the number of registers is wrong",
        )?;
        require(
            func.results <= MAX_REGISTERS && func.frame_bytes <= MAX_AREA_BYTES,
            "the frame is too large",
        )?;
        let last = func.code.last().map(|line| &line.instr);
        let ends = last.is_some_and(|instr| !instr.falls_through());
        require(ends, "control runs off the end")?;
        let length = func.code.len();
        for (index, line) in func.code.iter_mut().enumerate() {
            let is_in_range = |reference: Reference| match reference {
                Reference::Use(reg) | Reference::Def(reg) => *reg < func.registers,
                Reference::Target(target) => (*target as usize) < length,
            };
            let is_valid = (line.position as usize) < self.positions
                && self.has_right_shape(&line.instr, func.results)
                && line.instr.references().into_iter().all(is_in_range);
            if !is_valid {
                return Err(format!("instruction {index} has a wrong operand"));
            }
        }
        Ok(())
    }

    fn has_right_shape(&self, instr: &Instr, result_count: u32) -> bool {
        let format_for = |format: &u32, args: &[Operand]| {
            self.formats
                .get(*format as usize)
                .filter(|format| format.holes().count() == args.len())
        };
        match instr {
            Instr::Move { .. } | Instr::Int { .. } | Instr::Select { .. } | Instr::Frame { .. } => {
                true
            }
            Instr::Jump { .. } | Instr::Trap {} => true,
            Instr::Float { op, args, .. } => args.len() == op.signature().0.len(),
            Instr::Load { at, .. } | Instr::Store { at, .. } => at.shift < 32,
            Instr::Branch { test, .. } => test.op.is_comparison(),
            Instr::Check {
                test,
                format,
                details,
            } => {
                test.op.is_comparison()
                    && format_for(format, details)
                        .is_some_and(|format| !format.pieces().contains(&Piece::Text))
            }
            Instr::Call {
                callee: Operand::Int(address),
                args,
                results,
            } => {
                let signature = self
                    .signatures
                    .get(address.cast_unsigned().wrapping_sub(1) as usize);
                signature == Some(&(args.len(), results.len()))
            }
            Instr::Call { args, results, .. } => {
                args.len().max(results.len()) <= MAX_REGISTERS as usize
            }
            Instr::Return { values } => values.len() == result_count as usize,
            Instr::Print { format, args } | Instr::Format { format, args, .. } => {
                format_for(format, args).is_some()
            }
            Instr::Host {
                call,
                args,
                results,
            } => call
                .plain()
                .is_some_and(|(_, takes, gives)| (takes, gives) == (args.len(), results.len())),
        }
    }
}
