//! A static guess at how often each block runs for one call of its function.

use cranelift_entity::SecondaryMap;

use crate::{BinOp, Block, Cfg, FuncId, Function, Loops, Op, Terminator};

/// The chance that one round of a loop is the last.
const LEAVE: f64 = 1.0 / 12.0;
/// The chance of an edge towards a fault or a cold call.
const COLD: f64 = 1.0 / 4096.0;
/// The chance that a loop's guard lets it run.
const ENTER: f64 = 0.9;
/// The chance that two values are equal.
const EQUAL: f64 = 0.4;
/// Keeps the products finite in absurdly deep nests.
const MAX_FREQUENCY: f64 = 1e15;

pub struct Frequencies {
    blocks: SecondaryMap<Block, f64>,
    /// The chance that a block's first edge is taken.
    first_edge: SecondaryMap<Block, f64>,
}

impl Frequencies {
    pub fn new(
        func: &Function,
        cfg: &Cfg,
        loops: &Loops,
        is_cold: impl Fn(FuncId) -> bool,
    ) -> Frequencies {
        let mut this = Frequencies {
            blocks: SecondaryMap::new(),
            first_edge: branch_chances(func, cfg, loops, is_cold),
        };
        // The rounds of a loop follow from the chance of coming back to its header, inner loops first.
        let mut rounds = SecondaryMap::with_default(1.0);
        for data in loops.all.values() {
            this.propagate(func, cfg, &data.blocks, &rounds);
            let back_edges = cfg
                .edges_into(func, data.header)
                .into_iter()
                .filter(|edge| data.latches.contains(&edge.0));
            let again: f64 = back_edges
                .map(|(latch, index)| this.edge(latch, index))
                .sum();
            rounds[data.header] = 1.0 / (1.0 - again).max(LEAVE / 4.0);
        }
        this.propagate(func, cfg, &cfg.order, &rounds);
        this
    }

    /// Spreads one entry into the first of `blocks` over the rest.
    fn propagate(
        &mut self,
        func: &Function,
        cfg: &Cfg,
        blocks: &[Block],
        rounds: &SecondaryMap<Block, f64>,
    ) {
        self.blocks[blocks[0]] = 1.0;
        for &block in &blocks[1..] {
            let forward = cfg
                .edges_into(func, block)
                .into_iter()
                .filter(|edge| cfg.rank(edge.0) < cfg.rank(block));
            let entries: f64 = forward.map(|(pred, index)| self.edge(pred, index)).sum();
            self.blocks[block] =
                (entries * rounds[block]).clamp(1.0 / MAX_FREQUENCY, MAX_FREQUENCY);
        }
    }

    pub fn block(&self, block: Block) -> f64 {
        self.blocks[block]
    }

    /// How often the `index`th edge out of a block is taken.
    pub fn edge(&self, from: Block, index: usize) -> f64 {
        self.blocks[from]
            * if index == 0 {
                self.first_edge[from]
            } else {
                1.0 - self.first_edge[from]
            }
    }
}

fn branch_chances(
    func: &Function,
    cfg: &Cfg,
    loops: &Loops,
    is_cold: impl Fn(FuncId) -> bool,
) -> SecondaryMap<Block, f64> {
    let exit_counts: Vec<usize> = loops
        .all
        .keys()
        .map(|id| loops.exits(func, id).len())
        .collect();
    let cold = |block: Block| {
        let data = &func.blocks[block];
        data.term == Terminator::Unreachable
            || data
                .insts
                .iter()
                .any(|&inst| matches!(func.insts[inst].op, Op::Call(callee) if is_cold(callee)))
    };
    let mut chances = SecondaryMap::with_default(1.0);
    for &block in &cfg.order {
        let Terminator::Branch(condition, edges) = &func.blocks[block].term else {
            continue;
        };
        let targets = [edges[0].block, edges[1].block];
        // The chance of the first edge, if exactly one target has the property that goes with `chance`.
        let tell = |property: &dyn Fn(Block) -> bool, chance: f64| match targets.map(property) {
            [true, false] => Some(chance),
            [false, true] => Some(1.0 - chance),
            _ => None,
        };
        let leaving = || {
            let id = loops.innermost(block)?;
            tell(
                &|target| !loops.contains(id, target),
                LEAVE / exit_counts[id.as_u32() as usize].max(1) as f64,
            )
        };
        let enters_loop = |target: Block| {
            let deeper = |next: Block| loops.depth(next) > loops.depth(block);
            let preheader =
                matches!(&func.blocks[target].term, Terminator::Jump(edge) if deeper(edge.block));
            deeper(target) || (preheader && cfg.preds[target].len() == 1)
        };
        chances[block] = tell(&cold, COLD)
            .or_else(leaving)
            .or_else(|| tell(&enters_loop, ENTER))
            .unwrap_or_else(|| match func.as_binary(*condition) {
                Some((BinOp::Eq, ..)) => EQUAL,
                Some((BinOp::Ne, ..)) => 1.0 - EQUAL,
                _ => 0.5,
            });
    }
    chances
}
