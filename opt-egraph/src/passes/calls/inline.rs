//! Inlining: replaces a call by the callee's body.
//!
//! ```text
//! int twice(int x) { return x + x; }   y = twice(a)   =>   y = a + a
//! ```
//!
//! Code size is free, so the limits are for compile time and for the register allocator's sake. Needs the callees to have
//! been simplified, since their size decides. An indirect call of a known function becomes a direct one first.

use mxc_ir::{
    Builder, FuncId, Function, HashSet, Inst, Op, Rewrite, Shape, Tables, Type, Value, ValueDef,
};

use crate::analysis::pressure::spilled_bytes;
use crate::context::{Context, apply, missed};
use crate::edit::splice;
use crate::pass::Pass;

pub static PASS: Pass =
    Pass::on_function("inline", |func, cx| run(func, cx, Eagerness::High)).linear();
pub static SMALL_CALLEES: Pass =
    Pass::on_function("inline", |func, cx| run(func, cx, Eagerness::Low))
        .variant("small")
        .linear();
/// Inlines a small recursive function into itself, which halves its saves and restores.
pub static RECURSION: Pass = Pass::on_function("inline-recursion", into_itself);

/// A callee of this size is no larger than its call.
const TINY: usize = 12;
/// The size up to which a callee is inlined at a call that runs rarely, and at one that runs very often.
const SMALL: usize = 60;
const LARGE: usize = 400;
/// The size beyond which a caller takes only tiny callees.
const MAX_CALLER: usize = 5000;
/// Bounds how often one instruction is copied up a chain of calls.
const MAX_DEPTH: usize = 32;
/// The size that a function may reach by being inlined into itself.
const MAX_UNFOLDED: usize = 260;
/// The bytes that the objects and the spills in a recursion's frame may reach by inlining: it must still go deep.
const MAX_RECURSIVE_FRAME: usize = 128;

#[derive(Clone, Copy, PartialEq)]
enum Eagerness {
    Low,
    /// Also takes larger callees at hot calls, and any callee at its only call.
    High,
}

struct Call {
    inst: Inst,
    callee: FuncId,
    /// How often it is likely to run in the whole program.
    runs: f64,
}

/// The function that is being inlined into, with what has been chosen so far.
struct Caller {
    size: usize,
    frame_bytes: usize,
    may_be_in_recursion: bool,
}

fn run(func: &mut Function, cx: &mut Context, eagerness: Eagerness) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Call(_) | Op::CallIndirect))
    {
        return false;
    }
    let frequencies = cx.frequencies(func, &Shape::new(func));
    let mut changed = false;
    let mut calls = Vec::new();
    for (block, inst) in func.placed_insts().collect::<Vec<_>>() {
        changed |= devirtualize(func, cx, inst);
        if let Op::Call(callee) = func.insts[inst].op {
            calls.push(Call {
                inst,
                callee,
                runs: cx.run_count(&frequencies, block),
            });
        }
    }
    // The budget goes to the hottest calls first.
    calls.sort_by(|a, b| b.runs.total_cmp(&a.runs));

    let mut caller = Caller {
        size: func.size(),
        frame_bytes: frame_bytes(func),
        may_be_in_recursion: cx.effects.of(Op::Call(cx.current)).may_recurse
            && !cx.call_frequencies.runs_once.contains(cx.current),
    };
    let mut chosen = HashSet::default();
    for call in calls {
        if caller.choose(func, cx, &call, eagerness) {
            chosen.insert(call.inst);
        }
    }
    expand(func, cx, None, |inst| chosen.contains(&inst));
    changed || !chosen.is_empty()
}

impl Caller {
    /// Decides on one call, says why, and makes room for the callee if it is to be inlined.
    fn choose(
        &mut self,
        func: &Function,
        cx: &mut Context,
        call: &Call,
        eagerness: Eagerness,
    ) -> bool {
        let callee = &cx.module.funcs[call.callee];
        if !callee.is_defined() || callee.cold {
            return false;
        }
        let pos = func.insts[call.inst].pos;
        let name = callee.name.clone();
        let size = callee.size();
        let mut added_bytes = 0;
        // A larger callee is refused below in any case, and looking through it at each call would take long.
        if size <= MAX_CALLER {
            if is_deeply_inlined(&cx.module.tables, callee) {
                missed!(
                    cx,
                    pos,
                    "`{name}` is not inlined: {MAX_DEPTH} calls are inlined in it already, one in another"
                );
                return false;
            }
            if callee
                .insts
                .values()
                .any(|data| data.op == Op::Call(call.callee))
            {
                missed!(cx, pos, "`{name}` is not inlined: it is recursive");
                return false;
            }
            if self.may_be_in_recursion {
                added_bytes = frame_bytes(callee) + spilled_bytes(callee, &cx.costs);
            }
        }
        if added_bytes > 0 && self.frame_bytes + added_bytes > MAX_RECURSIVE_FRAME {
            missed!(
                cx,
                pos,
                "`{name}` is not inlined: its {added_bytes} bytes of objects and spills would be in every frame"
            );
            return false;
        }
        if !self.affords(func, cx, call, size, eagerness) {
            missed!(
                cx,
                pos,
                "`{name}` is not inlined: its {size} instructions are too many for this call"
            );
            return false;
        }
        if !apply!(cx, pos, "inlined `{name}`") {
            return false;
        }
        self.size += size;
        self.frame_bytes += added_bytes;
        true
    }

