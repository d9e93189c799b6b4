//! The program generator: expands the grammar at random, with backtracking.
//!
//! ```text
//! int @x = #range(0 ' 9); printInt(#var(int));   =>   int x1 = 7; printInt(x1);
//! ```
//!
//! The grammar makes programs well-typed. It only makes it likely that they end soon and do not fault; the evaluator
//! decides.

mod builtins;
mod grammar;
mod identities;
mod respell;
mod scope;

use fastrand::Rng;
use rustc_hash::FxHashMap;

use grammar::{Alternative, GRAMMAR, Piece, Rule};
use scope::{Entry, Scope};

/// One program in this many may use the alternatives that fault.
const FAULTING_SHARE: u32 = 6;
/// After about this many bytes, recursive rules stop recursing.
const SIZES: std::ops::Range<usize> = 1000..6000;
/// Each program multiplies the weight of each alternative but a rule's first by one of these.
const SWARM_FACTORS: [u32; 6] = [0, 0, 1, 1, 1, 4];

/// Returns the source and its input.
pub(super) fn generate(rng: &mut Rng) -> (String, String) {
    let mut generator = Generator {
        swarm_seed: rng.u64(..),
        may_fault: rng.u32(..FAULTING_SHARE) == 0,
        size: rng.usize(SIZES),
        rng: rng.fork(),
        ..Generator::default()
    };
    let mut expand = |rule| {
        generator
            .rule(rule, Vec::new())
            .expect("the start rules need nothing in scope");
        std::mem::take(&mut generator.top_level) + &std::mem::take(&mut generator.text)
    };
    (expand("program"), expand("input"))
}

/// The texts that `@names` stand for in one use of an alternative.
type Bindings = FxHashMap<&'static str, String>;

/// Why an expansion fails: the scope lacks something that the text needs.
#[derive(Debug)]
struct DeadEnd;

type Expanded<T = ()> = Result<T, DeadEnd>;

#[derive(Default)]
struct Generator {
    rng: Rng,
    /// Decides which alternatives this program favours and which it lacks (swarm testing). A program with a bit of
    /// everything gives a whole-program optimizer nothing to work on.
    swarm_seed: u64,
    may_fault: bool,
    size: usize,
    written: usize,
    text: String,
    /// The finished declarations, which go before `text`.
    top_level: String,
    globals: Vec<Entry>,
    scope: Scope,
    nesting: FxHashMap<&'static str, u32>,
    names: u32,
}

impl Generator {
    fn rule(&mut self, name: &'static str, arguments: Vec<String>) -> Expanded {
        let rule = GRAMMAR
            .get(name)
            .unwrap_or_else(|| panic!("the grammar has no rule `{name}`"));
        assert_eq!(
            rule.parameters.len(),
            arguments.len(),
            "the arguments of `{name}`"
        );
        let mut weights = self.weights(name, rule);
        *self.nesting.entry(name).or_default() += 1;
        let mut result = Err(DeadEnd);
        while let Some(index) = self.pick(&weights) {
            // If this alternative fails, it is not tried again.
            weights[index] = 0;
            let mut bindings = rule
                .parameters
                .iter()
                .copied()
                .zip(arguments.iter().cloned())
                .collect();
            result = self.attempt(&rule.alternatives[index].pieces, &mut bindings);
            if result.is_ok() {
                break;
            }
        }
        *self.nesting.entry(name).or_default() -= 1;
        result
    }

    fn weights(&mut self, name: &str, rule: &Rule) -> Vec<u32> {
        let nesting = self.nesting.get(name).copied().unwrap_or(0);
        if let Some(max) = rule.max_nesting {
            let stops_recursing = self.written > self.size || self.rng.u32(..max) < nesting;
            if stops_recursing {
                return vec![1];
            }
        }
        let alternatives = rule.alternatives.iter().enumerate();
        alternatives
            .map(|(index, alternative)| self.weight(index, alternative))
            .collect()
    }

    fn weight(&self, index: usize, alternative: &Alternative) -> u32 {
        if alternative.may_fault && !self.may_fault {
            return 0;
        }
        if index == 0 {
            return alternative.weight;
        }
        // Seeding by the alternative gives it the same factor throughout one program.
        let mut rng = Rng::with_seed(self.swarm_seed ^ (alternative.id << 32));
        alternative.weight * SWARM_FACTORS[rng.usize(..SWARM_FACTORS.len())]
    }

    /// A random index, with a probability in proportion to its weight. `None` if all weights are zero.
    fn pick(&mut self, weights: &[u32]) -> Option<usize> {
        let total: u32 = weights.iter().sum();
        if total == 0 {
            return None;
        }
        let mut ticket = self.rng.u32(..total);
        for (index, &weight) in weights.iter().enumerate() {
            if ticket < weight {
                return Some(index);
            }
            ticket -= weight;
        }
        unreachable!("the ticket is less than the sum of the weights")
    }

    /// Expands `pieces`. If that fails, it restores the text and the scope.
    fn attempt(&mut self, pieces: &'static [Piece], bindings: &mut Bindings) -> Expanded {
        let length = self.text.len();
        let scope = self.scope.clone();
        let result = self.expand(pieces, bindings);
        if result.is_err() {
            self.text.truncate(length);
            self.scope = scope;
        }
        result
    }

    fn expand(&mut self, pieces: &'static [Piece], bindings: &mut Bindings) -> Expanded {
        for piece in pieces {
            match piece {
                Piece::Text(text) => {
                    self.scope.follow(text);
                    self.text += text;
                    self.written += text.len();
                }
                Piece::Name { name, is_function } => {
                    let text = bindings.entry(name).or_insert_with(|| {
                        self.names += 1;
                        format!("{name}{}", self.names)
                    });
                    if !is_function {
                        self.scope.notice(&self.text, text);
                    }
                    self.text += text;
                    self.written += text.len();
                }
                Piece::Call { name, arguments } => self.call(name, arguments, bindings)?,
            }
        }
        Ok(())
    }

    /// Expands `pieces` into a text of their own.
    fn capture(&mut self, pieces: &'static [Piece], bindings: &mut Bindings) -> Expanded<String> {
        let outer = std::mem::take(&mut self.text);
        let result = self.expand(pieces, bindings);
        let text = std::mem::replace(&mut self.text, outer);
        result.map(|()| text.trim().to_owned())
    }
}
