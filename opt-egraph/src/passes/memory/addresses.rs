//! Rewrites each address as a base plus a small constant, with the terms of the base in the order of the loops that
//! change them. Neighbouring accesses then share the base, and its invariant part can be hoisted.
//!
//! A collected program keeps its accesses as they are: the object's own address must stay live until each of them.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Builder, Function, Inst, Op, Shape, Value};

use crate::analysis::linear::{Linear, Linears, scale};
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "addresses",
    run,
};

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.module.tables.collected || cx.costs.indexed_access {
        return false;
    }
    let (shape, def_blocks) = (Shape::new(func), func.def_blocks());
    let mut linears = Linears::default();
    let mut forms: SecondaryMap<Inst, Option<Linear>> = SecondaryMap::new();
    for (_, inst) in func
        .placed_insts()
        .filter(|it| matches!(func.insts[it.1].op, Op::Load(_) | Op::Store(_)))
    {
        let form = linears
            .of(func, func.arg(inst, 0))
            .plus(&linears.of(func, func.arg(inst, 1)), 1);
        let is_plain =
            form.terms[..] == [(func.arg(inst, 0), 1)] && func.as_int(func.arg(inst, 1)).is_some();
        forms[inst] = (!is_plain
            && apply!(
                cx,
                func.insts[inst].pos,
                "an address is regrouped as a base and a constant"
            ))
        .then_some(form);
    }
    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            let Some(form) = &forms[inst] else {
                return true;
            };
            let spare = 32 - cx.costs.immediate_bits;
            let is_fixed = matches!(form.terms[..], [(only, 1)] if b.func.is_constant(only))
                && form.constant >= 0;
            let near = if is_fixed {
                form.constant
            } else {
                form.constant << spare >> spare
            };
            let base = emit_base(b, &form.clone().offset(near.wrapping_neg()), |value| {
                common_depth(&shape, block, def_blocks[value])
            });
            let near = b.int(near);
            b.func.insts[inst].args[..2].copy_from_slice(&[base, near]);
            true
        });
    }
    forms.values().any(Option::is_some)
}

/// `level` gives the number of the loops around the access that change a value.
fn emit_base(b: &mut Builder, form: &Linear, level: impl Fn(Value) -> u32) -> Value {
    let mut terms: Vec<(u32, i32, Value)> = form
        .terms
        .iter()
        .map(|&(value, factor)| (level(value), factor, value))
        .collect();
    terms.sort_by_key(|&(level, factor, value)| {
        (
            level,
            !b.func.is_constant(value),
            factor.unsigned_abs(),
            factor < 0,
            value,
        )
    });
    let combine = |b: &mut Builder, sum, value, adds: bool| {
        if adds {
            b.add(sum, value)
        } else {
            b.binary(BinOp::Sub, sum, value)
        }
    };
    let mut base = b.int(form.constant);
    for group in
        terms.chunk_by(|x, y| x.0 == y.0 && x.1.unsigned_abs() == y.1.unsigned_abs() && x.1 != 1)
    {
        let factor = group[0].1;
        let sum = group[1..].iter().fold(group[0].2, |sum, term| {
            combine(b, sum, term.2, term.1 == factor)
        });
        let scaled = scale(b, sum, factor.wrapping_abs());
        base = combine(b, base, scaled, factor > 0);
    }
    base
}

fn common_depth(shape: &Shape, block: Block, other: Block) -> u32 {
    shape
        .loops
        .around(block)
        .find(|&id| shape.loops.contains(id, other))
        .map_or(0, |id| shape.loops[id].depth)
}
