//! Scalar replacement of aggregates (SROA): an object that does not escape becomes one variable for each field.
//!
//! ```text
//! p = new Point; p.x = a; return p.x + p.y   =>   x = 0; y = 0; x = a; return x + y
//! ```
//!
//! The object's address must be used for nothing but accesses at constant offsets. One that is only written, at any
//! offsets, disappears too. The variables are zeroed where the object was made, since that may be in a loop.

use std::collections::BTreeMap;

use mxc_ir::{BinOp, Builder, Function, HashMap, Inst, Op, Rewrite, Value, Variable, Width};

use crate::analysis::effects::root_object;
use crate::analysis::location::{Location, Locations};
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("scalar-replacement", run)
    .linear()
    .self_contained();

/// Bounds the variables that one object becomes.
const MAX_FIELDS: usize = 48;

/// How a function uses an object that it makes.
#[derive(Default)]
struct Object {
    escapes: bool,
    is_read: bool,
    /// Whether it has accesses that no variable could stand for.
    is_indexed: bool,
    /// By offset.
    fields: BTreeMap<i32, Width>,
}

/// For each replaced object, its variables by offset.
type Replaced = HashMap<Value, BTreeMap<i32, Variable>>;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let mut locations = Locations::new(func);
    let mut replaced = Replaced::default();
    for (value, object) in find_objects(func, &mut locations) {
        let pos = func
            .inst_of(value)
            .map(|inst| func.insts[inst].pos)
            .unwrap_or_default();
        if !object.can_be_replaced()
            || !apply!(
                cx,
                pos,
                "an object lives in registers, and is never allocated"
            )
        {
            continue;
        }
        let variables = replaced.entry(value).or_default();
        if object.is_read {
            for (offset, width) in object.fields {
                variables.insert(offset, func.variables.push((width.ty(), None)));
            }
        }
    }
    if replaced.is_empty() {
        return false;
    }
    rewrite(func, &mut locations, &replaced);
    true
}

impl Object {
    fn can_be_replaced(&self) -> bool {
        let mut neighbours = self.fields.iter().zip(self.fields.keys().skip(1));
        let fields_overlap =
            neighbours.any(|((&offset, width), &next)| next.wrapping_sub(offset) < width.bytes());
        let has_plain_fields =
            !self.is_indexed && !fields_overlap && self.fields.len() <= MAX_FIELDS;
        !self.escapes && (has_plain_fields || !self.is_read)
    }
}

/// Escape analysis, for the objects that this function makes.
fn find_objects(func: &Function, locations: &mut Locations) -> BTreeMap<Value, Object> {
    let creations = func
        .insts
        .values()
        .filter(|data| matches!(data.op, Op::Alloc(_) | Op::Slot(_)));
    let mut objects: BTreeMap<Value, Object> = creations
        .map(|data| (data.results[0], Object::default()))
        .collect();
    if objects.is_empty() {
        return objects;
    }
    let mut escaping: Vec<Value> = func
        .blocks
        .values()
        .flat_map(|block| block.term.uses())
        .collect();
    for (inst, data) in func.insts.iter() {
        if !matches!(
            data.op,
            Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Copy(..) | Op::Interior
        ) {
            escaping.extend(&data.args);
            continue;
        }
        escaping.extend(&data.args[1..]);
        let Some(object) = objects.get_mut(&root_object(func, data.args[0])) else {
            continue;
        };
        let Some(location) = locations.of(func, inst) else {
            continue;
        };
        let width = location.access.width;
        object.is_read |= matches!(data.op, Op::Load(_));
        match location.constant_offset() {
            Some(offset) => {
                let first_width = *object.fields.entry(offset).or_insert(width);
                object.is_indexed |= first_width != width;
            }
            None => object.is_indexed = true,
        }
    }
    for value in escaping {
        if let Some(object) = objects.get_mut(&root_object(func, value)) {
            object.escapes = true;
        }
    }
    objects
}

fn rewrite(func: &mut Function, locations: &mut Locations, replaced: &Replaced) {
    // These are looked up before any load is replaced, since that can make an object of another one's pointer.
    let mut accesses: HashMap<Inst, Location> = HashMap::default();
    for inst in func.insts.keys() {
        if let Some(location) = locations.of(func, inst)
            && replaced.contains_key(&location.root)
        {
            accesses.insert(inst, location);
        }
    }
    Builder::rewrite(func, |b, inst| {
        if let Some(result) = b.func.insts[inst].results.first()
            && let Some(variables) = replaced.get(result)
        {
            for &variable in variables.values() {
                let zero = b.func.zero(b.func.variables[variable].0);
                b.set(variable, zero);
            }
        }
        let Some(location) = accesses.get(&inst) else {
            return Rewrite::Keep;
        };
        let variable = location
            .constant_offset()
            .and_then(|offset| replaced[&location.root].get(&offset));
        let Some(&variable) = variable else {
            return Rewrite::Remove;
        };
        if matches!(b.func.insts[inst].op, Op::Load(_)) {
            return Rewrite::Replace(b.get(variable));
        }
        let mut value = b.func.arg(inst, 2);
        if location.access.width == Width::Byte {
            value = b.binary_imm(BinOp::And, value, 255);
        }
        b.set(variable, value);
        Rewrite::Remove
    });
}
