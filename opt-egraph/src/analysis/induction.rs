//! What a loop counts: the parameters that change by a fixed step, and the test that ends it.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Builder, Function, Inst, Loop, Op, Pos, Shape, Terminator, Value};

use super::effects::Effects;
use super::linear::{Linear, Linears};

/// The loops of a tidy function.
pub struct Nest {
    pub shape: Shape,
    pub def_blocks: SecondaryMap<Value, Block>,
}

/// One loop of a tidy function.
#[derive(Clone, Copy)]
pub struct LoopView<'a> {
    pub nest: &'a Nest,
    pub id: Loop,
    pub preheader: Block,
    pub header: Block,
    pub latch: Block,
    /// Which of the latch's edges leads back.
    pub stay: usize,
    pub blocks: &'a [Block],
    pub pos: Pos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    /// The tested value has not reached the bound, in the direction of the step.
    Before,
    /// It has not passed the bound.
    UpTo,
    Differs,
}

/// A latch that goes round again while a value that moves by a constant step passes a test against an invariant bound.
#[derive(Clone, Debug)]
pub struct Counted {
    pub tested: Value,
    /// What it is in the first round.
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

    pub fn view(&self, func: &Function, id: Loop) -> LoopView<'_> {
        let data = &self.shape.loops[id];
        let (header, latch) = (data.header, data.latches[0]);
        let stay = usize::from(func.blocks[latch].term.edges()[0].block != header);
        let pos = func.blocks[latch].pos;
        LoopView {
            nest: self,
            id,
            preheader: self.shape.cfg.preds[header][0],
            header,
            latch,
            stay,
            blocks: &data.blocks,
            pos,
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

    pub fn runs_every_round(&self, block: Block) -> bool {
        self.nest.shape.dominators.dominates(block, self.latch)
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

    pub fn may_stop(&self, func: &Function, effects: &Effects) -> bool {
        self.ops(func).any(|op| effects.of(op).stops)
    }

    pub fn size(&self, func: &Function) -> usize {
        self.blocks
            .iter()
            .map(|&block| func.blocks[block].insts.len() + 1)
            .sum()
    }

    fn index_of(&self, func: &Function, param: Value) -> Option<usize> {
        func.blocks[self.header]
            .params
            .iter()
            .position(|&it| it == param)
    }

    /// A header parameter's value in the first round.
    pub fn init(&self, func: &Function, param: Value) -> Option<Value> {
        Some(
            func.resolve(
                func.blocks[self.preheader].term.edges()[0].args[self.index_of(func, param)?],
            ),
        )
    }

    /// Its value in the next round.
    pub fn next(&self, func: &Function, param: Value) -> Option<Value> {
        Some(func.blocks[self.latch].term.edges()[self.stay].args[self.index_of(func, param)?])
    }

    /// What a round adds to a header parameter. It may depend on other values of the loop.
    pub fn step(&self, func: &Function, linears: &mut Linears, param: Value) -> Option<Linear> {
        let next = linears.of(func, self.next(func, param)?);
        (next.factor(param) == 1).then(|| next.plus(&Linear::atom(param), -1))
    }

    /// A sum in the first round, and what each round adds to it, if that is invariant.
    pub fn progression(
        &self,
        func: &Function,
        linears: &mut Linears,
        sum: &Linear,
    ) -> Option<(Linear, Linear)> {
        let (mut first, mut stride) = (sum.clone(), Linear::default());
        for &(value, factor) in sum.terms.iter().filter(|term| !self.is_invariant(term.0)) {
            let step = self
                .step(func, linears, value)
                .filter(|step| step.atoms().all(|atom| self.is_invariant(atom)))?;
            first = first.plus(&Linear::atom(value), factor.wrapping_neg());
            first = first.plus(&linears.of(func, self.init(func, value)?), factor);
            stride = stride.plus(&step, factor);
        }
        Some((first, stride))
    }

    pub fn counted(&self, func: &Function, linears: &mut Linears) -> Option<Counted> {
        let Terminator::Branch(condition, edges) = &func.blocks[self.latch].term else {
            return None;
        };
        let (op, a, b) = func
            .as_binary(*condition)
            .filter(|it| it.0.is_comparison() && !self.contains(edges[1 - self.stay].block))?;
        let (op, a, b) = if self.stay == 0 {
            (op, a, b)
        } else {
            (op.negated()?, b, a)
        };
        let (tested, bound, rises) = if self.is_invariant(b) {
            (a, b, true)
        } else {
            (b, a, false)
        };
        let form = linears.of(func, tested);
        let (first, step) = self.progression(func, linears, &form)?;
        let step = step
            .as_constant()
            .filter(|&step| step != 0 && step.unsigned_abs() < 1 << 20)?;
        let test = match op {
            BinOp::Lt if rises == (step > 0) => Test::Before,
            BinOp::Le if rises == (step > 0) => Test::UpTo,
            BinOp::Ne => Test::Differs,
            _ => return None,
        };
        self.is_invariant(bound).then_some(Counted {
            tested,
            first,
            step,
            test,
            bound,
        })
    }
}

impl Counted {
    /// How many rounds the latch allows, if that is a constant and the counter does not wrap.
    pub fn constant_rounds(&self, func: &Function, linears: &mut Linears) -> Option<u32> {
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
        if self.test == Test::Differs && (distance < 0 || distance % step != 0) {
            return None;
        }
        let again = (distance.max(0) + step.abs() - 1) / step.abs();
        i32::try_from(first + again * step)
            .ok()
            .and(u32::try_from(again + 1).ok())
    }

    /// Whether [`Counted::emit_repeats`] can say how long the loop runs. Without checks, a loop is assumed to end.
    pub fn is_measurable(&self, func: &Function, linears: &mut Linears, checks: bool) -> bool {
        self.constant_rounds(func, linears).is_some()
            || (self.step.abs() == 1 && !(checks && self.test == Test::UpTo))
    }

    /// How often the back edge is taken, as an unsigned number.
    pub fn emit_repeats(&self, b: &mut Builder, linears: &mut Linears) -> Value {
        if let Some(rounds) = self.constant_rounds(&b.func, linears) {
            return b.int((rounds - 1) as i32);
        }
        let bound = linears.of(&b.func, self.bound);
        let distance = bound
            .plus(&self.first, -1)
            .times(self.step)
            .offset((self.test == Test::UpTo).into())
            .emit(b);
        if self.test == Test::Differs {
            return distance;
        }
        // Asked this way, the question is most often answered by the loop's guard.
        let (first, zero) = (self.first.emit(b), b.int(0));
        let is_ahead = self.emit_test(b, BinOp::Le, first, self.bound);
        b.select(is_ahead, distance, zero)
    }

    /// Compares in the direction of the step.
    pub fn emit_test(&self, b: &mut Builder, op: BinOp, value: Value, bound: Value) -> Value {
        if self.step > 0 {
            b.binary(op, value, bound)
        } else {
            b.binary(op, bound, value)
        }
    }
}
