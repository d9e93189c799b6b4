//! The interpreter loop.

use super::Machine;
use crate::isa::{Atomic, Inst, Op};
use crate::program::{TEXT_BASE, address_of};

pub(super) enum Stop {
    OutOfFuel,
    /// At the entry of this libc function.
    Libc(usize),
    Exit,
    Fault(String),
}

impl Machine<'_> {
    /// Runs until something needs the host, spending one unit of `fuel` an instruction.
    #[inline(never)]
    pub(super) fn execute(&mut self, fuel: &mut i64) -> Stop {
        let code = self.program.code.as_slice();
        let taken = &mut self.taken[..code.len()];
        let (registers, memory) = (&mut self.registers, &mut self.memory);
        let mut pc = self.pc;
        // The fuel that is left is `horizon - pc`, so straight code pays without counting.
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
                        Err(message) => break Stop::Fault(message),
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
                    if $condition {
                        jump!(inst.imm as usize)
                    }
                    pc += 1;
                    continue;
                }};
            }
            macro_rules! store {
                ($address:expr, $type:ty) => {{
                    attempt!(memory.store($address, (read!(rs2) as $type).to_le_bytes()));
                    pc += 1;
                    continue;
                }};
            }
            let (a, imm) = (read!(rs1), inst.imm);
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
                Op::Div => attempt!((a as i32).checked_div(read!(rs2) as i32).ok_or_else(bad_division)) as u32,
                Op::Divu => attempt!(a.checked_div(read!(rs2)).ok_or_else(bad_division)),
                Op::Rem => attempt!((a as i32).checked_rem(read!(rs2) as i32).ok_or_else(bad_division)) as u32,
                Op::Remu => attempt!(a.checked_rem(read!(rs2)).ok_or_else(bad_division)),
                Op::Lb => i8::from_le_bytes(attempt!(memory.load(a.wrapping_add(imm)))) as u32,
                Op::Lh => i16::from_le_bytes(attempt!(memory.load(a.wrapping_add(imm)))) as u32,
                Op::Lw => u32::from_le_bytes(attempt!(memory.load(a.wrapping_add(imm)))),
                Op::Lbu => u8::from_le_bytes(attempt!(memory.load(a.wrapping_add(imm)))).into(),
                Op::Lhu => u16::from_le_bytes(attempt!(memory.load(a.wrapping_add(imm)))).into(),
                Op::Sb => store!(a.wrapping_add(imm), u8),
                Op::Sh => store!(a.wrapping_add(imm), u16),
                Op::Sw => store!(a.wrapping_add(imm), u32),
                Op::Beq => branch!(a == read!(rs2)),
                Op::Bne => branch!(a != read!(rs2)),
                Op::Blt => branch!((a as i32) < read!(rs2) as i32),
                Op::Bge => branch!(a as i32 >= read!(rs2) as i32),
                Op::Bltu => branch!(a < read!(rs2)),
                Op::Bgeu => branch!(a >= read!(rs2)),
                Op::Jal => {
                    registers[usize::from(inst.rd)] = address_of(pc + 1);
                    jump!(imm as usize)
                }
                Op::Jalr => {
                    let target = attempt!(index_of(a.wrapping_add(imm) & !1, code.len()));
                    registers[usize::from(inst.rd)] = address_of(pc + 1);
                    self.entered[target] += 1;
                    self.last_indirect_jump = pc;
                    jump!(target)
                }
                Op::Atomic => attempt!(atomic(inst, a, read!(rs2), memory, &mut self.reservation)),
                Op::Libc => break Stop::Libc(imm as usize),
                Op::Exit => break Stop::Exit,
                Op::EndOfText => break Stop::Fault("the program runs past its last instruction".into()),
            };
            registers[usize::from(inst.rd)] = result;
            pc += 1;
        };
        self.pc = pc;
        *fuel = horizon - pc as i64;
        stop
    }
}

/// The index of the instruction at `address`.
#[inline(always)]
pub(super) fn index_of(address: u32, instructions: usize) -> Result<usize, String> {
    // Rotating turns a misaligned address into a huge index.
    let index = address.wrapping_sub(TEXT_BASE).rotate_right(2) as usize;
    if index < instructions { Ok(index) } else { Err(bad_jump(address)) }
}

#[cold]
fn bad_jump(address: u32) -> String {
    format!("jump to {address:#x}, which is not an instruction")
}

#[cold]
fn bad_division() -> String {
    "division by zero, or of INT_MIN by -1".into()
}

#[cold]
fn atomic(
    inst: &Inst,
    address: u32,
    operand: u32,
    memory: &mut super::Memory,
    reservation: &mut Option<u32>,
) -> Result<u32, String> {
    let old = u32::from_le_bytes(memory.load(address)?);
    match Atomic::ALL[inst.imm as usize].1 {
        Atomic::LoadReserved => {
            *reservation = Some(address);
            Ok(old)
        }
        Atomic::StoreConditional if reservation.take() != Some(address) => Ok(1),
        Atomic::StoreConditional => memory.store(address, operand.to_le_bytes()).map(|()| 0),
        Atomic::Modify(function) => memory.store(address, function(old, operand).to_le_bytes()).map(|()| old),
    }
}
