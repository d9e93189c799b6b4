//! Block layout, with jump threading and tail duplication.
//!
//! A jump costs the machine as much as any instruction, so a jump to a short block is replaced by a
//! copy of that block. This also moves a loop's test to its bottom:
//!
//! ```text
//! top: branch !c end;  body;  jump top   =>   branch !c end;  top: body;  branch c top
//! ```
//!
//! Needs edges without arguments, and leaves one list of instructions. The trap is an empty endless
//! loop, in which following jumps would never end.

use super::Block;
use crate::format::{Instr, Line, Target};

/// The most instructions that are copied to save a jump.
const MAX_COPIED: usize = 5;
/// Bounds how often one block's jumps are followed.
const MAX_HOPS: usize = 3;

pub fn lay_out(mut blocks: Vec<Block>) -> Vec<Line> {
    for index in (0..blocks.len()).rev() {
        for _ in 0..MAX_HOPS {
            thread_jumps(&mut blocks, index);
            duplicate_tail(&mut blocks, index);
        }
    }
    let order = order(&blocks);
    let mut code = Vec::new();
    let mut starts = vec![0; blocks.len()];
    for (rank, &index) in order.iter().enumerate() {
        starts[index] = code.len() as u32;
        code.append(&mut blocks[index].code);
        let next = order.get(rank + 1).copied();
        emit_terminator(&blocks, index, next, &mut code);
    }
    // Until here a target has been the index of a block.
    for line in &mut code {
        if let Instr::Jump { target } | Instr::Branch { target, .. } = &mut line.instr {
            *target = Target(starts[target.0 as usize]);
        }
    }
    code
}

/// Leads each edge of a block past its target, if that target only jumps.
fn thread_jumps(blocks: &mut [Block], index: usize) {
    for side in 0..blocks[index].edges.len() {
        let target = &blocks[blocks[index].edges[side].block];
        if target.code.is_empty() && target.edges.len() == 1 {
            blocks[index].edges[side].block = target.edges[0].block;
        }
    }
}

/// Replaces a block's jump by a copy of its target, if that is short.
fn duplicate_tail(blocks: &mut [Block], index: usize) {
    let [jump] = &blocks[index].edges[..] else {
        return;
    };
    if jump.block == index || blocks[jump.block].code.len() > MAX_COPIED {
        return;
    }
    let tail = blocks[jump.block].clone();
    let block = &mut blocks[index];
    block.code.extend(tail.code);
    block.test = tail.test;
    block.edges = tail.edges;
    block.position = tail.position;
}

/// The reachable blocks, each followed where possible by its successor in the deepest loop.
fn order(blocks: &[Block]) -> Vec<usize> {
    let mut order = Vec::new();
    let mut is_placed = vec![false; blocks.len()];
    let mut pending = vec![0];
    while let Some(index) = pending.pop() {
        if is_placed[index] {
            continue;
        }
        is_placed[index] = true;
        order.push(index);
        let first = pending.len();
        pending.extend(blocks[index].edges.iter().rev().map(|edge| edge.block));
        pending[first..].sort_by_key(|&block| blocks[block].loop_depth);
    }
    order
}

/// Emits the branch and the jump that a block needs if `next` follows it.
fn emit_terminator(blocks: &[Block], index: usize, next: Option<usize>, code: &mut Vec<Line>) {
    let block = &blocks[index];
    let position = block.position;
    let onward = match (&block.test, &block.edges[..]) {
        (Some(test), [if_true, if_false]) => {
            // The branch goes to the side that does not follow, or else to the likelier one.
            let merit = |side: usize| (Some(side) != next, blocks[side].loop_depth);
            let mut test = test.clone();
            let mut taken = if_true.block;
            let mut other = if_false.block;
            if merit(taken) < merit(other) {
                test = test.negated();
                std::mem::swap(&mut taken, &mut other);
            }
            let instr = Instr::Branch {
                test,
                target: Target(taken as u32),
            };
            code.push(Line { instr, position });
            other
        }
        (_, [jump, ..]) => jump.block,
        (_, []) => return,
    };
    if Some(onward) != next {
        let instr = Instr::Jump {
            target: Target(onward as u32),
        };
        code.push(Line { instr, position });
    }
}
