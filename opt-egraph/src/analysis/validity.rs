//! Dereferenceability: where a location can be read without a fault, even if the source would not have read it there.
//!
//! ```text
//! x = p.left; if c { .. }   =>   p.right is valid below the first load, since p is not null
//! ```
//!
//! A location is valid if it lies inside an object of known size, or below an access that shows it. One field shows
//! all the fields of its object, but an element shows only itself.

use mxc_ir::{Access, Block, ClassKind, Function, HashMap, Op, Shape, Tables, Value};
use smallvec::SmallVec;

use super::location::{Location, Locations};
use crate::egraph::linear::Linear;

/// Bounds the accesses that one question looks at.
const MAX_WITNESSES: usize = 64;

pub struct Validity {
    /// The blocks with an access that shows each part.
    witnesses: HashMap<Part, SmallVec<[Block; 2]>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Part {
    root: Value,
    inner: Linear,
    /// One element, or `None` for all the fields. The same offset in another class shows nothing, since the object is
    /// then of another kind.
    element: Option<(Access, Linear)>,
}

impl Validity {
    pub fn new(func: &Function, locations: &mut Locations) -> Validity {
        let mut witnesses: HashMap<Part, SmallVec<[Block; 2]>> = HashMap::default();
        for (block, inst) in func.placed_insts() {
            let Some(Location {
                access,
                root,
                inner,
                offset: Some(offset),
            }) = locations.of(func, inst)
            else {
                continue;
            };
            for element in [None, Some((access, offset))] {
                let blocks = witnesses
                    .entry(Part {
                        root,
                        inner: inner.clone(),
                        element,
                    })
                    .or_default();
                if blocks.last() != Some(&block) {
                    blocks.push(block);
                }
            }
        }
        Validity { witnesses }
    }

    /// Whether a location is valid at the end of a block.
    pub fn at_end(
        &self,
        func: &Function,
        tables: &Tables,
        shape: &Shape,
        location: &Location,
        block: Block,
    ) -> bool {
        if object_size(func, tables, location.root)
            .is_some_and(|size| location.is_surely_inside(tables, size))
        {
            return true;
        }
        let element = match tables.classes[location.access.class].kind {
            ClassKind::Field | ClassKind::Length => None,
            ClassKind::Element | ClassKind::Frozen | ClassKind::Raw => location
                .offset
                .clone()
                .map(|offset| (location.access, offset)),
        };
        let part = Part {
            root: location.root,
            inner: location.inner.clone(),
            element,
        };
        let Some(witnesses) = self.witnesses.get(&part) else {
            return false;
        };
        witnesses
            .iter()
            .take(MAX_WITNESSES)
            .any(|&witness| shape.dominators.dominates(witness, block))
    }
}

fn object_size(func: &Function, tables: &Tables, object: Value) -> Option<i32> {
    if let Some(global) = func.as_global(object) {
        return Some(tables.globals[global].size as i32);
    }
    let inst = func.inst_of(object)?;
    match func.insts[inst].op {
        Op::Alloc(_) => func.as_int(func.arg(inst, 0)),
        _ => None,
    }
}
