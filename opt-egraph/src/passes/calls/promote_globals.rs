//! Interprocedural register promotion: keeps scalar globals in registers, across calls too.
//!
//! ```text
//! next() { seed = seed * 5 + 1 }   loop { next() }   =>   next(s) { return s * 5 + 1 }   loop { s = next(s) }
//! ```
//!
//! Going from callees to callers, a function that uses a global enough takes it as an extra argument and gives it back
//! as an extra result. Its callers then load and store the global around the call, which counts as their own use, so
//! they often follow, up to the entry, where the global starts as a constant. The trap is a call of a function that
//! still keeps it in memory: around that, it is stored and loaded again.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, SecondaryMap};
use mxc_ir::{
    Access, Block, Builder, CallGraph, Class, ClassKind, FuncId, Function, GlobalId, InstData, Op,
    Rewrite, Shape, Tables, Terminator, Value, ValueDef, Variable, Width,
};

use crate::analysis::constant_memory::initial_value;
use crate::analysis::effects::{read_class, written_class};
use crate::context::{Context, apply};
use crate::edit::splice::insert_at;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("promote-globals", run);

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
    let mut conventions = Conventions::new();
    let mut changed = false;
    for component in &graph.components {
        let mut edited = false;
        for &id in component {
            edited |= pass_at_calls(&mut cx.module.funcs[id], |callee| &conventions[callee]);
        }
        let kept = choose(cx, &graph, component, &scalars, &conventions);
        if !edited && kept.is_empty() {
            continue;
        }
        for &id in component {
            conventions[id] = kept.clone();
        }
        for &id in component {
            cx.with_func(id, |func, cx| {
                pass_at_calls(func, |callee| {
                    if graph.same_component(id, callee) {
                        &kept
                    } else {
                        &[]
                    }
                });
                keep_in_variables(func, cx, &kept, &conventions);
                cx.finish_edit(func);
            });
        }
        changed = true;
    }
    changed
}

fn find_scalars(cx: &Context) -> BTreeMap<Class, Scalar> {
    // `None` once a class has an access that is not to its one place.
    let mut places: BTreeMap<Class, Option<Scalar>> = BTreeMap::new();
    for (_, func) in cx.module.defined() {
        for data in func.insts.values() {
            for class in read_class(data.op)
                .into_iter()
                .chain(written_class(data.op))
            {
                let place = as_scalar(&cx.module.tables, func, data);
                let known = places.entry(class).or_insert(place);
                if *known != place {
                    *known = None;
                }
            }
        }
    }
    places
        .into_iter()
        .filter_map(|(class, place)| Some((class, place?)))
        .collect()
}

fn as_scalar(tables: &Tables, func: &Function, data: &InstData) -> Option<Scalar> {
    let (Op::Load(access) | Op::Store(access)) = data.op else {
        return None;
    };
    let global = func.as_global(data.args[0])?;
    let offset = func.as_int(data.args[1])?;
    if tables.classes[access.class].kind != ClassKind::Field
        || access.width == Width::Byte
        || tables.globals[global].constant
    {
        return None;
    }
    let initial = initial_value(&tables.globals[global], offset, access.width)?;
    Some(Scalar {
        access,
        global,
        offset,
        initial,
    })
}

fn is_passed(call: Op, class: Class, conventions: &Conventions) -> bool {
    let Op::Call(callee) = call else { return false };
    conventions[callee]
        .iter()
        .any(|passed| passed.scalar.access.class == class)
}

/// Whether a global that is kept in a register must be stored before a call.
fn needs_store_before(cx: &Context, call: Op, class: Class, conventions: &Conventions) -> bool {
    let is_touched = cx.effects.reads(call, class) || cx.effects.writes(call, class);
    // Even a function that only reads the global may have got it from a caller that left the memory stale.
    is_touched
        && !is_passed(call, class, conventions)
        && cx.effects.program.writes.contains(class.index())
}

fn needs_load_after(cx: &Context, call: Op, class: Class, conventions: &Conventions) -> bool {
    cx.effects.writes(call, class) && !is_passed(call, class, conventions)
}

/// The globals that the functions of a component keep in registers.
fn choose(
    cx: &mut Context,
    graph: &CallGraph,
    component: &[FuncId],
    scalars: &BTreeMap<Class, Scalar>,
    conventions: &Conventions,
) -> Vec<Passed> {
    let first = component[0];
    let is_entry = component == [cx.module.entry];
    let has_known_callers = |&id: &FuncId| !graph.exposed.contains(id) && !cx.module.funcs[id].cold;
    let can_take_arguments = cx.costs.shared_registers && component.iter().all(has_known_callers);
    if !is_entry && !can_take_arguments {
        return Vec::new();
    }
    let is_recursive = graph.is_recursive(first);
    let min_gain = if is_recursive || is_entry {
        MIN_GAIN_IN_RECURSION
    } else {
        MIN_GAIN
    };
    let room = if is_entry {
        MAX_IN_ENTRY
    } else {
        (cx.costs.registers as usize).saturating_sub(RESERVED)
    };
    let name = cx.module.funcs[first].name.clone();
    let pos = cx.module.funcs[first].blocks[Block::ENTRY].pos;

    let mut kept = Vec::new();
    for (class, gain) in gains(cx, graph, component, scalars, conventions)
        .into_iter()
        .take(room)
    {
        if cx.pays(gain > min_gain)
            && apply!(
                cx,
                pos,
                "`{name}` keeps `{}` in a register",
                cx.module.tables.classes[class].name
            )
        {
            let is_returned = is_recursive || cx.effects.writes(Op::Call(first), class);
            kept.push(Passed {
                scalar: scalars[&class],
                is_returned,
            });
        }
    }
    // Those that are returned come last, so that they have the same register both ways.
    kept.sort_by_key(|passed| passed.is_returned);
    kept
}

