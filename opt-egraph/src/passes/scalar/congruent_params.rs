//! Optimistic value numbering of block parameters: merges those that always hold the same value, even if that can only
//! be shown by induction around a loop.
//!
//! ```text
//! i = 0; j = 0; loop { use i, j; i += 1; j += 1 }   =>   i = 0; loop { use i, i; i += 1 }
//! ```
//!
//! The first sweep ignores the back edges, and later ones tell parameters apart when their arguments differ. Two counters
//! that start alike and step alike stay together, and so do two chains of parameters that were made for one location.
//! Nothing is known to be right until a sweep changes nothing.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Cfg, Function, HashMap, Type, Value};
use smallvec::SmallVec;

use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("congruent-params", run).self_contained();

/// If the classes are still splitting after this many sweeps, nothing is merged.
const MAX_SWEEPS: usize = 20;

/// For each parameter, a value that it equals and that is available where it is.
type Leaders = SecondaryMap<Value, Option<Value>>;

/// An argument, in terms of leaders.
#[derive(PartialEq, Eq, Hash)]
enum Argument {
    Value(Value),
    Sum(Value, Value),
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let joins: Vec<Block> = cfg.order[1..]
        .iter()
        .copied()
        .filter(|&block| !func.blocks[block].params.is_empty())
        .collect();
    let Some(leaders) = find_leaders(func, &cfg, &joins) else {
        return false;
    };
    let mut changed = false;
    for block in joins {
        for param in func.blocks[block].params.clone() {
            if let Some(leader) = leaders[param]
                && leader != param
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

fn find_leaders(func: &Function, cfg: &Cfg, joins: &[Block]) -> Option<Leaders> {
    let mut leaders = Leaders::new();
    for sweep in 0..MAX_SWEEPS {
        let mut changed = false;
        for &block in joins {
            let mut edges = cfg.edges_into(func, block);
            if sweep == 0 {
                edges.retain(|(pred, _)| cfg.rank(*pred) < cfg.rank(block));
            }
            let found = number_params(func, block, &edges, &leaders);
            for (&param, leader) in func.blocks[block].params.iter().zip(found) {
                changed |= leaders[param] != Some(leader);
                leaders[param] = Some(leader);
            }
        }
        if !changed {
            return Some(leaders);
        }
    }
    None
}

/// The leader of each of a block's parameters, judging by these edges.
fn number_params(
    func: &Function,
    block: Block,
    edges: &[(Block, usize)],
    leaders: &Leaders,
) -> SmallVec<[Value; 8]> {
    let leader = |value: Value| leaders[value].unwrap_or(value);
    let describe = |arg: Value| match func.as_binary(arg) {
        Some((BinOp::Add, a, b)) => Argument::Sum(leader(a), leader(b)),
        _ => Argument::Value(leader(arg)),
    };
    let mut classes: HashMap<(Type, SmallVec<[Argument; 4]>), Value> = HashMap::default();
    let mut found = SmallVec::new();
    for (index, &param) in func.blocks[block].params.iter().enumerate() {
        let args: SmallVec<[Value; 4]> = edges
            .iter()
            .map(|&(pred, edge)| func.blocks[pred].term.edges()[edge].args[index])
            .collect();
        let first = leader(args[0]);
        if args.iter().all(|&arg| leader(arg) == first) {
            found.push(first);
        } else {
            let key = (func.ty(param), args.into_iter().map(describe).collect());
            found.push(*classes.entry(key).or_insert(param));
        }
    }
    found
}
