//! The command line.

pub mod judge;
pub mod sim;
mod subcommand;
