//! Edits that several passes make.

pub mod copy;
pub mod splice;
pub mod tidy;
