//! `mxc fuzz`: tests the compiler on generated programs.

mod compiler;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use argh::FromArgs;
use mxc_judge::fuzz::{Campaign, Finding, Sample, Totals};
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
    let end = args.seed.checked_add(args.count);
    let seeds = args.seed..end.ok_or("the last seed does not fit in 64 bits")?;
    if let Some(folder) = &args.generate {
        for seed in seeds {
            write(
                &folder.join(format!("{seed}.mx")),
                &Sample::generate(seed).to_case(),
            )?;
        }
        return Ok(ExitCode::SUCCESS);
    }
    let campaign = Campaign {
        compiler: compiler::compile_catching_panics,
        only: args.only,
        sample: args.sample.map(usize::from),
        max_findings: args.max_failures.get(),
    };
    if !campaign.selects_any(args.seed) {
        return Err("no configuration has such flags".into());
    }
    compiler::remember_panics();
    let report = |finding: &Finding| {
        if let Err(error) = report(finding, &args.save) {
            subcommand::complain(&format!("error: {error}\n"));
        }
    };
    let findings = match &args.reduce {
        Some(path) => {
            let input = match &args.input {
                Some(path) => read_text(path)?,
                None => String::new(),
            };
            let sample = Sample::parse(&read_text(path)?, &input)
                .map_err(|error| format!("{}: {error}", path.display()))?;
            match campaign.test(sample, args.seed) {
                Some(finding) => {
                    report(&finding);
                    1
                }
                None => 0,
            }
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
    let located = |error| format!("{}: {error}", path.display());
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(located)?;
    }
    fs::write(path, text).map_err(located)
}
