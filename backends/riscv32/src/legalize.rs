//! Removes from the IR what no tile covers.
//!
//! Leaves at most [`Reg::MAX_PASSED`] arguments and results on each call, no wrapping division, and only branches whose
//! targets have no parameters and no other predecessor, so that every copy has a block to stand in.

use mxc_ir::{
    Access, BinOp, Block, Builder, Cfg, Class, Function, GlobalId, Op, Tables, Terminator, Value,
};

use crate::registers::Reg;

pub fn legalize(func: &mut Function, tables: &mut Tables) {
    func.compact();
    pass_overflow_in_memory(func, tables);
    expand_wrapping_division(func);
    let cfg = Cfg::new(func);
    for &block in &cfg.order {
        let Terminator::Branch(_, edges) = &func.blocks[block].term else {
            continue;
        };
        let shared = edges
            .each_ref()
            .map(|edge| !edge.args.is_empty() || cfg.preds[edge.block].len() > 1);
        for index in (0..2).filter(|&index| shared[index]) {
            func.split_edge(block, index);
        }
    }
    func.compact();
}

/// The hardware wraps `INT_MIN / -1`, but ravel stops, so a divisor of -1 becomes 1 and the quotient is negated.
fn expand_wrapping_division(func: &mut Function) {
    Builder::rewrite(func, |b, inst| {
        let Op::Binary(op @ (BinOp::DivWrap | BinOp::RemWrap)) = b.func.insts[inst].op else {
            return true;
        };
        let (dividend, divisor) = (b.func.arg(inst, 0), b.func.arg(inst, 1));
        let is_minus_one = b.binary_imm(BinOp::Eq, divisor, -1);
        let correction = b.add(is_minus_one, is_minus_one);
        let divisor = b.add(divisor, correction);
        let result = if op == BinOp::RemWrap {
            b.binary(BinOp::Rem, dividend, divisor)
        } else {
            let (quotient, zero) = (b.binary(BinOp::Div, dividend, divisor), b.int(0));
            let mask = b.binary(BinOp::Sub, zero, is_minus_one);
            let flipped = b.binary(BinOp::Xor, quotient, mask);
            b.add(flipped, is_minus_one)
        };
        b.replace(inst, result)
    });
}

/// One static area serves every call, since the receiver empties it before anything else happens.
fn pass_overflow_in_memory(func: &mut Function, tables: &mut Tables) {
    let mut area = Overflow { tables };
    Builder::rewrite(func, |b, inst| {
        let first = match b.func.insts[inst].op {
            Op::Call(_) => 0,
            Op::CallIndirect => 1,
            _ => return true,
        };
        let data = &mut b.func.insts[inst];
        let args: Vec<Value> = data
            .args
            .drain(data.args.len().min(first + Reg::MAX_PASSED)..)
            .collect();
        let results: Vec<Value> = data
            .results
            .drain(data.results.len().min(Reg::MAX_PASSED)..)
            .collect();
        area.send(b, &args);
        b.func.blocks[b.block].insts.push(inst);
        area.receive(b, &results);
        false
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

struct Overflow<'a> {
    tables: &'a mut Tables,
}

impl Overflow<'_> {
    fn global(&mut self, words: usize) -> GlobalId {
        let id = self.tables.global_named("rt.overflowArguments");
        let size = &mut self.tables.globals[id].size;
        *size = (*size).max(4 * words as u32);
        id
    }

    fn word(&mut self, b: &mut Builder, index: usize) -> (Value, Value) {
        (b.global(self.global(index + 1)), b.int(4 * index as i32))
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
