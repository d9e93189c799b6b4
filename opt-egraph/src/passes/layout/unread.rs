//! Removes the stores to classes that nothing reads: dead fields, dead arrays, and lengths that nobody asks for.
//! A length that is the same constant in every object is not read either.

use cranelift_entity::{EntityRef, SecondaryMap};
use mxc_ir::{Builder, Class, ClassKind, Op};

use crate::analysis::effects::written_class;
use crate::context::{Context, Global, apply};

pub const PASS: Global = Global {
    name: "unread",
    run,
};

/// Whether even a store that changes nothing must stay: the stores of a length are all that shows its values.
pub fn needs_every_store(cx: &Context, class: Class) -> bool {
    class > Class::TEXT_BYTES && cx.module.tables.classes[class].kind == ClassKind::Length
}

fn run(cx: &mut Context) -> bool {
    // `Some(None)` once the stored values differ.
    let mut lengths: SecondaryMap<Class, Option<Option<i32>>> = SecondaryMap::new();
    for (_, func) in cx.module.defined() {
        for data in func.insts.values() {
            if let Some(class) = written_class(data.op) {
                let stored = func
                    .as_int(data.args[2])
                    .filter(|_| matches!(data.op, Op::Store(_)));
                lengths[class] =
                    Some(stored.filter(|_| lengths[class].is_none_or(|seen| seen == stored)));
            }
        }
    }
    let constant_length = |cx: &Context, class: Class| {
        lengths[class]
            .flatten()
            .filter(|_| needs_every_store(cx, class) && !cx.preset_classes.contains(class))
    };
    let mut changed = false;
    cx.for_each_func(|func, cx| {
        let mut edited = false;
        Builder::rewrite(func, |b, inst| {
            let op = b.func.insts[inst].op;
            let is_unread = |class: Class| {
                class > Class::TEXT_BYTES && !cx.effects.program.reads.contains(class.index())
            };
            let goes = if let Op::Load(access) = op
                && let Some(length) = constant_length(cx, access.class)
            {
                let length = b.int(length);
                apply!(cx, b.pos, "every array that gets here has the same length")
                    && !b.replace(inst, length)
            } else {
                written_class(op).is_some_and(is_unread)
                    && apply!(cx, b.pos, "removed a store that the program never reads")
            };
            edited |= goes;
            !goes
        });
        if edited {
            cx.finish_edit(func);
        }
        changed |= edited;
    });
    changed
}
