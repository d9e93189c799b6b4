//! Object inlining: stores objects inside the object that owns them. That covers the rows of an array, the objects in an
//! array, and an array or an object in a field.
//!
//! ```text
//! a = new int[n][8]; x = a[i][j]   =>   a = alloc 8 + 36 * n; x = load (interior a, 8 + 36 * i), 4 + 4 * j
//! ```
//!
//! The load of the pointer becomes an addition. [`super::ownership`] finds the classes of pointers for which the program
//! cannot tell the difference. No object is ever freed here, so a collected program is left alone. So is one with checks:
//! an object would be written in its place before the check that there is such a place, and the checks for null rule out
//! nearly every class anyway.

use std::collections::BTreeMap;

use mxc_ir::{
    Access, BinOp, Builder, Class, ClassKind, FuncId, Function, GlobalId, HEADER_BYTES, HashMap,
    HashSet, Inst, Module, Op, Rewrite, Tables, Type, Value,
};

use super::ownership::{Candidate, Ownership, Proof};
use super::single_assignment::Filling;
use crate::analysis::points_to::AliasSet;
use crate::context::{Context, apply, missed};
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("object-inlining", run);

/// What comes before the elements of a flattened array: its length, and the size of an element if that varies.
const FLAT_HEADER: i32 = 2 * HEADER_BYTES;

/// Where the objects of one class now are.
#[derive(Clone, Copy)]
enum Layout {
    /// At this offset in the owner.
    Field(i32),
    /// One after another, from the one whose pointer was at offset `start`.
    Elements { start: i32, size: Size },
}

#[derive(Clone, Copy)]
enum Size {
    Constant(i32),
    Stored(Stride),
}

/// Where the size of an element is kept: in a global if there is only one owner, and otherwise in the owner's header.
#[derive(Clone, Copy)]
struct Stride {
    access: Access,
    global: Option<GlobalId>,
}

enum Edit {
    /// An owner's allocation grows to this size.
    Resize(i32),
    /// An owner's allocation gets room for an object of this size in the place of each element that is filled.
    Flatten {
        layout: Layout,
        size: Linear,
        filling: Filling,
    },
    /// An allocation becomes the place for the pointer at this owner and offset.
    Place {
        layout: Layout,
        owner: Value,
        offset: Linear,
    },
    /// A store of a pointer becomes the clearing of the place's fields, and then the new object's first stores.
    Renew {
        layout: Layout,
        fields: Vec<(Access, i32)>,
        initializers: Vec<Inst>,
    },
    Drop,
}

#[derive(Default)]
struct Plan {
    layouts: HashMap<Class, Layout>,
    /// The new size of the owners that got objects in their fields.
    owner_sizes: HashMap<AliasSet, i32>,
    edits: BTreeMap<FuncId, HashMap<Inst, Edit>>,
}

fn run(cx: &mut Context) -> bool {
    if cx.module.tables.collected || cx.module.tables.checks {
        return false;
    }
    let candidates = Ownership::new(cx.module, &cx.effects, &cx.call_graph()).candidates();
    let owners: HashSet<AliasSet> = candidates
        .iter()
        .map(|candidate| candidate.owner_set)
        .collect();
    let mut moved: HashSet<AliasSet> = HashSet::default();
    let mut plan = Plan::default();
    for candidate in candidates {
        // The innermost objects go first. Their owners' sizes are known only afterwards, so those wait for another run.
        if owners.contains(&candidate.object_set) || moved.contains(&candidate.object_set) {
            continue;
        }
        moved.insert(candidate.object_set);
        let first = &candidate.assignments[0];
        let what = if candidate.owner_size.is_some() {
            "an object is stored inside its owner"
        } else {
            "an array is flattened"
        };
        let pos = cx.module.funcs[first.func].insts[first.alloc].pos;
        if !cx.budget.try_reserve(candidate.spare_bytes) {
            missed!(
                cx,
                pos,
                "objects stay outside their owner, since {} bytes might be reserved in vain",
                candidate.spare_bytes
            );
        } else if apply!(cx, pos, "{what}") {
            let layout = plan.lay_out(&mut cx.module.tables, &candidate);
            plan.add_edits(cx.module, candidate, layout);
        }
    }
    if plan.layouts.is_empty() {
        return false;
    }

    cx.for_each_func(|func, cx| {
        let edits = plan.edits.remove(&cx.current).unwrap_or_default();
        let loads_pointer = func.insts.values().any(
            |data| matches!(data.op, Op::Load(access) if plan.layouts.contains_key(&access.class)),
        );
        if loads_pointer || !edits.is_empty() {
            rewrite(func, &plan.layouts, &edits);
            cx.finish_edit(func);
        }
    });
    cx.module.tables.object_depth += 1;
    true
}

