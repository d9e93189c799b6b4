//! The RV32IMA back end.
//!
//! This crate is internal to `mxc`: its items may change in any release.
