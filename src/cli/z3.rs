//! Runs the solver z3, if it is on the `PATH`.

use std::io::{self, Seek, Write};
use std::process::{Command, Stdio};

/// Bounds z3's memory. Each query bounds its own work.
const MAX_MEGABYTES: u32 = 2048;

/// What z3 prints for a query in SMT-LIB.
pub fn solve(query: &str) -> io::Result<String> {
    // Unlike a pipe, a file cannot fill up while z3 waits for its output to be read.
    let mut input = tempfile::tempfile()?;
    input.write_all(query.as_bytes())?;
    input.rewind()?;
    let output = Command::new("z3")
        .args(["-in", &format!("-memory:{MAX_MEGABYTES}")])
        .stdin(input)
        .stderr(Stdio::null())
        .output()?;
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
