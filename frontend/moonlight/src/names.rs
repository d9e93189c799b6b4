//! What [`crate::resolve`] learns about the variables, for the later stages.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_frontend::Span;

use crate::ast::{ExprId, ScopeId};

mxc_frontend::indices!(VarId);

#[derive(Default)]
pub struct Names<'s> {
    pub vars: PrimaryMap<VarId, Var<'s>>,
    pub scopes: SecondaryMap<ScopeId, ScopeNames>,
    /// For each [`crate::ast::ExprKind::Name`].
    pub mentions: SecondaryMap<ExprId, Mention>,
}

#[derive(Clone, Default)]
pub struct ScopeNames {
    /// The parameters come first.
    pub vars: Vec<VarId>,
    /// For a function, its free variables: those of other functions that it, or a function inside it, mentions. Unique
    /// variables are left out, since they become globals.
    pub captures: Vec<VarId>,
    /// The variable that the function is assigned to where it is written.
    pub name: Option<VarId>,
}

#[derive(Default)]
pub struct Var<'s> {
    pub name: &'s str,
    /// Where it is declared.
    pub span: Span,
    /// The number of functions around it. Blocks do not count.
    pub level: usize,
    /// Its scope runs at most once.
    pub is_unique: bool,
    pub is_captured: bool,
    /// It may be given a value more than once.
    pub is_reassigned: bool,
    /// It may be mentioned before its declaration has finished.
    pub is_early: bool,
    /// Its value is used for something other than a call.
    pub is_copied: bool,
    /// The function literal that declares it.
    pub function: Option<ScopeId>,
}

#[derive(Clone, Copy, Default)]
pub struct Mention {
    pub var: VarId,
    pub timing: Timing,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Timing {
    Declaration,
    /// The declaration may not have finished.
    Early,
    #[default]
    Late,
}
