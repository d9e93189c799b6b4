//! The SSA intermediate representation that every language lowers to.
//!
//! This crate is internal to `mxc`: its items may change in any release.
