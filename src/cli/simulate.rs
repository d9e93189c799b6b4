//! `mxc --target=rv32 --run`: simulates what was just compiled, and tells its author how that went.

use std::io::ErrorKind;
use std::process::ExitCode;

use mxc::{Options, Tune};
use mxc_frontend::{Diagnostic, Source, Span};
use mxc_judge::asm::assemble;
use mxc_judge::cost::Model;
use mxc_judge::profile::Profile;
use mxc_judge::program::{Mode, SourceLine};
use mxc_judge::sim::{Cause, Failure, Fault, Room, Settings, Usage};
use serde_json::{Value, json};

use super::arguments::Arguments;
use super::report::Report;
use super::subcommand::complain;
use super::{files, sim};

pub fn simulate(
    source: &Source,
    assembly: &str,
    args: &Arguments,
    options: &Options,
    report: Option<Report>,
) -> Result<ExitCode, String> {
    let mut input = files::program_input(args.input.as_deref())?;
    let (model, room) = match options.tune {
        Some(Tune::Reimu) => (Model::Reimu, Room::AMPLE),
        _ => (Model::Ravel, Room::RAVEL),
    };
    let program = assemble(&[("the generated assembly", assembly)], model, Mode::Strict)
        .map_err(|error| error.to_string())?;
    let run = sim::simulate_to_stdout(
        &program,
        &mut input,
        Settings {
            max_steps: args.max_steps,
            ..Settings::new(room)
        },
    )?;
    if let Some(mut report) = report {
        report.profile = Some((Profile::new(&program, &run), model));
        report.deliver()?;
    }
    match &run.exit {
        Ok(_) if model == Model::Reimu => warn_of_shortages(source, run.usage, args.json_errors),
        Ok(_) => {}
        Err(Failure::Io(error)) if error.kind() == ErrorKind::BrokenPipe => {
            return Ok(ExitCode::SUCCESS);
        }
        Err(Failure::Fault(fault)) => {
            let mut diagnostic = explain(source, fault);
            if !options.has_checks(&source.name) {
                diagnostic = diagnostic
                    .hint("compile with `--checks` to stop at the first fault and see its callers");
            }
            complain(&describe(
                source,
                &diagnostic,
                fault.source.as_ref(),
                args.json_errors,
            ));
        }
        Err(failure) if args.json_errors => {
            complain(&describe(
                source,
                &Diagnostic::error(None, failure.to_string()),
                None,
                true,
            ));
        }
        Err(failure) => complain(&format!("error: {failure}\n")),
    }
    Ok(sim::summarize(&program, &run, args.profile))
}

/// The run had more memory than the course's judge gives, so this warns if it would not fit there.
fn warn_of_shortages(source: &Source, usage: Usage, as_json: bool) {
    for shortage in Room::JUDGE.shortages(usage) {
        let warning = Diagnostic::warning(
            None,
            format!("to pass the course's judge, this run would need {shortage}"),
        );
        complain(&if as_json {
            format!("{}\n", warning.to_json(source))
        } else {
            warning.to_text(source, true)
        });
    }
}

/// Words a fault for someone who has not seen the assembly.
fn explain(source: &Source, fault: &Fault) -> Diagnostic {
    let title = match fault.cause {
        Cause::Null => "use of a null reference".to_owned(),
        Cause::StackOverflow => "stack overflow".to_owned(),
        Cause::OutOfMemory => "out of memory".to_owned(),
        Cause::DivisionByZero => "division by zero".to_owned(),
        Cause::DivisionOverflow => "division of the smallest integer by -1".to_owned(),
        Cause::OutsideObject => "access outside any object".to_owned(),
        Cause::Other => format!("the compiled code crashed: {}", fault.message),
    };
    Diagnostic::error(
        fault
            .source
            .as_ref()
            .map(|place| span_of_line(source, place.line)),
        title,
    )
}

/// The assembly knows no columns, so a fault is blamed on all the text of its line.
fn span_of_line(source: &Source, line: u32) -> Span {
    let line_start = source.offset(line, 1);
    let text = source.text()[line_start as usize..]
        .lines()
        .next()
        .unwrap_or_default();
    let start = line_start + (text.len() - text.trim_start().len()) as u32;
    Span::new(start, start + text.trim().len() as u32)
}

/// As the VM's faults are shown, but with only the innermost frame, which is all that is known.
fn describe(
    source: &Source,
    diagnostic: &Diagnostic,
    place: Option<&SourceLine>,
    as_json: bool,
) -> String {
    if as_json {
        let column = diagnostic.span.map(|span| source.line_column(span.start).1);
        let frame = |place: &SourceLine| {
            json!({
                "routine": place.routine,
                "line": place.line,
                "column": column,
                "count": 1,
                "omitted": 0,
            })
        };
        let mut object = diagnostic.to_json(source);
        object["stack"] = place.map(frame).into_iter().collect::<Value>();
        return format!("{object}\n");
    }
    let mut message = diagnostic.to_text(source, true);
    if let Some(SourceLine { line, routine }) = place {
        message += &format!("  at line {line} in {routine}\n");
    }
    message
}
