//! Chooses an instruction for each IR instruction.
//!
//! A comparison folds into the branch or check that uses it, and address arithmetic into the access. The walk goes
//! backwards, so it knows which values are still needed after that.

use cranelift_entity::EntitySet;
use mxc_ir::{
    Address, BinOp, Cfg, Dominators, Function, Host, InstData, Loops, Op, Terminator, Value,
    ValueDef,
};

use super::{Block, Edge, Tables};
use crate::format::{Dest, Instr, Line, Location, Operand, Test};

/// The reachable blocks in reverse postorder, and the bytes that the function's slots take.
pub fn select(func: &Function, tables: &mut Tables) -> (Vec<Block>, u32) {
    let cfg = Cfg::new(func);
    let loops = Loops::new(&cfg, &Dominators::new(&cfg));
    let mut selector = Selector {
        func,
        tables,
        needed: EntitySet::new(),
        frame_bytes: 0,
    };
    let mut blocks: Vec<Block> = cfg
        .order
        .iter()
        .rev()
        .map(|&block| Block {
            loop_depth: loops.depth(block),
            ..selector.block(block, &cfg)
        })
        .collect();
    blocks.reverse();
    (blocks, selector.frame_bytes)
}

struct Selector<'a, 'm> {
    func: &'a Function,
    tables: &'a mut Tables<'m>,
    needed: EntitySet<Value>,
    frame_bytes: u32,
}

impl Selector<'_, '_> {
    fn block(&mut self, block: mxc_ir::Block, cfg: &Cfg) -> Block {
        let data = &self.func.blocks[block];
        let position = self.tables.position(data.pos);
        let (mut code, mut test) = (Vec::new(), None);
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
        let edges = data.term.edges().iter().map(|edge| Edge {
            block: cfg.rank(edge.block),
            args: self.operands(&edge.args),
        });
        let edges = edges.collect();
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
            loop_depth: 0,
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
            Op::CallIndirect => {
                // In code that never runs, the callee may be any constant. It must not pass for a direct call.
                let fits = |target: &Function| {
                    (target.params().len() + 1, target.results.len())
                        == (args.len(), inst.results.len())
                };
                let callee = match self.func.def(args[0]) {
                    ValueDef::Func(id) if fits(&self.tables.module.funcs[id]) => {
                        self.operand(args[0])
                    }
                    _ if self.func.is_constant(args[0]) => Operand::Float(0),
                    _ => self.operand(args[0]),
                };
                Instr::Call {
                    callee,
                    args: self.operands(&args[1..]),
                    results: results(),
                }
            }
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
        values.iter().map(|&value| self.operand(value)).collect()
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
        let (index, shift) = self
            .with_constant(BinOp::Shl, scaled)
            .filter(|&(_, shift)| shift == 2)
            .unwrap_or((scaled, 0));
        Location {
            base,
            index: self.operand(index),
            shift: shift as u8,
            offset,
        }
    }

    /// The operands of `value`, if it is `op` of something and a constant.
    fn with_constant(&self, op: BinOp, value: Value) -> Option<(Value, i32)> {
        let (_, a, b) = self.func.as_binary(value).filter(|found| found.0 == op)?;
        let swapped = || {
            self.func
                .as_int(a)
                .filter(|_| op.is_commutative())
                .map(|n| (b, n))
        };
        self.func.as_int(b).map(|n| (a, n)).or_else(swapped)
    }
}
