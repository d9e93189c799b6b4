//! Translates a verified program to the machine's operations.
//!
//! An operand that an operation cannot take, be it a constant or a register past the window, goes through a scratch slot.

use std::ops::RangeInclusive;

use mxc_ir::{BinOp, Width};

use super::arithmetic::{float, range_test, with_immediate, with_registers};
use super::fuse::fuse;
use super::ops::Op;
use super::window::{FIRST_REGISTER, Link, Pc, SCRATCH, Slot, ZERO};
use crate::format::{Dest, Func, Instr, Location, MEMORY_START, Operand, Program, Test};

pub struct Code {
    /// Padded to a power of two.
    pub ops: Vec<Op>,
    pub origins: Vec<Origin>,
    /// Where each function starts.
    pub entries: Vec<Pc>,
}

/// The instructions that an operation comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub func: u32,
    first: u32,
    last: u32,
}

impl Origin {
    pub fn lines(self) -> RangeInclusive<usize> {
        self.first as usize..=self.last as usize
    }
}

pub fn load(program: &Program) -> Code {
    // The program is called like any function, by two operations that stand before it and come from no instruction.
    let link = Link::pack(FIRST_REGISTER as u32, SCRATCH[0]);
    let ops = vec![
        Op::Call {
            args: [ZERO; 4],
            link,
            entry: 0,
        },
        Op::Exit { status: SCRATCH[0] },
    ];
    let mut code = Code {
        origins: vec![
            Origin {
                func: 0,
                first: 1,
                last: 0
            };
            ops.len()
        ],
        ops,
        entries: Vec::new(),
    };
    for (index, func) in (0..).zip(&program.funcs) {
        let origin = Origin {
            func: index,
            first: 0,
            last: 0,
        };
        Loader {
            code: &mut code,
            func,
            origin,
            barrier: 0,
            scratch_used: 0,
        }
        .func();
    }
    for op in &mut code.ops {
        if let Op::Call { entry, .. } = op {
            *entry = code.entries[*entry as usize];
        }
    }
    code.ops
        .resize(code.ops.len().next_power_of_two(), Op::Trap {});
    code
}

struct Loader<'a> {
    code: &'a mut Code,
    func: &'a Func,
    origin: Origin,
    /// The latest operation that control can jump to. It cannot be fused into the one before it.
    barrier: usize,
    scratch_used: usize,
}

