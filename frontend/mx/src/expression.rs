//! Translates one expression with free variables, for the e-graph's workbench.
//!
//! ```text
//! a < b ? a : b   =>   func @entry(a, b) { v2 = lt a, b; v3 = select v2, a, b; return v3 }
//! ```

use std::cmp::Reverse;

use mxc_frontend::{Diagnostic, Diagnostics, Name, Source};
use mxc_ir::Module;

use crate::ast::{Ast, ExprKind, TypeName, Var};
use crate::{Dialect, check, lexer, lower, parse};

/// Bounds an expression, so that the compiler too would hold it in one e-graph.
const MAX_TOKENS: usize = 1000;

/// The module's entry function takes each variable as an `int`, and returns the value. It has one block.
pub fn translate_expression(source: &Source, diagnostics: &mut Diagnostics) -> Option<Module> {
    let tokens = lexer::tokenize(source, Dialect::User, diagnostics)?;
    if let Some(&(_, span)) = tokens.get(MAX_TOKENS) {
        let title = format!("the expression has more than {MAX_TOKENS} tokens");
        diagnostics.report(Diagnostic::error(span, title));
        return None;
    }
    let (mut ast, root) = parse::parse_expression(source, &tokens, diagnostics)?;
    if let Err(error) = refuse_other_than_arithmetic(&ast) {
        diagnostics.report(error);
        return None;
    }
    declare_variables(&mut ast);
    let analysis = check::check_expression(&ast, root, diagnostics)?;
    Some(lower::lower_expression(source, &ast, &analysis, root))
}

/// Of several such parts it names the first, and of nested ones the outermost.
fn refuse_other_than_arithmetic(ast: &Ast) -> Result<(), Diagnostic> {
    let refused = ast
        .exprs
        .values()
        .filter_map(|expr| Some((expr.span, describe_refused(&expr.kind)?)));
    let Some((span, what)) = refused.min_by_key(|(span, _)| (span.start, Reverse(span.end))) else {
        return Ok(());
    };
    let title = format!("the expression cannot have {what}");
    Err(Diagnostic::error(span, title)
        .hint("it may have `int` variables, numbers, `true`, `false` and the operators on them"))
}

fn describe_refused(kind: &ExprKind) -> Option<&'static str> {
    match kind {
        ExprKind::Int(_)
        | ExprKind::Bool(_)
        | ExprKind::Var(_)
        | ExprKind::Paren(_)
        | ExprKind::Unary(..)
        | ExprKind::Chain(..)
        | ExprKind::Logical { .. }
        | ExprKind::Conditional(..) => None,
        ExprKind::Text(_) | ExprKind::Format(_) => Some("a string"),
        ExprKind::Null | ExprKind::This | ExprKind::NewObject(_) => Some("an object"),
        ExprKind::Field(..) => Some("a field"),
        ExprKind::Index(..) | ExprKind::NewArray { .. } | ExprKind::ArrayLiteral(_) => {
            Some("an array")
        }
        ExprKind::Call { .. } | ExprKind::Lambda(_) => Some("a call"),
        ExprKind::Step { .. } => Some("`++` or `--`"),
        ExprKind::Assign(..) => Some("an assignment"),
    }
}

/// Each name is declared where it is first used.
fn declare_variables(ast: &mut Ast) {
    for expr in ast.exprs.values() {
        let ExprKind::Var(name) = expr.kind else {
            continue;
        };
        if ast.vars.values().any(|var| var.name.text == name.text) {
            continue;
        }
        let ty = TypeName {
            base: Name {
                text: "int",
                ..name
            },
            dimensions: 0,
        };
        ast.vars.push(Var {
            name,
            ty,
            init: None,
        });
    }
}
