//! Tidying: dead-code elimination and control-flow simplification, which bring a function into the form that every pass
//! starts from.
//!
//! ```text
//! b0: v1 = add v0, 1; branch 1, b1(v0), b2   =>   b0: return v0
//! b1(v2): return v2
//! b2: return 0
//! ```
//!
//! A tidy function has no variables, dead code, constant branches, parameters with only one value, or blocks that could
//! be merged or skipped. Each loop has a preheader, which ends with a jump to the header, and a single latch. Blocks and
//! values are numbered in reverse postorder. A pass may therefore leave any mess behind, and [`mxc_ir::verify_tidy`]
//! checks what the next one relies on.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{Block, Cfg, Edge, Function, HashMap, Inst, Terminator, Value, ValueDef, Values, ssa};
use smallvec::SmallVec;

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
    give_loops_one_entry_and_latch(func);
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
            Some(0) => 1,
            Some(_) => 0,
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
    while changed {
        changed = false;
        for &block in &cfg.order[1..] {
            if !func.blocks[block].params.is_empty() {
                changed |= replace_trivial_params_of(func, cfg, block);
            }
        }
    }
    func.resolve_aliases();
}

fn replace_trivial_params_of(func: &mut Function, cfg: &Cfg, block: Block) -> bool {
    /// What a parameter gets on each edge, with `None` for itself.
    type Args = SmallVec<[Option<Value>; 4]>;

    let edges = cfg.edges_into(func, block);
    let mut earlier: HashMap<Args, Value> = HashMap::default();
    let mut changed = false;
    for index in 0..func.blocks[block].params.len() {
        let param = func.blocks[block].params[index];
        if func.resolve(param) != param {
            continue;
        }
        let mut args = Args::new();
        for &(pred, edge) in &edges {
            let arg = func.resolve(func.blocks[pred].term.edges()[edge].args[index]);
            args.push(if arg == param { None } else { Some(arg) });
        }
        let mut others = args.iter().flatten();
        let same = match others.next() {
            Some(&first) if others.all(|&arg| arg == first) => first,
            _ => *earlier.entry(args).or_insert(param),
        };
        if same != param {
            func.replace(param, same);
            changed = true;
        }
    }
    changed
}

/// Keeps what an effect or a branch needs, through any chain of parameters. Returns how often each value is used.
fn remove_dead_code(func: &mut Function, cfg: &Cfg, effects: &Effects) -> SecondaryMap<Value, u32> {
    let (live, uses) = mark_live(func, cfg, effects);
    for &block in &cfg.order {
        func.blocks[block].insts.retain(|&inst| live.contains(inst));
        let has_dead_param = func.blocks[block]
            .params
            .iter()
            .any(|&param| uses[param] == 0);
        if block == Block::ENTRY || !has_dead_param {
            continue;
        }
        let mut params = std::mem::take(&mut func.blocks[block].params);
        for (pred, edge) in cfg.edges_into(func, block) {
            let args = &mut func.blocks[pred].term.edges_mut()[edge].args;
            let kept = args
                .iter()
                .zip(&params)
                .filter(|&(_, &param)| uses[param] > 0);
            *args = kept.map(|(&arg, _)| arg).collect();
        }
        params.retain(|&param| uses[param] > 0);
        func.blocks[block].params = params;
    }
    uses
}

/// The live instructions, and how often they use each value.
fn mark_live(
    func: &Function,
    cfg: &Cfg,
    effects: &Effects,
) -> (EntitySet<Inst>, SecondaryMap<Value, u32>) {
    let mut uses: SecondaryMap<Value, u32> = SecondaryMap::with_capacity(func.value_count());
    let mut param_index: SecondaryMap<Value, u32> = SecondaryMap::with_capacity(func.value_count());
    let mut live = EntitySet::with_capacity(func.insts.len());
    let mut pending: Vec<Value> = Vec::new();
    for &block in &cfg.order {
        let data = &func.blocks[block];
        for (index, &param) in data.params.iter().enumerate() {
            param_index[param] = index as u32;
        }
        for &inst in &data.insts {
            if !effects.is_removable(func.insts[inst].op) {
                live.insert(inst);
                pending.extend(&func.insts[inst].args);
            }
        }
        pending.extend(data.term.operands());
    }
    while let Some(value) = pending.pop() {
        uses[value] += 1;
        match func.def(value) {
            ValueDef::Result(inst) if !live.contains(inst) => {
                live.insert(inst);
                pending.extend(&func.insts[inst].args);
            }
            ValueDef::Param(block) if uses[value] == 1 => {
                for (pred, edge) in cfg.edges_into(func, block) {
                    pending.push(
                        func.blocks[pred].term.edges()[edge].args[param_index[value] as usize],
                    );
                }
            }
            _ => {}
        }
    }
    (live, uses)
}

