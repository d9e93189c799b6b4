//! Instruction selection by tiling: covers each block's expression trees with the cheapest tiles.
//!
//! ```text
//! v1 = add v0, 8;  v2 = load v3, v1   =>   v4 = add v3, v0;  v2 = lw 8(v4)
//! ```
//!
//! A walk down the block finds the best tile for every value, given the best for its operands,
//! which is dynamic programming. A walk back up emits the tiles whose results are still needed, so
//! an operation that all its users have absorbed disappears.
//!
//! Needs legalized IR, and leaves machine instructions in SSA form. The trap is a value with
//! several uses: a tile that absorbs it computes it again, so only the tiles of branches and
//! addresses, which do that for free, may.

mod calls;
mod cover;
mod operands;
mod pattern;
#[cfg(test)]
mod tests;
mod tiles;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use mxc_ir::{
    Block, Costs, FormatId, Frequencies, FuncId, Function, HashMap, Inst, Op, Pos, Shape,
    Terminator, Value, Values, Width,
};
use smallvec::smallvec;

use crate::machine::{Constant, MachineBlock, MachineFunc, MachineInst, MachineOp, Offset};
use crate::registers::{Convention, Reg, RegSet};
use cover::Cover;
use pattern::{Bindings, Tree};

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
    let convention = Convention::internal(func.params().len(), func.results.len());
    let def_blocks = func.def_blocks();
    // A tile never reaches into another block, so a value that is used in one must be computed.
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
            blocks: SecondaryMap::new(),
            constants: SecondaryMap::new(),
            def_blocks,
            param_regs: convention.args,
            result_regs: convention.results,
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
    selector.place_frame_objects();
    for &block in &shape.cfg.order {
        selector.select_block(block);
    }
    let return_address = selector.return_address();
    let mut out = selector.out;
    out.blocks[Block::ENTRY].params.push(return_address);
    out.param_regs.push(Reg::RA);
    out
}

struct Selector<'a, 'b> {
    func: &'b Function,
    target: &'b Target<'b>,
    out: MachineFunc<'a>,
    use_counts: SecondaryMap<Value, u32>,
    /// The cheapest way to compute each value.
    best: SecondaryMap<Value, Option<Cover>>,
    /// The values that some emitted instruction reads.
    needed: EntitySet<Value>,
    /// The value that stands for a constant from a given block on.
    constants: HashMap<(Block, Constant), Value>,
    frame_offsets: HashMap<Inst, u32>,
    next_value: usize,
    block: Block,
    pos: Pos,
    /// The instructions for the current tree.
    code: Vec<MachineInst>,
}

impl Selector<'_, '_> {
    fn place_frame_objects(&mut self) {
        for (_, inst) in self.func.placed_insts() {
            if let Op::Slot(bytes) = self.func.insts[inst].op {
                self.frame_offsets.insert(inst, self.out.object_bytes);
                self.out.object_bytes += bytes.next_multiple_of(4);
            }
        }
    }

