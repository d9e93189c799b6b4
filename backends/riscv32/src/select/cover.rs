//! Finds the cheapest tile for an operation, a condition or an address.

use mxc_ir::{BinOp, InstData, Op, Value};

use super::Selector;
use super::pattern::{ADDRESSES, BRANCHES, Bindings, Matcher, Tile, Tree, VALUES};

/// Keeps the cost of a very deep tree from overflowing.
const MAX_COST: u32 = 1 << 24;

/// A tile that has matched.
#[derive(Clone, Copy)]
pub struct Cover {
    pub tile: &'static Tile,
    pub bindings: Bindings,
    /// The cost of its code, and of the operands that nothing else uses.
    cost: u32,
}

impl Selector<'_, '_> {
    pub(super) fn cover_operation(&self, inst: &InstData) -> Cover {
        let matcher = Matcher {
            func: self.func,
            can_absorb: &|value| self.is_subtree(value),
        };
        self.cheapest(&VALUES, |tile| matcher.operation(tile, inst.op, &inst.args))
    }

    /// A comparison costs a branch nothing, so it is absorbed even if it has other users.
    pub(super) fn cover_condition(&self, condition: Value) -> Cover {
        let matcher = Matcher {
            func: self.func,
            can_absorb: &|value| self.is_local(value),
        };
        self.cheapest(&BRANCHES, |tile| matcher.value(tile, condition))
    }

    /// Likewise, adding a constant costs an access nothing.
    pub(super) fn cover_address(&self, object: Value, offset: Value) -> Cover {
        let matcher = Matcher {
            func: self.func,
            can_absorb: &|value| self.is_local(value),
        };
        let add = Op::Binary(BinOp::Add);
        self.cheapest(&ADDRESSES, |tile| {
            matcher.operation(tile, add, &[object, offset])
        })
    }

    fn is_local(&self, value: Value) -> bool {
        self.out.def_blocks[value] == self.block
    }

    /// Whether a value belongs to the expression tree of its one user.
    fn is_subtree(&self, value: Value) -> bool {
        self.is_local(value) && self.use_counts[value] == 1
    }

    fn cheapest(
        &self,
        tiles: &'static [Tile],
        try_match: impl Fn(&Tile) -> Option<Bindings>,
    ) -> Cover {
        let mut best: Option<Cover> = None;
        for tile in tiles {
            let Some(bindings) = try_match(tile) else {
                continue;
            };
            let mut cost = self.code_cost(&tile.code);
            for &value in bindings.values.iter().flatten() {
                cost += self.operand_cost(value);
            }
            let cost = cost.min(MAX_COST);
            // A tie goes to the later tile, which is the more special one.
            if best.is_none_or(|best| cost <= best.cost) {
                best = Some(Cover {
                    tile,
                    bindings,
                    cost,
                });
            }
        }
        best.expect("every operation has a general tile")
    }

    fn operand_cost(&self, value: Value) -> u32 {
        if let Some(constant) = self.as_constant(value) {
            return constant.cost();
        }
        match &self.best[value] {
            Some(cover) if self.is_subtree(value) => cover.cost,
            // It is computed whichever tile is chosen.
            _ => 0,
        }
    }

    fn code_cost(&self, code: &Tree) -> u32 {
        let costs = self.target.costs;
        let own = match code.head {
            "hi" => costs.alu,
            "at" => 0,
            _ if code.operands.is_empty() => 0,
            mnemonic => BinOp::from_name(mnemonic).map_or(costs.alu, |op| costs.of(op)),
        };
        let operands = code.operands.iter().map(|operand| self.code_cost(operand));
        own + operands.sum::<u32>()
    }
}
