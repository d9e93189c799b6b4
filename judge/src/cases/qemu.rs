//! Runs assembly with no code of ours but a start-up file: GNU `as` and `ld`, picolibc and `qemu-riscv32`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::process::{self, Finished};

const GCC: &str = "riscv64-unknown-elf-gcc";
const FLAGS: [&str; 3] = ["-march=rv32ima", "-mabi=ilp32", "--specs=picolibc.specs"];
const SETUP_TIME: Duration = Duration::from_secs(60);

/// Holds the compiled start-up file and the linker script.
pub(super) struct Toolchain(TempDir);

impl Toolchain {
    pub fn new() -> Result<Toolchain, String> {
        let folder = folder_with("link.ld", include_bytes!("../../qemu/link.ld"))?;
        let arguments = ["-O2", "-x", "c", "-", "-c", "-o", "start.o"];
        let start_up = include_bytes!("../../qemu/start.c");
        let needs =
            "--qemu needs gcc-riscv64-unknown-elf, picolibc-riscv64-unknown-elf and qemu-user";
        gcc(
            folder.path(),
            &arguments,
            start_up,
            Instant::now() + SETUP_TIME,
        )
        .map_err(|error| format!("{error}\n{needs}"))?;
        Ok(Toolchain(folder))
    }

    pub fn run(
        &self,
        assembly: &[u8],
        input: &[u8],
        deadline: Instant,
    ) -> Result<Finished, String> {
        let folder = folder_with("program.s", assembly)?;
        let [script, start] =
            ["link.ld", "start.o"].map(|name| self.0.path().join(name).display().to_string());
        gcc(
            folder.path(),
            &[
                "-nostartfiles",
                "-T",
                &script,
                &start,
                "program.s",
                "-o",
                "program",
            ],
            b"",
            deadline,
        )?;
        process::run(
            Command::new("qemu-riscv32")
                .arg("program")
                .current_dir(folder.path()),
            input,
            deadline,
        )
    }
}

fn folder_with(name: &str, contents: &[u8]) -> Result<TempDir, String> {
    let created = tempfile::tempdir()
        .and_then(|folder| fs::write(folder.path().join(name), contents).map(|()| folder));
    created.map_err(|error| format!("cannot write a temporary file: {error}"))
}

fn gcc(folder: &Path, arguments: &[&str], input: &[u8], deadline: Instant) -> Result<(), String> {
    let finished = process::run(
        Command::new(GCC)
            .args(FLAGS)
            .args(arguments)
            .current_dir(folder),
        input,
        deadline,
    )?;
    if finished.status.success() {
        Ok(())
    } else {
        Err(format!("{GCC} failed:\n{}", finished.stderr))
    }
}
