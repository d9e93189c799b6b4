//! The order of the passes.

use mxc_ir::Function;

use crate::analysis::heat::Heat;
use crate::context::{Context, Global, Local};
use crate::passes::calls::{
    accumulate, arguments, early_exits, inline, recompute, registers, returned, tail_calls,
};
use crate::passes::layout::{classes, embed, initializers, statics, unread};
use crate::passes::loops::{
    bulk, closed_forms, counters, jam, peel, reductions, relieve, rotate, unroll, unroll_fully,
    unswitch, version,
};
use crate::passes::memory::{
    addresses, bytes, cached_loads, carried_stores, dead_stores, late_stores, loads, long_lives,
    promote, scalars, silent_stores,
};
use crate::passes::scalar::{
    divisions, evaluate, floats, formats, hoist, propagate, schedule, selects, sink, thread, twins,
};
use crate::passes::{GLOBALS, LOCALS};
use crate::{Level, egraph, expand, soft_float};

/// The instructions that copying may add to any program; a large one gets a share of its size on top.
const GROWTH: usize = 12_000;
/// A program with more instructions, some 8,000 lines, gets little more than -O1 does.
const MAX_THOROUGH_SIZE: usize = 60_000;
/// Bounds the depth of the objects that are stored inside one another.
const MAX_EMBEDDINGS: usize = 4;

pub fn run(cx: &mut Context) {
    cx.survey();
    cx.for_each_func(|func, cx| cx.show(func, "front end"));
    if !cx.module.tables.checks {
        cx.for_each_func(|func, cx| _ = cx.require(&expand::DROP_CHECKS, func));
    }
    prepare(cx);
    match cx.options.level {
        Level::O0 => expand_high_operations(cx),
        Level::O1 => quick(cx),
        Level::O2 if !cx.is_thorough => {
            quick(cx);
            cx.run_global(&registers::PASS);
        }
        Level::O2 => thorough(cx),
    }
    cx.for_each_func(|func, cx| _ = cx.require(&long_lives::PASS, func));
    cx.survey();
}

/// Every function counts as hot. The name `late` enables the late rules.
pub fn run_named(cx: &mut Context, names: &[&str]) {
    prepare(cx);
    initializers::find_preset_classes(cx);
    for &name in names {
        cx.is_late |= name == "late";
        if let Some(pass) = GLOBALS.iter().find(|pass| pass.name == name) {
            cx.run_global(pass);
        } else if let Some(pass) = LOCALS.iter().find(|pass| pass.name == name) {
            cx.for_each_func(|func, cx| _ = cx.run(pass, func));
        }
        cx.survey();
    }
}

fn prepare(cx: &mut Context) {
    cx.survey();
    cx.for_each_func(|func, cx| cx.finish_edit(func));
    cx.growth = GROWTH + size(cx) / 4;
    cx.evaluation_steps = evaluate::MAX_TOTAL_STEPS;
    cx.is_thorough = cx.options.level == Level::O2 && size(cx) <= MAX_THOROUGH_SIZE;
}

fn size(cx: &Context) -> usize {
    cx.module.defined().map(|(_, func)| func.size()).sum()
}

fn quick(cx: &mut Context) {
    bottom_up(cx, |func, cx| {
        passes(func, cx, &[&inline::PASS, &scalars::PASS, &formats::PASS]);
        // Rotating later would pass shared element offsets around the loop, where the VM's accesses cannot absorb them.
        let has_loops = cx.run(&rotate::PASS, func) || has_back_edge(func);
        passes(
            func,
            cx,
            &[
                &loads::PASS,
                &floats::PASS,
                &egraph::PASS,
                &propagate::PASS,
                &thread::PASS,
            ],
        );
        if has_loops {
            passes(
                func,
                cx,
                &[
                    &hoist::PASS,
                    &loads::PASS,
                    &twins::PASS,
                    &hoist::PASS,
                    &propagate::PASS,
                ],
            );
        }
    });
    expand_high_operations(cx);
    // An allocator's choice of a size class folds away where the size is a constant.
    bottom_up(cx, |func, cx| {
        _ = cx.run(&inline::PASS, func) && cx.run(&propagate::PASS, func)
    });
}

