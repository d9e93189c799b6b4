//! What the pipeline asks of a front end.

use mxc_ir::Module;

use crate::{Diagnostics, Source};

/// A front end.
pub struct Language {
    /// As `--lang` spells it.
    pub name: &'static str,
    /// In lower case, without the dot.
    pub extension: &'static str,
    /// The listings that [`Language::translate`] may be asked for.
    pub listings: &'static [Listing],
    /// Whether checks are on by default on every target, rather than only on the VM.
    pub checked_by_default: bool,
    /// Gives `None` exactly if it has reported an error.
    pub translate: fn(&Source, &Request, &mut Diagnostics) -> Option<Product>,
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub goal: Goal,
    /// Whether the program reports its faults.
    pub checks: bool,
    pub edition: Option<Edition>,
    /// Whether the program ends by printing its variables.
    pub prints_globals: bool,
}

/// Where a front end stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Check,
    Listing(Listing),
    Module,
}

/// A front end's own view of a program, as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    Tokens,
    Ast,
    Quads,
    Symbols,
}

/// What a [`Goal`] yields.
pub enum Product {
    Checked,
    Listing(String),
    /// Not yet linked with the runtime.
    Module(Box<Module>),
}

/// A year of the Mx* course. Without one, the features of both are accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edition {
    /// Has lambdas.
    E2022,
    /// Has `?:` and f-strings.
    E2024,
}
