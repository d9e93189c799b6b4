//! The command line.

mod arguments;
pub mod compile;
mod fault;
mod files;
pub mod fuzz;
mod input;
pub mod judge;
pub mod log;
mod report;
pub mod sim;
mod simulate;
mod subcommand;

pub use subcommand::{USAGE_ERROR, complain};
