//! A checked program: its quadruples, and the tables of what they name.

use std::ops::Range;

use cranelift_entity::PrimaryMap;
use mxc_frontend::{Name, Span, indices};
use mxc_ir::HashMap;

use crate::ast::BinaryOp;

indices!(VarId, RoutineId, Temp);

#[derive(Default)]
pub struct Program<'s> {
    pub quads: Vec<(Quad<'s>, Span)>,
    pub vars: PrimaryMap<VarId, Var<'s>>,
    /// The first is [`RoutineId::MAIN`].
    pub routines: PrimaryMap<RoutineId, Routine<'s>>,
    /// The routines in the order of their quadruples.
    pub bodies: Vec<RoutineId>,
    /// The `for` loops, by the number of the quadruple that follows the body.
    pub for_loops: HashMap<usize, ForLoop<'s>>,
    pub temps: PrimaryMap<Temp, Type>,
    /// In the order of the source, each with its level.
    pub symbols: Vec<(Symbol<'s>, usize)>,
}

impl RoutineId {
    pub const MAIN: RoutineId = RoutineId(0);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Integer,
    Real,
    Boolean,
}

impl Type {
    pub fn name(self) -> &'static str {
        match self {
            Type::Integer => "integer",
            Type::Real => "real",
            Type::Boolean => "boolean",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Symbol<'s> {
    Var(VarId),
    Constant(&'s str, Type),
    Routine(RoutineId),
}

#[derive(Clone, Copy)]
pub struct Var<'s> {
    pub name: Name<'s>,
    pub ty: Type,
    pub kind: VarKind,
    pub owner: RoutineId,
    /// Whether a routine inside its owner uses it.
    pub is_shared: bool,
    /// Whether it is passed as a `var` argument.
    pub is_address_taken: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum VarKind {
    Local,
    Param,
    VarParam,
    Result,
}

pub struct Routine<'s> {
    pub name: Name<'s>,
    pub params: Vec<VarId>,
    pub result: Option<VarId>,
    /// Its parameters, then its result and its locals.
    pub vars: Vec<VarId>,
    pub body: Range<usize>,
    /// False if it cannot be called while it is running.
    pub may_recur: bool,
}

pub struct ForLoop<'s> {
    pub counter: VarId,
    pub last: Operand<'s>,
    pub step: i32,
    /// The numbers of the body's first quadruple, and of the first after the loop.
    pub top: usize,
    pub end: usize,
}

#[derive(Clone, Copy)]
pub enum Constant {
    /// A boolean is 0 or 1.
    Int(i32),
    Real(f64),
}

#[derive(Clone, Copy)]
pub struct Operand<'s> {
    pub place: Place<'s>,
    pub ty: Type,
}

#[derive(Clone, Copy)]
pub enum Place<'s> {
    /// With its spelling.
    Constant(Constant, &'s str),
    Var(VarId),
    Temp(Temp),
}

/// Conversions are implied by the types of the operands. A jump names the number of a quadruple.
#[derive(Clone, Copy)]
pub enum Quad<'s> {
    Binary(BinaryOp, Operand<'s>, Operand<'s>, Operand<'s>),
    Negate(Operand<'s>, Operand<'s>),
    Not(Operand<'s>, Operand<'s>),
    /// The value, then the target. It is listed as `RETURN` if that is a function's result.
    Assign(Operand<'s>, Operand<'s>),
    Param(Operand<'s>),
    ParamRef(VarId),
    Call(Callee, Option<Operand<'s>>),
    Jump(usize),
    JumpIf(bool, Operand<'s>, usize),
    /// The value, the width and the decimals.
    Write(Operand<'s>, Option<Operand<'s>>, Option<Operand<'s>>),
    /// A string as written, and the width.
    WriteText(&'s str, Option<Operand<'s>>),
    WriteLine,
    Read(Operand<'s>),
    ReadLine,
}

#[derive(Clone, Copy)]
pub enum Callee {
    Routine(RoutineId),
    Builtin(Builtin),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Abs,
    Sqr,
    Sqrt,
    Trunc,
    Round,
    Odd,
}

impl Builtin {
    pub const ALL: [Builtin; 6] = [
        Builtin::Abs,
        Builtin::Sqr,
        Builtin::Sqrt,
        Builtin::Trunc,
        Builtin::Round,
        Builtin::Odd,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Builtin::Abs => "abs",
            Builtin::Sqr => "sqr",
            Builtin::Sqrt => "sqrt",
            Builtin::Trunc => "trunc",
            Builtin::Round => "round",
            Builtin::Odd => "odd",
        }
    }
}

impl<'s> Program<'s> {
    pub fn operand(&self, var: VarId) -> Operand<'s> {
        Operand {
            place: Place::Var(var),
            ty: self.vars[var].ty,
        }
    }
}
