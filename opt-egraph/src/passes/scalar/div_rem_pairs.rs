//! Division-remainder pairing: takes a remainder from the quotient of the same numbers.
//!
//! ```text
//! q = a / b; r = a % b   =>   q = a / b; r = a - q * b
//! ```
//!
//! Both must be in one block. Either may then run first, since one traps exactly when the other does. A constant divisor
//! is left to the e-graph's rules.

use mxc_ir::{BinOp, Builder, Function, HashMap, HashSet, Inst, Op, Rewrite, Type, Value};

use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("div-rem-pairs", run);

/// An operation with its operands.
type Division = (BinOp, Value, Value);

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.costs.multiply + cx.costs.alu >= cx.costs.divide {
        return false;
    }
    let mut changed = false;
    for block in func.blocks.keys() {
        let present: HashSet<Division> = func.blocks[block]
            .insts
            .iter()
            .filter_map(|&inst| as_division(func, inst))
            .collect();
        let mut quotients: HashMap<Division, Value> = HashMap::default();
        Builder::rewrite_block(func, block, |b, inst| {
            let Some((op, x, y)) = as_division(&b.func, inst) else {
                return Rewrite::Keep;
            };
            let (div, rem) = match op {
                BinOp::Div | BinOp::Rem => (BinOp::Div, BinOp::Rem),
                BinOp::DivWrap | BinOp::RemWrap => (BinOp::DivWrap, BinOp::RemWrap),
                _ => (BinOp::DivUnsigned, BinOp::RemUnsigned),
            };
            let is_paired = present.contains(&(div, x, y)) && present.contains(&(rem, x, y));
            if !is_paired
                || b.func.is_constant(y)
                || !apply!(cx, b.pos, "one division gives both quotient and remainder")
            {
                return Rewrite::Keep;
            }
            changed = true;
            let quotient = *quotients
                .entry((div, x, y))
                .or_insert_with(|| b.value(Op::Binary(div), &[x, y], Type::I32));
            if op == div {
                return Rewrite::Replace(quotient);
            }
            let product = b.binary(BinOp::Mul, quotient, y);
            Rewrite::Replace(b.binary(BinOp::Sub, x, product))
        });
    }
    changed
}

fn as_division(func: &Function, inst: Inst) -> Option<Division> {
    match func.insts[inst].op {
        Op::Binary(op) if op.is_division() => Some((op, func.arg(inst, 0), func.arg(inst, 1))),
        _ => None,
    }
}
