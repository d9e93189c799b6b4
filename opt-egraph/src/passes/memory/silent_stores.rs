//! Skips a store whenever its value is the one that is there already, as in `best[i] = max(best[i], x)`.
//!
//! The choice between the old and the new value becomes a branch around the store, which costs an eighth of it.

use mxc_ir::{Block, Builder, Cfg, Edge, Function, HashMap, Inst, Op, Terminator, Value};

use super::history::{Origin, Search};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "silent-stores",
    run,
};

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.costs.memory <= 2 * cx.costs.branch {
        return false;
    }
    let cfg = Cfg::new(func);
    let mut search = Search::new(func, &cfg, false);
    // For each store, the condition, the side of it on which the value is new, and that value.
    let mut guarded: HashMap<Inst, (Value, usize, Value)> = HashMap::default();
    for &block in &cfg.order {
        for (index, &inst) in func.blocks[block].insts.iter().enumerate() {
            let Op::Store(_) = func.insts[inst].op else {
                continue;
            };
            let Some(select) = func
                .inst_of(func.arg(inst, 2))
                .filter(|&it| func.insts[it].op == Op::Select)
            else {
                continue;
            };
            let Some(old) = old_value(func, cx, &mut search, block, index) else {
                continue;
            };
            let Some(side) = (0..2).find(|side| func.arg(select, 2 - side) == old) else {
                continue;
            };
            if apply!(
                cx,
                func.insts[inst].pos,
                "a store runs only when it changes something"
            ) {
                guarded.insert(
                    inst,
                    (func.arg(select, 0), side, func.arg(select, 1 + side)),
                );
            }
        }
    }
    Builder::rewrite(func, |b, inst| {
        let Some(&(condition, side, value)) = guarded.get(&inst) else {
            return true;
        };
        let (storing, after) = (b.add_block(), b.add_block());
        let edges = [0, 1].map(|index| Edge::new(if index == side { storing } else { after }, &[]));
        b.terminate(Terminator::Branch(condition, edges));
        b.func.insts[inst].args[2] = value;
        b.func.blocks[storing].insts.push(inst);
        b.switch_to(storing);
        b.jump(after, &[]);
        b.switch_to(after);
        false
    });
    !guarded.is_empty()
}

/// The value that a store replaces, if it is the same on every path and no loop lies between.
fn old_value(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    block: Block,
    index: usize,
) -> Option<Value> {
    let location = search.locations.of(func, func.blocks[block].insts[index])?;
    let history = search.history(func, cx, location, block, index);
    let rank = |block| search.cfg.rank(block);
    let mut old = None;
    let agrees = history
        .stretches(block)
        .all(|(_, stretch)| match stretch.origin {
            Origin::Value(value) => *old.get_or_insert(value) == value,
            Origin::Entry(_) => true,
            Origin::Zero | Origin::Unknown(_) => false,
        });
    old.filter(|_| {
        agrees
            && history.entries.iter().all(|entry| {
                entry
                    .edges
                    .iter()
                    .all(|edge| rank(edge.0) < rank(entry.block))
            })
    })
}
