//! Turns IR operands into the values that machine instructions read.
//!
//! A constant becomes a value that no instruction defines, and the allocator rematerializes it
//! where it is needed. The block that it is given bounds how long a register may keep it.

use mxc_ir::{Address, Block, Op, Value, ValueDef, Values};

use super::Selector;
use crate::machine::Constant;

/// The largest loop throughout which a constant may stay in a register. This keeps liveness linear.
const MAX_BLOCKS_PER_CONSTANT: usize = 300;

impl Selector<'_, '_> {
    /// An operand that must be in a register.
    pub(super) fn register_operand(&mut self, value: Value) -> Value {
        self.needed.insert(value);
        match self.as_constant(value) {
            // The register `zero` always holds it.
            Some(zero @ Constant::Int(0)) => self.local_constant(zero),
            Some(constant) => self.hoisted_constant(constant),
            None => value,
        }
    }

    /// Operands that are copied somewhere anyway, so that hoisting a constant would gain nothing.
    pub(super) fn copied_operands(&mut self, values: &[Value]) -> Values {
        let mut operands = Values::with_capacity(values.len());
        for &value in values {
            self.needed.insert(value);
            let operand = match self.as_constant(value) {
                Some(constant) => self.local_constant(constant),
                None => value,
            };
            operands.push(operand);
        }
        operands
    }

    pub(super) fn as_constant(&self, value: Value) -> Option<Constant> {
        match self.func.def(value) {
            ValueDef::Int(n) => Some(Constant::Int(n)),
            ValueDef::Global(id) => Some(Constant::Address(Address::Global(id))),
            ValueDef::Func(id) => Some(Constant::Address(Address::Func(id))),
            ValueDef::Result(inst) if matches!(self.func.insts[inst].op, Op::Slot(_)) => {
                Some(Constant::Frame(self.frame_offsets[&inst]))
            }
            _ => None,
        }
    }

    /// A constant that is live only within the current block.
    pub(super) fn local_constant(&mut self, constant: Constant) -> Value {
        self.constant_in(self.block, constant)
    }

    /// A constant that is live throughout the loops around the current block.
    pub(super) fn hoisted_constant(&mut self, constant: Constant) -> Value {
        let shape = self.out.shape;
        let outermost = shape
            .loops
            .around(self.block)
            .take_while(|&id| shape.loops[id].blocks.len() <= MAX_BLOCKS_PER_CONSTANT)
            .last();
        let before_loop = outermost.and_then(|id| shape.dominators.parent(shape.loops[id].header));
        self.constant_in(before_loop.unwrap_or(self.block), constant)
    }

    fn constant_in(&mut self, block: Block, constant: Constant) -> Value {
        if let Some(&value) = self.constants.get(&(block, constant)) {
            return value;
        }
        let value = self.new_value(block);
        self.out.constants[value] = Some(constant);
        self.constants.insert((block, constant), value);
        value
    }
}
