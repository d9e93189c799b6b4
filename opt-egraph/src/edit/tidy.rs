//! The form that every pass starts from.
//!
//! A tidy function has no variables, dead code, constant branches, parameters with only one value, or blocks that could
//! be merged or skipped. Each loop has a preheader, which does nothing but jump to the header, and a single latch.
//! Blocks and values are numbered in reverse postorder.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{Block, Cfg, Edge, Function, HashMap, Terminator, Value, ValueDef, Values, ssa};

use crate::analysis::effects::Effects;

pub fn tidy(func: &mut Function, effects: &Effects) {
    if !func.variables.is_empty() {
        ssa::construct(func);
    }
    func.resolve_aliases();
    fold_branches(func);
    loop {
        let cfg = Cfg::new(func);
        replace_trivial_params(func, &cfg);
        let uses = remove_dead_code(func, &cfg, effects);
        skip_empty_blocks(func, &cfg, &uses);
        if !fold_branches(func) {
            break;
        }
    }
    let cfg = Cfg::new(func);
    give_loops_one_entry_and_latch(func, &cfg);
    merge_chains(func);
    func.compact();
}

fn fold_branches(func: &mut Function) -> bool {
    let mut changed = false;
    for block in func.blocks.keys() {
        let Terminator::Branch(condition, edges) = &func.blocks[block].term else {
            continue;
        };
        let taken = match func.as_int(*condition) {
            Some(n) => usize::from(n == 0),
            None if edges[0] == edges[1] => 0,
            None => continue,
        };
        func.blocks[block].term = Terminator::Jump(edges[taken].clone());
        changed = true;
    }
    changed
}

/// Replaces a parameter that gets only one value beside itself, or the same values as an earlier one.
fn replace_trivial_params(func: &mut Function, cfg: &Cfg) {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in &cfg.order[1..] {
            if func.blocks[block].params.is_empty() {
                continue;
            }
            let edges = cfg.edges_into(func, block);
            let mut seen: HashMap<smallvec::SmallVec<[Option<Value>; 4]>, Value> =
                HashMap::default();
            for index in 0..func.blocks[block].params.len() {
                let param = func.blocks[block].params[index];
                if func.resolve(param) != param {
                    continue;
                }
                let arg = |&(pred, edge): &(Block, usize)| {
                    func.blocks[pred].term.edges()[edge].args[index]
                };
                let args = edges
                    .iter()
                    .map(|edge| Some(func.resolve(arg(edge))).filter(|&arg| arg != param));
                let args: smallvec::SmallVec<[Option<Value>; 4]> = args.collect();
                let only = args
                    .iter()
                    .flatten()
                    .next()
                    .filter(|first| args.iter().flatten().all(|arg| arg == *first));
                let same = only
                    .copied()
                    .unwrap_or_else(|| *seen.entry(args).or_insert(param));
                if same != param {
                    func.replace(param, same);
                    changed = true;
                }
            }
        }
    }
    func.resolve_aliases();
}

/// Keeps what an effect or a branch needs, through any chain of parameters. Returns how often each value is used.
fn remove_dead_code(func: &mut Function, cfg: &Cfg, effects: &Effects) -> SecondaryMap<Value, u32> {
    let mut uses: SecondaryMap<Value, u32> = SecondaryMap::with_capacity(func.value_count());
    let mut param_index: SecondaryMap<Value, u32> = SecondaryMap::with_capacity(func.value_count());
    let mut live = EntitySet::with_capacity(func.insts.len());
    let mut pending: Vec<Value> = Vec::new();
    for &block in &cfg.order {
        let data = &func.blocks[block];
        data.params
            .iter()
            .zip(0..)
            .for_each(|(&param, index)| param_index[param] = index);
        for &inst in data
            .insts
            .iter()
            .filter(|&&inst| !effects.is_removable(func.insts[inst].op))
        {
            live.insert(inst);
            pending.extend(&func.insts[inst].args);
        }
        pending.extend(data.term.operands());
    }
    while let Some(value) = pending.pop() {
        uses[value] += 1;
        match func.def(value) {
            ValueDef::Result(inst) if live.insert(inst) => pending.extend(&func.insts[inst].args),
            ValueDef::Param(block) if uses[value] == 1 => {
                let edges = cfg
                    .edges_into(func, block)
                    .into_iter()
                    .map(|(pred, at)| &func.blocks[pred].term.edges()[at]);
                pending.extend(edges.map(|edge| edge.args[param_index[value] as usize]));
            }
            _ => {}
        }
    }
    for &block in &cfg.order {
        func.blocks[block].insts.retain(|&inst| live.contains(inst));
        if block != Block::ENTRY
            && func.blocks[block]
                .params
                .iter()
                .any(|&param| uses[param] == 0)
        {
            let params = std::mem::take(&mut func.blocks[block].params);
            for (pred, index) in cfg.edges_into(func, block) {
                let mut params = params.iter();
                func.blocks[pred].term.edges_mut()[index]
                    .args
                    .retain(|_| params.next().is_some_and(|&it| uses[it] > 0));
            }
            func.blocks[block].params = params
                .into_iter()
                .filter(|&param| uses[param] > 0)
                .collect();
        }
    }
    uses
}

