//! The `mxc` compiler as a library.
