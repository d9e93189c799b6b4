//! The order of the passes.
//!
//! A pipeline is a list of [`Step`]s, which the pass manager runs. Each phase below reads from top to bottom, a pass to
//! a line. The list of passes that the command line knows is derived from these phases, so a line here is all that it
//! takes to add one.

use mxc_ir::{Function, Module};

use crate::budget::is_huge_program;
use crate::egraph::{self, addresses, cse};
use crate::manager::Step;
use crate::options::Level;
use crate::pass::Pass;
use crate::passes::calls::*;
use crate::passes::layout::*;
use crate::passes::loops::*;
use crate::passes::lower::*;
use crate::passes::memory::*;
use crate::passes::scalar::*;
use crate::passes::tricks::*;

/// Bounds the depth of the objects that are stored inside one another.
const MAX_OBJECT_DEPTH: usize = 4;

/// Runs at every level, before the program is measured for the budgets.
pub fn preparation() -> Vec<Step> {
    vec![run(&drop_checks::PASS)]
}

pub fn choose(level: Level, module: &Module) -> Vec<Step> {
    let mut steps = match level {
        Level::O0 => vec![lower()],
        Level::O1 => quick(),
        Level::O2 if is_huge_program(module) => {
            vec![Step::Sequence(quick()), run(&promote_globals::PASS)]
        }
        Level::O2 => thorough(),
    };
    steps.push(run(&demote_values::PASS));
    steps
}

/// -O1: cheap clean-ups, for a program that is about to run on the VM.
#[rustfmt::skip]
fn quick() -> Vec<Step> {
    vec![
        each_function([
            run(&inline::SMALL_CALLEES),
            run(&scalar_replacement::PASS),
            run(&merge_formats::PASS),
            // Rotating later would pass element offsets around the loop, where the VM's accesses cannot absorb them.
            run(&rotate::PASS),
            run(&load_pre::PASS),
            run(&fold_floats::PASS),
            run(&egraph::PASS),
            run(&range_propagation::PASS),
            run(&jump_threading::PASS),
            when(Function::has_loops, [
                hoist(),
                run(&load_pre::PASS),
                run(&congruent_params::PASS),
                hoist(),
                run(&range_propagation::PASS),
            ]),
        ]),
        lower(),
        // An allocator's choice of a size class folds away where the size is a constant.
        each_function([
            if_changed([run(&inline::SMALL_CALLEES)], [run(&range_propagation::PASS)]),
        ]),
    ]
}

/// -O2, in its six phases.
#[rustfmt::skip]
fn thorough() -> Vec<Step> {
    vec![
        canonicalize(),
        lay_out_objects(),
        reshape_control_flow(),
        remove_accesses(),
        lower(),
        finish(),
    ]
}

/// Inlines and cleans up, so that the whole-program analyses see few calls and plain loops.
#[rustfmt::skip]
fn canonicalize() -> Step {
    sequence([
        run(&static_initializers::FIND_ZEROED_CLASSES),
        each_function([
            run(&inline::PASS),
            run(&scalar_replacement::PASS),
            run(&fold_floats::PASS),
            run(&merge_formats::PASS),
            run(&load_pre::BEFORE_LAYOUT),
            run(&egraph::PASS),
            run(&range_propagation::PASS),
            run(&jump_threading::PASS),
            run(&evaluate::PASS),
            run(&tail_recursion::PASS),
            run(&rotate::PASS),
            hoist(),
        ]),
    ])
}

/// Decides where objects live: inside their owners, at fixed addresses, or nowhere.
#[rustfmt::skip]
fn lay_out_objects() -> Step {
    sequence([
        alternate(3, simplify(&load_pre::BEFORE_LAYOUT), [
            run(&split_classes::PASS),
            run(&static_initializers::PASS),
            run(&arguments::PASS),
        ]),
        repeat(MAX_OBJECT_DEPTH, [run(&object_inlining::PASS)], [
            hoist(),
            run(&load_pre::BEFORE_LAYOUT),
            run(&split_classes::PASS),
        ]),
        alternate(2, simplify(&load_pre::PASS), [
            run(&static_allocation::PASS),
            run(&split_classes::PASS),
            run(&dead_fields::PASS),
            run(&static_initializers::PASS),
            run(&arguments::PASS),
        ]),
    ])
}

