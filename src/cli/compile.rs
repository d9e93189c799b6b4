//! `mxc FILE`: compiles a program, then writes it or runs it.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use mxc::{ErrorFormat, Output, Tune};
use mxc_judge::cost::Model;
use mxc_judge::program::Mode;

use super::arguments::Arguments;
use super::{files, sim, subcommand};

pub fn run(args: &[String]) -> ExitCode {
    let respell = |arg: &String| match arg.as_str() {
        "-" => files::STANDARD_STREAM.to_owned(),
        "-fsyntax-only" => "--syntax-only".to_owned(),
        _ => arg.clone(),
    };
    subcommand::run("", &args.iter().map(respell).collect::<Vec<_>>(), compile)
}

fn compile(args: Arguments) -> Result<ExitCode, String> {
    if args.version {
        return write(None, concat!("mxc ", env!("CARGO_PKG_VERSION"), "\n").as_bytes());
    }
    let options = args.options()?;
    if args.file.as_deref().zip(args.output.as_deref()).is_some_and(|(source, output)| files::same_file(source, output))
    {
        return Err("-o would overwrite the source".to_owned());
    }
    let (name, bytes) = files::read_program(args.file.as_deref())?;
    let compilation = mxc::compile(&name, &bytes, &options);
    let format = if args.json_errors { ErrorFormat::Json } else { ErrorFormat::Colored };
    complain(&compilation.messages(format));
    complain(&compilation.trace.printed);
    if let (Some(_), Some(last)) = (options.debugging.stop_after, compilation.trace.last_transformation) {
        complain(&format!("transformation {}: {last}\n", compilation.trace.transformations));
    }
    match compilation.output {
        None => Ok(ExitCode::FAILURE),
        Some(Output::Bytecode(bytes)) => write(args.output.as_deref(), &bytes),
        Some(Output::Text(assembly)) if args.run || args.profile => simulate(&name, &assembly, &args),
        Some(Output::Text(text)) => write(args.output.as_deref(), text.as_bytes()),
    }
}

fn write(path: Option<&Path>, bytes: &[u8]) -> Result<ExitCode, String> {
    files::write_output(path, bytes).map(|()| ExitCode::SUCCESS)
}

/// Writes to standard error, with its colours only where they are wanted. If that fails there is nobody to tell.
fn complain(text: &str) {
    _ = anstream::stderr().write_all(text.as_bytes());
}

fn simulate(name: &str, assembly: &str, args: &Arguments) -> Result<ExitCode, String> {
    let mut input = files::program_input(args.input.as_deref())?;
    let program = mxc_judge::asm::assemble(&[(name, assembly)], Mode::Strict).map_err(|error| error.to_string())?;
    let model = if args.tune == Some(Tune::Reimu) { Model::Reimu } else { Model::Ravel };
    Ok(sim::simulate_and_report(&program, &mut input, model, args.profile, args.max_steps))
}
