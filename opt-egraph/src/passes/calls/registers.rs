//! Keeps scalar globals in registers, across calls too.
//!
//! Going from callees to callers, a function that uses a global enough takes it as an extra argument and gives it back
//! as an extra result. Its callers then load and store the global around the call, which counts as their own use, so
//! they often follow, up to the entry, where the global starts as a constant. Around a call of a function that still
//! keeps it in memory, it is stored and loaded again.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, SecondaryMap};
use mxc_ir::{
    Access, Block, Builder, CallGraph, Class, ClassKind, FuncId, Function, GlobalId, Op, Shape,
    Terminator, Value, ValueDef, Variable, Width,
};

use crate::analysis::effects::{read_class, written_class};
use crate::context::{Context, Global, apply};
use crate::edit::splice::insert_at;
use crate::passes::layout::initializers::initial_value;

pub const PASS: Global = Global {
    name: "global-registers",
    run,
};

/// The registers that are left to a function's own values.
const RESERVED: usize = 12;
/// Bounds the globals that the entry function keeps.
const MAX_IN_ENTRY: usize = 200;
/// The accesses that a call must save, on average, for a global to be passed. In a recursion passing is nearly free.
const MIN_GAIN: f64 = 0.4;
const MIN_GAIN_IN_RECURSION: f64 = 0.05;

/// A class whose every access is to one place.
#[derive(Clone, Copy, PartialEq)]
struct Scalar {
    access: Access,
    global: GlobalId,
    offset: i32,
    initial: ValueDef,
}

/// A global that a function takes as an argument.
#[derive(Clone, Copy)]
struct Passed {
    scalar: Scalar,
    /// A recursion also returns what it only reads, or it would have to save that across its own calls.
    is_returned: bool,
}

type Conventions = SecondaryMap<FuncId, Vec<Passed>>;

fn run(cx: &mut Context) -> bool {
    let graph = cx.call_graph();
    let scalars = find_scalars(cx);
    let mut passed = Conventions::new();
    let mut changed = false;
    for component in &graph.components {
        let edited = component.iter().fold(false, |edited, &id| {
            pass_at_calls(&mut cx.module.funcs[id], |it| &passed[it]) | edited
        });
        let kept = choose(cx, &graph, component, &scalars, &passed);
        component.iter().for_each(|&id| passed[id] = kept.clone());
        for &id in component.iter().filter(|_| edited || !kept.is_empty()) {
            cx.with_func(id, |func, cx| {
                pass_at_calls(func, |callee| {
                    if graph.same_component(id, callee) {
                        &kept
                    } else {
                        &[]
                    }
                });
                keep_in_variables(func, cx, &kept, &passed);
                cx.finish_edit(func);
            });
            changed = true;
        }
    }
    changed
}

fn find_scalars(cx: &Context) -> BTreeMap<Class, Scalar> {
    let tables = &cx.module.tables;
    let mut places: BTreeMap<Class, Option<Scalar>> = BTreeMap::new();
    for (_, func) in cx.module.defined() {
        for data in func.insts.values() {
            let place = || {
                let (Op::Load(access) | Op::Store(access)) = data.op else {
                    return None;
                };
                let is_field = tables.classes[access.class].kind == ClassKind::Field
                    && access.width != Width::Byte;
                let global = func
                    .as_global(data.args[0])
                    .filter(|&global| is_field && !tables.globals[global].constant)?;
                let offset = func.as_int(data.args[1])?;
                Some(Scalar {
                    access,
                    global,
                    offset,
                    initial: initial_value(&tables.globals[global], offset, access.width)?,
                })
            };
            for class in read_class(data.op)
                .into_iter()
                .chain(written_class(data.op))
            {
                places
                    .entry(class)
                    .and_modify(|known| *known = known.filter(|&it| Some(it) == place()))
                    .or_insert_with(place);
            }
        }
    }
    places
        .into_iter()
        .filter_map(|(class, place)| Some((class, place?)))
        .collect()
}

fn is_passed(op: Op, class: Class, passed: &Conventions) -> bool {
    matches!(op, Op::Call(callee) if passed[callee].iter().any(|it| it.scalar.access.class == class))
}

/// Whether a global that is kept in a register must be stored before a call, and whether loaded after it.
fn needs_memory(cx: &Context, op: Op, class: Class, passed: &Conventions) -> (bool, bool) {
    let is_touched = (cx.effects.reads(op, class) || cx.effects.writes(op, class))
        && !is_passed(op, class, passed);
    // Even a function that only reads it may have got it from a caller that left the memory stale.
    (
        is_touched && cx.effects.program.writes.contains(class.index()),
        is_touched && cx.effects.writes(op, class),
    )
}

