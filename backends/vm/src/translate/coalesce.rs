//! Coalescing: groups block parameters with their arguments, so that they can share a register.
//!
//! ```text
//! b1(v0):  v1 = add v0, 1;  jump b1(v1)   =>   v0 and v1 form one web
//! ```
//!
//! Here a *web* is only a hint. Its values may interfere, and register assignment then gives them
//! different registers, so merging needs no exact test and a union-find is enough.

use ena::unify::{InPlaceUnificationTable, UnifyKey};

use super::Block;
use crate::format::{Operand, Reg};

/// A value in the union-find. The root of each set names that web.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Web(u32);

impl UnifyKey for Web {
    type Value = ();

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Web {
        Web(index)
    }

    fn tag() -> &'static str {
        "Web"
    }
}

pub struct Webs {
    sets: InPlaceUnificationTable<Web>,
    /// Whether each value has been merged with another.
    is_coalesced: Vec<bool>,
}

impl Webs {
    pub fn new(blocks: &[Block], live_in: &[Vec<Reg>], value_count: usize) -> Webs {
        let mut webs = Webs {
            sets: InPlaceUnificationTable::new(),
            is_coalesced: vec![false; value_count],
        };
        webs.sets.reserve(value_count);
        for _ in 0..value_count {
            webs.sets.new_key(());
        }
        let mut block_of_param = vec![None; value_count];
        for (index, block) in blocks.iter().enumerate() {
            for &param in &block.params {
                block_of_param[param as usize] = Some(index);
            }
        }
        for edge in blocks.iter().flat_map(|block| &block.edges) {
            for (&param, &arg) in blocks[edge.block].params.iter().zip(&edge.args) {
                let Operand::Reg(arg) = arg else { continue };
                // An argument that is live beside the parameter needs a move in any case.
                let is_live_beside = block_of_param[arg as usize] == Some(edge.block)
                    || live_in[edge.block].binary_search(&arg).is_ok();
                if !is_live_beside {
                    webs.sets.union(Web(param), Web(arg));
                    webs.is_coalesced[param as usize] = true;
                    webs.is_coalesced[arg as usize] = true;
                }
            }
        }
        webs
    }

    /// The web of a value, unless the value is on its own.
    pub fn of(&mut self, value: Reg) -> Option<Web> {
        if !self.is_coalesced[value as usize] {
            return None;
        }
        Some(self.sets.find(Web(value)))
    }
}