/// For each global that a component uses, the accesses that a register would save in one call. The best come first.
fn gains(
    cx: &Context,
    graph: &CallGraph,
    component: &[FuncId],
    scalars: &BTreeMap<Class, Scalar>,
    conventions: &Conventions,
) -> Vec<(Class, f64)> {
    let mut accesses: BTreeMap<Class, f64> = BTreeMap::new();
    // The calls that leave the component, and how often each runs.
    let mut calls: Vec<(Op, f64)> = Vec::new();
    for &id in component {
        let func = &cx.module.funcs[id];
        let frequencies = cx.frequencies(func, &Shape::new(func));
        for (block, inst) in func.placed_insts() {
            match func.insts[inst].op {
                Op::Load(access) | Op::Store(access) if scalars.contains_key(&access.class) => {
                    *accesses.entry(access.class).or_default() += frequencies.block(block);
                }
                Op::Call(callee) if graph.same_component(id, callee) => {}
                call @ (Op::Call(_) | Op::CallIndirect) => {
                    calls.push((call, frequencies.block(block)))
                }
                _ => {}
            }
        }
    }

    let best_first = |(_, a): &(Class, f64), (_, b): &(Class, f64)| b.total_cmp(a);
    let mut gains: Vec<(Class, f64)> = accesses.into_iter().collect();
    gains.sort_by(best_first);
    gains.truncate(MAX_IN_ENTRY);
    let is_entry = component == [cx.module.entry];
    for (class, gain) in &mut gains {
        let mut saves = 0.0;
        for &(call, frequency) in &calls {
            let added = u8::from(needs_store_before(cx, call, *class, conventions))
                + u8::from(needs_load_after(cx, call, *class, conventions));
            *gain -= frequency * f64::from(added);
            if cx.effects.of(call).may_recurse && !is_passed(call, *class, conventions) && !is_entry
            {
                saves += frequency;
            }
        }
        // A register is saved and restored once at most.
        *gain -= 2.0 * saves.min(1.0);
    }
    gains.sort_by(best_first);
    gains
}

impl Scalar {
    fn load(self, b: &mut Builder) -> Value {
        let object = b.global(self.global);
        let offset = b.int(self.offset);
        b.load(self.access, object, offset)
    }

    fn store(self, b: &mut Builder, value: Value) {
        let object = b.global(self.global);
        let offset = b.int(self.offset);
        b.store(self.access, object, offset, value);
    }
}

/// Gives the calls their extra arguments and results, from and to memory.
fn pass_at_calls<'a>(func: &mut Function, convention_of: impl Fn(FuncId) -> &'a [Passed]) -> bool {
    let mut changed = false;
    Builder::rewrite(func, |b, inst| {
        let Op::Call(callee) = b.func.insts[inst].op else {
            return Rewrite::Keep;
        };
        for passed in convention_of(callee) {
            let value = passed.scalar.load(b);
            b.func.insts[inst].args.push(value);
            changed = true;
        }
        b.place(inst);
        for passed in convention_of(callee) {
            if passed.is_returned {
                let result = b.func.add_result(inst, passed.scalar.access.width.ty());
                passed.scalar.store(b, result);
            }
        }
        Rewrite::Placed
    });
    changed
}

/// The variable that holds each kept global.
type Variables = BTreeMap<Class, (Scalar, Variable)>;

fn keep_in_variables(
    func: &mut Function,
    cx: &Context,
    kept: &[Passed],
    conventions: &Conventions,
) {
    let mut variables = Variables::new();
    for &Passed { scalar, .. } in kept {
        let variable = func.variables.push((scalar.access.width.ty(), None));
        variables.insert(scalar.access.class, (scalar, variable));
    }
    Builder::rewrite(func, |b, inst| match b.func.insts[inst].op {
        Op::Load(access) => match variables.get(&access.class) {
            Some(&(_, variable)) => Rewrite::Replace(b.get(variable)),
            None => Rewrite::Keep,
        },
        Op::Store(access) => match variables.get(&access.class) {
            Some(&(_, variable)) => {
                b.set(variable, b.func.arg(inst, 2));
                Rewrite::Remove
            }
            None => Rewrite::Keep,
        },
        call @ (Op::Call(_) | Op::CallIndirect) => {
            for (&class, &(scalar, variable)) in &variables {
                if needs_store_before(cx, call, class, conventions) {
                    let value = b.get(variable);
                    scalar.store(b, value);
                }
            }
            b.place(inst);
            for (&class, &(scalar, variable)) in &variables {
                if needs_load_after(cx, call, class, conventions) {
                    let value = scalar.load(b);
                    b.set(variable, value);
                }
            }
            Rewrite::Placed
        }
        _ => Rewrite::Keep,
    });
    extend_signature(func, kept, &variables, cx.current == cx.module.entry);
}

/// Takes the globals as arguments and gives them back as results. The entry starts from their initial values instead.
fn extend_signature(func: &mut Function, kept: &[Passed], variables: &Variables, is_entry: bool) {
    let mut returned = Vec::new();
    for &Passed {
        scalar,
        is_returned,
    } in kept
    {
        let ty = scalar.access.width.ty();
        let (_, variable) = variables[&scalar.access.class];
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
        let Terminator::Return(mut values) = func.blocks[block].term.clone() else {
            continue;
        };
        for &variable in &returned {
            values.push(Builder::append(func, block, |b| b.get(variable)));
        }
        func.blocks[block].term = Terminator::Return(values);
    }
}