/// The blocks of a tidy function are in reverse postorder.
fn has_back_edge(func: &Function) -> bool {
    func.blocks
        .iter()
        .any(|(block, data)| data.term.edges().iter().any(|edge| edge.block <= block))
}

fn thorough(cx: &mut Context) {
    initializers::find_preset_classes(cx);
    cx.awaits_layout = true;
    gather(cx);
    lay_out_objects(cx);
    cx.run_global(&accumulate::PASS);
    cx.run_global(&early_exits::PASS);
    bottom_up(cx, |func, cx| {
        if cx.run(&inline::PASS, func) {
            simplify(func, cx);
        }
    });
    bottom_up(cx, reshape_loops);
    while_changing(
        cx,
        2,
        &[
            &statics::PASS,
            &classes::PASS,
            &initializers::ADDRESSES,
            &unread::PASS,
            &arguments::PASS,
        ],
    );
    bottom_up(cx, spare_accesses);
    expand_high_operations(cx);
    bottom_up(cx, |func, cx| _ = cx.run(&inline::PASS, func));
    cx.run_global(&registers::PASS);
    cx.run_global(&arguments::PASS);
    bottom_up(cx, finish);
    cx.run_global(&returned::PASS);
    cx.for_each_func(|func, cx| _ = passes(func, cx, &[&recompute::PASS, &twins::PASS]));
}

/// Brings together what belongs together, so that the whole-program analyses see few calls and plain loops.
fn gather(cx: &mut Context) {
    bottom_up(cx, |func, cx| {
        passes(
            func,
            cx,
            &[&inline::PASS, &scalars::PASS, &floats::PASS, &formats::PASS],
        );
        passes(
            func,
            cx,
            &[
                &loads::PASS,
                &egraph::PASS,
                &propagate::PASS,
                &thread::PASS,
                &evaluate::PASS,
                &tail_calls::PASS,
            ],
        );
        passes(func, cx, &[&rotate::PASS, &hoist::PASS]);
    });
}

fn lay_out_objects(cx: &mut Context) {
    while_changing(
        cx,
        3,
        &[&classes::PASS, &initializers::PASS, &arguments::PASS],
    );
    for _ in 0..MAX_EMBEDDINGS {
        if !cx.run_global(&embed::PASS) {
            break;
        }
        cx.for_each_func(|func, cx| _ = passes(func, cx, &[&hoist::PASS, &loads::PASS]));
        cx.run_global(&classes::PASS);
    }
    cx.awaits_layout = false;
    cx.settled.clear();
    while_changing(
        cx,
        2,
        &[
            &statics::PASS,
            &classes::PASS,
            &unread::PASS,
            &initializers::PASS,
            &arguments::PASS,
        ],
    );
}

/// Alternates whole-program passes with simplifying every function.
fn while_changing(cx: &mut Context, most: usize, globals: &[&Global]) {
    for round in 0..most {
        let changed = globals
            .iter()
            .fold(false, |changed, pass| cx.run_global(pass) | changed);
        if !changed && round > 0 {
            break;
        }
        cx.for_each_func(simplify);
        cx.survey();
    }
}

fn simplify(func: &mut Function, cx: &mut Context) {
    let mut settle =
        |passes: &[&Local]| passes.iter().filter(|pass| cx.settle(pass, func)).count() > 0;
    for _ in 0..3 {
        if !settle(&[
            &loads::PASS,
            &scalars::PASS,
            &floats::PASS,
            &propagate::PASS,
            &formats::PASS,
            &hoist::PASS,
        ]) {
            break;
        }
        settle(&[&twins::PASS, &egraph::PASS, &thread::PASS]);
    }
    settle(&[&dead_stores::PASS, &evaluate::PASS, &closed_forms::PASS]);
}

