//! Induction variables and trip counts: the parameters of a loop that change by a fixed step, and the test that ends it.
//!
//! ```text
//! for (i = 2; i < 10; i += 2) a[3 * i + k] = 0;
//!     =>   3 * i + k starts at k + 6 and steps by 6; the loop has 4 iterations
//! ```
//!
//! Needs a tidy function, in which each loop has one preheader and one latch. A loop is counted only after rotation,
//! since the test must be in the latch.

use cranelift_entity::SecondaryMap;
use mxc_ir::{
    BinOp, Block, Builder, Edge, Frequencies, Function, Inst, Loop, Op, Pos, Shape, Terminator,
    Value,
};

use super::effects::Effects;
use crate::egraph::linear::{Linear, Linears};

/// Bounds a counter's step, so that a few steps together cannot wrap.
const MAX_STEP: u32 = 1 << 20;

/// A block that runs in a smaller share of the iterations is cold.
const COLD_SHARE: f64 = 0.05;

/// The loops of a function.
pub struct Nest {
    pub shape: Shape,
    pub def_blocks: SecondaryMap<Value, Block>,
}

/// One loop.
#[derive(Clone, Copy)]
pub struct LoopView<'a> {
    pub nest: &'a Nest,
    pub id: Loop,
    pub preheader: Block,
    pub header: Block,
    pub latch: Block,
    /// The index of the latch's edge to the header.
    pub back_edge: usize,
    pub blocks: &'a [Block],
    pub pos: Pos,
}

/// A value that is `first + n * step` in iteration `n`. Both parts are invariant.
pub struct Recurrence {
    pub first: Linear,
    pub step: Linear,
}

/// What a counter must pass for its loop to go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    /// It has not reached the bound, in the direction of the step.
    Before,
    /// It has not passed the bound.
    UpTo,
    Differs,
}

/// A loop whose latch tests a value with a constant step against an invariant bound.
#[derive(Clone, Debug)]
pub struct Counted {
    pub tested: Value,
    /// What that is in the first iteration.
    pub first: Linear,
    pub step: i32,
    pub test: Test,
    pub bound: Value,
}

impl Nest {
    pub fn new(func: &Function) -> Nest {
        Nest {
            shape: Shape::new(func),
            def_blocks: func.def_blocks(),
        }
    }

    /// Inner loops first.
    pub fn loops(&self, func: &Function) -> Vec<LoopView<'_>> {
        self.shape
            .loops
            .all
            .keys()
            .map(|id| self.view(func, id))
            .collect()
    }

    /// The loops that hold no other loop.
    pub fn innermost_loops(&self, func: &Function) -> Vec<LoopView<'_>> {
        let mut views = self.loops(func);
        views.retain(LoopView::is_innermost);
        views
    }

    pub fn view(&self, func: &Function, id: Loop) -> LoopView<'_> {
        let data = &self.shape.loops[id];
        let latch = data.latches[0];
        LoopView {
            nest: self,
            id,
            preheader: self.shape.cfg.preds[data.header][0],
            header: data.header,
            latch,
            back_edge: usize::from(func.blocks[latch].term.edges()[0].block != data.header),
            blocks: &data.blocks,
            pos: func.blocks[latch].pos,
        }
    }
}

