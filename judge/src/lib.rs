//! The RV32IMA assembler and simulator, the test runner and the program generator.
//!
//! Nothing here shares code with the compiler that it checks.
//!
//! This crate is internal to `mxc`: its items may change in any release.

pub mod asm;
pub mod cases;
pub mod cost;
pub mod fuzz;
pub mod profile;
pub mod program;
pub mod sim;
