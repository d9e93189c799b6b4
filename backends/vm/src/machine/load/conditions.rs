//! Chooses the operation for a branch or a check.

use mxc_ir::BinOp;

use super::Loader;
use super::arithmetic::range_test;
use crate::format::{Operand, Test};
use crate::machine::ops::Op;
use crate::machine::window::Pc;

impl Loader<'_> {
    pub(super) fn branch(&mut self, test: &Test, target: Pc) {
        let op = if let Some((a, range)) = range_test(test.op, test.a, test.b) {
            Op::BranchWithin {
                a: self.read(a),
                range,
                target,
            }
        } else {
            let a = self.read(test.a);
            let b = self.read(test.b);
            match test.op {
                BinOp::Eq => Op::BranchEq { a, b, target },
                BinOp::Ne => Op::BranchNe { a, b, target },
                BinOp::Lt => Op::BranchLt { a, b, target },
                BinOp::Le => Op::BranchLe { a, b, target },
                BinOp::LtUnsigned => Op::BranchLtUnsigned { a, b, target },
                BinOp::LeUnsigned => Op::BranchLeUnsigned { a, b, target },
                _ => unreachable!("the verifier allows only comparisons"),
            }
        };
        self.emit(op);
    }

    pub(super) fn check(&mut self, test: &Test) {
        let op = match (test.op, test.a, test.b) {
            (BinOp::Ne, a, Operand::Int(0)) | (BinOp::Ne, Operand::Int(0), a) => {
                Op::CheckNotZero { a: self.read(a) }
            }
            (BinOp::LtUnsigned, index @ Operand::Reg(_), length @ Operand::Reg(_)) => {
                Op::CheckIndex {
                    index: self.read(index),
                    length: self.read(length),
                }
            }
            (op, a, b) if let Some((a, range)) = range_test(op, a, b) => Op::CheckWithin {
                a: self.read(a),
                range,
            },
            (op, a, b) => {
                let truth = self.scratch();
                self.int(op, truth.into(), a, b);
                Op::CheckNotZero { a: truth }
            }
        };
        self.emit(op);
    }
}
