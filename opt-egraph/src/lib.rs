//! The optimizer: analyses, passes and the e-graph. Start reading at `pipeline.rs`.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod analysis;
mod budget;
mod context;
mod custom_pipeline;
mod edit;
mod egraph;
mod former_names;
mod manager;
mod options;
mod pass;
mod passes;
mod pipeline;

use mxc_ir::Module;

pub use analysis::fact::Fact;
pub use custom_pipeline::PassList;
pub use egraph::{NormalForm, claim, rules, smt, term, workbench};
pub use former_names::{current_name, is_removed_rule};
use manager::PassManager;
pub use options::{Level, Options, Outcome};

/// Optimizes a linked module, and leaves it lowered and with compact functions.
pub fn optimize(module: &mut Module, options: &Options) -> Outcome {
    let is_lowered = module.tables.lowered;
    let mut manager = PassManager::new(module, options);
    // The checks that are left in a lowered module are the runtime's own, wherever they were inlined.
    if !is_lowered {
        manager.run(&pipeline::preparation());
    }
    manager.start_optimizing();
    let steps = match &options.passes {
        Some(passes) => passes.pipeline(manager.module()),
        None if is_lowered => custom_pipeline::for_lowered(options.level, manager.module()),
        None => pipeline::choose(options.level, manager.module()),
    };
    manager.run(&steps);
    manager.finish()
}

/// Runs only the named passes, in this order, for testing them. A variant is named as in `egraph:late`.
pub fn run_passes(module: &mut Module, options: &Options, names: &[&str]) {
    let mut manager = PassManager::new(module, options);
    manager.start_optimizing();
    manager.run(&pipeline::of_names(names));
    manager.finish();
}

/// The passes that [`Options::disabled`] can name, in alphabetical order.
pub fn pass_names() -> Vec<&'static str> {
    let optional = pipeline::all_passes()
        .into_iter()
        .filter(|pass| !pass.is_required);
    let mut names: Vec<&str> = optional.map(|pass| pass.name).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// The rewrite rules and the normal forms that [`Options::disabled`] can name.
pub fn rule_names() -> Vec<&'static str> {
    let rules = rules::all().iter().map(|rule| rule.name);
    rules
        .chain(egraph::NormalForm::ALL.map(egraph::NormalForm::name))
        .collect()
}
