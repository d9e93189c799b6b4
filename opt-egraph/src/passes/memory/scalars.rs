//! Scalar replacement: an object whose address is used for nothing but accesses at constant offsets becomes variables.
//! One that is only written, at any offsets, disappears.

use std::collections::BTreeMap;

use mxc_ir::{BinOp, Builder, Function, HashMap, Op, Value, Variable, Width};

use crate::analysis::location::{Locations, root_object};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "scalars",
    run,
};

/// Bounds the variables that one object becomes.
const MAX_FIELDS: usize = 48;

#[derive(Default)]
struct Object {
    escapes: bool,
    is_read: bool,
    /// Whether it has accesses that no variable could stand for.
    is_indexed: bool,
    fields: BTreeMap<i32, Width>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let mut locations = Locations::new(func);
    let mut replaced: HashMap<Value, BTreeMap<i32, Variable>> = HashMap::default();
    for (value, object) in survey(func, &mut locations) {
        let mut neighbours = object.fields.iter().zip(object.fields.keys().skip(1));
        let overlaps =
            neighbours.any(|((&at, width), &next)| next.wrapping_sub(at) < width.bytes());
        let is_simple = !object.is_indexed && !overlaps && object.fields.len() <= MAX_FIELDS;
        let pos = func
            .inst_of(value)
            .map(|inst| func.insts[inst].pos)
            .unwrap_or_default();
        if !object.escapes
            && (is_simple || !object.is_read)
            && apply!(
                cx,
                pos,
                "an object lives in registers, and is never allocated"
            )
        {
            let fields = object.fields.into_iter().filter(|_| object.is_read);
            replaced.insert(
                value,
                fields
                    .map(|(offset, width)| (offset, func.variables.push((width.ty(), None))))
                    .collect(),
            );
        }
    }
    if replaced.is_empty() {
        return false;
    }
    // Looked up before any load is replaced, since that can make an object of another one's pointer.
    let accesses = func.insts.keys().filter_map(|inst| {
        Some((
            inst,
            locations
                .of(func, inst)
                .filter(|it| replaced.contains_key(&it.root))?,
        ))
    });
    let accesses: HashMap<_, _> = accesses.collect();
    Builder::rewrite(func, |b, inst| {
        for &variable in b.func.insts[inst]
            .results
            .first()
            .and_then(|result| replaced.get(result))
            .into_iter()
            .flat_map(BTreeMap::values)
        {
            let zero = b.func.zero(b.func.variables[variable].0);
            b.set(variable, zero);
        }
        let Some(location) = accesses.get(&inst) else {
            return true;
        };
        match (
            b.func.insts[inst].op,
            location
                .constant_offset()
                .and_then(|offset| replaced[&location.root].get(&offset)),
        ) {
            (Op::Load(_), Some(&variable)) => {
                let value = b.get(variable);
                b.replace(inst, value);
            }
            (_, Some(&variable)) => {
                let value = b.func.arg(inst, 2);
                let value = if location.access.width == Width::Byte {
                    b.binary_imm(BinOp::And, value, 255)
                } else {
                    value
                };
                b.set(variable, value);
            }
            _ => {}
        }
        false
    });
    true
}

fn survey(func: &Function, locations: &mut Locations) -> BTreeMap<Value, Object> {
    let creations = func
        .insts
        .values()
        .filter(|data| matches!(data.op, Op::Alloc(_) | Op::Slot(_)));
    let mut objects: BTreeMap<Value, Object> = creations
        .map(|data| (data.results[0], Object::default()))
        .collect();
    for (inst, data) in func
        .insts
        .iter()
        .take(if objects.is_empty() { 0 } else { usize::MAX })
    {
        let is_addressed = matches!(
            data.op,
            Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Copy(..) | Op::Interior
        );
        for &arg in &data.args[usize::from(is_addressed)..] {
            objects
                .entry(root_object(func, arg))
                .and_modify(|object| object.escapes = true);
        }
        if is_addressed
            && let Some(object) = objects.get_mut(&root_object(func, data.args[0]))
            && let Some(location) = locations.of(func, inst)
        {
            let width = location.access.width;
            object.is_read |= matches!(data.op, Op::Load(_));
            object.is_indexed |= location
                .constant_offset()
                .is_none_or(|offset| *object.fields.entry(offset).or_insert(width) != width);
        }
    }
    for value in func.blocks.values().flat_map(|block| block.term.uses()) {
        objects
            .entry(root_object(func, value))
            .and_modify(|object| object.escapes = true);
    }
    objects
}
