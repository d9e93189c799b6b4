//! Finds the loops of a function among the edges that ran.
//!
//! A backward jump need not close a loop, since cold blocks are laid out last. A depth-first search tells.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{LoopCost, sum};
use crate::isa::{DISCARD, Op};
use crate::program::Program;
use crate::sim::Trace;

pub(super) fn costs(
    program: &Program,
    trace: &Trace,
    function: &str,
    range: Range<usize>,
) -> Vec<LoopCost> {
    let start = range.start;
    let successors: Vec<Vec<usize>> = (range.clone())
        .map(|index| {
            successors(program, trace, index)
                .filter(|to| range.contains(to))
                .map(|to| to - start)
                .collect()
        })
        .collect();
    let mut predecessors = vec![Vec::new(); range.len()];
    for (from, targets) in successors.iter().enumerate() {
        for &to in targets {
            predecessors[to].push(from);
        }
    }
    let search = Search::new(&successors);

    let mut depths = vec![0; range.len()];
    let mut last_loop = vec![usize::MAX; range.len()];
    let mut headers = Vec::new();
    for (&header, latches) in &search.latches {
        let mut body = vec![header];
        last_loop[header] = header;
        let mut pending = latches.clone();
        while let Some(node) = pending.pop() {
            if last_loop[node] != header
                && search.subtrees[header].contains(&search.subtrees[node].start)
            {
                last_loop[node] = header;
                body.push(node);
                pending.extend(&predecessors[node]);
            }
        }
        for &node in &body {
            depths[node] += 1;
        }
        headers.push((header, body));
    }

    // A loop's depth is known only once every loop around it has been found.
    let mut loops = Vec::new();
    for (header, body) in headers {
        let latch = search.latches[&header][0];
        let labels_before = program
            .labels
            .partition_point(|&(index, _)| index <= start + header);
        loops.push(LoopCost {
            function: function.to_owned(),
            label: program.labels[..labels_before]
                .last()
                .map(|(_, label)| label.clone())
                .unwrap_or_default(),
            depth: depths[header],
            iterations: trace.executed[start + header],
            source_line: program.origins[start + latch]
                .source_line
                .map(|id| program.source_lines[id as usize].line),
            counts: sum(program, trace, body.iter().map(|node| start + node)),
        });
    }
    loops
}

/// Where control went from an instruction. A jump that links is a call, and comes back.
fn successors(program: &Program, trace: &Trace, index: usize) -> impl Iterator<Item = usize> {
    let inst = program.code[index];
    let is_call = matches!(inst.op, Op::Jal | Op::Jalr) && inst.rd != DISCARD;
    let jumped = if is_call { 0 } else { trace.taken[index] };
    let next = (trace.executed[index] > jumped).then_some(index + 1);
    next.into_iter()
        .chain((inst.op.has_target() && jumped > 0).then_some(inst.imm as usize))
}

struct Search {
    /// The preorder numbers of each node and its descendants.
    subtrees: Vec<Range<usize>>,
    /// The sources of the back edges, by their target.
    latches: BTreeMap<usize, Vec<usize>>,
}

impl Search {
    fn new(successors: &[Vec<usize>]) -> Search {
        const OPEN: usize = usize::MAX;
        let mut search = Search {
            subtrees: vec![0..0; successors.len()],
            latches: BTreeMap::new(),
        };
        search.subtrees[0] = 1..OPEN;
        let mut next_number = 2;
        let mut path = vec![(0, successors[0].iter())];
        while let Some((node, rest)) = path.last_mut() {
            match rest.next() {
                Some(&to) if search.subtrees[to].end == OPEN => {
                    search.latches.entry(to).or_default().push(*node);
                }
                Some(&to) if search.subtrees[to].is_empty() => {
                    search.subtrees[to] = next_number..OPEN;
                    next_number += 1;
                    path.push((to, successors[to].iter()));
                }
                Some(_) => {}
                None => {
                    search.subtrees[*node].end = next_number;
                    path.pop();
                }
            }
        }
        search
    }
}
