//! Keeps an account of one function's e-graphs while a program is compiled, and a copy of one of them.
//!
//! The pass runs on a function many times, and makes a graph for each of its regions.

use mxc_ir::{Costs, Function, Module};

use super::snapshot::Snapshot;
use crate::egraph::graph::Graph;
use crate::egraph::saturate::{Stage, Stop};
use crate::egraph::trees::Operation;

/// Which graph to copy. Runs and regions count from 1.
#[derive(Clone, Debug)]
pub struct Watch {
    pub function: String,
    pub run: usize,
    pub region: usize,
}

#[derive(Clone, Debug)]
pub struct Watched {
    pub watch: Watch,
    /// The functions that the source defines.
    pub functions: Vec<String>,
    pub fate: Fate,
    /// An entry for each region of each run that made a graph.
    pub runs: Vec<Run>,
    pub snapshot: Option<Snapshot>,
}

/// What became of the function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Undefined,
    NeverCalled,
    /// Its calls were inlined, evaluated or found to be dead.
    Removed,
    Kept,
}

#[derive(Clone, Debug)]
pub struct Run {
    pub number: usize,
    pub region: usize,
    pub stage: Stage,
    pub nodes: usize,
    pub classes: usize,
    pub stop: Stop,
}

/// A graph that the pass has just saturated.
pub struct Saturated<'a> {
    pub graph: &'a Graph,
    pub operations: &'a [Operation],
    pub is_first_region: bool,
    pub stage: Stage,
    pub stop: Stop,
}

impl Watched {
    /// Looks at the program before anything is removed from it.
    pub(crate) fn new(watch: &Watch, module: &Module) -> Watched {
        let names = module.defined().map(|(_, func)| func.name.clone());
        let functions: Vec<String> = names.filter(|name| !name.starts_with("rt.")).collect();
        let fate = match module.find_func(&watch.function) {
            Some(id) if module.funcs[id].is_defined() => {
                let calls = mxc_ir::CallGraph::new(module, &[module.entry]);
                if calls.is_reached(id) {
                    Fate::Kept
                } else {
                    Fate::NeverCalled
                }
            }
            _ => Fate::Undefined,
        };
        Watched {
            watch: watch.clone(),
            functions,
            fate,
            runs: Vec::new(),
            snapshot: None,
        }
    }

    pub(crate) fn note(
        &mut self,
        func: &Function,
        module: &Module,
        costs: Costs,
        saturated: Saturated,
    ) {
        if func.name != self.watch.function {
            return;
        }
        let (number, region) = match self.runs.last() {
            None => (1, 1),
            Some(last) if saturated.is_first_region => (last.number + 1, 1),
            Some(last) => (last.number, last.region + 1),
        };
        let graph = saturated.graph;
        self.runs.push(Run {
            number,
            region,
            stage: saturated.stage,
            nodes: graph.total_number_of_nodes(),
            classes: graph.number_of_classes(),
            stop: saturated.stop,
        });
        if (number, region) == (self.watch.run, self.watch.region) {
            let operations = saturated.operations;
            self.snapshot = Some(Snapshot::of_region(func, module, costs, graph, operations));
        }
    }

    /// Looks at the optimized program.
    pub(crate) fn finish(&mut self, module: &Module) {
        let is_defined = module
            .defined()
            .any(|(_, func)| func.name == self.watch.function);
        if self.fate == Fate::Kept && !is_defined {
            self.fate = Fate::Removed;
        }
    }
}