/// Leads edges past the blocks that only jump on.
fn skip_empty_blocks(func: &mut Function, cfg: &Cfg, uses: &SecondaryMap<Value, u32>) {
    let mut skippable = EntitySet::with_capacity(func.blocks.len());
    for &block in &cfg.order[1..] {
        if can_be_skipped(func, cfg, uses, block) {
            skippable.insert(block);
        }
    }
    // Going backwards, a skipped block's own edge is already final.
    for &block in cfg.order.iter().rev() {
        for index in 0..func.blocks[block].term.edges().len() {
            let edge = &func.blocks[block].term.edges()[index];
            if !skippable.contains(edge.block) {
                continue;
            }
            let skipped = &func.blocks[edge.block];
            let mut onward = skipped.term.edges()[0].clone();
            for arg in &mut onward.args {
                if func.def(*arg) == ValueDef::Param(edge.block) {
                    let position = skipped.params.iter().position(|param| param == arg);
                    *arg = edge.args[position.expect("it is a parameter")];
                }
            }
            func.blocks[block].term.edges_mut()[index] = onward;
        }
    }
}

/// A loop's header stays, and so does a block whose parameters a later block reads.
fn can_be_skipped(
    func: &Function,
    cfg: &Cfg,
    uses: &SecondaryMap<Value, u32>,
    block: Block,
) -> bool {
    let data = &func.blocks[block];
    let Terminator::Jump(edge) = &data.term else {
        return false;
    };
    if !data.insts.is_empty() || is_header(cfg, block) {
        return false;
    }
    let passed_on = edge
        .args
        .iter()
        .filter(|&&arg| func.def(arg) == ValueDef::Param(block))
        .count();
    let all_uses: usize = data.params.iter().map(|&param| uses[param] as usize).sum();
    all_uses == passed_on
}

fn is_header(cfg: &Cfg, block: Block) -> bool {
    cfg.preds[block]
        .iter()
        .any(|&pred| cfg.rank(pred) >= cfg.rank(block))
}

fn give_loops_one_entry_and_latch(func: &mut Function) {
    let cfg = Cfg::new(func);
    for &header in &cfg.order {
        if !is_header(&cfg, header) {
            continue;
        }
        let edges = cfg.edges_into(func, header).into_iter();
        let (back, entering): (Vec<_>, Vec<_>) =
            edges.partition(|&(pred, _)| cfg.rank(pred) >= cfg.rank(header));
        let has_preheader =
            matches!(entering[..], [(pred, _)] if func.blocks[pred].term.edges().len() == 1);
        if !has_preheader {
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
    let mut old_args: Vec<Values> = Vec::new();
    for &(pred, edge) in edges {
        let old = std::mem::replace(
            &mut func.blocks[pred].term.edges_mut()[edge],
            Edge::new(join, &[]),
        );
        old_args.push(old.args);
    }
    let mut args = old_args[0].clone();
    for (index, arg) in args.iter_mut().enumerate() {
        if old_args.iter().all(|old| old[index] == *arg) {
            continue;
        }
        *arg = func.add_param(join, func.ty(*arg));
        func.suggest_name(*arg, func.value_name(func.blocks[target].params[index]));
        for (&(pred, edge), old) in edges.iter().zip(&old_args) {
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

/// Appends to each block the one that it jumps to, if nothing else leads there.
fn merge_chains(func: &mut Function) {
    let cfg = Cfg::new(func);
    for &block in &cfg.order {
        while let Terminator::Jump(edge) = &func.blocks[block].term
            && cfg.preds[edge.block].len() == 1
        {
            let edge = edge.clone();
            let next = std::mem::take(&mut func.blocks[edge.block]);
            for (&param, arg) in next.params.iter().zip(edge.args) {
                func.replace(param, arg);
            }
            let data = &mut func.blocks[block];
            data.insts.extend(next.insts);
            data.term = next.term;
            data.pos = next.pos;
        }
    }
}
