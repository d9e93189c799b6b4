//! The optimizer: analyses, passes and the e-graph.
//!
//! This crate is internal to `mxc`: its items may change in any release.
