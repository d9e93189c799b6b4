//! `mxc fuzz`: tests the compiler on generated programs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};
use std::{fs, panic};

use argh::FromArgs;
use mxc::{ErrorFormat, Level, Options, Output, Tune};
use mxc_judge::cost::Model;
use mxc_judge::fuzz::{
    Behaviour, Campaign, Config, End, Finding, Mismatch, Product, Sample, Target, Totals, Trace,
};
use mxc_judge::read_text;

use super::subcommand;

/// Compare the compiler with an independent evaluator on generated Mx* programs.
#[derive(FromArgs)]
struct Args {
    /// the seed of the first program; the next has the next (default 0)
    #[argh(option, default = "0")]
    seed: u64,
    /// how many programs (default 100)
    #[argh(option, default = "100")]
    count: u64,
    /// try only this many of the configurations on each program
    #[argh(option)]
    sample: Option<std::num::NonZeroUsize>,
    /// use only the configurations whose flags contain this; may be repeated
    #[argh(option)]
    only: Vec<String>,
    /// stop after this many differences (default 1)
    #[argh(option, default = "std::num::NonZeroUsize::MIN")]
    max_failures: std::num::NonZeroUsize,
    /// the folder for the programs that show a difference (default fuzz-failures)
    #[argh(option, default = "\"fuzz-failures\".into()")]
    save: PathBuf,
    /// only write the programs to this folder, as cases for `mxc judge`
    #[argh(option)]
    generate: Option<PathBuf>,
    /// test and shrink this program instead of generated ones
    #[argh(option)]
    reduce: Option<PathBuf>,
    /// the standard input of the program to reduce
    #[argh(option)]
    input: Option<PathBuf>,
}

pub fn run(args: &[String]) -> ExitCode {
    subcommand::run("fuzz", args, fuzz)
}

fn fuzz(args: Args) -> Result<ExitCode, String> {
    let seeds = args.seed
        ..args
            .seed
            .checked_add(args.count)
            .ok_or("the last seed does not fit in 64 bits")?;
    if let Some(folder) = &args.generate {
        for seed in seeds {
            write(
                &folder.join(format!("{seed}.mx")),
                &Sample::generate(seed).to_case(),
            )?;
        }
        return Ok(ExitCode::SUCCESS);
    }
    let (sample, max_findings) = (args.sample.map(usize::from), args.max_failures.get());
    let campaign = Campaign {
        compiler: compile_catching_panics,
        only: args.only,
        sample,
        max_findings,
    };
    if !campaign.selects_any(args.seed) {
        return Err("no configuration has such flags".into());
    }
    remember_panics();
    let report = |finding: &Finding| {
        report(finding, &args.save)
            .unwrap_or_else(|error| subcommand::complain(&format!("error: {error}\n")))
    };
    let findings = match &args.reduce {
        Some(path) => {
            let input = args
                .input
                .as_deref()
                .map(read_text)
                .transpose()?
                .unwrap_or_default();
            let sample = Sample::parse(&read_text(path)?, &input)
                .map_err(|error| format!("{}: {error}", path.display()))?;
            campaign
                .test(sample, args.seed)
                .inspect(report)
                .into_iter()
                .count()
        }
        None => {
            let Totals {
                programs,
                faulting,
                runs,
                findings,
            } = campaign.run(seeds, &report);
            subcommand::print(&format!(
                "{programs} programs ({faulting} end in a fault), {runs} runs\n"
            ))?;
            findings
        }
    };
    subcommand::print(&format!("differences: {findings}\n"))?;
    Ok(if findings == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

fn report(finding: &Finding, folder: &Path) -> Result<(), String> {
    let Finding {
        seed,
        config,
        original,
        reduced,
        mismatch,
        culprit,
    } = finding;
    let path = folder.join(format!("{seed}.mx"));
    let lines = reduced.source.lines().count();
    subcommand::print(&format!(
        "seed {seed}: {mismatch}\n  {culprit}\n  mxc {config} --input {} {}  ({lines} lines)\n",
        path.with_extension("in").display(),
        path.display(),
    ))?;
    write(&path, &reduced.to_case())?;
    write(&path.with_extension("in"), &reduced.input)?;
    write(&path.with_extension("original.mx"), &original.to_case())
}

fn write(path: &Path, text: &str) -> Result<(), String> {
    let written = path
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(path, text));
    written.map_err(|error| format!("{}: {error}", path.display()))
}

/// Where each panic message came from. Only the hook learns that, and it runs on the compiler's own thread.
static PANIC_PLACES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

fn remember_panics() {
    let default = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        match info
            .location()
            .filter(|place| !place.file().starts_with("judge"))
        {
            Some(place) => {
                let mut places = PANIC_PLACES.lock().unwrap_or_else(PoisonError::into_inner);
                places.insert(
                    info.payload_as_str().unwrap_or_default().to_owned(),
                    place.to_string(),
                );
            }
            None => default(info),
        }
    }));
}

