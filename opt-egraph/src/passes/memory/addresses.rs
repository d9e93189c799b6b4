//! Address reassociation: rewrites each address as a base plus a small constant, with the terms of the base in the order
//! of the loops that change them.
//!
//! ```text
//! load a, 4 * (i + j) + 8   =>   load (a + 4 * i) + 4 * j, 8
//! ```
//!
//! Neighbouring accesses then share the base, and LICM can hoist its invariant part. Needs a lowered module, since the
//! base is no longer the object. A collected program keeps its accesses as they are: the object's own address must stay
//! live until each of them.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Block, Builder, Function, Inst, Op, Rewrite, Shape, Value};

use crate::analysis::linear::{Linear, Linears, scale};
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("addresses", run).linear();

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.module.tables.collected || cx.costs.indexed_access {
        return false;
    }
    let shape = Shape::new(func);
    let def_blocks = func.def_blocks();
    let mut linears = Linears::default();
    let mut forms: SecondaryMap<Inst, Option<Linear>> = SecondaryMap::new();
    for (_, inst) in func.placed_insts() {
        if !matches!(func.insts[inst].op, Op::Load(_) | Op::Store(_)) {
            continue;
        }
        let object = func.arg(inst, 0);
        let offset = func.arg(inst, 1);
        let form = linears.of(func, object).plus(&linears.of(func, offset), 1);
        let is_plain = form.terms[..] == [(object, 1)] && func.as_int(offset).is_some();
        if !is_plain
            && apply!(
                cx,
                func.insts[inst].pos,
                "an address is regrouped as a base and a constant"
            )
        {
            forms[inst] = Some(form);
        }
    }
    for block in func.blocks.keys() {
        Builder::rewrite_block(func, block, |b, inst| {
            let Some(form) = &forms[inst] else {
                return Rewrite::Keep;
            };
            let spare_bits = 32 - cx.costs.immediate_bits;
            let is_in_global = matches!(form.terms[..], [(only, 1)] if b.func.is_constant(only))
                && form.constant >= 0;
            let immediate = if is_in_global {
                form.constant
            } else {
                form.constant << spare_bits >> spare_bits
            };
            let rest = form.clone().offset(immediate.wrapping_neg());
            b.func.insts[inst].args[0] = emit_base(b, &rest, |value| {
                common_depth(&shape, block, def_blocks[value])
            });
            b.func.insts[inst].args[1] = b.int(immediate);
            Rewrite::Keep
        });
    }
    forms.values().any(Option::is_some)
}

struct Term {
    /// The number of the loops around the access that change the value.
    depth: u32,
    factor: i32,
    value: Value,
}

fn emit_base(b: &mut Builder, form: &Linear, depth_of: impl Fn(Value) -> u32) -> Value {
    let mut terms: Vec<Term> = form
        .terms
        .iter()
        .map(|&(value, factor)| Term {
            depth: depth_of(value),
            factor,
            value,
        })
        .collect();
    terms.sort_by_key(|term| {
        (
            term.depth,
            !b.func.is_constant(term.value),
            term.factor.unsigned_abs(),
            term.factor < 0,
            term.value,
        )
    });
    let share_a_scaling = |x: &Term, y: &Term| {
        x.depth == y.depth && x.factor.unsigned_abs() == y.factor.unsigned_abs() && x.factor != 1
    };
    let mut base = b.int(form.constant);
    for group in terms.chunk_by(share_a_scaling) {
        let factor = group[0].factor;
        let mut sum = group[0].value;
        for term in &group[1..] {
            sum = if term.factor == factor {
                b.add(sum, term.value)
            } else {
                b.binary(BinOp::Sub, sum, term.value)
            };
        }
        let scaled = scale(b, sum, factor.wrapping_abs());
        base = if factor > 0 {
            b.add(base, scaled)
        } else {
            b.binary(BinOp::Sub, base, scaled)
        };
    }
    base
}

/// The number of loops that hold both blocks.
fn common_depth(shape: &Shape, block: Block, other: Block) -> u32 {
    let innermost_common = shape
        .loops
        .around(block)
        .find(|&id| shape.loops.contains(id, other));
    innermost_common.map_or(0, |id| shape.loops[id].depth)
}
