//! Instruction selection: covers each block's expression trees with the cheapest tiles.
//!
//! A walk down the block finds the best tile for every value, given the best for its operands. A walk back up emits the
//! tiles whose results something still needs, so an operation that all its users have absorbed disappears.

mod calls;
mod pattern;
#[cfg(test)]
mod tests;
mod tiles;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use mxc_ir::{
    Address, BinOp, Block, Costs, FormatId, Frequencies, FuncId, Function, HashMap, Inst, Op, Pos,
    Shape, Terminator, Value, ValueDef, Values, Width,
};
use smallvec::smallvec;

use crate::machine::{Constant, MachineBlock, MachineFunc, MachineInst, MachineOp, Offset};
use crate::registers::{Reg, RegSet, convention};
use pattern::{Bindings, Matcher, Tile, Tree};

/// A constant may stay in a register throughout a loop of this many blocks. The bound keeps liveness linear.
const MAX_BLOCKS_PER_CONSTANT: usize = 300;

/// What selection must know of the machine and of the other functions.
pub struct Target<'a> {
    pub costs: &'a Costs,
    /// The registers that a call of each function changes.
    pub clobbers: &'a SecondaryMap<FuncId, RegSet>,
    /// `scanf`'s formats.
    pub int_format: FormatId,
    pub word_format: FormatId,
}

pub fn select<'a>(
    func: &Function,
    shape: &'a Shape,
    frequencies: &'a Frequencies,
    target: &Target,
) -> MachineFunc<'a> {
    let (mut param_regs, result_regs) = convention(func.params().len(), func.results.len());
    param_regs.push(Reg::RA);
    let (blocks, constants) = Default::default();
    let def_blocks = func.def_blocks();
    let mut needed = EntitySet::with_capacity(func.value_count());
    for block in func.blocks.keys() {
        needed.extend(func.uses(block).filter(|&value| def_blocks[value] != block));
    }
    let mut selector = Selector {
        func,
        target,
        out: MachineFunc {
            shape,
            frequencies,
            blocks,
            constants,
            def_blocks,
            param_regs,
            result_regs,
            object_bytes: 0,
        },
        use_counts: func.use_counts(),
        best: SecondaryMap::new(),
        needed,
        constants: HashMap::default(),
        frame_offsets: HashMap::default(),
        next_value: func.value_count() + 1,
        block: Block::ENTRY,
        pos: Pos::default(),
        code: Vec::new(),
    };
    for (_, inst) in func.placed_insts() {
        if let Op::Slot(bytes) = func.insts[inst].op {
            selector
                .frame_offsets
                .insert(inst, selector.out.object_bytes);
            selector.out.object_bytes += bytes.next_multiple_of(4);
        }
    }
    shape
        .cfg
        .order
        .iter()
        .for_each(|&block| selector.block(block));
    let return_address = selector.return_address();
    selector.out.blocks[Block::ENTRY]
        .params
        .push(return_address);
    selector.out
}

#[derive(Clone, Copy)]
struct Cover {
    tile: &'static Tile,
    bound: Bindings,
    /// With the operands that nothing else uses.
    cost: u32,
}

struct Selector<'a, 'b> {
    func: &'b Function,
    target: &'b Target<'b>,
    out: MachineFunc<'a>,
    use_counts: SecondaryMap<Value, u32>,
    best: SecondaryMap<Value, Option<Cover>>,
    needed: EntitySet<Value>,
    constants: HashMap<(Block, Constant), Value>,
    frame_offsets: HashMap<Inst, u32>,
    next_value: usize,
    block: Block,
    pos: Pos,
    /// The instructions for the current tree.
    code: Vec<MachineInst>,
}

impl Selector<'_, '_> {
    fn block(&mut self, block: Block) {
        let (func, data) = (self.func, &self.func.blocks[block]);
        self.block = block;
        for &inst in &data.insts {
            if let op @ (Op::Binary(_) | Op::Select) = func.insts[inst].op {
                let matcher = Matcher {
                    func,
                    can_fold: &|value| self.is_private(value),
                };
                let cover = self.cheapest(&pattern::VALUES, |tile| {
                    matcher.operation(tile, op, &func.insts[inst].args)
                });
                self.best[func.result(inst)] = Some(cover);
            }
        }
        self.pos = data.pos;
        self.terminator(&data.term);
        let mut insts: Vec<MachineInst> = self.code.drain(..).rev().collect();
        for &inst in data.insts.iter().rev() {
            self.pos = func.insts[inst].pos;
            self.instruction(inst);
            insts.extend(self.code.drain(..).rev());
        }
        insts.reverse();
        self.out.blocks[block] = MachineBlock {
            params: data.params.clone(),
            insts,
        };
    }

