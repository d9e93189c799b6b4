//! A function: its blocks, instructions and values, and the edits that passes share.

mod compact;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use crate::{
    BinOp, Block, Edge, FuncId, GlobalId, HashMap, Inst, InstData, Op, Pos, Symbol, Terminator,
    Type, Value, Values, Variable,
};

/// Where a value comes from. Constants belong to no block: they are available everywhere, and equal ones are one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ValueDef {
    Int(i32),
    /// The bits of an `f64`.
    Float(u64),
    Global(GlobalId),
    Func(FuncId),
    Param(Block),
    Result(Inst),
    /// Stands for another value, from [`Function::replace`] until [`Function::resolve_aliases`].
    Alias(Value),
}

#[derive(Clone, Copy, Debug)]
struct ValueData {
    def: ValueDef,
    ty: Type,
    /// The source variable that held it.
    name: Option<Symbol>,
}

#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub insts: Vec<Inst>,
    pub term: Terminator,
    /// The position of the terminator.
    pub pos: Pos,
}

/// The tables may hold entries that are no longer used: only what [`crate::Cfg::order`] reaches counts.
#[derive(Clone, Debug, Default)]
pub struct Function {
    pub name: String,
    pub results: Vec<Type>,
    /// Rarely called: never inlined, and calls of it are made cheap for the caller rather than fast.
    pub cold: bool,
    pub blocks: PrimaryMap<Block, BlockData>,
    pub insts: PrimaryMap<Inst, InstData>,
    pub variables: PrimaryMap<Variable, (Type, Option<Symbol>)>,
    values: PrimaryMap<Value, ValueData>,
    constants: HashMap<ValueDef, Value>,
}

impl Function {
    pub fn new(name: &str) -> Function {
        Function {
            name: name.to_owned(),
            ..Function::default()
        }
    }

