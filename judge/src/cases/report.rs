//! Prints the outcomes of a run.

use serde_json::{Map, Value, json};

use super::{Cost, Outcome};
use crate::cost::COMMON_COLUMNS;

/// A table of the simulated cases' cycles, then the failures, then the totals.
pub fn text(outcomes: &[Outcome]) -> String {
    let mut text = String::new();
    for outcome in outcomes {
        let Some(cost) = &outcome.cost else { continue };
        let columns = cost.columns.iter().take(COMMON_COLUMNS);
        if text.is_empty() {
            let headings: String = columns
                .clone()
                .map(|(name, _)| format!("{name:>11}"))
                .collect();
            text += &format!("{:>13}{headings}  case\n", "cycles");
        }
        let counts: String = columns.map(|(_, count)| format!(" {count:>10}")).collect();
        text += &format!("{:>13}{counts}  {}\n", cost.cycles, outcome.name);
    }
    for outcome in outcomes {
        if let Some(failure) = &outcome.failure {
            text += &format!(
                "FAIL {}: {}\n",
                outcome.name,
                failure.replace('\n', "\n    ")
            );
        }
    }
    let failed = failures(outcomes);
    text + &format!("{} passed, {failed} failed\n", outcomes.len() - failed)
}

pub fn json(outcomes: &[Outcome]) -> String {
    let case = |outcome: &Outcome| {
        let by_name = |cost: &Cost| {
            Map::from_iter(
                cost.columns
                    .iter()
                    .map(|&(name, n)| (name.to_owned(), n.into())),
            )
        };
        json!({
            "name": outcome.name,
            "passed": outcome.failure.is_none(),
            "failure": outcome.failure,
            "cycles": outcome.cost.as_ref().map(|cost| cost.cycles),
            "counts": outcome.cost.as_ref().map(by_name),
        })
    };
    let failed = failures(outcomes);
    let cases = outcomes.iter().map(case).collect::<Value>();
    format!(
        "{:#}\n",
        json!({ "passed": outcomes.len() - failed, "failed": failed, "cases": cases })
    )
}

fn failures(outcomes: &[Outcome]) -> usize {
    outcomes
        .iter()
        .filter(|outcome| outcome.failure.is_some())
        .count()
}
