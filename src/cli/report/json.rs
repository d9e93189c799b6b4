//! The report as one JSON document. `docs/reports.md` defines its fields, which later releases keep.

use std::collections::BTreeMap;

use mxc_judge::cost::{Counts, Model};
use mxc_judge::profile::{COLUMNS, Profile};
use serde_json::{Map, Value, json};

use super::Report;
use super::collect::{Graphs, Remark};

pub fn document(report: &Report) -> Value {
    let collected = &report.collected;
    let pass = |(name, runs, seconds)| json!({ "name": name, "runs": runs, "seconds": seconds });
    let stages = collected
        .stages
        .iter()
        .map(|(name, time)| json!({ "name": name, "seconds": time.as_secs_f64() }));
    json!({
        "version": 1,
        "file": report.source.name,
        "remarks": collected.remarks.iter().map(remark).collect::<Value>(),
        "egraphs": collected.graphs.iter().map(graphs).collect::<Value>(),
        "passes": report.passes().into_iter().map(pass).collect::<Value>(),
        "stages": stages.collect::<Value>(),
        "cycles": report.profile.as_ref().map(|(profile, model)| cycles(profile, *model)),
    })
}

fn remark(remark: &Remark) -> Value {
    let Remark {
        place,
        applied,
        message,
        count,
        rewrite,
    } = remark;
    let rewrite = rewrite.as_ref().map(|rewrite| {
        json!({
            "before": rewrite.before,
            "after": rewrite.after,
            "rules": rewrite.rules,
            "saving": rewrite.saving,
        })
    });
    json!({
        "line": place.line,
        "column": place.column,
        "routine": place.routine,
        "pass": place.pass,
        "applied": applied,
        "message": message,
        "count": count,
        "rewrite": rewrite,
    })
}

fn graphs((function, graphs): (&String, &Graphs)) -> Value {
    let [operations, nodes, classes] = graphs.largest;
    json!({
        "function": function,
        "operations": operations,
        "nodes": nodes,
        "classes": classes,
        "stops": graphs.stops,
    })
}

fn cycles(profile: &Profile, model: Model) -> Value {
    // One line may hold several routines.
    let mut lines: BTreeMap<u32, Vec<&Counts>> = BTreeMap::new();
    for cost in &profile.source_lines {
        if cost.line > 0 {
            lines.entry(cost.line).or_default().push(&cost.counts);
        }
    }
    let by_class = |counts: &[&Counts]| -> Map<String, Value> {
        let sum = |classes| {
            counts
                .iter()
                .map(|counts| counts.cycles_of(classes))
                .sum::<u64>()
        };
        COLUMNS
            .iter()
            .map(|(name, classes)| ((*name).to_owned(), sum(classes).into()))
            .collect()
    };
    let line = |(line, counts): (&u32, &Vec<&Counts>)| {
        let total: u64 = counts.iter().map(|counts| counts.cycles()).sum();
        json!({ "line": line, "total": total, "by_class": by_class(counts) })
    };
    json!({
        "model": if model == Model::Reimu { "reimu" } else { "ravel" },
        "total": profile.total.cycles(),
        "by_class": by_class(&[&profile.total]),
        "lines": lines.iter().map(line).collect::<Value>(),
    })
}
