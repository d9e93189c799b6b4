//! Instruction selection: chooses a bytecode instruction for each IR instruction.
//!
//! A branch or a check absorbs its comparison, and an access absorbs its address arithmetic:
//!
//! ```text
//! v2 = shl v1, 2;  v3 = add v2, 4;  v4 = load v0, v3   =>   load v4 [v0+v1<<2+4]
//! ```
//!
//! Leaves blocks that are still in SSA form. The trap is that an absorbed instruction may have
//! other users, so the walk goes backwards, and knows at each one whether it is still needed.

use cranelift_entity::EntitySet;
use mxc_ir::{
    Address, BinOp, Cfg, Dominators, Function, Host, InstData, Loops, Op, Terminator, Value,
    ValueDef,
};

use super::tables::Tables;
use super::{Block, Edge};
use crate::format::{Dest, Instr, Line, Location, Operand, Test};

/// The reachable blocks in reverse postorder, and the bytes that the function's slots take.
pub fn select(func: &Function, cfg: &Cfg, tables: &mut Tables) -> (Vec<Block>, u32) {
    let loops = Loops::new(cfg, &Dominators::new(cfg));
    let mut selector = Selector {
        func,
        tables,
        needed: EntitySet::new(),
        frame_bytes: 0,
    };
    let mut blocks = Vec::with_capacity(cfg.order.len());
    for &block in cfg.order.iter().rev() {
        blocks.push(selector.block(block, cfg, &loops));
    }
    blocks.reverse();
    (blocks, selector.frame_bytes)
}

struct Selector<'a, 'm> {
    func: &'a Function,
    tables: &'a mut Tables<'m>,
    /// The values that some selected instruction reads.
    needed: EntitySet<Value>,
    frame_bytes: u32,
}

impl Selector<'_, '_> {
    fn block(&mut self, block: mxc_ir::Block, cfg: &Cfg, loops: &Loops) -> Block {
        let data = &self.func.blocks[block];
        let position = self.tables.position(data.pos);
        let mut code = Vec::new();
        let mut test = None;
        match &data.term {
            Terminator::Jump(_) => {}
            Terminator::Branch(condition, _) => test = Some(self.test(*condition)),
            Terminator::Return(values) => code.push(Line {
                instr: Instr::Return {
                    values: self.operands(values),
                },
                position,
            }),
            Terminator::Unreachable => code.push(Line {
                instr: Instr::Trap {},
                position,
            }),
        }
        let mut edges = Vec::new();
        for edge in data.term.edges() {
            edges.push(Edge {
                block: cfg.rank(edge.block),
                args: self.operands(&edge.args),
            });
        }
        for &inst in data.insts.iter().rev() {
            let inst = &self.func.insts[inst];
            let is_pure = matches!(
                inst.op,
                Op::Binary(_) | Op::Float(_) | Op::Select | Op::Load(_) | Op::Slot(_)
            );
            if !is_pure || self.needed.contains(inst.results[0]) {
                code.push(Line {
                    instr: self.instr(inst),
                    position: self.tables.position(inst.pos),
                });
            }
        }
        code.reverse();
        Block {
            params: data.params.iter().map(|param| param.as_u32()).collect(),
            code,
            test,
            edges,
            position,
            loop_depth: loops.depth(block),
        }
    }

