//! The syntax tree. Nodes that nest live in flat tables, so that dropping a deep tree needs no recursion.

use cranelift_entity::PrimaryMap;
pub use mxc_frontend::Name;
use mxc_frontend::{Span, indices};

indices!(ExprId, StmtId, BlockId);

#[derive(Default)]
pub struct Ast<'s> {
    pub exprs: PrimaryMap<ExprId, (Expr<'s>, Span)>,
    pub stmts: PrimaryMap<StmtId, (Stmt<'s>, Span)>,
    pub blocks: PrimaryMap<BlockId, Block<'s>>,
}

/// The program's name and block.
pub type Main<'s> = (Name<'s>, BlockId);

pub struct Block<'s> {
    pub declarations: Vec<Declaration<'s>>,
    pub body: Vec<StmtId>,
}

pub enum Declaration<'s> {
    Variables(Group<'s>),
    Constant(Name<'s>, ExprId),
    /// Without a block it is `forward`.
    Routine(Heading<'s>, Option<BlockId>),
}

/// Variables or parameters of one type.
pub struct Group<'s> {
    pub by_reference: bool,
    pub names: Vec<Name<'s>>,
    pub ty: Name<'s>,
}

pub struct Heading<'s> {
    pub name: Name<'s>,
    pub params: Vec<Group<'s>>,
    pub result: Option<Name<'s>>,
}

pub enum Stmt<'s> {
    Assign(Name<'s>, ExprId),
    /// A bare name has no list of arguments.
    Call(Name<'s>, Option<Vec<Argument>>),
    Compound(Vec<StmtId>),
    If(ExprId, StmtId, Option<StmtId>),
    While(ExprId, StmtId),
    For {
        counter: Name<'s>,
        first: ExprId,
        downward: bool,
        last: ExprId,
        body: StmtId,
    },
    Repeat(Vec<StmtId>, ExprId),
}

#[derive(Clone, Copy)]
pub struct Argument {
    pub value: ExprId,
    pub width: Option<ExprId>,
    pub decimals: Option<ExprId>,
}

pub enum Expr<'s> {
    /// Literals are as written.
    Integer(&'s str),
    Real(&'s str),
    Text(&'s str),
    Name(Name<'s>),
    Call(Name<'s>, Vec<Argument>),
    Paren(ExprId),
    Unary(UnaryOp, ExprId),
    Binary(ExprId, (BinaryOp, Span), ExprId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Div,
    Mod,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    And,
    Or,
}

impl BinaryOp {
    pub fn spelling(self) -> &'static str {
        match self {
            BinaryOp::Add => "+",
            BinaryOp::Subtract => "-",
            BinaryOp::Multiply => "*",
            BinaryOp::Divide => "/",
            BinaryOp::Div => "div",
            BinaryOp::Mod => "mod",
            BinaryOp::Equal => "=",
            BinaryOp::NotEqual => "<>",
            BinaryOp::Less => "<",
            BinaryOp::LessEqual => "<=",
            BinaryOp::Greater => ">",
            BinaryOp::GreaterEqual => ">=",
            BinaryOp::And => "and",
            BinaryOp::Or => "or",
        }
    }

    pub fn is_comparison(self) -> bool {
        use BinaryOp::*;
        matches!(
            self,
            Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual
        )
    }
}