/// Leads edges past the blocks that only jump on, unless later blocks read their parameters.
fn skip_empty_blocks(func: &mut Function, cfg: &Cfg, uses: &SecondaryMap<Value, u32>) {
    let mut skippable = EntitySet::with_capacity(func.blocks.len());
    for &block in &cfg.order[1..] {
        let data = &func.blocks[block];
        if let Terminator::Jump(edge) = &data.term
            && data.insts.is_empty()
            && cfg.preds[block]
                .iter()
                .all(|&pred| cfg.rank(pred) < cfg.rank(block))
        {
            let passed = edge
                .args
                .iter()
                .filter(|&&arg| func.def(arg) == ValueDef::Param(block))
                .count();
            if data
                .params
                .iter()
                .map(|&param| uses[param] as usize)
                .sum::<usize>()
                == passed
            {
                skippable.insert(block);
            }
        }
    }
    // Going backwards, a skipped block's own edge is already final.
    for &block in cfg.order.iter().rev() {
        for index in 0..func.blocks[block].term.edges().len() {
            let edge = &func.blocks[block].term.edges()[index];
            if skippable.contains(edge.block) {
                let skipped = &func.blocks[edge.block];
                let mut onward = skipped.term.edges()[0].clone();
                for arg in onward
                    .args
                    .iter_mut()
                    .filter(|arg| func.def(**arg) == ValueDef::Param(edge.block))
                {
                    *arg = edge.args[skipped
                        .params
                        .iter()
                        .position(|param| param == arg)
                        .expect("it is a parameter")];
                }
                func.blocks[block].term.edges_mut()[index] = onward;
            }
        }
    }
}

fn give_loops_one_entry_and_latch(func: &mut Function, cfg: &Cfg) {
    for &header in &cfg.order {
        let is_back = |pred: Block| cfg.rank(pred) >= cfg.rank(header);
        if !cfg.preds[header].iter().any(|&pred| is_back(pred)) {
            continue;
        }
        let (back, entering): (Vec<_>, Vec<_>) = cfg
            .edges_into(func, header)
            .into_iter()
            .partition(|it| is_back(it.0));
        if entering.len() > 1 || func.blocks[entering[0].0].term.edges().len() > 1 {
            join_edges(func, header, &entering);
        }
        if back.len() > 1 {
            join_edges(func, header, &back);
        }
    }
}

/// Leads these edges into `target` through one new block, which has a parameter wherever they differ.
pub fn join_edges(func: &mut Function, target: Block, edges: &[(Block, usize)]) -> Block {
    let join = func.add_block();
    let take = |&(pred, index): &(Block, usize)| {
        std::mem::replace(
            &mut func.blocks[pred].term.edges_mut()[index],
            Edge::new(join, &[]),
        )
        .args
    };
    let old: Vec<Values> = edges.iter().map(take).collect();
    let mut args = old[0].clone();
    for (index, arg) in args
        .iter_mut()
        .enumerate()
        .filter(|(index, _)| old.iter().any(|it| it[*index] != old[0][*index]))
    {
        *arg = func.add_param(join, func.ty(*arg));
        func.suggest_name(*arg, func.value_name(func.blocks[target].params[index]));
        for (&(pred, edge), old) in edges.iter().zip(&old) {
            func.blocks[pred].term.edges_mut()[edge]
                .args
                .push(old[index]);
        }
    }
    func.blocks[join].term = Terminator::Jump(Edge {
        block: target,
        args,
    });
    func.blocks[join].pos = func.blocks[edges[0].0].pos;
    join
}

fn merge_chains(func: &mut Function) {
    let cfg = Cfg::new(func);
    for &block in &cfg.order {
        while let Terminator::Jump(edge) = &func.blocks[block].term
            && cfg.preds[edge.block].len() == 1
        {
            let edge = edge.clone();
            let next = std::mem::take(&mut func.blocks[edge.block]);
            next.params
                .iter()
                .zip(edge.args)
                .for_each(|(&param, arg)| func.replace(param, arg));
            let data = &mut func.blocks[block];
            data.insts.extend(next.insts);
            (data.term, data.pos) = (next.term, next.pos);
        }
    }
}
