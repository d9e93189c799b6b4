//! Places in memory, and whether two of them can be the same.

use cranelift_entity::EntityRef;
use mxc_ir::{
    Access, BinOp, Block, Builder, ClassKind, Function, HEADER_BYTES, HashMap, Inst, Op, Shape,
    Tables, Type, Value,
};
use smallvec::SmallVec;

use super::linear::{Linear, Linears};

/// The object of an access is `root + inner`, and the access is at `offset` in that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub access: Access,
    pub root: Value,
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

pub fn root_object(func: &Function, mut object: Value) -> Value {
    while let Some(inst) = func
        .inst_of(object)
        .filter(|&inst| func.insts[inst].op == Op::Interior)
    {
        object = func.arg(inst, 0);
    }
    func.resolve(object)
}

/// The object that a root stands for, and the others that it is known to differ from.
fn unmarked(func: &Function, root: Value) -> (Value, &[Value]) {
    match func.inst_of(root).map(|inst| &func.insts[inst]) {
        Some(data) if data.op == Op::Apart => (func.resolve(data.args[0]), &data.args[1..]),
        _ => (root, &[]),
    }
}

impl Location {
    pub fn values(&self) -> impl Iterator<Item = Value> {
        std::iter::once(self.root)
            .chain(self.inner.atoms())
            .chain(self.offset.iter().flat_map(Linear::atoms))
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

    /// Whether it is a real place in a root of this size, even if the access to it never runs. An index that is out of
    /// range can still land in the root: on the header, or in the next embedded object. In a collected program what is
    /// indexed may even be a closure, since a payload has no type.
    pub fn is_surely_inside(&self, tables: &Tables, size: i32) -> bool {
        let last = size.saturating_sub(self.access.width.bytes());
        let is_element = tables.classes[self.access.class].kind == ClassKind::Element;
        let first = if is_element { HEADER_BYTES } else { 0 };
        let is_doubtful = self.is_embedded() || (is_element && tables.collected);
        !is_doubtful
            && self
                .constant_offset()
                .is_some_and(|offset| (first..=last).contains(&offset))
    }

    /// Whether two places are the same, by comparing what their addresses do not have in common.
    pub fn emit_same(&self, b: &mut Builder, other: &Location) -> Value {
        let address = |it: &Location| {
            Linear::atom(it.root).plus(&it.total().expect("it is a single place"), 1)
        };
        let difference = address(self).plus(&address(other), -1);
        let (mut left, mut right) = (Linear::constant(difference.constant), Linear::default());
        for &(value, factor) in &difference.terms {
            if factor > 0 {
                left.terms.push((value, factor))
            } else {
                right.terms.push((value, factor.wrapping_neg()))
            }
        }
        let (left, right) = (left.emit(b), right.emit(b));
        b.binary(BinOp::Eq, left, right)
    }

    /// The object and the offset.
    pub fn emit(&self, b: &mut Builder) -> (Value, Value) {
        let object = match self.inner.as_constant() {
            Some(0) => self.root,
            _ => {
                let inner = self.inner.emit(b);
                b.value(Op::Interior, &[self.root, inner], Type::I32)
            }
        };
        (
            object,
            self.offset
                .as_ref()
                .expect("only a single place is accessed")
                .emit(b),
        )
    }
}

/// Answers questions about the locations of one tidy function.
pub struct Locations {
    pub linears: Linears,
    /// The values below this index are numbered in an order that agrees with dominance.
    ordered_values: usize,
}

impl Locations {
    pub fn new(func: &Function) -> Locations {
        Locations {
            linears: Linears::default(),
            ordered_values: func.value_count(),
        }
    }

