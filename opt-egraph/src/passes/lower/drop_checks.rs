//! Removes the front end's checks from a program that is compiled without them.
//!
//! ```text
//! check i <u n; x = a[i]   =>   x = a[i]
//! ```
//!
//! The runtime's own checks stay: they stand on cold paths, and say that memory has run out.

use mxc_ir::{Builder, Function, Op, Rewrite};

use crate::context::Context;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("drop-checks", run).required();

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.module.tables.checks || func.name.starts_with("rt.") {
        return false;
    }
    let mut changed = false;
    Builder::rewrite(func, |b, inst| {
        if !matches!(b.func.insts[inst].op, Op::Check(_)) {
            return Rewrite::Keep;
        }
        changed = true;
        Rewrite::Remove
    });
    changed
}
