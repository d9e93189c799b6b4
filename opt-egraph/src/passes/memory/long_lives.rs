//! Keeps values in the frame when a function has so many long lives that liveness would take quadratic space.
//!
//! It runs at every level, and only on functions far larger than people write.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Access, Block, Builder, Class, Function, Op, Type, Value, Width};

use crate::context::{Context, Local};
use crate::edit::splice::insert_at;

pub const PASS: Local = Local {
    name: "long-lives",
    run,
};

/// Bounds the sum, over the values that stay, of the blocks between a definition and its last use.
const MAX_TOTAL_SPAN: usize = 2_000_000;

fn run(func: &mut Function, _: &mut Context) -> bool {
    if func.blocks.len().saturating_mul(func.value_count()) <= MAX_TOTAL_SPAN {
        return false;
    }
    let long = longest_lives(func);
    if long.is_empty() {
        return false;
    }
    let pos = func.blocks[Block::ENTRY].pos;
    let frame = insert_at(func, Block::ENTRY, 0, pos, |b| {
        b.value(Op::Slot(8 * long.len() as u32), &[], Type::I32)
    });
    let mut offsets: SecondaryMap<Value, Option<i32>> = SecondaryMap::new();
    long.into_iter()
        .zip((0..).step_by(8))
        .for_each(|(value, offset)| offsets[value] = Some(offset));
    let place = |b: &mut Builder, value: Value| {
        let width = if b.func.ty(value) == Type::F64 {
            Width::Double
        } else {
            Width::Word
        };
        Some((
            Access {
                class: Class::RAW,
                width,
            },
            b.int(offsets[value]?),
        ))
    };
    let read = |b: &mut Builder, value: Value| {
        place(b, value).map_or(value, |(access, offset)| b.load(access, frame, offset))
    };
    let write = |b: &mut Builder, value: Value| {
        place(b, value)
            .into_iter()
            .for_each(|(access, offset)| b.store(access, frame, offset, value))
    };
    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            let data = b.func.insts[inst].clone();
            b.func.insts[inst].args = data.args.iter().map(|&arg| read(b, arg)).collect();
            b.func.blocks[block].insts.push(inst);
            data.results.iter().for_each(|&result| write(b, result));
            false
        });
        let (mut term, params) = (
            func.blocks[block].term.clone(),
            func.blocks[block].params.clone(),
        );
        Builder::append(func, block, |b| {
            term.uses_mut().for_each(|value| *value = read(b, *value))
        });
        func.blocks[block].term = term;
        insert_at(func, block, usize::from(block == Block::ENTRY), pos, |b| {
            params.iter().for_each(|&param| write(b, param))
        });
    }
    true
}

/// A value that is used in a loop lives to the end of the outermost loop that does not define it.
fn longest_lives(func: &Function) -> Vec<Value> {
    let (shape, def_blocks) = (mxc_ir::Shape::new(func), func.def_blocks());
    let mut spans: SecondaryMap<Value, usize> = SecondaryMap::new();
    for block in func.blocks.keys() {
        for value in func
            .uses(block)
            .filter(|&value| !func.is_constant(value) && def_blocks[value] != block)
        {
            let around = shape
                .loops
                .around(block)
                .take_while(|&id| shape.loops[id].header > def_blocks[value])
                .last();
            let end = around
                .and_then(|id| shape.loops[id].blocks.last().copied())
                .unwrap_or(block);
            spans[value] = spans[value].max((end.as_u32() - def_blocks[value].as_u32()) as usize);
        }
    }
    let mut values: Vec<Value> = spans.keys().collect();
    values.sort_by_key(|&value| spans[value]);
    let mut total = 0;
    values
        .into_iter()
        .skip_while(|&value| (total += spans[value], total <= MAX_TOTAL_SPAN).1)
        .collect()
}
