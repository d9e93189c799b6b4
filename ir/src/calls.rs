//! Who calls whom.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::{Address, FuncId, Module, Op, ValueDef};

/// The functions that the roots reach. An indirect call counts as a call of every function whose address is taken.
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
        let (components, callees, call_counts, exposed, component_of) = Default::default();
        let mut graph = CallGraph {
            components,
            callees,
            call_counts,
            exposed,
            component_of,
        };
        let (mut seen, mut seen_globals) = (EntitySet::new(), EntitySet::new());
        let (mut taken, mut indirect_callers) = (Vec::new(), Vec::new());
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            let func = &module.funcs[id];
            if !seen.insert(id) {
                continue;
            }
            for (_, inst) in func.placed_insts() {
                match func.insts[inst].op {
                    Op::Call(callee) => {
                        graph.call_counts[callee] += 1;
                        graph.callees[id].push(callee);
                    }
                    Op::CallIndirect if indirect_callers.last() != Some(&id) => {
                        indirect_callers.push(id)
                    }
                    _ => {}
                }
            }
            pending.extend(&graph.callees[id]);
            let values = func.blocks.keys().flat_map(|block| func.uses(block));
            let mut addresses: Vec<Address> = values
                .filter_map(|value| match func.def(value) {
                    ValueDef::Func(id) => Some(Address::Func(id)),
                    ValueDef::Global(id) => Some(Address::Global(id)),
                    _ => None,
                })
                .collect();
            while let Some(address) = addresses.pop() {
                match address {
                    Address::Func(id) if graph.exposed.insert(id) => {
                        taken.push(id);
                        pending.push(id);
                    }
                    Address::Global(id) if seen_globals.insert(id) => {
                        addresses.extend(
                            module.tables.globals[id]
                                .addresses
                                .iter()
                                .map(|entry| entry.1),
                        );
                    }
                    Address::Func(_) | Address::Global(_) => {}
                }
            }
        }
        indirect_callers
            .iter()
            .for_each(|&caller| graph.callees[caller].extend(&taken));
        for callees in graph.callees.values_mut() {
            callees.sort_unstable();
            callees.dedup();
        }
        for &start in roots.iter().chain(&taken) {
            graph.exposed.insert(start);
            graph.find_components(start);
        }
        graph
    }

    /// Gabow's path-based algorithm, with an explicit stack.
    fn find_components(&mut self, start: FuncId) {
        let mut open: Vec<FuncId> = Vec::new();
        let mut index_in_open: crate::HashMap<FuncId, usize> = crate::HashMap::default();
        let mut boundaries: Vec<usize> = Vec::new();
        let mut path: Vec<(FuncId, usize)> = Vec::new();
        let mut next = Some(start);
        loop {
            if let Some(id) = next.filter(|&id| self.component_of[id].is_none()) {
                if let Some(&index) = index_in_open.get(&id) {
                    while boundaries.pop_if(|boundary| *boundary > index).is_some() {}
                } else {
                    index_in_open.insert(id, open.len());
                    boundaries.push(open.len());
                    open.push(id);
                    path.push((id, 0));
                }
            }
            let Some((id, visited)) = path.last_mut() else {
                return;
            };
            next = self.callees[*id].get(*visited).copied();
            *visited += 1;
            if next.is_none() {
                if let Some(boundary) = boundaries.pop_if(|boundary| *boundary == index_in_open[id])
                {
                    let members = open.split_off(boundary);
                    members.iter().for_each(|&member| {
                        self.component_of[member] = Some(self.components.len() as u32)
                    });
                    self.components.push(members);
                }
                path.pop();
            }
        }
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
