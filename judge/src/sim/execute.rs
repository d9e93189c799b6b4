//! The simulator's inner loop: fetches, dispatches and executes one decoded instruction at a time.

use super::Machine;
use super::fault::{Cause, Trap};
use super::memory::Memory;
use crate::isa::{Atomic, Inst, Op, SP};
use crate::program::{EXIT_ADDRESS, TEXT_BASE, address_of, index_of};

pub(super) enum Stop {
    OutOfFuel,
    /// At the entry of this libc function.
    Libc(usize),
    Exit,
    Fault(Box<Trap>),
}

impl Machine<'_> {
    /// Runs until something needs the host, spending one unit of `fuel` an instruction.
    ///
    /// Without `TIMED` the cache and the predictor are compiled out, so that they cost the usual run nothing.
    #[inline(never)]
    pub(super) fn execute<const TIMED: bool>(&mut self, fuel: &mut i64) -> Stop {
        let code = self.program.code.as_slice();
        let taken = &mut self.trace.taken[..code.len()];
        let timing = &mut self.trace.timing;
        let registers = &mut self.registers;
        let memory = &mut self.memory;
        let mut pc = self.pc;
        // The fuel that is left is always `horizon - pc`. Advancing `pc` spends it, so only jumps must count.
        let mut horizon = *fuel + pc as i64;

        let stop = loop {
            let inst = &code[pc];
            macro_rules! read {
                ($field:ident) => {
                    registers[usize::from(inst.$field)]
                };
            }
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(trap) => break Stop::Fault(trap),
                    }
                };
            }
            macro_rules! jump {
                ($target:expr) => {{
                    let target = $target;
                    taken[pc] += 1;
                    horizon += target as i64 - pc as i64 - 1;
                    pc = target;
                    if horizon <= pc as i64 {
                        break Stop::OutOfFuel;
                    }
                    continue;
                }};
            }
            macro_rules! branch {
                ($condition:expr) => {{
                    let is_taken = $condition;
                    if TIMED {
                        timing.branch(pc, is_taken);
                    }
                    if is_taken {
                        jump!(inst.imm as usize)
                    }
                    pc += 1;
                    continue;
                }};
            }
            macro_rules! jump_and_link {
                ($target:expr) => {{
                    registers[usize::from(inst.rd)] = address_of(pc + 1);
                    self.last_jump = pc;
                    if self.may_call_from_source[pc] {
                        self.last_source_jump = pc;
                    }
                    jump!($target)
                }};
            }
            macro_rules! load {
                ($address:expr, $type:ty) => {{
                    let value = <$type>::from_le_bytes(attempt!(
                        memory.load($address, &registers[usize::from(SP)])
                    ));
                    if TIMED {
                        timing.access(pc, $address, false);
                    }
                    value as u32
                }};
            }
            macro_rules! store {
                ($address:expr, $type:ty) => {{
                    attempt!(memory.store(
                        $address,
                        (read!(rs2) as $type).to_le_bytes(),
                        &registers[usize::from(SP)]
                    ));
                    if TIMED {
                        timing.access(pc, $address, true);
                    }
                    pc += 1;
                    continue;
                }};
            }
            let a = read!(rs1);
            let imm = inst.imm;
            let result = match inst.op {
                Op::Constant => imm,
                Op::Add => a.wrapping_add(read!(rs2)),
                Op::Sub => a.wrapping_sub(read!(rs2)),
                Op::Sll => a.wrapping_shl(read!(rs2)),
                Op::Slt => u32::from((a as i32) < read!(rs2) as i32),
                Op::Sltu => u32::from(a < read!(rs2)),
                Op::Xor => a ^ read!(rs2),
                Op::Srl => a.wrapping_shr(read!(rs2)),
                Op::Sra => (a as i32).wrapping_shr(read!(rs2)) as u32,
                Op::Or => a | read!(rs2),
                Op::And => a & read!(rs2),
                Op::Addi => a.wrapping_add(imm),
                Op::Slli => a.wrapping_shl(imm),
                Op::Slti => u32::from((a as i32) < imm as i32),
                Op::Sltiu => u32::from(a < imm),
                Op::Xori => a ^ imm,
                Op::Srli => a.wrapping_shr(imm),
                Op::Srai => (a as i32).wrapping_shr(imm) as u32,
                Op::Ori => a | imm,
                Op::Andi => a & imm,
                Op::Mul => a.wrapping_mul(read!(rs2)),
                Op::Mulh => ((i64::from(a as i32) * i64::from(read!(rs2) as i32)) >> 32) as u32,
                Op::Mulhsu => ((i64::from(a as i32) * i64::from(read!(rs2))) >> 32) as u32,
                Op::Mulhu => ((u64::from(a) * u64::from(read!(rs2))) >> 32) as u32,
                Op::Div => attempt!(
                    (a as i32)
                        .checked_div(read!(rs2) as i32)
                        .ok_or_else(|| bad_division(read!(rs2)))
                ) as u32,
                Op::Divu => attempt!(
                    a.checked_div(read!(rs2))
                        .ok_or_else(|| bad_division(read!(rs2)))
                ),
                Op::Rem => attempt!(
                    (a as i32)
                        .checked_rem(read!(rs2) as i32)
                        .ok_or_else(|| bad_division(read!(rs2)))
                ) as u32,
                Op::Remu => attempt!(
                    a.checked_rem(read!(rs2))
                        .ok_or_else(|| bad_division(read!(rs2)))
                ),
                Op::Lb => load!(a.wrapping_add(imm), i8),
                Op::Lh => load!(a.wrapping_add(imm), i16),
                Op::Lw => load!(a.wrapping_add(imm), u32),
                Op::Lbu => load!(a.wrapping_add(imm), u8),
                Op::Lhu => load!(a.wrapping_add(imm), u16),
                Op::Sb => store!(a.wrapping_add(imm), u8),
                Op::Sh => store!(a.wrapping_add(imm), u16),
                Op::Sw => store!(a.wrapping_add(imm), u32),
                Op::Beq => branch!(a == read!(rs2)),
                Op::Bne => branch!(a != read!(rs2)),
                Op::Blt => branch!((a as i32) < read!(rs2) as i32),
                Op::Bge => branch!(a as i32 >= read!(rs2) as i32),
                Op::Bltu => branch!(a < read!(rs2)),
                Op::Bgeu => branch!(a >= read!(rs2)),
                Op::Jal => jump_and_link!(imm as usize),
                Op::Jalr => {
                    let target = attempt!(jump_target(a.wrapping_add(imm) & !1, code.len()));
                    self.trace.executed[target] += 1;
                    jump_and_link!(target)
                }
                Op::Atomic => {
                    attempt!(atomic(
                        inst,
                        a,
                        read!(rs2),
                        registers[usize::from(SP)],
                        memory,
                        &mut self.reservation
                    ))
                }
                Op::Libc => break Stop::Libc(imm as usize),
                Op::Exit => break Stop::Exit,
                Op::EndOfText => break Stop::Fault(not_code("past its last instruction")),
                Op::Padding => break Stop::Fault(not_code("into alignment or data in `.text`")),
            };
            registers[usize::from(inst.rd)] = result;
            pc += 1;
        };
        self.pc = pc;
        *fuel = horizon - pc as i64;
        stop
    }
}

