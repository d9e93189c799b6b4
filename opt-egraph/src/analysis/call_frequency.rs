//! Static call frequencies: how often each function is likely to run in one run of the program.
//!
//! ```text
//! main() { setup(); for .. { step() } }   =>   setup runs once; step as often as the loop's body
//! ```
//!
//! Going from callers to callees, each call adds its caller's frequency times that of its block. These are guesses for
//! heuristics. Only [`CallFrequencies::runs_once`] and [`CallFrequencies::surely_runs`] are certain.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{Block, CallGraph, Frequencies, FuncId, Function, Module, Op, Shape, Terminator};

/// The calls that one call from outside is guessed to cause in a recursion.
const RECURSION: f64 = 50.0;
/// The guess for a function whose callers are not all known.
const UNKNOWN: f64 = 100.0;
const MAX_CALLS: f64 = 1e12;

pub struct CallFrequencies {
    pub calls: SecondaryMap<FuncId, f64>,
    /// The functions that run at most once.
    pub runs_once: EntitySet<FuncId>,
    /// The functions that run at least once if the program gets to its end.
    pub surely_runs: EntitySet<FuncId>,
}

impl Default for CallFrequencies {
    fn default() -> CallFrequencies {
        CallFrequencies {
            calls: SecondaryMap::with_default(UNKNOWN),
            runs_once: EntitySet::new(),
            surely_runs: EntitySet::new(),
        }
    }
}

impl CallFrequencies {
    pub fn new(module: &Module, graph: &CallGraph) -> CallFrequencies {
        let mut this = CallFrequencies::default();
        for id in graph.bottom_up() {
            if !graph.exposed.contains(id) {
                this.calls[id] = 0.0;
            }
        }
        this.calls[module.entry] = 1.0;
        this.runs_once.insert(module.entry);
        this.surely_runs.insert(module.entry);

        for component in graph.components.iter().rev() {
            if graph.is_recursive(component[0]) {
                let from_outside: f64 = component.iter().map(|&id| this.calls[id]).sum();
                for &id in component {
                    this.calls[id] = (RECURSION * from_outside).min(MAX_CALLS);
                }
            }
            for &id in component {
                if !graph.callees[id].is_empty() {
                    this.add_calls_of(module, graph, id);
                }
            }
        }
        this
    }

    fn add_calls_of(&mut self, module: &Module, graph: &CallGraph, caller: FuncId) {
        let func = &module.funcs[caller];
        let shape = Shape::new(func);
        let frequencies = block_frequencies(module, func, &shape);
        let unavoidable = unavoidable_blocks(func, &shape);
        for (block, inst) in func.placed_insts() {
            let Op::Call(callee) = func.insts[inst].op else {
                continue;
            };
            if !graph.same_component(caller, callee) {
                let added = self.calls[caller] * frequencies.block(block);
                self.calls[callee] = (self.calls[callee] + added).min(MAX_CALLS);
            }
            if self.surely_runs.contains(caller) && unavoidable.contains(block) {
                self.surely_runs.insert(callee);
            }
            let is_only_call = graph.call_counts[callee] == 1 && !graph.exposed.contains(callee);
            if is_only_call && self.runs_once.contains(caller) && shape.loops.depth(block) == 0 {
                self.runs_once.insert(callee);
            }
        }
    }
}

/// The blocks that a function cannot return without running.
pub fn unavoidable_blocks(func: &Function, shape: &Shape) -> EntitySet<Block> {
    let returns = shape
        .cfg
        .order
        .iter()
        .copied()
        .filter(|&block| matches!(func.blocks[block].term, Terminator::Return(_)));
    let last = returns
        .reduce(|a, b| shape.dominators.common(a, b))
        .unwrap_or(Block::ENTRY);
    let mut blocks = EntitySet::new();
    blocks.extend(shape.dominators.ancestors(last));
    blocks
}

/// How often each block is likely to run in one call of its function.
pub fn block_frequencies(module: &Module, func: &Function, shape: &Shape) -> Frequencies {
    Frequencies::new(func, &shape.cfg, &shape.loops, |callee| {
        module.funcs[callee].cold
    })
}
