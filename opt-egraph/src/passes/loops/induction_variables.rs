//! Induction-variable elimination: computes a counter from the one that ends its loop, if it is always a small multiple
//! of that plus a constant.
//!
//! ```text
//! i = 0; j = 5; loop { use j; i += 1; j += 2 }   =>   i = 0; loop { use 2 * i + 5; i += 1 }
//! ```
//!
//! That frees a register, and lets the iterations of a jammed nest share what they compute from the two. It holds even
//! when the counters wrap, since linear forms do.

use mxc_ir::{Function, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::context::{Context, apply};
use crate::edit::splice::insert_at;
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("induction-variables", run);

/// Each of these multiples takes one instruction at most.
const FACTORS: [i32; 5] = [1, -1, 2, 4, 8];

/// A header parameter with its first and its next value.
struct Counter {
    param: Value,
    first: Linear,
    next: Linear,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut linears = Linears::default();
    let mut changed = false;
    // Outer loops go first, since an inner loop's counters may start from theirs.
    for view in nest.loops(func).into_iter().rev() {
        let Some(basic) = tested_counter(func, &mut linears, &view) else {
            continue;
        };
        let mut derived: Vec<(Value, Linear)> = Vec::new();
        for &param in &func.blocks[view.header].params {
            if param != basic.param
                && let Some(counter) = Counter::of(func, &mut linears, &view, param)
                && let Some(form) = counter.in_terms_of(&basic)
            {
                derived.push((param, form));
            }
        }
        for (param, form) in derived {
            if apply!(cx, view.pos, "one counter is computed from another") {
                let value = insert_at(func, view.header, 0, view.pos, |b| form.emit(b));
                func.replace(param, value);
                changed = true;
            }
        }
    }
    changed
}

fn tested_counter(func: &Function, linears: &mut Linears, view: &LoopView) -> Option<Counter> {
    let tested = view.counted(func, linears)?.tested;
    let [(param, _)] = linears.of(func, tested).terms[..] else {
        return None;
    };
    Counter::of(func, linears, view, param)
}

impl Counter {
    fn of(
        func: &Function,
        linears: &mut Linears,
        view: &LoopView,
        param: Value,
    ) -> Option<Counter> {
        let first = linears.of(func, view.init(func, param)?);
        let next = linears.of(func, view.next(func, param)?);
        Some(Counter { param, first, next })
    }

    /// A proof by induction: the form is right in the first iteration, and if it is right in one, then in the next.
    fn in_terms_of(&self, basic: &Counter) -> Option<Linear> {
        for factor in FACTORS {
            let Some(gap) = self.first.distance(&basic.first.times(factor)) else {
                continue;
            };
            let form = Linear::atom(basic.param).times(factor).offset(gap);
            let next = self
                .next
                .substitute(|atom| (atom == self.param).then(|| form.clone()));
            if next == basic.next.times(factor).offset(gap) {
                return Some(form);
            }
        }
        None
    }
}
