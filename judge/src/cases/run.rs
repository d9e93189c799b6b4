//! Runs one case and compares the result with what it expects.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use super::case::{Case, End, Task, has_extension};
use super::process::{self, Capture, Finished};
use super::qemu::Toolchain;
use super::{Cost, Engine, Outcome, Settings};
use crate::asm::assemble;
use crate::program::Mode;
use crate::read_text;
use crate::sim::{self, Cause, Failure, simulate};

pub const FAULT_STATUS: u8 = 70;
const COMPILE_ERROR_STATUS: u8 = 1;
/// How many lines of a diff or of the compiler's messages a failure shows.
const EXCERPT_LINES: usize = 30;
const EXCERPT_WIDTH: usize = 200;

pub(super) struct Runner<'a> {
    settings: &'a Settings,
    toolchain: Option<Toolchain>,
}

/// What a case did.
struct Observed {
    status: u8,
    /// Whether the status may be the compiler's.
    from_compiler: bool,
    output: Vec<u8>,
    messages: String,
    cost: Option<Cost>,
}

impl<'a> Runner<'a> {
    pub fn new(settings: &'a Settings) -> Result<Self, String> {
        let toolchain = match settings.engine {
            Engine::Qemu => Some(Toolchain::new()?),
            Engine::Vm | Engine::Simulator | Engine::Scripts(_) => None,
        };
        Ok(Runner {
            settings,
            toolchain,
        })
    }

    pub fn judge(&self, case: &Case) -> Outcome {
        let deadline = Instant::now() + self.settings.time_limit;
        let observed = match &self.settings.engine {
            Engine::Scripts(root) => through_scripts(root, case, self.settings, deadline),
            Engine::Vm | Engine::Simulator | Engine::Qemu => self.through_compiler(case, deadline),
        };
        let (cost, failure) = match observed {
            Ok(observed) => (observed.cost.clone(), self.compare(case, &observed).err()),
            Err(failure) => (None, Some(failure)),
        };
        Outcome {
            name: case.name.clone(),
            failure: failure.map(|failure| excerpt(&failure)),
            cost,
        }
    }

    fn through_compiler(&self, case: &Case, deadline: Instant) -> Result<Observed, String> {
        let to_assembly = matches!(case.task, Task::Run(_)) && self.settings.engine != Engine::Vm;
        let mut command = Command::new(&self.settings.compiler);
        command.args(&self.settings.flags);
        if let Some(year) = &case.edition {
            command.arg(format!("--edition={year}"));
        }
        if to_assembly {
            command.arg("--target=rv32");
        }
        let task_flag = match case.task {
            Task::Check => Some("-fsyntax-only"),
            Task::List(flag) => Some(flag),
            Task::Run(flag) => flag,
        };
        command.args(task_flag).arg(&case.source);
        let compiled = Observed::of(process::run(&mut command, &case.input, deadline)?)?;
        if !to_assembly || compiled.status != 0 {
            return Ok(compiled);
        }
        match &self.toolchain {
            Some(toolchain) => {
                let finished = toolchain.run(&compiled.output, &case.input, deadline)?;
                Ok(Observed::of(finished)?.on_rv32())
            }
            None => simulated(
                &[("assembly", &String::from_utf8_lossy(&compiled.output))],
                case,
                self.settings,
                deadline,
            ),
        }
    }

    fn compare(&self, case: &Case, observed: &Observed) -> Result<(), String> {
        let complained = !observed.messages.is_empty();
        let (expected, matches) = match case.end {
            End::Exit(status) => (format!("exit status {status}"), observed.status == status),
            End::Fault => (
                "a run-time fault".into(),
                observed.status == FAULT_STATUS && complained,
            ),
            End::CompileError => {
                let refused =
                    observed.status == COMPILE_ERROR_STATUS && observed.from_compiler && complained;
                ("a compile error".into(), refused)
            }
        };
        if !matches {
            return Err(format!(
                "expected {expected}, got exit status {}\n{}",
                observed.status, observed.messages
            ));
        }
        let [expected, actual] =
            [&case.output, &observed.output].map(|text| significant(text, case.exact));
        if expected != actual {
            let [expected, actual] = [&expected, &actual].map(|text| String::from_utf8_lossy(text));
            let diff = similar::TextDiff::configure()
                .timeout(Duration::from_secs(1))
                .diff_lines(&expected, &actual);
            return Err(format!(
                "wrong output\n{}",
                diff.unified_diff().header("expected", "actual")
            ));
        }
        if self.settings.enforce_cycle_limits
            && let Some(limit) = case.cycle_limit
            && let Some(Cost { cycles, .. }) = observed.cost
            && cycles > limit
        {
            return Err(format!(
                "{cycles} cycles exceed the RunTimeLimit of {limit}"
            ));
        }
        Ok(())
    }
}

