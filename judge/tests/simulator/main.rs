//! The assembler and the simulator, on small programs whose results are worked out from each grader's rules.

mod faults;
mod ravel;
mod reimu;
mod reimu_libc;
mod strict;

use mxc_judge::asm::assemble;
use mxc_judge::cost::Model;
use mxc_judge::program::Mode;
use mxc_judge::sim::{Room, Run, Settings, simulate};

/// `body` is `main`, with `;` between lines.
fn program(body: &str) -> String {
    format!(".globl main\nmain:\n{}\n", body.replace(';', "\n"))
}

fn settings(room: Room) -> Settings {
    Settings {
        max_steps: Some(10_000),
        ..Settings::new(room)
    }
}

/// A run and what it printed, or the assembler's error.
fn run(
    body: &str,
    model: Model,
    mode: Mode,
    settings: Settings,
    input: &str,
) -> Result<(Run, String), String> {
    let program =
        assemble(&[("a.s", &program(body))], model, mode).map_err(|error| error.to_string())?;
    let mut output = Vec::new();
    let run = simulate(&program, &mut input.as_bytes(), &mut output, settings);
    Ok((run, String::from_utf8_lossy(&output).into_owned()))
}

/// What `main` returns with the judge's room, or why it does not.
fn exit(body: &str, model: Model, mode: Mode) -> Result<u32, String> {
    let (run, _) = run(body, model, mode, settings(Room::JUDGE), "1\n2\n")?;
    run.exit.map_err(|failure| failure.to_string())
}

fn column(run: &Run, name: &str) -> u64 {
    run.columns
        .iter()
        .find(|column| column.0 == name)
        .unwrap()
        .1
}

#[track_caller]
fn assert_fails(result: Result<u32, String>, part: &str) {
    assert!(
        result.as_ref().is_err_and(|message| message.contains(part)),
        "expected `{part}`, got {result:?}"
    );
}
