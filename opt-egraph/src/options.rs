//! What the optimizer is told, and what it tells its caller.

use mxc_ir::Costs;

use crate::custom_pipeline::PassList;
use crate::egraph::claim::Claim;
use crate::egraph::rules::Rule;
use crate::egraph::workbench::{Watch, Watched};

/// How hard to optimize.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Only expands the high operations.
    O0,
    /// Cheap, local clean-ups and small inlining.
    O1,
    /// Everything.
    O2,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub level: Level,
    pub costs: Costs,
    /// Passes to run in place of the level's. They need a level above [`Level::O0`], at which nothing is analyzed.
    pub passes: Option<PassList>,
    /// Rules to use beside the built-in ones. The caller has checked that they are right.
    pub extra_rules: Vec<Rule>,
    /// Passes and rules to leave out, by name.
    pub disabled: Vec<String>,
    /// Makes only this many optional transformations, to find the one at fault by bisection.
    pub stop_after: Option<u64>,
    /// Makes the heuristics choose badly on purpose, by this seed. The program's behaviour must not change.
    pub stress: Option<u64>,
    /// Verifies the IR after every pass.
    pub verify: bool,
    /// Records the IR after each run of the pass with this name, or of every pass for `all`.
    pub print_after: Option<String>,
    /// Keeps an account of one function's e-graphs, for the workbench.
    pub watch: Option<Watch>,
    /// Records a claim for each expression that the e-graph replaces.
    pub records_claims: bool,
}

impl Options {
    pub fn new(level: Level, costs: Costs) -> Options {
        Options {
            level,
            costs,
            passes: None,
            extra_rules: Vec::new(),
            disabled: Vec::new(),
            stop_after: None,
            stress: None,
            verify: false,
            print_after: None,
            watch: None,
            records_claims: false,
        }
    }
}

/// What a run of the optimizer leaves beside the module.
#[derive(Debug, Default)]
pub struct Outcome {
    /// How many optional transformations it made.
    pub transformations: u64,
    /// The name of the pass or rule that made the last one.
    pub last_transformation: Option<&'static str>,
    /// The text that [`Options::print_after`] asked for.
    pub printed: String,
    /// What [`Options::watch`] asked for.
    pub watched: Option<Watched>,
    /// What [`Options::records_claims`] asked for.
    pub claims: Vec<Claim>,
}