impl Loader<'_> {
    fn func(&mut self) {
        let (func, entry) = (self.func, self.code.ops.len());
        self.code.entries.push(entry as Pc);
        self.barrier = entry;
        if func.frame_bytes > 0 {
            self.emit(Op::TakeFrame {
                bytes: func.frame_bytes,
            });
        }
        let mut labels: Vec<Option<Pc>> = vec![None; func.code.len()];
        for line in &func.code {
            if let Instr::Jump { target } | Instr::Branch { target, .. } = line.instr {
                labels[target.0 as usize] = Some(0);
            }
        }
        for ((index, line), label) in (0..).zip(&func.code).zip(&mut labels) {
            if let Some(pc) = label {
                self.barrier = self.code.ops.len();
                *pc = self.barrier as Pc;
            }
            (self.origin.first, self.origin.last, self.scratch_used) = (index, index, 0);
            self.instr(&line.instr);
        }
        for target in self.code.ops[entry..]
            .iter_mut()
            .filter_map(Op::jump_target)
        {
            *target = labels[*target as usize].expect("every target has been marked");
        }
    }

    fn emit(&mut self, mut op: Op) {
        let (Code { ops, origins, .. }, mut origin) = (&mut *self.code, self.origin);
        while let Some(fused) = ops[self.barrier..]
            .last()
            .and_then(|&before| fuse(before, op))
        {
            ops.pop();
            origin.first = origins.pop().map_or(origin.first, |before| before.first);
            op = fused;
        }
        ops.push(op);
        origins.push(origin);
    }

    fn scratch(&mut self) -> Slot {
        self.scratch_used += 1;
        SCRATCH[(self.scratch_used - 1) % SCRATCH.len()]
    }

    /// A slot that holds an operand's value.
    fn read(&mut self, operand: Operand) -> Slot {
        match operand {
            Operand::Int(0) => return ZERO,
            Operand::Reg(reg) if let Ok(slot) = Slot::try_from(place(reg)) => return slot,
            Operand::Reg(_) | Operand::Int(_) | Operand::Float(_) => {}
        }
        let scratch = self.scratch();
        self.copy(scratch.into(), operand);
        scratch
    }

    /// Emits the operation that `make` builds around a slot for its result.
    fn write(&mut self, to: u32, make: impl FnOnce(Slot) -> Op) {
        let near = Slot::try_from(to);
        self.emit(make(near.unwrap_or(SCRATCH[0])));
        if near.is_err() {
            self.emit(Op::MoveFar {
                to,
                from: SCRATCH[0].into(),
            });
        }
    }

    fn copy(&mut self, to: u32, from: Operand) {
        match from {
            Operand::Reg(reg) => self.copy_slot(to, place(reg)),
            Operand::Int(0) => self.copy_slot(to, ZERO.into()),
            Operand::Int(n) => self.write(to, |to| Op::Constant {
                to,
                bits: n.cast_unsigned().into(),
            }),
            Operand::Float(bits) => self.write(to, |to| Op::Constant { to, bits }),
        }
    }

    fn copy_slot(&mut self, to: u32, from: u32) {
        self.emit(match (to.try_into(), from.try_into()) {
            (Ok(to), Ok(from)) => Op::Move { to, from },
            _ => Op::MoveFar { to, from },
        });
    }

    fn instr(&mut self, instr: &Instr) {
        match *instr {
            Instr::Move { to, from } => self.copy(place(to.0), from),
            Instr::Int { op, to, a, b } => self.int(op, place(to.0), a, b),
            Instr::Float { op, to, ref args } => {
                let (a, b) = (
                    self.read(args[0]),
                    args.get(1).map_or(ZERO, |&b| self.read(b)),
                );
                self.write(place(to.0), |to| float(op, to, a, b));
            }
            Instr::Select {
                to,
                condition,
                a,
                b,
            } => {
                let [condition, a, b] = [condition, a, b].map(|operand| self.read(operand));
                self.write(place(to.0), |to| Op::Select {
                    to,
                    condition,
                    a,
                    b,
                });
            }
            Instr::Load { width, to, ref at } => {
                let (shape, a, b, offset) = self.address(width, at);
                self.write(place(to.0), |to| match shape {
                    Shape::Field => Op::Load {
                        to,
                        object: a,
                        offset,
                    },
                    Shape::Element => Op::LoadElement {
                        to,
                        array: a,
                        index: b,
                        offset,
                    },
                    Shape::Sum(Width::Word) => Op::LoadWord { to, a, b, offset },
                    Shape::Sum(Width::Byte) => Op::LoadByte { to, a, b, offset },
                    Shape::Sum(Width::Double) => Op::LoadDouble { to, a, b, offset },
                });
            }
            Instr::Store {
                width,
                ref at,
                value,
            } => {
                let (value, (shape, a, b, offset)) = (self.read(value), self.address(width, at));
                self.emit(match shape {
                    Shape::Field => Op::Store {
                        value,
                        object: a,
                        offset,
                    },
                    Shape::Element => Op::StoreElement {
                        value,
                        array: a,
                        index: b,
                        offset,
                    },
                    Shape::Sum(Width::Word) => Op::StoreWord {
                        value,
                        a,
                        b,
                        offset,
                    },
                    Shape::Sum(Width::Byte) => Op::StoreByte {
                        value,
                        a,
                        b,
                        offset,
                    },
                    Shape::Sum(Width::Double) => Op::StoreDouble {
                        value,
                        a,
                        b,
                        offset,
                    },
                });
            }
            Instr::Frame { to, offset } => {
                self.write(place(to.0), |to| Op::FrameAddress { to, offset })
            }
            Instr::Jump { target } => self.emit(Op::Jump { target: target.0 }),
            Instr::Branch { ref test, target } => self.branch(test, target.0),
            Instr::Check { ref test, .. } => self.check(test),
            Instr::Call {
                callee,
                ref args,
                ref results,
            } => self.call(callee, args, results),
            Instr::Return { ref values } => self.leave(values),
            Instr::Print { .. } | Instr::Format { .. } | Instr::Host { .. } => {
                self.emit(Op::Host {})
            }
            Instr::Trap {} => self.emit(Op::Trap {}),
        }
    }

    fn int(&mut self, op: BinOp, to: u32, a: Operand, b: Operand) {
        if let Some((a, range)) = range_test(op, a, b) {
            let a = self.read(a);
            return self.write(to, |to| Op::Within { to, a, range });
        }
        match (a, b) {
            (Operand::Int(n), Operand::Reg(_)) if op == BinOp::Sub => {
                let a = self.read(b);
                self.write(to, |to| Op::SubFromImm {
                    to,
                    a,
                    n: n.cast_unsigned(),
                });
            }
            (Operand::Int(_), Operand::Reg(_)) if op.is_commutative() => self.int(op, to, b, a),
            _ => {
                let a = self.read(a);
                let immediate = |to| {
                    if let Operand::Int(n) = b {
                        with_immediate(op, to, a, n)
                    } else {
                        None
                    }
                };
                let b = if immediate(ZERO).is_some() {
                    ZERO
                } else {
                    self.read(b)
                };
                self.write(to, |to| {
                    immediate(to).unwrap_or_else(|| with_registers(op, to, a, b))
                });
            }
        }
    }

    /// How an access is addressed, with its two slots and its offset.
    fn address(&mut self, width: Width, at: &Location) -> (Shape, Slot, Slot, u32) {
        let mut offset = at.offset.cast_unsigned().wrapping_sub(MEMORY_START);
        let [a, b] = [(at.base, 0), (at.index, at.shift)].map(|(operand, shift)| match operand {
            Operand::Int(n) => {
                offset = offset.wrapping_add(n.cast_unsigned() << shift);
                ZERO
            }
            _ => self.read(operand),
        });
        match (width, b, at.shift) {
            (Width::Word, ZERO, _) => (Shape::Field, a, b, offset),
            (Width::Word, _, 2) => (Shape::Element, a, b, offset),
            (_, ZERO, _) | (_, _, 0) => (Shape::Sum(width), a, b, offset),
            (_, _, shift) => {
                let to = self.scratch();
                self.emit(Op::MulImm {
                    to,
                    a: b,
                    n: 1 << shift,
                });
                (Shape::Sum(width), a, to, offset)
            }
        }
    }

    fn branch(&mut self, test: &Test, target: Pc) {
        let op = if let Some((a, range)) = range_test(test.op, test.a, test.b) {
            Op::BranchWithin {
                a: self.read(a),
                range,
                target,
            }
        } else {
            let (a, b) = (self.read(test.a), self.read(test.b));
            match test.op {
                BinOp::Eq => Op::BranchEq { a, b, target },
                BinOp::Ne => Op::BranchNe { a, b, target },
                BinOp::Lt => Op::BranchLt { a, b, target },
                BinOp::Le => Op::BranchLe { a, b, target },
                BinOp::LtUnsigned => Op::BranchLtUnsigned { a, b, target },
                BinOp::LeUnsigned => Op::BranchLeUnsigned { a, b, target },
                _ => unreachable!("the verifier allows only comparisons"),
            }
        };
        self.emit(op);
    }

    fn check(&mut self, test: &Test) {
        let op = match (test.op, test.a, test.b) {
            (BinOp::Ne, a, Operand::Int(0)) | (BinOp::Ne, Operand::Int(0), a) => {
                Op::CheckNotZero { a: self.read(a) }
            }
            (BinOp::LtUnsigned, index @ Operand::Reg(_), length @ Operand::Reg(_)) => {
                Op::CheckIndex {
                    index: self.read(index),
                    length: self.read(length),
                }
            }
            (op, a, b) if let Some((a, range)) = range_test(op, a, b) => Op::CheckWithin {
                a: self.read(a),
                range,
            },
            (op, a, b) => {
                let truth = self.scratch();
                self.int(op, truth.into(), a, b);
                Op::CheckNotZero { a: truth }
            }
        };
        self.emit(op);
    }

    /// The callee's window starts after the caller's registers. Several results come back in its first registers.
    fn call(&mut self, callee: Operand, args: &[Operand], results: &[Dest]) {
        let frame = place(self.func.registers);
        let direct = if let Operand::Int(address) = callee {
            Some(address.cast_unsigned() - 1)
        } else {
            None
        };
        let mut quick = [ZERO; 4];
        for (index, &arg) in (0..).zip(args).skip(quick.len()) {
            self.copy(frame + place(index), arg);
        }
        // Our scratch slots may all be taken by arguments, but the callee's are free until it starts.
        if direct.is_none() {
            self.copy(frame + u32::from(SCRATCH[0]), callee);
        }
        quick
            .iter_mut()
            .zip(args)
            .for_each(|(slot, &arg)| *slot = self.read(arg));
        let to = if let [only] = results {
            place(only.0)
        } else {
            SCRATCH[0].into()
        };
        self.write(to, |result| match direct {
            Some(entry) => Op::Call {
                args: quick,
                link: Link::pack(frame, result),
                entry,
            },
            None => Op::CallIndirect {
                args: quick,
                link: Link::pack(frame, result),
            },
        });
        for (index, result) in (0..).zip(results).filter(|_| results.len() > 1) {
            self.copy_slot(place(result.0), frame + place(index));
        }
    }

    fn leave(&mut self, values: &[Operand]) {
        let mut value = ZERO;
        if let [only] = *values {
            value = self.read(only);
        } else {
            // They are gathered past the registers first, so that none is overwritten before it is read.
            let past = place(self.func.registers);
            (0..)
                .zip(values)
                .for_each(|(index, &operand)| self.copy(past + index, operand));
            (0..values.len() as u32).for_each(|index| self.copy_slot(place(index), past + index));
        }
        if self.func.frame_bytes > 0 {
            self.emit(Op::FreeFrame {
                bytes: self.func.frame_bytes,
            });
        }
        self.emit(Op::Return { value });
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Field,
    Element,
    Sum(Width),
}

/// The distance of a register from the start of the window.
fn place(reg: u32) -> u32 {
    FIRST_REGISTER as u32 + reg
}
