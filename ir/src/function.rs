//! A function: its blocks, instructions and values, and the edits that passes share.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use crate::arithmetic::named_enum;
use crate::{
    Address, BinOp, Block, Cfg, Edge, FuncId, GlobalId, HashMap, Inst, InstData, Op, Pos, Symbol,
    Terminator, Value, Values, Variable,
};

named_enum! {
    /// The type of a value. Addresses and truth values are `I32`.
    Type {
        I32 "i32",
        F64 "f64",
    }
}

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

impl From<Address> for ValueDef {
    fn from(address: Address) -> ValueDef {
        match address {
            Address::Global(id) => ValueDef::Global(id),
            Address::Func(id) => ValueDef::Func(id),
        }
    }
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

/// The tables may hold entries that are no longer used: only what [`Cfg::order`] reaches counts.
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
        let values = &mut self.values;
        let mut resolve = |operand: &mut Value| {
            let mut link = *operand;
            while let ValueDef::Alias(target) = values[*operand].def {
                *operand = target;
            }
            // Shortening the chain keeps a sweep linear.
            while let ValueDef::Alias(target) = &mut values[link].def {
                link = std::mem::replace(target, *operand);
            }
        };
        for block in self.blocks.values_mut() {
            for &inst in &block.insts {
                self.insts[inst].args.iter_mut().for_each(&mut resolve);
            }
            block.term.uses_mut().for_each(&mut resolve);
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
        data.params
            .iter()
            .chain(
                data.insts
                    .iter()
                    .flat_map(|&inst| &self.insts[inst].results),
            )
            .copied()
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

    /// The block that defines each value; the entry for a constant.
    pub fn def_blocks(&self) -> SecondaryMap<Value, Block> {
        let mut blocks = SecondaryMap::with_capacity(self.values.len());
        for block in self.blocks.keys() {
            self.defs(block).for_each(|value| blocks[value] = block);
        }
        blocks
    }

    pub fn use_counts(&self) -> SecondaryMap<Value, u32> {
        let mut counts = SecondaryMap::with_capacity(self.values.len());
        for block in self.blocks.keys() {
            self.uses(block).for_each(|value| counts[value] += 1);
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
        let (insts, term, pos) = (
            data.insts.split_off(index),
            std::mem::take(&mut data.term),
            data.pos,
        );
        self.blocks.push(BlockData {
            params: Vec::new(),
            insts,
            term,
            pos,
        })
    }

    /// Rebuilds the tables with only what is reachable, numbered in reverse postorder, and without aliases.
    pub fn compact(&mut self) {
        self.resolve_aliases();
        let cfg = Cfg::new(self);
        let (mut blocks, mut insts) = (
            std::mem::take(&mut self.blocks),
            std::mem::take(&mut self.insts),
        );
        let old_values = std::mem::take(&mut self.values);
        self.constants.clear();
        let mut renumbered: SecondaryMap<Value, Value> =
            SecondaryMap::with_capacity(old_values.len());
        for &old in &cfg.order {
            let block = self.blocks.next_key();
            let mut data = std::mem::take(&mut blocks[old]);
            let define = |func: &mut Function,
                          renumbered: &mut SecondaryMap<_, _>,
                          value: &mut Value,
                          def| {
                renumbered[*value] = func.values.push(ValueData {
                    def,
                    ..old_values[*value]
                });
                *value = renumbered[*value];
            };
            // Reverse postorder meets each definition before its uses.
            let refer =
                |func: &mut Function, renumbered: &SecondaryMap<_, _>, value: &mut Value| {
                    *value = match old_values[*value].def {
                        ValueDef::Param(_) | ValueDef::Result(_) => renumbered[*value],
                        def => func.constant(def),
                    }
                };
            data.params
                .iter_mut()
                .for_each(|param| define(self, &mut renumbered, param, ValueDef::Param(block)));
            for inst in &mut data.insts {
                let old = &mut insts[*inst];
                let (mut args, mut results) = (
                    std::mem::take(&mut old.args),
                    std::mem::take(&mut old.results),
                );
                *inst = self.insts.next_key();
                args.iter_mut()
                    .for_each(|arg| refer(self, &renumbered, arg));
                results.iter_mut().for_each(|result| {
                    define(self, &mut renumbered, result, ValueDef::Result(*inst))
                });
                self.insts.push(InstData {
                    op: old.op,
                    args,
                    results,
                    pos: old.pos,
                });
            }
            data.term
                .uses_mut()
                .for_each(|value| refer(self, &renumbered, value));
            for edge in data.term.edges_mut() {
                edge.block = Block::from_u32(cfg.rank(edge.block) as u32);
            }
            self.blocks.push(data);
        }
    }
}
