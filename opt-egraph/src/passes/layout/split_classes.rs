//! Alias-class splitting: gives the objects that the program never mixes a class each.
//!
//! ```text
//! a = new int[n]; b = new int[n]; a[i] = b[j]   =>   a's elements have the class int[], and b's the class int[]#2
//! ```
//!
//! Every other pass then has the result of the points-to analysis by comparing classes.

use cranelift_entity::EntitySet;
use mxc_ir::{Class, Function, HashMap, Op, Tables, Value};

use crate::analysis::points_to::{AliasSet, PointsTo};
use crate::context::Context;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("split-classes", run);

struct Splitter {
    points_to: PointsTo,
    /// The classes that an alias set has taken. The first one that is met keeps the old class.
    taken: EntitySet<Class>,
    new_classes: HashMap<(Class, Option<AliasSet>), Class>,
}

fn run(cx: &mut Context) -> bool {
    let points_to = PointsTo::new(cx.module, &cx.call_graph());
    let mut splitter = Splitter {
        points_to,
        taken: EntitySet::new(),
        new_classes: HashMap::default(),
    };
    cx.for_each_func(|func, cx| {
        for inst in func.insts.keys() {
            let mut op = func.insts[inst].op;
            match &mut op {
                Op::Load(access) | Op::Store(access) => {
                    access.class = splitter.class_for(cx, func, access.class, func.arg(inst, 0));
                }
                Op::Fill(class) => *class = splitter.class_for(cx, func, *class, func.arg(inst, 0)),
                Op::Copy(to, from) => {
                    *to = splitter.class_for(cx, func, *to, func.arg(inst, 0));
                    *from = splitter.class_for(cx, func, *from, func.arg(inst, 2));
                }
                _ => continue,
            }
            func.insts[inst].op = op;
        }
    });
    splitter
        .new_classes
        .iter()
        .any(|((old, _), new)| old != new)
}

impl Splitter {
    fn class_for(
        &mut self,
        cx: &mut Context,
        func: &Function,
        class: Class,
        object: Value,
    ) -> Class {
        // The host and the lowering know the first classes by number.
        if class <= Class::TEXT_BYTES {
            return class;
        }
        let key = (class, self.points_to.alias_set(cx.current, func, object));
        if let Some(&known) = self.new_classes.get(&key) {
            return known;
        }
        let new = if self.taken.contains(class) {
            copy_of(&mut cx.module.tables, class)
        } else {
            class
        };
        self.taken.insert(class);
        self.new_classes.insert(key, new);
        new
    }
}

fn copy_of(tables: &mut Tables, class: Class) -> Class {
    let old = tables.classes[class].clone();
    let name = old.name.split('#').next().unwrap_or_default();
    let new = tables.class(
        old.kind,
        &format!("{name}#{}", tables.classes.items().len()),
    );
    if tables.zeroed_classes.contains(class) {
        tables.zeroed_classes.insert(new);
    }
    new
}
