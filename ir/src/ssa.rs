//! SSA construction: turns variables into values and block parameters, after Cytron and others.
//!
//! ```text
//! b0: set x, 0; jump b1                              b0:     jump b1(0)
//! b1: v0 = get x; v1 = add v0, 1; set x, v1    =>    b1(v0): v1 = add v0, 1
//!     branch v1, b1, b2                                      branch v1, b1(v1), b2
//! ```
//!
//! Front ends and passes alike write `Get` and `Set` wherever a value has several definitions, and
//! leave the parameters (the phi functions of textbooks) to this file. The result is pruned SSA: a
//! parameter goes on the iterated dominance frontier of the `Set`s, but only where the variable is
//! live. The trap is a `Get` that no `Set` reaches, which reads zero.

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
    /// The blocks that set the variable.
    sets: Vec<Block>,
    /// The blocks that read the variable before they set it.
    upward_exposed: Vec<Block>,
}

impl Occurrences {
    /// Whether one `Set` comes before every read, so that there is nothing to merge.
    fn has_one_dominating_set(&self, dominators: &Dominators) -> bool {
        let [set] = self.sets[..] else {
            return false;
        };
        self.upward_exposed
            .iter()
            .all(|&block| block != set && dominators.dominates(set, block))
    }
}

fn find_occurrences(func: &Function, cfg: &Cfg) -> SecondaryMap<Variable, Occurrences> {
    let mut occurrences: SecondaryMap<Variable, Occurrences> = SecondaryMap::new();
    for &block in &cfg.order {
        for &inst in &func.blocks[block].insts {
            let op = func.insts[inst].op;
            let (Op::Get(variable) | Op::Set(variable)) = op else {
                continue;
            };
            let found = &mut occurrences[variable];
            if found.sets.last() == Some(&block) {
                continue;
            }
            if op == Op::Set(variable) {
                found.sets.push(block);
            } else {
                found.upward_exposed.push(block);
            }
        }
    }
    occurrences
}

/// A set of blocks for one variable at a time. Each block holds the last variable for which it was
/// a member, so that nothing needs clearing between variables.
type Marks = SecondaryMap<Block, Option<Variable>>;

fn place_params(func: &mut Function, cfg: &Cfg, dominators: &Dominators) -> Params {
    let mut occurrences = find_occurrences(func, cfg);
    let frontiers = dominance_frontiers(cfg, dominators);
    let mut params = Params::new();
    let mut has_set = Marks::new();
    let mut is_live_in = Marks::new();
    let mut has_param = Marks::new();
    for (variable, found) in occurrences.iter_mut() {
        if found.has_one_dominating_set(dominators) {
            continue;
        }
        let mark = Some(variable);
        for &block in &found.sets {
            has_set[block] = mark;
        }

        // The variable is live on every path back from a read to a `Set`.
        let pending = &mut found.upward_exposed;
        while let Some(block) = pending.pop() {
            if is_live_in[block] != mark {
                is_live_in[block] = mark;
                let preds = cfg.preds[block].iter();
                pending.extend(preds.filter(|&&pred| has_set[pred] != mark));
            }
        }

        // A new parameter is a definition too, so its own frontier may need more.
        let pending = &mut found.sets;
        while let Some(block) = pending.pop() {
            for &join in &frontiers[block] {
                if is_live_in[join] != mark || has_param[join] == mark {
                    continue;
                }
                has_param[join] = mark;
                let (ty, name) = func.variables[variable];
                let param = func.add_param(join, ty);
                func.suggest_name(param, name);
                params[join].push((variable, param));
                pending.push(join);
            }
        }
    }
    params
}

/// For each block, the joins at which its dominance ends.
fn dominance_frontiers(cfg: &Cfg, dominators: &Dominators) -> SecondaryMap<Block, Vec<Block>> {
    let mut frontiers: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
    for &join in &cfg.order {
        if cfg.preds[join].len() < 2 {
            continue;
        }
        for &pred in &cfg.preds[join] {
            for block in dominators.ancestors(pred) {
                let is_visited = frontiers[block].last() == Some(&join);
                if is_visited || Some(block) == dominators.parent(join) {
                    break;
                }
                frontiers[block].push(join);
            }
        }
    }
    frontiers
}

/// Replaces each `Get` by the definition that reaches it, and gives the edges their arguments.
fn rename(func: &mut Function, cfg: &Cfg, dominators: &Dominators, params: &Params) {
    let mut definitions = Definitions {
        dominators,
        stacks: SecondaryMap::new(),
    };
    for block in dominators.preorder(cfg) {
        for &(variable, param) in &params[block] {
            definitions.define(variable, block, param);
        }
        for inst in std::mem::take(&mut func.blocks[block].insts) {
            match func.insts[inst].op {
                Op::Set(variable) => {
                    let value = func.arg(inst, 0);
                    let (_, name) = func.variables[variable];
                    func.suggest_name(value, name);
                    definitions.define(variable, block, value);
                }
                Op::Get(variable) => {
                    let value = definitions.reaching(func, variable, block);
                    func.replace(func.result(inst), value);
                }
                _ => func.blocks[block].insts.push(inst),
            }
        }
        let mut term = std::mem::take(&mut func.blocks[block].term);
        for edge in term.edges_mut() {
            for &(variable, _) in &params[edge.block] {
                edge.args.push(definitions.reaching(func, variable, block));
            }
        }
        func.blocks[block].term = term;
    }
}

/// The definitions of each variable that a preorder walk of the dominator tree has passed.
struct Definitions<'a> {
    dominators: &'a Dominators,
    stacks: SecondaryMap<Variable, Vec<(Block, Value)>>,
}

impl Definitions<'_> {
    fn define(&mut self, variable: Variable, block: Block, value: Value) {
        self.stacks[variable].push((block, value));
    }

    /// The latest definition that dominates `block`, which is where the walk stands.
    fn reaching(&mut self, func: &mut Function, variable: Variable, block: Block) -> Value {
        let stack = &mut self.stacks[variable];
        while let Some(&(def_block, value)) = stack.last() {
            if self.dominators.dominates(def_block, block) {
                return value;
            }
            // The walk has left that block's subtree, and never returns to it.
            stack.pop();
        }
        let (ty, _) = func.variables[variable];
        func.zero(ty)
    }
}
