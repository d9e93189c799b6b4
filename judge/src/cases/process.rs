//! Runs a child process within a time limit and an output limit.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

/// A case that prints more than this is stopped.
const MAX_OUTPUT: usize = 64 << 20;
const LONGEST_NAP: Duration = Duration::from_millis(20);

pub(super) struct Finished {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

pub(super) fn run(
    command: &mut Command,
    input: &[u8],
    deadline: Instant,
) -> Result<Finished, String> {
    supervise(command, input, deadline).map_err(|error| match error.kind() {
        io::ErrorKind::Other => error.to_string(),
        _ => format!("cannot run {}: {error}", command.get_program().display()),
    })
}

/// The streams are files, which cannot fill up and block as pipes do.
fn supervise(command: &mut Command, input: &[u8], deadline: Instant) -> io::Result<Finished> {
    let mut stdin = tempfile::tempfile()?;
    let stdout = tempfile::tempfile()?;
    let stderr = tempfile::tempfile()?;
    stdin.write_all(input)?;
    stdin.rewind()?;
    let mut child = command
        .stdin(stdin)
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?)
        .spawn()?;
    let started = Instant::now();
    loop {
        if let Some(status) = child.try_wait()? {
            let stderr = String::from_utf8_lossy(&contents(stderr)?).into_owned();
            return Ok(Finished {
                status,
                stdout: contents(stdout)?,
                stderr,
            });
        }
        let too_much = stdout.metadata()?.len() + stderr.metadata()?.len() > MAX_OUTPUT as u64;
        if too_much || Instant::now() > deadline {
            child.kill()?;
            child.wait()?;
            return Err(io::Error::other(format!(
                "the {} limit is exceeded",
                if too_much { "output" } else { "time" }
            )));
        }
        std::thread::sleep((started.elapsed() / 8).clamp(LONGEST_NAP / 40, LONGEST_NAP));
    }
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Collects a simulated program's output, up to the limit.
#[derive(Default)]
pub(super) struct Capture(pub Vec<u8>);

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_OUTPUT {
            return Err(io::Error::other("the output limit is exceeded"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
