//! The syntax tree. Nodes that nest live in flat tables, so that dropping a deep tree needs no recursion.

use cranelift_entity::PrimaryMap;
pub use mxc_frontend::Name;
use mxc_frontend::{Span, indices};

use crate::types::Type;

indices!(ExprId, StmtId, TypeId, FunctionId, ClassId);

#[derive(Default)]
pub struct Ast<'s> {
    pub items: Vec<Item>,
    pub exprs: PrimaryMap<ExprId, (Expr<'s>, Span)>,
    pub stmts: PrimaryMap<StmtId, (Stmt<'s>, Span)>,
    pub types: PrimaryMap<TypeId, (TypeName<'s>, Span)>,
    pub functions: PrimaryMap<FunctionId, (Function<'s>, Span)>,
    pub classes: PrimaryMap<ClassId, (Class<'s>, Span)>,
}

#[derive(Clone, Copy)]
pub enum Item {
    Function(FunctionId),
    Class(ClassId),
    Stmt(StmtId),
}

#[derive(Clone, Copy)]
pub enum TypeName<'s> {
    Plain(Type),
    Array(TypeId, i32),
    Named(Name<'s>, Option<TypeId>),
}

pub struct Function<'s> {
    /// The type parameter, if it is a template.
    pub generic: Option<Name<'s>>,
    pub name: Name<'s>,
    pub params: Vec<(TypeId, Name<'s>)>,
    pub result: Option<TypeId>,
    pub body: Vec<StmtId>,
}

pub struct Class<'s> {
    pub generic: Option<Name<'s>>,
    pub name: Name<'s>,
    pub parent: Option<TypeId>,
    pub members: Vec<Member<'s>>,
}

pub enum Member<'s> {
    Label(Visibility),
    Method(FunctionId),
    Field(Declaration<'s>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Visibility {
    Public,
    Protected,
    Private,
}

impl Visibility {
    pub fn spelling(self) -> &'static str {
        match self {
            Visibility::Public => "public",
            Visibility::Protected => "protected",
            Visibility::Private => "private",
        }
    }
}

pub struct Declaration<'s> {
    pub ty: TypeId,
    pub name: Name<'s>,
    pub init: Init,
}

pub enum Init {
    Default,
    Value(ExprId),
    Construct(Vec<ExprId>),
}

pub enum Stmt<'s> {
    Declare(Declaration<'s>),
    Expr(ExprId),
    Block(Vec<StmtId>),
    Print(ExprId),
    /// The `if` and each `elif`, then the `else`.
    If(Vec<(ExprId, StmtId)>, Option<StmtId>),
    While(ExprId, StmtId),
    For {
        init: Option<StmtId>,
        condition: Option<ExprId>,
        step: Option<ExprId>,
        body: StmtId,
    },
    Count {
        counter: Name<'s>,
        start: ExprId,
        end: ExprId,
        body: StmtId,
    },
    Each {
        ty: TypeId,
        name: Name<'s>,
        source: ExprId,
        body: StmtId,
    },
    Break,
    Continue,
    Return(Option<ExprId>),
}

pub enum Expr<'s> {
    /// An `int`, a `char`, a `bool` or `null`.
    Word(i32, Type),
    Real(f64),
    Text(&'s str),
    This,
    Name(Name<'s>),
    Paren(ExprId),
    Member(ExprId, Name<'s>),
    Call(Option<ExprId>, Call<'s>),
    Index(ExprId, ExprId),
    Slice(ExprId, Option<ExprId>, Option<ExprId>),
    Step {
        place: ExprId,
        by: i32,
        is_prefix: bool,
    },
    Unary(UnaryOp, ExprId),
    Binary(ExprId, (BinaryOp, Span), ExprId),
    Assign(ExprId, ExprId),
}

pub struct Call<'s> {
    pub name: Name<'s>,
    pub argument: Option<TypeId>,
    pub args: Vec<ExprId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    Remainder,
    FloorDivide,
    Power,
    Compare(Relation),
    And,
    Or,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

impl BinaryOp {
    pub fn spelling(self) -> &'static str {
        match self {
            BinaryOp::Add => "+",
            BinaryOp::Subtract => "-",
            BinaryOp::Multiply => "*",
            BinaryOp::Divide => "/",
            BinaryOp::Remainder => "%",
            BinaryOp::FloorDivide => "//",
            BinaryOp::Power => "**",
            BinaryOp::Compare(relation) => ["==", "!=", "<", "<=", ">", ">="][relation as usize],
            BinaryOp::And => "&&",
            BinaryOp::Or => "||",
        }
    }
}

impl Function<'_> {
    /// Whether this member of a class is its constructor.
    pub fn constructs(&self, class: &Class) -> bool {
        self.name.text == class.name.text && self.result.is_none()
    }
}
