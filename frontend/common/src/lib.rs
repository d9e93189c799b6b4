//! What the front ends share: source decoding, spans, diagnostics and limits.
//!
//! This crate is internal to `mxc`: its items may change in any release.
