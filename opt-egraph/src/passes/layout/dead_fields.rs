//! Dead-field elimination: removes the stores to classes that nothing in the program reads.
//!
//! ```text
//! p.parent = q   and no load of parent anywhere   =>   nothing
//! ```
//!
//! That covers dead fields, dead arrays, and lengths that nobody asks for. A length that is the same constant in every
//! object of its class is not read either: its loads become that constant.

use cranelift_entity::{EntityRef, SecondaryMap};
use mxc_ir::{Builder, Class, Module, Op, Rewrite};

use crate::analysis::effects::{needs_every_store, written_class};
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("dead-fields", run);

/// What the program stores to a class.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stored {
    #[default]
    Nothing,
    Constant(i32),
    Varying,
}

fn run(cx: &mut Context) -> bool {
    let stored = stored_values(cx.module);
    let mut changed = false;
    cx.for_each_func(|func, cx| {
        let mut edited = false;
        Builder::rewrite(func, |b, inst| {
            let op = b.func.insts[inst].op;
            if let Op::Load(access) = op
                && let Stored::Constant(length) = stored[access.class]
                && is_always_stored(cx.module, access.class)
                && apply!(cx, b.pos, "every array that gets here has the same length")
            {
                edited = true;
                return Rewrite::Replace(b.int(length));
            }
            if let Some(class) = written_class(op)
                && class > Class::TEXT_BYTES
                && !cx.effects.program.reads.contains(class.index())
                && apply!(cx, b.pos, "removed a store that the program never reads")
            {
                edited = true;
                return Rewrite::Remove;
            }
            Rewrite::Keep
        });
        if edited {
            cx.finish_edit(func);
            changed = true;
        }
    });
    changed
}

/// Whether whatever a load of the class gives was put there by one of the program's stores.
fn is_always_stored(module: &Module, class: Class) -> bool {
    needs_every_store(module, class) && module.tables.zeroed_classes.contains(class)
}

fn stored_values(module: &Module) -> SecondaryMap<Class, Stored> {
    let mut stored: SecondaryMap<Class, Stored> = SecondaryMap::new();
    for (_, func) in module.defined() {
        for data in func.insts.values() {
            let Some(class) = written_class(data.op) else {
                continue;
            };
            let new = match (data.op, func.as_int(data.args[2])) {
                (Op::Store(_), Some(n)) => Stored::Constant(n),
                _ => Stored::Varying,
            };
            let agrees = stored[class] == Stored::Nothing || stored[class] == new;
            stored[class] = if agrees { new } else { Stored::Varying };
        }
    }
    stored
}
