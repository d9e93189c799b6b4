//! Facts about every value of a tidy function, by optimistic abstract interpretation.
//!
//! A sweep goes down the dominator tree, past the edges that cannot be taken. What comes back along a back edge widens
//! the guess for the header's parameters, until a sweep confirms every guess. One more sweep narrows them again, and
//! lets a pass look at each point.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{Block, Function, Inst, Shape, Terminator, Value};

use super::fact::Fact;
use super::scope::Scope;

/// After this many sweeps nothing is assumed about what a loop changes.
const MAX_SWEEPS: u32 = 7;
/// The bounds that a growing range is widened to in turn. Up to the second, adding one cannot wrap.
const WIDENINGS: [i32; 3] = [1 << 30, i32::MAX - 1, i32::MAX];

/// A point that the last sweep reaches.
#[derive(Clone, Copy)]
pub enum Point {
    /// An instruction whose results are known, before anything is learnt from getting past it.
    Inst(Inst),
    Terminator(Block),
    /// An edge that may be taken, with its condition assumed.
    Edge(Block, usize),
}

struct Sweeper<'a> {
    shape: &'a Shape,
    order: Vec<Block>,
    scope: Scope<'a>,
    /// What each header's parameter is assumed to get from its latch, and how often that was widened.
    guesses: SecondaryMap<Value, (Option<Fact>, u8)>,
    /// What each parameter got in this sweep, along forward edges and along its back edge.
    entering: SecondaryMap<Value, Option<Fact>>,
    returning: SecondaryMap<Value, Option<Fact>>,
}

/// Returns what holds for each value wherever it is available.
pub fn analyze(
    func: &Function,
    shape: &Shape,
    visit: impl FnMut(Point, &mut Scope),
) -> SecondaryMap<Value, Fact> {
    let (guesses, entering, returning) = Default::default();
    let order = shape.dominators.preorder(&shape.cfg);
    let mut sweeper = Sweeper {
        shape,
        order,
        scope: Scope::new(func),
        guesses,
        entering,
        returning,
    };
    let params: Vec<Value> = shape
        .loops
        .all
        .values()
        .flat_map(|it| func.blocks[it.header].params.clone())
        .collect();
    let is_confirmed = params.is_empty()
        || (0..MAX_SWEEPS).any(|_| {
            sweeper.sweep(|_, _| {});
            params
                .iter()
                .filter(|&&param| !sweeper.confirm(param))
                .count()
                == 0
        });
    for &param in &params {
        sweeper.guesses[param].0 = if is_confirmed {
            sweeper.returning[param]
        } else {
            Some(Fact::ANY)
        };
    }
    sweeper.sweep(visit);
    sweeper.scope.into_facts()
}

impl Sweeper<'_> {
    fn sweep(&mut self, mut visit: impl FnMut(Point, &mut Scope)) {
        let (func, cfg) = (self.scope.func, &self.shape.cfg);
        self.entering.clear();
        self.returning.clear();
        let mut reached = EntitySet::with_capacity(func.blocks.len());
        reached.insert(Block::ENTRY);
        let mut path: Vec<(Block, usize)> = Vec::new();
        for index in 0..self.order.len() {
            let block = self.order[index];
            while let Some((_, mark)) =
                path.pop_if(|above| !self.shape.dominators.dominates(above.0, block))
            {
                self.scope.undo(mark);
            }
            path.push((block, self.scope.mark()));
            if !reached.contains(block) {
                func.defs(block)
                    .for_each(|value| self.scope.define(value, Fact::ANY));
                continue;
            }
            if let [pred] = cfg.preds[block][..]
                && let Terminator::Branch(condition, edges) = &func.blocks[pred].term
            {
                self.scope.assume(*condition, edges[0].block == block);
            }
            if self.instructions(block, &mut visit) {
                visit(Point::Terminator(block), &mut self.scope);
                self.edges(block, &mut reached, &mut visit);
            }
        }
        self.scope.undo(0);
    }

    /// Returns whether control can get to the end of the block.
    fn instructions(&mut self, block: Block, visit: &mut impl FnMut(Point, &mut Scope)) -> bool {
        let func = self.scope.func;
        for &param in &func.blocks[block].params {
            self.scope.define(param, self.assumed(param));
        }
        let mut goes_on = true;
        for &inst in &func.blocks[block].insts {
            let fact = if goes_on {
                self.scope.evaluate(inst)
            } else {
                Fact::ANY
            };
            func.insts[inst]
                .results
                .iter()
                .for_each(|&result| self.scope.define(result, fact));
            if goes_on {
                visit(Point::Inst(inst), &mut self.scope);
                goes_on = self.scope.pass(inst);
            }
        }
        goes_on
    }

    fn edges(
        &mut self,
        block: Block,
        reached: &mut EntitySet<Block>,
        visit: &mut impl FnMut(Point, &mut Scope),
    ) {
        let (func, mark) = (self.scope.func, self.scope.mark());
        let term = &func.blocks[block].term;
        for (index, edge) in term.edges().iter().enumerate() {
            if term
                .operands()
                .iter()
                .all(|&condition| self.scope.assume(condition, index == 0))
            {
                reached.insert(edge.block);
                let is_back = self.shape.cfg.rank(edge.block) <= self.shape.cfg.rank(block);
                let received = if is_back {
                    &mut self.returning
                } else {
                    &mut self.entering
                };
                for (&param, &arg) in func.blocks[edge.block].params.iter().zip(&edge.args) {
                    let fact = self.scope.fact(arg);
                    received[param] = Some(received[param].map_or(fact, |old| old.join(fact)));
                }
                visit(Point::Edge(block, index), &mut self.scope);
            }
            self.scope.undo(mark);
        }
    }

    fn assumed(&self, param: Value) -> Fact {
        let entering = self.entering[param].unwrap_or(Fact::ANY);
        self.guesses[param]
            .0
            .map_or(entering, |guess| guess.join(entering))
    }

    /// Whether the sweep bore out the guess for a parameter. If not, the guess is widened.
    fn confirm(&mut self, param: Value) -> bool {
        let assumed = self.assumed(param);
        let Some(returned) = self.returning[param].filter(|&returned| !assumed.covers(returned))
        else {
            return true;
        };
        let (both, widenings) = (assumed.join(returned), self.guesses[param].1);
        let guess = WIDENINGS
            .get(usize::from(widenings))
            .map_or(Fact::ANY, |&bound| {
                let low = if both.low < assumed.low {
                    both.low.min(-bound - 1)
                } else {
                    both.low
                };
                let high = if both.high > assumed.high {
                    both.high.max(bound)
                } else {
                    both.high
                };
                // The bits above the lowest unknown one would give way one sweep at a time.
                let lowest = !u32::MAX
                    .checked_shl((both.zeros | both.ones).trailing_ones())
                    .unwrap_or(0);
                let bits = Fact {
                    zeros: both.zeros & lowest,
                    ones: both.ones & lowest,
                    ..Fact::ANY
                };
                Fact {
                    low,
                    high,
                    zeros: 0,
                    ones: 0,
                    nonzero: both.nonzero,
                }
                .meet(bits)
                .unwrap_or(Fact::ANY)
            });
        self.guesses[param] = (Some(guess), widenings + 1);
        false
    }
}
