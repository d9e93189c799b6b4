//! Loading: translates a verified program's instructions to the machine's operations.
//!
//! ```text
//! int add r0 r1 5    =>   AddImm { to: 6, a: 7, n: 5 }
//! int xor r0 r1 r300 =>   MoveFar { to: 2, from: 306 };  Xor { to: 6, a: 7, b: 2 }
//! ```
//!
//! An operand that an operation cannot take, be it a constant or a register past the window, goes
//! through a scratch slot. Each new operation is fused with the one before it where possible. The
//! trap is the target of a jump, which must stay the start of an operation.

mod access;
mod arithmetic;
mod calls;
mod conditions;

use std::ops::RangeInclusive;

use super::fuse::fuse;
use super::ops::{Code, Op};
use super::window::{FIRST_REGISTER, Link, Pc, SCRATCH, Slot, ZERO};
use crate::format::{Func, Instr, Operand, Program, Reg};

/// The instructions that an operation comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub func: u32,
    first: u32,
    last: u32,
}

impl Origin {
    /// An empty range of instructions.
    const NONE: Origin = Origin {
        func: 0,
        first: 1,
        last: 0,
    };

    pub fn lines(self) -> RangeInclusive<usize> {
        self.first as usize..=self.last as usize
    }
}

/// Returns the code, and the origin of each of its operations.
pub fn load(program: &Program) -> (Code, Vec<Origin>) {
    // The first two operations call the entry like any function, and exit with its result.
    let status = SCRATCH[0];
    let link = Link::pack(FIRST_REGISTER as u32, status);
    let mut code = Code {
        ops: vec![
            Op::Call {
                args: [ZERO; 4],
                link,
                entry: 0,
            },
            Op::Exit { status },
        ],
        entries: Vec::new(),
    };
    let mut origins = vec![Origin::NONE; code.ops.len()];
    for (index, func) in (0..).zip(&program.funcs) {
        let mut loader = Loader {
            code: &mut code,
            origins: &mut origins,
            func,
            origin: Origin {
                func: index,
                first: 0,
                last: 0,
            },
            last_label: 0,
            scratch_used: 0,
        };
        loader.load_func();
    }
    // Until here a call's entry has been the index of a function.
    for op in &mut code.ops {
        if let Op::Call { entry, .. } = op {
            *entry = code.entries[*entry as usize];
        }
    }
    let padded_length = code.ops.len().next_power_of_two();
    code.ops.resize(padded_length, Op::Trap {});
    (code, origins)
}

struct Loader<'a> {
    code: &'a mut Code,
    origins: &'a mut Vec<Origin>,
    func: &'a Func,
    /// The instruction that is being loaded.
    origin: Origin,
    /// The latest operation that control can jump to. It cannot be fused into the one before it.
    last_label: usize,
    /// How many scratch slots this instruction has taken.
    scratch_used: usize,
}

