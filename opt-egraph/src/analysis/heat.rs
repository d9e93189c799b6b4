//! How often each function is likely to run in one run of the program, and which run at most once.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{CallGraph, FuncId, Op, Shape};

use crate::context::Context;

/// The calls that one call from outside is guessed to cause in a recursion.
const RECURSION: f64 = 50.0;
/// The guess for a function whose callers are not all known.
const UNKNOWN: f64 = 100.0;
const MAX_HEAT: f64 = 1e12;

pub struct Heat {
    pub calls: SecondaryMap<FuncId, f64>,
    /// This is no guess.
    pub once: EntitySet<FuncId>,
}

impl Default for Heat {
    fn default() -> Heat {
        Heat {
            calls: SecondaryMap::with_default(UNKNOWN),
            once: EntitySet::new(),
        }
    }
}

impl Heat {
    pub fn new(cx: &Context, graph: &CallGraph) -> Heat {
        let mut heat = Heat::default();
        graph
            .bottom_up()
            .filter(|&id| !graph.exposed.contains(id))
            .for_each(|id| heat.calls[id] = 0.0);
        heat.calls[cx.module.entry] = 1.0;
        heat.once.insert(cx.module.entry);
        for component in graph.components.iter().rev() {
            if graph.is_recursive(component[0]) {
                let entries: f64 = component.iter().map(|&id| heat.calls[id]).sum();
                component
                    .iter()
                    .for_each(|&id| heat.calls[id] = (RECURSION * entries).min(MAX_HEAT));
            }
            for &id in component
                .iter()
                .filter(|&&id| !graph.callees[id].is_empty())
            {
                let func = &cx.module.funcs[id];
                let shape = Shape::new(func);
                let frequencies = cx.frequencies(func, &shape);
                for (block, inst) in func.placed_insts() {
                    let Op::Call(callee) = func.insts[inst].op else {
                        continue;
                    };
                    if !graph.same_component(id, callee) {
                        heat.calls[callee] = (heat.calls[callee]
                            + heat.calls[id] * frequencies.block(block))
                        .min(MAX_HEAT);
                    }
                    let is_only_call =
                        graph.call_counts[callee] == 1 && !graph.exposed.contains(callee);
                    if is_only_call && heat.once.contains(id) && shape.loops.depth(block) == 0 {
                        heat.once.insert(callee);
                    }
                }
            }
        }
        heat
    }
}
