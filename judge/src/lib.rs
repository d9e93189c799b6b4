//! The RV32IMA assembler and simulator, the test runner and the program generator.
//!
//! Nothing here shares code with the compiler that it checks.
//!
//! This crate is internal to `mxc`: its items may change in any release.

pub mod asm;
pub mod cases;
pub mod cost;
pub mod fuzz;
mod isa;
pub mod profile;
pub mod program;
pub mod sim;

/// Reads a user's text file as UTF-8, or as what its byte-order mark says.
pub fn read_text(path: impl AsRef<std::path::Path>) -> Result<String, String> {
    let bytes =
        std::fs::read(&path).map_err(|error| format!("{}: {error}", path.as_ref().display()))?;
    Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
}
