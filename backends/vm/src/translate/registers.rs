//! Gives each value a register, and turns block arguments into moves.
//!
//! Needs SSA blocks in reverse postorder, where taking any free register at each definition is already correct.
//! There is no limit and so no spilling; what counts is avoiding moves. A parameter and the arguments passed to it
//! form a family, which gets a register that other values keep out of.

use std::collections::BTreeSet;

use mxc_ir::HashMap;

use super::{Block, Edge};
use crate::format::{Dest, Instr, Line, Operand, Part, Reg};

/// Later families share registers with other values, since the machine reaches only the first 250 quickly.
const MAX_RESERVED: Reg = 128;

/// Returns the number of registers. The entry's parameters get the first ones.
pub fn allocate(blocks: &mut Vec<Block>, value_count: usize) -> u32 {
    let live_in = live_in(blocks, value_count);
    let mut allocator = Allocator {
        families: Families::new(blocks, &live_in, value_count),
        homes: HashMap::default(),
        assigned: vec![0; value_count],
        free: BTreeSet::new(),
        busy: Vec::new(),
        reserved: Vec::new(),
    };
    for (index, block) in blocks.iter_mut().enumerate() {
        allocator.block(block, index, &live_in);
    }
    let spare = allocator.busy.len() as Reg;
    let mut uses_spare = false;
    for from in 0..blocks.len() {
        for index in 0..blocks[from].edges.len() {
            uses_spare |= place_moves(blocks, from, index, spare);
        }
    }
    spare + u32::from(uses_spare)
}

/// Visits the registers that a block's branch and edges read.
fn exit_reads(block: &mut Block, mut visit: impl FnMut(&mut Reg)) {
    let tested = block
        .test
        .iter_mut()
        .flat_map(|test| [&mut test.a, &mut test.b]);
    for operand in tested.chain(block.edges.iter_mut().flat_map(|edge| &mut edge.args)) {
        if let Operand::Reg(reg) = operand {
            visit(reg);
        }
    }
}

/// The IR's own liveness will not do, since folding has moved uses.
fn live_in(blocks: &mut [Block], value_count: usize) -> Vec<Vec<Reg>> {
    let (mut defined_in, mut reads) = (vec![0; value_count], Vec::new());
    let mut preds = vec![Vec::new(); blocks.len()];
    for (index, block) in blocks.iter_mut().enumerate() {
        block
            .params
            .iter()
            .for_each(|&param| defined_in[param as usize] = index);
        for line in &mut block.code {
            line.instr.parts(|part| match part {
                Part::Read(value) => reads.push((*value, index)),
                Part::Written(value) => defined_in[*value as usize] = index,
                Part::Target(_) => {}
            });
        }
        exit_reads(block, |value| reads.push((*value, index)));
        block
            .edges
            .iter()
            .for_each(|edge| preds[edge.block].push(index));
    }
    reads.retain(|&(value, block)| defined_in[value as usize] != block);
    reads.sort_unstable();
    let (mut live_in, mut pending) = (vec![Vec::new(); blocks.len()], Vec::new());
    for (value, block) in reads {
        pending.push(block);
        while let Some(block) = pending.pop() {
            if block != defined_in[value as usize] && live_in[block].last() != Some(&value) {
                live_in[block].push(value);
                pending.extend(&preds[block]);
            }
        }
    }
    live_in
}

/// A union-find forest over the values that edges connect.
struct Families(Vec<Option<Reg>>);

impl Families {
    fn new(blocks: &[Block], live_in: &[Vec<Reg>], value_count: usize) -> Families {
        let mut families = Families(vec![None; value_count]);
        let mut param_of = vec![None; value_count];
        for (index, block) in blocks.iter().enumerate() {
            block
                .params
                .iter()
                .for_each(|&param| param_of[param as usize] = Some(index));
        }
        for edge in blocks.iter().flat_map(|block| &block.edges) {
            for (&param, &arg) in blocks[edge.block].params.iter().zip(&edge.args) {
                // An argument that is live beside the parameter needs a move anyway.
                let Operand::Reg(arg) = arg else { continue };
                if param_of[arg as usize] == Some(edge.block)
                    || live_in[edge.block].binary_search(&arg).is_ok()
                {
                    continue;
                }
                let [param, arg] = [param, arg].map(|value| families.root(value).unwrap_or(value));
                (families.0[param as usize], families.0[arg as usize]) = (Some(param), Some(param));
            }
        }
        families
    }

    fn root(&mut self, mut value: Reg) -> Option<Reg> {
        loop {
            let parent = self.0[value as usize]?;
            if parent == value {
                return Some(value);
            }
            self.0[value as usize] = self.0[parent as usize];
            value = parent;
        }
    }
}

struct Allocator {
    families: Families,
    /// The registers that each family has used. It needs several where its members are live together.
    homes: HashMap<Reg, Vec<Reg>>,
    assigned: Vec<Reg>,
    /// Neither busy nor reserved.
    free: BTreeSet<Reg>,
    busy: Vec<bool>,
    reserved: Vec<bool>,
}

