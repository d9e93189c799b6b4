//! Removes a store that changes nothing, or that is overwritten on every path before anything may read it.

use mxc_ir::{Block, Cfg, Function, HashSet, Inst, Op, Terminator};

use super::history::{Origin, Search};
use crate::analysis::location::{Alias, Location};
use crate::context::{Context, Local, apply};
use crate::passes::layout::unread::needs_every_store;

pub const PASS: Local = Local {
    name: "dead-stores",
    run,
};

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let cfg = Cfg::new(func);
    let mut search = Search::new(func, &cfg, false);
    let mut changed = false;
    for &block in &cfg.order {
        let mut index = 0;
        while let Some(&inst) = func.blocks[block].insts.get(index) {
            let (op, pos) = (func.insts[inst].op, func.insts[inst].pos);
            let is_dead = matches!(op, Op::Store(_) | Op::Fill(_))
                && search.locations.of(func, inst).is_some_and(|location| {
                    (is_redundant(func, cx, &mut search, &location, block, index)
                        && apply!(
                            cx,
                            pos,
                            "removed a store of the value that is there already"
                        ))
                        || (is_overwritten(func, cx, &mut search, &location, block, index + 1)
                            && apply!(cx, pos, "removed a store that nothing reads"))
                });
            // It goes at once, since it may have been the reason for which another store is needless.
            if is_dead {
                func.blocks[block].insts.remove(index);
            }
            changed |= is_dead;
            index += usize::from(!is_dead);
        }
    }
    changed
}

fn is_redundant(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    location: &Location,
    block: Block,
    index: usize,
) -> bool {
    let value = func.arg(func.blocks[block].insts[index], 2);
    let may_be_known = func.is_constant(value) || matches!(func.op_of(value), Some(Op::Load(_)));
    if !may_be_known || needs_every_store(cx, location.access.class) {
        return false;
    }
    let history = search.history(func, cx, location.clone(), block, index);
    // The search must not get above the value's definition, where the same name means an earlier round's value.
    let is_defined_in = |block: Block| {
        func.inst_of(value)
            .is_some_and(|inst| func.blocks[block].insts.contains(&inst))
    };
    history
        .stretches(block)
        .all(|(block, stretch)| match stretch.origin {
            Origin::Value(known) => known == value,
            Origin::Zero => func.as_int(value) == Some(0),
            Origin::Entry(_) => !is_defined_in(block),
            Origin::Unknown(_) => false,
        })
}

fn is_overwritten(
    func: &Function,
    cx: &Context,
    search: &mut Search,
    location: &Location,
    block: Block,
    index: usize,
) -> bool {
    let class = location.access.class;
    let (mut pending, mut seen, mut steps) = (vec![(block, index)], HashSet::default(), 0);
    'paths: while let Some((block, index)) = pending.pop() {
        let data = &func.blocks[block];
        for &inst in &data.insts[index..] {
            let op = func.insts[inst].op;
            let mut alias = |inst: Inst| {
                let theirs = search.locations.of(func, inst);
                theirs.map_or(Alias::May, |theirs| {
                    search.locations.alias(func, location, &theirs)
                })
            };
            steps += 1;
            match op {
                Op::Store(access) if access.class == class && alias(inst) == Alias::Must => {
                    continue 'paths;
                }
                Op::Load(access) if access.class == class && alias(inst) == Alias::No => {}
                _ if cx.effects.reads(op, class) || steps > search.max_steps => return false,
                _ => {}
            }
        }
        if matches!(data.term, Terminator::Return(_)) && cx.current != cx.module.entry {
            return false;
        }
        for edge in data.term.edges() {
            // In the next round the location's values mean other things.
            if search.cfg.rank(edge.block) <= search.cfg.rank(block)
                && !location.values().all(|it| func.is_constant(it))
            {
                return false;
            }
            steps += 4;
            pending.extend(seen.insert(edge.block).then_some((edge.block, 0)));
        }
    }
    true
}
