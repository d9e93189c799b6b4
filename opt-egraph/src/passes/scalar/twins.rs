//! Merges the parameters of a block that always hold the same value, even if that is only true round a loop.
//!
//! All parameters of a block start as equal, and are told apart when their arguments are. Two counters that start alike
//! and step alike stay together, and so do two chains of parameters that were made for the same location.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Cfg, Function, HashMap, Value};
use smallvec::SmallVec;

use crate::context::{Context, Local, apply};

pub const PASS: Local = Local { name: "twins", run };

/// If the classes are still splitting after this many sweeps, nothing is merged.
const MAX_SWEEPS: usize = 20;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let blocks: Vec<Block> =
        cfg.order[1..].iter().copied().filter(|&block| func.blocks[block].params.len() > 1).collect();
    let mut leaders: SecondaryMap<Value, Option<Value>> = SecondaryMap::new();
    for params in blocks.iter().map(|&block| &func.blocks[block].params) {
        params
            .iter()
            .for_each(|&param| leaders[param] = params.iter().copied().find(|&it| func.ty(it) == func.ty(param)));
    }
    if !(0..MAX_SWEEPS).any(|_| blocks.iter().filter(|&&block| split(func, &cfg, block, &mut leaders)).count() == 0) {
        return false;
    }
    let mut changed = false;
    for block in blocks {
        for param in func.blocks[block].params.clone() {
            if let Some(leader) = leaders[param].filter(|&leader| leader != param)
                && apply!(cx, func.blocks[block].pos, "two values that are always equal became one")
            {
                func.replace(param, leader);
                changed = true;
            }
        }
    }
    changed
}

/// Returns whether any class of the block's parameters fell apart.
fn split(func: &Function, cfg: &Cfg, block: Block, leaders: &mut SecondaryMap<Value, Option<Value>>) -> bool {
    let edges = cfg.edges_into(func, block);
    let mut classes: HashMap<(Option<Value>, SmallVec<[_; 4]>), Value> = HashMap::default();
    let mut changed = false;
    for (index, &param) in func.blocks[block].params.iter().enumerate() {
        let leader = |value: Value| leaders[value].unwrap_or(value);
        let key = |&(pred, edge): &(Block, usize)| {
            let arg = func.blocks[pred].term.edges()[edge].args[index];
            match func.as_binary(arg) {
                Some((BinOp::Add, a, b)) => (leader(a), Some(leader(b))),
                _ => (leader(arg), None),
            }
        };
        let new = Some(*classes.entry((leaders[param], edges.iter().map(key).collect())).or_insert(param));
        changed |= std::mem::replace(&mut leaders[param], new) != new;
    }
    changed
}
