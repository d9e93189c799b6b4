//! Lowering of objects: turns them into plain addresses, and the operations on them into calls.
//!
//! ```text
//! p = alloc 16; q = interior p, 8; fill q, 0, 0, 8   =>   p = call rt.allocate 16; q = add p, 8; memset q, 0, 8
//! ```
//!
//! What told objects apart is gone afterwards, which [`super::mark_lowered`] records.

use mxc_ir::{BinOp, Builder, Contents, Function, Hook, Host, Op, Rewrite};

use crate::context::Context;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("expand-memory", run).required();

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let is_high = |op: Op| {
        matches!(
            op,
            Op::Interior | Op::Apart | Op::Alloc(_) | Op::Fill(_) | Op::Copy(..)
        )
    };
    if !func.insts.values().any(|data| is_high(data.op)) {
        return false;
    }
    Builder::rewrite(func, |b, inst| {
        let args = b.func.insts[inst].args.clone();
        match b.func.insts[inst].op {
            Op::Interior => {
                b.func.insts[inst].op = Op::Binary(BinOp::Add);
                Rewrite::Keep
            }
            Op::Apart => Rewrite::Replace(args[0]),
            Op::Alloc(contents) => {
                let allocator = match cx.module.hook(Hook::AllocateData) {
                    Some(for_data) if contents == Contents::Data => for_data,
                    _ => cx.module.required_hook(Hook::Allocate),
                };
                b.func.insts[inst].op = Op::Call(allocator);
                Rewrite::Keep
            }
            Op::Fill(_) => {
                let to = b.add(args[0], args[1]);
                b.host(Host::MemSet, &[to, args[2], args[3]]);
                Rewrite::Remove
            }
            Op::Copy(..) => {
                let to = b.add(args[0], args[1]);
                let from = b.add(args[2], args[3]);
                b.host(Host::MemCopy, &[to, from, args[4]]);
                Rewrite::Remove
            }
            _ => Rewrite::Keep,
        }
    });
    true
}
