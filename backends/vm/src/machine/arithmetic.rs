//! Chooses the operation for an arithmetic instruction.

use mxc_ir::{BinOp, FloatOp};

use super::ops::{Op, Span, reciprocal};
use super::window::Slot;
use crate::format::Operand;

pub fn with_registers(op: BinOp, to: Slot, a: Slot, b: Slot) -> Op {
    macro_rules! same_name {
        ($($name:ident)*) => {
            match op {
                BinOp::DivWrap => Op::Div { to, a, b },
                BinOp::RemWrap => Op::Rem { to, a, b },
                $(BinOp::$name => Op::$name { to, a, b },)*
            }
        };
    }
    same_name!(Add Sub Mul MulHigh MulHighUnsigned Div Rem DivUnsigned RemUnsigned And Or Xor Shl Shr Sar Eq Ne Lt Le LtUnsigned LeUnsigned)
}

pub fn with_immediate(op: BinOp, to: Slot, a: Slot, signed: i32) -> Option<Op> {
    let n = signed.cast_unsigned();
    Some(match op {
        BinOp::Add => Op::AddImm { to, a, n },
        BinOp::Sub => Op::AddImm {
            to,
            a,
            n: n.wrapping_neg(),
        },
        BinOp::Mul => Op::MulImm { to, a, n },
        BinOp::Shl => Op::MulImm {
            to,
            a,
            n: 1u32.wrapping_shl(n),
        },
        BinOp::And => Op::AndImm { to, a, n },
        BinOp::Or => Op::OrImm { to, a, n },
        BinOp::Xor => Op::XorImm { to, a, n },
        BinOp::Shr => Op::ShrImm { to, a, n },
        BinOp::Sar => Op::SarImm { to, a, n },
        BinOp::DivWrap | BinOp::RemWrap if signed > 1 => {
            let (factor, shift) = reciprocal(signed);
            if op == BinOp::DivWrap {
                Op::DivImm {
                    to,
                    a,
                    shift,
                    factor,
                }
            } else {
                Op::RemImm {
                    to,
                    a,
                    shift,
                    factor,
                    n: signed,
                }
            }
        }
        _ => return None,
    })
}

/// A comparison with a constant, as the other operand and the range in which it holds, unless that is empty.
pub fn range_test(op: BinOp, a: Operand, b: Operand) -> Option<(Operand, Span)> {
    let (other, n, is_upper_bound) = match (a, b) {
        (_, Operand::Int(n)) => (a, n.cast_unsigned(), true),
        (Operand::Int(n), _) => (b, n.cast_unsigned(), false),
        _ => return None,
    };
    let least = if matches!(op, BinOp::Lt | BinOp::Le) {
        i32::MIN.cast_unsigned()
    } else {
        0
    };
    let (most, below, above) = (least.wrapping_sub(1), n.wrapping_sub(1), n.wrapping_add(1));
    let (first, last) = match (op, is_upper_bound) {
        (BinOp::Eq, _) => (n, n),
        (BinOp::Ne, _) => (above, below),
        (BinOp::Le | BinOp::LeUnsigned, true) => (least, n),
        (BinOp::Le | BinOp::LeUnsigned, false) => (n, most),
        (BinOp::Lt | BinOp::LtUnsigned, true) if n != least => (least, below),
        (BinOp::Lt | BinOp::LtUnsigned, false) if n != most => (above, most),
        _ => return None,
    };
    Some((
        other,
        Span {
            first,
            width: last.wrapping_sub(first),
        },
    ))
}

pub fn float(op: FloatOp, to: Slot, a: Slot, b: Slot) -> Op {
    match op {
        FloatOp::Add => Op::FloatAdd { to, a, b },
        FloatOp::Sub => Op::FloatSub { to, a, b },
        FloatOp::Mul => Op::FloatMul { to, a, b },
        FloatOp::Div => Op::FloatDiv { to, a, b },
        FloatOp::Rem => Op::FloatRem { to, a, b },
        FloatOp::Sqrt => Op::FloatSqrt { to, a },
        FloatOp::Eq => Op::FloatEq { to, a, b },
        FloatOp::Lt => Op::FloatLt { to, a, b },
        FloatOp::Le => Op::FloatLe { to, a, b },
        FloatOp::FromInt => Op::FloatFromInt { to, a },
        FloatOp::ToInt => Op::FloatToInt { to, a },
        FloatOp::FromBits => Op::FloatFromBits { to, a, b },
        FloatOp::Low => Op::AddImm { to, a, n: 0 },
        FloatOp::High => Op::FloatHigh { to, a },
    }
}
