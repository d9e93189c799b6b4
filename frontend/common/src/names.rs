//! The symbol table: names in nested scopes, found in constant time however deep the scopes are.

use std::borrow::Cow;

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

/// Whether `Total` and `total` are different names.
#[derive(Clone, Copy)]
pub enum Case {
    Sensitive,
    Insensitive,
}

/// Maps each name in scope to a `V`.
pub struct Names<'s, V> {
    case: Case,
    /// The bindings of each name, innermost last.
    bindings: HashMap<Cow<'s, str>, Vec<Binding<'s, V>>>,
    /// The keys that each open scope has bound.
    scopes: Vec<Vec<Cow<'s, str>>>,
}

impl<'s, V: Copy> Names<'s, V> {
    /// Starts with one open scope.
    pub fn new(case: Case) -> Self {
        Names {
            case,
            bindings: HashMap::default(),
            scopes: vec![Vec::new()],
        }
    }

    fn key<'t>(&self, text: &'t str) -> Cow<'t, str> {
        match self.case {
            Case::Sensitive => Cow::Borrowed(text),
            Case::Insensitive => Cow::Owned(text.to_ascii_lowercase()),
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
            if let Some(bindings) = self.bindings.get_mut(&key) {
                bindings.pop();
            }
        }
    }

    /// Fails if the innermost scope has the name already.
    pub fn declare(&mut self, name: Name<'s>, value: V) -> Result<(), Diagnostic> {
        let key = self.key(name.text);
        let depth = self.depth();
        let bindings = self.bindings.entry(key.clone()).or_default();
        if let Some(first) = bindings.last()
            && first.depth == depth
        {
            return Err(name.defined_twice(first.name.span));
        }
        bindings.push(Binding { name, depth, value });
        self.scopes[depth - 1].push(key);
        Ok(())
    }

    pub fn find(&self, text: &str) -> Option<V> {
        let (value, _) = self.find_with_depth(text)?;
        Some(value)
    }

    /// The innermost meaning of a name, and the depth of the scope that declares it.
    pub fn find_with_depth(&self, text: &str) -> Option<(V, usize)> {
        let binding = self.bindings.get(&*self.key(text))?.last()?;
        Some((binding.value, binding.depth))
    }

    /// Whether the innermost scope has the name.
    pub fn is_innermost(&self, text: &str) -> bool {
        self.find_with_depth(text)
            .is_some_and(|(_, depth)| depth == self.depth())
    }

    /// The names in scope, in no particular order.
    pub fn visible(&self) -> impl Iterator<Item = &'s str> {
        self.bindings
            .values()
            .filter_map(|bindings| Some(bindings.last()?.name.text))
    }
}