fn reshape_loops(func: &mut Function, cx: &mut Context) {
    for _ in 0..4 {
        if !passes(
            func,
            cx,
            &[
                &bulk::PASS,
                &closed_forms::PASS,
                &unroll_fully::PASS,
                &unswitch::PASS,
            ],
        ) {
            break;
        }
        passes(func, cx, &[&propagate::PASS, &egraph::PASS]);
        simplify(func, cx);
    }
    // Threading leaves a triangular nest's outer test at its top again.
    if passes(func, cx, &[&rotate::PASS, &peel::PASS, &inline::RECURSION]) {
        simplify(func, cx);
    }
}

/// Removes loads and stores at the price of arithmetic and branches, which is the last that is done with memory.
fn spare_accesses(func: &mut Function, cx: &mut Context) {
    if cx.run(&version::PASS, func) {
        passes(func, cx, &[&hoist::PASS, &loads::PASS, &hoist::PASS]);
    }
    passes(func, cx, &[&late_stores::PASS, &promote::PASS]);
    passes(
        func,
        cx,
        &[&selects::EXTREMES, &reductions::PASS, &counters::PASS],
    );
    if cx.run(&jam::PASS, func) {
        cx.run(&egraph::PASS, func);
        simplify(func, cx);
    }
    for _ in 0..2 {
        if !cx.run(&loads::COMPARING, func) {
            break;
        }
        passes(func, cx, &[&twins::PASS, &hoist::PASS, &dead_stores::PASS]);
    }
    if cx.run(&carried_stores::PASS, func) {
        cx.run(&loads::PASS, func);
    }
    cx.run(&sink::PASS, func);
    for _ in 0..2 {
        if !cx.run(&cached_loads::PASS, func) {
            break;
        }
        passes(func, cx, &[&thread::PASS, &propagate::PASS, &loads::PASS]);
    }
    passes(
        func,
        cx,
        &[
            &selects::PASS,
            &silent_stores::PASS,
            &schedule::PASS,
            &bytes::PASS,
        ],
    );
}

/// Trades clarity for cycles, once no pass needs to understand the code any more.
fn finish(func: &mut Function, cx: &mut Context) {
    passes(
        func,
        cx,
        &[
            &twins::PASS,
            &propagate::PASS,
            &evaluate::PASS,
            &hoist::PASS,
            &thread::PASS,
            &closed_forms::PASS,
            &evaluate::PASS,
        ],
    );
    passes(func, cx, &[&selects::PASS, &divisions::PASS]);
    if cx.run(&unroll::PASS, func) {
        cx.run(&propagate::PASS, func);
    }
    for _ in 0..3 {
        if !passes(func, cx, &[&selects::CONDITIONS, &selects::PASS]) {
            break;
        }
    }
    passes(
        func,
        cx,
        &[
            &addresses::PASS,
            &hoist::PASS,
            &egraph::PASS,
            &hoist::PASS,
            &sink::PASS,
            &relieve::PASS,
        ],
    );
}

fn expand_high_operations(cx: &mut Context) {
    cx.for_each_func(|func, cx| {
        cx.require(&expand::TEXTS, func);
        cx.require(&expand::MEMORY, func);
    });
    if !cx.costs.native_floats {
        cx.require_global(&soft_float::PASS);
    }
    cx.is_late = true;
}

/// Visits callees before their callers, with fresh estimates.
fn bottom_up(cx: &mut Context, visit: fn(&mut Function, &mut Context)) {
    let graph = cx.survey();
    cx.heat = Heat::new(cx, &graph);
    graph.bottom_up().for_each(|id| cx.with_func(id, visit));
    cx.survey();
}

/// Returns whether any of them changed something.
fn passes(func: &mut Function, cx: &mut Context, passes: &[&Local]) -> bool {
    passes
        .iter()
        .fold(false, |changed, pass| cx.run(pass, func) | changed)
}
