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
use mxc_judge::program::{MEMORY_SIZE, Mode, Program};
use mxc_judge::sim::{Failure, Limits, Run, simulate};

use super::subcommand::{self, complain};

/// Simulate RV32IMA assembly and count its cycles.
#[derive(FromArgs)]
struct Args {
    /// assembly files, linked together
    #[argh(positional)]
    files: Vec<String>,
    /// whose weights to use: ravel (default) or reimu
    #[argh(option, default = "Model::Ravel")]
    model: Model,
    /// read the program's standard input from this file
    #[argh(option)]
    input: Option<String>,
    /// show the cycles by function, loop and source line
    #[argh(switch)]
    profile: bool,
    /// accept whatever ravel accepts
    #[argh(switch)]
    lax: bool,
    /// stop after about this many instructions
    #[argh(option)]
    max_steps: Option<u64>,
}

pub fn run(args: &[String]) -> ExitCode {
    subcommand::run("sim", args, sim)
}

fn sim(args: Args) -> Result<ExitCode, String> {
    if args.files.is_empty() {
        return Err("no assembly file given".into());
    }
    let texts = args.files.iter().map(mxc_judge::read_text).collect::<Result<Vec<_>, _>>()?;
    let files: Vec<_> = args.files.iter().zip(&texts).map(|(name, text)| (name.as_str(), text.as_str())).collect();
    let mut input: Box<dyn BufRead> = match &args.input {
        Some(name) => Box::new(BufReader::new(File::open(name).map_err(|error| format!("{name}: {error}"))?)),
        None => Box::new(io::stdin().lock()),
    };
    Ok(match assemble(&files, if args.lax { Mode::Lax } else { Mode::Strict }) {
        Ok(program) => {
            summarize(&program, &simulate_to_stdout(&program, &mut input, args.max_steps)?, args.model, args.profile)
        }
        Err(error) => {
            complain(&format!("error: {error}\n"));
            ExitCode::FAILURE
        }
    })
}

pub fn simulate_to_stdout(program: &Program, input: &mut dyn BufRead, max_steps: Option<u64>) -> Result<Run, String> {
    // The simulator's own allocation would abort. Nothing reads this one, so it must be kept from the optimizer.
    if black_box(&mut Vec::<u8>::new()).try_reserve_exact(MEMORY_SIZE as usize).is_err() {
        return Err(format!("the simulator cannot reserve its memory of {} MiB", MEMORY_SIZE >> 20));
    }
    Ok(simulate(program, input, &mut BufWriter::new(io::stdout().lock()), Limits { max_steps, deadline: None }))
}

/// Prints how a run ended and what it cost, on standard error.
pub fn summarize(program: &Program, run: &Run, model: Model, profile: bool) -> ExitCode {
    let status = match &run.exit {
        Ok(status) => *status as u8,
        Err(Failure::Io(error)) if error.kind() == ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
        Err(failure) => {
            complain(&format!("error: {failure}\n"));
            FAULT_STATUS
        }
    };
    if profile {
        complain(&Profile::new(program, run).text(model));
    }
    complain(&format!("{}\n", run.counts.summary(model)));
    ExitCode::from(status)
}
