//! Chooses the operation for an arithmetic instruction.

use mxc_ir::{BinOp, FloatOp};

use super::{FarSlot, Loader};
use crate::format::Operand;
use crate::machine::ops::{Op, Span, reciprocal};
use crate::machine::window::{Slot, ZERO};

impl Loader<'_> {
    pub(super) fn int(&mut self, op: BinOp, to: FarSlot, a: Operand, b: Operand) {
        if let Some((a, range)) = range_test(op, a, b) {
            let a = self.read(a);
            self.write(to, |to| Op::Within { to, a, range });
            return;
        }
        match (a, b) {
            (Operand::Int(n), Operand::Reg(_)) if op == BinOp::Sub => {
                let a = self.read(b);
                let n = n.cast_unsigned();
                self.write(to, |to| Op::SubFromImm { to, a, n });
            }
            (Operand::Int(_), Operand::Reg(_)) if op.is_commutative() => self.int(op, to, b, a),
            (_, Operand::Int(n)) if has_immediate_form(op, n) => {
                let a = self.read(a);
                self.write(to, |to| with_immediate(op, to, a, n));
            }
            _ => {
                let a = self.read(a);
                let b = self.read(b);
                self.write(to, |to| with_registers(op, to, a, b));
            }
        }
    }

    pub(super) fn float(&mut self, op: FloatOp, to: FarSlot, args: &[Operand]) {
        let a = self.read(args[0]);
        let b = if args.len() > 1 {
            self.read(args[1])
        } else {
            ZERO
        };
        self.write(to, |to| with_floats(op, to, a, b));
    }
}

fn with_registers(op: BinOp, to: Slot, a: Slot, b: Slot) -> Op {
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

fn has_immediate_form(op: BinOp, n: i32) -> bool {
    use BinOp::*;
    match op {
        Add | Sub | Mul | Shl | And | Or | Xor | Shr | Sar => true,
        DivWrap | RemWrap => n > 1,
        _ => false,
    }
}

#[rustfmt::skip]
fn with_immediate(op: BinOp, to: Slot, a: Slot, signed: i32) -> Op {
    let n = signed.cast_unsigned();
    match op {
        BinOp::Add => Op::AddImm { to, a, n },
        BinOp::Sub => Op::AddImm { to, a, n: n.wrapping_neg() },
        BinOp::Mul => Op::MulImm { to, a, n },
        BinOp::Shl => Op::MulImm { to, a, n: 1u32.wrapping_shl(n) },
        BinOp::And => Op::AndImm { to, a, n },
        BinOp::Or  => Op::OrImm { to, a, n },
        BinOp::Xor => Op::XorImm { to, a, n },
        BinOp::Shr => Op::ShrImm { to, a, n },
        BinOp::Sar => Op::SarImm { to, a, n },
        BinOp::DivWrap => {
            let (factor, shift) = reciprocal(signed);
            Op::DivImm { to, a, shift, factor }
        }
        BinOp::RemWrap => {
            let (factor, shift) = reciprocal(signed);
            Op::RemImm { to, a, shift, factor, n: signed }
        }
        _ => unreachable!("{op:?} has no immediate form"),
    }
}

/// Which operand of a comparison is the constant.
#[derive(Clone, Copy)]
enum Side {
    Left,
    Right,
}

/// Turns a comparison with a constant into its other operand and the range in which it holds. A
/// range cannot be empty, so a comparison that never holds gives `None`.
pub fn range_test(op: BinOp, a: Operand, b: Operand) -> Option<(Operand, Span)> {
    let (other, side, n) = match (a, b) {
        (_, Operand::Int(n)) => (a, Side::Right, n.cast_unsigned()),
        (Operand::Int(n), _) => (b, Side::Left, n.cast_unsigned()),
        _ => return None,
    };
    // Ranges wrap, so signed and unsigned comparisons differ only in where the numbers start.
    let is_signed = matches!(op, BinOp::Lt | BinOp::Le);
    let least = if is_signed {
        i32::MIN.cast_unsigned()
    } else {
        0
    };
    let most = least.wrapping_sub(1);
    let below = n.wrapping_sub(1);
    let above = n.wrapping_add(1);
    let (first, last) = match (op, side) {
        (BinOp::Eq, _) => (n, n),
        (BinOp::Ne, _) => (above, below),
        (BinOp::Le | BinOp::LeUnsigned, Side::Right) => (least, n),
        (BinOp::Le | BinOp::LeUnsigned, Side::Left) => (n, most),
        (BinOp::Lt | BinOp::LtUnsigned, Side::Right) if n != least => (least, below),
        (BinOp::Lt | BinOp::LtUnsigned, Side::Left) if n != most => (above, most),
        _ => return None,
    };
    let width = last.wrapping_sub(first);
    Some((other, Span { first, width }))
}

fn with_floats(op: FloatOp, to: Slot, a: Slot, b: Slot) -> Op {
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
        // An integer operation reads only the low word of a slot.
        FloatOp::Low => Op::AddImm { to, a, n: 0 },
        FloatOp::High => Op::FloatHigh { to, a },
    }
}
