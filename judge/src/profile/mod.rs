//! Attributes the cycles of a run to functions, loops, source lines and assembly lines.
//!
//! A function reaches from a text label that does not start with `.L` to the next. A comment line `# line N ROUTINE`
//! gives the source line of the instructions after it. A libc call is charged to the instruction that made it.

mod loops;
mod text;

use std::collections::BTreeMap;
use std::ops::Range;

use crate::cost::Counts;
use crate::program::{Program, SourceLine};
use crate::sim::{Run, Trace};
pub use text::COLUMNS;

/// Each list holds only what ran, in the program's order.
#[derive(Debug, Default)]
pub struct Profile {
    pub total: Counts,
    pub functions: Vec<FunctionCost>,
    pub loops: Vec<LoopCost>,
    pub source_lines: Vec<SourceLineCost>,
    pub assembly_lines: Vec<AssemblyLineCost>,
}

/// A function's own instructions, without those of its callees.
#[derive(Debug)]
pub struct FunctionCost {
    pub name: String,
    pub counts: Counts,
}

/// A loop with its inner loops, without its callees.
#[derive(Debug)]
pub struct LoopCost {
    pub function: String,
    /// The label of its header.
    pub label: String,
    /// 1 for an outermost loop.
    pub depth: usize,
    /// How often the header ran.
    pub iterations: u64,
    /// The source line of the jump that closes it.
    pub source_line: Option<u32>,
    pub counts: Counts,
}

#[derive(Debug)]
pub struct SourceLineCost {
    pub line: u32,
    pub routine: String,
    pub counts: Counts,
}

#[derive(Debug)]
pub struct AssemblyLineCost {
    /// The index of the file among those assembled.
    pub file: usize,
    /// Counted from 1.
    pub line: u32,
    pub executions: u64,
    pub counts: Counts,
}

impl Profile {
    pub fn new(program: &Program, run: &Run) -> Profile {
        let trace = &run.trace;
        let mut profile = Profile {
            total: run.counts,
            ..Profile::default()
        };
        for (name, range) in functions(program) {
            let counts = sum(program, trace, range.clone());
            if counts != Counts::default() {
                profile.functions.push(FunctionCost {
                    name: name.to_owned(),
                    counts,
                });
                profile
                    .loops
                    .extend(loops::costs(program, trace, name, range));
            }
        }

        let mut source_lines = BTreeMap::new();
        let mut assembly_lines = BTreeMap::new();
        for (index, origin) in program.origins.iter().enumerate() {
            if trace.executed[index] == 0 {
                continue;
            }
            if let Some(id) = origin.source_line {
                let line = &program.source_lines[id as usize];
                trace.add_counts(program, index, source_lines.entry(line).or_default());
            }
            if let Some(place) = origin.assembly_line {
                let (_, counts) = assembly_lines
                    .entry(place)
                    .or_insert((trace.executed[index], Counts::default()));
                trace.add_counts(program, index, counts);
            }
        }
        for (SourceLine { line, routine }, counts) in source_lines {
            profile.source_lines.push(SourceLineCost {
                line: *line,
                routine: routine.clone(),
                counts,
            });
        }
        for ((file, line), (executions, counts)) in assembly_lines {
            profile.assembly_lines.push(AssemblyLineCost {
                file: file as usize,
                line,
                executions,
                counts,
            });
        }
        profile
    }
}

fn functions(program: &Program) -> Vec<(&str, Range<usize>)> {
    let labels = program
        .labels
        .iter()
        .filter(|(_, label)| !label.starts_with(".L"));
    let starts: Vec<_> = [(0, "(start-up)")]
        .into_iter()
        .chain(labels.map(|(at, name)| (*at, name.as_str())))
        .collect();
    let ends = starts
        .iter()
        .skip(1)
        .map(|&(start, _)| start)
        .chain([program.code.len()]);
    starts
        .iter()
        .zip(ends)
        .map(|(&(start, name), end)| (name, start..end))
        .collect()
}

fn sum(program: &Program, trace: &Trace, instructions: impl Iterator<Item = usize>) -> Counts {
    let mut counts = Counts::default();
    for index in instructions {
        trace.add_counts(program, index, &mut counts);
    }
    counts
}
