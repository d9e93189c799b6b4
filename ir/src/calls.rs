//! The call graph: which functions call which, and which of them are recursive together.
//!
//! ```text
//! main calls even, even calls odd, odd calls even   =>   components [even, odd], [main]
//! ```
//!
//! It holds only the functions that the roots reach. The trap is an indirect call, which counts as
//! a call of every function whose address is taken, be it in code or in a global's initial value.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::{Address, FuncId, Function, GlobalId, Module, Op, ValueDef};

#[derive(Default)]
pub struct CallGraph {
    /// The strongly connected components, callees before their callers.
    pub components: Vec<Vec<FuncId>>,
    /// Each function's callees, once each.
    pub callees: SecondaryMap<FuncId, Vec<FuncId>>,
    /// The number of direct calls of each function.
    pub call_counts: SecondaryMap<FuncId, u32>,
    /// The functions that may be called from places that no pass sees: the roots, and those whose address is taken.
    pub exposed: EntitySet<FuncId>,
    component_of: SecondaryMap<FuncId, Option<u32>>,
}

impl CallGraph {
    pub fn new(module: &Module, roots: &[FuncId]) -> CallGraph {
        let mut graph = CallGraph::default();
        let address_taken = graph.find_calls(module, roots);
        let mut search = ComponentSearch::default();
        for &start in roots.iter().chain(&address_taken) {
            graph.exposed.insert(start);
            search.run_from(start, &graph.callees);
        }
        graph.components = search.components;
        graph.component_of = search.component_of;
        graph
    }

    /// Records the calls of all reached functions, and returns those whose address is taken.
    fn find_calls(&mut self, module: &Module, roots: &[FuncId]) -> Vec<FuncId> {
        let mut seen_funcs = EntitySet::new();
        let mut seen_globals = EntitySet::new();
        let mut address_taken = Vec::new();
        let mut indirect_callers = Vec::new();
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            if !seen_funcs.insert(id) {
                continue;
            }
            let func = &module.funcs[id];
            let mut calls_indirectly = false;
            for (_, inst) in func.placed_insts() {
                match func.insts[inst].op {
                    Op::Call(callee) => {
                        self.call_counts[callee] += 1;
                        self.callees[id].push(callee);
                    }
                    Op::CallIndirect => calls_indirectly = true,
                    _ => {}
                }
            }
            if calls_indirectly {
                indirect_callers.push(id);
            }
            pending.extend(&self.callees[id]);
            for target in function_addresses(module, func, &mut seen_globals) {
                if self.exposed.insert(target) {
                    address_taken.push(target);
                    pending.push(target);
                }
            }
        }
        for caller in indirect_callers {
            self.callees[caller].extend(&address_taken);
        }
        for callees in self.callees.values_mut() {
            callees.sort_unstable();
            callees.dedup();
        }
        address_taken
    }

    /// The reached functions, callees first.
    pub fn bottom_up(&self) -> impl DoubleEndedIterator<Item = FuncId> {
        self.components.iter().flatten().copied()
    }

    pub fn is_reached(&self, id: FuncId) -> bool {
        self.component_of[id].is_some()
    }

    pub fn same_component(&self, a: FuncId, b: FuncId) -> bool {
        self.component_of[a] == self.component_of[b]
    }

    pub fn is_recursive(&self, id: FuncId) -> bool {
        self.callees[id]
            .iter()
            .any(|&callee| self.same_component(id, callee))
    }
}

/// The functions whose addresses `func` uses, or can load from globals that were not seen before.
fn function_addresses(
    module: &Module,
    func: &Function,
    seen_globals: &mut EntitySet<GlobalId>,
) -> Vec<FuncId> {
    let mut pending = Vec::new();
    for value in func.blocks.keys().flat_map(|block| func.uses(block)) {
        match func.def(value) {
            ValueDef::Func(id) => pending.push(Address::Func(id)),
            ValueDef::Global(id) => pending.push(Address::Global(id)),
            _ => {}
        }
    }
    let mut found = Vec::new();
    while let Some(address) = pending.pop() {
        match address {
            Address::Func(id) => found.push(id),
            Address::Global(id) => {
                if seen_globals.insert(id) {
                    let held = &module.tables.globals[id].addresses;
                    pending.extend(held.iter().map(|&(_, address)| address));
                }
            }
        }
    }
    found
}

/// Finds strongly connected components by Gabow's path-based algorithm.
#[derive(Default)]
struct ComponentSearch {
    components: Vec<Vec<FuncId>>,
    component_of: SecondaryMap<FuncId, Option<u32>>,
    /// The visited functions that have no component yet.
    open: Vec<FuncId>,
    index_in_open: SecondaryMap<FuncId, Option<usize>>,
    /// The indices in `open` at which a component may start.
    boundaries: Vec<usize>,
    /// The depth-first search's stack: each function with the number of its visited callees.
    path: Vec<(FuncId, usize)>,
}

impl ComponentSearch {
    fn run_from(&mut self, start: FuncId, callees: &SecondaryMap<FuncId, Vec<FuncId>>) {
        self.visit(start);
        while let Some((id, visited)) = self.path.pop() {
            if let Some(&callee) = callees[id].get(visited) {
                self.path.push((id, visited + 1));
                self.visit(callee);
            } else {
                self.leave(id);
            }
        }
    }

    fn visit(&mut self, id: FuncId) {
        if self.component_of[id].is_some() {
            return;
        }
        if let Some(index) = self.index_in_open[id] {
            // This call closes a cycle, so everything opened since `id` is in its component.
            while self.boundaries.last().is_some_and(|&last| last > index) {
                self.boundaries.pop();
            }
        } else {
            self.index_in_open[id] = Some(self.open.len());
            self.boundaries.push(self.open.len());
            self.open.push(id);
            self.path.push((id, 0));
        }
    }

    /// Completes a component, if `id` is the function at which the search entered it.
    fn leave(&mut self, id: FuncId) {
        let index = self.index_in_open[id].expect("a function on the path is open");
        if self.boundaries.last() != Some(&index) {
            return;
        }
        self.boundaries.pop();
        let members = self.open.split_off(index);
        for &member in &members {
            self.component_of[member] = Some(self.components.len() as u32);
        }
        self.components.push(members);
    }
}
