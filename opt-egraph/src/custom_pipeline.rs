//! The pipelines for debugging: the passes that `--passes` lists, and what is left to do for IR that is already lowered.
//!
//! ```text
//! --passes=load-pre,addresses,cse   =>   load-pre, (lowering), addresses, cse, (demote-values)
//! ```
//!
//! The trap is that not every order is right. A module goes through three [`Stage`]s and never back, and a pass may
//! miscompile in a stage that it was not written for, so such a list is refused.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use mxc_ir::Module;

use crate::egraph;
use crate::former_names::current_name;
use crate::manager::Step;
use crate::options::Level;
use crate::pass::{Body, Pass};
use crate::passes::layout::static_initializers;
use crate::passes::lower::{demote_values, mark_lowered};
use crate::pipeline;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// The points-to analysis can follow every address.
    Objects,
    /// Addresses have been compared, chosen between or computed with, but the alias analysis still holds.
    Accesses,
    Lowered,
}

/// The stages in which a pass is right. One that is not listed is kept to those that have an alias analysis.
#[rustfmt::skip]
fn stages(pass: &Pass) -> RangeInclusive<Stage> {
    use Stage::{Accesses, Lowered, Objects};
    match (pass.name, pass.variant) {
        ("split-classes" | "object-inlining" | "static-allocation" | "static-initializers" | "dead-fields", _) => {
            Objects..=Objects
        }
        ("load-pre", Some("before-layout")) => Objects..=Objects,
        ("loop-versioning" | "compare-addresses" | "carried-stores" | "cached-loads" | "silent-stores"
            | "widen-loads", _) => Accesses..=Accesses,
        ("egraph", Some("late")) | ("if-conversion", _) => Accesses..=Lowered,
        ("addresses" | "promote-globals" | "returned-arguments" | "rematerialize-at-calls"
            | "rematerialize-in-loops", _) => Lowered..=Lowered,
        ("egraph" | "range-propagation" | "jump-threading" | "licm" | "sink" | "cse" | "congruent-params"
            | "merge-conditions" | "div-rem-pairs" | "evaluate" | "fold-floats" | "rotate" | "peel" | "unswitch"
            | "unroll" | "unroll-fully" | "closed-forms" | "induction-variables" | "inline" | "inline-recursion"
            | "tail-recursion" | "arguments", _) => Objects..=Lowered,
        _ => Objects..=Accesses,
    }
}

/// Optional passes, in an order in which they may run.
#[derive(Clone)]
pub struct PassList(Vec<&'static Pass>);

/// Reads names that are separated by commas. A variant is named as in `egraph:late`.
impl FromStr for PassList {
    type Err = String;

    fn from_str(text: &str) -> Result<PassList, String> {
        let mut passes: Vec<&Pass> = Vec::new();
        for name in text
            .split(',')
            .map(str::trim)
            .filter(|name| !name.is_empty())
        {
            let pass = find(name)?;
            let is_too_late = |earlier: &&&Pass| stages(earlier).start() > stages(pass).end();
            if let Some(earlier) = passes.iter().find(is_too_late) {
                let reason = match stages(earlier).start() {
                    Stage::Lowered => "needs a lowered module",
                    Stage::Objects | Stage::Accesses => "hides where addresses point",
                };
                return Err(format!(
                    "`{name}` must come before `{}`, which {reason}",
                    earlier.full_name()
                ));
            }
            passes.push(pass);
        }
        Ok(PassList(passes))
    }
}

fn find(name: &str) -> Result<&'static Pass, String> {
    let wanted = match name.split_once(':') {
        Some((name, variant)) => format!("{}:{variant}", current_name(name)),
        None => current_name(name).to_owned(),
    };
    let mut passes = pipeline::all_passes();
    passes.retain(|pass| !pass.is_required);
    if let Some(pass) = passes.iter().find(|pass| pass.full_name() == wanted) {
        return Ok(pass);
    }
    let mut names: Vec<String> = passes.iter().map(|pass| pass.full_name()).collect();
    names.sort_unstable();
    names.dedup();
    Err(format!(
        "there is no pass `{name}`; the passes are: {}",
        names.join(", ")
    ))
}

impl fmt::Debug for PassList {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list()
            .entries(self.0.iter().map(|pass| pass.full_name()))
            .finish()
    }
}

impl PassList {
    /// The first pass that cannot run on a lowered module. The optimizer must not be given such a module then.
    pub fn first_before_lowering(&self) -> Option<String> {
        let pass = self
            .0
            .iter()
            .find(|pass| !stages(pass).contains(&Stage::Lowered))?;
        Some(pass.full_name())
    }

    /// The passes, with what the back ends require. Lowering comes as late as it can.
    pub(crate) fn pipeline(&self, module: &Module) -> Vec<Step> {
        let needs_lowering = |pass: &&Pass| *stages(pass).start() == Stage::Lowered;
        let count_before = self
            .0
            .iter()
            .position(needs_lowering)
            .unwrap_or(self.0.len());
        let (before, after) = self.0.split_at(count_before);

        let mut steps = Vec::new();
        if !module.tables.lowered {
            steps.push(Step::Pass(&static_initializers::FIND_ZEROED_CLASSES));
        }
        steps.extend(before.iter().copied().map(step_of));
        if !module.tables.lowered {
            steps.extend(Halves::of(Level::O0, module).through_lowering);
        }
        steps.extend(after.iter().copied().map(step_of));
        steps.push(Step::Pass(&demote_values::PASS));
        steps
    }
}

/// A pass on functions gets fresh analyses, and callees before their callers, as it does in the usual pipelines.
fn step_of(pass: &'static Pass) -> Step {
    match pass.body {
        Body::Function(_) => Step::EachFunction(vec![Step::Pass(pass)]),
        Body::Program(_) => Step::Pass(pass),
    }
}

/// The algebra, and the part of the level's pipeline that follows lowering.
pub fn for_lowered(level: Level, module: &Module) -> Vec<Step> {
    let mut steps = Halves::of(level, module).after_lowering;
    if level > Level::O0 {
        steps.insert(0, step_of(&egraph::PASS));
    }
    steps
}

/// A level's pipeline, cut where lowering ends.
#[derive(Default)]
struct Halves {
    through_lowering: Vec<Step>,
    after_lowering: Vec<Step>,
}

impl Halves {
    fn of(level: Level, module: &Module) -> Halves {
        let mut halves = Halves::default();
        let mut is_lowered = false;
        let mut pending = vec![Step::Sequence(pipeline::choose(level, module))];
        while let Some(step) = pending.pop() {
            match step {
                Step::Sequence(steps) => pending.extend(steps.into_iter().rev()),
                step if is_lowered => halves.after_lowering.push(step),
                step => {
                    is_lowered =
                        matches!(step, Step::Pass(pass) if std::ptr::eq(pass, &mark_lowered::PASS));
                    halves.through_lowering.push(step);
                }
            }
        }
        halves
    }
}
