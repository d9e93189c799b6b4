mod cli;

use std::process::ExitCode;

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match args.first().map(String::as_str) {
        Some("sim") => cli::sim::run(&args[1..]),
        Some("judge") => cli::judge::run(&args[1..]),
        _ => ExitCode::from(2),
    }
}