fn choose(
    cx: &mut Context,
    graph: &CallGraph,
    component: &[FuncId],
    scalars: &BTreeMap<Class, Scalar>,
    passed: &Conventions,
) -> Vec<Passed> {
    let (first, is_entry) = (component[0], component == [cx.module.entry]);
    let is_private = |&id: &FuncId| !graph.exposed.contains(id) && !cx.module.funcs[id].cold;
    if !(is_entry || (cx.costs.shared_registers && component.iter().all(is_private))) {
        return Vec::new();
    }
    let mut gains: BTreeMap<Class, f64> = BTreeMap::new();
    // The calls that leave the component, and how often each runs.
    let mut calls: Vec<(Op, f64)> = Vec::new();
    for func in component.iter().map(|&id| &cx.module.funcs[id]) {
        let frequencies = cx.frequencies(func, &Shape::new(func));
        for (block, inst) in func.placed_insts() {
            match func.insts[inst].op {
                Op::Load(access) | Op::Store(access) if scalars.contains_key(&access.class) => {
                    *gains.entry(access.class).or_default() += frequencies.block(block);
                }
                Op::Call(callee) if graph.same_component(first, callee) => {}
                op @ (Op::Call(_) | Op::CallIndirect) => calls.push((op, frequencies.block(block))),
                _ => {}
            }
        }
    }
    let by_gain = |a: &(Class, f64), b: &(Class, f64)| b.1.total_cmp(&a.1);
    let mut gains: Vec<(Class, f64)> = gains.into_iter().collect();
    gains.sort_by(by_gain);
    gains.truncate(MAX_IN_ENTRY);
    for (class, gain) in &mut gains {
        let mut saves = 0.0;
        for &(op, frequency) in &calls {
            let (stores, loads) = needs_memory(cx, op, *class, passed);
            *gain -= frequency * f64::from(u8::from(stores) + u8::from(loads));
            saves += if cx.effects.of(op).is_heavy && !is_passed(op, *class, passed) && !is_entry {
                frequency
            } else {
                0.0
            };
        }
        *gain -= 2.0 * saves.min(1.0);
    }
    gains.sort_by(by_gain);
    let is_recursive = graph.is_recursive(first);
    let least = if is_recursive || is_entry {
        MIN_GAIN_IN_RECURSION
    } else {
        MIN_GAIN
    };
    let room = if is_entry {
        MAX_IN_ENTRY
    } else {
        (cx.costs.registers as usize).saturating_sub(RESERVED)
    };
    let (name, pos) = (
        cx.module.funcs[first].name.clone(),
        cx.module.funcs[first].blocks[Block::ENTRY].pos,
    );
    let mut kept = Vec::new();
    for (class, gain) in gains.into_iter().take(room) {
        if cx.pays(gain > least)
            && apply!(
                cx,
                pos,
                "`{name}` keeps `{}` in a register",
                cx.module.tables.classes[class].name
            )
        {
            kept.push(Passed {
                scalar: scalars[&class],
                is_returned: is_recursive || cx.effects.writes(Op::Call(first), class),
            });
        }
    }
    // Those that are returned come last, so that they have the same register both ways.
    kept.sort_by_key(|it| it.is_returned);
    kept
}

impl Scalar {
    fn load(self, b: &mut Builder) -> Value {
        let (object, offset) = (b.global(self.global), b.int(self.offset));
        b.load(self.access, object, offset)
    }

    fn store(self, b: &mut Builder, value: Value) {
        let (object, offset) = (b.global(self.global), b.int(self.offset));
        b.store(self.access, object, offset, value);
    }
}

/// Gives the calls their extra arguments and results, from and to memory.
fn pass_at_calls<'a>(func: &mut Function, passed: impl Fn(FuncId) -> &'a [Passed]) -> bool {
    let mut changed = false;
    Builder::rewrite(func, |b, inst| {
        let Op::Call(callee) = b.func.insts[inst].op else {
            return true;
        };
        let args: Vec<Value> = passed(callee).iter().map(|it| it.scalar.load(b)).collect();
        changed |= !args.is_empty();
        b.func.insts[inst].args.extend(args);
        b.func.blocks[b.block].insts.push(inst);
        for it in passed(callee).iter().filter(|it| it.is_returned) {
            let result = b.func.add_result(inst, it.scalar.access.width.ty());
            it.scalar.store(b, result);
        }
        false
    });
    changed
}

fn keep_in_variables(func: &mut Function, cx: &Context, kept: &[Passed], passed: &Conventions) {
    let mut variables: BTreeMap<Class, (Scalar, Variable)> = BTreeMap::new();
    for &Passed { scalar, .. } in kept {
        variables.insert(
            scalar.access.class,
            (
                scalar,
                func.variables.push((scalar.access.width.ty(), None)),
            ),
        );
    }
    Builder::rewrite(func, |b, inst| match b.func.insts[inst].op {
        Op::Load(access) if variables.contains_key(&access.class) => {
            let value = b.get(variables[&access.class].1);
            b.replace(inst, value)
        }
        Op::Store(access) if variables.contains_key(&access.class) => {
            b.set(variables[&access.class].1, b.func.arg(inst, 2));
            false
        }
        op @ (Op::Call(_) | Op::CallIndirect) => {
            let needs = |(scalar, _): &(Scalar, Variable)| {
                needs_memory(cx, op, scalar.access.class, passed)
            };
            for &(scalar, variable) in variables.values().filter(|it| needs(it).0) {
                let value = b.get(variable);
                scalar.store(b, value);
            }
            b.func.blocks[b.block].insts.push(inst);
            for &(scalar, variable) in variables.values().filter(|it| needs(it).1) {
                let value = scalar.load(b);
                b.set(variable, value);
            }
            false
        }
        _ => true,
    });
    let is_entry = cx.current == cx.module.entry;
    let mut returned = Vec::new();
    for &Passed {
        scalar,
        is_returned,
    } in kept
    {
        let (ty, variable) = (scalar.access.width.ty(), variables[&scalar.access.class].1);
        let value = if is_entry {
            func.constant(scalar.initial)
        } else {
            func.add_param(Block::ENTRY, ty)
        };
        insert_at(func, Block::ENTRY, 0, func.blocks[Block::ENTRY].pos, |b| {
            b.set(variable, value)
        });
        if is_returned && !is_entry {
            returned.push(variable);
            func.results.push(ty);
        }
    }
    for block in func.blocks.keys() {
        if let Terminator::Return(mut values) = func.blocks[block].term.clone() {
            Builder::append(func, block, |b| {
                values.extend(returned.iter().map(|&variable| b.get(variable)))
            });
            func.blocks[block].term = Terminator::Return(values);
        }
    }
}
