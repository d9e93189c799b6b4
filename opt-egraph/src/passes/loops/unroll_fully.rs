//! Unrolls a loop with a constant number of rounds completely, so that its counter is a constant in each.

use mxc_ir::{Function, HashSet, Op, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::linear::{Linear, Linears};
use crate::context::{Context, Local, apply, missed};
use crate::edit::copy::{Copier, always_take, retarget};

pub const PASS: Local = Local {
    name: "unroll-fully",
    run,
};

/// The size that a loop may grow to if it is entered once or twice, a few times, and very often.
const COLD_SIZE: usize = 200;
const WARM_SIZE: usize = 500;
const HOT_SIZE: usize = 3000;
const MAX_FUNCTION_SIZE: usize = 5000;
/// A loop whose test is a smaller share of its instructions is left as it is.
const MAX_BODY_SIZE: usize = 120;
/// With more rounds, unrolling by parts saves nearly as many branches.
const MAX_ROUNDS: u32 = 100;
/// Past its own branches, a long run of rounds shares few values and keeps many alive.
const MAX_ROUNDS_WITH_BRANCHES: usize = 26;
/// Next to a call a branch hardly counts, so only a loop this short is unrolled, for its constants.
const MAX_ROUNDS_WITH_CALLS: usize = 8;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let (mut copier, mut linears) = (Copier::default(), Linears::default());
    let (mut changed, mut size) = (false, func.size());
    let mut views = nest.loops(func);
    views.retain(LoopView::is_innermost);
    // The budget goes to the hottest loops first.
    views.sort_by(|a, b| {
        frequencies
            .block(b.header)
            .total_cmp(&frequencies.block(a.header))
    });
    for view in views {
        let rounds = view
            .counted(func, &mut linears)
            .and_then(|it| it.constant_rounds(func, &mut linears));
        let Some(rounds) = rounds
            .filter(|&rounds| rounds <= MAX_ROUNDS)
            .map(|rounds| rounds as usize)
        else {
            continue;
        };
        let (insts, branches) = left_when_unrolled(func, &view, &mut linears);
        let added = (rounds - 1) * (insts + branches).max(view.size(func) / 3);
        let limit = match cx.heat_of(&frequencies, view.preheader) {
            _ if view.size(func) > MAX_BODY_SIZE
                || (branches > 0 && rounds > MAX_ROUNDS_WITH_BRANCHES) =>
            {
                0
            }
            _ if view
                .ops(func)
                .any(|op| matches!(op, Op::Print(_) | Op::Format(_) | Op::Host(_))) =>
            {
                0
            }
            _ if rounds > MAX_ROUNDS_WITH_CALLS
                && view
                    .ops(func)
                    .any(|op| matches!(op, Op::Call(_) | Op::Alloc(_))) =>
            {
                0
            }
            10.0.. => HOT_SIZE,
            2.0.. => WARM_SIZE,
            _ => COLD_SIZE,
        };
        if !(cx.pays(added <= limit) && size + added <= MAX_FUNCTION_SIZE && cx.grow(added)) {
            let why = if limit == 0 {
                "its test hardly counts beside its body"
            } else {
                "it would grow too large"
            };
            missed!(
                cx,
                view.pos,
                "a loop of {rounds} rounds is not unrolled: {why}"
            );
        } else if apply!(cx, view.pos, "unrolled all {rounds} rounds of a loop") {
            unroll(func, &mut copier, &view, rounds);
            (changed, size) = (true, size + added);
        }
    }
    copier.finish(func);
    changed
}

/// The instructions and the branches of a round, without those that its constant counters will fold.
fn left_when_unrolled(func: &Function, view: &LoopView, linears: &mut Linears) -> (usize, usize) {
    let is_counter = |&param: &Value| {
        let progression = view.progression(func, linears, &Linear::atom(param));
        progression.is_some_and(|(first, step)| first.terms.is_empty() && step.terms.is_empty())
    };
    let mut known: HashSet<Value> = func.blocks[view.header]
        .params
        .iter()
        .copied()
        .filter(is_counter)
        .collect();
    let mut size = 0;
    for data in view.insts(func).map(|(_, inst)| &func.insts[inst]) {
        if matches!(data.op, Op::Binary(_))
            && data
                .args
                .iter()
                .all(|&arg| known.contains(&arg) || func.is_constant(arg))
        {
            known.insert(data.results[0]);
        } else {
            size += 1;
        }
    }
    let conditions = view
        .blocks
        .iter()
        .flat_map(|&block| func.blocks[block].term.operands());
    (size, conditions.filter(|it| !known.contains(*it)).count())
}

/// The original blocks are the last round.
fn unroll(func: &mut Function, copier: &mut Copier, view: &LoopView, rounds: usize) {
    let (mut from, mut next) = (view.preheader, view.header);
    for _ in 1..rounds {
        let round = copier.copy(func, view.blocks);
        retarget(func, from, next, round.block(view.header));
        (from, next) = (round.block(view.latch), round.block(view.header));
        always_take(func, from, view.stay);
    }
    retarget(func, from, next, view.header);
    always_take(func, view.latch, 1 - view.stay);
}
