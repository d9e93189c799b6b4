//! Gives the built-ins their meaning, once it is known which of their variables the program assigns.
//!
//! A plain call becomes an [`ExprKind::Builtin`]. For any other use, the program starts by defining the variable as an
//! ordinary function, like `Write = [value] { => Write(value); };`.

use cranelift_entity::EntityRef;
use mxc_frontend::Span;

use crate::ast::*;
use crate::names::{Mention, Names, Timing, Var, VarId};

/// `uses` has each mention of a built-in's variable, with the call that it is the callee of.
pub fn bind(ast: &mut Ast, names: &mut Names, uses: &[(ExprId, Option<ExprId>)]) {
    let mut is_defined = [false; Builtin::ALL.len()];
    for &(name, call) in uses {
        let var = names.mentions[name].var;
        let builtin = Builtin::ALL[var.index()];
        if let Some(call) = call
            && !names.vars[var].is_reassigned
            && let ExprKind::Call { args, .. } = &ast.exprs[call].kind
            && args.len() == builtin.arity()
        {
            ast.exprs[call].kind = ExprKind::Builtin(builtin, args.first().copied());
        } else if !is_defined[var.index()] {
            is_defined[var.index()] = true;
            define(ast, names, var, ast.exprs[name].span);
        }
    }
}

/// A fault inside the function is blamed on `span`, and on the call.
fn define(ast: &mut Ast, names: &mut Names, var: VarId, span: Span) {
    let builtin = Builtin::ALL[var.index()];
    let arity = builtin.arity();
    let mut param = None;
    if arity == 1 {
        param = Some(names.vars.push(Var {
            name: "value",
            ..Var::default()
        }));
    }
    let mut mention = |var| {
        let name = ast.expr((ExprKind::Name, span));
        names.mentions[name] = Mention {
            var,
            timing: Timing::Late,
        };
        name
    };
    let target = mention(var);
    let arg = param.map(mention);
    let result = Some(ast.expr((ExprKind::Builtin(builtin, arg), span)));
    let scope = ast.scopes.push(Scope {
        span,
        params: vec![span; arity],
        result,
        ..Scope::default()
    });
    names.scopes[scope].vars.extend(param);
    names.scopes[scope].name = Some(var);
    let value = ast.expr((ExprKind::Function(scope), span));
    let definition = Stmt::Expr(ast.expr((ExprKind::Assign { target, value }, span)));
    ast.scopes[ast.program].body.insert(0, definition);
}
