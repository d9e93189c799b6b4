//! The unary and binary operators.

use mxc_ir::{BinOp, FloatOp, FuncId, Value};

use super::values::{Dynamic, layout};
use super::{Frame, Job, Lowering};
use crate::ast::{Arithmetic, BinaryOp, Comparison, Link, UnaryOp};
use crate::kinds::{Kind, Kinds};

/// An operator on values of mixed kinds takes a dozen blocks. In a function with more than this many it becomes a call
/// of a shared function, which keeps huge programs quick to compile.
const MAX_BLOCKS: usize = 10_000;

fn result_kinds(op: BinaryOp, [left, right]: [Kinds; 2]) -> Kinds {
    if matches!(op, BinaryOp::Arithmetic(_)) {
        left.arithmetic(right)
    } else {
        Kinds::INT
    }
}

impl Lowering<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: Dynamic) -> Dynamic {
        match op {
            UnaryOp::Plus => self.require(operand, Kinds::NUMBER, "`+` needs a number"),
            UnaryOp::Not => {
                let operand = self
                    .require(operand, Kinds::INTEGRAL, "`!` needs an int or a char")
                    .payload;
                Dynamic::plain(Kinds::INT, self.builder().binary_imm(BinOp::Eq, operand, 0))
            }
            UnaryOp::Minus => {
                let operand = self.require(operand, Kinds::NUMBER, "`-` needs a number");
                self.cases(operand, operand.kinds, &mut |lowering, kind, payload| {
                    lowering.negate(kind, payload)
                })
            }
        }
    }

    fn negate(&mut self, kind: Kind, payload: Value) -> Dynamic {
        let b = self.builder();
        if kind == Kind::Float {
            return Dynamic::plain(Kinds::FLOAT, b.negate_float(payload));
        }
        let zero = b.int(0);
        let negated = b.binary(BinOp::Sub, zero, payload);
        if kind == Kind::Char {
            self.low_half(negated)
        } else {
            Dynamic::plain(Kinds::INT, negated)
        }
    }

    pub(super) fn low_half(&mut self, number: Value) -> Dynamic {
        Dynamic::plain(
            Kinds::CHAR,
            self.builder().binary_imm(BinOp::And, number, 0xffff),
        )
    }

    pub(super) fn binary(&mut self, link: &Link, left: Dynamic, right: Dynamic) -> Dynamic {
        self.at(link.op_span);
        let is_logical = matches!(link.op, BinaryOp::And | BinaryOp::Or);
        let (allowed, what) = if is_logical {
            (Kinds::INTEGRAL, "an int or a char")
        } else {
            (Kinds::NUMBER, "a number")
        };
        let demand = format!("`{}` needs {what}", &self.source[link.op_span]);
        let operands = [left, right].map(|operand| self.require(operand, allowed, &demand));
        let is_mixed = operands.iter().any(|operand| operand.tag.is_some());
        if is_mixed && !is_logical && self.builder().func.blocks.len() > MAX_BLOCKS {
            return self.call_operator(link.op, operands);
        }
        self.operate(link.op, operands)
    }

    /// The operands are of kinds that the operator takes.
    fn operate(&mut self, op: BinaryOp, operands: [Dynamic; 2]) -> Dynamic {
        let kinds = result_kinds(op, operands.map(|operand| operand.kinds));
        match op {
            BinaryOp::And | BinaryOp::Or => {
                let [a, b] = operands
                    .map(|operand| self.builder().binary_imm(BinOp::Ne, operand.payload, 0));
                let op = if op == BinaryOp::And {
                    BinOp::And
                } else {
                    BinOp::Or
                };
                Dynamic::plain(Kinds::INT, self.builder().binary(op, a, b))
            }
            BinaryOp::Comparison(op) => self.numeric(operands, kinds, |lowering, operands| {
                lowering.compare(op, operands)
            }),
            BinaryOp::Arithmetic(op) => self.numeric(operands, kinds, |lowering, operands| {
                lowering.compute(op, operands)
            }),
        }
    }

    fn call_operator(&mut self, op: BinaryOp, [left, right]: [Dynamic; 2]) -> Dynamic {
        if matches!(op, BinaryOp::Arithmetic(Arithmetic::Div | Arithmetic::Rem)) {
            // The shared function has no line to blame.
            // Only integer division faults, so the check passes if the divisor is not zero or either side is a float.
            let left_is_float = self.is(left, Kinds::FLOAT);
            let right_is_float = self.is(right, Kinds::FLOAT);
            let divisor = self.convert(right, Kinds::INT).payload;
            let is_allowed = self.builder().binary(BinOp::Or, divisor, left_is_float);
            let is_allowed = self.builder().binary(BinOp::Or, is_allowed, right_is_float);
            self.check(is_allowed, "division by zero");
        }
        let operands = [left.kinds, right.kinds];
        let func = *self.operators.entry((op, operands)).or_insert_with(|| {
            let id = self.module.add_func("operator.mixed");
            self.module.funcs[id].cold = true;
            self.jobs.push(Job::Operator(id, op, operands));
            id
        });
        let args = [left.parts(), right.parts()].concat();
        let kinds = result_kinds(op, operands);
        let results = self.builder().call(func, &args, layout(kinds));
        Dynamic::from_parts(kinds, &mut results.into_iter())
    }

    pub(super) fn operator(&mut self, id: FuncId, op: BinaryOp, operands: [Kinds; 2]) {
        let kinds = result_kinds(op, operands);
        self.frame = Frame::new(
            &mut self.module,
            Some(id),
            "",
            &operands.map(layout).concat(),
            layout(kinds),
        );
        let mut params = self.builder().func.params().to_vec().into_iter();
        let result = self.operate(
            op,
            operands.map(|kinds| Dynamic::from_parts(kinds, &mut params)),
        );
        let parts = self.convert(result, kinds).parts();
        self.builder().ret(&parts);
    }

    /// Gives `apply` two floats if either operand is one, and else two ints or chars.
    fn numeric(
        &mut self,
        operands: [Dynamic; 2],
        kinds: Kinds,
        apply: impl Fn(&mut Self, [Dynamic; 2]) -> Dynamic,
    ) -> Dynamic {
        if operands.iter().any(|operand| operand.kinds == Kinds::EMPTY) {
            return self.zero(Kinds::EMPTY);
        }
        let [a, b] = operands.map(|operand| self.is(operand, Kinds::INTEGRAL));
        let are_integral = match (self.builder().func.as_int(a), self.builder().func.as_int(b)) {
            (Some(0), _) | (_, Some(1)) => a,
            (Some(1), _) | (_, Some(0)) => b,
            _ => self.builder().binary(BinOp::And, a, b),
        };
        self.choose(are_integral, kinds, |lowering, holds| {
            let operands = operands.map(|operand| {
                if holds {
                    lowering.convert(operand, operand.kinds - Kinds::FLOAT)
                } else {
                    lowering.as_float(operand)
                }
            });
            apply(lowering, operands)
        })
    }

    pub(super) fn as_float(&mut self, number: Dynamic) -> Dynamic {
        let is_float = self.is(number, Kinds::FLOAT);
        self.choose(is_float, Kinds::FLOAT, |lowering, holds| {
            if holds {
                lowering.convert(number, Kinds::FLOAT)
            } else {
                Dynamic::plain(
                    Kinds::FLOAT,
                    lowering
                        .builder()
                        .float_op(FloatOp::FromInt, &[number.payload]),
                )
            }
        })
    }

    fn compare(&mut self, op: Comparison, [left, right]: [Dynamic; 2]) -> Dynamic {
        let (int_op, float_op) = match op {
            Comparison::Equal | Comparison::NotEqual => (BinOp::Eq, FloatOp::Eq),
            Comparison::Less | Comparison::Greater => (BinOp::Lt, FloatOp::Lt),
            Comparison::LessEqual | Comparison::GreaterEqual => (BinOp::Le, FloatOp::Le),
        };
        let is_mirrored = matches!(op, Comparison::Greater | Comparison::GreaterEqual);
        let (a, b) = if is_mirrored {
            (right.payload, left.payload)
        } else {
            (left.payload, right.payload)
        };
        let builder = self.builder();
        let holds = if left.kinds == Kinds::FLOAT {
            builder.float_op(float_op, &[a, b])
        } else {
            builder.binary(int_op, a, b)
        };
        let answer = if op == Comparison::NotEqual {
            builder.binary_imm(BinOp::Eq, holds, 0)
        } else {
            holds
        };
        Dynamic::plain(Kinds::INT, answer)
    }

    fn compute(&mut self, op: Arithmetic, [left, right]: [Dynamic; 2]) -> Dynamic {
        let (int_op, float_op) = match op {
            Arithmetic::Add => (BinOp::Add, FloatOp::Add),
            Arithmetic::Sub => (BinOp::Sub, FloatOp::Sub),
            Arithmetic::Mul => (BinOp::Mul, FloatOp::Mul),
            Arithmetic::Div => (BinOp::Div, FloatOp::Div),
            Arithmetic::Rem => (BinOp::Rem, FloatOp::Rem),
        };
        let a = left.payload;
        let b = right.payload;
        let kinds = left.kinds.arithmetic(right.kinds);
        if kinds == Kinds::FLOAT {
            return Dynamic::plain(kinds, self.builder().float_op(float_op, &[a, b]));
        }
        let result = if int_op.is_division() {
            self.checks().divide(int_op, a, b)
        } else {
            self.builder().binary(int_op, a, b)
        };
        if kinds == Kinds::INT {
            return Dynamic::plain(kinds, result);
        }
        let [a, b] = [left, right].map(|operand| self.is(operand, Kinds::CHAR));
        let are_chars = self.builder().binary(BinOp::And, a, b);
        self.choose(are_chars, kinds, |lowering, holds| {
            if holds {
                lowering.low_half(result)
            } else {
                Dynamic::plain(Kinds::INT, result)
            }
        })
    }
}
