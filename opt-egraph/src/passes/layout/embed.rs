//! Stores objects inside the object that owns them: the rows of an array, the objects in an array, an array in a field.
//! The load of the pointer becomes an addition.
//!
//! A class of pointers qualifies if it only ever gets new objects of one size, and the program cannot tell those from
//! null. A place must then never be wanted for two objects at once. Either each place is provably assigned once, or
//! nothing else refers to the old object when it is assigned again: see [`super::ownership`]. No object is ever freed
//! here, so a collected program is left alone. So is one with checks: an object would be written in its place before
//! the check that there is such a place, and the checks for null rule out nearly every class anyway.

use std::collections::BTreeMap;

use mxc_ir::{
    Access, BinOp, Builder, Class, ClassKind, FuncId, Function, GlobalId, HEADER_BYTES, HashMap,
    HashSet, Inst, Op, Type, Value,
};

use super::ownership::{Assignment, Claim, Kind, Program};
use crate::analysis::linear::{Linear, Linears};
use crate::analysis::points_to::Family;
use crate::context::{Context, Global, apply};

pub const PASS: Global = Global { name: "embed", run };

/// What comes before the elements of a flattened array: its length, and the size of an element if that varies.
const FLAT_HEADER: i32 = 2 * HEADER_BYTES;

/// Where the objects of one class now are.
#[derive(Clone, Copy)]
enum Layout {
    /// At this offset in the owner.
    Field(i32),
    /// One after another, each of this size.
    Elements(i32),
    /// The same with a size that is loaded, from a global if there is only one owner, else from the owner's header.
    Strided(Access, Option<GlobalId>),
}

enum Edit {
    /// An owner's allocation grows to this size.
    Resize(i32),
    /// An owner's allocation gets room for an object of this size in the place of each element.
    Flatten(Layout, Linear),
    /// An allocation becomes the place at this owner and offset.
    Place(Layout, Value, Linear),
    /// A store of a pointer becomes the clearing of these fields, and these stores to the new object.
    Renew(Layout, Vec<(Access, i32)>, Vec<Inst>),
    Drop,
}

type Edits = BTreeMap<FuncId, HashMap<Inst, Edit>>;

fn run(cx: &mut Context) -> bool {
    if cx.module.tables.collected || cx.module.tables.checks {
        return false;
    }
    let claims = Program::new(cx).claims();
    // The innermost objects go first: their owners' sizes are only known afterwards.
    let owners: HashSet<Family> = claims.iter().map(|claim| claim.owner_family).collect();
    let mut moved: HashSet<Family> = HashSet::default();
    let mut layouts: HashMap<Class, Layout> = HashMap::default();
    let (mut edits, mut sizes) = (Edits::new(), HashMap::default());
    for claim in claims
        .into_iter()
        .filter(|claim| !owners.contains(&claim.object_family) && moved.insert(claim.object_family))
    {
        let (id, first) = (claim.assignments[0].func, claim.assignments[0].alloc);
        let what = if claim.owner_size.is_some() {
            "an object is stored inside its owner"
        } else {
            "an array is flattened"
        };
        if apply!(cx, cx.module.funcs[id].insts[first].pos, "{what}") {
            let layout = lay_out(cx, &claim, &mut sizes);
            layouts.insert(claim.class, layout);
            plan(cx, claim, layout, &sizes, &mut edits);
        }
    }
    cx.for_each_func(|func, cx| {
        let edits = edits.remove(&cx.current).unwrap_or_default();
        if !edits.is_empty()
            || func
                .insts
                .values()
                .any(|it| matches!(it.op, Op::Load(access) if layouts.contains_key(&access.class)))
        {
            rewrite(func, &layouts, &edits);
            cx.finish_edit(func);
        }
    });
    cx.embeddings += usize::from(!layouts.is_empty());
    !layouts.is_empty()
}

fn lay_out(cx: &mut Context, claim: &Claim, sizes: &mut HashMap<Family, i32>) -> Layout {
    match (claim.owner_size, claim.size) {
        (Some(old), Some(size)) => {
            let end = sizes.entry(claim.owner_family).or_insert(old);
            let start = old.max(*end);
            *end = start + size;
            Layout::Field(start)
        }
        (_, Some(size)) => Layout::Elements(size),
        (_, None) => {
            let tables = &mut cx.module.tables;
            let class = tables.class(
                ClassKind::Field,
                &format!("row size#{}", tables.classes.items().len()),
            );
            Layout::Strided(
                Access::word(class),
                claim.has_one_owner.then(|| tables.add_global("stride", 4)),
            )
        }
    }
}

