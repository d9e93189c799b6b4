//! The calls that the grammar has built in, such as `#let`, `#repeat` and `#var`. `docs/fuzzer.md` lists them.

use super::grammar::Piece;
use super::respell::{misspell, respell};
use super::scope::Entry;
use super::{Bindings, DeadEnd, Expanded, Generator};

impl Generator {
    /// Expands `#name(arguments)`. The calls here decide for themselves whether and when to expand an argument.
    pub(super) fn call(
        &mut self,
        name: &'static str,
        arguments: &'static [Vec<Piece>],
        bindings: &mut Bindings,
    ) -> Expanded {
        match (name, arguments) {
            ("", choices) => {
                let first = self.rng.usize(..choices.len());
                for choice in choices[first..].iter().chain(&choices[..first]) {
                    if self.attempt(choice, bindings).is_ok() {
                        return Ok(());
                    }
                }
                return Err(DeadEnd);
            }
            ("let", [name, value]) => {
                let [Piece::Text(name)] = name.as_slice() else {
                    panic!("`#let` needs a plain name")
                };
                let value = self.capture(value, bindings)?;
                bindings.insert(name, value);
            }
            ("top", [declaration]) => {
                let outer = std::mem::take(&mut self.scope);
                let declaration = self.capture(declaration, bindings);
                let inner = std::mem::replace(&mut self.scope, outer);
                self.top_level += &(declaration? + "\n");
                self.globals.extend(inner.entries);
            }
            ("repeat" | "list", [count, item]) => {
                let count: usize = self.capture(count, bindings)?.parse().expect("a count");
                for index in 0..count {
                    self.text += if name == "list" && index > 0 {
                        ", "
                    } else {
                        " "
                    };
                    self.expand(item, bindings)?;
                }
            }
            ("tree", [count, leaf, join]) => {
                let count = self.capture(count, bindings)?.parse().expect("a count");
                let tree = self.tree(count, leaf, join, bindings)?;
                self.text += &tree;
            }
            ("each", [kind, item]) => {
                let kind = self.capture(kind, bindings)?;
                for text in self.entries_of_block(&kind) {
                    bindings.insert("it", text);
                    self.expand(item, bindings)?;
                }
            }
            _ => {
                let mut texts = Vec::new();
                for argument in arguments {
                    texts.push(self.capture(argument, bindings)?);
                }
                self.call_with_texts(name, texts)?;
            }
        }
        Ok(())
    }

    /// A binary tree of a random shape with `count` leaves. In `join`, `@l` and `@r` are the two subtrees.
    fn tree(
        &mut self,
        count: usize,
        leaf: &'static [Piece],
        join: &'static [Piece],
        bindings: &mut Bindings,
    ) -> Expanded<String> {
        if count == 1 {
            return self.capture(leaf, bindings);
        }
        let on_the_left = self.rng.usize(1..count);
        let left = self.tree(on_the_left, leaf, join, bindings)?;
        let right = self.tree(count - on_the_left, leaf, join, bindings)?;
        bindings.insert("l", left);
        bindings.insert("r", right);
        self.capture(join, bindings)
    }

    /// The texts of this kind that the current block has declared. The outermost block of `main` also has the globals.
    fn entries_of_block(&self, kind: &str) -> Vec<String> {
        let is_in_main = self.scope.entries.iter().any(|entry| entry.kind == "main");
        let globals: &[Entry] = if is_in_main && self.scope.depth == 1 {
            &self.globals
        } else {
            &[]
        };
        let own = self
            .scope
            .entries
            .iter()
            .filter(|entry| entry.depth == self.scope.depth);
        globals
            .iter()
            .chain(own)
            .filter(|entry| entry.kind == kind)
            .map(|entry| entry.text.clone())
            .collect()
    }

    /// Expands a call whose arguments have been expanded. A name that is not built in is a rule's.
    fn call_with_texts(&mut self, name: &'static str, arguments: Vec<String>) -> Expanded {
        match (name, arguments.as_slice()) {
            ("range", [low, high]) => {
                let [low, high] = [low, high].map(|bound| bound.parse::<i32>().expect("a bound"));
                self.text += &self.rng.i32(low..=high).to_string();
            }
            ("respell", [expression]) => self.text += &respell(expression, &mut self.rng),
            ("misspell", [expression]) => self.text += &misspell(expression, &mut self.rng),
            ("var" | "set", [kind]) => {
                let visible = self.globals.iter().chain(&self.scope.entries);
                let found: Vec<_> = visible
                    .filter(|entry| entry.kind == *kind && (entry.assignable || name == "var"))
                    .collect();
                let last = found.len().checked_sub(1).ok_or(DeadEnd)?;
                // The larger of two draws favours recent entries, which makes for long chains of dependence.
                let first_draw = self.rng.usize(..=last);
                let second_draw = self.rng.usize(..=last);
                self.text += &found[first_draw.max(second_draw)].text;
            }
            ("offer" | "lend", [kind, text]) => {
                self.scope.entries.push(Entry {
                    kind: kind.clone(),
                    text: text.clone(),
                    assignable: name == "lend",
                    depth: self.scope.depth,
                });
            }
            _ => return self.rule(name, arguments),
        }
        Ok(())
    }
}
