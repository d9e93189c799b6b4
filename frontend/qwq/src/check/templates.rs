//! Makes a copy of a template for each argument, within limits, and deduces arguments.

use cranelift_entity::PrimaryMap;
use mxc_frontend::{Diagnostic, Name, Span, indices};
use mxc_ir::HashMap;

use super::{Checker, Context, Entity};
use crate::ast::{self, TypeId, TypeName};
use crate::typed::{ExprId, FuncId};
use crate::types::{ClassId, Type};

/// How many instantiations may lead to one another.
const MAX_DEPTH: usize = 64;
/// Bounds the source text of all copies together, which could otherwise double at each depth.
const MAX_COPIED_BYTES: usize = 2 << 20;

indices!(TemplateId);

#[derive(Default)]
pub struct Templates<'s> {
    /// The function templates. A method of a class template is one for each copy of the class.
    pub functions: PrimaryMap<TemplateId, (ast::FunctionId, Context<'s>)>,
    function_copies: HashMap<(TemplateId, Type), FuncId>,
    class_copies: HashMap<(ast::ClassId, Type), ClassId>,
    copied_bytes: usize,
    has_refused: bool,
}

impl<'s> Checker<'_, 's> {
    pub(super) fn class_instance(
        &mut self,
        template: ast::ClassId,
        argument: Type,
        at: Span,
    ) -> Option<ClassId> {
        if let Some(&class) = self.templates.class_copies.get(&(template, argument)) {
            return Some(class);
        }
        let (declaration, text) = &self.ast.classes[template];
        let context = self.bind(
            Context::default(),
            declaration.generic?,
            argument,
            *text,
            at,
        )?;
        let class = self.add_class(template, context);
        self.templates
            .class_copies
            .insert((template, argument), class);
        Some(class)
    }

    pub(super) fn function_instance(
        &mut self,
        template: TemplateId,
        argument: Type,
        at: Span,
    ) -> Option<FuncId> {
        if let Some(&func) = self.templates.function_copies.get(&(template, argument)) {
            return Some(func);
        }
        let (id, outer) = self.templates.functions[template].clone();
        let (declaration, text) = &self.ast.functions[id];
        let context = self.bind(outer, declaration.generic?, argument, *text, at)?;
        let func = self.under(context, |checker| checker.add_function(id));
        self.templates
            .function_copies
            .insert((template, argument), func);
        Some(func)
    }

    /// The context of one more copy of `text`, unless that passes a limit.
    fn bind(
        &mut self,
        mut outer: Context<'s>,
        param: Name<'s>,
        argument: Type,
        text: Span,
        at: Span,
    ) -> Option<Context<'s>> {
        self.templates.copied_bytes += text.range().len();
        if self.templates.has_refused {
            return None;
        }
        let complaint = if self.context.depth == MAX_DEPTH {
            format!("templates are instantiated more than {MAX_DEPTH} deep here")
        } else if self.templates.copied_bytes > MAX_COPIED_BYTES {
            format!(
                "the copies of templates are larger than {} MiB in all",
                MAX_COPIED_BYTES >> 20
            )
        } else {
            outer.bindings.push((param.text, argument));
            return Some(Context {
                depth: self.context.depth + 1,
                origin: Some((at, argument)),
                ..outer
            });
        };
        self.templates.has_refused = true;
        self.report(
            Diagnostic::error(at, complaint)
                .hint("a template may be using itself with an ever larger type"),
        )
    }

    pub(super) fn deduce(
        &mut self,
        template: TemplateId,
        name: Name,
        args: &[ExprId],
    ) -> Option<Type> {
        let function = &self.ast.functions[self.templates.functions[template].0].0;
        if function.params.len() != args.len() {
            return self.report(name.takes(function.params.len(), args.len()));
        }
        let param = function.generic?.text;
        let mut found = Vec::new();
        for (&(pattern, _), &arg) in function.params.iter().zip(args) {
            found.extend(self.matched(param, pattern, self.ty(arg)));
        }
        let title = match (
            found.first(),
            found.iter().find(|ty| Some(*ty) != found.first()),
        ) {
            (Some(&only), None) => return Some(only),
            (Some(&first), Some(&other)) => {
                format!(
                    "`{param}` would be both `{}` and `{}`",
                    self.show(first),
                    self.show(other)
                )
            }
            (None, _) => format!("no argument shows what `{param}` is"),
        };
        self.report(
            Diagnostic::error(name.span, title)
                .hint(format!("name the type, like `{}<int>(...)`", name.text)),
        )
    }

    /// Matches a parameter's written type against an argument's type, and gives what the type parameter must be. For
    /// the pattern `array<T, 3>` and the type `array<int, 3>` it is `int`.
    fn matched(&mut self, param: &str, mut pattern: TypeId, mut ty: Type) -> Option<Type> {
        loop {
            (pattern, ty) = match (self.ast.types[pattern].0, ty) {
                (_, Type::Null | Type::Slice(_)) => return None,
                (TypeName::Named(name, None), _) => return (name.text == param).then_some(ty),
                (TypeName::Array(inner, _), Type::Array(element, _)) => {
                    (inner, self.program.elements[element].ty)
                }
                (TypeName::Named(name, Some(inner)), Type::Class(class)) => {
                    let &(Entity::ClassTemplate(template), _) = self.top.get(name.text)? else {
                        return None;
                    };
                    self.complete(class);
                    let copy = self
                        .program
                        .lineage(class)
                        .find(|&ancestor| self.classes[ancestor].declaration == template)?;
                    (inner, self.classes[copy].argument()?)
                }
                _ => return None,
            };
        }
    }
}
