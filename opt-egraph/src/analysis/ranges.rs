//! Value-range analysis: a [`Fact`] about every value of a tidy function, by optimistic abstract interpretation.
//!
//! ```text
//! for (i = 0; i < 100; i += 2) x = i & 7;   =>   i is even and in 0..=98; x is even and in 0..=6
//! ```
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

/// What a header's parameter is assumed to get from its latch.
#[derive(Clone, Copy, Default)]
struct Guess {
    /// `None` is the optimistic start: the back edge is never taken.
    fact: Option<Fact>,
    widenings: u8,
}

struct Sweeper<'a> {
    shape: &'a Shape,
    order: Vec<Block>,
    scope: Scope<'a>,
    guesses: SecondaryMap<Value, Guess>,
    /// What each parameter got in this sweep along forward edges.
    entering: SecondaryMap<Value, Option<Fact>>,
    /// What it got along its back edge.
    returning: SecondaryMap<Value, Option<Fact>>,
}

/// Returns what holds for each value wherever it is available.
pub fn analyze(
    func: &Function,
    shape: &Shape,
    visit: impl FnMut(Point, &mut Scope),
) -> SecondaryMap<Value, Fact> {
    let mut sweeper = Sweeper {
        shape,
        order: shape.dominators.preorder(&shape.cfg),
        scope: Scope::new(func),
        guesses: SecondaryMap::new(),
        entering: SecondaryMap::new(),
        returning: SecondaryMap::new(),
    };
    let headers = shape
        .loops
        .all
        .values()
        .map(|data| &func.blocks[data.header]);
    let params: Vec<Value> = headers
        .flat_map(|header| header.params.iter().copied())
        .collect();
    if !params.is_empty() {
        let is_confirmed = sweeper.widen_until_confirmed(&params);
        for &param in &params {
            sweeper.guesses[param].fact = if is_confirmed {
                sweeper.returning[param]
            } else {
                Some(Fact::ANY)
            };
        }
    }
    sweeper.sweep(visit);
    sweeper.scope.into_facts()
}

impl Sweeper<'_> {
    /// Returns false if the sweeps run out first.
    fn widen_until_confirmed(&mut self, params: &[Value]) -> bool {
        for _ in 0..MAX_SWEEPS {
            self.sweep(|_, _| {});
            let mut is_confirmed = true;
            for &param in params {
                let assumed = self.assumed(param);
                if let Some(returned) = self.returning[param]
                    && !assumed.covers(returned)
                {
                    let widenings = self.guesses[param].widenings;
                    let fact = Some(widen(assumed, returned, widenings));
                    self.guesses[param] = Guess {
                        fact,
                        widenings: widenings + 1,
                    };
                    is_confirmed = false;
                }
            }
            if is_confirmed {
                return true;
            }
        }
        false
    }

    fn sweep(&mut self, mut visit: impl FnMut(Point, &mut Scope)) {
        let func = self.scope.func;
        self.entering.clear();
        self.returning.clear();
        let mut reached = EntitySet::with_capacity(func.blocks.len());
        reached.insert(Block::ENTRY);
        // The dominators of the current block, each with the scope's mark from before it.
        let mut path: Vec<(Block, usize)> = Vec::new();
        for index in 0..self.order.len() {
            let block = self.order[index];
            while let Some((_, mark)) =
                path.pop_if(|(above, _)| !self.shape.dominators.dominates(*above, block))
            {
                self.scope.undo(mark);
            }
            path.push((block, self.scope.mark()));
            if !reached.contains(block) {
                for value in func.defs(block) {
                    self.scope.define(value, Fact::ANY);
                }
                continue;
            }
            if let [pred] = self.shape.cfg.preds[block][..]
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
        let mut is_reached = true;
        for &inst in &func.blocks[block].insts {
            let fact = if is_reached {
                self.scope.evaluate(inst)
            } else {
                Fact::ANY
            };
            for &result in &func.insts[inst].results {
                self.scope.define(result, fact);
            }
            if is_reached {
                visit(Point::Inst(inst), &mut self.scope);
                is_reached = self.scope.get_past(inst);
            }
        }
        is_reached
    }

    fn edges(
        &mut self,
        block: Block,
        reached: &mut EntitySet<Block>,
        visit: &mut impl FnMut(Point, &mut Scope),
    ) {
        let func = self.scope.func;
        let mark = self.scope.mark();
        let term = &func.blocks[block].term;
        for (index, edge) in term.edges().iter().enumerate() {
            let can_be_taken = match *term {
                Terminator::Branch(condition, _) => self.scope.assume(condition, index == 0),
                _ => true,
            };
            if can_be_taken {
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
            .fact
            .map_or(entering, |guess| guess.join(entering))
    }
}

/// A guess that covers both facts, and jumps ahead on each side where they differ.
fn widen(assumed: Fact, returned: Fact, widenings: u8) -> Fact {
    let Some(&bound) = WIDENINGS.get(usize::from(widenings)) else {
        return Fact::ANY;
    };
    let both = assumed.join(returned);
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
    let range = Fact {
        low,
        high,
        zeros: 0,
        ones: 0,
        nonzero: both.nonzero,
    };
    range.meet(bits).unwrap_or(Fact::ANY)
}
