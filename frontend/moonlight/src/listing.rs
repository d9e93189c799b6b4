//! The listing of `--emit=ast`.

use mxc_frontend::Source;
use mxc_frontend::listing::tree_line;

use crate::ast::*;
use crate::infer::Types;
use crate::names::Names;
use crate::solver::Node;

/// A node a line, with its children indented below it, and what each expression is inferred to be.
pub fn tree(source: &Source, ast: &Ast, names: &Names, types: &Types) -> String {
    let mut tree = Tree {
        source,
        ast,
        names,
        types,
        text: String::new(),
    };
    tree.scope(0, ast.program);
    tree.text
}

struct Tree<'a> {
    source: &'a Source,
    ast: &'a Ast,
    names: &'a Names<'a>,
    types: &'a Types,
    text: String,
}

impl Tree<'_> {
    fn line(&mut self, depth: usize, label: &str, node: Node) {
        let kinds = if node == Node::default() {
            String::new()
        } else {
            format!(": {}", self.types.solver.kinds[node])
        };
        self.text += &tree_line(depth, &format!("{label}{kinds}"));
    }

    fn group(&mut self, depth: usize, label: &str, children: &[ExprId]) {
        self.line(depth, label, Node::default());
        for &child in children {
            self.expr(depth + 1, child);
        }
    }

    fn scope(&mut self, depth: usize, id: ScopeId) {
        let scope = &self.ast.scopes[id];
        for &param in &self.names.scopes[id].vars[..scope.params.len()] {
            self.line(
                depth,
                &format!("parameter {}", self.names.vars[param].name),
                self.types.vars[param],
            );
        }
        for &stmt in &scope.body {
            match stmt {
                Stmt::Expr(expr) => self.expr(depth, expr),
                Stmt::Loop { condition, body } => self.group(depth, "loop", &[condition, body]),
            }
        }
        if let Some(result) = scope.result {
            self.group(depth, "return", &[result]);
        }
    }

    fn expr(&mut self, depth: usize, id: ExprId) {
        let Expr { kind, span } = &self.ast.exprs[id];
        let (label, children): (&str, Vec<ExprId>) = match kind {
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Char(_) => {
                (&self.source[*span], Vec::new())
            }
            ExprKind::Name => (
                self.names.vars[self.names.mentions[id].var].name,
                Vec::new(),
            ),
            ExprKind::Unary(_, operand) => (&self.source[*span][..1], vec![*operand]),
            ExprKind::Chain(first, _) => ("chain", vec![*first]),
            ExprKind::Conditional { condition, arms } => {
                ("conditional", vec![*condition, arms[0], arms[1]])
            }
            ExprKind::Assign { target, value } => ("assign", vec![*target, *value]),
            ExprKind::Update { target, link } => {
                (&self.source[link.op_span], vec![*target, link.operand])
            }
            ExprKind::Index { array, key } => ("element", vec![*array, *key]),
            ExprKind::Array { element, length } => ("array", vec![*element, *length]),
            ExprKind::Function(_) => ("function", Vec::new()),
            ExprKind::Call { callee, args } => ("call", [&[*callee], &args[..]].concat()),
            ExprKind::Block { args, .. } => ("block", args.clone()),
            ExprKind::Builtin(builtin, arg) => (builtin.name(), Vec::from_iter(*arg)),
        };
        self.line(depth, label, self.types.exprs[id]);
        for child in children {
            self.expr(depth + 1, child);
        }
        if let ExprKind::Function(scope) | ExprKind::Block { scope, .. } = kind {
            self.scope(depth + 1, *scope);
        } else if let ExprKind::Chain(_, links) = kind {
            for link in links {
                self.group(depth + 1, &self.source[link.op_span], &[link.operand]);
            }
        }
    }
}