    pub fn is_defined(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn params(&self) -> &[Value] {
        &self.blocks[Block::ENTRY].params
    }

    /// An upper bound on the indices of values.
    pub fn value_count(&self) -> usize {
        self.values.len()
    }

    pub fn def(&self, value: Value) -> ValueDef {
        self.values[self.resolve(value)].def
    }

    pub fn ty(&self, value: Value) -> Type {
        self.values[value].ty
    }

    pub fn value_name(&self, value: Value) -> Option<Symbol> {
        self.values[value].name
    }

    /// Names a value, unless it is a constant or has a name.
    pub fn suggest_name(&mut self, value: Value, name: Option<Symbol>) {
        if self.values[value].name.is_none() && !self.is_constant(value) {
            self.values[value].name = name;
        }
    }

    pub fn is_constant(&self, value: Value) -> bool {
        matches!(
            self.def(value),
            ValueDef::Int(_) | ValueDef::Float(_) | ValueDef::Global(_) | ValueDef::Func(_)
        )
    }

    pub fn as_int(&self, value: Value) -> Option<i32> {
        if let ValueDef::Int(n) = self.def(value) {
            Some(n)
        } else {
            None
        }
    }

    pub fn as_global(&self, value: Value) -> Option<GlobalId> {
        if let ValueDef::Global(global) = self.def(value) {
            Some(global)
        } else {
            None
        }
    }

    /// The instruction that yields a value.
    pub fn inst_of(&self, value: Value) -> Option<Inst> {
        if let ValueDef::Result(inst) = self.def(value) {
            Some(inst)
        } else {
            None
        }
    }

    pub fn op_of(&self, value: Value) -> Option<Op> {
        self.inst_of(value).map(|inst| self.insts[inst].op)
    }

    pub fn as_binary(&self, value: Value) -> Option<(BinOp, Value, Value)> {
        let inst = self.inst_of(value)?;
        let Op::Binary(op) = self.insts[inst].op else {
            return None;
        };
        Some((op, self.arg(inst, 0), self.arg(inst, 1)))
    }

    /// An operand, seen through aliases.
    pub fn arg(&self, inst: Inst, index: usize) -> Value {
        self.resolve(self.insts[inst].args[index])
    }

    /// The first result.
    pub fn result(&self, inst: Inst) -> Value {
        self.insts[inst].results[0]
    }

    /// The value for one of the constant kinds of definition.
    pub fn constant(&mut self, def: ValueDef) -> Value {
        let ty = if matches!(def, ValueDef::Float(_)) {
            Type::F64
        } else {
            Type::I32
        };
        *self.constants.entry(def).or_insert_with(|| {
            self.values.push(ValueData {
                def,
                ty,
                name: None,
            })
        })
    }

    pub fn int(&mut self, n: i32) -> Value {
        self.constant(ValueDef::Int(n))
    }

    pub fn zero(&mut self, ty: Type) -> Value {
        self.constant(match ty {
            Type::I32 => ValueDef::Int(0),
            Type::F64 => ValueDef::Float(0),
        })
    }

    pub fn add_block(&mut self) -> Block {
        self.blocks.push(BlockData::default())
    }

    pub fn add_param(&mut self, block: Block, ty: Type) -> Value {
        let value = self.values.push(ValueData {
            def: ValueDef::Param(block),
            ty,
            name: None,
        });
        self.blocks[block].params.push(value);
        value
    }

    /// Creates an instruction that is in no block yet.
    pub fn new_inst(&mut self, op: Op, args: &[Value], results: &[Type], pos: Pos) -> Inst {
        let inst = self.insts.push(InstData {
            op,
            args: Values::from_slice(args),
            results: Values::new(),
            pos,
        });
        for &ty in results {
            self.add_result(inst, ty);
        }
        inst
    }

    pub fn add_result(&mut self, inst: Inst, ty: Type) -> Value {
        let value = self.values.push(ValueData {
            def: ValueDef::Result(inst),
            ty,
            name: None,
        });
        self.insts[inst].results.push(value);
        value
    }

    /// Makes every use of `old` a use of `new`. The caller removes what defined `old`.
    pub fn replace(&mut self, old: Value, new: Value) {
        let new = self.resolve(new);
        if old != new {
            self.suggest_name(new, self.values[old].name);
            self.values[old].def = ValueDef::Alias(new);
        }
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while let ValueDef::Alias(target) = self.values[value].def {
            value = target;
        }
        value
    }

    /// Rewrites every operand to the value that it stands for.
    pub fn resolve_aliases(&mut self) {
        for block in self.blocks.values_mut() {
            for &inst in &block.insts {
                for arg in &mut self.insts[inst].args {
                    *arg = resolve_and_compress(&mut self.values, *arg);
                }
            }
            for operand in block.term.uses_mut() {
                *operand = resolve_and_compress(&mut self.values, *operand);
            }
        }
    }

    /// Every value that a block reads, in order.
    pub fn uses(&self, block: Block) -> impl Iterator<Item = Value> {
        let data = &self.blocks[block];
        data.insts
            .iter()
            .flat_map(|&inst| self.insts[inst].args.iter().copied())
            .chain(data.term.uses())
    }

    /// Every value that a block defines, in order.
    pub fn defs(&self, block: Block) -> impl Iterator<Item = Value> {
        let data = &self.blocks[block];
        let results = data
            .insts
            .iter()
            .flat_map(|&inst| &self.insts[inst].results);
        data.params.iter().chain(results).copied()
    }

    /// Every instruction that is in a block.
    pub fn placed_insts(&self) -> impl Iterator<Item = (Block, Inst)> {
        self.blocks
            .iter()
            .flat_map(|(block, data)| data.insts.iter().map(move |&inst| (block, inst)))
    }

    /// The number of instructions and terminators.
    pub fn size(&self) -> usize {
        self.blocks
            .values()
            .map(|block| block.insts.len() + 1)
            .sum()
    }

    /// Whether a compact function has a loop. Its blocks are in reverse postorder, so only a back edge leads upwards.
    pub fn has_loops(&self) -> bool {
        self.blocks
            .iter()
            .any(|(block, data)| data.term.edges().iter().any(|edge| edge.block <= block))
    }

    /// The block that defines each value; the entry for a constant.
    pub fn def_blocks(&self) -> SecondaryMap<Value, Block> {
        let mut blocks = SecondaryMap::with_capacity(self.values.len());
        for block in self.blocks.keys() {
            for value in self.defs(block) {
                blocks[value] = block;
            }
        }
        blocks
    }

    pub fn use_counts(&self) -> SecondaryMap<Value, u32> {
        let mut counts = SecondaryMap::with_capacity(self.values.len());
        for block in self.blocks.keys() {
            for value in self.uses(block) {
                counts[value] += 1;
            }
        }
        counts
    }

    /// Puts a new, empty block on the `index`th edge out of `from`. It passes the edge's arguments on.
    pub fn split_edge(&mut self, from: Block, index: usize) -> Block {
        let middle = self.add_block();
        let edge = std::mem::replace(
            &mut self.blocks[from].term.edges_mut()[index],
            Edge::new(middle, &[]),
        );
        self.blocks[middle].term = Terminator::Jump(edge);
        self.blocks[middle].pos = self.blocks[from].pos;
        middle
    }

    /// Moves the instructions from `index` on, and the terminator, to a new block. The old block is left to be ended.
    pub fn split_block(&mut self, block: Block, index: usize) -> Block {
        let data = &mut self.blocks[block];
        let tail = BlockData {
            params: Vec::new(),
            insts: data.insts.split_off(index),
            term: std::mem::take(&mut data.term),
            pos: data.pos,
        };
        self.blocks.push(tail)
    }
}

/// Follows a chain of aliases, and points each of them at its end, so that no chain is walked twice.
fn resolve_and_compress(values: &mut PrimaryMap<Value, ValueData>, value: Value) -> Value {
    let mut end = value;
    while let ValueDef::Alias(target) = values[end].def {
        end = target;
    }
    let mut link = value;
    while let ValueDef::Alias(target) = values[link].def {
        values[link].def = ValueDef::Alias(end);
        link = target;
    }
    end
}
