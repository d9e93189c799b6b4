//! Alias analysis: places in memory, and whether two of them can be the same.
//!
//! ```text
//! a[i] and a[i]       must alias
//! a[i] and a[i + 1]   do not: their offsets differ by a constant
//! a[i] and b[i + 1]   do not either: a and b are the same array or do not overlap at all
//! a[i] and b[j]       may alias, unless a and b have different classes or are known to differ
//! ```
//!
//! Needs a tidy function, and its answers hold only before lowering. Passes ask [`super::interference`], which builds on this.

use cranelift_entity::EntityRef;
use mxc_ir::{
    Access, BinOp, Block, Builder, Class, ClassKind, Function, HEADER_BYTES, Inst, Op, Tables,
    Type, Value, ValueDef,
};

use crate::egraph::linear::{Linear, Linears};

/// The object of an access is `root + inner`, and the access is at `offset` in that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub access: Access,
    pub root: Value,
    /// Not 0 for an object that is stored inside another.
    pub inner: Linear,
    /// `None` stands for all of the object.
    pub offset: Option<Linear>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alias {
    No,
    May,
    Must,
}

impl Alias {
    pub fn may_if(is_possible: bool) -> Alias {
        if is_possible { Alias::May } else { Alias::No }
    }
}

impl Location {
    /// The values that its address is computed from.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        let offset = self.offset.iter().flat_map(Linear::atoms);
        std::iter::once(self.root)
            .chain(self.inner.atoms())
            .chain(offset)
    }

    pub fn whole_object(&self) -> Location {
        Location {
            offset: None,
            ..self.clone()
        }
    }

    pub fn has_same_object(&self, other: &Location) -> bool {
        self.root == other.root && self.inner == other.inner
    }

    /// Whether the object is stored inside the root.
    pub fn is_embedded(&self) -> bool {
        self.inner.as_constant() != Some(0)
    }

    /// The distance from the root.
    pub fn total(&self) -> Option<Linear> {
        Some(self.inner.clone().plus(self.offset.as_ref()?, 1))
    }

    pub fn constant_offset(&self) -> Option<i32> {
        self.total()?.as_constant()
    }

    /// Whether it is a real place in a root of this size, even if the access to it never runs.
    ///
    /// An index that is out of range can still land in the root: on the header, or in the next embedded object. In a
    /// collected program what is indexed may even be a closure, since a payload has no type.
    pub fn is_surely_inside(&self, tables: &Tables, size: i32) -> bool {
        let is_element = tables.classes[self.access.class].kind == ClassKind::Element;
        if self.is_embedded() || (is_element && tables.collected) {
            return false;
        }
        let first = if is_element { HEADER_BYTES } else { 0 };
        let last = size.saturating_sub(self.access.width.bytes());
        self.constant_offset()
            .is_some_and(|offset| (first..=last).contains(&offset))
    }

    /// Emits the test whether two places are the same. It compares only what their addresses do not have in common.
    pub fn emit_same(&self, b: &mut Builder, other: &Location) -> Value {
        let difference = self.address().plus(&other.address(), -1);
        let mut left = Linear::constant(difference.constant);
        let mut right = Linear::default();
        for &(value, factor) in &difference.terms {
            if factor > 0 {
                left.terms.push((value, factor));
            } else {
                right.terms.push((value, factor.wrapping_neg()));
            }
        }
        let left = left.emit(b);
        let right = right.emit(b);
        b.binary(BinOp::Eq, left, right)
    }

    fn address(&self) -> Linear {
        Linear::atom(self.root).plus(&self.total().expect("it is a single place"), 1)
    }

    /// Emits the object and the offset.
    pub fn emit(&self, b: &mut Builder) -> (Value, Value) {
        let mut object = self.root;
        if self.is_embedded() {
            let inner = self.inner.emit(b);
            object = b.value(Op::Interior, &[self.root, inner], Type::I32);
        }
        let offset = self
            .offset
            .as_ref()
            .expect("only a single place is accessed");
        (object, offset.emit(b))
    }

    pub fn emit_load(&self, b: &mut Builder) -> Value {
        let (object, offset) = self.emit(b);
        b.load(self.access, object, offset)
    }

    pub fn emit_store(&self, b: &mut Builder, value: Value) {
        let (object, offset) = self.emit(b);
        b.store(self.access, object, offset, value);
    }
}

/// Answers questions about the locations of one function.
pub struct Locations {
    pub linears: Linears,
    /// The values below this index are numbered in an order that agrees with dominance. A pass may add others.
    ordered_values: usize,
}

impl Locations {
    pub fn new(func: &Function) -> Locations {
        Locations {
            linears: Linears::default(),
            ordered_values: func.value_count(),
        }
    }

    /// All of the object at an address.
    pub fn object(&mut self, func: &Function, access: Access, mut object: Value) -> Location {
        let mut inner = Linear::default();
        while let Some(inst) = func.inst_of(object)
            && func.insts[inst].op == Op::Interior
        {
            inner = inner.plus(&self.linears.of(func, func.arg(inst, 1)), 1);
            object = func.arg(inst, 0);
        }
        Location {
            access,
            root: func.resolve(object),
            inner,
            offset: None,
        }
    }

    /// What a load reads, or what any other access writes.
    pub fn of(&mut self, func: &Function, inst: Inst) -> Option<Location> {
        match func.insts[inst].op {
            Op::Load(access) | Op::Store(access) => {
                let offset = Some(self.linears.of(func, func.arg(inst, 1)));
                Some(Location {
                    offset,
                    ..self.object(func, access, func.arg(inst, 0))
                })
            }
            Op::Fill(class) | Op::Copy(class, _) => {
                Some(self.object(func, Access::byte(class), func.arg(inst, 0)))
            }
            _ => None,
        }
    }