    pub fn object(&mut self, func: &Function, access: Access, mut object: Value) -> Location {
        let mut inner = Linear::default();
        while let Some(inst) = func
            .inst_of(object)
            .filter(|&inst| func.insts[inst].op == Op::Interior)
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

    /// Both must be in terms of values as they are at one moment.
    pub fn alias(&mut self, func: &Function, a: &Location, b: &Location) -> Alias {
        if a.access.class != b.access.class {
            return Alias::No;
        }
        let compare = |x: Option<&Linear>, y: Option<&Linear>| match x
            .zip(y)
            .and_then(|(x, y)| x.distance(y))
        {
            Some(0) if a.access == b.access => Alias::Must,
            Some(ahead) if ahead >= b.access.width.bytes() || ahead <= -a.access.width.bytes() => {
                Alias::No
            }
            _ => Alias::May,
        };
        let whole = if a.root == b.root {
            compare(a.total().as_ref(), b.total().as_ref())
        } else {
            Alias::May
        };
        if whole != Alias::May || a.access.class == mxc_ir::Class::RAW {
            return whole;
        }
        // Different objects never overlap, so different offsets settle it whatever the objects are.
        let apart = compare(a.offset.as_ref(), b.offset.as_ref()) == Alias::No
            || self.are_different_objects(func, a, b);
        if apart { Alias::No } else { Alias::May }
    }

    pub fn are_different_objects(&mut self, func: &Function, a: &Location, b: &Location) -> bool {
        if a.root == b.root {
            return a.inner.distance(&b.inner).is_some_and(|it| it != 0)
                || self.are_different_rows(func, &a.inner, &b.inner);
        }
        let ((ours, not_ours), (theirs, not_theirs)) =
            (unmarked(func, a.root), unmarked(func, b.root));
        let were_compared = not_ours.contains(&theirs) || not_theirs.contains(&ours);
        let is_fresh = |value| matches!(func.op_of(value), Some(Op::Alloc(_)));
        let is_named = |value| {
            is_fresh(value)
                || func.is_constant(value)
                || matches!(func.op_of(value), Some(Op::Slot(_)))
        };
        let is_older = |old: Value, new: Value| {
            old < new && new.index() < self.ordered_values && is_fresh(new)
        };
        (were_compared && a.is_embedded() == b.is_embedded())
            || (ours != theirs && is_named(ours) && is_named(theirs))
            || is_older(ours, theirs)
            || is_older(theirs, ours)
    }

    /// Whether these are `i * stride` and `(i + c) * stride`. Both rows are inside their owner and have a size, so neither
    /// product wraps and the stride is not 0.
    fn are_different_rows(&mut self, func: &Function, a: &Linear, b: &Linear) -> bool {
        let product = |sum: &Linear| match sum.terms[..] {
            [(value, 1)] => func
                .as_binary(value)
                .filter(|it| it.0 == BinOp::Mul)
                .map(|it| [(it.1, it.2), (it.2, it.1)]),
            _ => None,
        };
        let Some((a_orders, b_orders)) = product(a)
            .zip(product(b))
            .filter(|_| a.constant == b.constant)
        else {
            return false;
        };
        let mut pairs = a_orders
            .into_iter()
            .flat_map(|a| b_orders.map(|b| (a, b)))
            .filter(|(a, b)| a.1 == b.1);
        pairs.any(|(a, b)| {
            self.linears
                .of(func, a.0)
                .distance(&self.linears.of(func, b.0))
                .is_some_and(|it| it != 0)
        })
    }

    /// The same place as it is called at the source of an edge into `block`.
    pub fn across(
        &mut self,
        func: &Function,
        location: &Location,
        block: Block,
        args: &[Value],
    ) -> Location {
        let arg_for = |value: Value| {
            let is_param = func.def(value) == mxc_ir::ValueDef::Param(block);
            is_param.then(|| {
                func.blocks[block]
                    .params
                    .iter()
                    .position(|&param| param == value)
                    .map(|index| args[index])
            })?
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

/// Knows where a location can be read without a fault: below an access that shows it.
pub struct Validity {
    shown: HashMap<(Value, Linear, Part), SmallVec<[Block; 2]>>,
}

/// One element of an object, or `None` for all its fields. The same offset in another class shows nothing, since the
/// object is then of another kind.
type Part = Option<(Access, Linear)>;

impl Validity {
    pub fn new(func: &Function, locations: &mut Locations) -> Validity {
        let mut shown: HashMap<_, SmallVec<[Block; 2]>> = HashMap::default();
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
            for part in [None, Some((access, offset))] {
                let blocks = shown.entry((root, inner.clone(), part)).or_default();
                if blocks.last() != Some(&block) {
                    blocks.push(block);
                }
            }
        }
        Validity { shown }
    }

    pub fn at_end(
        &self,
        func: &Function,
        tables: &Tables,
        shape: &Shape,
        location: &Location,
        block: Block,
    ) -> bool {
        let size = match func
            .inst_of(location.root)
            .filter(|&inst| matches!(func.insts[inst].op, Op::Alloc(_)))
        {
            Some(alloc) => func.as_int(func.arg(alloc, 0)),
            None => func
                .as_global(location.root)
                .map(|global| tables.globals[global].size as i32),
        };
        let is_field = matches!(
            tables.classes[location.access.class].kind,
            ClassKind::Field | ClassKind::Length
        );
        let part = location
            .offset
            .clone()
            .filter(|_| !is_field)
            .map(|offset| (location.access, offset));
        let key = (location.root, location.inner.clone(), part);
        let mut shown = self.shown.get(&key).into_iter().flatten().take(64);
        size.is_some_and(|size| location.is_surely_inside(tables, size))
            || shown.any(|&above| shape.dominators.dominates(above, block))
    }
}
