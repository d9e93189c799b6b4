//! Merges the parameters that always hold the same value as another, even if that is only true round a loop.
//!
//! This is optimistic value numbering: the first sweep ignores the back edges, and later ones tell parameters apart when
//! their arguments are. Two counters that start alike and step alike stay together, and so do two chains of parameters
//! that were made for the same location.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Cfg, Function, HashMap, Type, Value};
use smallvec::SmallVec;

use crate::context::{Context, Local, apply};

pub const PASS: Local = Local { name: "twins", run };

/// If the classes are still splitting after this many sweeps, nothing is merged.
const MAX_SWEEPS: usize = 20;

/// For each parameter, a value that it equals and that is available where it is.
type Leaders = SecondaryMap<Value, Option<Value>>;
/// An argument, or the two operands of one that is a sum.
type Key = (Value, Option<Value>);

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let blocks: Vec<Block> = cfg.order[1..]
        .iter()
        .copied()
        .filter(|&block| !func.blocks[block].params.is_empty())
        .collect();
    let mut leaders = Leaders::new();
    let mut sweep = |is_first| {
        blocks
            .iter()
            .filter(|&&it| number(func, &cfg, it, &mut leaders, is_first))
            .count()
    };
    if !(0..MAX_SWEEPS).any(|index| sweep(index == 0) == 0) {
        return false;
    }
    let mut changed = false;
    for block in blocks {
        for param in func.blocks[block].params.clone() {
            if let Some(leader) = leaders[param].filter(|&leader| leader != param)
                && apply!(
                    cx,
                    func.blocks[block].pos,
                    "two values that are always equal became one"
                )
            {
                func.replace(param, leader);
                changed = true;
            }
        }
    }
    changed
}

/// Returns whether any of the block's parameters got another leader.
fn number(func: &Function, cfg: &Cfg, block: Block, leaders: &mut Leaders, is_first: bool) -> bool {
    let mut edges = cfg.edges_into(func, block);
    edges.retain(|edge| !is_first || cfg.rank(edge.0) < cfg.rank(block));
    let leader = |value: Value| leaders[value].unwrap_or(value);
    let mut classes: HashMap<(Type, SmallVec<[Key; 4]>), Value> = HashMap::default();
    let mut found: SmallVec<[Value; 8]> = SmallVec::new();
    for (index, &param) in func.blocks[block].params.iter().enumerate() {
        let args = || {
            edges
                .iter()
                .map(|&(pred, edge)| func.blocks[pred].term.edges()[edge].args[index])
        };
        let key = |arg: Value| match func.as_binary(arg) {
            Some((BinOp::Add, a, b)) => (leader(a), Some(leader(b))),
            _ => (leader(arg), None),
        };
        let only = args()
            .map(leader)
            .next()
            .filter(|&first| args().all(|arg| leader(arg) == first));
        found.push(only.unwrap_or_else(|| {
            *classes
                .entry((func.ty(param), args().map(key).collect()))
                .or_insert(param)
        }));
    }
    let params = func.blocks[block].params.iter();
    params
        .zip(found)
        .filter(|&(&param, new)| leaders[param].replace(new) != Some(new))
        .count()
        > 0
}
