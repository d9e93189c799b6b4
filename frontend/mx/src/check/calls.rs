//! Checks calls of functions, methods and lambdas.

use mxc_frontend::{Diagnostic, Edition, Span};

use super::{Body, BodyKind, Callee, Checker};
use crate::ast::{ClassId, ExprId, Lambda, Name, VarId};
use crate::builtins::{self, ARRAY_METHODS, FUNCTIONS, STRING_METHODS, Signature};
use crate::types::Type;

impl Checker<'_> {
    pub(super) fn call(
        &mut self,
        id: ExprId,
        receiver: Option<ExprId>,
        name: Name,
        args: &[ExprId],
    ) -> Type {
        let receiver = receiver.map(|receiver| self.expr(receiver));
        let found = match receiver {
            Some(ty) => self.find_method(ty, name.text),
            None => self.find_function(name.text),
        };
        let Some((callee, Signature { params, result })) = found else {
            for &arg in args {
                self.expect(arg, Type::UNKNOWN);
            }
            return match receiver {
                Some(ty) => self.no_member(ty, name, "method"),
                None => self.no_function(name),
            };
        };
        self.analysis.callees[id] = Some(callee);
        self.arguments(&format!("`{}`", name.text), name.span, &params, args);
        result
    }

    pub(super) fn lambda(&mut self, lambda: &Lambda, span: Span) -> Type {
        self.needs_edition(Edition::E2022, span, "lambdas");
        self.type_vars(&lambda.params);
        self.arguments(
            "this lambda",
            span,
            &self.param_types(&lambda.params),
            &lambda.args,
        );
        let (class, first_visible_scope) = if lambda.captures {
            (self.body.class, self.body.first_visible_scope)
        } else {
            (None, self.scopes.depth() + 1)
        };
        let inner = Body {
            kind: BodyKind::Lambda,
            class,
            first_visible_scope,
            ..Body::default()
        };
        let outer = std::mem::replace(&mut self.body, inner);
        self.body(&lambda.params, &lambda.body);
        let inner = std::mem::replace(&mut self.body, outer);
        inner.result.unwrap_or(Type::VOID)
    }

    fn arguments(&mut self, callee: &str, span: Span, params: &[Type], args: &[ExprId]) {
        let matching = params.len() == args.len();
        if !matching {
            let plural = if params.len() == 1 { "" } else { "s" };
            self.error(
                span,
                format!(
                    "{callee} takes {} argument{plural}, but is given {}",
                    params.len(),
                    args.len()
                ),
            );
        }
        for (index, &arg) in args.iter().enumerate() {
            let wanted = if matching {
                params[index]
            } else {
                Type::UNKNOWN
            };
            self.expect(arg, wanted);
        }
    }

    fn param_types(&self, params: &[VarId]) -> Vec<Type> {
        params
            .iter()
            .map(|&param| self.analysis.var_types[param])
            .collect()
    }

    fn find_routine(&self, owner: Option<ClassId>, name: &str) -> Option<(Callee, Signature)> {
        let &routine = self.routines.get(&(owner, name))?;
        let params = self.param_types(&self.ast.routines[routine].params);
        let result = self.analysis.results[routine];
        Some((Callee::Routine(routine), Signature { params, result }))
    }

    /// What a call without a receiver means: a method of `this`, a function or a built-in.
    pub(super) fn find_function(&self, name: &str) -> Option<(Callee, Signature)> {
        if let Some(method) = self.find_routine(self.body.class, name) {
            return Some(method);
        }
        if let Some(function) = self.find_routine(None, name) {
            return Some(function);
        }
        let (builtin, signature) =
            builtins::find(FUNCTIONS, name).or_else(|| builtins::intrinsic(name))?;
        Some((Callee::Builtin(builtin), signature))
    }

    fn find_method(&self, ty: Type, name: &str) -> Option<(Callee, Signature)> {
        let table = match ty {
            Type::STRING => STRING_METHODS,
            _ if ty.is_array() => ARRAY_METHODS,
            _ => return self.find_routine(Some(ty.class()?), name),
        };
        builtins::find(table, name)
            .map(|(builtin, signature)| (Callee::Builtin(builtin), signature))
    }

    fn no_function(&mut self, Name { text, span }: Name) -> Type {
        let hint = if self.classes.contains_key(text) {
            Some(format!("make an object with `new {text}`"))
        } else {
            let routines = self
                .routines
                .keys()
                .filter(|(owner, _)| owner.is_none() || *owner == self.body.class)
                .map(|&(_, name)| name);
            let builtins = FUNCTIONS.iter().map(|entry| entry.name);
            self.suggest(text, routines.chain(builtins))
        };
        self.report(
            Diagnostic::error(span, format!("there is no function `{text}`")).maybe_hint(hint),
        )
    }

    pub(super) fn no_member(&mut self, ty: Type, Name { text, span }: Name, kind: &str) -> Type {
        let hint = match ty.class() {
            _ if ty == Type::UNKNOWN => return ty,
            _ if ty.is_array() => Some("an array has only `.size()`".to_owned()),
            _ if ty == Type::STRING => Some(
                "a string has `.length()`, `.substring(l, r)`, `.ord(i)` and `.parseInt()`"
                    .to_owned(),
            ),
            _ if self.find_method(ty, text).is_some() => {
                Some(format!("call the method: `{text}(...)`"))
            }
            Some(class) if self.fields.contains_key(&(class, text)) => {
                Some("it is a field: leave out the parentheses".to_owned())
            }
            Some(class) => {
                let ast = self.ast;
                let class = &self.ast.classes[class];
                let fields = class.fields.iter().map(|&field| ast.vars[field].name.text);
                let methods = class
                    .methods
                    .iter()
                    .map(|&method| ast.routines[method].name.text);
                self.suggest(text, fields.chain(methods))
            }
            None => None,
        };
        self.report(
            Diagnostic::error(span, format!("{} has no {kind} `{text}`", self.show(ty)))
                .maybe_hint(hint),
        )
    }
}