/// Restructures recursions and loops.
#[rustfmt::skip]
fn reshape_control_flow() -> Step {
    sequence([
        run(&accumulator_passing::PASS),
        run(&partial_inlining::PASS),
        each_function([
            if_changed([run(&inline::PASS)], [simplify(&load_pre::PASS)]),
        ]),
        each_function([
            if_changed([run(&if_conversion::PURE_LOOPS)], [run(&egraph::PASS), hoist()]),
            repeat(4, [
                run(&loop_idioms::PASS),
                run(&closed_forms::PASS),
                run(&unroll_fully::PASS),
                run(&unswitch::PASS),
            ], [
                run(&range_propagation::PASS),
                run(&egraph::PASS),
                simplify(&load_pre::PASS),
            ]),
            if_changed([
                // Jump threading leaves a triangular nest's outer test at its top again.
                run(&rotate::PASS),
                run(&peel::PASS),
                run(&inline::RECURSION),
            ], [
                simplify(&load_pre::PASS),
            ]),
        ]),
        // Unrolling has made more allocations run only once.
        alternate(2, simplify(&load_pre::PASS), [
            run(&static_allocation::PASS),
            run(&split_classes::PASS),
            run(&static_initializers::WITH_ADDRESSES),
            run(&dead_fields::PASS),
            run(&arguments::PASS),
        ]),
    ])
}

/// Removes loads and stores at the price of arithmetic and branches. No points-to analysis may follow, since it could
/// not see through the comparisons of addresses that this leaves.
#[rustfmt::skip]
fn remove_accesses() -> Step {
    each_function([
        if_changed([run(&loop_versioning::PASS)], [
            hoist(),
            run(&load_pre::PASS),
            hoist(),
        ]),
        run(&sink_stores::PASS),
        run(&scalar_promotion::PASS),
        run(&if_conversion::MIN_MAX),
        run(&reductions::PASS),
        run(&induction_variables::PASS),
        if_changed([run(&unroll_and_jam::PASS)], [
            run(&egraph::PASS),
            simplify(&load_pre::PASS),
        ]),
        repeat(2, [run(&load_pre::COMPARE_ADDRESSES)], [
            run(&congruent_params::PASS),
            hoist(),
            run(&dead_stores::PASS),
        ]),
        if_changed([run(&carried_stores::PASS)], [run(&load_pre::PASS)]),
        run(&sink::PASS),
        repeat(2, [run(&cached_loads::PASS)], [
            run(&jump_threading::PASS),
            run(&range_propagation::PASS),
            run(&load_pre::PASS),
        ]),
        if_changed([run(&if_conversion::PASS)], [run(&egraph::PASS)]),
        run(&silent_stores::PASS),
        run(&schedule::PASS),
        run(&widen_loads::PASS),
    ])
}

/// Replaces the high operations by what a back end knows. This runs at every level.
#[rustfmt::skip]
fn lower() -> Step {
    sequence([
        run(&expand_texts::PASS),
        run(&expand_memory::PASS),
        run(&soft_float::PASS),
        run(&mark_lowered::PASS),
    ])
}

