//! The fuzzer's own tree for Mx* without lambdas. Every node has the same shape, so the reducer needs no case for each.

mod parse;
mod print;
mod scan;

pub(super) use parse::{parse, parse_expression};

type Parsed<T> = Result<T, String>;

#[derive(Clone, Debug)]
pub(super) struct Node<'a> {
    pub kind: Kind<'a>,
    pub children: Vec<Node<'a>>,
    pub line: u32,
}

impl<'a> Node<'a> {
    /// A node that comes from no line of a source, and has no children yet.
    pub fn leaf(kind: Kind<'a>) -> Self {
        Node {
            kind,
            children: Vec::new(),
            line: 0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Type<'a> {
    pub base: &'a str,
    pub dimensions: usize,
}

/// The comments list the children.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind<'a> {
    /// Classes, functions and variables.
    Program,
    /// Functions and variables.
    Class(&'a str),
    /// The parameters as variables, then the body. A constructor has no type.
    Function(Option<Type<'a>>, &'a str),
    /// An optional initialiser.
    Variable(Type<'a>, &'a str),
    Block,
    /// Condition, block, block.
    If,
    /// Condition, block.
    While,
    /// Statement, condition, step, block.
    For,
    /// An expression.
    Return,
    Break,
    Continue,
    /// An expression.
    Evaluate,
    /// An expression that is left out.
    Nothing,
    Int(i32),
    Bool(bool),
    /// As written between the quotes.
    String(&'a str),
    Null,
    Name(&'a str),
    Unary(&'a str),
    Binary(&'a str),
    /// `++` or `--` before its operand.
    Prefix(&'a str),
    Postfix(&'a str),
    Assign,
    Choose,
    Index,
    Member(&'a str),
    /// The arguments.
    Call(&'a str),
    /// The receiver, then the arguments.
    Method(&'a str),
    NewObject(&'a str),
    /// The sizes.
    NewArray(Type<'a>),
    /// The elements.
    ArrayLiteral,
    /// Strings and expressions in turn.
    Format,
}

impl Kind<'_> {
    pub fn is_statement(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Variable(..) | Block | If | While | For | Return | Break | Continue | Evaluate
        )
    }

    pub fn is_expression(self) -> bool {
        !self.is_statement() && !matches!(self, Kind::Program | Kind::Class(_) | Kind::Function(..))
    }
}

/// The binary operators, from the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

fn level(operator: &str) -> Option<usize> {
    LEVELS.iter().position(|level| level.contains(&operator))
}