    fn instr(&mut self, inst: &InstData) -> Instr {
        let args = &inst.args;
        let results = || {
            inst.results
                .iter()
                .map(|result| Dest(result.as_u32()))
                .collect()
        };
        let to = Dest(inst.results.first().map_or(0, |result| result.as_u32()));
        match inst.op {
            Op::Binary(op) => {
                // The wrapping divisions are just as fast here, so the format has no others.
                let op = match op {
                    BinOp::Div => BinOp::DivWrap,
                    BinOp::Rem => BinOp::RemWrap,
                    op => op,
                };
                Instr::Int {
                    op,
                    to,
                    a: self.operand(args[0]),
                    b: self.operand(args[1]),
                }
            }
            Op::Float(op) => Instr::Float {
                op,
                to,
                args: self.operands(args),
            },
            Op::Select => Instr::Select {
                to,
                condition: self.operand(args[0]),
                a: self.operand(args[1]),
                b: self.operand(args[2]),
            },
            Op::Load(access) => Instr::Load {
                width: access.width,
                to,
                at: self.location(args[0], args[1]),
            },
            Op::Store(access) => Instr::Store {
                width: access.width,
                at: self.location(args[0], args[1]),
                value: self.operand(args[2]),
            },
            Op::Slot(bytes) => {
                let offset = self.frame_bytes;
                self.frame_bytes = offset.saturating_add(bytes.next_multiple_of(4));
                Instr::Frame { to, offset }
            }
            Op::Call(callee) => {
                let callee = Operand::Int(self.tables.address(Address::Func(callee)));
                Instr::Call {
                    callee,
                    args: self.operands(args),
                    results: results(),
                }
            }
            Op::CallIndirect => Instr::Call {
                callee: self.indirect_callee(inst),
                args: self.operands(&args[1..]),
                results: results(),
            },
            Op::Host(Host::Print(format)) => Instr::Print {
                format: self.tables.format(format),
                args: self.operands(args),
            },
            Op::Host(Host::PrintInto(format)) => Instr::Format {
                at: self.operand(args[0]),
                format: self.tables.format(format),
                args: self.operands(&args[1..]),
            },
            Op::Host(call) => Instr::Host {
                call,
                args: self.operands(args),
                results: results(),
            },
            Op::Check(format) => Instr::Check {
                test: self.test(args[0]),
                format: self.tables.format(format),
                details: self.operands(&args[1..]),
            },
            Op::Interior
            | Op::Apart
            | Op::Fill(_)
            | Op::Copy(..)
            | Op::Alloc(_)
            | Op::Format(_)
            | Op::Print(_)
            | Op::Get(_)
            | Op::Set(_) => {
                unreachable!("the optimizer has expanded {:?}", inst.op)
            }
        }
    }

    /// In code that never runs, the callee may be any constant. The verifier would take an integer
    /// for a direct call and refuse it, so a wrong constant becomes a float, which faults if it runs.
    fn indirect_callee(&mut self, call: &InstData) -> Operand {
        let callee = call.args[0];
        let is_valid = match self.func.def(callee) {
            ValueDef::Func(id) => {
                let target = &self.tables.module.funcs[id];
                target.params().len() == call.args.len() - 1
                    && target.results.len() == call.results.len()
            }
            _ => !self.func.is_constant(callee),
        };
        if is_valid {
            self.operand(callee)
        } else {
            Operand::Float(0)
        }
    }

    fn operand(&mut self, value: Value) -> Operand {
        match self.func.def(value) {
            ValueDef::Int(n) => Operand::Int(n),
            ValueDef::Float(bits) => Operand::Float(bits),
            ValueDef::Global(id) => Operand::Int(self.tables.address(Address::Global(id))),
            ValueDef::Func(id) => Operand::Int(self.tables.address(Address::Func(id))),
            ValueDef::Param(_) | ValueDef::Result(_) | ValueDef::Alias(_) => {
                let value = self.func.resolve(value);
                self.needed.insert(value);
                Operand::Reg(value.as_u32())
            }
        }
    }

    fn operands(&mut self, values: &[Value]) -> Vec<Operand> {
        let mut operands = Vec::with_capacity(values.len());
        for &value in values {
            operands.push(self.operand(value));
        }
        operands
    }

    fn test(&mut self, condition: Value) -> Test {
        match self.func.as_binary(condition) {
            Some((op, a, b)) if op.is_comparison() => Test {
                op,
                a: self.operand(a),
                b: self.operand(b),
            },
            _ => Test {
                op: BinOp::Ne,
                a: self.operand(condition),
                b: Operand::Int(0),
            },
        }
    }

    /// The object stays the base, so a collector finds it in a register until the access.
    fn location(&mut self, object: Value, offset: Value) -> Location {
        let base = self.operand(object);
        if let Some(offset) = self.func.as_int(offset) {
            return Location {
                base,
                index: Operand::Int(0),
                shift: 0,
                offset,
            };
        }
        let (scaled, offset) = self
            .with_constant(BinOp::Add, offset)
            .unwrap_or((offset, 0));
        // The machine scales an index for free only by the size of a word.
        let (index, shift) = match self.with_constant(BinOp::Shl, scaled) {
            Some((index, 2)) => (index, 2),
            _ => (scaled, 0),
        };
        Location {
            base,
            index: self.operand(index),
            shift,
            offset,
        }
    }

    /// The operands of `value`, if it is `op` of something and a constant.
    fn with_constant(&self, op: BinOp, value: Value) -> Option<(Value, i32)> {
        let (found, a, b) = self.func.as_binary(value)?;
        if found != op {
            return None;
        }
        match (self.func.as_int(a), self.func.as_int(b)) {
            (_, Some(n)) => Some((a, n)),
            (Some(n), None) if op.is_commutative() => Some((b, n)),
            _ => None,
        }
    }
}
