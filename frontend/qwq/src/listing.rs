//! The listing of `--emit=ast`: a node a line, with its children indented below it.

use mxc_frontend::Source;

use crate::ast::*;

#[derive(Clone, Copy)]
enum Node<'a> {
    Item(Item),
    Label(Visibility),
    Declaration(&'a Declaration<'a>),
    Expr(ExprId),
}

pub fn tree(source: &Source, ast: &Ast) -> String {
    let lister = Lister { source, ast };
    mxc_frontend::listing::tree(
        ast.items.iter().copied().map(Node::Item).collect(),
        |node| lister.describe(node),
    )
}

struct Lister<'a> {
    source: &'a Source,
    ast: &'a Ast<'a>,
}

type Description<'a> = (String, Vec<Node<'a>>);

fn stmt<'a>(id: StmtId) -> Node<'a> {
    Node::Item(Item::Stmt(id))
}

fn exprs<'a>(ids: impl IntoIterator<Item = ExprId>) -> Vec<Node<'a>> {
    ids.into_iter().map(Node::Expr).collect()
}

impl<'a> Lister<'a> {
    fn ty(&self, id: TypeId) -> String {
        self.source[self.ast.types[id].1]
            .split_whitespace()
            .collect()
    }

    fn describe(&self, node: Node<'a>) -> Description<'a> {
        let generic = |name: Option<Name>| {
            name.map(|name| format!("<{}>", name.text))
                .unwrap_or_default()
        };
        match node {
            Node::Item(Item::Function(id)) => {
                let function = &self.ast.functions[id].0;
                let params: Vec<_> = function
                    .params
                    .iter()
                    .map(|(ty, name)| format!("{} {}", self.ty(*ty), name.text))
                    .collect();
                let result = function
                    .result
                    .map(|ty| format!(" -> {}", self.ty(ty)))
                    .unwrap_or_default();
                let label = format!(
                    "Function {}{}({}){result}",
                    function.name.text,
                    generic(function.generic),
                    params.join(", ")
                );
                (label, function.body.iter().copied().map(stmt).collect())
            }
            Node::Item(Item::Class(id)) => {
                let class = &self.ast.classes[id].0;
                let parent = class
                    .parent
                    .map(|ty| format!(" extends {}", self.ty(ty)))
                    .unwrap_or_default();
                let members = class.members.iter().map(|member| match member {
                    Member::Label(visibility) => Node::Label(*visibility),
                    Member::Method(id) => Node::Item(Item::Function(*id)),
                    Member::Field(field) => Node::Declaration(field),
                });
                (
                    format!(
                        "Class {}{}{parent}",
                        class.name.text,
                        generic(class.generic)
                    ),
                    members.collect(),
                )
            }
            Node::Item(Item::Stmt(id)) => self.statement(id),
            Node::Label(visibility) => (format!("{}:", visibility.spelling()), Vec::new()),
            Node::Declaration(Declaration { ty, name, init }) => {
                let (kind, children) = match init {
                    Init::Default => ("Declare", Vec::new()),
                    Init::Value(value) => ("Declare", exprs([*value])),
                    Init::Construct(args) => ("Construct", exprs(args.clone())),
                };
                (format!("{kind} {} {}", self.ty(*ty), name.text), children)
            }
            Node::Expr(id) => self.expression(id),
        }
    }

    fn statement(&self, id: StmtId) -> Description<'a> {
        let (label, children) = match self.ast.stmts[id].0 {
            Stmt::Declare(ref declaration) => return self.describe(Node::Declaration(declaration)),
            Stmt::Expr(expr) => return self.expression(expr),
            Stmt::Block(ref body) => ("Block", body.iter().copied().map(stmt).collect()),
            Stmt::Print(value) => ("Print", exprs([value])),
            Stmt::If(ref arms, otherwise) => {
                let arms = arms
                    .iter()
                    .flat_map(|&(condition, body)| [Node::Expr(condition), stmt(body)]);
                ("If", arms.chain(otherwise.map(stmt)).collect())
            }
            Stmt::While(condition, body) => ("While", vec![Node::Expr(condition), stmt(body)]),
            Stmt::For {
                init,
                condition,
                step,
                body,
            } => {
                let parts = [
                    init.map(stmt),
                    condition.map(Node::Expr),
                    step.map(Node::Expr),
                    Some(stmt(body)),
                ];
                let names = ["init", "condition", "step"].into_iter().zip(parts);
                let present: Vec<_> = names
                    .map(|(name, part)| part.map_or("", |_| name))
                    .collect();
                return (
                    format!("For ({})", present.join("; ")),
                    parts.into_iter().flatten().collect(),
                );
            }
            Stmt::Count {
                counter,
                start,
                end,
                body,
            } => {
                return (
                    format!("For {} in", counter.text),
                    vec![Node::Expr(start), Node::Expr(end), stmt(body)],
                );
            }
            Stmt::Each {
                ty,
                name,
                source,
                body,
            } => {
                return (
                    format!("For {} {} in", self.ty(ty), name.text),
                    vec![Node::Expr(source), stmt(body)],
                );
            }
            Stmt::Break => ("Break", Vec::new()),
            Stmt::Continue => ("Continue", Vec::new()),
            Stmt::Return(value) => ("Return", exprs(value)),
        };
        (label.to_owned(), children)
    }

    fn expression(&self, id: ExprId) -> Description<'a> {
        let (ref expr, span) = self.ast.exprs[id];
        match *expr {
            Expr::Word(..) | Expr::Real(_) | Expr::Text(_) | Expr::This | Expr::Name(_) => {
                (self.source[span].replace('\n', "\\n"), Vec::new())
            }
            Expr::Paren(inner) => ("Paren".to_owned(), exprs([inner])),
            Expr::Member(object, name) => (format!("Member {}", name.text), exprs([object])),
            Expr::Call(
                receiver,
                Call {
                    name,
                    argument,
                    ref args,
                },
            ) => {
                let kind = if receiver.is_some() { "Method" } else { "Call" };
                let argument = argument
                    .map(|ty| format!("<{}>", self.ty(ty)))
                    .unwrap_or_default();
                (
                    format!("{kind} {}{argument}", name.text),
                    exprs(receiver.into_iter().chain(args.clone())),
                )
            }
            Expr::Index(array, index) => ("Index".to_owned(), exprs([array, index])),
            Expr::Slice(array, start, end) => {
                let label = format!(
                    "Slice [{}:{}]",
                    start.map_or("", |_| "start"),
                    end.map_or("", |_| "end")
                );
                (
                    label,
                    exprs([Some(array), start, end].into_iter().flatten()),
                )
            }
            Expr::Step {
                place,
                by,
                is_prefix,
            } => {
                let kind = if is_prefix { "Prefix" } else { "Postfix" };
                (
                    format!("{kind} {}", if by > 0 { "++" } else { "--" }),
                    exprs([place]),
                )
            }
            Expr::Unary(op, operand) => (format!("{op:?}"), exprs([operand])),
            Expr::Binary(left, (op, _), right) => {
                (format!("Binary {}", op.spelling()), exprs([left, right]))
            }
            Expr::Assign(place, value) => ("Assign".to_owned(), exprs([place, value])),
        }
    }
}
