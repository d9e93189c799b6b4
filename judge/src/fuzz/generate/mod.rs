//! Expands the grammar at random.
//!
//! The grammar makes programs well-typed. It only makes it likely that they end soon and do not fault; the evaluator
//! decides.

mod grammar;
mod scope;

use fastrand::Rng;
use rustc_hash::FxHashMap;

use grammar::{Alternative, GRAMMAR, Piece, Rule};
use scope::{Entry, Scope};

/// One program in this many may use the alternatives that fault.
const FAULTING_SHARE: u32 = 6;
/// After about this many bytes, recursive rules stop recursing.
const SIZES: std::ops::Range<usize> = 1000..6000;

/// Returns the source and its input.
pub(super) fn generate(rng: &mut Rng) -> (String, String) {
    let mut generator = Generator {
        taste: rng.u64(..),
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

/// None when the scope lacks something that the text needs.
type Expanded<T = ()> = Option<T>;

#[derive(Default)]
struct Generator {
    rng: Rng,
    /// Decides which alternatives this program favours and which it lacks. A program with a bit of everything
    /// gives a whole-program optimizer nothing to work on.
    taste: u64,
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
        let mut result = None;
        while let Some(index) = result.is_none().then(|| self.pick(&weights)).flatten() {
            weights[index] = 0;
            let mut bindings = rule
                .parameters
                .iter()
                .copied()
                .zip(arguments.iter().cloned())
                .collect();
            result = self.attempt(&rule.alternatives[index].pieces, &mut bindings);
        }
        *self.nesting.entry(name).or_default() -= 1;
        result
    }

    fn weights(&mut self, name: &str, rule: &Rule) -> Vec<u32> {
        let nesting = self.nesting.get(name).copied().unwrap_or(0);
        if rule
            .max_nesting
            .is_some_and(|max| self.written > self.size || self.rng.u32(..max) < nesting)
        {
            return vec![1];
        }
        let weight = |(index, alternative): (usize, &Alternative)| match alternative {
            Alternative {
                may_fault: true, ..
            } if !self.may_fault => 0,
            _ if index == 0 => alternative.weight,
            _ => {
                alternative.weight
                    * [0, 0, 1, 1, 1, 4]
                        [Rng::with_seed(self.taste ^ alternative.id << 32).usize(..6)]
            }
        };
        rule.alternatives.iter().enumerate().map(weight).collect()
    }

    fn pick(&mut self, weights: &[u32]) -> Option<usize> {
        let mut ticket = self.rng.u32(..=weights.iter().sum::<u32>().checked_sub(1)?);
        weights.iter().position(|&weight| {
            ticket
                .checked_sub(weight)
                .map(|rest| ticket = rest)
                .is_none()
        })
    }

    /// Expands `pieces`, or takes their text back.
    fn attempt(&mut self, pieces: &'static [Piece], bindings: &mut Bindings) -> Expanded {
        let (length, scope) = (self.text.len(), self.scope.clone());
        self.expand(pieces, bindings).or_else(|| {
            self.text.truncate(length);
            self.scope = scope;
            None
        })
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
        Some(())
    }

    fn call(
        &mut self,
        name: &'static str,
        arguments: &'static [Vec<Piece>],
        bindings: &mut Bindings,
    ) -> Expanded {
        match (name, arguments) {
            ("", choices) => {
                let first = self.rng.usize(..choices.len());
                choices[first..]
                    .iter()
                    .chain(&choices[..first])
                    .find_map(|choice| self.attempt(choice, bindings))
            }
            ("let", [name, value]) => {
                let [Piece::Text(name)] = name.as_slice() else {
                    panic!("`#let` needs a plain name")
                };
                let value = self.capture(value, bindings)?;
                bindings.insert(name, value);
                Some(())
            }
            ("top", [declaration]) => {
                let outer = std::mem::take(&mut self.scope);
                let declaration = self.capture(declaration, bindings);
                let inner = std::mem::replace(&mut self.scope, outer);
                self.top_level += &(declaration? + "\n");
                self.globals.extend(inner.entries);
                Some(())
            }
            ("repeat" | "list", [count, item]) => {
                let count: usize = self.capture(count, bindings)?.parse().expect("a count");
                (0..count).try_for_each(|index| {
                    self.text += if name == "list" && index > 0 {
                        ", "
                    } else {
                        " "
                    };
                    self.expand(item, bindings)
                })
            }
            ("each", [kind, item]) => {
                let kind = self.capture(kind, bindings)?;
                // The outermost block of `main` also answers for the globals.
                let globals = self
                    .globals
                    .iter()
                    .filter(|_| self.scope.entries.iter().any(|e| e.kind == "main"));
                let own = self
                    .scope
                    .entries
                    .iter()
                    .filter(|entry| entry.depth == self.scope.depth);
                let all = globals
                    .filter(|_| self.scope.depth == 1)
                    .chain(own)
                    .filter(|entry| entry.kind == kind);
                all.map(|entry| entry.text.clone())
                    .collect::<Vec<_>>()
                    .into_iter()
                    .try_for_each(|text| {
                        bindings.insert("it", text);
                        self.expand(item, bindings)
                    })
            }
            _ => {
                let texts = arguments
                    .iter()
                    .map(|argument| self.capture(argument, bindings));
                let texts = texts.collect::<Expanded<_>>()?;
                self.call_with_texts(name, texts)
            }
        }
    }

    fn call_with_texts(&mut self, name: &'static str, arguments: Vec<String>) -> Expanded {
        match (name, arguments.as_slice()) {
            ("range", [low, high]) => {
                let [low, high] = [low, high].map(|bound| bound.parse::<i32>().expect("a bound"));
                self.text += &self.rng.i32(low..=high).to_string();
            }
            ("var" | "set", [kind]) => {
                let visible = self.globals.iter().chain(&self.scope.entries);
                let found: Vec<_> = visible
                    .filter(|e| e.kind == *kind && (e.assignable || name == "var"))
                    .collect();
                let last = found.len().checked_sub(1)?;
                // Recent entries are likelier, which makes for long chains of dependence.
                self.text += &found[self.rng.usize(..=last).max(self.rng.usize(..=last))].text;
            }
            ("offer" | "lend", [kind, text]) => {
                let (kind, text, depth) = (kind.clone(), text.clone(), self.scope.depth);
                self.scope.entries.push(Entry {
                    kind,
                    text,
                    assignable: name == "lend",
                    depth,
                });
            }
            _ => return self.rule(name, arguments),
        }
        Some(())
    }

    /// Expands `pieces` into a text of their own.
    fn capture(&mut self, pieces: &'static [Piece], bindings: &mut Bindings) -> Expanded<String> {
        let outer = std::mem::take(&mut self.text);
        let result = self.expand(pieces, bindings);
        let text = std::mem::replace(&mut self.text, outer);
        result.map(|()| text.trim().to_owned())
    }
}
