//! Constant folding for floats, and of conversions that undo one another.
//!
//! ```text
//! x = 1.5 * 4.0; n = toInt(fromInt(k))   =>   x = 6.0; n = k
//! ```
//!
//! The e-graph knows only integers, since hardly any identity holds for floats. Nothing here changes a value.

use mxc_ir::{Builder, FloatOp, Function, Inst, Op, Rewrite, Value, ValueDef};

use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("fold-floats", run).self_contained();

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Float(_)))
    {
        return false;
    }
    let mut changed = false;
    Builder::rewrite(func, |b, inst| {
        let Op::Float(op) = b.func.insts[inst].op else {
            return Rewrite::Keep;
        };
        let value = if let Some(value) = undone(&b.func, op, inst) {
            value
        } else if let Some(constant) = folded(&b.func, op, inst) {
            b.func.constant(constant)
        } else {
            return Rewrite::Keep;
        };
        if !apply!(cx, b.pos, "folded a floating-point operation") {
            return Rewrite::Keep;
        }
        changed = true;
        Rewrite::Replace(value)
    });
    changed
}

fn undone(func: &Function, op: FloatOp, inst: Inst) -> Option<Value> {
    let inner = func.inst_of(func.arg(inst, 0))?;
    match (op, func.insts[inner].op) {
        (FloatOp::Low, Op::Float(FloatOp::FromBits))
        | (FloatOp::ToInt, Op::Float(FloatOp::FromInt)) => Some(func.arg(inner, 0)),
        (FloatOp::High, Op::Float(FloatOp::FromBits)) => Some(func.arg(inner, 1)),
        _ => None,
    }
}

fn folded(func: &Function, op: FloatOp, inst: Inst) -> Option<ValueDef> {
    let int = |index| func.as_int(func.arg(inst, index));
    let bits = |index| {
        if let ValueDef::Float(bits) = func.def(func.arg(inst, index)) {
            Some(bits)
        } else {
            None
        }
    };
    let float = |index| bits(index).map(f64::from_bits);
    let number = match op {
        FloatOp::Add => float(0)? + float(1)?,
        FloatOp::Sub => float(0)? - float(1)?,
        FloatOp::Mul => float(0)? * float(1)?,
        FloatOp::Div => float(0)? / float(1)?,
        FloatOp::Rem => float(0)? % float(1)?,
        FloatOp::Sqrt => float(0)?.sqrt(),
        FloatOp::FromInt => int(0)?.into(),
        FloatOp::Eq => return Some(ValueDef::Int((float(0)? == float(1)?).into())),
        FloatOp::Lt => return Some(ValueDef::Int((float(0)? < float(1)?).into())),
        FloatOp::Le => return Some(ValueDef::Int((float(0)? <= float(1)?).into())),
        FloatOp::ToInt => return Some(ValueDef::Int(float(0)? as i32)),
        FloatOp::Low => return Some(ValueDef::Int(bits(0)? as i32)),
        FloatOp::High => return Some(ValueDef::Int((bits(0)? >> 32) as i32)),
        FloatOp::FromBits => {
            return Some(ValueDef::Float(
                u64::from(int(0)? as u32) | (int(1)? as u64) << 32,
            ));
        }
    };
    // The bits of a NaN depend on the machine that the compiler runs on.
    if number.is_nan() {
        return None;
    }
    Some(ValueDef::Float(number.to_bits()))
}