    fn instruction(&mut self, inst: Inst) {
        let data = &self.func.insts[inst];
        match data.op {
            Op::Binary(_) | Op::Select => {
                let result = data.results[0];
                if let Some(cover) = self.best[result].filter(|_| self.needed.contains(result)) {
                    self.compute(&cover.tile.code, &cover.bound, result);
                }
            }
            Op::Load(access) => {
                let (base, offset) = self.address(&data.args[..2]);
                let mnemonic = if access.width == Width::Byte {
                    "lbu"
                } else {
                    "lw"
                };
                self.push(
                    MachineOp::Load(mnemonic, offset),
                    smallvec![base],
                    data.results.clone(),
                );
            }
            Op::Store(access) => {
                let ((base, offset), value) =
                    (self.address(&data.args[..2]), self.operand(data.args[2]));
                let mnemonic = if access.width == Width::Byte {
                    "sb"
                } else {
                    "sw"
                };
                self.push(
                    MachineOp::Store(mnemonic, offset),
                    smallvec![value, base],
                    Values::new(),
                );
            }
            Op::Check(message) => {
                let (mnemonic, mut uses) = self.condition(data.args[0]);
                uses.extend(self.passed(&data.args[1..]));
                self.push(MachineOp::Check(mnemonic, message), uses, Values::new());
            }
            Op::Call(_) | Op::CallIndirect | Op::Host(_) => self.call(data),
            Op::Slot(_) => {}
            op => unreachable!("{op:?} is expanded before the back end"),
        }
    }

    fn terminator(&mut self, term: &Terminator) {
        let (op, uses) = match term {
            Terminator::Jump(edge) => (MachineOp::Jump(edge.block), self.passed(&edge.args)),
            Terminator::Branch(condition, edges) => {
                let (mnemonic, uses) = self.condition(*condition);
                (
                    MachineOp::Branch(mnemonic, [edges[0].block, edges[1].block]),
                    uses,
                )
            }
            Terminator::Return(values) => (
                MachineOp::Return,
                std::iter::once(self.return_address())
                    .chain(self.passed(values))
                    .collect(),
            ),
            Terminator::Unreachable => (MachineOp::Unreachable, Values::new()),
        };
        self.push(op, uses, Values::new());
    }

    /// The return address is a value like any other: it may move, or be spilled only on the paths that call.
    fn return_address(&self) -> Value {
        Value::new(self.func.value_count())
    }

    fn is_local(&self, value: Value) -> bool {
        self.out.def_blocks[value] == self.block
    }

    /// Whether a value is part of its user's tree.
    fn is_private(&self, value: Value) -> bool {
        self.is_local(value) && self.use_counts[value] == 1
    }

    fn cheapest(
        &self,
        tiles: &'static [Tile],
        matches: impl Fn(&Tile) -> Option<Bindings>,
    ) -> Cover {
        let covers = tiles.iter().rev().filter_map(|tile| {
            let bound = matches(tile)?;
            let operands: u32 = bound
                .values
                .iter()
                .flatten()
                .map(|&value| self.operand_cost(value))
                .sum();
            Some(Cover {
                tile,
                bound,
                cost: operands
                    .saturating_add(self.code_cost(&tile.code))
                    .min(1 << 24),
            })
        });
        covers
            .min_by_key(|cover| cover.cost)
            .expect("every operation has a general tile")
    }

    fn operand_cost(&self, value: Value) -> u32 {
        match self.as_constant(value) {
            Some(constant) => constant.cost(),
            None => self.best[value]
                .filter(|_| self.is_private(value))
                .map_or(0, |cover| cover.cost),
        }
    }

    fn code_cost(&self, code: &Tree) -> u32 {
        let own = match code.head {
            "hi" => self.target.costs.alu,
            "at" => 0,
            _ if code.operands.is_empty() => 0,
            mnemonic => BinOp::from_name(mnemonic)
                .map_or(self.target.costs.alu, |op| self.target.costs.of(op)),
        };
        own + code
            .operands
            .iter()
            .map(|operand| self.code_cost(operand))
            .sum::<u32>()
    }