/// The index of the instruction at `address`. The last of the `instructions` is the exit.
#[inline(always)]
pub(super) fn jump_target(address: u32, instructions: usize) -> Result<usize, Box<Trap>> {
    let exit = instructions - 1;
    match index_of(address) {
        index if index < exit => Ok(index),
        _ if address == EXIT_ADDRESS => Ok(exit),
        _ => Err(bad_jump(address)),
    }
}

#[cold]
fn bad_jump(address: u32) -> Box<Trap> {
    let cause = if address < TEXT_BASE {
        Cause::Null
    } else {
        Cause::Other
    };
    cause
        .trap(format!("jump to {address:#x}, which is not an instruction"))
        .into()
}

#[cold]
fn bad_division(divisor: u32) -> Box<Trap> {
    match divisor {
        0 => Cause::DivisionByZero.trap("division by zero").into(),
        _ => Cause::DivisionOverflow
            .trap("division of INT_MIN by -1")
            .into(),
    }
}

#[cold]
fn not_code(whither: &str) -> Box<Trap> {
    Cause::Other
        .trap(format!("the program runs {whither}"))
        .into()
}

#[cold]
fn atomic(
    inst: &Inst,
    address: u32,
    operand: u32,
    sp: u32,
    memory: &mut Memory,
    reservation: &mut Option<u32>,
) -> Result<u32, Box<Trap>> {
    let old = u32::from_le_bytes(memory.load(address, &sp)?);
    match Atomic::ALL[inst.imm as usize].1 {
        Atomic::LoadReserved => {
            *reservation = Some(address);
            Ok(old)
        }
        Atomic::StoreConditional if reservation.take() != Some(address) => Ok(1),
        Atomic::StoreConditional => memory
            .store(address, operand.to_le_bytes(), &sp)
            .map(|()| 0),
        Atomic::Modify(function) => memory
            .store(address, function(old, operand).to_le_bytes(), &sp)
            .map(|()| old),
    }
}
