//! Presents this compiler to the fuzzer: compiles a sample in-process, runs bytecode, and catches panics.

use std::collections::BTreeMap;
use std::panic;
use std::sync::{Mutex, PoisonError};

use mxc::{ErrorFormat, Level, Options, Output, Tune};
use mxc_judge::cost::Model;
use mxc_judge::fuzz::{Behaviour, Config, End, Mismatch, Product, Sample, Target, Trace};

/// Where each panic message came from. Only the hook learns that, and it runs on the compiler's own thread.
static PANIC_PLACES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

pub fn remember_panics() {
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

pub fn compile_catching_panics(
    sample: &Sample,
    config: Config,
    max_steps: u64,
) -> (Product, Trace) {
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
        Some(Output::Bytecode(bytecode)) => match run_on_vm(&bytecode, &sample.input, max_steps) {
            Ok(behaviour) => Product::Ran(behaviour),
            Err(error) => Product::Failed(Mismatch::BadCode(error)),
        },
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
    let limits = mxc_vm::Limits {
        steps: Some(max_steps),
        ..Default::default()
    };
    let end = match mxc_vm::run(&program, streams, limits) {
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
