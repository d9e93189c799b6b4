//! Dead-store elimination: removes a store that is overwritten on every path before anything may read it, or that stores
//! the value that is there already.
//!
//! ```text
//! p.x = 1; p.x = 2       =>   p.x = 2
//! y = a[i]; a[i] = y     =>   y = a[i]
//! ```
//!
//! The trap is a back edge: in the next iteration `a[i]` is another place.

use mxc_ir::{Block, Cfg, Function, HashSet, Op, Terminator};

use crate::analysis::effects::needs_every_store;
use crate::analysis::interference::interference;
use crate::analysis::location::Alias;
use crate::analysis::memory_dependence::{MayAlias, Origin, STEPS_PER_BLOCK, Search};
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("dead-stores", run);

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let mut search = Search::new(func, &cfg, &cx.costs, MayAlias::Stop);
    let mut changed = false;
    for &block in &cfg.order {
        let mut index = 0;
        while let Some(&inst) = func.blocks[block].insts.get(index) {
            let reason = match func.insts[inst].op {
                Op::Store(_) | Op::Fill(_) => why_needless(func, cx, &mut search, block, index),
                _ => None,
            };
            if let Some(reason) = reason
                && apply!(cx, func.insts[inst].pos, "removed a store {reason}")
            {
                // It goes at once, since it may have been the reason for which another store is needless.
                func.blocks[block].insts.remove(index);
                changed = true;
            } else {
                index += 1;
            }
        }
    }
    changed
}

fn why_needless(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    block: Block,
    index: usize,
) -> Option<&'static str> {
    if is_redundant(func, cx, search, block, index) {
        return Some("of the value that is there already");
    }
    if is_overwritten(func, cx, search, block, index) {
        return Some("that nothing reads");
    }
    None
}

fn is_redundant(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    block: Block,
    index: usize,
) -> bool {
    let store = func.blocks[block].insts[index];
    let value = func.arg(store, 2);
    let class = search.locations.of_access(func, store).access.class;
    let may_be_known = func.is_constant(value) || matches!(func.op_of(value), Some(Op::Load(_)));
    if !may_be_known || needs_every_store(cx.module, class) {
        return false;
    }
    let history = search.history(func, &cx.effects, block, index);
    // The search must not get above the value's definition, where the same name means an earlier iteration's value.
    let is_defined_in = |block: Block| {
        func.inst_of(value)
            .is_some_and(|inst| func.blocks[block].insts.contains(&inst))
    };
    history
        .segments(block)
        .all(|(block, segment)| match segment.origin {
            Origin::Value(known) => known == value,
            Origin::Zero => func.as_int(value) == Some(0),
            Origin::Node(_) => !is_defined_in(block),
            Origin::Unknown(_) => false,
        })
}

/// Follows every path from a store until another overwrites it, or the program ends.
fn is_overwritten(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    block: Block,
    index: usize,
) -> bool {
    let location = search
        .locations
        .of_access(func, func.blocks[block].insts[index]);
    let has_fixed_address = location.values().all(|value| func.is_constant(value));
    let mut pending = vec![(block, index + 1)];
    let mut seen = HashSet::default();
    let mut steps = 0;
    'paths: while let Some((block, start)) = pending.pop() {
        let data = &func.blocks[block];
        for &inst in &data.insts[start..] {
            let found = interference(func, &cx.effects, &mut search.locations, inst, &location);
            steps += 1;
            if found.writes == Alias::Must {
                continue 'paths;
            }
            if found.may_read() || steps > search.max_steps {
                return false;
            }
        }
        if matches!(data.term, Terminator::Return(_)) && cx.current != cx.module.entry {
            return false;
        }
        for edge in data.term.edges() {
            let is_back_edge = search.cfg.rank(edge.block) <= search.cfg.rank(block);
            if is_back_edge && !has_fixed_address {
                return false;
            }
            steps += STEPS_PER_BLOCK;
            if seen.insert(edge.block) {
                pending.push((edge.block, 0));
            }
        }
    }
    true
}
