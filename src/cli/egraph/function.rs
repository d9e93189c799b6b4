//! `mxc egraph --function NAME FILE`: compiles a program, lists the graphs of one function, and exports one of them.

use std::path::Path;
use std::process::ExitCode;

use mxc::{Emit, ErrorFormat, Options};
use mxc_opt::rules::Rule;
use mxc_opt::workbench::{Fate, Run, Watch, Watched};

use super::arguments::Arguments;
use super::table::Align::{Left, Right};
use super::table::{self, stage_name, stop_name};
use crate::cli::arguments::check_disabled;
use crate::cli::files;
use crate::cli::subcommand::{complain, print};

/// Bounds the functions that an error lists.
const MAX_LISTED: usize = 40;

pub fn run(
    args: &Arguments,
    function: &str,
    file: &Path,
    extra_rules: Vec<Rule>,
) -> Result<ExitCode, String> {
    let options = options(args, function, extra_rules);
    check_disabled(&options.debugging)?;
    let (name, bytes) = files::read_program(Some(file))?;
    if bytes.starts_with(mxc_vm::MAGIC) {
        return Err(format!(
            "{name} is bytecode, and --function needs the source"
        ));
    }
    let compilation = mxc::compile(&name, &bytes, &options);
    complain(&compilation.messages(ErrorFormat::Colored));
    let Some(watched) = compilation.trace.watched else {
        return Ok(ExitCode::FAILURE);
    };
    let Some(snapshot) = &watched.snapshot else {
        return Err(why_there_is_no_graph(&watched));
    };

    let mut text = list(&watched.runs);
    if watched.fate == Fate::Removed {
        text += &format!("then {}\n", removal(function));
    }
    if let Some(export) = &args.export {
        let title = title(&watched);
        export.write(snapshot, &title)?;
        text += &format!("exported: {title}\n");
    }
    print(&text)?;
    Ok(ExitCode::SUCCESS)
}

fn options(args: &Arguments, function: &str, extra_rules: Vec<Rule>) -> Options {
    let mut options = Options::default();
    options.language = args.lang;
    options.target = Some(args.target);
    options.tune = args.tune;
    options.level = args.opt_level;
    // This spares the back end its work.
    options.emit = Some(Emit::Ir);
    options.debugging.extra_rules = extra_rules;
    options.debugging.disabled = args.disabled();
    options.debugging.watch = Some(Watch {
        function: function.to_owned(),
        run: args.run.unwrap_or(1),
        region: args.region.unwrap_or(1),
    });
    options
}

fn why_there_is_no_graph(watched: &Watched) -> String {
    let Watch { function, run, .. } = &watched.watch;
    let reason = match watched.runs.last() {
        None => return why_there_is_no_run(watched),
        Some(last) if *run > last.number => {
            format!(
                "the last run of the pass on `{function}` is run {}",
                last.number
            )
        }
        Some(_) => {
            let regions = watched.runs.iter().filter(|it| it.number == *run).count();
            return format!("the last region of `{function}` in run {run} is region {regions}");
        }
    };
    match watched.fate {
        Fate::Removed => format!("{reason}; then {}", removal(function)),
        Fate::Undefined | Fate::NeverCalled | Fate::Kept => reason,
    }
}

fn why_there_is_no_run(watched: &Watched) -> String {
    let function = &watched.watch.function;
    match watched.fate {
        Fate::Undefined => {
            let mut names: Vec<&str> = watched.functions.iter().map(String::as_str).collect();
            if names.len() > MAX_LISTED {
                names.truncate(MAX_LISTED);
                names.push("...");
            }
            format!(
                "there is no function `{function}`; the functions are: {}",
                names.join(", ")
            )
        }
        Fate::NeverCalled => format!("`{function}` is never called, so it is not compiled"),
        Fate::Removed => format!("the pass made no graph before {}", removal(function)),
        Fate::Kept => format!(
            "the pass made no graph of `{function}`: it has no integer operation, or `egraph` is disabled"
        ),
    }
}

fn removal(function: &str) -> String {
    format!("`{function}` was inlined or optimized away")
}

fn list(runs: &[Run]) -> String {
    let mut rows =
        vec![["run", "region", "stage", "nodes", "classes", "stopped"].map(str::to_owned)];
    for run in runs {
        rows.push([
            run.number.to_string(),
            run.region.to_string(),
            stage_name(run.stage).to_owned(),
            run.nodes.to_string(),
            run.classes.to_string(),
            stop_name(run.stop).to_owned(),
        ]);
    }
    table::render([Right, Right, Left, Right, Right, Left], &rows)
}

fn title(watched: &Watched) -> String {
    let Watch {
        function,
        run,
        region,
    } = &watched.watch;
    let runs = watched.runs.last().map_or(0, |last| last.number);
    format!("{function}, run {run} of {runs}, region {region}")
}
