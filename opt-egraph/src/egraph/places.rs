//! Where values are defined, and where extraction puts the instructions that it makes.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Function, HashMap, Inst, Value};

#[derive(Clone, Copy, Default)]
pub struct Place {
    pub block: Block,
    /// Counts definitions down the dominator tree.
    pub sequence: u32,
    /// The old instruction that it is or follows. `None` is the start of the block.
    inst: Option<Inst>,
}

impl Place {
    pub fn later(self, other: Place) -> Place {
        if other.sequence > self.sequence {
            other
        } else {
            self
        }
    }
}

pub struct Places {
    places: SecondaryMap<Value, Place>,
    /// The new instructions at each place, in order.
    inserted: HashMap<(Block, Option<Inst>), Vec<Inst>>,
}

impl Places {
    /// `order` is a preorder of the dominator tree.
    pub fn new(func: &Function, order: &[Block]) -> Places {
        let mut places = SecondaryMap::with_capacity(func.value_count());
        let mut sequence = 0;
        for &block in order {
            for value in func.defs(block) {
                sequence += 1;
                places[value] = Place {
                    block,
                    sequence,
                    inst: func.inst_of(value),
                };
            }
        }
        Places {
            places,
            inserted: HashMap::default(),
        }
    }

    pub fn of(&self, value: Value) -> Place {
        self.places[value]
    }

    /// The instruction follows all that is at the place already.
    pub fn insert(&mut self, func: &Function, inst: Inst, place: Place) {
        self.inserted
            .entry((place.block, place.inst))
            .or_default()
            .push(inst);
        self.places[func.result(inst)] = place;
    }

    /// Puts the new instructions into their blocks. The replaced ones are dead, and are left for tidying.
    pub fn finish(self, func: &mut Function) {
        if self.inserted.is_empty() {
            return;
        }
        for (block, data) in &mut func.blocks {
            let new_after =
                |inst: Option<Inst>| self.inserted.get(&(block, inst)).into_iter().flatten();
            let old = std::mem::take(&mut data.insts);
            data.insts.extend(new_after(None));
            for inst in old {
                data.insts.push(inst);
                data.insts.extend(new_after(Some(inst)));
            }
        }
    }
}
