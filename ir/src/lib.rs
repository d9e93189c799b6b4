//! The SSA intermediate representation that every language lowers to.
//!
//! A [`Module`] holds [`Function`]s, which a front end fills through a [`Builder`]. Start with [`Op`] for what
//! instructions mean and [`ClassKind`] for the aliasing rules that a front end must keep.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod arithmetic;
mod builder;
mod calls;
mod cfg;
mod costs;
mod dominators;
mod entities;
mod format;
mod frequency;
mod function;
mod instruction;
mod liveness;
mod loops;
mod module;
pub mod parallel_copy;
mod parse;
mod print;
mod program;
mod scan;
mod shape;
pub mod ssa;
mod verify;

pub use arithmetic::{BinOp, FloatOp, Type};
pub use builder::{Builder, Rewrite};
pub use calls::CallGraph;
pub use cfg::Cfg;
pub use costs::Costs;
pub use dominators::Dominators;
pub use entities::{
    Block, Class, FormatId, FuncId, GlobalId, Inst, Loop, Pos, Symbol, Value, Variable,
};
pub use format::{Format, Piece};
pub use frequency::Frequencies;
pub use function::{BlockData, Function, ValueDef};
pub use instruction::{Access, Contents, Edge, Host, InstData, Op, Terminator, Values, Width};
pub use liveness::Liveness;
pub use loops::{LoopData, Loops};
pub use module::{Address, ClassData, ClassKind, Global, Hook, Interner, Module, PosData, Tables};
pub use parse::{Mention, Mentions, ParseError, parse, parse_file, parse_into};
pub use program::{Flaw, verify_program};
pub use shape::Shape;
pub use verify::{VerifyError, verify, verify_function, verify_tidy};

/// A map with a fixed hasher, so that the same input gives the same output.
pub type HashMap<K, V> = hashbrown::HashMap<K, V, rustc_hash::FxBuildHasher>;
/// A set with a fixed hasher.
pub type HashSet<K> = hashbrown::HashSet<K, rustc_hash::FxBuildHasher>;

/// Where the elements of an array, or the bytes of a text, start. The word before them is the length.
pub const HEADER_BYTES: i32 = 4;
