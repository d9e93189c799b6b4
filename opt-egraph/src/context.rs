//! What every pass is handed: the module, what is known about it, and the way to announce a transformation.

use std::fmt::{self, Write};

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{
    CallGraph, Class, Costs, Frequencies, FuncId, Function, Hook, Module, Pos, Shape,
    verify_function,
};

use crate::analysis::effects::Effects;
use crate::analysis::heat::Heat;
use crate::edit::tidy::tidy;
use crate::{Level, Options, Outcome};

/// A transformation with a name, by which it can be switched off. It returns whether it changed anything.
pub struct Pass<F> {
    pub name: &'static str,
    pub run: F,
}

/// A pass over one function, which is taken out of the module meanwhile. It starts tidy, and is tidied afterwards.
pub type Local = Pass<fn(&mut Function, &mut Context) -> bool>;
/// A pass over the whole program. It calls [`Context::finish_edit`] on each function that it changes.
pub type Global = Pass<fn(&mut Context) -> bool>;

/// The passes that look at nothing but their function.
const SELF_CONTAINED: &[&str] = &["egraph", "propagate", "thread", "scalars", "formats"];
/// The passes whose time stays near linear in a function of any size and shape.
const LINEAR: &[&str] = &[
    "egraph",
    "propagate",
    "hoist",
    "loads",
    "formats",
    "inline",
    "rotate",
    "addresses",
    "scalars",
];

/// Whether a function is too large for the other passes.
pub fn is_huge(func: &Function) -> bool {
    func.insts.len() + func.blocks.len() > 12_000
}

pub struct Context<'a> {
    pub module: &'a mut Module,
    pub options: &'a Options,
    pub costs: Costs,
    pub effects: Effects,
    pub heat: Heat,
    /// The calls of each function. One that may be called from elsewhere has an extra.
    pub call_counts: SecondaryMap<FuncId, u32>,
    /// The classes that some global may start with other than zero.
    pub preset_classes: EntitySet<Class>,
    /// How many more instructions may be run at compile time.
    pub evaluation_steps: u64,
    /// The function that a local pass is working on.
    pub current: FuncId,
    /// How many more instructions the passes that copy code may add to the program.
    pub growth: usize,
    /// The nodes of all e-graphs so far.
    pub nodes_made: usize,
    /// The passes that have nothing left to do in each function, as long as it does not change.
    pub settled: SecondaryMap<FuncId, Vec<&'static str>>,
    /// How many times objects were moved into their owners, which bounds how deep they lie.
    pub embeddings: usize,
    /// Whether objects may yet be moved into their owners.
    pub awaits_layout: bool,
    /// Whether the program gets all of -O2.
    pub is_thorough: bool,
    /// Whether the high operations are gone. Forms that hide structure from other passes wait for that.
    pub is_late: bool,
    pub outcome: Outcome,
    pass: &'static str,
    random: Option<fastrand::Rng>,
}

/// Asks leave for one transformation at a position, and describes it as for `format!`.
macro_rules! apply {
    ($cx:expr, $pos:expr, $($text:tt)*) => {
        $cx.spend($cx.pass()) && {
            $cx.remark($pos, true, format_args!($($text)*));
            true
        }
    };
}

/// Says why a transformation was not made.
macro_rules! missed {
    ($cx:expr, $pos:expr, $($text:tt)*) => {
        $cx.remark($pos, false, format_args!($($text)*))
    };
}
pub(crate) use {apply, missed};

