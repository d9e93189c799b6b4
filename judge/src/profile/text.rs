//! Prints a profile as tables.

use super::Profile;
use crate::cost::{Class, Counts};

/// How many of its costliest rows a table shows.
const ROWS: usize = 20;

/// The classes as a profile groups them.
pub const COLUMNS: [(&str, &[Class]); 7] = [
    ("memory", &[Class::Memory]),
    ("spill", &[Class::Spill]),
    ("save", &[Class::Save]),
    ("branch", &[Class::Branch]),
    ("muldiv", &[Class::Multiply, Class::Divide]),
    ("simple", &[Class::Simple, Class::Jump, Class::IndirectJump]),
    ("libc", &Class::LIBC),
];

impl Profile {
    /// The costliest functions, loops and source lines. Every percentage is a share of the whole run.
    pub fn text(&self) -> String {
        let functions = self
            .functions
            .iter()
            .map(|function| (function.counts, function.name.clone()));
        let loops = self.loops.iter().map(|cost| {
            let line = cost
                .source_line
                .map(|line| format!(", line {line}"))
                .unwrap_or_default();
            let function = &cost.function;
            let label = &cost.label;
            let depth = cost.depth;
            let iterations = cost.iterations;
            (
                cost.counts,
                format!("{function} {label}{line}, depth {depth}, {iterations} iterations"),
            )
        });
        let lines = self
            .source_lines
            .iter()
            .map(|cost| (cost.counts, format!("{} {}", cost.line, cost.routine)));
        self.table("function", functions.collect())
            + &self.table("loop", loops.collect())
            + &self.table("line", lines.collect())
    }

    fn table(&self, title: &str, mut rows: Vec<(Counts, String)>) -> String {
        if rows.is_empty() {
            return String::new();
        }
        let total = self.total.cycles() as f64;
        let share = |counts: &Counts, classes| match counts.cycles_of(classes) {
            0 => format!("{:>8}", "-"),
            cycles => format!("{:>7.1}%", 100.0 * cycles as f64 / total),
        };
        let headings = COLUMNS.map(|(heading, _)| format!("{heading:>8}")).concat();
        let mut text = format!("{:>12}{:>8}{headings}  {title}\n", "cycles", "share");
        rows.sort_by_key(|(counts, _)| std::cmp::Reverse(counts.cycles()));
        for (counts, name) in rows.iter().take(ROWS) {
            let shares = COLUMNS.map(|(_, classes)| share(counts, classes)).concat();
            text += &format!(
                "{:>12}{}{shares}  {name}\n",
                counts.cycles(),
                share(counts, &Class::ALL)
            );
        }
        if rows.len() > ROWS {
            text += &format!("{:>12}  and {} more\n", "", rows.len() - ROWS);
        }
        text + "\n"
    }
}
