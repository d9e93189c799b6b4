//! The bytecode back end and its interpreter.
//!
//! This crate is internal to `mxc`: its items may change in any release.
