//! `mxc judge`: runs folders of test cases.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use argh::FromArgs;
use mxc_judge::cases::{self, Engine, Settings};
use mxc_judge::cost::Model;
use mxc_judge::sim::{Hardware, Room};

use super::arguments::byte_count;
use super::subcommand;

/// Run test cases and compare the results with what they expect.
#[derive(FromArgs)]
struct Args {
    /// cases, or folders of them
    #[argh(positional)]
    paths: Vec<PathBuf>,
    /// vm (default) or rv32
    #[argh(option)]
    target: Option<String>,
    /// link the rv32 assembly with a real libc and run it under qemu
    #[argh(switch)]
    qemu: bool,
    /// compile with the grading scripts in this folder
    #[argh(option)]
    scripts: Option<PathBuf>,
    /// run only the cases whose name contains this; may be repeated
    #[argh(option)]
    only: Vec<String>,
    /// leave out the cases whose name contains this; may be repeated
    #[argh(option)]
    skip: Vec<String>,
    /// seconds that each case may take (default 60)
    #[argh(option, default = "60")]
    time_limit: u32,
    /// the grader that the simulator models: ravel (default) or reimu
    #[argh(option, default = "Model::Ravel")]
    model: Model,
    /// the size of the simulator's memory (default 512M for ravel, 256M for reimu)
    #[argh(option, from_str_fn(byte_count))]
    memory: Option<u64>,
    /// the size of its stack (default: whatever the heap leaves for ravel, 1M for reimu)
    #[argh(option, from_str_fn(byte_count))]
    stack: Option<u64>,
    /// with --model=reimu: price loads and stores by its cache
    #[argh(switch)]
    cache: bool,
    /// with --model=reimu: price branches by its predictor
    #[argh(switch)]
    predictor: bool,
    /// print the results as JSON
    #[argh(switch)]
    json: bool,
    /// the edition of the Mx* cases whose folder names none
    #[argh(option)]
    edition: Option<String>,
    /// passed to the compiler as -O0, -O1 or -O2
    #[argh(option, short = 'O')]
    level: Option<u8>,
    /// passed to the compiler
    #[argh(option)]
    tune: Option<String>,
    /// passed to the compiler
    #[argh(switch)]
    checks: bool,
    /// passed to the compiler
    #[argh(switch)]
    no_checks: bool,
    /// passed to the compiler
    #[argh(switch)]
    verify: bool,
    /// passed to the compiler
    #[argh(option)]
    stress: Option<u64>,
    /// passed to the compiler
    #[argh(option)]
    collect_every: Option<u32>,
    /// passed to the compiler
    #[argh(option)]
    disable: Vec<String>,
}

pub fn run(args: &[String]) -> ExitCode {
    subcommand::run("judge", args, judge)
}

fn judge(args: Args) -> Result<ExitCode, String> {
    let flags = args.compiler_flags();
    let engine = args.engine()?;
    let sets_simulator =
        args.memory.is_some() || args.stack.is_some() || args.cache || args.predictor;
    if sets_simulator && matches!(engine, Engine::Vm | Engine::Qemu) {
        return Err(
            "--memory, --stack, --cache and --predictor are for the simulator of --target=rv32"
                .into(),
        );
    }
    // A RunTimeLimit is in ravel's cycles, and set for the graded configuration.
    let is_graded = flags
        .iter()
        .all(|flag| matches!(&**flag, "-O2" | "--verify" | "--no-checks" | "--tune=ravel"));
    let settings = Settings {
        compiler: std::env::current_exe()
            .map_err(|error| format!("cannot find the mxc executable: {error}"))?,
        engine,
        model: args.model,
        room: Room::of(args.model).resized(args.memory, args.stack)?,
        hardware: Hardware {
            cache: args.cache,
            predictor: args.predictor,
        }
        .check(args.model)?,
        time_limit: Duration::from_secs(args.time_limit.into()),
        enforce_cycle_limits: is_graded && args.model == Model::Ravel,
        flags,
    };
    let mut cases = cases::find(&args.paths, args.edition.as_deref())?;
    let contains_any = |name: &str, parts: &[String]| parts.iter().any(|part| name.contains(part));
    cases.retain(|case| args.only.is_empty() || contains_any(&case.name, &args.only));
    cases.retain(|case| !contains_any(&case.name, &args.skip));
    if cases.is_empty() {
        return Err("no cases found".into());
    }
    let outcomes = cases::judge(&cases, &settings)?;
    let text = if args.json {
        cases::json(&outcomes)
    } else {
        cases::text(&outcomes)
    };
    subcommand::print(&text)?;
    let all_passed = outcomes.iter().all(|outcome| outcome.failure.is_none());
    Ok(if all_passed {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

impl Args {
    fn engine(&self) -> Result<Engine, String> {
        match (self.target.as_deref(), self.qemu, &self.scripts) {
            (None | Some("vm"), false, None) => Ok(Engine::Vm),
            (Some("rv32"), false, None) => Ok(Engine::Simulator),
            (None | Some("rv32"), true, None) => Ok(Engine::Qemu),
            (None | Some("rv32"), false, Some(root)) if self.compiler_flags().is_empty() => {
                Ok(Engine::Scripts(root.clone()))
            }
            (None | Some("vm" | "rv32"), _, Some(_)) => {
                Err("--scripts goes with neither --qemu, --target=vm nor compiler flags".into())
            }
            (Some("vm"), true, None) => Err("--qemu needs --target=rv32".into()),
            (Some(other), ..) => Err(format!("unknown target `{other}`: expected `vm` or `rv32`")),
        }
    }

    fn compiler_flags(&self) -> Vec<String> {
        let switches = [
            (self.checks, "--checks"),
            (self.no_checks, "--no-checks"),
            (self.verify, "--verify"),
        ];
        let mut flags: Vec<_> = switches
            .iter()
            .filter(|(on, _)| *on)
            .map(|(_, flag)| flag.to_string())
            .collect();
        flags.extend(self.level.map(|level| format!("-O{level}")));
        flags.extend(self.tune.iter().map(|tune| format!("--tune={tune}")));
        flags.extend(self.stress.map(|seed| format!("--stress={seed}")));
        flags.extend(
            self.collect_every
                .map(|period| format!("--collect-every={period}")),
        );
        if !self.disable.is_empty() {
            flags.push(format!("--disable={}", self.disable.join(",")));
        }
        flags
    }
}
