//! Runs folders of test cases against a compiler.
//!
//! The compiler runs as a child process, so a crash or a hang costs one case.

mod case;
mod find;
mod process;
mod qemu;
mod report;
mod run;

use std::path::PathBuf;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use crate::cost::Model;
use crate::sim::{Hardware, Room};
pub use case::Case;
pub use find::find;
pub use report::{json, text};
pub use run::{FAULT_STATUS, split_fault};

/// What turns a case into a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Engine {
    Vm,
    Simulator,
    /// GNU `as` and `ld`, picolibc and `qemu-riscv32`.
    Qemu,
    /// The grading scripts in this folder, then the simulator.
    Scripts(PathBuf),
}

pub struct Settings {
    pub compiler: PathBuf,
    pub flags: Vec<String>,
    pub engine: Engine,
    pub model: Model,
    pub room: Room,
    pub hardware: Hardware,
    /// For each case, compiling included.
    pub time_limit: Duration,
    pub enforce_cycle_limits: bool,
}

pub struct Outcome {
    pub name: String,
    /// What went wrong, if anything.
    pub failure: Option<String>,
    /// Present if the case was simulated.
    pub cost: Option<Cost>,
}

#[derive(Clone)]
pub struct Cost {
    pub cycles: u64,
    /// The counts of the simulator's summary, with their names.
    pub columns: Vec<(&'static str, u64)>,
}

/// Judges the cases in parallel, with a progress bar if standard error is a terminal.
pub fn judge(cases: &[Case], settings: &Settings) -> Result<Vec<Outcome>, String> {
    let runner = run::Runner::new(settings)?;
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {wide_msg}")
        .map_err(|error| error.to_string())?;
    let progress = ProgressBar::new(cases.len() as u64).with_style(style);
    let judge_one = |case: &Case| {
        progress.set_message(case.name.clone());
        let outcome = runner.judge(case);
        progress.inc(1);
        outcome
    };
    let outcomes = match settings.engine {
        // The scripts always write the same two files.
        Engine::Scripts(_) => cases.iter().map(judge_one).collect(),
        _ => cases.par_iter().with_max_len(1).map(judge_one).collect(),
    };
    progress.finish_and_clear();
    Ok(outcomes)
}
