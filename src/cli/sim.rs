//! `mxc sim`: assembles, links and simulates RV32IMA files.

use std::fs::File;
use std::hint::black_box;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind};
use std::process::ExitCode;

use argh::FromArgs;
use mxc_judge::asm::assemble;
use mxc_judge::cases::FAULT_STATUS;
use mxc_judge::cost::Model;
use mxc_judge::profile::Profile;
use mxc_judge::program::{Mode, Program};
use mxc_judge::sim::{Failure, Hardware, Room, Run, Settings, simulate};

use super::arguments::byte_count;
use super::subcommand::{self, complain};

/// Simulate RV32IMA assembly and count its cycles.
#[derive(FromArgs)]
struct Args {
    /// assembly files, linked together
    #[argh(positional)]
    files: Vec<String>,
    /// the grader to model: ravel (default) or reimu
    #[argh(option, default = "Model::Ravel")]
    model: Model,
    /// read the program's standard input from this file
    #[argh(option)]
    input: Option<String>,
    /// show the cycles by function, loop and source line
    #[argh(switch)]
    profile: bool,
    /// accept whatever that grader accepts
    #[argh(switch)]
    lax: bool,
    /// stop after about this many instructions
    #[argh(option)]
    max_steps: Option<u64>,
    /// the size of memory (default 256M, or 512M for ravel with --lax)
    #[argh(option, from_str_fn(byte_count))]
    memory: Option<u64>,
    /// the size of the stack (default 1M, or whatever the heap leaves for ravel with --lax)
    #[argh(option, from_str_fn(byte_count))]
    stack: Option<u64>,
    /// with --model=reimu: price loads and stores by its cache
    #[argh(switch)]
    cache: bool,
    /// with --model=reimu: price branches by its predictor
    #[argh(switch)]
    predictor: bool,
}

pub fn run(args: &[String]) -> ExitCode {
    subcommand::run("sim", args, sim)
}

fn sim(args: Args) -> Result<ExitCode, String> {
    if args.files.is_empty() {
        return Err("no assembly file given".into());
    }
    let mode = if args.lax { Mode::Lax } else { Mode::Strict };
    // Strict mode answers for both graders, so it has the smaller room.
    let room = if args.lax {
        Room::of(args.model)
    } else {
        Room::JUDGE
    };
    let settings = Settings {
        room: room.resized(args.memory, args.stack)?,
        hardware: Hardware {
            cache: args.cache,
            predictor: args.predictor,
        }
        .check(args.model)?,
        max_steps: args.max_steps,
        deadline: None,
    };
    let texts = args
        .files
        .iter()
        .map(mxc_judge::read_text)
        .collect::<Result<Vec<_>, _>>()?;
    let files: Vec<_> = args
        .files
        .iter()
        .zip(&texts)
        .map(|(name, text)| (name.as_str(), text.as_str()))
        .collect();
    let mut input: Box<dyn BufRead> = match &args.input {
        Some(name) => Box::new(BufReader::new(
            File::open(name).map_err(|error| format!("{name}: {error}"))?,
        )),
        None => Box::new(io::stdin().lock()),
    };
    let program = match assemble(&files, args.model, mode) {
        Ok(program) => program,
        Err(error) => {
            complain(&format!("error: {error}\n"));
            return Ok(ExitCode::FAILURE);
        }
    };
    for warning in &program.warnings {
        complain(&format!("warning: {warning}\n"));
    }
    let run = simulate_to_stdout(&program, &mut input, settings)?;
    match &run.exit {
        Ok(_) => {}
        Err(Failure::Io(error)) if error.kind() == ErrorKind::BrokenPipe => {
            return Ok(ExitCode::SUCCESS);
        }
        Err(failure) => complain(&format!("error: {failure}\n")),
    }
    Ok(summarize(&program, &run, args.profile))
}

pub fn simulate_to_stdout(
    program: &Program,
    input: &mut dyn BufRead,
    settings: Settings,
) -> Result<Run, String> {
    // The simulator would abort if its memory cannot be had, so this tries first. `black_box` keeps the unused
    // allocation from being optimized away.
    let memory = settings.room.memory();
    if black_box(&mut Vec::<u8>::new())
        .try_reserve_exact(memory as usize)
        .is_err()
    {
        return Err(format!(
            "the simulator cannot reserve its memory of {} MiB",
            memory >> 20
        ));
    }
    Ok(simulate(
        program,
        input,
        &mut BufWriter::new(io::stdout().lock()),
        settings,
    ))
}

/// Prints what a run cost, on standard error, and returns its exit status.
pub fn summarize(program: &Program, run: &Run, profile: bool) -> ExitCode {
    if profile {
        complain(&Profile::new(program, run).text());
    }
    complain(&format!("{}\n", run.summary()));
    ExitCode::from(
        run.exit
            .as_ref()
            .map_or(FAULT_STATUS, |&status| status as u8),
    )
}