fn compile_catching_panics(sample: &Sample, config: Config, max_steps: u64) -> (Product, Trace) {
    panic::catch_unwind(|| compile(sample, config, max_steps)).unwrap_or_else(|payload| {
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let message = formatted
            .or(payload.downcast_ref().copied())
            .unwrap_or_default()
            .to_owned();
        let place = PANIC_PLACES
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get(&message)
            .cloned();
        (
            Product::Failed(Mismatch::Panic {
                place: place.unwrap_or_default(),
                message,
            }),
            Trace::default(),
        )
    })
}

fn compile(sample: &Sample, config: Config, max_steps: u64) -> (Product, Trace) {
    let compilation = mxc::compile("sample.mx", sample.source.as_bytes(), &options(config));
    let trace = Trace {
        last_transformation: compilation.trace.last_transformation,
    };
    let product = match compilation.output {
        Some(Output::Text(assembly)) => Product::Assembly(assembly),
        Some(Output::Bytecode(bytecode)) => run_on_vm(&bytecode, &sample.input, max_steps)
            .map_or_else(
                |error| Product::Failed(Mismatch::BadCode(error)),
                Product::Ran,
            ),
        None => {
            let messages = compilation.messages(ErrorFormat::Plain);
            Product::Failed(Mismatch::Refused(
                messages[messages.find("error").unwrap_or(0)..].to_owned(),
            ))
        }
    };
    (product, trace)
}

fn options(config: Config) -> Options {
    let mut options = Options::default();
    (options.target, options.tune) = match config.target {
        Target::Vm => (Some(mxc::Target::Vm), None),
        Target::Rv32(Model::Ravel) => (Some(mxc::Target::Rv32), Some(Tune::Ravel)),
        Target::Rv32(Model::Reimu) => (Some(mxc::Target::Rv32), Some(Tune::Reimu)),
    };
    options.level = Some([Level::O0, Level::O1, Level::O2][usize::from(config.level)]);
    options.checks = Some(config.checks);
    options.debugging.verify = config.verify;
    options.debugging.stress = config.stress;
    options.debugging.stop_after = config.stop_after;
    options
}

fn run_on_vm(bytecode: &[u8], input: &str, max_steps: u64) -> Result<Behaviour, String> {
    let program = mxc_vm::Program::from_bytes(bytecode).map_err(|error| error.to_string())?;
    let mut output = Vec::new();
    let streams = mxc_vm::Streams {
        input: &mut input.as_bytes(),
        output: &mut output,
        by_line: false,
    };
    let end = match mxc_vm::run(
        &program,
        streams,
        mxc_vm::Limits {
            steps: Some(max_steps),
            ..Default::default()
        },
    ) {
        Ok(status) => End::Exit(status as u8),
        Err(mxc_vm::Stop::Fault(mxc_vm::Fault { message, frames })) => {
            let lines = frames
                .iter()
                .flat_map(|frame| std::iter::repeat_n(frame.line, frame.count as usize));
            End::Fault {
                message,
                lines: lines.collect(),
            }
        }
        Err(mxc_vm::Stop::Io(error)) => return Err(error.to_string()),
    };
    Ok(Behaviour { output, end })
}