impl Plan {
    fn lay_out(&mut self, tables: &mut Tables, candidate: &Candidate) -> Layout {
        let layout = match (candidate.owner_size, candidate.size) {
            (Some(old_size), Some(size)) => {
                let end = self
                    .owner_sizes
                    .entry(candidate.owner_set)
                    .or_insert(old_size);
                let start = old_size.max(*end);
                *end = start + size;
                Layout::Field(start)
            }
            (None, Some(size)) => Layout::Elements {
                start: candidate.start,
                size: Size::Constant(size),
            },
            (_, None) => {
                let class = tables.class(
                    ClassKind::Field,
                    &format!("row size#{}", tables.classes.items().len()),
                );
                tables.zeroed_classes.insert(class);
                let global = if candidate.has_one_owner {
                    Some(tables.add_global("stride", 4))
                } else {
                    None
                };
                let size = Size::Stored(Stride {
                    access: Access::word(class),
                    global,
                });
                Layout::Elements {
                    start: candidate.start,
                    size,
                }
            }
        };
        self.layouts.insert(candidate.class, layout);
        layout
    }

    fn add_edits(&mut self, module: &Module, candidate: Candidate, layout: Layout) {
        for (&(id, alloc), filling) in candidate.owners.iter().zip(candidate.fillings) {
            let edit = if let Layout::Field(_) = layout {
                Edit::Resize(self.owner_sizes[&candidate.owner_set])
            } else {
                let owner = module.funcs[id].result(alloc);
                let own = candidate
                    .assignments
                    .iter()
                    .find(|assignment| assignment.func == id && assignment.owner == owner);
                Edit::Flatten {
                    layout,
                    size: own.unwrap_or(&candidate.assignments[0]).size.clone(),
                    filling,
                }
            };
            self.edits.entry(id).or_default().insert(alloc, edit);
        }
        for assignment in candidate.assignments {
            let edits = self.edits.entry(assignment.func).or_default();
            match &candidate.proof {
                Proof::AssignedOnce => {
                    edits.insert(
                        assignment.alloc,
                        Edit::Place {
                            layout,
                            owner: assignment.owner,
                            offset: assignment.offset,
                        },
                    );
                    edits.insert(assignment.store, Edit::Drop);
                }
                Proof::Exclusive { fields } => {
                    edits.insert(assignment.alloc, Edit::Drop);
                    for &store in &assignment.initializers {
                        edits.insert(store, Edit::Drop);
                    }
                    edits.insert(
                        assignment.store,
                        Edit::Renew {
                            layout,
                            fields: fields.clone(),
                            initializers: assignment.initializers,
                        },
                    );
                }
            }
        }
    }
}

