//! The syntax tree. Its nodes live in flat tables, so that dropping a deep tree needs no stack.

use cranelift_entity::PrimaryMap;
pub use mxc_frontend::Name;
use mxc_frontend::{Span, indices};

indices!(ExprId, StmtId, VarId, RoutineId, ClassId);

#[derive(Default)]
pub struct Ast<'s> {
    /// In the order of the source.
    pub items: Vec<Item>,
    /// What the source holds in place of items, if it is not a program.
    pub lone_expression: Option<ExprId>,
    pub classes: PrimaryMap<ClassId, Class<'s>>,
    pub routines: PrimaryMap<RoutineId, Routine<'s>>,
    pub vars: PrimaryMap<VarId, Var<'s>>,
    pub stmts: PrimaryMap<StmtId, Stmt>,
    pub exprs: PrimaryMap<ExprId, Expr<'s>>,
}

pub enum Item {
    Class(ClassId),
    Function(RoutineId),
    Globals(Vec<VarId>),
}

pub struct Class<'s> {
    pub name: Name<'s>,
    pub fields: Vec<VarId>,
    /// With the constructor.
    pub methods: Vec<RoutineId>,
}

/// A function, a method or a constructor.
pub struct Routine<'s> {
    pub name: Name<'s>,
    /// `None` for a constructor.
    pub result: Option<TypeName<'s>>,
    pub params: Vec<VarId>,
    pub body: Vec<StmtId>,
}

/// A global, a field, a parameter or a local.
pub struct Var<'s> {
    pub name: Name<'s>,
    pub ty: TypeName<'s>,
    pub init: Option<ExprId>,
}

#[derive(Clone, Copy)]
pub struct TypeName<'s> {
    /// A keyword or a class's name.
    pub base: Name<'s>,
    pub dimensions: usize,
}

pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

pub enum StmtKind {
    /// Also the empty statement.
    Block(Vec<StmtId>),
    Vars(Vec<VarId>),
    Expr(ExprId),
    If(ExprId, StmtId, Option<StmtId>),
    /// A `for`, or a `while`, which has only a condition.
    Loop {
        init: Option<StmtId>,
        condition: Option<ExprId>,
        step: Option<ExprId>,
        body: StmtId,
    },
    Return(Option<ExprId>),
    Break,
    Continue,
}

pub struct Expr<'s> {
    pub kind: ExprKind<'s>,
    pub span: Span,
}

pub enum ExprKind<'s> {
    /// A literal that does not fit is `u32::MAX`, which the checker refuses as too large.
    Int(u32),
    Bool(bool),
    Text(Vec<u8>),
    Null,
    This,
    Var(Name<'s>),
    Paren(ExprId),
    Field(ExprId, Name<'s>),
    Index(ExprId, ExprId),
    Call {
        receiver: Option<ExprId>,
        name: Name<'s>,
        args: Vec<ExprId>,
    },
    Unary(UnaryOp, ExprId),
    /// `++` or `--`.
    Step {
        target: ExprId,
        by: i32,
        prefix: bool,
    },
    /// Operators applied from left to right. A list rather than a tree, so that a long sum is not deep.
    Chain(ExprId, Vec<Link>),
    /// Two or more operands of `&&` or of `||`.
    Logical {
        op: LogicalOp,
        operands: Vec<ExprId>,
    },
    Conditional(ExprId, ExprId, ExprId),
    Assign(ExprId, ExprId),
    NewObject(Name<'s>),
    /// Has either the sizes of its first dimensions or a literal.
    NewArray {
        ty: TypeName<'s>,
        sizes: Vec<ExprId>,
        literal: Option<ExprId>,
    },
    ArrayLiteral(Vec<ExprId>),
    /// An f-string, whose stretches of text are `Text` expressions.
    Format(Vec<ExprId>),
    Lambda(Box<Lambda>),
}

/// A lambda together with its call.
pub struct Lambda {
    pub captures: bool,
    pub params: Vec<VarId>,
    pub body: Vec<StmtId>,
    pub args: Vec<ExprId>,
}

/// An operator and its right operand.
#[derive(Clone, Copy)]
pub struct Link {
    pub op: BinaryOp,
    pub op_span: Span,
    pub operand: ExprId,
}

macro_rules! operators {
    ($name:ident { $($variant:ident $text:literal)* }) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum $name { $($variant,)* }

        impl $name {
            pub fn text(self) -> &'static str {
                match self { $($name::$variant => $text,)* }
            }
        }
    };
}

operators!(UnaryOp { Plus "+" Negate "-" Not "!" Complement "~" });
operators!(LogicalOp { And "&&" Or "||" });
operators!(BinaryOp {
    Mul "*" Div "/" Rem "%" Add "+" Sub "-" Shl "<<" Shr ">>" And "&" Xor "^" Or "|"
    Lt "<" Le "<=" Gt ">" Ge ">=" Eq "==" Ne "!="
});

impl BinaryOp {
    pub fn is_equality(self) -> bool {
        matches!(self, BinaryOp::Eq | BinaryOp::Ne)
    }

    pub fn is_comparison(self) -> bool {
        self.is_equality()
            || matches!(
                self,
                BinaryOp::Lt | BinaryOp::Le | BinaryOp::Gt | BinaryOp::Ge
            )
    }
}