    fn select_block(&mut self, block: Block) {
        let func = self.func;
        let data = &func.blocks[block];
        self.block = block;
        for &inst in &data.insts {
            if matches!(func.insts[inst].op, Op::Binary(_) | Op::Select) {
                self.best[func.result(inst)] = Some(self.cover_operation(&func.insts[inst]));
            }
        }
        // The trees are emitted from the last to the first, so the list is built backwards.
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
                if self.needed.contains(result) {
                    let cover = self.best[result].expect("the walk down has covered it");
                    self.emit_tree(&cover.tile.code, &cover.bindings, result);
                }
            }
            Op::Load(access) => {
                let (base, offset) = self.address(data.args[0], data.args[1]);
                let mnemonic = if access.width == Width::Byte {
                    "lbu"
                } else {
                    "lw"
                };
                let op = MachineOp::Load(mnemonic, offset);
                self.push(op, smallvec![base], data.results.clone());
            }
            Op::Store(access) => {
                let (base, offset) = self.address(data.args[0], data.args[1]);
                let value = self.register_operand(data.args[2]);
                let mnemonic = if access.width == Width::Byte {
                    "sb"
                } else {
                    "sw"
                };
                let op = MachineOp::Store(mnemonic, offset);
                self.push(op, smallvec![value, base], Values::new());
            }
            Op::Check(message) => {
                let (mnemonic, mut uses) = self.condition(data.args[0]);
                uses.extend(self.copied_operands(&data.args[1..]));
                self.push(MachineOp::Check(mnemonic, message), uses, Values::new());
            }
            Op::Call(_) | Op::CallIndirect | Op::Host(_) => self.call(data),
            // Its address is a constant, which is computed where it is used.
            Op::Slot(_) => {}
            op => unreachable!("{op:?} is expanded before the back end"),
        }
    }

    fn terminator(&mut self, term: &Terminator) {
        match term {
            Terminator::Jump(edge) => {
                let args = self.copied_operands(&edge.args);
                self.push(MachineOp::Jump(edge.block), args, Values::new());
            }
            Terminator::Branch(condition, [taken, other]) => {
                let (mnemonic, uses) = self.condition(*condition);
                let op = MachineOp::Branch(mnemonic, [taken.block, other.block]);
                self.push(op, uses, Values::new());
            }
            Terminator::Return(values) => {
                let mut uses = self.copied_operands(values);
                uses.insert(0, self.return_address());
                self.push(MachineOp::Return, uses, Values::new());
            }
            Terminator::Unreachable => {
                self.push(MachineOp::Unreachable, Values::new(), Values::new());
            }
        }
    }

    /// The return address is a value like any other: it may move, or be spilled only on the paths
    /// that call. It has the first number that the IR does not use.
    fn return_address(&self) -> Value {
        Value::new(self.func.value_count())
    }

    /// The mnemonic and the operands of a branch that is taken unless `condition` is 0.
    fn condition(&mut self, condition: Value) -> (&'static str, Values) {
        let Cover { tile, bindings, .. } = self.cover_condition(condition);
        let a = self.emit_operand(&tile.code.operands[0], &bindings);
        let b = self.emit_operand(&tile.code.operands[1], &bindings);
        (tile.code.head, smallvec![a, b])
    }

    /// The base register and the displacement of an access.
    fn address(&mut self, object: Value, offset: Value) -> (Value, Offset) {
        let Cover { tile, bindings, .. } = self.cover_address(object, offset);
        let base = self.emit_operand(&tile.code.operands[0], &bindings);
        let displacement = match tile.code.operands[1].immediate(bindings.k) {
            Some(immediate) => Offset::Imm(immediate),
            None => Offset::Low(bindings.g.expect("`lo` comes with `g`"), bindings.k as u32),
        };
        (base, displacement)
    }

    /// Emits a tile's code, or a subtree of it, into `result`.
    fn emit_tree(&mut self, code: &Tree, bindings: &Bindings, result: Value) {
        let a = self.emit_operand(&code.operands[0], bindings);
        if let Some(immediate) = code.operands[1].immediate(bindings.k) {
            let op = MachineOp::AluImm(code.head, immediate);
            self.push(op, smallvec![a], smallvec![result]);
        } else {
            let b = self.emit_operand(&code.operands[1], bindings);
            self.push(
                MachineOp::Alu(code.head),
                smallvec![a, b],
                smallvec![result],
            );
        }
    }

    /// Returns the value for a register operand in a tile's code, and emits it if it is a subtree.
    fn emit_operand(&mut self, code: &Tree, bindings: &Bindings) -> Value {
        if let Some(index) = code.variable() {
            let value = bindings.values[index].expect("the pattern binds what the code uses");
            return self.register_operand(value);
        }
        match code.head {
            "zero" => self.local_constant(Constant::Int(0)),
            "hi" => {
                let global = bindings.g.expect("`hi` comes with `g`");
                self.hoisted_constant(Constant::High(global, bindings.k as u32))
            }
            _ => {
                let result = self.new_value(self.block);
                self.emit_tree(code, bindings, result);
                result
            }
        }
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
