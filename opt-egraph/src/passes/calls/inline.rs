//! Inlines calls. Code size is free, so the limits are for compile time and for the register allocator's sake.
//!
//! Needs the callees to have been simplified, since their size decides.

use mxc_ir::{Builder, FuncId, Function, HashSet, Inst, Op, Shape, Value, ValueDef};

use crate::context::{Context, Local, apply, missed};
use crate::edit::splice;

pub const PASS: Local = Local {
    name: "inline",
    run,
};
/// Inlines a small recursive function into itself, which halves its saves and restores.
pub const RECURSION: Local = Local {
    name: "inline-recursion",
    run: into_itself,
};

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
/// The bytes that the objects in a recursion's frame may reach by inlining: it must still go deep.
const MAX_RECURSIVE_FRAME: usize = 1024;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Call(_) | Op::CallIndirect))
    {
        return false;
    }
    let frequencies = cx.frequencies(func, &Shape::new(func));
    let mut changed = false;
    let mut calls: Vec<(f64, Inst, FuncId)> = Vec::new();
    for (block, inst) in func.placed_insts().collect::<Vec<_>>() {
        changed |= make_direct(func, cx, inst);
        if let Op::Call(callee) = func.insts[inst].op {
            calls.push((cx.heat_of(&frequencies, block), inst, callee));
        }
    }
    // The budget goes to the hottest calls first.
    calls.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut size, mut frame) = (func.size(), frame_bytes(func));
    let may_recur =
        cx.effects.of(Op::Call(cx.current)).is_heavy && !cx.heat.once.contains(cx.current);
    let mut chosen = HashSet::default();
    for (heat, inst, callee) in calls {
        let (target, pos) = (&cx.module.funcs[callee], func.insts[inst].pos);
        if !target.is_defined() || target.cold {
            continue;
        }
        let (name, added) = (target.name.clone(), target.size());
        let is_recursive = added <= MAX_CALLER
            && target
                .insts
                .values()
                .any(|data| data.op == Op::Call(callee));
        let constants = func.insts[inst]
            .args
            .iter()
            .filter(|&&arg| func.is_constant(arg))
            .count();
        let limit = match (cx.is_thorough, heat) {
            (true, 100.0..) => LARGE,
            (true, 12.0..) => LARGE / 2 + SMALL * constants,
            (true, 2.0..) => SMALL + SMALL * constants,
            (true, _) | (_, 2.0..) => SMALL,
            _ => TINY,
        };
        let is_only_call = cx.call_counts[callee] == 1 && cx.is_thorough;
        let positions = target
            .blocks
            .values()
            .map(|it| it.pos)
            .chain(target.insts.values().map(|it| it.pos));
        let is_too_deep = added <= MAX_CALLER && { positions }
            .any(|pos| cx.module.tables.frames(pos).nth(MAX_DEPTH).is_some());
        let has_room = size + added <= MAX_CALLER;
        let objects = if may_recur && added <= MAX_CALLER {
            frame_bytes(target)
        } else {
            0
        };
        if is_too_deep {
            missed!(
                cx,
                pos,
                "`{name}` is not inlined: {MAX_DEPTH} calls are inlined in it already, one in another"
            );
        } else if is_recursive {
            missed!(cx, pos, "`{name}` is not inlined: it is recursive");
        } else if objects > 0 && frame + objects > MAX_RECURSIVE_FRAME {
            missed!(
                cx,
                pos,
                "`{name}` is not inlined: its {objects} bytes of objects would be in every frame"
            );
        } else if !(added <= TINY
            || (has_room && (is_only_call || (cx.pays(added <= limit) && cx.grow(added)))))
        {
            missed!(
                cx,
                pos,
                "`{name}` is not inlined: its {added} instructions are too many for this call"
            );
        } else if apply!(cx, pos, "inlined `{name}`") {
            (size, frame) = (size + added, frame + objects);
            chosen.insert(inst);
        }
    }
    expand(func, cx, None, |inst| chosen.contains(&inst));
    changed || !chosen.is_empty()
}

fn frame_bytes(func: &Function) -> usize {
    func.insts
        .values()
        .map(|data| {
            if let Op::Slot(bytes) = data.op {
                bytes as usize
            } else {
                0
            }
        })
        .sum()
}

/// Turns an indirect call of a known function into a direct one.
fn make_direct(func: &mut Function, cx: &mut Context, inst: Inst) -> bool {
    let data = &func.insts[inst];
    let (Op::CallIndirect, Some(ValueDef::Func(callee))) =
        (data.op, data.args.first().map(|&it| func.def(it)))
    else {
        return false;
    };
    // A call that is never reached may have any signature.
    let target = if callee == cx.current {
        &*func
    } else {
        &cx.module.funcs[callee]
    };
    let types = |func: &Function, values: &[Value]| {
        values.iter().map(|&it| func.ty(it)).collect::<Vec<_>>()
    };
    let fits = types(target, target.params()) == types(func, &data.args[1..])
        && target.results == types(func, &data.results);
    let allowed = fits && apply!(cx, data.pos, "the function that is called here is known");
    if allowed {
        func.insts[inst].op = Op::Call(callee);
        func.insts[inst].args.remove(0);
        cx.call_counts[callee] += 1;
    }
    allowed
}

fn into_itself(func: &mut Function, cx: &mut Context) -> bool {
    let own = Op::Call(cx.current);
    let calls: Vec<Inst> = func
        .placed_insts()
        .map(|(_, inst)| inst)
        .filter(|&inst| func.insts[inst].op == own)
        .collect();
    let added = calls.len() * func.size();
    let allowed = !calls.is_empty()
        && (calls.len() + 1) * frame_bytes(func) <= MAX_RECURSIVE_FRAME
        && cx.pays(added + func.size() <= MAX_UNFOLDED)
        && cx.grow(added)
        && apply!(
            cx,
            func.insts[calls[0]].pos,
            "inlined `{}` into itself",
            func.name
        );
    if allowed {
        let body = func.clone();
        expand(func, cx, Some(&body), |inst| calls.contains(&inst));
    }
    allowed
}

/// Inlines the chosen calls: `body` if there is one, and otherwise their callees.
pub fn expand(
    func: &mut Function,
    cx: &mut Context,
    body: Option<&Function>,
    is_chosen: impl Fn(Inst) -> bool,
) {
    Builder::rewrite(func, |b, inst| {
        let (Op::Call(id), true) = (b.func.insts[inst].op, is_chosen(inst)) else {
            return true;
        };
        let (data, callee) = (
            b.func.insts[inst].clone(),
            body.unwrap_or(&cx.module.funcs[id]),
        );
        let results = splice::inline(b, &mut cx.module.tables, callee, &data.args);
        data.results
            .into_iter()
            .zip(results)
            .for_each(|(old, new)| b.func.replace(old, new));
        // After its only call the callee is gone, so its own calls have merely moved.
        if cx.call_counts[id] != 1 {
            for data in callee.insts.values() {
                if let Op::Call(inner) = data.op {
                    cx.call_counts[inner] += 1;
                }
            }
        }
        false
    });
}
