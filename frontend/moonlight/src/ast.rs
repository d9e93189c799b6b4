//! The syntax tree, in arenas so that dropping it needs no recursion.

use cranelift_entity::{PrimaryMap, entity_impl};
use mxc_frontend::Span;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct ExprId(u32);
entity_impl!(ExprId);

/// A function literal, a block or the program.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct ScopeId(u32);
entity_impl!(ScopeId);

#[derive(Default)]
pub struct Ast {
    pub exprs: PrimaryMap<ExprId, Expr>,
    pub scopes: PrimaryMap<ScopeId, Scope>,
    pub program: ScopeId,
}

impl Ast {
    pub fn expr(&mut self, (kind, span): (ExprKind, Span)) -> ExprId {
        self.exprs.push(Expr { kind, span })
    }
}

/// Statements do not nest, so a `=>` is never conditional: a scope runs its body and then yields its result.
#[derive(Default)]
pub struct Scope {
    pub span: Span,
    pub params: Vec<Span>,
    pub body: Vec<Stmt>,
    pub result: Option<ExprId>,
    /// What follows the first `=>`. It never runs, but its names must be declared.
    pub unreachable: Vec<Stmt>,
}

#[derive(Clone, Copy)]
pub enum Stmt {
    Expr(ExprId),
    Loop { condition: ExprId, body: ExprId },
}

pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

pub enum ExprKind {
    Int(i32),
    Float(f64),
    Char(u16),
    Name,
    Unary(UnaryOp, ExprId),
    /// Applies each link in turn to the value so far, which keeps a long sum shallow.
    Chain(ExprId, Vec<Link>),
    Conditional {
        condition: ExprId,
        arms: [ExprId; 2],
    },
    /// The target is a [`ExprKind::Name`] or an [`ExprKind::Index`].
    Assign {
        target: ExprId,
        value: ExprId,
    },
    /// An assignment with an operator, like `+=`.
    Update {
        target: ExprId,
        link: Link,
    },
    Index {
        array: ExprId,
        key: ExprId,
    },
    Array {
        element: ExprId,
        length: ExprId,
    },
    Function(ScopeId),
    Call {
        callee: ExprId,
        args: Vec<ExprId>,
    },
    /// A function literal that is called where it stands, with as many arguments as it has parameters.
    Block {
        scope: ScopeId,
        args: Vec<ExprId>,
    },
    /// A call that is known to reach a built-in, with the right number of arguments. The resolver makes these.
    Builtin(Builtin, Option<ExprId>),
}

#[derive(Clone, Copy)]
pub struct Link {
    pub op: BinaryOp,
    pub op_span: Span,
    pub operand: ExprId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Minus,
    Plus,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Arithmetic(Arithmetic),
    Comparison(Comparison),
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Write,
    ToInt,
    ToFloat,
    ToChar,
    ReadChar,
    ReadInt,
    ReadFloat,
}

impl Builtin {
    pub const ALL: [Builtin; 7] = [
        Builtin::Write,
        Builtin::ToInt,
        Builtin::ToFloat,
        Builtin::ToChar,
        Builtin::ReadChar,
        Builtin::ReadInt,
        Builtin::ReadFloat,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Builtin::Write => "Write",
            Builtin::ToInt => "ToInt",
            Builtin::ToFloat => "ToFloat",
            Builtin::ToChar => "ToChar",
            Builtin::ReadChar => "ReadChar",
            Builtin::ReadInt => "ReadInt",
            Builtin::ReadFloat => "ReadFloat",
        }
    }

    /// The number of parameters.
    pub fn arity(self) -> usize {
        match self {
            Builtin::Write | Builtin::ToInt | Builtin::ToFloat | Builtin::ToChar => 1,
            Builtin::ReadChar | Builtin::ReadInt | Builtin::ReadFloat => 0,
        }
    }
}
