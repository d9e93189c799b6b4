//! The RV32IMA assembler and simulator, the test runner and the program generator.
//!
//! This crate is internal to `mxc`: its items may change in any release.