impl Allocator {
    fn block(&mut self, block: &mut Block, index: usize, live_in: &[Vec<Reg>]) {
        let end = block.code.len();
        let mut last_read: HashMap<Reg, usize> = HashMap::default();
        for (at, line) in block.code.iter_mut().enumerate() {
            line.instr.parts(|part| {
                if let Part::Read(value) = part {
                    last_read.insert(*value, at);
                }
            });
        }
        exit_reads(block, |value| _ = last_read.insert(*value, end));
        last_read.extend(
            block
                .edges
                .iter()
                .flat_map(|edge| &live_in[edge.block])
                .map(|&value| (value, end)),
        );

        live_in[index]
            .iter()
            .for_each(|&value| self.occupy(self.assigned[value as usize]));
        let mut unread = Vec::new();
        block
            .params
            .iter_mut()
            .for_each(|param| self.define(param, &last_read, &mut unread));
        for (at, line) in block.code.iter_mut().enumerate() {
            unread.drain(..).for_each(|reg| self.release(reg));
            line.instr.parts(|part| {
                if let Part::Read(value) = part {
                    let reg = self.assigned[*value as usize];
                    if last_read[&std::mem::replace(value, reg)] == at {
                        self.release(reg);
                    }
                }
            });
            line.instr.parts(|part| {
                if let Part::Written(value) = part {
                    self.define(value, &last_read, &mut unread);
                }
            });
        }
        exit_reads(block, |value| *value = self.assigned[*value as usize]);
        unread.into_iter().for_each(|reg| self.release(reg));
        last_read
            .keys()
            .for_each(|&value| self.release(self.assigned[value as usize]));
    }

    fn define(&mut self, value: &mut Reg, last_read: &HashMap<Reg, usize>, unread: &mut Vec<Reg>) {
        let reg = self.choose(*value);
        self.occupy(reg);
        self.assigned[*value as usize] = reg;
        unread.extend((!last_read.contains_key(value)).then_some(reg));
        *value = reg;
    }

    fn choose(&mut self, value: Reg) -> Reg {
        let family = self.families.root(value);
        let homes = family
            .and_then(|family| self.homes.get(&family))
            .map_or(&[][..], Vec::as_slice);
        if let Some(&home) = homes
            .iter()
            .rev()
            .take(MAX_RESERVED as usize)
            .find(|&&home| !self.busy[home as usize])
        {
            return home;
        }
        let reg = self.free.first().copied().unwrap_or_else(|| {
            self.busy.push(false);
            self.reserved.push(false);
            self.busy.len() as Reg - 1
        });
        if let Some(family) = family {
            self.homes.entry(family).or_default().push(reg);
            self.reserved[reg as usize] = reg < MAX_RESERVED;
        }
        reg
    }

    fn occupy(&mut self, reg: Reg) {
        self.busy[reg as usize] = true;
        self.free.remove(&reg);
    }

    fn release(&mut self, reg: Reg) {
        if std::mem::take(&mut self.busy[reg as usize]) && !self.reserved[reg as usize] {
            self.free.insert(reg);
        }
    }
}

/// Replaces an edge's arguments by moves, in a block of their own after a branch. Tells whether they use `spare`.
fn place_moves(blocks: &mut Vec<Block>, from: usize, index: usize, spare: Reg) -> bool {
    let (to, args) = (
        blocks[from].edges[index].block,
        std::mem::take(&mut blocks[from].edges[index].args),
    );
    let moves = sequence(blocks[to].params.iter().copied().zip(args).collect(), spare);
    let (position, uses_spare) = (
        blocks[from].position,
        moves.iter().any(|&(to, _)| to == spare),
    );
    let code: Vec<Line> = moves
        .into_iter()
        .map(|(to, from)| Line {
            instr: Instr::Move { to: Dest(to), from },
            position,
        })
        .collect();
    if blocks[from].test.is_none() {
        blocks[from].code.extend(code);
    } else if !code.is_empty() {
        let (edges, loop_depth) = (
            vec![Edge {
                block: to,
                args: Vec::new(),
            }],
            blocks[from].loop_depth.min(blocks[to].loop_depth),
        );
        blocks[from].edges[index].block = blocks.len();
        blocks.push(Block {
            code,
            edges,
            position,
            loop_depth,
            ..Block::default()
        });
    }
    uses_spare
}

/// Orders moves that are meant to happen at once, breaking each cycle through `spare`.
fn sequence(mut moves: Vec<(Reg, Operand)>, spare: Reg) -> Vec<(Reg, Operand)> {
    moves.retain(|&(to, from)| from != Operand::Reg(to));
    let mut pending: HashMap<Reg, Operand> = moves.iter().copied().collect();
    let mut readers: HashMap<Reg, usize> = HashMap::default();
    for &(_, from) in &moves {
        if let Operand::Reg(from) = from {
            *readers.entry(from).or_default() += 1;
        }
    }
    let mut ordered = Vec::new();
    for &(mut to, _) in &moves {
        while readers.get(&to).is_none_or(|&count| count == 0) {
            let Some(from) = pending.remove(&to) else {
                break;
            };
            ordered.push((to, from));
            let Operand::Reg(from) = from else { break };
            readers.entry(from).and_modify(|count| *count -= 1);
            to = from;
        }
    }
    // Only cycles are left.
    for &(first, _) in &moves {
        ordered.extend(
            pending
                .contains_key(&first)
                .then_some((spare, Operand::Reg(first))),
        );
        let mut to = first;
        while let Some(Operand::Reg(from)) = pending.remove(&to) {
            ordered.push((to, Operand::Reg(if from == first { spare } else { from })));
            to = from;
        }
    }
    ordered
}
