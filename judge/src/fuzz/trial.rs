//! Runs one sample in one configuration, and compares.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{fmt, thread};

use super::evaluate::{Expected, FaultKind};
use super::{Config, Sample, Target};
use crate::asm::assemble;
use crate::cases::{FAULT_STATUS, split_fault};
use crate::cost::Model;
use crate::program::Mode;
use crate::sim::{Room, Settings, simulate};

/// A compilation that takes longer counts as hung.
const PATIENCE: Duration = Duration::from_secs(60);
/// No step of the evaluator takes more instructions than this, even unoptimized.
const INSTRUCTIONS_PER_STEP: u64 = 200;
/// A longer call stack may be abbreviated.
const FRAMES_COMPARED: usize = 5;

/// The compiler under test. It gets the sample and, for a target that it runs itself, a limit on the steps.
pub type Compiler = fn(&Sample, Config, u64) -> (Product, Trace);

pub enum Product {
    Assembly(String),
    /// The compiler ran the program itself.
    Ran(Behaviour),
    Failed(Mismatch),
}

/// What the optimizer says that it did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trace {
    pub last_transformation: Option<&'static str>,
}

pub struct Behaviour {
    pub output: Vec<u8>,
    pub end: End,
}

#[derive(Debug, PartialEq, Eq)]
pub enum End {
    Exit(u8),
    /// `lines` starts with the fault's line, and may go on with the callers'.
    Fault {
        message: String,
        lines: Vec<u32>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mismatch {
    Panic {
        place: String,
        message: String,
    },
    Hang,
    /// The compiler refuses the program, with this message.
    Refused(String),
    /// The assembler or the simulator refuses the compiler's code.
    BadCode(String),
    Wrong(String),
}

impl Mismatch {
    /// Whether both may be the same bug.
    pub(super) fn is_like(&self, other: &Mismatch) -> bool {
        match (self, other) {
            (Mismatch::Panic { place, .. }, Mismatch::Panic { place: other, .. }) => place == other,
            (Mismatch::Refused(message), Mismatch::Refused(other)) => {
                message.lines().next() == other.lines().next()
            }
            (
                Mismatch::BadCode(_) | Mismatch::Wrong(_),
                Mismatch::BadCode(_) | Mismatch::Wrong(_),
            ) => true,
            _ => false,
        }
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Mismatch::Panic { place, message } => {
                write!(f, "the compiler panics at {place}: {message}")
            }
            Mismatch::Hang => write!(
                f,
                "the compiler is still busy after {} s",
                PATIENCE.as_secs()
            ),
            Mismatch::Refused(message) => write!(f, "the compiler refuses the program: {message}"),
            Mismatch::BadCode(message) | Mismatch::Wrong(message) => write!(f, "{message}"),
        }
    }
}

/// What one run showed.
pub(super) struct Verdict {
    /// `None` if the program did what it must.
    pub mismatch: Option<Mismatch>,
    pub trace: Trace,
}

pub(super) fn run(compiler: Compiler, sample: &Sample, config: Config) -> Verdict {
    let max_steps = sample.max_steps as u64 * INSTRUCTIONS_PER_STEP;
    // A thread of its own can be left behind if it hangs.
    let (sender, receiver) = mpsc::channel();
    let copy = sample.clone();
    thread::spawn(move || sender.send(compiler(&copy, config, max_steps)).is_ok());
    let (product, trace) = receiver.recv_timeout(PATIENCE).unwrap_or_else(|error| {
        let mismatch = match error {
            RecvTimeoutError::Timeout => Mismatch::Hang,
            RecvTimeoutError::Disconnected => Mismatch::Panic {
                place: "an unknown place".into(),
                message: "".into(),
            },
        };
        (Product::Failed(mismatch), Trace::default())
    });
    let model = match config.target {
        Target::Rv32(model) => model,
        Target::Vm => Model::default(),
    };
    let behaviour = match product {
        Product::Assembly(text) => {
            run_assembly(&text, model, &sample.input, max_steps).map_err(Mismatch::BadCode)
        }
        Product::Ran(behaviour) => Ok(behaviour),
        Product::Failed(mismatch) => Err(mismatch),
    };
    let mismatch = match behaviour {
        Ok(behaviour) => compare(&sample.expected, &behaviour)
            .err()
            .map(Mismatch::Wrong),
        Err(mismatch) => Some(mismatch),
    };
    Verdict { mismatch, trace }
}

fn run_assembly(
    text: &str,
    model: Model,
    input: &str,
    max_steps: u64,
) -> Result<Behaviour, String> {
    let program =
        assemble(&[("assembly", text)], model, Mode::Strict).map_err(|error| error.to_string())?;
    let mut output = Vec::new();
    let settings = Settings {
        max_steps: Some(max_steps),
        ..Settings::new(Room::of(model))
    };
    let run = simulate(&program, &mut input.as_bytes(), &mut output, settings);
    let status = run.exit.map_err(|failure| failure.to_string())? as u8;
    let fault = if status == FAULT_STATUS {
        split_fault(&output)
    } else {
        None
    };
    let Some((output, report)) = fault else {
        return Ok(Behaviour {
            output,
            end: End::Exit(status),
        });
    };
    let report = String::from_utf8_lossy(report);
    let line_number = |line: &str| {
        line.trim_start()
            .strip_prefix("at line ")?
            .split(' ')
            .next()?
            .parse()
            .ok()
    };
    let message = report.lines().next().unwrap_or_default().to_owned();
    let end = End::Fault {
        message,
        lines: report.lines().filter_map(line_number).collect(),
    };
    Ok(Behaviour {
        output: output.to_vec(),
        end,
    })
}

fn compare(expected: &Expected, actual: &Behaviour) -> Result<(), String> {
    let same_end = match (&expected.end, &actual.end) {
        (Ok(expected), End::Exit(actual)) => expected == actual,
        (Err(fault), End::Fault { message, lines }) => {
            let compared = lines.len().clamp(1, FRAMES_COMPARED);
            let expected_lines = fault.lines.iter().take(compared);
            describes(message, fault.kind) && expected_lines.eq(lines.iter().take(compared))
        }
        _ => false,
    };
    if !same_end {
        let expected = match &expected.end {
            Ok(status) => format!("{:?}", End::Exit(*status)),
            Err(fault) => format!("{fault:?}"),
        };
        return Err(format!("expected {expected}, got {:?}", actual.end));
    }
    let [expected, actual] = [&expected.output, &actual.output].map(|output| {
        let lines = output
            .split_inclusive(|&byte| byte == b'\n')
            .map(|line| format!("\"{}\"", line.escape_ascii()));
        lines.chain(["the end".into()]).collect::<Vec<_>>()
    });
    for (number, (expected, actual)) in (1..).zip(expected.iter().zip(&actual)) {
        if expected != actual {
            return Err(format!(
                "output line {number}: expected {expected}, got {actual}"
            ));
        }
    }
    Ok(())
}

fn describes(message: &str, kind: FaultKind) -> bool {
    message.contains(match kind {
        FaultKind::Null => "null",
        FaultKind::Range => "range",
        FaultKind::Division => "zero",
        FaultKind::NegativeSize => "negative",
    })
}