/// Trades clarity for cycles, once no pass needs to understand the code any more.
#[rustfmt::skip]
fn finish() -> Step {
    sequence([
        // Lowering has added calls of the allocator.
        each_function([run(&inline::PASS)]),
        run(&promote_globals::PASS),
        run(&arguments::PASS),
        each_function([
            run(&congruent_params::PASS),
            run(&range_propagation::PASS),
            run(&evaluate::PASS),
            hoist(),
            run(&jump_threading::PASS),
            run(&closed_forms::PASS),
            run(&evaluate::PASS),
            if_changed([run(&if_conversion::PASS)], [run(&egraph::PASS)]),
            run(&div_rem_pairs::PASS),
            if_changed([run(&unroll::PASS)], [run(&range_propagation::PASS)]),
            repeat(3, [run(&if_conversion::MERGE_CONDITIONS), run(&if_conversion::PASS)], [run(&egraph::PASS)]),
            run(&addresses::PASS),
            hoist(),
            run(&egraph::LATE),
            hoist(),
            run(&sink::PASS),
            run(&rematerialize_in_loops::PASS),
        ]),
        run(&returned_arguments::PASS),
        run(&rematerialize_at_calls::PASS),
        run(&congruent_params::PASS),
    ])
}

/// The clean-up of a function after any larger change, with the form of load PRE that suits the phase.
#[rustfmt::skip]
fn simplify(load_pre: &'static Pass) -> Step {
    sequence([
        repeat(3, [
            run(load_pre),
            run(&scalar_replacement::PASS),
            run(&fold_floats::PASS),
            run(&range_propagation::PASS),
            run(&merge_formats::PASS),
            hoist(),
        ], [
            run(&congruent_params::PASS),
            run(&egraph::PASS),
            run(&jump_threading::PASS),
        ]),
        run(&dead_stores::PASS),
        run(&evaluate::PASS),
        run(&closed_forms::PASS),
    ])
}

/// Operations that leave their loops often meet their equals in the preheader.
fn hoist() -> Step {
    sequence([run(&licm::PASS), run(&cse::PASS)])
}

// The words in which the phases are written.

fn run(pass: &'static Pass) -> Step {
    Step::Pass(pass)
}

fn sequence(steps: impl Into<Vec<Step>>) -> Step {
    Step::Sequence(steps.into())
}

fn each_function(steps: impl Into<Vec<Step>>) -> Step {
    Step::EachFunction(steps.into())
}

fn when(test: fn(&Function) -> bool, steps: impl Into<Vec<Step>>) -> Step {
    Step::When(test, steps.into())
}

/// As long as `steps` change something, runs `then` and tries them again.
fn repeat(at_most: usize, steps: impl Into<Vec<Step>>, then: impl Into<Vec<Step>>) -> Step {
    Step::Repeat {
        at_most,
        steps: steps.into(),
        then: then.into(),
    }
}

fn if_changed(steps: impl Into<Vec<Step>>, then: impl Into<Vec<Step>>) -> Step {
    repeat(1, steps, then)
}

/// Runs whole-program passes and then a clean-up of every function, and both again while the passes find more.
fn alternate(at_most: usize, clean_up: Step, passes: impl Into<Vec<Step>>) -> Step {
    let passes = sequence(passes);
    let clean_up = each_function([clean_up]);
    sequence([
        passes.clone(),
        clean_up.clone(),
        repeat(at_most - 1, [passes], [clean_up]),
    ])
}

/// Every pass that a pipeline can run, some of them more than once.
pub fn all_passes() -> Vec<&'static Pass> {
    let mut passes = Vec::new();
    let mut pending = [
        preparation(),
        quick(),
        thorough(),
        vec![run(&demote_values::PASS)],
    ]
    .concat();
    while let Some(step) = pending.pop() {
        match step {
            Step::Pass(pass) => passes.push(pass),
            Step::Sequence(steps) | Step::EachFunction(steps) | Step::When(_, steps) => {
                pending.extend(steps)
            }
            Step::Repeat { steps, then, .. } => pending.extend(steps.into_iter().chain(then)),
        }
    }
    passes
}

/// The pipeline of a test. It makes no estimate of how often functions run, so each counts as hot.
pub fn of_names(names: &[&str]) -> Vec<Step> {
    let passes = all_passes();
    let mut steps = vec![run(&static_initializers::FIND_ZEROED_CLASSES)];
    for name in names {
        let pass = passes.iter().find(|pass| pass.full_name() == *name);
        steps.push(run(
            pass.unwrap_or_else(|| panic!("there is no pass `{name}`"))
        ));
    }
    steps
}
