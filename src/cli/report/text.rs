//! The report for a terminal.

use std::fmt::{self, Write};

use super::Report;

/// Bounds the characters of a source line that are quoted.
const MAX_QUOTED: usize = 100;

pub fn render(report: &Report) -> String {
    let mut out = String::new();
    remarks(report, &mut out).expect("writing to a string cannot fail");
    totals(report, &mut out).expect("writing to a string cannot fail");
    out
}

fn remarks(report: &Report, out: &mut String) -> fmt::Result {
    let lines: Vec<&str> = report.source.text().lines().collect();
    if report.collected.remarks.is_empty() {
        let function = report
            .request
            .function
            .as_ref()
            .map(|name| format!(" on a function called `{name}`"));
        writeln!(
            out,
            "{}: no remarks{}",
            report.source.name,
            function.unwrap_or_default()
        )?;
    }
    for remarks in report
        .collected
        .remarks
        .chunk_by(|a, b| a.place.line == b.place.line)
    {
        let number = remarks[0].place.line;
        let line = lines
            .get(number as usize - 1)
            .map_or("", |line| line.trim());
        let quoted: String = line
            .chars()
            .map(|c| if c.is_control() { ' ' } else { c })
            .take(MAX_QUOTED)
            .collect();
        writeln!(out, "{}:{number}: {quoted}", report.source.name)?;
        for remark in remarks {
            write!(
                out,
                "  {} {}: {}",
                if remark.applied { '+' } else { '-' },
                remark.place.pass,
                remark.message
            )?;
            if let Some(rewrite) = &remark.rewrite {
                write!(out, ", saving {}", rewrite.saving)?;
                if !rewrite.rules.is_empty() {
                    write!(out, ", by {}", rewrite.rules.join(", "))?;
                }
            }
            if remark.count > 1 {
                write!(out, " ({} times)", remark.count)?;
            }
            writeln!(out)?;
        }
    }
    Ok(())
}

fn totals(report: &Report, out: &mut String) -> fmt::Result {
    if !report.collected.graphs.is_empty() {
        writeln!(
            out,
            "\n{:<24} {:>10} {:>7} {:>7}  why saturation stopped",
            "largest e-graph of", "operations", "nodes", "classes"
        )?;
    }
    for (function, graphs) in &report.collected.graphs {
        let [operations, nodes, classes] = graphs.largest;
        let stops: Vec<String> = graphs
            .stops
            .iter()
            .map(|(reason, count)| format!("{reason} ({count})"))
            .collect();
        writeln!(
            out,
            "{function:<24} {operations:>10} {nodes:>7} {classes:>7}  {}",
            stops.join(", ")
        )?;
    }
    writeln!(out, "\n{:<24} {:>10} {:>10}", "pass", "runs", "ms")?;
    for (name, runs, seconds) in report.passes() {
        writeln!(out, "{name:<24} {runs:>10} {:>10.2}", seconds * 1e3)?;
    }
    writeln!(out, "\n{:<35} {:>10}", "stage", "ms")?;
    for (name, time) in &report.collected.stages {
        writeln!(out, "{name:<35} {:>10.2}", time.as_secs_f64() * 1e3)?;
    }
    Ok(())
}