    /// A comparison costs a branch nothing, so it is absorbed even if it has other users.
    fn condition(&mut self, condition: Value) -> (&'static str, Values) {
        let matcher = Matcher {
            func: self.func,
            can_fold: &|value| self.is_local(value),
        };
        let Cover { tile, bound, .. } =
            self.cheapest(&pattern::BRANCHES, |tile| matcher.value(tile, condition));
        (
            tile.code.head,
            tile.code
                .operands
                .iter()
                .map(|operand| self.register(operand, &bound))
                .collect(),
        )
    }

    fn address(&mut self, object_and_offset: &[Value]) -> (Value, Offset) {
        let matcher = Matcher {
            func: self.func,
            can_fold: &|value| self.is_local(value),
        };
        let sum = Op::Binary(BinOp::Add);
        let cover = self.cheapest(&pattern::ADDRESSES, |tile| {
            matcher.operation(tile, sum, object_and_offset)
        });
        let Cover {
            tile: Tile { code, .. },
            bound,
            ..
        } = cover;
        let offset = match code.operands[1].immediate(bound.k) {
            Some(immediate) => Offset::Imm(immediate),
            None => Offset::Low(bound.g.expect("`lo` comes with `g`"), bound.k as u32),
        };
        (self.register(&code.operands[0], &bound), offset)
    }

    fn compute(&mut self, code: &Tree, bound: &Bindings, result: Value) {
        let a = self.register(&code.operands[0], bound);
        let (op, uses) = match code.operands[1].immediate(bound.k) {
            Some(immediate) => (MachineOp::AluImm(code.head, immediate), smallvec![a]),
            None => (
                MachineOp::Alu(code.head),
                smallvec![a, self.register(&code.operands[1], bound)],
            ),
        };
        self.push(op, uses, smallvec![result]);
    }

    fn register(&mut self, code: &Tree, bound: &Bindings) -> Value {
        match (code.head, code.variable()) {
            (_, Some(index)) => {
                self.operand(bound.values[index].expect("the pattern binds what the code uses"))
            }
            ("zero", _) => self.constant(Constant::Int(0), self.block),
            ("hi", _) => {
                let high = Constant::High(bound.g.expect("`hi` comes with `g`"), bound.k as u32);
                self.constant(high, self.above_loops())
            }
            _ => {
                let result = self.new_value(self.block);
                self.compute(code, bound, result);
                result
            }
        }
    }

    /// An operand that must be in a register.
    fn operand(&mut self, value: Value) -> Value {
        self.needed.insert(value);
        match self.as_constant(value) {
            Some(zero @ Constant::Int(0)) => self.constant(zero, self.block),
            Some(constant) => self.constant(constant, self.above_loops()),
            None => value,
        }
    }

    /// Operands that are copied somewhere anyway, so that a constant gains nothing from waiting in a register.
    fn passed(&mut self, values: &[Value]) -> Values {
        self.needed.extend(values.iter().copied());
        values
            .iter()
            .map(|&value| {
                self.as_constant(value)
                    .map_or(value, |it| self.constant(it, self.block))
            })
            .collect()
    }

    fn as_constant(&self, value: Value) -> Option<Constant> {
        match self.func.def(value) {
            ValueDef::Int(n) => Some(Constant::Int(n)),
            ValueDef::Global(id) => Some(Constant::Address(Address::Global(id))),
            ValueDef::Func(id) => Some(Constant::Address(Address::Func(id))),
            ValueDef::Result(inst) if matches!(self.func.insts[inst].op, Op::Slot(_)) => {
                Some(Constant::Frame(self.frame_offsets[&inst]))
            }
            _ => None,
        }
    }

    fn above_loops(&self) -> Block {
        let Shape {
            loops, dominators, ..
        } = self.out.shape;
        let outermost = loops
            .around(self.block)
            .take_while(|&id| loops[id].blocks.len() <= MAX_BLOCKS_PER_CONSTANT);
        outermost
            .last()
            .and_then(|id| dominators.parent(loops[id].header))
            .unwrap_or(self.block)
    }

    fn constant(&mut self, constant: Constant, home: Block) -> Value {
        if let Some(&value) = self.constants.get(&(home, constant)) {
            return value;
        }
        let value = self.new_value(home);
        self.out.constants[value] = Some(constant);
        self.constants.insert((home, constant), value);
        value
    }

    fn new_value(&mut self, block: Block) -> Value {
        let value = Value::new(self.next_value);
        self.next_value += 1;
        self.out.def_blocks[value] = block;
        value
    }

    fn push(&mut self, op: MachineOp, uses: Values, defs: Values) {
        self.code.push(MachineInst {
            op,
            uses,
            defs,
            pos: self.pos,
        });
    }
}