impl LoopView<'_> {
    pub fn contains(&self, block: Block) -> bool {
        self.nest.shape.loops.contains(self.id, block)
    }

    pub fn is_innermost(&self) -> bool {
        self.nest.shape.loops[self.id].children.is_empty()
    }

    /// Whether a value that the loop reads is defined before it.
    pub fn is_invariant(&self, value: Value) -> bool {
        !self.contains(self.nest.def_blocks[value])
    }

    pub fn runs_every_iteration(&self, block: Block) -> bool {
        self.nest.shape.dominators.dominates(block, self.latch)
    }

    /// The edge from the preheader to the header.
    pub fn entry<'f>(&self, func: &'f Function) -> &'f Edge {
        &func.blocks[self.preheader].term.edges()[0]
    }

    /// What the latch passes to the header.
    pub fn back_args<'f>(&self, func: &'f Function) -> &'f [Value] {
        &func.blocks[self.latch].term.edges()[self.back_edge].args
    }

    pub fn exits(&self, func: &Function) -> Vec<(Block, usize)> {
        self.nest.shape.loops.exits(func, self.id)
    }

    pub fn leaves_only_at_latch(&self, func: &Function) -> bool {
        matches!(self.exits(func)[..], [(from, _)] if from == self.latch)
    }

    pub fn insts<'f>(
        &self,
        func: &'f Function,
    ) -> impl Iterator<Item = (Block, Inst)> + use<'_, 'f> {
        self.blocks.iter().flat_map(|&block| {
            func.blocks[block]
                .insts
                .iter()
                .map(move |&inst| (block, inst))
        })
    }

    pub fn ops<'f>(&self, func: &'f Function) -> impl Iterator<Item = Op> + use<'_, 'f> {
        self.insts(func).map(|(_, inst)| func.insts[inst].op)
    }

    /// The operations of the blocks that are not cold. Only these say whether a transformation pays.
    pub fn usual_ops<'f>(
        &self,
        func: &'f Function,
        frequencies: &'f Frequencies,
    ) -> impl Iterator<Item = Op> + use<'_, 'f> {
        let least = COLD_SHARE * frequencies.block(self.header);
        self.insts(func)
            .filter(move |&(block, _)| frequencies.block(block) >= least)
            .map(|(_, inst)| func.insts[inst].op)
    }

    pub fn may_trap(&self, func: &Function, effects: &Effects) -> bool {
        self.ops(func).any(|op| effects.of(op).may_trap)
    }

    pub fn size(&self, func: &Function) -> usize {
        self.blocks
            .iter()
            .map(|&block| func.blocks[block].insts.len() + 1)
            .sum()
    }

    fn index_of(&self, func: &Function, value: Value) -> Option<usize> {
        func.blocks[self.header]
            .params
            .iter()
            .position(|&param| param == value)
    }

    /// A header parameter's value in the first iteration. `None` for any other value.
    pub fn init(&self, func: &Function, param: Value) -> Option<Value> {
        Some(func.resolve(self.entry(func).args[self.index_of(func, param)?]))
    }

    /// Its value in the next iteration.
    pub fn next(&self, func: &Function, param: Value) -> Option<Value> {
        Some(self.back_args(func)[self.index_of(func, param)?])
    }

    /// What an iteration adds to a header parameter. It may depend on other values of the loop.
    pub fn step(&self, func: &Function, linears: &mut Linears, param: Value) -> Option<Linear> {
        let next = linears.of(func, self.next(func, param)?);
        if next.factor(param) != 1 {
            return None;
        }
        Some(next.plus(&Linear::atom(param), -1))
    }

    /// A sum as a recurrence, if each of its terms is invariant or an induction variable.
    pub fn recurrence(
        &self,
        func: &Function,
        linears: &mut Linears,
        sum: &Linear,
    ) -> Option<Recurrence> {
        let mut first = sum.clone();
        let mut step = Linear::default();
        for &(value, factor) in &sum.terms {
            if self.is_invariant(value) {
                continue;
            }
            let own_step = self.step(func, linears, value)?;
            if !own_step.atoms().all(|atom| self.is_invariant(atom)) {
                return None;
            }
            first = first.plus(&Linear::atom(value), factor.wrapping_neg());
            first = first.plus(&linears.of(func, self.init(func, value)?), factor);
            step = step.plus(&own_step, factor);
        }
        Some(Recurrence { first, step })
    }

    pub fn counted(&self, func: &Function, linears: &mut Linears) -> Option<Counted> {
        let Terminator::Branch(condition, edges) = &func.blocks[self.latch].term else {
            return None;
        };
        let (mut op, mut left, mut right) = func.as_binary(*condition)?;
        if !op.is_comparison() || self.contains(edges[1 - self.back_edge].block) {
            return None;
        }
        // From here on, the loop goes on while `left op right`.
        if self.back_edge == 1 {
            op = op.negated()?;
            std::mem::swap(&mut left, &mut right);
        }
        let is_bounded_above = self.is_invariant(right);
        let (tested, bound) = if is_bounded_above {
            (left, right)
        } else {
            (right, left)
        };

        let form = linears.of(func, tested);
        let Recurrence { first, step } = self.recurrence(func, linears, &form)?;
        let step = step.as_constant()?;
        if step == 0 || step.unsigned_abs() >= MAX_STEP || !self.is_invariant(bound) {
            return None;
        }
        let approaches_bound = is_bounded_above == (step > 0);
        let test = match op {
            BinOp::Lt if approaches_bound => Test::Before,
            BinOp::Le if approaches_bound => Test::UpTo,
            BinOp::Ne => Test::Differs,
            _ => return None,
        };
        Some(Counted {
            tested,
            first,
            step,
            test,
            bound,
        })
    }
}

impl Counted {
    /// How many iterations the latch allows, if that is a constant and the counter does not wrap.
    pub fn constant_trip_count(&self, func: &Function, linears: &mut Linears) -> Option<u32> {
        let step = i64::from(self.step);
        let (first, bound) = match (self.first.as_constant(), func.as_int(self.bound)) {
            (Some(first), Some(bound)) => (i64::from(first), i64::from(bound)),
            _ if self.test == Test::Differs => (
                0,
                linears.of(func, self.bound).distance(&self.first)?.into(),
            ),
            _ => return None,
        };
        let distance = (bound - first) * step.signum() + i64::from(self.test == Test::UpTo);
        let misses_bound = self.test == Test::Differs && (distance < 0 || distance % step != 0);
        let back_edges = (distance.max(0) + step.abs() - 1) / step.abs();
        let wraps = i32::try_from(first + back_edges * step).is_err();
        if misses_bound || wraps {
            return None;
        }
        u32::try_from(back_edges + 1).ok()
    }

    /// Whether [`Counted::emit_back_edge_count`] can say how long the loop runs. A loop up to the greatest integer never
    /// ends, but without checks every loop is assumed to.
    pub fn has_computable_count(
        &self,
        func: &Function,
        linears: &mut Linears,
        checks: bool,
    ) -> bool {
        let may_be_endless = checks && self.test == Test::UpTo;
        self.constant_trip_count(func, linears).is_some()
            || (self.step.abs() == 1 && !may_be_endless)
    }

    /// Emits how often the back edge is taken, as an unsigned number.
    pub fn emit_back_edge_count(&self, b: &mut Builder, linears: &mut Linears) -> Value {
        if let Some(trip_count) = self.constant_trip_count(&b.func, linears) {
            return b.int((trip_count - 1) as i32);
        }
        let distance = linears
            .of(&b.func, self.bound)
            .plus(&self.first, -1)
            .times(self.step);
        let count = distance.offset((self.test == Test::UpTo).into()).emit(b);
        if self.test == Test::Differs {
            return count;
        }
        // Asked this way, the question is most often answered by the loop's guard.
        let first = self.first.emit(b);
        let zero = b.int(0);
        let is_ahead = self.emit_test(b, BinOp::Le, first, self.bound);
        b.select(is_ahead, count, zero)
    }

    /// Emits a comparison in the direction of the step.
    pub fn emit_test(&self, b: &mut Builder, op: BinOp, value: Value, bound: Value) -> Value {
        if self.step > 0 {
            b.binary(op, value, bound)
        } else {
            b.binary(op, bound, value)
        }
    }
}
