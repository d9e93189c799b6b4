//! Silent-store elimination: skips a store whenever its value is the one that is there already.
//!
//! ```text
//! old = best[i]; best[i] = x > old ? x : old   =>   old = best[i]; if x > old { best[i] = x }
//! ```
//!
//! The choice between the old and the new value becomes a branch around the store, which costs an eighth of it. This
//! runs after if-conversion, which makes such choices.

use mxc_ir::{Block, Builder, Cfg, Function, HashMap, Inst, Op, Rewrite, Value};
use mxc_ir::{Edge, Terminator};

use crate::analysis::memory_dependence::{MayAlias, Origin, Search};
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("silent-stores", run);

/// A store that is needed only on one side of a condition.
#[derive(Clone, Copy)]
struct Guard {
    condition: Value,
    stores_if_true: bool,
    new_value: Value,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.costs.memory <= 2 * cx.costs.branch {
        return false;
    }
    let cfg = Cfg::new(func);
    let mut search = Search::new(func, &cfg, &cx.costs, MayAlias::Stop);
    let mut guards: HashMap<Inst, Guard> = HashMap::default();
    for &block in &cfg.order {
        for (index, &inst) in func.blocks[block].insts.iter().enumerate() {
            if matches!(func.insts[inst].op, Op::Store(_))
                && let Some(guard) = find_guard(func, cx, &mut search, block, index)
                && apply!(
                    cx,
                    func.insts[inst].pos,
                    "a store runs only when it changes something"
                )
            {
                guards.insert(inst, guard);
            }
        }
    }
    if guards.is_empty() {
        return false;
    }
    Builder::rewrite(func, |b, inst| {
        let Some(guard) = guards.get(&inst) else {
            return Rewrite::Keep;
        };
        let storing = b.add_block();
        let after = b.add_block();
        let targets = if guard.stores_if_true {
            [storing, after]
        } else {
            [after, storing]
        };
        b.terminate(Terminator::Branch(
            guard.condition,
            targets.map(|target| Edge::new(target, &[])),
        ));
        b.switch_to(storing);
        b.func.insts[inst].args[2] = guard.new_value;
        b.place(inst);
        b.jump(after, &[]);
        b.switch_to(after);
        Rewrite::Placed
    });
    true
}

fn find_guard(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    block: Block,
    index: usize,
) -> Option<Guard> {
    let store = func.blocks[block].insts[index];
    let select = func.inst_of(func.arg(store, 2))?;
    if func.insts[select].op != Op::Select {
        return None;
    }
    let old = old_value(func, cx, search, block, index)?;
    let [condition, if_true, if_false] = [0, 1, 2].map(|index| func.arg(select, index));
    if if_false == old {
        return Some(Guard {
            condition,
            stores_if_true: true,
            new_value: if_true,
        });
    }
    if if_true == old {
        return Some(Guard {
            condition,
            stores_if_true: false,
            new_value: if_false,
        });
    }
    None
}

/// The value that a store replaces, if it is the same on every path and no loop lies between.
fn old_value(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    block: Block,
    index: usize,
) -> Option<Value> {
    let history = search.history(func, &cx.effects, block, index);
    for node in &history.nodes {
        if node
            .incoming
            .iter()
            .any(|incoming| search.cfg.rank(incoming.pred) >= search.cfg.rank(node.block))
        {
            return None;
        }
    }
    let mut old = None;
    for (_, segment) in history.segments(block) {
        match segment.origin {
            Origin::Value(value) if old.is_none_or(|old| old == value) => old = Some(value),
            Origin::Node(_) => {}
            Origin::Value(_) | Origin::Zero | Origin::Unknown(_) => return None,
        }
    }
    old
}
