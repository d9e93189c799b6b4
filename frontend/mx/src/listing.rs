//! The listing of `--emit=ast`.

use crate::ast::*;
use crate::check::Analysis;

/// A node a line, with its children indented below it, and each expression's type.
pub fn tree(ast: &Ast, analysis: &Analysis) -> String {
    let mut roots = Vec::new();
    for item in &ast.items {
        match item {
            Item::Class(class) => roots.push(Node::Class(*class)),
            Item::Function(routine) => roots.push(Node::Routine(*routine)),
            Item::Globals(vars) => roots.extend(vars.iter().copied().map(Node::Var)),
        }
    }
    mxc_frontend::listing::tree(roots, |node| describe(ast, analysis, node))
}

#[derive(Clone, Copy)]
enum Node {
    Class(ClassId),
    Routine(RoutineId),
    Var(VarId),
    Stmt(StmtId),
    Expr(ExprId),
    Link(Link),
}

fn nodes<T: Copy>(wrap: fn(T) -> Node, ids: &[T]) -> Vec<Node> {
    ids.iter().copied().map(wrap).collect()
}

fn describe(ast: &Ast, analysis: &Analysis, node: Node) -> (String, Vec<Node>) {
    match node {
        Node::Class(id) => {
            let Class {
                name,
                fields,
                methods,
            } = &ast.classes[id];
            (
                format!("class {}", name.text),
                [nodes(Node::Var, fields), nodes(Node::Routine, methods)].concat(),
            )
        }
        Node::Routine(id) => {
            let Routine {
                name, params, body, ..
            } = &ast.routines[id];
            let label = format!("function {}: {}", name.text, analysis.results[id].name(ast));
            (
                label,
                [nodes(Node::Var, params), nodes(Node::Stmt, body)].concat(),
            )
        }
        Node::Var(id) => {
            let label = format!(
                "variable {}: {}",
                ast.vars[id].name.text,
                analysis.var_types[id].name(ast)
            );
            (label, nodes(Node::Expr, ast.vars[id].init.as_slice()))
        }
        Node::Stmt(id) => {
            let (label, children) = describe_stmt(&ast.stmts[id].kind);
            (label.to_owned(), children)
        }
        Node::Expr(id) => {
            let (label, children) = describe_expr(&ast.exprs[id].kind);
            (
                format!("{label}: {}", analysis.types[id].name(ast)),
                children,
            )
        }
        Node::Link(link) => (link.op.text().to_owned(), vec![Node::Expr(link.operand)]),
    }
}

fn describe_stmt(kind: &StmtKind) -> (&'static str, Vec<Node>) {
    let expr = |id: &Option<ExprId>| id.map(Node::Expr);
    let some = |children: &[Option<Node>]| children.iter().flatten().copied().collect();
    match kind {
        StmtKind::Block(stmts) => ("block", nodes(Node::Stmt, stmts)),
        StmtKind::Vars(vars) => ("declare", nodes(Node::Var, vars)),
        StmtKind::Expr(id) => ("evaluate", vec![Node::Expr(*id)]),
        StmtKind::If(condition, then, otherwise) => (
            "if",
            some(&[
                Some(Node::Expr(*condition)),
                Some(Node::Stmt(*then)),
                otherwise.map(Node::Stmt),
            ]),
        ),
        StmtKind::Loop {
            init,
            condition,
            step,
            body,
        } => (
            "loop",
            some(&[
                init.map(Node::Stmt),
                expr(condition),
                expr(step),
                Some(Node::Stmt(*body)),
            ]),
        ),
        StmtKind::Return(value) => ("return", some(&[expr(value)])),
        StmtKind::Break => ("break", Vec::new()),
        StmtKind::Continue => ("continue", Vec::new()),
    }
}

fn describe_expr(kind: &ExprKind) -> (String, Vec<Node>) {
    let node = |label: &str, children: &[ExprId]| (label.to_owned(), nodes(Node::Expr, children));
    match kind {
        ExprKind::Int(n) => node(&n.to_string(), &[]),
        ExprKind::Bool(truth) => node(&truth.to_string(), &[]),
        ExprKind::Text(bytes) => node(&format!("{:?}", String::from_utf8_lossy(bytes)), &[]),
        ExprKind::Null => node("null", &[]),
        ExprKind::This => node("this", &[]),
        ExprKind::Var(name) => node(name.text, &[]),
        ExprKind::Paren(inner) => node("()", &[*inner]),
        ExprKind::Field(object, name) => node(&format!(".{}", name.text), &[*object]),
        ExprKind::Index(array, index) => node("[]", &[*array, *index]),
        ExprKind::Call {
            receiver,
            name,
            args,
        } => {
            let dot = if receiver.is_some() { "." } else { "" };
            node(
                &format!("call {dot}{}", name.text),
                &[receiver.as_slice(), args].concat(),
            )
        }
        ExprKind::Unary(op, operand) => node(op.text(), &[*operand]),
        ExprKind::Step { target, by, prefix } => {
            let position = if *prefix { "prefix" } else { "postfix" };
            let op = if *by > 0 { "++" } else { "--" };
            node(&format!("{position} {op}"), &[*target])
        }
        ExprKind::Chain(first, links) => (
            "chain".to_owned(),
            [vec![Node::Expr(*first)], nodes(Node::Link, links)].concat(),
        ),
        ExprKind::Logical { op, operands } => node(op.text(), operands),
        ExprKind::Conditional(condition, then, otherwise) => {
            node("?:", &[*condition, *then, *otherwise])
        }
        ExprKind::Assign(target, value) => node("=", &[*target, *value]),
        ExprKind::NewObject(_) => node("new", &[]),
        ExprKind::NewArray { sizes, literal, .. } => {
            node("new", &[sizes, literal.as_slice()].concat())
        }
        ExprKind::ArrayLiteral(elements) => node("{}", elements),
        ExprKind::Format(parts) => node("f-string", parts),
        ExprKind::Lambda(lambda) => {
            let children = [
                nodes(Node::Var, &lambda.params),
                nodes(Node::Stmt, &lambda.body),
                nodes(Node::Expr, &lambda.args),
            ];
            let label = if lambda.captures {
                "lambda [&]"
            } else {
                "lambda []"
            };
            (label.to_owned(), children.concat())
        }
    }
}
