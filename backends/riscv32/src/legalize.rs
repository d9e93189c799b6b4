//! Legalization: rewrites the IR that the later stages cannot handle.
//!
//! ```text
//! b0: branch v0, b1(v1), b2   =>   b0: branch v0, b3, b2
//!                                  b3: jump b1(v1)
//! ```
//!
//! Needs IR whose high operations are expanded. Leaves at most [`Reg::MAX_PASSED`] arguments and
//! results on each call, no wrapping division, and no critical edge. The trap is a branch with
//! arguments: they become copies, which need a block of their own even if the edge is not critical.

use mxc_ir::{
    Access, BinOp, Block, Builder, Cfg, Class, Function, Op, Rewrite, Tables, Terminator, Value,
};

use crate::registers::Reg;

pub fn legalize(func: &mut Function, tables: &mut Tables) {
    func.compact();
    pass_excess_in_memory(func, tables);
    expand_wrapping_division(func);
    split_critical_edges(func);
    func.compact();
}

/// Afterwards the target of a branch has no parameters and no other predecessor.
fn split_critical_edges(func: &mut Function) {
    let cfg = Cfg::new(func);
    for &block in &cfg.order {
        for index in 0..2 {
            let Terminator::Branch(_, edges) = &func.blocks[block].term else {
                break;
            };
            let edge = &edges[index];
            if !edge.args.is_empty() || cfg.preds[edge.block].len() > 1 {
                func.split_edge(block, index);
            }
        }
    }
}

/// The hardware wraps `INT_MIN / -1`, but ravel stops, so a divisor of -1 becomes 1 and the quotient is negated.
fn expand_wrapping_division(func: &mut Function) {
    Builder::rewrite(func, |b, inst| {
        let Op::Binary(op @ (BinOp::DivWrap | BinOp::RemWrap)) = b.func.insts[inst].op else {
            return Rewrite::Keep;
        };
        let dividend = b.func.arg(inst, 0);
        let divisor = b.func.arg(inst, 1);
        let is_minus_one = b.binary_imm(BinOp::Eq, divisor, -1);
        let correction = b.add(is_minus_one, is_minus_one);
        let divisor = b.add(divisor, correction);
        let result = if op == BinOp::RemWrap {
            b.binary(BinOp::Rem, dividend, divisor)
        } else {
            let quotient = b.binary(BinOp::Div, dividend, divisor);
            // Flipping the bits and adding 1 negates the quotient without a branch.
            let zero = b.int(0);
            let mask = b.binary(BinOp::Sub, zero, is_minus_one);
            let flipped = b.binary(BinOp::Xor, quotient, mask);
            b.add(flipped, is_minus_one)
        };
        Rewrite::Replace(result)
    });
}

/// Passes the arguments and results that get no register through a global. One global serves every
/// call, since the receiver loads them before anything else happens.
fn pass_excess_in_memory(func: &mut Function, tables: &mut Tables) {
    let mut area = ArgumentArea { tables };
    Builder::rewrite(func, |b, inst| {
        let first_arg = match b.func.insts[inst].op {
            Op::Call(_) => 0,
            Op::CallIndirect => 1,
            _ => return Rewrite::Keep,
        };
        let data = &mut b.func.insts[inst];
        let args_in_registers = data.args.len().min(first_arg + Reg::MAX_PASSED);
        let results_in_registers = data.results.len().min(Reg::MAX_PASSED);
        let args: Vec<Value> = data.args.drain(args_in_registers..).collect();
        let results: Vec<Value> = data.results.drain(results_in_registers..).collect();
        area.send(b, &args);
        b.place(inst);
        area.receive(b, &results);
        Rewrite::Placed
    });
    if func.params().len() > Reg::MAX_PASSED {
        let params = func.blocks[Block::ENTRY].params.split_off(Reg::MAX_PASSED);
        let body = std::mem::take(&mut func.blocks[Block::ENTRY].insts);
        Builder::append(func, Block::ENTRY, |b| area.receive(b, &params));
        func.blocks[Block::ENTRY].insts.extend(body);
    }
    func.results.truncate(Reg::MAX_PASSED);
    for block in func.blocks.keys() {
        if let Terminator::Return(values) = &mut func.blocks[block].term {
            let rest: Vec<Value> = values.drain(func.results.len()..).collect();
            Builder::append(func, block, |b| area.send(b, &rest));
        }
    }
}

struct ArgumentArea<'a> {
    tables: &'a mut Tables,
}

impl ArgumentArea<'_> {
    /// The object and the offset of the `index`th word. The global grows to hold it.
    fn word(&mut self, b: &mut Builder, index: usize) -> (Value, Value) {
        let id = self.tables.global_named("rt.overflowArguments");
        let offset = 4 * index as u32;
        let global = &mut self.tables.globals[id];
        global.size = global.size.max(offset + 4);
        (b.global(id), b.int(offset as i32))
    }

    fn send(&mut self, b: &mut Builder, values: &[Value]) {
        for (index, &value) in values.iter().enumerate() {
            let (area, offset) = self.word(b, index);
            b.store(Access::word(Class::RAW), area, offset, value);
        }
    }

    fn receive(&mut self, b: &mut Builder, values: &[Value]) {
        for (index, &value) in values.iter().enumerate() {
            let (area, offset) = self.word(b, index);
            let loaded = b.load(Access::word(Class::RAW), area, offset);
            b.func.replace(value, loaded);
        }
    }
}
