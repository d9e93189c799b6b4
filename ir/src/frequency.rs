//! Static block frequencies: estimates how often each block runs in one call of its function.
//!
//! ```text
//! b0: jump b1    b1: branch v0, b1, b2    b2: return   =>   b0 once, b1 12 times, b2 once
//! ```
//!
//! Heuristics give each branch a probability, and these are propagated through the loops from the
//! innermost out, as Wu and Larus do. Needs a reducible graph. The figures are guesses, so they may
//! decide what pays but never what is correct.

use cranelift_entity::SecondaryMap;

use crate::{BinOp, Block, Cfg, FuncId, Function, Host, Loops, Op, Terminator, Value};

/// The probability that an iteration of a loop is the last.
const LOOP_EXIT: f64 = 1.0 / 12.0;
/// The probability of an edge towards a fault or a cold call.
const COLD: f64 = 1.0 / 4096.0;
/// The probability that a loop's guard lets it run.
const LOOP_ENTRY: f64 = 0.9;
/// The probability of the side of a branch that prints, if the other does not.
const OUTPUT: f64 = 1.0 / 32.0;
/// The probability that two values are equal.
const EQUAL: f64 = 0.4;
/// Keeps the products finite in very deep nests of loops.
const MAX_FREQUENCY: f64 = 1e15;

pub struct Frequencies {
    blocks: SecondaryMap<Block, f64>,
    /// The probability that a block's first edge is taken.
    first_edge: SecondaryMap<Block, f64>,
}

impl Frequencies {
    pub fn new(
        func: &Function,
        cfg: &Cfg,
        loops: &Loops,
        is_cold: impl Fn(FuncId) -> bool,
    ) -> Frequencies {
        let heuristics = Heuristics {
            func,
            cfg,
            loops,
            is_cold: &is_cold,
            exit_counts: loops
                .all
                .keys()
                .map(|id| loops.exits(func, id).len())
                .collect(),
        };
        let mut frequencies = Frequencies {
            blocks: SecondaryMap::new(),
            first_edge: SecondaryMap::with_default(1.0),
        };
        for &block in &cfg.order {
            if let Terminator::Branch(condition, [first, second]) = &func.blocks[block].term {
                let targets = [first.block, second.block];
                frequencies.first_edge[block] = heuristics.predict(block, *condition, targets);
            }
        }

        // A loop that returns to its header with probability p runs 1 / (1 - p) iterations.
        let mut iterations = SecondaryMap::with_default(1.0);
        for data in loops.all.values() {
            frequencies.propagate(func, cfg, &data.blocks, &iterations);
            let mut repeats: f64 = 0.0;
            for (pred, index) in cfg.edges_into(func, data.header) {
                if data.latches.contains(&pred) {
                    repeats += frequencies.edge(pred, index);
                }
            }
            // The lower bound gives an endless loop a finite count.
            iterations[data.header] = 1.0 / (1.0 - repeats).max(LOOP_EXIT / 4.0);
        }
        frequencies.propagate(func, cfg, &cfg.order, &iterations);
        frequencies
    }

    /// Computes the frequencies of `blocks` if the first of them runs once.
    fn propagate(
        &mut self,
        func: &Function,
        cfg: &Cfg,
        blocks: &[Block],
        iterations: &SecondaryMap<Block, f64>,
    ) {
        self.blocks[blocks[0]] = 1.0;
        for &block in &blocks[1..] {
            let mut entries = 0.0;
            for (pred, index) in cfg.edges_into(func, block) {
                let is_forward = cfg.rank(pred) < cfg.rank(block);
                if is_forward {
                    entries += self.edge(pred, index);
                }
            }
            self.blocks[block] =
                (entries * iterations[block]).clamp(1.0 / MAX_FREQUENCY, MAX_FREQUENCY);
        }
    }

    pub fn block(&self, block: Block) -> f64 {
        self.blocks[block]
    }

    /// How often the `index`th edge out of a block is taken.
    pub fn edge(&self, from: Block, index: usize) -> f64 {
        let first = self.first_edge[from];
        let probability = if index == 0 { first } else { 1.0 - first };
        self.blocks[from] * probability
    }
}

/// Static branch prediction.
struct Heuristics<'a> {
    func: &'a Function,
    cfg: &'a Cfg,
    loops: &'a Loops,
    is_cold: &'a dyn Fn(FuncId) -> bool,
    /// The number of edges that leave each loop.
    exit_counts: Vec<usize>,
}

impl Heuristics<'_> {
    /// The probability of a branch's first edge, by the first heuristic that tells its targets apart.
    fn predict(&self, block: Block, condition: Value, targets: [Block; 2]) -> f64 {
        let is_cold = targets.map(|target| self.is_cold_block(target));
        if let Some(probability) = first_edge_probability(is_cold, COLD) {
            return probability;
        }
        if let Some(id) = self.loops.innermost(block) {
            let exits = targets.map(|target| !self.loops.contains(id, target));
            let exit_count = self.exit_counts[id.as_u32() as usize].max(1);
            if let Some(probability) = first_edge_probability(exits, LOOP_EXIT / exit_count as f64)
            {
                return probability;
            }
        }
        let prints = targets.map(|target| self.only_prints_here(target));
        if let Some(probability) = first_edge_probability(prints, OUTPUT) {
            return probability;
        }
        let enters = targets.map(|target| self.enters_loop(block, target));
        if let Some(probability) = first_edge_probability(enters, LOOP_ENTRY) {
            return probability;
        }
        match self.func.as_binary(condition) {
            Some((BinOp::Eq, ..)) => EQUAL,
            Some((BinOp::Ne, ..)) => 1.0 - EQUAL,
            _ => 0.5,
        }
    }

    fn is_cold_block(&self, block: Block) -> bool {
        let data = &self.func.blocks[block];
        let is_cold_call = |&inst| match self.func.insts[inst].op {
            Op::Call(callee) => (self.is_cold)(callee),
            _ => false,
        };
        data.term == Terminator::Unreachable || data.insts.iter().any(is_cold_call)
    }

    /// Whether a block in a loop prints, and belongs to one side of a branch alone.
    fn only_prints_here(&self, block: Block) -> bool {
        let is_output = |&inst| {
            matches!(
                self.func.insts[inst].op,
                Op::Print(_) | Op::Host(Host::Print(_) | Host::PutChar)
            )
        };
        self.cfg.preds[block].len() == 1
            && self.loops.depth(block) > 0
            && self.func.blocks[block].insts.iter().any(is_output)
    }

    /// Whether an edge leads into a deeper loop, directly or through a preheader.
    fn enters_loop(&self, from: Block, to: Block) -> bool {
        let is_deeper = |block| self.loops.depth(block) > self.loops.depth(from);
        if is_deeper(to) {
            return true;
        }
        let Terminator::Jump(edge) = &self.func.blocks[to].term else {
            return false;
        };
        is_deeper(edge.block) && self.cfg.preds[to].len() == 1
    }
}

/// Gives `probability` to the edge for which a property holds, if it holds for exactly one.
fn first_edge_probability(holds: [bool; 2], probability: f64) -> Option<f64> {
    match holds {
        [true, false] => Some(probability),
        [false, true] => Some(1.0 - probability),
        _ => None,
    }
}