    /// [`Locations::of`] an instruction that is known to be an access.
    pub fn of_access(&mut self, func: &Function, inst: Inst) -> Location {
        self.of(func, inst).expect("the instruction is an access")
    }

    /// Both must be in terms of values as they are at one moment.
    pub fn alias(&mut self, func: &Function, a: &Location, b: &Location) -> Alias {
        if a.access.class != b.access.class {
            return Alias::No;
        }
        if a.root == b.root {
            let by_address = overlap(a.access, a.total().as_ref(), b.access, b.total().as_ref());
            if by_address != Alias::May {
                return by_address;
            }
        }
        if a.access.class == Class::RAW {
            return Alias::May;
        }
        // Different objects never overlap, so different offsets settle it whatever the objects are.
        let by_offset = overlap(a.access, a.offset.as_ref(), b.access, b.offset.as_ref());
        Alias::may_if(by_offset != Alias::No && !self.are_different_objects(func, a, b))
    }

    pub fn are_different_objects(&mut self, func: &Function, a: &Location, b: &Location) -> bool {
        if a.root == b.root {
            let is_beside = a
                .inner
                .distance(&b.inner)
                .is_some_and(|distance| distance != 0);
            return is_beside || self.are_different_rows(func, &a.inner, &b.inner);
        }
        let (ours, not_ours) = see_through_apart(func, a.root);
        let (theirs, not_theirs) = see_through_apart(func, b.root);
        let were_compared = not_ours.contains(&theirs) || not_theirs.contains(&ours);
        if were_compared && a.is_embedded() == b.is_embedded() {
            return true;
        }
        if ours != theirs && is_identified(func, ours) && is_identified(func, theirs) {
            return true;
        }
        self.is_allocated_after(func, ours, theirs) || self.is_allocated_after(func, theirs, ours)
    }

    /// A value that existed before an allocation cannot be its result.
    fn is_allocated_after(&self, func: &Function, new: Value, old: Value) -> bool {
        old < new
            && new.index() < self.ordered_values
            && matches!(func.op_of(new), Some(Op::Alloc(_)))
    }

    /// Whether these are `i * stride` and `(i + c) * stride`. Both rows are inside their owner and have a size, so neither
    /// product wraps and the stride is not 0.
    fn are_different_rows(&mut self, func: &Function, a: &Linear, b: &Linear) -> bool {
        let (Some([a1, a2]), Some([b1, b2])) = (as_product(func, a), as_product(func, b)) else {
            return false;
        };
        if a.constant != b.constant {
            return false;
        }
        for (a_index, a_stride) in [(a1, a2), (a2, a1)] {
            for (b_index, b_stride) in [(b1, b2), (b2, b1)] {
                if a_stride != b_stride {
                    continue;
                }
                let distance = self
                    .linears
                    .of(func, a_index)
                    .distance(&self.linears.of(func, b_index));
                if distance.is_some_and(|distance| distance != 0) {
                    return true;
                }
            }
        }
        false
    }

    /// Phi translation: the same place as it is called at the source of an edge that passes `args` to `block`.
    pub fn across(
        &mut self,
        func: &Function,
        location: &Location,
        block: Block,
        args: &[Value],
    ) -> Location {
        let arg_for = |value: Value| {
            if func.def(value) != ValueDef::Param(block) {
                return None;
            }
            let index = func.blocks[block]
                .params
                .iter()
                .position(|&param| param == value)?;
            Some(args[index])
        };
        let mut moved = self.object(
            func,
            location.access,
            arg_for(location.root).unwrap_or(location.root),
        );
        let mut translate =
            |sum: &Linear| sum.substitute(|value| Some(self.linears.of(func, arg_for(value)?)));
        moved.inner = moved.inner.plus(&translate(&location.inner), 1);
        moved.offset = location.offset.as_ref().map(translate);
        moved
    }
}

/// How two accesses lie to each other, if they are at these offsets from one address.
fn overlap(a: Access, a_offset: Option<&Linear>, b: Access, b_offset: Option<&Linear>) -> Alias {
    let (Some(a_offset), Some(b_offset)) = (a_offset, b_offset) else {
        return Alias::May;
    };
    match a_offset.distance(b_offset) {
        Some(0) if a == b => Alias::Must,
        Some(ahead) if ahead >= b.width.bytes() || ahead <= -a.width.bytes() => Alias::No,
        _ => Alias::May,
    }
}

/// The object that a root stands for, and the others that it is known to differ from.
fn see_through_apart(func: &Function, root: Value) -> (Value, &[Value]) {
    match func.inst_of(root).map(|inst| &func.insts[inst]) {
        Some(data) if data.op == Op::Apart => (func.resolve(data.args[0]), &data.args[1..]),
        _ => (root, &[]),
    }
}

/// Whether a value is an object of its own: a constant address, an allocation or a slot.
fn is_identified(func: &Function, value: Value) -> bool {
    func.is_constant(value) || matches!(func.op_of(value), Some(Op::Alloc(_) | Op::Slot(_)))
}

/// The factors, if a sum is one product and a constant.
fn as_product(func: &Function, sum: &Linear) -> Option<[Value; 2]> {
    let [(value, 1)] = sum.terms[..] else {
        return None;
    };
    match func.as_binary(value)? {
        (BinOp::Mul, a, b) => Some([a, b]),
        _ => None,
    }
}
