//! Finds what the name of a variable or of a type means.

use mxc_frontend::{Diagnostic, closest};

use super::Checker;
use crate::ast::{Name, TypeName, VarId};
use crate::types::{Base, Type};

/// Names from other languages, with what Mx* has instead.
const FOREIGN_NAMES: &[(&[&str], &str)] = &[
    (&["NULL", "nullptr", "nil", "None"], "write `null`"),
    (&["boolean"], "write `bool`"),
    (
        &["long", "short", "char", "float", "double"],
        "the only type of number is `int`",
    ),
    (&["auto", "var", "let"], "write the variable's type"),
    (
        &["printf", "puts", "cout", "endl", "System"],
        "use `print`, `println`, `printInt` or `printlnInt`",
    ),
    (&["scanf", "cin"], "use `getInt()` or `getString()`"),
    (
        &["strlen", "len"],
        "use `s.length()` for a string and `a.size()` for an array",
    ),
];

impl Checker<'_> {
    pub(super) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.open();
        let result = check(self);
        self.scopes.close();
        result
    }

    pub(super) fn declare(&mut self, var: VarId) {
        if let Err(error) = self.scopes.declare(self.ast.vars[var].name, var) {
            self.report(error);
        }
    }

    /// Reports whichever of the two stands later.
    pub(super) fn redefined(&mut self, a: Name, b: Name) {
        let (first, second) = if a.span.start < b.span.start {
            (a, b)
        } else {
            (b, a)
        };
        self.report(second.defined_twice(first.span));
    }

    pub(super) fn resolve_var(&mut self, name: Name) -> Option<VarId> {
        let text = name.text;
        let error = Diagnostic::error(name.span, format!("there is no variable `{text}` here"));
        let error = match self.scopes.find_with_depth(text) {
            Some((var, depth)) if depth >= self.body.first_visible_scope => return Some(var),
            _ if self.diagnostics.is_full() => return None,
            Some(_) => error.hint("a `[]` lambda sees no outer variable: write `[&]`"),
            None if self.find_function(text).is_some() => {
                error.hint(format!("call the function: `{text}(...)`"))
            }
            None => {
                let candidates = self
                    .scopes
                    .visible()
                    .chain(["true", "false", "null", "this"]);
                error.maybe_hint(self.suggest(text, candidates))
            }
        };
        self.report(error);
        None
    }

    /// A hint for a name that means nothing.
    pub(super) fn suggest<'n>(
        &self,
        name: &str,
        candidates: impl Iterator<Item = &'n str>,
    ) -> Option<String> {
        if self.diagnostics.is_full() {
            return None;
        }
        match FOREIGN_NAMES
            .iter()
            .find(|(names, _)| names.contains(&name))
        {
            Some((_, hint)) => Some((*hint).to_owned()),
            None => closest(name, candidates).map(|meant| format!("did you mean `{meant}`?")),
        }
    }

    /// Resolves a type that may be `void`.
    pub(super) fn result_type(&mut self, written: TypeName) -> Type {
        let TypeName {
            base: name,
            dimensions,
        } = written;
        let base = match (name.text, self.classes.get(name.text)) {
            ("void", _) if dimensions > 0 => {
                return self.error(name.span, "there are no arrays of `void`");
            }
            ("void", _) => Base::Void,
            ("bool", _) => Base::Bool,
            ("int", _) => Base::Int,
            ("string", _) => Base::String,
            ("_f64", _) => Base::Float,
            (_, Some(&class)) => Base::Class(class),
            (text, None) => {
                let hint = self.suggest(
                    text,
                    self.classes
                        .keys()
                        .copied()
                        .chain(["void", "bool", "int", "string"]),
                );
                return self.report(
                    Diagnostic::error(name.span, format!("there is no type `{text}`"))
                        .maybe_hint(hint),
                );
            }
        };
        match u8::try_from(dimensions) {
            Ok(dimensions) => Type { base, dimensions },
            Err(_) => self.error(
                name.span,
                format!("an array has at most {} dimensions", u8::MAX),
            ),
        }
    }

    /// Resolves the types of variables. In `T a, b;` both share one type name, so an error in it is reported once.
    pub(super) fn type_vars(&mut self, vars: &[VarId]) {
        let ast = self.ast;
        for group in vars.chunk_by(|&a, &b| ast.vars[a].ty.base.span == ast.vars[b].ty.base.span) {
            let name = ast.vars[group[0]].ty;
            let ty = match self.result_type(name) {
                Type::VOID => self.error(name.base.span, "a variable cannot be `void`"),
                ty => ty,
            };
            for &var in group {
                self.analysis.var_types[var] = ty;
            }
        }
    }
}
