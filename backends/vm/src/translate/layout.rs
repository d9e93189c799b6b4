//! Puts blocks in a row.
//!
//! A jump costs the machine as much as any instruction, so a jump to a short block becomes a copy of that block. This
//! also moves a loop's test to its bottom.

use super::Block;
use crate::format::{Instr, Line, Part, Target};

/// The most instructions that are copied to save a jump.
const MAX_COPIED: usize = 5;
/// The longest chain of jumps that is followed. It ends the copying in an empty endless loop.
const MAX_HOPS: usize = 3;

pub fn lay_out(mut blocks: Vec<Block>) -> Vec<Line> {
    for index in (0..blocks.len()).rev() {
        (0..MAX_HOPS).for_each(|_| shorten_jumps(&mut blocks, index));
    }
    let order = order(&blocks);
    let (mut code, mut starts) = (Vec::new(), vec![0; blocks.len()]);
    for (rank, &index) in order.iter().enumerate() {
        starts[index] = code.len() as u32;
        code.append(&mut blocks[index].code);
        let (block, next) = (&blocks[index], order.get(rank + 1).copied());
        let mut emit = |instr| {
            code.push(Line {
                instr,
                position: block.position,
            })
        };
        let mut onward = block.edges.first().map(|edge| edge.block);
        if let (Some(test), [yes, no]) = (&block.test, &block.edges[..]) {
            // The branch takes the side that does not follow, or else the likelier one.
            let key = |side: usize| (Some(side) != next, blocks[side].loop_depth);
            let (test, taken, other) = if key(yes.block) >= key(no.block) {
                (test.clone(), yes, no)
            } else {
                (test.negated(), no, yes)
            };
            emit(Instr::Branch {
                test,
                target: Target(taken.block as u32),
            });
            onward = Some(other.block);
        }
        if let Some(target) = onward.filter(|_| onward != next) {
            emit(Instr::Jump {
                target: Target(target as u32),
            });
        }
    }
    for line in &mut code {
        line.instr.parts(|part| {
            if let Part::Target(target) = part {
                *target = starts[*target as usize];
            }
        });
    }
    code
}

fn shorten_jumps(blocks: &mut [Block], index: usize) {
    for side in 0..blocks[index].edges.len() {
        let target = &blocks[blocks[index].edges[side].block];
        if let ([], [only]) = (&target.code[..], &target.edges[..]) {
            blocks[index].edges[side].block = only.block;
        }
    }
    if let [only] = &blocks[index].edges[..]
        && only.block != index
        && blocks[only.block].code.len() <= MAX_COPIED
    {
        let Block {
            code,
            test,
            edges,
            position,
            ..
        } = blocks[only.block].clone();
        let block = &mut blocks[index];
        block.code.extend(code);
        (block.test, block.edges, block.position) = (test, edges, position);
    }
}

/// The reachable blocks, each followed where possible by its successor in the deepest loop.
fn order(blocks: &[Block]) -> Vec<usize> {
    let (mut order, mut placed, mut pending) = (Vec::new(), vec![false; blocks.len()], vec![0]);
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut placed[index], true) {
            order.push(index);
            let first = pending.len();
            pending.extend(blocks[index].edges.iter().rev().map(|edge| edge.block));
            pending[first..].sort_by_key(|&block| blocks[block].loop_depth);
        }
    }
    order
}
