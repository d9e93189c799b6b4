//! The dependence test for unroll-and-jam: whether several iterations of an outer loop may go through the inner loop side
//! by side.
//!
//! ```text
//! for i { for j { a[i][j] = a[i - 1][j] } }       allowed: iteration i + 1 reads what i has just written
//! for i { for j { a[i][j] = a[i - 1][j + 1] } }   not allowed: it would read that before it is written
//! ```
//!
//! An outer iteration has three parts: what comes before the inner loop, the inner loop, and what comes after. Jamming
//! lets a later iteration's first two parts overtake an earlier iteration's last two, but within the inner loop never at
//! the same count or before.

use mxc_ir::{BinOp, Block, Class, Function, Op, Value};

use crate::analysis::induction::LoopView;
use crate::analysis::location::{Location, Locations};
use crate::egraph::linear::Linear;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Part {
    Before,
    Inner,
    After,
}

/// A sum in terms of invariants, the outer loop's counters and the inner counter.
struct Subscript {
    sum: Linear,
    /// What an outer iteration adds to it.
    step: Linear,
}

/// Where an object lies in its root.
struct Row {
    index: Subscript,
    /// What the index is multiplied by, if that is no constant.
    size: Option<Value>,
}

struct Reference {
    part: Part,
    is_store: bool,
    location: Location,
    row: Option<Row>,
    offset: Option<Subscript>,
}

pub struct LoopPair<'a> {
    pub outer: LoopView<'a>,
    pub inner: LoopView<'a>,
    /// The inner loop's counter, its first value and its step.
    pub counter: Value,
    pub start: Linear,
    pub step: i32,
}