impl Loader<'_> {
    fn load_func(&mut self) {
        let func = self.func;
        let entry = self.label();
        self.code.entries.push(entry);
        if func.frame_bytes > 0 {
            self.emit(Op::TakeFrame {
                bytes: func.frame_bytes,
            });
        }
        let mut is_target = vec![false; func.code.len()];
        for line in &func.code {
            if let Instr::Jump { target } | Instr::Branch { target, .. } = line.instr {
                is_target[target.0 as usize] = true;
            }
        }
        let mut labels: Vec<Pc> = vec![0; func.code.len()];
        for (index, line) in func.code.iter().enumerate() {
            if is_target[index] {
                labels[index] = self.label();
            }
            self.origin.first = index as u32;
            self.origin.last = index as u32;
            self.scratch_used = 0;
            self.load_instr(&line.instr);
        }
        // Until here a target has been the index of an instruction.
        for op in &mut self.code.ops[entry as usize..] {
            if let Some(target) = op.jump_target() {
                *target = labels[*target as usize];
            }
        }
    }

    fn load_instr(&mut self, instr: &Instr) {
        match *instr {
            Instr::Move { to, from } => self.copy(slot_of(to.0), from),
            Instr::Int { op, to, a, b } => self.int(op, slot_of(to.0), a, b),
            Instr::Float { op, to, ref args } => self.float(op, slot_of(to.0), args),
            Instr::Select {
                to,
                condition,
                a,
                b,
            } => {
                let condition = self.read(condition);
                let a = self.read(a);
                let b = self.read(b);
                self.write(slot_of(to.0), |to| Op::Select {
                    to,
                    condition,
                    a,
                    b,
                });
            }
            Instr::Load { width, to, ref at } => self.load(width, slot_of(to.0), at),
            Instr::Store {
                width,
                ref at,
                value,
            } => self.store(width, at, value),
            Instr::Frame { to, offset } => {
                self.write(slot_of(to.0), |to| Op::FrameAddress { to, offset });
            }
            Instr::Jump { target } => self.emit(Op::Jump { target: target.0 }),
            Instr::Branch { ref test, target } => self.branch(test, target.0),
            Instr::Check { ref test, .. } => self.check(test),
            Instr::Call {
                callee,
                ref args,
                ref results,
            } => self.call(callee, args, results),
            Instr::Return { ref values } => self.ret(values),
            Instr::Print { .. } | Instr::Format { .. } | Instr::Host { .. } => {
                self.emit(Op::Host {});
            }
            Instr::Trap {} => self.emit(Op::Trap {}),
        }
    }

    /// Marks the next operation as one that control can jump to, and returns its index.
    fn label(&mut self) -> Pc {
        self.last_label = self.code.ops.len();
        self.last_label as Pc
    }

    /// Appends an operation, fused with as many of those before it as possible.
    fn emit(&mut self, mut op: Op) {
        let mut origin = self.origin;
        while let Some(&before) = self.code.ops[self.last_label..].last()
            && let Some(fused) = fuse(before, op)
        {
            op = fused;
            self.code.ops.pop();
            let absorbed = self.origins.pop().expect("each operation has an origin");
            origin.first = absorbed.first;
        }
        self.code.ops.push(op);
        self.origins.push(origin);
    }

    fn scratch(&mut self) -> Slot {
        let slot = SCRATCH[self.scratch_used % SCRATCH.len()];
        self.scratch_used += 1;
        slot
    }

    /// Returns a slot of the window that holds an operand's value, and loads it there if need be.
    fn read(&mut self, operand: Operand) -> Slot {
        match operand {
            Operand::Int(0) => ZERO,
            Operand::Reg(reg) if let Ok(slot) = Slot::try_from(slot_of(reg)) => slot,
            Operand::Reg(_) | Operand::Int(_) | Operand::Float(_) => {
                let scratch = self.scratch();
                self.copy(scratch.into(), operand);
                scratch
            }
        }
    }

    /// Emits the operation that `make` builds around a slot for its result, and gets that to `to`.
    fn write(&mut self, to: FarSlot, make: impl FnOnce(Slot) -> Op) {
        if let Ok(to) = Slot::try_from(to) {
            self.emit(make(to));
        } else {
            self.emit(make(SCRATCH[0]));
            self.copy_slot(to, SCRATCH[0].into());
        }
    }

    fn copy(&mut self, to: FarSlot, from: Operand) {
        match from {
            Operand::Reg(reg) => self.copy_slot(to, slot_of(reg)),
            Operand::Int(0) => self.copy_slot(to, ZERO.into()),
            Operand::Int(n) => {
                let bits = n.cast_unsigned().into();
                self.write(to, |to| Op::Constant { to, bits });
            }
            Operand::Float(bits) => self.write(to, |to| Op::Constant { to, bits }),
        }
    }

    fn copy_slot(&mut self, to: FarSlot, from: FarSlot) {
        match (Slot::try_from(to), Slot::try_from(from)) {
            (Ok(to), Ok(from)) => self.emit(Op::Move { to, from }),
            _ => self.emit(Op::MoveFar { to, from }),
        }
    }
}

/// The distance of a slot from the start of the window. It may lie past the window's end.
type FarSlot = u32;

fn slot_of(reg: Reg) -> FarSlot {
    FIRST_REGISTER as u32 + reg
}
