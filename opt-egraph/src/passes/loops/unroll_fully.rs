//! Full loop unrolling: replaces a loop with a constant trip count by that many copies of its body.
//!
//! ```text
//! for i in 0..3 { f(i) }   =>   f(0); f(1); f(2)
//! ```
//!
//! Needs a counted loop. The counter is then a constant in each copy, which the passes after it fold.

use mxc_ir::{Frequencies, Function, HashSet, Op, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply, missed};
use crate::edit::copy::{Copier, always_take, retarget};
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("unroll-fully", run);

/// The size that a loop may grow to if it is entered once, a few times, and very often.
const COLD_SIZE: usize = 200;
const WARM_SIZE: usize = 500;
const HOT_SIZE: usize = 3000;
const MAX_FUNCTION_SIZE: usize = 5000;
/// In a larger loop, the test is too small a share to matter.
const MAX_BODY_SIZE: usize = 120;
/// With more iterations, partial unrolling saves nearly as many branches.
const MAX_TRIP_COUNT: usize = 100;
/// Past its own branches, a long run of iterations shares few values and keeps many alive.
const MAX_TRIP_COUNT_WITH_BRANCHES: usize = 26;
/// Next to a call a branch hardly counts, so only a loop this short is unrolled, for its constants.
const MAX_TRIP_COUNT_WITH_CALLS: usize = 8;

/// What is left of an iteration once its constant counters have been folded.
struct Residue {
    insts: usize,
    branches: usize,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut linears = Linears::default();
    let mut size = func.size();
    let mut changed = false;
    let mut views = nest.innermost_loops(func);
    // The budget goes to the hottest loops first.
    views.sort_by(|a, b| {
        frequencies
            .block(b.header)
            .total_cmp(&frequencies.block(a.header))
    });
    for view in views {
        let Some(counted) = view.counted(func, &mut linears) else {
            continue;
        };
        let Some(count) = counted.constant_trip_count(func, &mut linears) else {
            continue;
        };
        let count = count as usize;
        if count > MAX_TRIP_COUNT {
            continue;
        }
        let residue = residue(func, &view, &mut linears);
        let added = (count - 1) * (residue.insts + residue.branches).max(view.size(func) / 3);
        let is_worthwhile = is_test_significant(func, &view, &frequencies, count, &residue);
        let limit = if is_worthwhile {
            size_limit(cx, &frequencies, &view)
        } else {
            0
        };
        if !cx.pays(added <= limit)
            || size + added > MAX_FUNCTION_SIZE
            || !cx.budget.try_grow(added)
        {
            let why = if is_worthwhile {
                "it would grow too large"
            } else {
                "its test hardly counts beside its body"
            };
            missed!(
                cx,
                view.pos,
                "a loop of {count} iterations is not unrolled: {why}"
            );
        } else if apply!(cx, view.pos, "unrolled all {count} iterations of a loop") {
            unroll(func, &mut copier, &view, count);
            size += added;
            changed = true;
        }
    }
    copier.finish(func);
    changed
}

fn is_test_significant(
    func: &Function,
    view: &LoopView,
    frequencies: &Frequencies,
    trip_count: usize,
    residue: &Residue,
) -> bool {
    if view.size(func) > MAX_BODY_SIZE
        || (residue.branches > 0 && trip_count > MAX_TRIP_COUNT_WITH_BRANCHES)
    {
        return false;
    }
    view.usual_ops(func, frequencies).all(|op| match op {
        Op::Print(_) | Op::Format(_) | Op::Host(_) => false,
        Op::Call(_) | Op::Alloc(_) => trip_count <= MAX_TRIP_COUNT_WITH_CALLS,
        _ => true,
    })
}

fn size_limit(cx: &Context, frequencies: &Frequencies, view: &LoopView) -> usize {
    match cx.run_count(frequencies, view.preheader) {
        10.0.. => HOT_SIZE,
        2.0.. => WARM_SIZE,
        _ => COLD_SIZE,
    }
}

fn residue(func: &Function, view: &LoopView, linears: &mut Linears) -> Residue {
    let mut folded: HashSet<Value> = HashSet::default();
    for &param in &func.blocks[view.header].params {
        if let Some(recurrence) = view.recurrence(func, linears, &Linear::atom(param))
            && recurrence.first.terms.is_empty()
            && recurrence.step.terms.is_empty()
        {
            folded.insert(param);
        }
    }
    let mut insts = 0;
    for (_, inst) in view.insts(func) {
        let data = &func.insts[inst];
        let has_known_operands = data
            .args
            .iter()
            .all(|&arg| folded.contains(&arg) || func.is_constant(arg));
        if matches!(data.op, Op::Binary(_)) && has_known_operands {
            folded.insert(data.results[0]);
        } else {
            insts += 1;
        }
    }
    let conditions = view
        .blocks
        .iter()
        .flat_map(|&block| func.blocks[block].term.operands());
    Residue {
        insts,
        branches: conditions
            .filter(|&condition| !folded.contains(condition))
            .count(),
    }
}

/// The original blocks become the last iteration.
fn unroll(func: &mut Function, copier: &mut Copier, view: &LoopView, trip_count: usize) {
    // The edge that is to lead to the next iteration.
    let mut from = view.preheader;
    let mut old_target = view.header;
    for _ in 1..trip_count {
        let copy = copier.copy(func, view.blocks);
        retarget(func, from, old_target, copy.block(view.header));
        from = copy.block(view.latch);
        old_target = copy.block(view.header);
        always_take(func, from, view.back_edge);
    }
    retarget(func, from, old_target, view.header);
    always_take(func, view.latch, 1 - view.back_edge);
}
