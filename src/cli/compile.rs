//! `mxc FILE`: compiles a program, then writes it or runs it.

use std::io::{self, ErrorKind, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use mxc::{Emit, Options, Output, Target};
use mxc_frontend::Source;
use mxc_judge::cases::FAULT_STATUS;
use mxc_opt::rules::file::BuiltIn;
use mxc_vm::{Fault, Limits, Program, Stop};

use super::arguments::{Arguments, check_disabled};
use super::files;
use super::report::{self, Format};
use super::rules;
use super::simulate::simulate;
use super::subcommand::{self, complain};

pub fn run(args: &[String]) -> ExitCode {
    let mut respelled = Vec::new();
    for (index, arg) in args.iter().enumerate() {
        respelled.push(respell(arg, args.get(index + 1)));
    }
    subcommand::run("", &respelled, compile)
}

/// Rewrites an argument that argh cannot parse as one that it can.
fn respell(arg: &str, next: Option<&String>) -> String {
    let format_follows = next.is_some_and(|next| next.parse::<Format>().is_ok());
    match arg {
        "-" => files::STANDARD_STREAM.to_owned(),
        "-fsyntax-only" => "--syntax-only".to_owned(),
        "-t" => "--emit=ast".to_owned(),
        "--report" if !format_follows => "--report=text".to_owned(),
        _ if arg.starts_with('-') && matches!(arg.split_once('='), Some((_, "-"))) => {
            arg.replace("=-", &format!("={}", files::STANDARD_STREAM))
        }
        _ => arg.to_owned(),
    }
}

/// Fails with `complaint` if writing the first file would destroy the second.
fn refuse_overwrite(
    written: Option<&Path>,
    other: Option<&Path>,
    complaint: &str,
) -> Result<(), String> {
    match (written, other) {
        (Some(written), Some(other)) if files::same_file(written, other) => {
            Err(complaint.to_owned())
        }
        _ => Ok(()),
    }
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
    let mut options = args.options()?;
    let request = args.report()?;
    let report_file = request.as_ref().and_then(|request| request.file.as_deref());
    let source = files::source_path(args.file.as_deref());
    let source = source.as_deref();
    let input = args.input.as_deref();
    let output = args.output.as_deref();
    refuse_overwrite(output, source, "-o would overwrite the source")?;
    refuse_overwrite(
        report_file,
        source,
        "--report-file would overwrite the source",
    )?;
    refuse_overwrite(
        report_file,
        input,
        "--report-file would overwrite the input",
    )?;
    refuse_overwrite(
        report_file,
        output,
        "--report-file and -o name the same file",
    )?;
    let rule_file = args.rules.as_deref();
    refuse_overwrite(output, rule_file, "-o would overwrite the rules")?;
    refuse_overwrite(
        report_file,
        rule_file,
        "--report-file would overwrite the rules",
    )?;
    let (name, bytes) = files::read_program(args.file.as_deref())?;
    let is_named_mxb = Path::new(&name)
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("mxb"));
    if bytes.starts_with(mxc_vm::MAGIC) || is_named_mxb {
        if rule_file.is_some() {
            return Err(format!("{name} is bytecode, and --rules needs the source"));
        }
        check_disabled(&options.debugging)?;
        return match request {
            Some(_) => Err(format!("{name} is bytecode, and a report needs the source")),
            None => use_bytecode(&name, &bytes, &args, &options),
        };
    }
    options.suit(&name)?;
    if let Some(path) = rule_file {
        let Some(rules) = rules::load(path, BuiltIn::Used, args.error_format())? else {
            return Ok(ExitCode::FAILURE);
        };
        options.debugging.extra_rules = rules;
    }
    check_disabled(&options.debugging)?;
    let (compilation, mut report) = match request {
        Some(request) => report::compile(&name, &bytes, &options, request),
        None => (mxc::compile(&name, &bytes, &options), None),
    };
    complain(&compilation.messages(args.error_format()));
    complain(&compilation.trace.printed);
    if options.debugging.stop_after.is_some()
        && let Some(last) = compilation.trace.last_transformation
    {
        complain(&format!(
            "transformation {}: {last}\n",
            compilation.trace.transformations
        ));
    }
    // A simulation adds its cycles to the report. Any other report is delivered now, since the program may never end.
    let simulates = args.target == Some(Target::Rv32) && (args.run || args.profile);
    if !simulates && let Some(report) = report.take() {
        report.deliver()?;
    }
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