    fn affords(
        &self,
        func: &Function,
        cx: &mut Context,
        call: &Call,
        size: usize,
        eagerness: Eagerness,
    ) -> bool {
        if size <= TINY {
            return true;
        }
        if self.size + size > MAX_CALLER {
            return false;
        }
        // The callee disappears after its only call, so the program does not grow.
        if eagerness == Eagerness::High && cx.call_counts[call.callee] == 1 {
            return true;
        }
        let constants = func.insts[call.inst]
            .args
            .iter()
            .filter(|&&arg| func.is_constant(arg))
            .count();
        let limit = match (eagerness, call.runs) {
            (Eagerness::High, 100.0..) => LARGE,
            (Eagerness::High, 12.0..) => LARGE / 2 + SMALL * constants,
            (Eagerness::High, 2.0..) => SMALL + SMALL * constants,
            (Eagerness::High, _) | (Eagerness::Low, 2.0..) => SMALL,
            (Eagerness::Low, _) => TINY,
        };
        cx.pays(size <= limit) && cx.budget.try_grow(size)
    }
}

fn is_deeply_inlined(tables: &Tables, func: &Function) -> bool {
    let mut positions = func
        .blocks
        .values()
        .map(|block| block.pos)
        .chain(func.insts.values().map(|data| data.pos));
    positions.any(|pos| tables.frames(pos).nth(MAX_DEPTH).is_some())
}

fn frame_bytes(func: &Function) -> usize {
    let mut total = 0;
    for data in func.insts.values() {
        if let Op::Slot(bytes) = data.op {
            total += bytes as usize;
        }
    }
    total
}

/// Turns an indirect call of a known function into a direct one.
fn devirtualize(func: &mut Function, cx: &mut Context, inst: Inst) -> bool {
    let call = &func.insts[inst];
    if call.op != Op::CallIndirect {
        return false;
    }
    let ValueDef::Func(id) = func.def(call.args[0]) else {
        return false;
    };
    // A call that is never reached may have any signature.
    let callee = if id == cx.current {
        &*func
    } else {
        &cx.module.funcs[id]
    };
    let fits = types(callee, callee.params()) == types(func, &call.args[1..])
        && callee.results == types(func, &call.results);
    if !fits || !apply!(cx, call.pos, "the function that is called here is known") {
        return false;
    }
    func.insts[inst].op = Op::Call(id);
    func.insts[inst].args.remove(0);
    cx.call_counts[id] += 1;
    true
}

fn types(func: &Function, values: &[Value]) -> Vec<Type> {
    values.iter().map(|&value| func.ty(value)).collect()
}

fn into_itself(func: &mut Function, cx: &mut Context) -> bool {
    let calls: Vec<Inst> = func
        .insts
        .keys()
        .filter(|&inst| func.insts[inst].op == Op::Call(cx.current))
        .collect();
    if calls.is_empty() || (calls.len() + 1) * frame_bytes(func) > MAX_RECURSIVE_FRAME {
        return false;
    }
    let added = calls.len() * func.size();
    if !cx.pays(added + func.size() <= MAX_UNFOLDED)
        || !cx.budget.try_grow(added)
        || !apply!(
            cx,
            func.insts[calls[0]].pos,
            "inlined `{}` into itself",
            func.name
        )
    {
        return false;
    }
    let body = func.clone();
    expand(func, cx, Some(&body), |inst| calls.contains(&inst));
    true
}

/// Inlines the chosen calls: `body` if there is one, and otherwise their callees.
pub fn expand(
    func: &mut Function,
    cx: &mut Context,
    body: Option<&Function>,
    is_chosen: impl Fn(Inst) -> bool,
) {
    Builder::rewrite(func, |b, inst| {
        let Op::Call(id) = b.func.insts[inst].op else {
            return Rewrite::Keep;
        };
        if !is_chosen(inst) {
            return Rewrite::Keep;
        }
        let call = b.func.insts[inst].clone();
        let callee = body.unwrap_or(&cx.module.funcs[id]);
        let results = splice::inline(b, &mut cx.module.tables, callee, &call.args);
        for (old, new) in call.results.into_iter().zip(results) {
            b.func.replace(old, new);
        }
        // After its only call the callee is gone, so its own calls have merely moved.
        if cx.call_counts[id] != 1 {
            for data in callee.insts.values() {
                if let Op::Call(inner) = data.op {
                    cx.call_counts[inner] += 1;
                }
            }
        }
        Rewrite::Remove
    });
}
