//! What the workbench's listings share: columns, and the words for stages, stops and costs.

use mxc_opt::workbench::{Stage, Stop};

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Right,
}

/// Lines up the cells of some rows.
pub fn render<const N: usize>(alignments: [Align; N], rows: &[[String; N]]) -> String {
    let mut widths = [0; N];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.len().max(*width);
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            let padding = " ".repeat(widths[column] - cell.len());
            line += &match alignments[column] {
                Align::Left => format!("{cell}{padding}  "),
                Align::Right => format!("{padding}{cell}  "),
            };
        }
        text += line.trim_end();
        text += "\n";
    }
    text
}

pub fn stage_name(stage: Stage) -> &'static str {
    match stage {
        Stage::Early => "early",
        Stage::Late => "late",
    }
}

pub fn stop_name(stop: Stop) -> &'static str {
    match stop {
        Stop::Saturated => "saturated",
        Stop::RoundLimit => "iteration limit",
        Stop::NodeLimit => "node limit",
    }
}

/// A cost without the noise in its last digits.
pub fn rounded(cost: f32) -> f64 {
    // Adding zero turns -0 into 0.
    (f64::from(cost) * 100.0).round() / 100.0 + 0.0
}
