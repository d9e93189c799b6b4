//! Translates IR without high operations to bytecode: `select`, then `registers`, then `layout`, for each function.

mod layout;
mod registers;
mod select;
mod tables;

use mxc_ir::Module;

use crate::format::{Func, Line, Operand, Program, Reg, Test};
use tables::Tables;

/// The source is kept in the program, for faults and for the disassembly.
pub fn compile(module: &Module, source_name: &str, source: &str) -> Program {
    let mut tables = Tables::new(module, source_name, source);
    for id in tables.func_order.clone() {
        let func = &module.funcs[id];
        let (mut blocks, frame_bytes) = select::select(func, &mut tables);
        let registers = registers::allocate(&mut blocks, func.value_count());
        let (name, params, results) = (
            func.name.clone(),
            func.params().len() as u32,
            func.results.len() as u32,
        );
        tables.program.funcs.push(Func {
            name,
            params,
            results,
            registers,
            frame_bytes,
            code: layout::lay_out(blocks),
        });
    }
    tables.program
}

/// A basic block, known by its index. Until registers are allocated, a register is the number of an IR value.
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

#[derive(Clone)]
struct Edge {
    block: usize,
    args: Vec<Operand>,
}
