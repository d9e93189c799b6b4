//! The runtime library, written in Mx* and compiled to IR.
//!
//! This crate is internal to `mxc`: its items may change in any release.
