//! What every pass is handed: the module, the target's costs, and the way to announce a transformation.

use mxc_ir::{CallGraph, FuncId, Function, Hook, Module};

use crate::{Options, Outcome};

pub struct Context<'a> {
    pub module: &'a mut Module,
    pub outcome: Outcome,
    /// The entry, and the hooks while high operations may still need them.
    roots: Vec<FuncId>,
}

impl<'a> Context<'a> {
    pub fn new(module: &'a mut Module, _options: &'a Options) -> Context<'a> {
        let hooks = Hook::ALL.iter().filter_map(|&hook| module.hook(hook));
        let roots = std::iter::once(module.entry).chain(hooks).collect();
        Context { module, outcome: Outcome::default(), roots }
    }

    pub fn forget_hooks(&mut self) {
        self.roots.truncate(1);
    }

    pub fn drop_unreached(&mut self) {
        let graph = CallGraph::new(self.module, &self.roots);
        for (_, func) in self.module.funcs.iter_mut().filter(|(id, _)| !graph.is_reached(*id)) {
            *func = Function::new(&func.name);
        }
    }

    pub fn for_each_func(&mut self, pass: fn(&mut Function, &mut Context)) {
        for id in self.module.funcs.keys() {
            if self.module.funcs[id].is_defined() {
                let mut func = std::mem::take(&mut self.module.funcs[id]);
                pass(&mut func, self);
                func.compact();
                self.module.funcs[id] = func;
            }
        }
    }
}
