//! What the front ends share: source decoding, spans, diagnostics and limits.
//!
//! A front end describes itself with a [`Language`], reads a [`Source`], and reports to [`Diagnostics`].
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod characters;
pub mod checks;
mod diagnostic;
mod encoding;
mod language;
pub mod limits;
pub mod listing;
#[cfg(feature = "mutation")]
pub mod mutation;
mod names;
mod nesting;
mod recovery;
mod render;
mod scanner;
mod source;
mod span;
mod spelling;
mod syntax;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use language::{Edition, Goal, Language, Listing, Product, Request};
pub use names::{Case, Name, Names};
pub use nesting::Nesting;
pub use recovery::{Recovery, Role, Slip, Terminal};
pub use scanner::Scanner;
pub use source::Source;
pub use span::Span;
pub use spelling::closest;
pub use syntax::Vocabulary;

/// Declares types of indices into flat tables. The crate that uses it depends on `cranelift-entity`.
#[macro_export]
macro_rules! indices {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(u32);
        ::cranelift_entity::entity_impl!($name);
    )*};
}
