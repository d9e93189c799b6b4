//! Prints the outcomes of a run.

use serde_json::{Map, Value, json};

use super::Outcome;
use crate::cost::{Counts, Model};

/// A table of the simulated cases' cycles, then the failures, then the totals.
pub fn text(outcomes: &[Outcome], model: Model) -> String {
    let mut text = String::new();
    for outcome in outcomes {
        let Some(counts) = outcome.counts else { continue };
        if text.is_empty() {
            let headings = Counts::default().columns().map(|(name, _)| format!("{name:>11}")).concat();
            text += &format!("{:>13}{headings}  case\n", "cycles");
        }
        let columns = counts.columns().map(|(_, count)| format!(" {count:>10}")).concat();
        text += &format!("{:>13}{columns}  {}\n", counts.cycles(model), outcome.name);
    }
    for outcome in outcomes {
        if let Some(failure) = &outcome.failure {
            text += &format!("FAIL {}: {}\n", outcome.name, failure.replace('\n', "\n    "));
        }
    }
    let failed = failures(outcomes);
    text + &format!("{} passed, {failed} failed\n", outcomes.len() - failed)
}

pub fn json(outcomes: &[Outcome], model: Model) -> String {
    let case = |outcome: &Outcome| {
        let by_name = |counts: Counts| Map::from_iter(counts.columns().map(|(name, n)| (name.to_owned(), n.into())));
        json!({
            "name": outcome.name,
            "passed": outcome.failure.is_none(),
            "failure": outcome.failure,
            "cycles": outcome.counts.map(|counts| counts.cycles(model)),
            "counts": outcome.counts.map(by_name),
        })
    };
    let (failed, cases) = (failures(outcomes), outcomes.iter().map(case).collect::<Value>());
    format!("{:#}\n", json!({ "passed": outcomes.len() - failed, "failed": failed, "cases": cases }))
}

fn failures(outcomes: &[Outcome]) -> usize {
    outcomes.iter().filter(|outcome| outcome.failure.is_some()).count()
}
