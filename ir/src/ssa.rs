//! Turns variables into SSA values.
//!
//! Front ends and passes alike write `Get` and `Set` wherever a value has several definitions, and leave the block
//! parameters to this file. A parameter goes on the iterated dominance frontier of the `Set`s, where the variable is live.

use cranelift_entity::SecondaryMap;

use crate::{Block, Cfg, Dominators, Function, Op, Value, Variable};

/// Removes every `Get` and `Set`, and compacts the function.
pub fn construct(func: &mut Function) {
    if !func.variables.is_empty() {
        let cfg = Cfg::new(func);
        let dominators = Dominators::new(&cfg);
        let params = place_params(func, &cfg, &dominators);
        rename(func, &cfg, &dominators, &params);
        func.variables.clear();
    }
    func.compact();
}

/// For each block, the parameters that stand for variables.
type Params = SecondaryMap<Block, Vec<(Variable, Value)>>;

#[derive(Clone, Default)]
struct Occurrences {
    sets: Vec<Block>,
    /// The blocks that read the variable before they set it.
    exposed: Vec<Block>,
}

fn place_params(func: &mut Function, cfg: &Cfg, dominators: &Dominators) -> Params {
    let mut occurrences: SecondaryMap<Variable, Occurrences> = SecondaryMap::new();
    for &block in &cfg.order {
        for &inst in &func.blocks[block].insts {
            let (is_set, variable) = match func.insts[inst].op {
                Op::Set(variable) => (true, variable),
                Op::Get(variable) => (false, variable),
                _ => continue,
            };
            let Occurrences { sets, exposed } = &mut occurrences[variable];
            if sets.last() != Some(&block) {
                if is_set { sets } else { exposed }.push(block);
            }
        }
    }
    let frontiers = frontiers(cfg, dominators);
    let mut params = Params::new();
    // Each mark holds the last variable for which it was true, so nothing needs clearing.
    let [mut sets_in, mut live_in, mut visited] =
        [(); 3].map(|()| SecondaryMap::<Block, Option<Variable>>::new());
    for (variable, Occurrences { sets, exposed }) in occurrences.iter_mut() {
        let mark = Some(variable);
        sets.iter().for_each(|&block| sets_in[block] = mark);
        // With one definition that dominates every read there is nothing to merge.
        if matches!(sets[..], [only] if exposed.iter().all(|&block| block != only && dominators.dominates(only, block)))
        {
            continue;
        }
        while let Some(block) = exposed.pop() {
            if std::mem::replace(&mut live_in[block], mark) != mark {
                exposed.extend(
                    cfg.preds[block]
                        .iter()
                        .filter(|&&pred| sets_in[pred] != mark),
                );
            }
        }
        while let Some(block) = sets.pop() {
            for &join in &frontiers[block] {
                if live_in[join] == mark && std::mem::replace(&mut visited[join], mark) != mark {
                    let (ty, name) = func.variables[variable];
                    let param = func.add_param(join, ty);
                    func.suggest_name(param, name);
                    params[join].push((variable, param));
                    sets.push(join);
                }
            }
        }
    }
    params
}

fn frontiers(cfg: &Cfg, dominators: &Dominators) -> SecondaryMap<Block, Vec<Block>> {
    let mut frontiers: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
    for &join in cfg
        .order
        .iter()
        .filter(|&&block| cfg.preds[block].len() > 1)
    {
        for &pred in &cfg.preds[join] {
            for block in dominators.ancestors(pred) {
                if Some(block) == dominators.parent(join) || frontiers[block].last() == Some(&join)
                {
                    break;
                }
                frontiers[block].push(join);
            }
        }
    }
    frontiers
}

fn rename(func: &mut Function, cfg: &Cfg, dominators: &Dominators, params: &Params) {
    // The definitions of each variable along the current path in the dominator tree; stale ones are dropped on reading.
    let mut stacks: SecondaryMap<Variable, Vec<(Block, Value)>> = SecondaryMap::new();
    let read =
        |func: &mut Function, stack: &mut Vec<(Block, Value)>, variable: Variable, block: Block| {
            while stack
                .pop_if(|(owner, _)| !dominators.dominates(*owner, block))
                .is_some()
            {}
            stack.last().map_or_else(
                || func.zero(func.variables[variable].0),
                |&(_, value)| value,
            )
        };
    for block in dominators.preorder(cfg) {
        params[block]
            .iter()
            .for_each(|&(variable, param)| stacks[variable].push((block, param)));
        let mut insts = std::mem::take(&mut func.blocks[block].insts);
        insts.retain(|&inst| match func.insts[inst].op {
            Op::Set(variable) => {
                let value = func.arg(inst, 0);
                func.suggest_name(value, func.variables[variable].1);
                stacks[variable].push((block, value));
                false
            }
            Op::Get(variable) => {
                let value = read(func, &mut stacks[variable], variable, block);
                func.replace(func.result(inst), value);
                false
            }
            _ => true,
        });
        func.blocks[block].insts = insts;
        let mut term = std::mem::take(&mut func.blocks[block].term);
        for edge in term.edges_mut() {
            for &(variable, _) in &params[edge.block] {
                edge.args
                    .push(read(func, &mut stacks[variable], variable, block));
            }
        }
        func.blocks[block].term = term;
    }
}
