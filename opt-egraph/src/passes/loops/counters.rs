//! Computes a counter from the one that ends its loop, if it is always a small multiple of that plus a constant.
//!
//! That frees a register, and lets the rounds of a jammed nest share what they compute from the two. It holds even when
//! the counters wrap, since linear forms do.

use mxc_ir::{Function, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::linear::{Linear, Linears};
use crate::context::{Context, Local, apply};
use crate::edit::splice::insert_at;

pub const PASS: Local = Local {
    name: "counters",
    run,
};

/// Each of these multiples takes one instruction at most.
const FACTORS: [i32; 5] = [1, -1, 2, 4, 8];

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let (nest, mut linears) = (Nest::new(func), Linears::default());
    let mut changed = false;
    // Outer loops go first, since an inner loop's counters may start from theirs.
    for view in nest.loops(func).into_iter().rev() {
        for (param, form) in followers(func, &mut linears, &view).unwrap_or_default() {
            if apply!(cx, view.pos, "one counter is computed from another") {
                let value = insert_at(func, view.header, 0, view.pos, |b| form.emit(b));
                func.replace(param, value);
                changed = true;
            }
        }
    }
    changed
}

/// The header's parameters that follow the tested one, each with its value in terms of that.
fn followers(
    func: &Function,
    linears: &mut Linears,
    view: &LoopView,
) -> Option<Vec<(Value, Linear)>> {
    let tested = view.counted(func, linears)?.tested;
    let [(leader, _)] = linears.of(func, tested).terms[..] else {
        return None;
    };
    let mut first_and_next = |param| {
        Some([view.init(func, param)?, view.next(func, param)?].map(|it| linears.of(func, it)))
    };
    let [leader_first, leader_next] = first_and_next(leader)?;
    let follow = |&param: &Value| {
        let [first, next] = first_and_next(param)?;
        // By induction: the form is right in the first round, and if it is right in one, then in the next.
        FACTORS.into_iter().find_map(|factor| {
            let gap = first.distance(&leader_first.times(factor))?;
            let form = Linear::atom(leader).times(factor).offset(gap);
            let next = next.substitute(|atom| (atom == param).then(|| form.clone()));
            (next == leader_next.times(factor).offset(gap)).then_some((param, form))
        })
    };
    Some(
        func.blocks[view.header]
            .params
            .iter()
            .filter(|&&param| param != leader)
            .filter_map(follow)
            .collect(),
    )
}
