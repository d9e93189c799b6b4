//! Copies blocks within a function, and repairs SSA form afterwards.
//!
//! ```text
//! b1: x = ..; jump b2      b1:  x = ..; set t, x; jump b2
//! b2: use x           =>   b1': y = ..; set t, y; jump b2
//!                          b2:  use (get t)
//! ```
//!
//! A value that is defined in a copied region has several definitions. [`Copier::finish`] makes it a variable wherever
//! it is read outside the region, and tidying turns that into block parameters. One copier serves any number of
//! disjoint regions.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Function, HashMap, Inst, Op, Terminator, Value, Values, Variable};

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

    /// Makes a copy of an instruction that reads the renamed operands, and is in no block yet.
    pub fn copy_inst(&mut self, func: &mut Function, inst: Inst) -> Inst {
        let data = func.insts[inst].clone();
        let args: Values = data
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
        for &block in blocks {
            self.blocks.insert(block, func.add_block());
        }
        for &block in blocks {
            let copy = self.block(block);
            let original = func.blocks[block].clone();
            for old in original.params {
                let new = func.add_param(copy, func.ty(old));
                func.suggest_name(new, func.value_name(old));
                self.values.insert(old, new);
            }
            for inst in original.insts {
                let inst = self.copy_inst(func, inst);
                func.blocks[copy].insts.push(inst);
            }
            let mut term = original.term;
            for value in term.uses_mut() {
                *value = self.value(func.resolve(*value));
            }
            for edge in term.edges_mut() {
                edge.block = self.block(edge.block);
            }
            func.blocks[copy].term = term;
            func.blocks[copy].pos = original.pos;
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
        for &block in blocks {
            self.regions[block] = Some(blocks[0]);
        }
        for (&old, &new) in &renaming.values {
            self.originals[old] = Some(old);
            self.originals[new] = Some(old);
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
        let variables = self.read_through_variables(func);
        for block in func.blocks.keys() {
            for value in func.defs(block).collect::<Vec<_>>() {
                if let Some(original) = self.originals[value]
                    && let Some(variable) = variables[original]
                {
                    let set =
                        func.new_inst(Op::Set(variable), &[value], &[], func.blocks[block].pos);
                    func.blocks[block].insts.push(set);
                }
            }
        }
        true
    }

    /// Makes each use of a copied value outside its region read a variable. Returns the variables.
    fn read_through_variables(&self, func: &mut Function) -> SecondaryMap<Value, Option<Variable>> {
        let def_blocks = func.def_blocks();
        let mut variables: SecondaryMap<Value, Option<Variable>> = SecondaryMap::new();
        for block in func.blocks.keys() {
            let is_from_other_region = |&value: &Value| {
                self.originals[value] == Some(value)
                    && self.regions[def_blocks[value]] != self.regions[block]
            };
            let mut reads: HashMap<Value, Value> = HashMap::default();
            let mut gets = Vec::new();
            for value in func
                .uses(block)
                .filter(is_from_other_region)
                .collect::<Vec<_>>()
            {
                if reads.contains_key(&value) {
                    continue;
                }
                let ty = func.ty(value);
                let name = func.value_name(value);
                let variable =
                    *variables[value].get_or_insert_with(|| func.variables.push((ty, name)));
                let get = func.new_inst(Op::Get(variable), &[], &[ty], func.blocks[block].pos);
                reads.insert(value, func.result(get));
                gets.push(get);
            }
            if !gets.is_empty() {
                substitute(func, block, |value| {
                    reads.get(&value).copied().unwrap_or(value)
                });
                func.blocks[block].insts.splice(0..0, gets);
            }
        }
        variables
    }
}

/// Changes every operand in a block.
pub fn substitute(func: &mut Function, block: Block, mut change: impl FnMut(Value) -> Value) {
    let data = &mut func.blocks[block];
    for &inst in &data.insts {
        for arg in &mut func.insts[inst].args {
            *arg = change(*arg);
        }
    }
    for value in data.term.uses_mut() {
        *value = change(*value);
    }
}

/// Leads every edge from `block` to `old` to `new` instead.
pub fn retarget(func: &mut Function, block: Block, old: Block, new: Block) {
    for edge in func.blocks[block].term.edges_mut() {
        if edge.block == old {
            edge.block = new;
        }
    }
}

/// Turns a block's branch into a jump along one of its edges.
pub fn always_take(func: &mut Function, block: Block, index: usize) {
    let term = &mut func.blocks[block].term;
    *term = Terminator::Jump(term.edges()[index].clone());
}
