//! SSA destruction: replaces the arguments of each edge by moves.
//!
//! ```text
//! jump b1(r1, 5)    b1(r0, r1): ..   =>   move r0 r1;  move r1 5;  jump b1
//! ```
//!
//! Needs assigned registers. There are two traps: the moves form a parallel copy, and those of a
//! branch must run on one of its edges only, so they get a block of their own.

use mxc_ir::parallel_copy::{Move, sequentialize};

use super::{Block, Edge};
use crate::format::{Dest, Instr, Line, Operand};

/// Returns the new number of registers, which is one more if a cycle of moves needed a temporary.
pub fn pass_arguments(blocks: &mut Vec<Block>, registers: u32) -> u32 {
    let temporary = Operand::Reg(registers);
    let mut uses_temporary = false;
    for from in 0..blocks.len() {
        for index in 0..blocks[from].edges.len() {
            let edge = &mut blocks[from].edges[index];
            let target = edge.block;
            let args = std::mem::take(&mut edge.args);
            let pairs = blocks[target].params.iter().zip(args);
            let moves = pairs.map(|(&param, arg)| Move {
                to: Operand::Reg(param),
                from: arg,
            });
            let moves = sequentialize(moves.collect(), temporary);
            uses_temporary |= moves.iter().any(|copy| copy.to == temporary);
            insert_on_edge(blocks, from, index, &moves);
        }
    }
    registers + u32::from(uses_temporary)
}

fn insert_on_edge(blocks: &mut Vec<Block>, from: usize, index: usize, moves: &[Move<Operand>]) {
    if moves.is_empty() {
        return;
    }
    let is_branch = blocks[from].test.is_some();
    let block = if is_branch {
        split_edge(blocks, from, index)
    } else {
        from
    };
    let block = &mut blocks[block];
    for copy in moves {
        let Operand::Reg(to) = copy.to else {
            unreachable!("a parameter is a register");
        };
        let instr = Instr::Move {
            to: Dest(to),
            from: copy.from,
        };
        block.code.push(Line {
            instr,
            position: block.position,
        });
    }
}

/// Puts an empty block on the `index`th edge out of `from`, and returns it.
fn split_edge(blocks: &mut Vec<Block>, from: usize, index: usize) -> usize {
    let target = blocks[from].edges[index].block;
    let middle = blocks.len();
    blocks.push(Block {
        edges: vec![Edge {
            block: target,
            args: Vec::new(),
        }],
        position: blocks[from].position,
        loop_depth: blocks[from].loop_depth.min(blocks[target].loop_depth),
        ..Block::default()
    });
    blocks[from].edges[index].block = middle;
    middle
}
