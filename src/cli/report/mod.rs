//! `--report`: what the optimizer did and what it missed, as text, JSON or a page.

mod collect;
mod html;
mod json;
mod text;

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::str::FromStr;

use mxc::{Compilation, Options, Output};
use mxc_frontend::Source;
use mxc_judge::cost::Model;
use mxc_judge::profile::Profile;
use tracing_subscriber::prelude::*;

use super::{files, log};
use collect::{Collected, Collector, Place, Remark};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Json,
    Html,
}

impl FromStr for Format {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Format, Self::Err> {
        match text {
            "text" => Ok(Format::Text),
            "json" => Ok(Format::Json),
            "html" => Ok(Format::Html),
            _ => Err("expected one of: text, json, html"),
        }
    }
}

#[derive(Clone)]
pub struct Request {
    pub format: Format,
    /// Standard error if there is none.
    pub file: Option<PathBuf>,
    pub function: Option<String>,
    pub pass: Option<String>,
}

pub struct Report {
    request: Request,
    source: Source,
    /// The assembly, or the bytecode's listing.
    code: String,
    collected: Collected,
    /// What the program cost, if it was simulated.
    pub profile: Option<(Profile, Model)>,
}

/// Compiles as [`mxc::compile`] does, while listening.
pub fn compile(
    name: &str,
    bytes: &[u8],
    options: &Options,
    request: Request,
) -> (Compilation, Option<Report>) {
    let collector = Collector::default();
    let subscriber = tracing_subscriber::registry()
        .with(log::layer().ok().flatten())
        .with(collector.layer(request.format == Format::Html));
    let compilation =
        tracing::subscriber::with_default(subscriber, || mxc::compile(name, bytes, options));
    let report = compilation.output.as_ref().map(|output| {
        let code = match output {
            Output::Text(text) => text.clone(),
            Output::Bytecode(bytes) => mxc_vm::Program::from_bytes(bytes)
                .map(|program| program.disassemble())
                .unwrap_or_default(),
        };
        Report {
            collected: narrow(collector.take(), &request),
            request,
            source: Source::new(name, bytes),
            code,
            profile: None,
        }
    });
    (compilation, report)
}

/// Keeps what was asked for and concerns the user's source, in the order of that source.
fn narrow(mut collected: Collected, request: &Request) -> Collected {
    let is_function = |name: &str| {
        request
            .function
            .as_deref()
            .is_none_or(|wanted| is_called(name, wanted))
    };
    let is_pass = |name: &str| request.pass.as_deref().is_none_or(|wanted| name == wanted);
    // The entry function holds what was `main`.
    let is_compiled = |name: &str| {
        is_function(name.trim_end_matches(".rest")) || (name == "entry" && is_function("main"))
    };
    // A pass may refuse at first and succeed in a later run.
    let applied = collected
        .remarks
        .iter()
        .enumerate()
        .filter(|(_, remark)| remark.applied);
    let last_success: HashMap<_, usize> = applied
        .map(|(index, remark)| (remark.place.clone(), index))
        .collect();
    let mut wanted = Vec::new();
    for (index, remark) in std::mem::take(&mut collected.remarks)
        .into_iter()
        .enumerate()
    {
        let place = &remark.place;
        let succeeds_later = last_success.get(place).is_some_and(|&later| later > index);
        let is_outdated = !remark.applied && succeeds_later;
        if place.line > 0 && !is_outdated && is_function(&place.routine) && is_pass(&place.pass) {
            wanted.push(remark);
        }
    }
    collected.remarks = merge_within_lines(wanted);
    collected
        .graphs
        .retain(|name, _| is_compiled(name) && is_pass("egraph") && !name.starts_with("rt."));
    collected.passes.retain(|name, _| is_pass(name));
    collected.snapshots.retain(|snapshot| {
        is_compiled(&snapshot.function) && !snapshot.function.starts_with("rt.")
    });
    collected
}

/// A function answers to its name with or without its class and its template arguments, and in any case, for Pascal.
fn is_called(function: &str, wanted: &str) -> bool {
    let bare: Vec<&str> = function
        .split("::")
        .filter_map(|part| part.split('<').next())
        .collect();
    let is_wanted = |name: &str| name.eq_ignore_ascii_case(wanted);
    [function, &bare.join("::")]
        .into_iter()
        .any(|name| is_wanted(name) || name.rsplit("::").next().is_some_and(is_wanted))
}

/// Makes one remark of those that differ only in their column, and sorts by line.
fn merge_within_lines(remarks: Vec<Remark>) -> Vec<Remark> {
    let mut merged: Vec<Remark> = Vec::new();
    let mut indices = HashMap::new();
    for remark in remarks {
        let index = *indices
            .entry((
                Place {
                    column: 0,
                    ..remark.place.clone()
                },
                remark.message.clone(),
            ))
            .or_insert(merged.len());
        match merged.get_mut(index) {
            Some(first) => first.count += remark.count,
            None => merged.push(remark),
        }
    }
    merged.sort_by_key(|remark| remark.place.line);
    merged
}

impl Report {
    pub fn deliver(&self) -> Result<(), String> {
        let text = match self.request.format {
            Format::Text => text::render(self),
            Format::Json => format!("{:#}\n", json::document(self)),
            Format::Html => html::render(self),
        };
        match &self.request.file {
            Some(path) => files::write_output(Some(path), text.as_bytes()),
            // If standard error is closed, there is nobody to tell.
            None => std::io::stderr().write_all(text.as_bytes()).or(Ok(())),
        }
    }

    /// The slowest first.
    fn passes(&self) -> Vec<(&str, u64, f64)> {
        let mut passes: Vec<_> = self
            .collected
            .passes
            .iter()
            .map(|(name, (runs, time))| (name.as_str(), *runs, time.as_secs_f64()))
            .collect();
        passes.sort_by(|a, b| b.2.total_cmp(&a.2));
        passes
    }
}