fn plan(
    cx: &Context,
    claim: Claim,
    layout: Layout,
    sizes: &HashMap<Family, i32>,
    edits: &mut Edits,
) {
    let funcs = &cx.module.funcs;
    let mut edit =
        |id: FuncId, inst: Inst, edit: Edit| _ = edits.entry(id).or_default().insert(inst, edit);
    for &(id, alloc) in &claim.owners {
        let grown = sizes
            .get(&claim.owner_family)
            .filter(|_| matches!(layout, Layout::Field(_)));
        let is_own = |it: &&Assignment| it.func == id && it.owner == funcs[id].result(alloc);
        let own = claim
            .assignments
            .iter()
            .find(is_own)
            .unwrap_or(&claim.assignments[0]);
        edit(
            id,
            alloc,
            grown.map_or_else(
                || Edit::Flatten(layout, own.size.clone()),
                |&size| Edit::Resize(size),
            ),
        );
    }
    for it in claim.assignments {
        match &claim.kind {
            Kind::Once => {
                edit(it.func, it.alloc, Edit::Place(layout, it.owner, it.offset));
                edit(it.func, it.store, Edit::Drop);
            }
            Kind::Exclusive(fields) => {
                it.initializers
                    .iter()
                    .chain([&it.alloc])
                    .for_each(|&inst| edit(it.func, inst, Edit::Drop));
                edit(
                    it.func,
                    it.store,
                    Edit::Renew(layout, fields.clone(), it.initializers),
                );
            }
        }
    }
}

fn rewrite(func: &mut Function, layouts: &HashMap<Class, Layout>, edits: &HashMap<Inst, Edit>) {
    let mut linears = Linears::default();
    Builder::rewrite(func, |b, inst| {
        let mut named_place = |b: &mut Builder, layout| {
            let offset = linears.of(&b.func, b.func.arg(inst, 1));
            place(b, layout, b.func.arg(inst, 0), &offset)
        };
        match (b.func.insts[inst].op, edits.get(&inst)) {
            (Op::Load(access), _) if layouts.contains_key(&access.class) => {
                let object = named_place(b, layouts[&access.class]);
                b.replace(inst, object)
            }
            (_, Some(Edit::Place(layout, owner, offset))) => {
                let object = place(b, *layout, *owner, offset);
                b.replace(inst, object)
            }
            (_, Some(Edit::Renew(layout, fields, initializers))) => {
                let (object, zero) = (named_place(b, *layout), b.int(0));
                for &(access, offset) in fields {
                    let offset = b.int(offset);
                    b.store(access, object, offset, zero);
                }
                b.func.blocks[b.block].insts.extend(initializers);
                b.func.replace(b.func.arg(inst, 2), object);
                false
            }
            (_, Some(Edit::Resize(size))) => {
                b.func.insts[inst].args[0] = b.int(*size);
                true
            }
            (_, Some(Edit::Flatten(layout, size))) => {
                let (size, old) = (size.emit(b), linears.of(&b.func, b.func.arg(inst, 0)));
                // An array with a few spare places may get no object at all, and then the size may be negative.
                let room = if matches!(layout, Layout::Strided(..)) {
                    let (is_negative, zero) = (b.binary_imm(BinOp::Lt, size, 0), b.int(0));
                    b.select(is_negative, zero, size)
                } else {
                    size
                };
                b.func.insts[inst].args[0] = position(b, &old, room);
                b.func.blocks[b.block].insts.push(inst);
                if let Layout::Strided(access, global) = *layout {
                    let (object, offset) = stride_place(b, global, b.func.result(inst));
                    b.store(access, object, offset, size);
                }
                false
            }
            (_, Some(Edit::Drop)) => false,
            (_, None) => true,
        }
    });
}

/// The address of the object whose pointer was at this offset in its owner.
fn place(b: &mut Builder, layout: Layout, owner: Value, offset: &Linear) -> Value {
    let size = match layout {
        Layout::Field(n) | Layout::Elements(n) => b.int(n),
        Layout::Strided(access, global) => {
            let (object, offset) = stride_place(b, global, owner);
            b.load(access, object, offset)
        }
    };
    let inner = if matches!(layout, Layout::Field(_)) {
        size
    } else {
        position(b, offset, size)
    };
    b.value(Op::Interior, &[owner, inner], Type::I32)
}

/// Where an offset among pointers ends up among objects of this size.
fn position(b: &mut Builder, offset: &Linear, size: Value) -> Value {
    let mut index = offset.clone().offset(-HEADER_BYTES);
    let index = if index.terms.iter().all(|term| term.1 % 4 == 0) {
        index.terms.iter_mut().for_each(|term| term.1 /= 4);
        index.constant /= 4;
        index.emit(b)
    } else {
        let bytes = index.emit(b);
        b.binary_imm(BinOp::Shr, bytes, 2)
    };
    let product = b.binary(BinOp::Mul, index, size);
    b.binary_imm(BinOp::Add, product, FLAT_HEADER)
}

fn stride_place(b: &mut Builder, global: Option<GlobalId>, owner: Value) -> (Value, Value) {
    match global {
        Some(global) => (b.global(global), b.int(0)),
        None => (owner, b.int(HEADER_BYTES)),
    }
}
