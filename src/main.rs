//! The `mxc` command.

mod cli;

use std::process::ExitCode;

fn main() -> ExitCode {
    cli::log::start();
    let args: Result<Vec<String>, _> = std::env::args_os()
        .skip(1)
        .map(|arg| arg.into_string())
        .collect();
    let Ok(args) = args else {
        cli::complain(
            "error: an argument is not valid Unicode; a file with such a name can be given on standard input\n",
        );
        return ExitCode::from(cli::USAGE_ERROR);
    };
    match args.first().map(String::as_str) {
        Some("sim") => cli::sim::run(&args[1..]),
        Some("judge") => cli::judge::run(&args[1..]),
        Some("fuzz") => cli::fuzz::run(&args[1..]),
        Some("egraph") => cli::egraph::run(&args[1..]),
        _ => cli::compile::run(&args),
    }
}
