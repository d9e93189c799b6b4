//! What it costs to run a block's instructions whether or not control would have got there.

use mxc_ir::{Block, Cfg, Costs, Function, Op};

use super::effects::can_speculate;

/// `None` unless one edge alone leads to the block and nothing in it can trap: no load, and no division by a variable.
pub fn speculation_cost(func: &Function, costs: &Costs, cfg: &Cfg, block: Block) -> Option<u32> {
    if cfg.preds[block].len() != 1 {
        return None;
    }
    let mut total = 0;
    for &inst in &func.blocks[block].insts {
        if !can_speculate(func, inst) {
            return None;
        }
        total += match func.insts[inst].op {
            Op::Binary(op) => costs.of(op),
            Op::Select => costs.select,
            Op::Float(_) if !costs.native_floats => return None,
            _ => costs.alu,
        };
    }
    Some(total)
}