fn through_scripts(
    root: &Path,
    case: &Case,
    settings: &Settings,
    deadline: Instant,
) -> Result<Observed, String> {
    let source = fs::read(&case.source).map_err(|error| error.to_string())?;
    let is_optimization_case = case
        .source
        .iter()
        .any(|folder| folder.to_string_lossy().starts_with("optim"));
    let script = match case.task {
        _ if !has_extension(&case.source, "mx") => {
            return Err("the grading scripts take only Mx*".into());
        }
        Task::Check => "semantic.bash",
        _ if is_optimization_case => "optimize.bash",
        _ => "codegen.bash",
    };
    let mut command = Command::new("bash");
    command
        .arg(root.join(script))
        .envs(case.edition.iter().map(|year| ("MX_EDITION", year)));
    let compiled = Observed::of(process::run(&mut command, &source, deadline)?)?;
    if case.task == Task::Check || compiled.status != 0 {
        return Ok(compiled);
    }
    let output = read_text(root.join("output.s"))?;
    let builtin = read_text(root.join("builtin.s"))?;
    simulated(
        &[("output.s", &output), ("builtin.s", &builtin)],
        case,
        settings,
        deadline,
    )
}

fn simulated(
    files: &[(&str, &str)],
    case: &Case,
    settings: &Settings,
    deadline: Instant,
) -> Result<Observed, String> {
    let Settings {
        model,
        room,
        hardware,
        ..
    } = *settings;
    let program = assemble(files, model, Mode::Strict).map_err(|error| error.to_string())?;
    let mut output = Capture::default();
    let settings = sim::Settings {
        room,
        hardware,
        max_steps: None,
        deadline: Some(deadline),
    };
    let run = simulate(&program, &mut case.input.as_slice(), &mut output, settings);
    let output = output.0;
    let cost = Some(Cost {
        cycles: run.counts.cycles(),
        columns: run.columns,
    });
    match run.exit {
        Ok(status) => Ok(Observed {
            status: status as u8,
            from_compiler: false,
            output,
            messages: String::new(),
            cost,
        }
        .on_rv32()),
        // Neither grader's `malloc` returns null, so not even a program with checks can report a full heap itself.
        Err(Failure::Fault(fault))
            if fault.cause == Cause::OutOfMemory && case.end == End::Fault =>
        {
            Ok(Observed {
                status: FAULT_STATUS,
                from_compiler: false,
                output,
                messages: fault.message,
                cost,
            })
        }
        Err(failure) => Err(failure.to_string()),
    }
}

impl Observed {
    fn of(finished: Finished) -> Result<Observed, String> {
        let Finished {
            status,
            stdout,
            stderr,
        } = finished;
        let status = status
            .code()
            .ok_or_else(|| format!("ended by {status}\n{stderr}"))? as u8;
        Ok(Observed {
            status,
            from_compiler: true,
            output: stdout,
            messages: stderr,
            cost: None,
        })
    }

    /// Moves a fault's message from the end of the output to the messages.
    fn on_rv32(mut self) -> Observed {
        self.from_compiler = false;
        if self.status == FAULT_STATUS
            && let Some((output, message)) = split_fault(&self.output)
        {
            self.messages = String::from_utf8_lossy(message).into_owned();
            self.output.truncate(output.len());
        }
        self
    }
}

/// Splits what a faulting RV32 program printed into its own output and the message, which starts with `error: `.
pub fn split_fault(printed: &[u8]) -> Option<(&[u8], &[u8])> {
    const MARK: &[u8] = b"\nerror: ";
    let start = printed
        .windows(MARK.len())
        .rposition(|window| window == MARK)?;
    Some((&printed[..start], &printed[start + 1..]))
}

fn significant(text: &[u8], exact: bool) -> Vec<u8> {
    if exact {
        return text.to_vec();
    }
    let lines = text
        .split(|&byte| byte == b'\n')
        .map(<[u8]>::trim_ascii_end)
        .filter(|line| !line.is_empty());
    lines
        .flat_map(|line| [line, b"\n"])
        .flatten()
        .copied()
        .collect()
}

fn excerpt(text: &str) -> String {
    let shorten = |line: &str| match line.char_indices().nth(EXCERPT_WIDTH) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line.to_owned(),
    };
    let mut lines: Vec<_> = text.lines().take(EXCERPT_LINES).map(shorten).collect();
    if text.lines().count() > EXCERPT_LINES {
        lines.push("...".into());
    }
    lines.join("\n")
}
