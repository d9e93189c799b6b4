//! Compaction: drops the blocks, instructions and values that edits have left unused.

use std::mem::take;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::{Function, ValueData, ValueDef};
use crate::{Block, Cfg, InstData, Value};

impl Function {
    /// Rebuilds the tables with only what is reachable, numbered in reverse postorder, and without
    /// aliases. Every index into the old tables becomes invalid.
    pub fn compact(&mut self) {
        self.resolve_aliases();
        let cfg = Cfg::new(self);
        let mut old_blocks = take(&mut self.blocks);
        let mut old_insts = take(&mut self.insts);
        let mut renumbering = Renumbering {
            new_values: SecondaryMap::with_capacity(self.values.len()),
            old_values: take(&mut self.values),
        };
        self.constants.clear();

        // Reverse postorder meets each definition before its uses.
        for &old_block in &cfg.order {
            let block = self.blocks.next_key();
            let mut data = take(&mut old_blocks[old_block]);
            for param in &mut data.params {
                *param = renumbering.define(self, *param, ValueDef::Param(block));
            }
            for inst in &mut data.insts {
                let old = &mut old_insts[*inst];
                let mut new = InstData {
                    op: old.op,
                    args: take(&mut old.args),
                    results: take(&mut old.results),
                    pos: old.pos,
                };
                *inst = self.insts.next_key();
                for arg in &mut new.args {
                    *arg = renumbering.look_up(self, *arg);
                }
                for result in &mut new.results {
                    *result = renumbering.define(self, *result, ValueDef::Result(*inst));
                }
                self.insts.push(new);
            }
            for operand in data.term.uses_mut() {
                *operand = renumbering.look_up(self, *operand);
            }
            for edge in data.term.edges_mut() {
                edge.block = Block::from_u32(cfg.rank(edge.block) as u32);
            }
            self.blocks.push(data);
        }
    }
}

struct Renumbering {
    old_values: PrimaryMap<Value, ValueData>,
    new_values: SecondaryMap<Value, Value>,
}

impl Renumbering {
    fn define(&mut self, func: &mut Function, old: Value, def: ValueDef) -> Value {
        let new = func.values.push(ValueData {
            def,
            ..self.old_values[old]
        });
        self.new_values[old] = new;
        new
    }

    /// A constant has no definition in a block, so it gets its new number at its first use.
    fn look_up(&self, func: &mut Function, old: Value) -> Value {
        match self.old_values[old].def {
            ValueDef::Param(_) | ValueDef::Result(_) => self.new_values[old],
            constant => func.constant(constant),
        }
    }
}
