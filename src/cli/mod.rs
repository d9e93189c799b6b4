//! The command line.

mod arguments;
pub mod compile;
pub mod egraph;
mod fault;
mod files;
pub mod fuzz;
mod input;
pub mod judge;
pub mod log;
mod report;
mod rules;
pub mod sim;
mod simulate;
mod subcommand;
mod z3;

pub use subcommand::{USAGE_ERROR, complain};
