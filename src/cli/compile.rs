//! `mxc FILE`: compiles a program, then writes it or runs it.

use std::io::{self, ErrorKind, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use mxc::{Emit, ErrorFormat, Options, Output, Target};
use mxc_frontend::Source;
use mxc_judge::cases::FAULT_STATUS;
use mxc_vm::{Fault, Limits, Program, Stop};

use super::arguments::Arguments;
use super::files;
use super::report::{self, Format};
use super::simulate::simulate;
use super::subcommand::{self, complain};

pub fn run(args: &[String]) -> ExitCode {
    let respell = |(at, arg): (usize, &String)| match arg.as_str() {
        "-" => files::STANDARD_STREAM.to_owned(),
        "-fsyntax-only" => "--syntax-only".to_owned(),
        "-t" => "--emit=ast".to_owned(),
        "--report"
            if args
                .get(at + 1)
                .is_none_or(|next| next.parse::<Format>().is_err()) =>
        {
            "--report=text".to_owned()
        }
        _ if arg.starts_with('-') && matches!(arg.split_once('='), Some((_, "-"))) => {
            arg.replace("=-", &format!("={}", files::STANDARD_STREAM))
        }
        _ => arg.clone(),
    };
    subcommand::run(
        "",
        &args.iter().enumerate().map(respell).collect::<Vec<_>>(),
        compile,
    )
}

fn compile(mut args: Arguments) -> Result<ExitCode, String> {
    if args.assembly {
        args.target.get_or_insert(Target::Rv32);
    }
    if args.version {
        return write(
            None,
            concat!("mxc ", env!("CARGO_PKG_VERSION"), "\n").as_bytes(),
        );
    }
    let (options, request) = (args.options()?, args.report()?);
    let report_file = request.as_ref().and_then(|request| request.file.as_deref());
    let source = files::source_path(args.file.as_deref());
    for (written, other, complaint) in [
        (
            args.output.as_deref(),
            &source,
            "-o would overwrite the source",
        ),
        (
            report_file,
            &source,
            "--report-file would overwrite the source",
        ),
        (
            report_file,
            &args.input,
            "--report-file would overwrite the input",
        ),
        (
            report_file,
            &args.output,
            "--report-file and -o name the same file",
        ),
    ] {
        if written
            .zip(other.as_deref())
            .is_some_and(|(written, other)| files::same_file(written, other))
        {
            return Err(complaint.to_owned());
        }
    }
    let (name, bytes) = files::read_program(args.file.as_deref())?;
    if bytes.starts_with(mxc_vm::MAGIC)
        || Path::new(&name)
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("mxb"))
    {
        return match request {
            Some(_) => Err(format!("{name} is bytecode, and a report needs the source")),
            None => use_bytecode(&name, &bytes, &args, &options),
        };
    }
    options.suit(&name)?;
    let (compilation, mut report) = match request {
        Some(request) => report::compile(&name, &bytes, &options, request),
        None => (mxc::compile(&name, &bytes, &options), None),
    };
    let format = if args.json_errors {
        ErrorFormat::Json
    } else {
        ErrorFormat::Colored
    };
    complain(&compilation.messages(format));
    complain(&compilation.trace.printed);
    if let (Some(_), Some(last)) = (
        options.debugging.stop_after,
        compilation.trace.last_transformation,
    ) {
        complain(&format!(
            "transformation {}: {last}\n",
            compilation.trace.transformations
        ));
    }
    // A simulation adds its cycles to the report. Otherwise that need not wait for a program that may never end.
    let simulates = args.target == Some(Target::Rv32) && (args.run || args.profile);
    report
        .take_if(|_| !simulates)
        .map_or(Ok(()), |report| report.deliver())?;
    match compilation.output {
        None => Ok(ExitCode::FAILURE),
        Some(Output::Bytecode(bytes)) if args.output.is_none() => {
            use_bytecode(&name, &bytes, &args, &options)
        }
        Some(Output::Bytecode(bytes)) => write(args.output.as_deref(), &bytes),
        Some(Output::Text(assembly)) if args.run || args.profile => simulate(
            &Source::new(&name, &bytes),
            &assembly,
            &args,
            &options,
            report,
        ),
        Some(Output::Text(text)) => write(args.output.as_deref(), text.as_bytes()),
    }
}

fn write(path: Option<&Path>, bytes: &[u8]) -> Result<ExitCode, String> {
    files::write_output(path, bytes).map(|()| ExitCode::SUCCESS)
}

fn use_bytecode(
    name: &str,
    bytes: &[u8],
    args: &Arguments,
    options: &Options,
) -> Result<ExitCode, String> {
    let program =
        Program::from_bytes(bytes).map_err(|error| format!("cannot load {name}: {error}"))?;
    match (options.emit, &args.output) {
        (None, None) if args.target != Some(Target::Rv32) => interpret(&program, args),
        (Some(Emit::Bytecode), output) => {
            write(output.as_deref(), program.disassemble().as_bytes())
        }
        (Some(Emit::Nothing), _) => Ok(ExitCode::SUCCESS),
        _ => Err(format!(
            "{name} is bytecode, which can only be run or shown with --emit=bytecode"
        )),
    }
}

fn interpret(program: &Program, args: &Arguments) -> Result<ExitCode, String> {
    let mut input = files::program_input(args.input.as_deref())?;
    let limits = Limits {
        steps: args.max_steps,
        memory: args.max_memory.unwrap_or(Limits::default().memory),
    };
    let streams = mxc_vm::Streams {
        input: &mut input,
        output: &mut io::stdout().lock(),
        by_line: io::stdout().is_terminal(),
    };
    let fault = match mxc_vm::run(program, streams, limits) {
        Ok(status) => return Ok(ExitCode::from(status as u8)),
        Err(Stop::Io(error)) if error.kind() == ErrorKind::BrokenPipe => {
            return Ok(ExitCode::SUCCESS);
        }
        Err(Stop::Io(error)) => Fault {
            message: format!("the program's input or output failed: {error}"),
            frames: Vec::new(),
        },
        Err(Stop::Fault(fault)) => fault,
    };
    complain(&super::fault::describe(program, &fault, args.json_errors));
    Ok(ExitCode::from(FAULT_STATUS))
}
