//! Copies blocks within a function, and repairs SSA afterwards.
//!
//! A value defined in a copied region then has several definitions. [`Copier::finish`] makes it a variable wherever it
//! is read outside the region, and tidying puts the parameters in. One copier serves any number of disjoint regions.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Function, HashMap, Inst, Op, Type, Value, Variable};
use smallvec::SmallVec;

/// What stands in a copy for each original block and value.
#[derive(Default)]
pub struct Renaming {
    pub blocks: HashMap<Block, Block>,
    pub values: HashMap<Value, Value>,
}

impl Renaming {
    pub fn block(&self, block: Block) -> Block {
        self.blocks.get(&block).copied().unwrap_or(block)
    }

    pub fn value(&self, value: Value) -> Value {
        self.values.get(&value).copied().unwrap_or(value)
    }

    /// Makes an unplaced copy of an instruction that reads the renamed operands.
    pub fn copy_inst(&mut self, func: &mut Function, inst: Inst) -> Inst {
        let data = func.insts[inst].clone();
        let args: SmallVec<[Value; 4]> = data
            .args
            .iter()
            .map(|&arg| self.value(func.resolve(arg)))
            .collect();
        let copy = func.new_inst(data.op, &args, &[], data.pos);
        for &old in &data.results {
            let new = func.add_result(copy, func.ty(old));
            func.suggest_name(new, func.value_name(old));
            self.values.insert(old, new);
        }
        copy
    }

    /// Copies blocks, given in reverse postorder. Edges between them lead between the copies.
    pub fn copy_blocks(&mut self, func: &mut Function, blocks: &[Block]) {
        self.blocks
            .extend(blocks.iter().map(|&block| (block, func.add_block())));
        for &block in blocks {
            let copy = self.block(block);
            for index in 0..func.blocks[block].params.len() {
                let old = func.blocks[block].params[index];
                let new = func.add_param(copy, func.ty(old));
                func.suggest_name(new, func.value_name(old));
                self.values.insert(old, new);
            }
            let insts = func.blocks[block]
                .insts
                .clone()
                .into_iter()
                .map(|inst| self.copy_inst(func, inst))
                .collect();
            let (mut term, pos) = (func.blocks[block].term.clone(), func.blocks[block].pos);
            term.uses_mut()
                .for_each(|value| *value = self.value(func.resolve(*value)));
            term.edges_mut()
                .iter_mut()
                .for_each(|edge| edge.block = self.block(edge.block));
            let data = &mut func.blocks[copy];
            (data.insts, data.term, data.pos) = (insts, term, pos);
        }
    }
}

#[derive(Default)]
pub struct Copier {
    /// For each block of a copied region, the region's first block.
    regions: SecondaryMap<Block, Option<Block>>,
    /// For each definition in a region or in a copy of it, the original.
    originals: SecondaryMap<Value, Option<Value>>,
    has_copied: bool,
}

impl Copier {
    /// Copies a region. Nothing leads into the copy yet, and it leaves by the same edges as the original.
    pub fn copy(&mut self, func: &mut Function, blocks: &[Block]) -> Renaming {
        let mut renaming = Renaming::default();
        renaming.copy_blocks(func, blocks);
        blocks
            .iter()
            .for_each(|&block| self.regions[block] = Some(blocks[0]));
        for (&old, &new) in &renaming.values {
            (self.originals[old], self.originals[new]) = (Some(old), Some(old));
        }
        self.has_copied = true;
        renaming
    }

    /// Returns whether anything was copied.
    pub fn finish(self, func: &mut Function) -> bool {
        if !self.has_copied {
            return false;
        }
        func.resolve_aliases();
        let def_blocks = func.def_blocks();
        let mut variables: SecondaryMap<Value, Option<Variable>> = SecondaryMap::new();
        for block in func.blocks.keys() {
            let mut reads: HashMap<Value, Value> = HashMap::default();
            let mut gets = Vec::new();
            let is_foreign = |&value: &Value| {
                self.originals[value] == Some(value)
                    && self.regions[def_blocks[value]] != self.regions[block]
            };
            for value in func.uses(block).filter(is_foreign).collect::<Vec<_>>() {
                let (ty, name): (Type, _) = (func.ty(value), func.value_name(value));
                let variable =
                    *variables[value].get_or_insert_with(|| func.variables.push((ty, name)));
                reads.entry(value).or_insert_with(|| {
                    gets.push(func.new_inst(Op::Get(variable), &[], &[ty], func.blocks[block].pos));
                    func.result(gets[gets.len() - 1])
                });
            }
            if !gets.is_empty() {
                substitute(func, block, |value| {
                    reads.get(&value).copied().unwrap_or(value)
                });
                func.blocks[block].insts.splice(0..0, gets);
            }
        }
        for block in func.blocks.keys() {
            let assigned = func
                .defs(block)
                .filter_map(|value| Some((variables[self.originals[value]?]?, value)));
            for (variable, value) in assigned.collect::<Vec<_>>() {
                let set = func.new_inst(Op::Set(variable), &[value], &[], func.blocks[block].pos);
                func.blocks[block].insts.push(set);
            }
        }
        true
    }
}

/// Changes every operand in a block.
pub fn substitute(func: &mut Function, block: Block, mut change: impl FnMut(Value) -> Value) {
    let data = &mut func.blocks[block];
    for &inst in &data.insts {
        func.insts[inst]
            .args
            .iter_mut()
            .for_each(|arg| *arg = change(*arg));
    }
    data.term
        .uses_mut()
        .for_each(|value| *value = change(*value));
}

/// Leads every edge from `block` to `old` to `new` instead.
pub fn retarget(func: &mut Function, block: Block, old: Block, new: Block) {
    func.blocks[block]
        .term
        .edges_mut()
        .iter_mut()
        .filter(|edge| edge.block == old)
        .for_each(|edge| edge.block = new);
}

/// Turns a block's branch into a jump along one of its edges.
pub fn always_take(func: &mut Function, block: Block, index: usize) {
    let term = &mut func.blocks[block].term;
    *term = mxc_ir::Terminator::Jump(term.edges()[index].clone());
}
