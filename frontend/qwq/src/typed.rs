//! A checked program, without templates and with every name resolved.

use std::ops::Range;

use cranelift_entity::PrimaryMap;
use mxc_frontend::{Name, Span, indices};

use crate::ast::BinaryOp;
use crate::types::{ClassId, Elements, Type};

indices!(ExprId, VarId, FuncId);

#[derive(Default)]
pub struct Program<'s> {
    /// The first is [`FuncId::MAIN`].
    pub funcs: PrimaryMap<FuncId, Func>,
    pub classes: PrimaryMap<ClassId, Class>,
    pub vars: PrimaryMap<VarId, Var<'s>>,
    pub exprs: PrimaryMap<ExprId, Expr<'s>>,
    pub elements: Elements,
    /// All that may change an array, in the order of evaluation within each function.
    pub events: Vec<Event>,
}

impl FuncId {
    /// The statements of the top level.
    pub const MAIN: FuncId = FuncId(0);
}

#[derive(Clone, Copy)]
pub enum Event {
    Write(VarId),
    Call(FuncId),
}

pub struct Func {
    pub name: String,
    pub span: Span,
    pub is_method: bool,
    pub params: Vec<VarId>,
    pub result: Type,
    pub body: Vec<Stmt>,
    pub events: Range<usize>,
    pub overrides: Option<FuncId>,
}

#[derive(Default)]
pub struct Class {
    pub name: String,
    pub parent: Option<ClassId>,
    /// Its own fields, not those that it inherits.
    pub fields: Vec<VarId>,
    /// The size of all its fields, inherited ones included.
    pub bytes: u32,
    /// Its virtual method table, inherited methods included.
    pub methods: Vec<Method>,
    /// Runs the initializers of its own fields.
    pub initializer: Option<FuncId>,
}

#[derive(Clone, Copy)]
pub struct Method {
    pub func: FuncId,
    /// Whether a descendant of this class has another one.
    pub is_overridden: bool,
}

#[derive(Clone, Copy)]
pub struct Var<'s> {
    pub name: Name<'s>,
    pub ty: Type,
    pub kind: VarKind,
    /// Whether it is an array that is changed after its declaration.
    pub is_changed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum VarKind {
    Local,
    /// It is shared if a function uses it.
    Global {
        is_shared: bool,
    },
    Field {
        owner: ClassId,
        offset: u32,
    },
}

pub enum Stmt {
    /// Gives a variable or a field of `this` its first value.
    Declare(VarId, Option<ExprId>),
    Expr(ExprId),
    Print(ExprId),
    If(Vec<(ExprId, Vec<Stmt>)>, Vec<Stmt>),
    Loop {
        condition: Option<ExprId>,
        step: Option<ExprId>,
        body: Vec<Stmt>,
    },
    /// `events_end` is as for an expression.
    Each {
        var: VarId,
        source: ExprId,
        body: Vec<Stmt>,
        events_end: usize,
    },
    Break,
    Continue,
    Return(Option<ExprId>),
}

pub struct Expr<'s> {
    pub kind: ExprKind<'s>,
    pub ty: Type,
    /// Where a fault is reported.
    pub span: Span,
    /// How many of [`Program::events`] have happened once it has been evaluated.
    pub events_end: usize,
}

pub enum ExprKind<'s> {
    Word(i32),
    Real(f64),
    Text(&'s str),
    This,
    Var(VarId),
    Field(ExprId, VarId),
    Index(ExprId, ExprId),
    Slice(ExprId, Option<ExprId>, Option<ExprId>),
    Assign(ExprId, ExprId),
    Step {
        place: ExprId,
        by: i32,
        is_prefix: bool,
    },
    Convert(ExprId),
    Negate(ExprId),
    Not(ExprId),
    /// Numbers of different types are not yet converted.
    Binary(ExprId, BinaryOp, ExprId),
    Substring(ExprId, ExprId, ExprId),
    /// The runtime's function of this name, from a string to a string.
    Transform(&'static str, ExprId),
    /// A method's receiver comes first. With a slot it is looked up in the receiver's class.
    Call {
        func: FuncId,
        slot: Option<usize>,
        args: Vec<ExprId>,
    },
    New {
        class: ClassId,
        constructor: Option<FuncId>,
        args: Vec<ExprId>,
    },
}

impl Program<'_> {
    /// The type of an array's innermost elements. Any other type is its own scalar.
    pub fn scalar_of(&self, ty: Type) -> Type {
        match ty.element() {
            Some(element) => self.elements[element].scalar,
            None => ty,
        }
    }

    /// A class, then its parent, and so on.
    pub fn lineage(&self, class: ClassId) -> impl Iterator<Item = ClassId> {
        std::iter::successors(Some(class), |&class| self.classes[class].parent)
    }

    /// The receiver's class and the slot, if this is a call whose method is known only at run time.
    pub fn dispatch(&self, expr: &Expr) -> Option<(ClassId, usize)> {
        let ExprKind::Call {
            slot: Some(slot),
            ref args,
            ..
        } = expr.kind
        else {
            return None;
        };
        let Type::Class(class) = self.exprs[args[0]].ty else {
            return None;
        };
        self.classes[class].methods[slot]
            .is_overridden
            .then_some((class, slot))
    }

    /// The topmost ancestor, which stands for the whole class hierarchy.
    pub fn hierarchy_root(&self, class: ClassId) -> ClassId {
        self.lineage(class).last().unwrap_or(class)
    }

    /// The variable or the field that an expression is, or is an element of. `None` if it is not a place.
    pub fn root(&self, mut id: ExprId) -> Option<VarId> {
        loop {
            match self.exprs[id].kind {
                ExprKind::Var(var) | ExprKind::Field(_, var) => return Some(var),
                ExprKind::Index(array, _) if self.exprs[array].ty != Type::String => id = array,
                _ => return None,
            }
        }
    }
}
