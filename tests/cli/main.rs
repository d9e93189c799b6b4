//! The `mxc` command, run as a user runs it.

mod faults;
mod graders;
mod input;
mod ir_text;
mod language;
mod memory_passes;
mod passes;
mod released;
mod report;
mod rules;
mod rv32;
mod tour;
mod usage;
mod workbench;

use std::fs;
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// A folder to run `mxc` in.
struct Folder(TempDir);

#[derive(Debug, PartialEq)]
struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    /// A folder that holds `a.mx`.
    fn with(source: impl AsRef<[u8]>) -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        folder.write("a.mx", source);
        folder
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mxc"));
        command
            .args(args)
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
            .env_remove("MXC_LOG")
            .env_remove("CLICOLOR_FORCE")
            .env_remove("NO_COLOR");
        command
    }

    /// The arguments are separated by spaces.
    fn mxc(&self, args: &str) -> Ran {
        finish(&mut self.command(&args.split_whitespace().collect::<Vec<_>>()))
    }

    fn piped(&self, command: &mut Command, input: impl AsRef<[u8]>) -> Ran {
        self.write("piped", input);
        finish(command.stdin(fs::File::open(self.0.path().join("piped")).unwrap()))
    }
}

fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran {
        status: output
            .status
            .code()
            .unwrap_or_else(|| panic!("ended by a signal: {err}")),
        out,
        err,
    }
}

fn main_with(body: &str) -> String {
    format!("int main() {{\n{body}\n}}\n")
}