impl<'a> Context<'a> {
    pub fn new(module: &'a mut Module, options: &'a Options) -> Context<'a> {
        Context {
            current: module.entry,
            module,
            options,
            costs: options.costs,
            effects: Effects::default(),
            heat: Heat::default(),
            preset_classes: EntitySet::new(),
            call_counts: SecondaryMap::new(),
            evaluation_steps: 0,
            growth: 0,
            nodes_made: 0,
            embeddings: 0,
            awaits_layout: false,
            settled: SecondaryMap::new(),
            is_thorough: false,
            is_late: false,
            outcome: Outcome::default(),
            pass: "",
            random: options.stress.map(fastrand::Rng::with_seed),
        }
    }

    pub fn pass(&self) -> &'static str {
        self.pass
    }

    pub fn is_enabled(&self, name: &str) -> bool {
        !self
            .options
            .disabled
            .iter()
            .any(|disabled| disabled == name)
    }

    /// Counts one optional transformation by this pass or rule, unless the allowed number has been made.
    pub fn spend(&mut self, name: &'static str) -> bool {
        let allowed = self
            .options
            .stop_after
            .is_none_or(|limit| self.outcome.transformations < limit);
        if allowed {
            self.outcome.transformations += 1;
            self.outcome.last_transformation = Some(name);
        }
        allowed
    }

    /// Takes room for copied code out of the budget, if there is enough.
    pub fn grow(&mut self, instructions: usize) -> bool {
        self.growth
            .checked_sub(instructions)
            .map(|left| self.growth = left)
            .is_some()
    }

    pub fn remark(&self, pos: Pos, applied: bool, message: fmt::Arguments) {
        if tracing::enabled!(target: "mxc::remark", tracing::Level::INFO) {
            let place = self.module.tables.source_pos(pos);
            let (pass, routine) = (
                self.pass,
                self.module.tables.symbols[place.routine].as_str(),
            );
            tracing::info!(target: "mxc::remark", pass, applied, line = place.line, column = place.column, routine, message);
        }
    }

    /// A heuristic's verdict. Under stress it is overruled at random, which must never change what the program does.
    pub fn pays(&mut self, verdict: bool) -> bool {
        match self.random.as_mut().map(|random| random.u8(..8)) {
            Some(0) => false,
            Some(1..4) => true,
            _ => verdict,
        }
    }

    /// A factor for a cost: 1, or anything under stress.
    pub fn distortion(&mut self) -> f32 {
        self.random
            .as_mut()
            .map_or(1.0, |random| 4.0 * random.f32() - 1.5)
    }

    pub fn frequencies(&self, func: &Function, shape: &Shape) -> Frequencies {
        Frequencies::new(func, &shape.cfg, &shape.loops, |callee| {
            self.module.funcs[callee].cold
        })
    }

    /// How often a block of the current function is likely to run in the whole program.
    pub fn heat_of(&self, frequencies: &Frequencies, block: mxc_ir::Block) -> f64 {
        self.heat.calls[self.current] * frequencies.block(block)
    }

    /// The hooks count as called until the high operations have been expanded.
    pub fn call_graph(&self) -> CallGraph {
        let hooks = Hook::ALL
            .iter()
            .filter_map(|&hook| self.module.hook(hook))
            .filter(|_| !self.is_late);
        CallGraph::new(
            self.module,
            &std::iter::once(self.module.entry)
                .chain(hooks)
                .collect::<Vec<_>>(),
        )
    }

    /// Drops the functions that nothing reaches, and works out afresh what the others do.
    pub fn survey(&mut self) -> CallGraph {
        let graph = self.call_graph();
        for (_, func) in self
            .module
            .funcs
            .iter_mut()
            .filter(|(id, func)| func.is_defined() && !graph.is_reached(*id))
        {
            *func = Function::new(&func.name);
        }
        self.call_counts = graph.call_counts.clone();
        graph
            .exposed
            .iter()
            .for_each(|id| self.call_counts[id] += 1);
        if self.options.level > Level::O0 {
            self.effects = Effects::new(self.module, &graph);
        }
        graph
    }

    /// Takes a function out of the module while `edit` works on it. A declaration stands in for it.
    pub fn with_func<T>(
        &mut self,
        id: FuncId,
        edit: impl FnOnce(&mut Function, &mut Context) -> T,
    ) -> T {
        let mut declaration = Function::new(&self.module.funcs[id].name);
        declaration.cold = self.module.funcs[id].cold;
        let mut func = std::mem::replace(&mut self.module.funcs[id], declaration);
        self.current = id;
        let result = edit(&mut func, self);
        self.module.funcs[id] = func;
        result
    }

    pub fn for_each_func(&mut self, mut edit: impl FnMut(&mut Function, &mut Context)) {
        for id in self.module.funcs.keys() {
            if self.module.funcs[id].is_defined() {
                self.with_func(id, &mut edit);
            }
        }
    }

    pub fn run(&mut self, pass: &Local, func: &mut Function) -> bool {
        self.is_enabled(pass.name)
            && (!is_huge(func) || LINEAR.contains(&pass.name))
            && self.require(pass, func)
    }

    /// Runs a pass unless that has been done since the function, or what is known about the program, last changed.
    pub fn settle(&mut self, pass: &Local, func: &mut Function) -> bool {
        if self.settled[self.current].contains(&pass.name) {
            return false;
        }
        let changed = self.run(pass, func);
        self.settled[self.current].push(pass.name);
        changed
    }

    /// Runs a pass that cannot be switched off.
    pub fn require(&mut self, pass: &Local, func: &mut Function) -> bool {
        self.in_pass(pass.name, |cx| {
            let changed = (pass.run)(func, cx);
            if changed {
                cx.finish_edit(func);
                cx.inspect(func);
            }
            changed
        })
    }

    pub fn run_global(&mut self, pass: &Global) -> bool {
        self.is_enabled(pass.name) && self.require_global(pass)
    }

    pub fn require_global(&mut self, pass: &Global) -> bool {
        self.in_pass(pass.name, |cx| {
            let changed = (pass.run)(cx);
            if changed {
                cx.survey();
                cx.settled
                    .values_mut()
                    .for_each(|passes| passes.retain(|name| SELF_CONTAINED.contains(name)));
                if cx.options.verify
                    || cx.options.print_after.is_some()
                    || tracing::enabled!(target: "mxc::ir", tracing::Level::TRACE)
                {
                    cx.for_each_func(|func, cx| cx.inspect(func));
                }
            }
            changed
        })
    }

    fn in_pass(&mut self, name: &'static str, run: impl FnOnce(&mut Context) -> bool) -> bool {
        let _span = tracing::debug_span!("pass", name).entered();
        let outer = std::mem::replace(&mut self.pass, name);
        let changed = run(self);
        self.pass = outer;
        changed
    }

    /// Restores the form that every pass starts from.
    pub fn finish_edit(&mut self, func: &mut Function) {
        self.settled[self.current].clear();
        if self.options.level == Level::O0 {
            func.compact()
        } else {
            tidy(func, &self.effects)
        }
    }

    /// Shows a function's IR to whoever listens.
    pub fn show(&self, func: &Function, pass: &str) {
        tracing::trace!(target: "mxc::ir", pass, function = func.name, text = self.module.print_func(func, false));
    }

    fn inspect(&mut self, func: &Function) {
        self.show(func, self.pass);
        if self
            .options
            .print_after
            .as_ref()
            .is_some_and(|wanted| wanted == "all" || wanted == self.pass)
        {
            _ = write!(
                self.outcome.printed,
                "; after {}\n{}\n",
                self.pass,
                self.module.print_func(func, false)
            );
        }
        if self.options.verify
            && let Err(error) = verify_function(self.module, func)
        {
            panic!(
                "after {}: {error}\n{}",
                self.pass,
                self.module.print_func(func, false)
            );
        }
    }
}
