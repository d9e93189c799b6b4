//! Computes the values of constants.

use mxc_frontend::Span;

use super::{Entity, Translator};
use crate::ast::{BinaryOp, ExprId, Name};
use crate::quads::{Constant, Operand, Place, Quad, Symbol, Type};

impl<'s> Translator<'_, 's> {
    pub(super) fn constant(&mut self, name: Name<'s>, value: ExprId) {
        self.is_folding = true;
        let value = self.expr(value);
        self.is_folding = false;
        let Some(Operand {
            place: Place::Constant(value, _),
            ty,
        }) = value
        else {
            return self.declare(name, Entity::Broken);
        };
        self.declare(
            name,
            Entity::Constant(Operand {
                place: Place::Constant(value, name.text),
                ty,
            }),
        );
        self.list(Symbol::Constant(name.text, ty));
    }

    pub(super) fn fold_short_circuit(
        &mut self,
        op: BinaryOp,
        span: Span,
        left: Operand<'s>,
        right: ExprId,
    ) -> Option<Operand<'s>> {
        let was_skipped = self.is_skipped;
        if let Place::Constant(Constant::Int(n), _) = left.place {
            let decides_result = if op == BinaryOp::Or { n != 0 } else { n == 0 };
            self.is_skipped |= decides_result;
        }
        let right = self.expr(right);
        self.is_skipped = was_skipped;
        self.binary(op, span, left, right?)
    }

    /// Emits the quadruple that `quad` makes for a new temporary, or in a constant gives the value that it would store.
    pub(super) fn compute(
        &mut self,
        ty: Type,
        span: Span,
        quad: impl FnOnce(Operand<'s>) -> Quad<'s>,
    ) -> Option<Operand<'s>> {
        if !self.is_folding {
            let temp = self.temp(ty);
            self.emit(quad(temp), span);
            return Some(temp);
        }
        let constant = |value| Operand {
            place: Place::Constant(value, ""),
            ty,
        };
        let zero = constant(Constant::Int(0));
        if self.is_skipped {
            return Some(zero);
        }
        match fold(quad(zero)) {
            Some(value) => Some(constant(value)),
            None => self.error(span, "this divides by zero"),
        }
    }
}

fn fold(quad: Quad) -> Option<Constant> {
    let value = |operand: Operand| match operand.place {
        Place::Constant(value, _) => value,
        Place::Var(_) | Place::Temp(_) => {
            unreachable!("a constant's expression names only constants")
        }
    };
    match quad {
        Quad::Binary(op, a, b, _) => binary(op, value(a), value(b)),
        Quad::Not(a, _) => binary(BinaryOp::Equal, value(a), Constant::Int(0)),
        Quad::Negate(a, _) => binary(BinaryOp::Multiply, value(a), Constant::Int(-1)),
        _ => unreachable!("a constant's expression has only operators"),
    }
}

fn binary(op: BinaryOp, a: Constant, b: Constant) -> Option<Constant> {
    use Constant::{Int, Real};
    let [x, y] = [a, b].map(|constant| match constant {
        Int(n) => f64::from(n),
        Real(x) => x,
    });
    Some(match (op, a, b) {
        (BinaryOp::Divide | BinaryOp::Div | BinaryOp::Mod, ..) if y == 0.0 => return None,
        (BinaryOp::Add, Int(a), Int(b)) => Int(a.wrapping_add(b)),
        (BinaryOp::Subtract, Int(a), Int(b)) => Int(a.wrapping_sub(b)),
        (BinaryOp::Multiply, Int(a), Int(b)) => Int(a.wrapping_mul(b)),
        (BinaryOp::Add, ..) => Real(x + y),
        (BinaryOp::Subtract, ..) => Real(x - y),
        (BinaryOp::Multiply, ..) => Real(x * y),
        (BinaryOp::Divide, ..) => Real(x / y),
        (BinaryOp::Div, ..) => Int((x as i32).wrapping_div(y as i32)),
        (BinaryOp::Mod, ..) => Int((x as i32).wrapping_rem(y as i32)),
        (BinaryOp::Equal, ..) => Int((x == y).into()),
        (BinaryOp::NotEqual, ..) => Int((x != y).into()),
        (BinaryOp::Less, ..) => Int((x < y).into()),
        (BinaryOp::LessEqual, ..) => Int((x <= y).into()),
        (BinaryOp::Greater, ..) => Int((x > y).into()),
        (BinaryOp::GreaterEqual, ..) => Int((x >= y).into()),
        (BinaryOp::And, ..) => Int(x as i32 & y as i32),
        (BinaryOp::Or, ..) => Int(x as i32 | y as i32),
    })
}
