//! Whether the accesses of a nest allow several rounds of its outer loop to go through the inner loop side by side.
//!
//! A round is what comes before the inner loop, the inner loop, and what comes after. Jamming lets a later round's
//! first two parts overtake an earlier round's last two, but within the inner loop never at the same count or before.

use mxc_ir::{BinOp, Class, Function, Op, Value};

use crate::analysis::induction::LoopView;
use crate::analysis::linear::Linear;
use crate::analysis::location::{Location, Locations};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Part {
    Before,
    Inner,
    After,
}

/// A sum in terms of invariants, the outer loop's counters and the inner counter; and what an outer round adds to it.
struct Moving {
    sum: Linear,
    step: Linear,
}

struct Touch {
    part: Part,
    writes: bool,
    location: Location,
    /// The row of its object in the root, with the size of a row if that is not counted in.
    row: Option<(Moving, Option<Value>)>,
    offset: Option<Moving>,
}

pub struct Pair<'a> {
    pub outer: LoopView<'a>,
    pub inner: LoopView<'a>,
    /// The inner loop's counter, its first value and its step.
    pub counter: Value,
    pub start: Linear,
    pub step: i32,
}

impl Pair<'_> {
    pub fn part(&self, block: mxc_ir::Block) -> Part {
        match self
            .inner
            .nest
            .shape
            .dominators
            .dominates(self.inner.header, block)
        {
            true if self.inner.contains(block) => Part::Inner,
            true => Part::After,
            false => Part::Before,
        }
    }

    /// How many of the inner loop's accesses neighbouring rounds would share; `None` if this many may not be jammed.
    pub fn shared_accesses(
        &self,
        func: &Function,
        locations: &mut Locations,
        rounds: i32,
    ) -> Option<usize> {
        let mut touches = Vec::new();
        for (block, inst) in self.outer.insts(func) {
            if let op @ (Op::Load(_) | Op::Store(_)) = func.insts[inst].op {
                let location = locations
                    .of(func, inst)
                    .filter(|it| it.access.class != Class::RAW)?;
                let (row, offset) = (
                    self.row(func, locations, &location),
                    self.moving(func, locations, location.offset.clone()?),
                );
                touches.push(Touch {
                    part: self.part(block),
                    writes: matches!(op, Op::Store(_)),
                    location,
                    row,
                    offset,
                });
            }
        }
        for (early, late) in touches
            .iter()
            .flat_map(|early| touches.iter().map(move |late| (early, late)))
        {
            let may_swap = early.part >= Part::Inner
                && late.part <= Part::Inner
                && (early.writes || late.writes);
            if may_swap
                && early.location.access.class == late.location.access.class
                && !self.keeps_order(early, late)
            {
                (1..rounds)
                    .all(|ahead| self.are_apart(func, locations, early, late, ahead))
                    .then_some(())?;
            }
        }
        let inner = || touches.iter().filter(|touch| touch.part == Part::Inner);
        Some(
            inner()
                .filter(|late| inner().any(|early| self.meet(early, late)))
                .count(),
        )
    }

    fn moving(&self, func: &Function, locations: &mut Locations, sum: Linear) -> Option<Moving> {
        let outside = sum.substitute(|value| (value == self.counter).then(Linear::default));
        Some(Moving {
            step: self
                .outer
                .progression(func, &mut locations.linears, &outside)?
                .1,
            sum,
        })
    }

    fn row(
        &self,
        func: &Function,
        locations: &mut Locations,
        location: &Location,
    ) -> Option<(Moving, Option<Value>)> {
        self.outer.is_invariant(location.root).then_some(())?;
        if let [(product, 1)] = location.inner.terms[..]
            && let Some((BinOp::Mul, a, b)) = func.as_binary(product)
            && !self.outer.is_invariant(product)
        {
            let (index, size) = [(a, b), (b, a)]
                .into_iter()
                .find(|it| self.outer.is_invariant(it.1))?;
            let index = locations.linears.of(func, index);
            return Some((self.moving(func, locations, index)?, Some(size)));
        }
        Some((self.moving(func, locations, location.inner.clone())?, None))
    }

    /// Whether the two can touch one offset only at counts that jamming leaves in order, whatever their objects.
    fn keeps_order(&self, early: &Touch, late: &Touch) -> bool {
        let (Some(ours), Some(theirs), Part::Inner) = (&early.offset, &late.offset, early.part)
        else {
            return false;
        };
        let stride = ours.sum.factor(self.counter).wrapping_mul(self.step);
        let is_behind = |distance: Option<i32>, least: i64| {
            distance
                .is_some_and(|distance| i64::from(distance) * i64::from(stride.signum()) >= least)
        };
        let (width, is_fixed) = (
            early.location.access.width,
            ours.step.as_constant() == Some(0),
        );
        let at_start = || {
            ours.sum
                .substitute(|value| (value == self.counter).then(|| self.start.clone()))
        };
        is_fixed
            && width == late.location.access.width
            && stride.unsigned_abs() >= width.bytes() as u32
            && match late.part {
                Part::Inner => is_behind(ours.sum.distance(&theirs.sum), 0),
                _ => is_behind(at_start().distance(&theirs.sum), width.bytes().into()),
            }
    }

    /// The distances of their rows and of their offsets, with `late` that many rounds ahead, where they are constant.
    fn distances(&self, early: &Touch, late: &Touch, ahead: i32) -> [Option<i32>; 2] {
        let distance = |ours: &Moving, theirs: &Moving| {
            theirs
                .sum
                .clone()
                .plus(&theirs.step, ahead)
                .distance(&ours.sum)
        };
        let rows = early
            .row
            .as_ref()
            .zip(late.row.as_ref())
            .filter(|(ours, theirs)| {
                let are_alike = ours.1.is_none()
                    || early.location.inner.constant == late.location.inner.constant;
                early.location.root == late.location.root && ours.1 == theirs.1 && are_alike
            });
        let offsets = early.offset.as_ref().zip(late.offset.as_ref());
        [
            rows.and_then(|it| distance(&it.0.0, &it.1.0)),
            offsets.and_then(|it| distance(it.0, it.1)),
        ]
    }

    /// Whether the two never overlap, at any counts.
    fn are_apart(
        &self,
        func: &Function,
        locations: &mut Locations,
        early: &Touch,
        late: &Touch,
        ahead: i32,
    ) -> bool {
        let [rows, offsets] = self.distances(early, late, ahead);
        let is_fixed =
            |part: Option<&Moving>| part.is_some_and(|it| it.sum.factor(self.counter) == 0);
        let (ours, theirs) = (&early.location, &late.location);
        let width = ours.access.width.bytes().max(theirs.access.width.bytes());
        (rows.is_some_and(|rows| rows != 0) && is_fixed(early.row.as_ref().map(|it| &it.0)))
            || (offsets.is_some_and(|it| it.unsigned_abs() >= width as u32)
                && is_fixed(early.offset.as_ref()))
            || (ours.root != theirs.root
                && [ours.root, theirs.root]
                    .iter()
                    .all(|&root| self.outer.is_invariant(root))
                && locations.are_different_objects(func, ours, theirs))
    }

    /// Whether `late` touches, in the next round and at the same count or beside it, what `early` does.
    fn meet(&self, early: &Touch, late: &Touch) -> bool {
        let moves = early
            .offset
            .as_ref()
            .is_some_and(|it| it.sum.factor(self.counter) != 0);
        let is_other_row = early
            .row
            .as_ref()
            .is_some_and(|it| it.0.step.as_constant() != Some(0));
        let width = if moves && is_other_row {
            early.location.access.width.bytes() as u32
        } else {
            0
        };
        early.location.access == late.location.access
            && (early.writes || !late.writes)
            && matches!(self.distances(early, late, 1), [Some(0), Some(offset)] if offset.unsigned_abs() <= width)
    }
}
