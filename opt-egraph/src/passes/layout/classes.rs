//! Splits each alias class by the families of objects that it is used with: two `int[]`s that the program never mixes
//! get a class each. Every other pass then has the points-to result by comparing classes.

use cranelift_entity::EntitySet;
use mxc_ir::{Class, HashMap, Op};

use crate::analysis::points_to::{Family, PointsTo};
use crate::context::{Context, Global};

pub const PASS: Global = Global {
    name: "points-to",
    run,
};

fn run(cx: &mut Context) -> bool {
    let points_to = PointsTo::new(cx.module, &cx.call_graph());
    // The first family that is met keeps the class.
    let mut taken = EntitySet::new();
    let mut splits: HashMap<(Class, Option<Family>), Class> = HashMap::default();
    cx.for_each_func(|func, cx| {
        for inst in func.insts.keys() {
            let mut op = func.insts[inst].op;
            let classes = match &mut op {
                Op::Load(access) | Op::Store(access) => [Some((&mut access.class, 0)), None],
                Op::Fill(class) => [Some((class, 0)), None],
                Op::Copy(to, from) => [Some((to, 0)), Some((from, 2))],
                _ => continue,
            };
            // The host and the expansion know the first classes by number.
            for (class, operand) in classes
                .into_iter()
                .flatten()
                .filter(|entry| *entry.0 > Class::TEXT_BYTES)
            {
                let family = points_to.family(cx.current, func, func.arg(inst, operand));
                *class = *splits.entry((*class, family)).or_insert_with(|| {
                    if taken.insert(*class) {
                        *class
                    } else {
                        split(cx, *class)
                    }
                });
            }
            func.insts[inst].op = op;
        }
    });
    splits.iter().any(|((old, _), new)| old != new)
}

fn split(cx: &mut Context, class: Class) -> Class {
    let tables = &mut cx.module.tables;
    let old = tables.classes[class].clone();
    let name = old.name.split('#').next().unwrap_or_default();
    let new = tables.class(
        old.kind,
        &format!("{name}#{}", tables.classes.items().len()),
    );
    if cx.preset_classes.contains(class) {
        cx.preset_classes.insert(new);
    }
    new
}