fn rewrite(func: &mut Function, layouts: &HashMap<Class, Layout>, edits: &HashMap<Inst, Edit>) {
    let mut linears = Linears::default();
    Builder::rewrite(func, |b, inst| {
        if let Op::Load(access) = b.func.insts[inst].op
            && let Some(&layout) = layouts.get(&access.class)
        {
            return Rewrite::Replace(accessed_place(b, &mut linears, layout, inst));
        }
        match edits.get(&inst) {
            None => Rewrite::Keep,
            Some(Edit::Drop) => Rewrite::Remove,
            Some(Edit::Resize(size)) => {
                b.func.insts[inst].args[0] = b.int(*size);
                Rewrite::Keep
            }
            Some(Edit::Flatten {
                layout,
                size,
                filling,
            }) => {
                flatten(b, inst, *layout, size, filling);
                Rewrite::Placed
            }
            Some(Edit::Place {
                layout,
                owner,
                offset,
            }) => Rewrite::Replace(place(b, *layout, *owner, offset)),
            Some(Edit::Renew {
                layout,
                fields,
                initializers,
            }) => {
                let object = accessed_place(b, &mut linears, *layout, inst);
                let zero = b.int(0);
                for &(access, offset) in fields {
                    let offset = b.int(offset);
                    b.store(access, object, offset, zero);
                }
                for &store in initializers {
                    b.place(store);
                }
                b.func.replace(b.func.arg(inst, 2), object);
                Rewrite::Remove
            }
        }
    });
}

/// Enlarges the allocation of an array of pointers, and places it.
fn flatten(b: &mut Builder, alloc: Inst, layout: Layout, size: &Linear, filling: &Filling) {
    let Layout::Elements { start, size: kept } = layout else {
        unreachable!("a field's owner is only resized")
    };
    let size = size.emit(b);
    // If the loop that fills it is skipped or runs just once, the count may be negative or may have wrapped.
    let count = emit_index(b, &filling.end, start);
    let last = b.binary_imm(BinOp::Add, count, -1);
    let length = b.binary_imm(BinOp::Shr, b.func.arg(alloc, 0), 2);
    let is_in_range = b.binary(BinOp::LtUnsigned, last, length);
    let least = b.int(filling.is_never_empty.into());
    let count = b.select(is_in_range, count, least);
    b.func.insts[alloc].args[0] = new_offset(b, count, size);
    b.place(alloc);
    if let Size::Stored(stride) = kept {
        let (object, offset) = stride.emit_place(b, b.func.result(alloc));
        b.store(stride.access, object, offset, size);
    }
}

/// The address of the object whose pointer a load or a store accesses.
fn accessed_place(b: &mut Builder, linears: &mut Linears, layout: Layout, access: Inst) -> Value {
    let offset = linears.of(&b.func, b.func.arg(access, 1));
    place(b, layout, b.func.arg(access, 0), &offset)
}

/// The address of the object whose pointer was at this offset in its owner.
fn place(b: &mut Builder, layout: Layout, owner: Value, offset: &Linear) -> Value {
    let inner = match layout {
        Layout::Field(start) => b.int(start),
        Layout::Elements { start, size } => {
            let size = match size {
                Size::Constant(size) => b.int(size),
                Size::Stored(stride) => {
                    let (object, at) = stride.emit_place(b, owner);
                    b.load(stride.access, object, at)
                }
            };
            let index = emit_index(b, offset, start);
            new_offset(b, index, size)
        }
    };
    b.value(Op::Interior, &[owner, inner], Type::I32)
}

/// How many pointers lie between `start` and an offset.
fn emit_index(b: &mut Builder, offset: &Linear, start: i32) -> Value {
    let bytes = offset.clone().offset(-start);
    if bytes.terms.iter().all(|(_, factor)| factor % 4 == 0) {
        return bytes.divided_by(4).emit(b);
    }
    let bytes = bytes.emit(b);
    b.binary_imm(BinOp::Sar, bytes, 2)
}

fn new_offset(b: &mut Builder, index: Value, size: Value) -> Value {
    let product = b.binary(BinOp::Mul, index, size);
    b.binary_imm(BinOp::Add, product, FLAT_HEADER)
}

impl Stride {
    /// The object and the offset at which an owner's element size is kept.
    fn emit_place(self, b: &mut Builder, owner: Value) -> (Value, Value) {
        match self.global {
            Some(global) => (b.global(global), b.int(0)),
            None => (owner, b.int(HEADER_BYTES)),
        }
    }
}
