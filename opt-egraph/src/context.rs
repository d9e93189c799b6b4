//! What every pass is handed: the module, what is known about it, and the way to announce a transformation.

use std::fmt;

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, CallGraph, Costs, Frequencies, FuncId, Function, Hook, Module, Pos, Shape};

use crate::analysis::call_frequency::{CallFrequencies, block_frequencies};
use crate::analysis::effects::Effects;
use crate::budget::Budget;
use crate::edit::tidy::tidy;
use crate::egraph::claim::Claim;
use crate::egraph::rules::Rule;
use crate::egraph::workbench::{Saturated, Watched};
use crate::former_names::current_name;
use crate::options::{Level, Options, Outcome};

pub struct Context<'a> {
    pub module: &'a mut Module,
    /// The target's prices.
    pub costs: Costs,
    pub effects: Effects,
    pub call_frequencies: CallFrequencies,
    /// The number of calls of each function. One that may be called from elsewhere has an extra.
    pub call_counts: SecondaryMap<FuncId, u32>,
    pub budget: Budget,
    /// The function that is being worked on.
    pub current: FuncId,
    options: &'a Options,
    outcome: Outcome,
    /// The name of the pass that is running.
    pass: &'static str,
    /// How often each function has been changed.
    revisions: SecondaryMap<FuncId, u32>,
    /// Exists only under `--stress`.
    random: Option<fastrand::Rng>,
}

/// Asks leave for one transformation at a position, and describes it for the reports as `format!` would.
///
/// It is false once `--stop-after` has been reached. The pass must then leave the code as it is.
macro_rules! apply {
    ($cx:expr, $pos:expr, $($text:tt)*) => {
        if $cx.may_transform() {
            $cx.remark($pos, true, format_args!($($text)*));
            true
        } else {
            false
        }
    };
}

/// Tells the reports why a transformation was not made.
macro_rules! missed {
    ($cx:expr, $pos:expr, $($text:tt)*) => {
        $cx.remark($pos, false, format_args!($($text)*))
    };
}
pub(crate) use {apply, missed};

impl<'a> Context<'a> {
    pub fn new(module: &'a mut Module, options: &'a Options) -> Context<'a> {
        let outcome = Outcome {
            watched: options
                .watch
                .as_ref()
                .map(|watch| Watched::new(watch, module)),
            ..Outcome::default()
        };
        Context {
            current: module.entry,
            module,
            costs: options.costs,
            effects: Effects::default(),
            call_frequencies: CallFrequencies::default(),
            call_counts: SecondaryMap::new(),
            budget: Budget::default(),
            options,
            outcome,
            pass: "",
            revisions: SecondaryMap::new(),
            random: options.stress.map(fastrand::Rng::with_seed),
        }
    }

    pub fn into_outcome(mut self) -> Outcome {
        if let Some(watched) = &mut self.outcome.watched {
            watched.finish(self.module);
        }
        self.outcome
    }

    /// Shows a graph to the workbench, if that is watching.
    pub fn show_graph(&mut self, func: &Function, saturated: Saturated) {
        if let Some(watched) = &mut self.outcome.watched {
            watched.note(func, self.module, self.costs, saturated);
        }
    }

    /// The transformations and remarks from now on are this pass's.
    pub fn begin_pass(&mut self, name: &'static str) {
        self.pass = name;
    }

    /// Tells, by its name, whether a pass or a rule may be used.
    pub fn enabled(&self) -> impl Fn(&str) -> bool + Copy + use<'a> {
        let disabled = &self.options.disabled;
        move |name| {
            !disabled
                .iter()
                .any(|disabled| current_name(disabled) == name)
        }
    }

    pub fn disabled(&self) -> &'a [String] {
        &self.options.disabled
    }

    /// The rules to use beside the built-in ones.
    pub fn extra_rules(&self) -> &'a [Rule] {
        &self.options.extra_rules
    }

    /// [`apply!`] for a transformation that is too small to be worth a remark.
    pub fn may_transform(&mut self) -> bool {
        self.may_transform_as(self.pass)
    }

    /// Counts one transformation by this pass or rule, unless `--stop-after` has been reached.
    pub fn may_transform_as(&mut self, name: &'static str) -> bool {
        if self
            .options
            .stop_after
            .is_some_and(|limit| self.outcome.transformations >= limit)
        {
            return false;
        }
        self.outcome.transformations += 1;
        self.outcome.last_transformation = Some(name);
        true
    }

    /// Makes and keeps a claim only if the options ask for claims.
    pub fn record_claim(&mut self, make: impl FnOnce() -> Claim) {
        if self.options.records_claims {
            self.outcome.claims.push(make());
        }
    }

    pub fn remark(&self, pos: Pos, applied: bool, message: fmt::Arguments) {
        if !tracing::enabled!(target: "mxc::remark", tracing::Level::INFO) {
            return;
        }
        let place = self.module.tables.source_pos(pos);
        tracing::info!(
            target: "mxc::remark",
            pass = self.pass,
            applied,
            line = place.line,
            column = place.column,
            routine = self.module.tables.symbols[place.routine].as_str(),
            message
        );
    }

    /// A heuristic's verdict. Under `--stress` it is overruled at random, which must never change what the program does.
    pub fn pays(&mut self, verdict: bool) -> bool {
        let Some(random) = &mut self.random else {
            return verdict;
        };
        match random.u8(..8) {
            0 => false,
            1..4 => true,
            _ => verdict,
        }
    }

    /// A factor for a cost: 1, or anything under `--stress`.
    pub fn distortion(&mut self) -> f32 {
        match &mut self.random {
            Some(random) => 4.0 * random.f32() - 1.5,
            None => 1.0,
        }
    }

    /// How often each block is likely to run in one call of its function.
    pub fn frequencies(&self, func: &Function, shape: &Shape) -> Frequencies {
        block_frequencies(self.module, func, shape)
    }

    /// How often a block of the current function is likely to run in the whole program.
    pub fn run_count(&self, frequencies: &Frequencies, block: Block) -> f64 {
        self.call_frequencies.calls[self.current] * frequencies.block(block)
    }

    /// The runtime's hooks count as called until the module is lowered, since lowering adds calls of them.
    pub fn call_graph(&self) -> CallGraph {
        let mut roots = vec![self.module.entry];
        if !self.module.tables.lowered {
            roots.extend(Hook::ALL.iter().filter_map(|&hook| self.module.hook(hook)));
        }
        CallGraph::new(self.module, &roots)
    }

    /// Drops the functions that nothing reaches, and works out afresh what the others do.
    pub fn reanalyze(&mut self) -> CallGraph {
        let graph = self.call_graph();
        for (id, func) in self.module.funcs.iter_mut() {
            if func.is_defined() && !graph.is_reached(id) {
                *func = Function::new(&func.name);
            }
        }
        self.call_counts = graph.call_counts.clone();
        for id in graph.exposed.iter() {
            self.call_counts[id] += 1;
        }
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

    /// Brings the current function back into the form that every pass starts from.
    pub fn finish_edit(&mut self, func: &mut Function) {
        self.revisions[self.current] += 1;
        if self.options.level == Level::O0 {
            func.compact();
        } else {
            tidy(func, &self.effects);
        }
    }

    /// A number that changes with each [`Context::finish_edit`] of the current function.
    pub fn revision(&self) -> u32 {
        self.revisions[self.current]
    }
}
