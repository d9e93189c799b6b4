//! Warns of statements that are valid, but do nothing where their lookalikes in C do something.

use mxc_frontend::{Diagnostic, Diagnostics, Source};

use crate::ast::{Ast, ExprKind, Stmt};

pub fn warn(source: &Source, ast: &Ast, diagnostics: &mut Diagnostics) {
    let statements = ast.scopes.values().flat_map(|scope| &scope.body);
    let mut dropped: Vec<_> = statements
        .map(|&(Stmt::Expr(id) | Stmt::Loop { body: id, .. })| id)
        .collect();
    dropped.reverse();
    while let Some(id) = dropped.pop() {
        let span = ast.exprs[id].span;
        match ast.exprs[id].kind {
            ExprKind::Conditional {
                arms: [yes, no], ..
            } => dropped.extend([no, yes]),
            // `{}` is a fair way to write an arm that does nothing.
            ExprKind::Function(scope) if !ast.scopes[scope].body.is_empty() => diagnostics.report(
                Diagnostic::warning(span, "this function is never called")
                    .hint("a block is written `{ ... }()`"),
            ),
            ExprKind::Unary(..) if matches!(source[span].get(..2), Some("++" | "--")) => {
                diagnostics.report(
                    Diagnostic::warning(span, "these are two signs, and change no variable")
                        .hint("write `i += 1` or `i -= 1`"),
                );
            }
            _ => {}
        }
    }
}
