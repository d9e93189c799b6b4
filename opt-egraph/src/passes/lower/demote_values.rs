//! Register-to-memory demotion: keeps values in the frame when a function has so many long live ranges that liveness
//! analysis would take quadratic space.
//!
//! ```text
//! x = ..; (thousands of blocks); use x   =>   x = ..; store frame, 0, x; (..); use (load frame, 0)
//! ```
//!
//! It runs at every level, and changes only functions far larger than people write.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Access, Block, Builder, Class, Function, Op, Rewrite, Shape, Type, Value, Width};

use crate::context::Context;
use crate::edit::splice::{change_operands, change_terminator, insert_at};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("demote-values", run).required();

/// Bounds the sum, over the values that stay, of the blocks between a definition and its last use.
const MAX_TOTAL_SPAN: usize = 2_000_000;
/// Every value gets room for a float.
const BYTES_PER_VALUE: usize = 8;

/// Where the demoted values are.
struct Frame {
    slot: Value,
    offsets: SecondaryMap<Value, Option<i32>>,
}

fn run(func: &mut Function, _: &mut Context) -> bool {
    if func.blocks.len().saturating_mul(func.value_count()) <= MAX_TOTAL_SPAN {
        return false;
    }
    let demoted = longest_ranges(func);
    if demoted.is_empty() {
        return false;
    }
    let pos = func.blocks[Block::ENTRY].pos;
    let bytes = (BYTES_PER_VALUE * demoted.len()) as u32;
    let slot = insert_at(func, Block::ENTRY, 0, pos, |b| {
        b.value(Op::Slot(bytes), &[], Type::I32)
    });
    let mut frame = Frame {
        slot,
        offsets: SecondaryMap::new(),
    };
    for (index, value) in demoted.into_iter().enumerate() {
        frame.offsets[value] = Some((BYTES_PER_VALUE * index) as i32);
    }

    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            change_operands(b, inst, |b, value| frame.read(b, value));
            b.place(inst);
            for result in b.func.insts[inst].results.clone() {
                frame.write(b, result);
            }
            Rewrite::Placed
        });
        change_terminator(func, block, |b, value| frame.read(b, value));
        // In the entry, the slot comes first.
        let start = usize::from(block == Block::ENTRY);
        insert_at(func, block, start, pos, |b| {
            for param in b.func.blocks[block].params.clone() {
                frame.write(b, param);
            }
        });
    }
    true
}

impl Frame {
    fn read(&self, b: &mut Builder, value: Value) -> Value {
        let Some(offset) = self.offsets[value] else {
            return value;
        };
        let offset = b.int(offset);
        b.load(access_for(b.func.ty(value)), self.slot, offset)
    }

    fn write(&self, b: &mut Builder, value: Value) {
        if let Some(offset) = self.offsets[value] {
            let offset = b.int(offset);
            b.store(access_for(b.func.ty(value)), self.slot, offset, value);
        }
    }
}

fn access_for(ty: Type) -> Access {
    let width = match ty {
        Type::I32 => Width::Word,
        Type::F64 => Width::Double,
    };
    Access {
        class: Class::RAW,
        width,
    }
}

/// The values that must go for the rest to stay within the bound.
fn longest_ranges(func: &Function) -> Vec<Value> {
    let loops = Shape::new(func).loops;
    let def_blocks = func.def_blocks();
    let mut spans: SecondaryMap<Value, usize> = SecondaryMap::new();
    for block in func.blocks.keys() {
        for value in func.uses(block) {
            let home = def_blocks[value];
            if func.is_constant(value) || home == block {
                continue;
            }
            // A value that is used in a loop lives to the end of the outermost loop that does not define it.
            let outermost = loops
                .around(block)
                .take_while(|&id| loops[id].header > home)
                .last();
            let end = outermost
                .and_then(|id| loops[id].blocks.last().copied())
                .unwrap_or(block);
            spans[value] = spans[value].max((end.as_u32() - home.as_u32()) as usize);
        }
    }
    let mut values: Vec<Value> = spans.keys().collect();
    values.sort_by_key(|&value| spans[value]);
    let mut total = 0;
    for (index, &value) in values.iter().enumerate() {
        total += spans[value];
        if total > MAX_TOTAL_SPAN {
            return values.split_off(index);
        }
    }
    Vec::new()
}
