//! What `mxc` and its subcommands share: reading their arguments and reporting wrong usage.

use std::io::Write;
use std::process::ExitCode;

use argh::FromArgs;

pub const USAGE_ERROR: u8 = 2;

/// Parses `args` and runs `body`, whose error is a complaint about the arguments or a file that they name.
pub fn run<Args: FromArgs>(
    name: &str,
    args: &[String],
    body: fn(Args) -> Result<ExitCode, String>,
) -> ExitCode {
    let command = format!("mxc {name}");
    let command = command.trim_end();
    let words: Vec<&str> = args.iter().flat_map(|arg| split(arg)).collect();
    let result = match Args::from_args(&[command], &words) {
        Ok(args) => body(args),
        Err(help) if help.status.is_ok() => print(&help.output).map(|()| ExitCode::SUCCESS),
        Err(complaint) => Err(format!(
            "{}\nRun `{command} --help` for the options.",
            complaint.output.trim_end()
        )),
    };
    result.unwrap_or_else(|message| {
        complain(&format!("error: {message}\n"));
        ExitCode::from(USAGE_ERROR)
    })
}

/// argh wants an option and its value as two words.
fn split(arg: &str) -> Vec<&str> {
    match (arg.split_once('='), arg.strip_prefix("-O")) {
        (Some((option, value)), _) if option.starts_with("--") || matches!(option, "-o" | "-O") => {
            vec![option, value]
        }
        (_, Some(level)) if !level.is_empty() => vec!["-O", level],
        _ => vec![arg],
    }
}

/// Writes to standard output. A reader that has left is no error.
pub fn print(text: &str) -> Result<(), String> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error, with its colours only where they are wanted. If that fails there is nobody to tell.
pub fn complain(text: &str) {
    _ = anstream::stderr().write_all(text.as_bytes());
}
