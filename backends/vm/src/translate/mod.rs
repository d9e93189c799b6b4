//! Translates IR to bytecode. Each function goes through four stages:
//!
//! 1. `select` chooses instructions.
//! 2. `registers` gives each value a register, with hints from `coalesce`.
//! 3. `moves` turns block arguments into moves.
//! 4. `layout` orders the blocks, and joins them with jumps and branches.
//!
//! Needs IR whose high operations are expanded.

mod coalesce;
mod layout;
mod moves;
mod registers;
mod select;
mod tables;

use mxc_ir::{Cfg, Function, Liveness, Module, Value};

use crate::format::{Func, Line, Operand, Program, Reg, Test};
use tables::Tables;

/// The source is kept in the program, for faults and for the disassembly.
pub fn compile(module: &Module, source_name: &str, source: &str) -> Program {
    let mut tables = Tables::new(module, source_name, source);
    for id in tables.func_order.clone() {
        let func = compile_function(&module.funcs[id], &mut tables);
        tables.program.funcs.push(func);
    }
    tables.program
}

fn compile_function(func: &Function, tables: &mut Tables) -> Func {
    let cfg = Cfg::new(func);
    let (mut blocks, frame_bytes) = select::select(func, &cfg, tables);
    let live_in = live_in(func, &cfg, &mut blocks);
    let assigned = registers::assign(&mut blocks, &live_in, func.value_count());
    let registers = moves::pass_arguments(&mut blocks, assigned);
    Func {
        name: func.name.clone(),
        params: func.params().len() as u32,
        results: func.results.len() as u32,
        registers,
        frame_bytes,
        code: layout::lay_out(blocks),
    }
}

/// The values that are live into each selected block, sorted. The uses are those of the selected
/// instructions, since an instruction that absorbs another also takes over its operands.
fn live_in(func: &Function, cfg: &Cfg, blocks: &mut [Block]) -> Vec<Vec<Reg>> {
    let mut uses = Vec::new();
    for (block, &ir_block) in blocks.iter_mut().zip(&cfg.order) {
        let use_here = |value: &mut Reg| (Value::from_u32(*value), ir_block);
        for line in &mut block.code {
            uses.extend(line.instr.uses().map(use_here));
        }
        uses.extend(block.terminator_uses().map(use_here));
    }
    let liveness = Liveness::of_uses(cfg, &func.def_blocks(), uses);
    let numbers = |values: &[Value]| values.iter().map(|value| value.as_u32()).collect();
    cfg.order
        .iter()
        .map(|&block| numbers(&liveness.live_in[block]))
        .collect()
}

/// A basic block, known by its index. Until registers are assigned, a [`Reg`] is the number of an IR value.
#[derive(Clone, Default)]
struct Block {
    params: Vec<Reg>,
    code: Vec<Line>,
    /// With two edges, the first is taken if this holds.
    test: Option<Test>,
    edges: Vec<Edge>,
    /// The position of the jump or the branch.
    position: u32,
    loop_depth: u32,
}

impl Block {
    /// The registers that its test and its edges read.
    fn terminator_uses(&mut self) -> impl Iterator<Item = &mut Reg> {
        let tested = self
            .test
            .iter_mut()
            .flat_map(|test| [&mut test.a, &mut test.b]);
        let passed = self.edges.iter_mut().flat_map(|edge| &mut edge.args);
        tested.chain(passed).filter_map(|operand| match operand {
            Operand::Reg(reg) => Some(reg),
            Operand::Int(_) | Operand::Float(_) => None,
        })
    }
}

#[derive(Clone)]
struct Edge {
    block: usize,
    args: Vec<Operand>,
}
