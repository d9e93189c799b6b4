//! The report as one self-contained page. The page's script builds everything from one JSON value, and only ever puts
//! text into elements, so nothing in a program can become markup.

use std::collections::HashMap;

use serde_json::{Value, json};
use similar::{Algorithm, DiffTag};

use super::Report;
use super::collect::Snapshot;

/// The unchanged lines that are shown around a change.
const CONTEXT: usize = 2;
/// Bounds the lines of one diff. Two texts that differ in more than this many lines are not compared line by line.
const MAX_DIFF_LINES: usize = 1500;

pub fn render(report: &Report) -> String {
    let mut data = super::json::document(report);
    for (index, remark) in report.collected.remarks.iter().enumerate() {
        data["remarks"][index]["nodes"] = remark
            .rewrite
            .iter()
            .flat_map(|rewrite| rewrite.nodes.clone())
            .collect();
    }
    data["source"] = report.source.text().lines().collect();
    data["code"] = code(report);
    data["steps"] = steps(report);
    data["stepsAreCutShort"] = report.collected.is_cut_short().into();
    // Without `<`, no text can close the script element.
    let data = data.to_string().replace('<', "\\u003c");
    let page = include_str!("page/page.html").replace("/* style */", include_str!("page/page.css"));
    let script = [
        include_str!("page/widgets.js"),
        include_str!("page/code.js"),
        include_str!("page/graph.js"),
        include_str!("page/page.js"),
    ];
    page.replace("/* script */", &script.concat())
        .replace("/* data */", &data)
}

/// Each line of the code with its source line, or 0, and its cycles. The comments that gave the source lines go.
fn code(report: &Report) -> Value {
    let costs = report.profile.iter().flat_map(|(profile, _)| {
        profile
            .assembly_lines
            .iter()
            .map(|cost| (cost.line, cost.counts.cycles()))
    });
    let cycles: HashMap<u32, u64> = costs.collect();
    let mut lines = Vec::new();
    let mut source_line = 0;
    for (text, number) in report.code.lines().zip(1..) {
        let comment = text.strip_prefix("# line ").or(text.strip_prefix("; "));
        match comment.and_then(|rest| rest.split([' ', ':']).next()?.parse::<u32>().ok()) {
            Some(line) => source_line = line,
            None => {
                source_line = if text.is_empty() || text.starts_with("\t.") {
                    0
                } else {
                    source_line
                };
                lines.push(json!([
                    text,
                    source_line,
                    cycles.get(&number).unwrap_or(&0)
                ]));
            }
        }
    }
    lines.into()
}

fn steps(report: &Report) -> Value {
    let mut last: HashMap<&str, &str> = HashMap::new();
    let mut steps = Vec::new();
    for Snapshot {
        pass,
        function,
        text,
    } in &report.collected.snapshots
    {
        let old = last.insert(function, text).unwrap_or_default();
        if report
            .request
            .pass
            .as_ref()
            .is_none_or(|wanted| wanted == pass)
        {
            let lines = diff(old, text);
            if !lines.is_empty() {
                steps.push(json!({ "pass": pass, "function": function, "lines": lines }));
            }
        }
    }
    steps.into()
}

/// Every pass renumbers the values and blocks, so lines are compared without those numbers.
fn diff(old: &str, new: &str) -> Vec<String> {
    let old: Vec<&str> = old.lines().collect();
    let new: Vec<&str> = new.lines().collect();
    let [old_keys, new_keys] = [&old, &new].map(|lines| {
        lines
            .iter()
            .map(|line| without_numbers(line))
            .collect::<Vec<_>>()
    });
    let mut surplus: HashMap<&str, isize> = HashMap::new();
    for (keys, sign) in [(&old_keys, 1), (&new_keys, -1)] {
        for key in keys {
            *surplus.entry(key).or_default() += sign;
        }
    }
    let changed: usize = surplus.values().map(|count| count.unsigned_abs()).sum();
    if changed > MAX_DIFF_LINES && !old.is_empty() {
        return vec![format!(
            "@ at least {changed} lines changed, which is too many to show"
        )];
    }
    let mut lines = Vec::new();
    for group in similar::group_diff_ops(
        similar::capture_diff_slices(Algorithm::Myers, &old_keys, &new_keys),
        CONTEXT,
    ) {
        lines.push(format!("@ line {}", group[0].new_range().start + 1));
        for (tag, removed, added) in group.iter().map(|op| op.as_tag_tuple()) {
            if tag == DiffTag::Equal {
                lines.extend(new[added].iter().map(|line| format!(" {line}")));
            } else {
                lines.extend(old[removed].iter().map(|line| format!("-{line}")));
                lines.extend(new[added].iter().map(|line| format!("+{line}")));
            }
        }
    }
    if lines.len() > MAX_DIFF_LINES {
        lines.splice(
            MAX_DIFF_LINES..,
            [format!("@ {} more lines", lines.len() - MAX_DIFF_LINES)],
        );
    }
    lines
}

fn without_numbers(line: &str) -> String {
    let mut key = String::with_capacity(line.len());
    let mut is_numbered = false;
    for c in line.chars() {
        if !(is_numbered && c.is_ascii_digit()) {
            is_numbered = matches!(c, 'v' | 'b') && !key.ends_with(char::is_alphanumeric);
            key.push(c);
        }
    }
    key
}
