//! Reads what a case expects, from its header or from the files beside it.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

const EDITIONS: [&str; 2] = ["2022", "2024"];

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    pub(super) source: PathBuf,
    pub(super) edition: Option<String>,
    pub(super) task: Task,
    pub(super) input: Vec<u8>,
    pub(super) output: Vec<u8>,
    /// False where trailing white space and blank lines do not count.
    pub(super) exact: bool,
    pub(super) end: End,
    /// In ravel cycles.
    pub(super) cycle_limit: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Task {
    Check,
    /// Prints the listing that this flag asks for.
    List(&'static str),
    /// Runs the program, compiled with this further flag.
    Run(Option<&'static str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Exit(u8),
    CompileError,
    Fault,
}

pub(super) fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// The cases that one source gives: none, or one for each edition or listing.
pub(super) fn read(source: &Path, text: &str, edition: Option<&str>) -> Result<Vec<Case>, String> {
    let blank = Case {
        name: source.display().to_string(),
        source: source.to_owned(),
        edition: None,
        task: Task::Run(None),
        input: Vec::new(),
        output: Vec::new(),
        exact: true,
        end: End::Exit(0),
        cycle_limit: None,
    };
    if !has_extension(source, "mx") {
        return from_side_files(blank);
    }
    let cases = match from_header(text, &blank)? {
        Some(case) => vec![case],
        None => from_side_files(blank)?,
    };
    Ok(cases
        .into_iter()
        .flat_map(|case| with_editions(case, edition))
        .collect())
}

/// The course keeps checker cases for one edition in `sema-YEAR`, and those for both in `sema`.
fn with_editions(case: Case, default: Option<&str>) -> Vec<Case> {
    let absolute = std::path::absolute(&case.source).unwrap_or_default();
    let suffix = absolute
        .iter()
        .rev()
        .find_map(|folder| folder.to_str()?.strip_prefix("sema"));
    let named = EDITIONS
        .into_iter()
        .find(|&year| suffix.and_then(|suffix| suffix.strip_prefix('-')) == Some(year));
    match named.or(default) {
        None if suffix == Some("") => {
            let under = |year: &str| Case {
                name: format!("{} --edition={year}", case.name),
                edition: Some(year.to_owned()),
                ..case.clone()
            };
            EDITIONS.map(under).into()
        }
        edition => vec![Case {
            edition: edition.map(str::to_owned),
            ..case
        }],
    }
}

/// Reads the course's header comment.
fn from_header(text: &str, blank: &Case) -> Result<Option<Case>, String> {
    let mut case = Case {
        exact: false,
        ..blank.clone()
    };
    let mut verdict = None;
    let mut has_output = false;
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        let malformed = || format!("cannot read the header line `{}`", line.trim());
        let (key, value) = line
            .split_once(':')
            .map_or((line.trim(), ""), |(key, value)| (key.trim(), value.trim()));
        match key {
            "=== input ===" => case.input = block(&mut lines)?,
            "=== output ===" => {
                case.output = block(&mut lines)?;
                has_output = true;
            }
            "ExitCode" => {
                case.end = End::Exit(value.parse::<i64>().map_err(|_| malformed())? as u8);
            }
            "RunTimeLimit" => {
                // A negative limit means that there is none.
                let limit = value.parse::<i64>().map_err(|_| malformed())?;
                case.cycle_limit = u64::try_from(limit).ok();
            }
            "Verdict" if value == "Success" => verdict = Some(End::Exit(0)),
            "Verdict" if value == "Fail" || value == "Failed" => verdict = Some(End::CompileError),
            "Verdict" => return Err(malformed()),
            "*/" if verdict.is_some() || has_output => break,
            _ => {}
        }
    }
    Ok(match verdict {
        Some(end) => Some(Case {
            task: Task::Check,
            end,
            ..blank.clone()
        }),
        None => has_output.then_some(case),
    })
}

fn block(lines: &mut std::str::Lines) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    for line in lines {
        if line.trim() == "=== end ===" {
            return Ok(bytes);
        }
        bytes.extend(line.bytes().chain([b'\n']));
    }
    Err("a block in the header lacks its `=== end ===`".into())
}

/// Reads `NAME.in`, `NAME.out`, `NAME.err` and the Pascal listings.
fn from_side_files(blank: Case) -> Result<Vec<Case>, String> {
    let side = |extension: &str| match fs::read(blank.source.with_extension(extension)) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(format!("its `.{extension}` file: {error}")),
    };
    let base = Case {
        input: side("in")?.unwrap_or_default(),
        ..blank.clone()
    };
    let end = match side("err")?.as_deref().map(<[u8]>::trim_ascii) {
        None => End::Exit(0),
        Some(b"compile") => End::CompileError,
        Some(b"runtime") => End::Fault,
        Some(_) => return Err("its `.err` file must say `compile` or `runtime`".into()),
    };
    let mut cases = Vec::new();
    let output = side("out")?;
    if output.is_some() || end != End::Exit(0) {
        cases.push(Case {
            output: output.unwrap_or_default(),
            end,
            ..base.clone()
        });
    }
    for (extension, task) in [
        ("quads", Task::List("--emit=quads")),
        ("symbols", Task::List("--emit=symbols")),
        ("globals", Task::Run(Some("--globals"))),
    ] {
        if let Some(output) = side(extension)? {
            cases.push(Case {
                name: format!("{} ({extension})", base.name),
                task,
                output,
                ..base.clone()
            });
        }
    }
    Ok(cases)
}
