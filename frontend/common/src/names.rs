//! Names in nested scopes, found in constant time however deep those are.

use mxc_ir::HashMap;

use crate::{Diagnostic, Span, closest};

/// A name as the source has it.
#[derive(Clone, Copy, Debug)]
pub struct Name<'s> {
    pub text: &'s str,
    pub span: Span,
}

impl Name<'_> {
    pub fn defined_twice(self, first: Span) -> Diagnostic {
        Diagnostic::error(self.span, format!("`{}` is defined twice", self.text))
            .related(first, "first defined here")
    }

    /// A hint, if one of the candidates is spelled nearly the same.
    pub fn suggestion<'a>(self, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
        closest(self.text, candidates).map(|other| format!("did you mean `{other}`?"))
    }

    /// The error for a call of this with the wrong number of arguments.
    pub fn takes(self, wanted: usize, given: usize) -> Diagnostic {
        let plural = if wanted == 1 { "" } else { "s" };
        Diagnostic::error(
            self.span,
            format!(
                "`{}` takes {wanted} argument{plural}, but is given {given}",
                self.text
            ),
        )
    }
}

struct Binding<'s, V> {
    name: Name<'s>,
    depth: usize,
    value: V,
}

pub struct Names<'s, V> {
    ignores_case: bool,
    /// The bindings of each name, innermost last.
    bindings: HashMap<String, Vec<Binding<'s, V>>>,
    /// The keys that each open scope has bound.
    scopes: Vec<Vec<String>>,
}

impl<'s, V: Copy> Names<'s, V> {
    /// Starts with one open scope.
    pub fn new(ignores_case: bool) -> Self {
        Names {
            ignores_case,
            bindings: HashMap::default(),
            scopes: vec![Vec::new()],
        }
    }

    fn key(&self, text: &str) -> String {
        if self.ignores_case {
            text.to_ascii_lowercase()
        } else {
            text.to_owned()
        }
    }

    /// The number of open scopes.
    pub fn depth(&self) -> usize {
        self.scopes.len()
    }

    pub fn open(&mut self) {
        self.scopes.push(Vec::new());
    }

    pub fn close(&mut self) {
        for key in self.scopes.pop().unwrap_or_default() {
            self.bindings.get_mut(&key).and_then(Vec::pop);
        }
    }

    /// Fails if the innermost scope has the name already.
    pub fn declare(&mut self, name: Name<'s>, value: V) -> Result<(), Diagnostic> {
        let (key, depth) = (self.key(name.text), self.depth());
        let bindings = self.bindings.entry_ref(&key).or_default();
        if let Some(first) = bindings.last().filter(|binding| binding.depth == depth) {
            return Err(name.defined_twice(first.name.span));
        }
        bindings.push(Binding { name, depth, value });
        self.scopes[depth - 1].push(key);
        Ok(())
    }

    pub fn find(&self, text: &str) -> Option<V> {
        Some(self.bindings.get(&self.key(text))?.last()?.value)
    }

    /// Whether the innermost scope has the name.
    pub fn is_innermost(&self, text: &str) -> bool {
        self.bindings
            .get(&self.key(text))
            .and_then(|all| all.last())
            .is_some_and(|it| it.depth == self.depth())
    }

    /// In no particular order.
    pub fn visible(&self) -> impl Iterator<Item = &'s str> {
        self.bindings
            .values()
            .filter_map(|bindings| Some(bindings.last()?.name.text))
    }
}