impl LoopPair<'_> {
    pub fn part(&self, block: Block) -> Part {
        if self.inner.contains(block) {
            Part::Inner
        } else if self
            .inner
            .nest
            .shape
            .dominators
            .dominates(self.inner.header, block)
        {
            Part::After
        } else {
            Part::Before
        }
    }

    /// How many of the inner loop's accesses neighbouring iterations would share; `None` if so many may not be jammed.
    pub fn shared_accesses(
        &self,
        func: &Function,
        locations: &mut Locations,
        factor: i32,
    ) -> Option<usize> {
        let references = self.references(func, locations)?;
        for early in &references {
            for late in &references {
                let may_swap = early.part >= Part::Inner && late.part <= Part::Inner;
                let may_conflict = (early.is_store || late.is_store)
                    && early.location.access.class == late.location.access.class;
                if may_swap
                    && may_conflict
                    && !self.keeps_order(early, late)
                    && !(1..factor)
                        .all(|ahead| self.are_independent(func, locations, early, late, ahead))
                {
                    return None;
                }
            }
        }
        let inner: Vec<&Reference> = references
            .iter()
            .filter(|reference| reference.part == Part::Inner)
            .collect();
        Some(
            inner
                .iter()
                .filter(|late| inner.iter().any(|early| self.is_reused(early, late)))
                .count(),
        )
    }

    /// `None` if the nest accesses raw memory.
    fn references(&self, func: &Function, locations: &mut Locations) -> Option<Vec<Reference>> {
        let mut references = Vec::new();
        for (block, inst) in self.outer.insts(func) {
            let op @ (Op::Load(access) | Op::Store(access)) = func.insts[inst].op else {
                continue;
            };
            if access.class == Class::RAW {
                return None;
            }
            let location = locations.of_access(func, inst);
            references.push(Reference {
                part: self.part(block),
                is_store: matches!(op, Op::Store(_)),
                row: self.row(func, locations, &location),
                offset: self.subscript(func, locations, location.offset.clone()?),
                location,
            });
        }
        Some(references)
    }

    fn subscript(
        &self,
        func: &Function,
        locations: &mut Locations,
        sum: Linear,
    ) -> Option<Subscript> {
        let without_counter = sum.substitute(|value| (value == self.counter).then(Linear::default));
        let step = self
            .outer
            .recurrence(func, &mut locations.linears, &without_counter)?
            .step;
        Some(Subscript { sum, step })
    }

    fn row(&self, func: &Function, locations: &mut Locations, location: &Location) -> Option<Row> {
        if !self.outer.is_invariant(location.root) {
            return None;
        }
        if let [(product, 1)] = location.inner.terms[..]
            && let Some((BinOp::Mul, a, b)) = func.as_binary(product)
            && !self.outer.is_invariant(product)
        {
            let (index, size) = [(a, b), (b, a)]
                .into_iter()
                .find(|&(_, size)| self.outer.is_invariant(size))?;
            let index = locations.linears.of(func, index);
            return Some(Row {
                index: self.subscript(func, locations, index)?,
                size: Some(size),
            });
        }
        Some(Row {
            index: self.subscript(func, locations, location.inner.clone())?,
            size: None,
        })
    }

    /// Whether the two can touch one offset only at counts that jamming leaves in order, whatever their objects.
    fn keeps_order(&self, early: &Reference, late: &Reference) -> bool {
        let (Some(ours), Some(theirs)) = (&early.offset, &late.offset) else {
            return false;
        };
        let width = early.location.access.width;
        let stride = ours.sum.factor(self.counter).wrapping_mul(self.step);
        let walks_the_same_way_each_time = early.part == Part::Inner
            && ours.step.as_constant() == Some(0)
            && width == late.location.access.width
            && stride.unsigned_abs() >= width.bytes() as u32;
        if !walks_the_same_way_each_time {
            return false;
        }
        let is_ahead_by = |sum: &Linear, least: i32| {
            sum.distance(&theirs.sum).is_some_and(|distance| {
                i64::from(distance) * i64::from(stride.signum()) >= least.into()
            })
        };
        if late.part == Part::Inner {
            return is_ahead_by(&ours.sum, 0);
        }
        let at_start = ours
            .sum
            .substitute(|value| (value == self.counter).then(|| self.start.clone()));
        is_ahead_by(&at_start, width.bytes())
    }

    /// Whether the two never overlap, at any counts, with `late` that many iterations ahead.
    fn are_independent(
        &self,
        func: &Function,
        locations: &mut Locations,
        early: &Reference,
        late: &Reference,
        ahead: i32,
    ) -> bool {
        let is_fixed = |subscript: &Subscript| subscript.sum.factor(self.counter) == 0;
        let ours = &early.location;
        let theirs = &late.location;
        if early.row.as_ref().is_some_and(|row| is_fixed(&row.index))
            && row_distance(early, late, ahead).is_some_and(|rows| rows != 0)
        {
            return true;
        }
        let width = ours.access.width.bytes().max(theirs.access.width.bytes()) as u32;
        if early.offset.as_ref().is_some_and(is_fixed)
            && offset_distance(early, late, ahead)
                .is_some_and(|bytes| bytes.unsigned_abs() >= width)
        {
            return true;
        }
        ours.root != theirs.root
            && self.outer.is_invariant(ours.root)
            && self.outer.is_invariant(theirs.root)
            && locations.are_different_objects(func, ours, theirs)
    }

    /// Whether `late` touches, in the next iteration and at the same count or beside it, what `early` does.
    fn is_reused(&self, early: &Reference, late: &Reference) -> bool {
        let moves = early
            .offset
            .as_ref()
            .is_some_and(|offset| offset.sum.factor(self.counter) != 0);
        let is_other_row = early
            .row
            .as_ref()
            .is_some_and(|row| row.index.step.as_constant() != Some(0));
        let reach = if moves && is_other_row {
            early.location.access.width.bytes() as u32
        } else {
            0
        };
        early.location.access == late.location.access
            && (early.is_store || !late.is_store)
            && row_distance(early, late, 1) == Some(0)
            && offset_distance(early, late, 1).is_some_and(|bytes| bytes.unsigned_abs() <= reach)
    }
}

impl Subscript {
    /// How far `late` is from this one when it is that many outer iterations ahead, if that is a constant.
    fn distance_to(&self, late: &Subscript, ahead: i32) -> Option<i32> {
        late.sum.clone().plus(&late.step, ahead).distance(&self.sum)
    }
}

fn row_distance(early: &Reference, late: &Reference, ahead: i32) -> Option<i32> {
    let ours = early.row.as_ref()?;
    let theirs = late.row.as_ref()?;
    let have_same_header =
        ours.size.is_none() || early.location.inner.constant == late.location.inner.constant;
    if early.location.root != late.location.root || ours.size != theirs.size || !have_same_header {
        return None;
    }
    ours.index.distance_to(&theirs.index, ahead)
}

fn offset_distance(early: &Reference, late: &Reference, ahead: i32) -> Option<i32> {
    early
        .offset
        .as_ref()?
        .distance_to(late.offset.as_ref()?, ahead)
}
