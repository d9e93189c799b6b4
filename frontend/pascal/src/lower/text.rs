//! Lowers input and output.

use mxc_ir::{self as ir, BinOp, Host, Op, Value};

use super::{Lowering, ir_type};
use crate::quads::{Operand, Type, VarId};

/// The width at which a real shows all its 17 digits.
const FULL_WIDTH: i32 = 24;
/// The decimals of a real under `--globals`.
const GLOBAL_DECIMALS: i32 = 6;

impl Lowering<'_> {
    pub(super) fn print(&mut self, printf: &str, operands: &[Value]) {
        self.b
            .emit(Op::Print(self.module.tables.format(printf)), operands, &[]);
    }

    pub(super) fn write_value(
        &mut self,
        operand: Operand,
        width: Option<Value>,
        decimals: Option<Value>,
    ) {
        let mut value = self.read(operand);
        if operand.ty == Type::Boolean {
            let [yes, no] = ["TRUE", "FALSE"]
                .map(|word| self.b.global(self.module.tables.text(word.as_bytes())));
            value = self.b.select(value, yes, no);
        }
        match (operand.ty, width) {
            (Type::Integer, None) => self.print("%d", &[value]),
            (Type::Boolean, None) => self.print("%s", &[value]),
            (Type::Integer, Some(width)) => {
                _ = self.runtime("rt.pascalWriteInteger", &[value, width], &[])
            }
            (Type::Boolean, Some(width)) => {
                _ = self.runtime("rt.pascalWriteText", &[value, width], &[])
            }
            (Type::Real, _) => {
                let args = [
                    value,
                    width.unwrap_or(self.b.int(FULL_WIDTH)),
                    decimals.unwrap_or(self.b.int(-1)),
                ];
                self.runtime("rt.pascalWriteReal", &args, &[]);
            }
        }
    }

    pub(super) fn write_literal(&mut self, literal: &str, width: Option<Operand>) {
        let text = literal[1..literal.len() - 1].replace("''", "'");
        if let Some(width) = width {
            let args = [self.read(width), self.b.int(text.len() as i32)];
            self.runtime("rt.pascalPad", &args, &[]);
        }
        // A format cannot hold a zero byte.
        for (index, part) in text.split('\0').enumerate() {
            if index > 0 {
                let zero = self.b.int(0);
                self.b.host(Host::PutChar, &[zero]);
            }
            self.print(&part.replace('%', "%%"), &[]);
        }
    }

    pub(super) fn write_global(&mut self, var: VarId) {
        let operand = self.program.operand(var);
        let [width, decimals] =
            [0, GLOBAL_DECIMALS].map(|n| (operand.ty == Type::Real).then(|| self.b.int(n)));
        self.print(&format!("{} = ", self.program.vars[var].name.text), &[]);
        self.write_value(operand, width, decimals);
        self.print("\n", &[]);
    }

    pub(super) fn read_number(&mut self, target: Operand) {
        let word = self.runtime(
            if self.sees_lines {
                "rt.takeWord"
            } else {
                "rt.scanWord"
            },
            &[],
            &[ir::Type::I32],
        )[0];
        let no = self.b.int(0);
        let (test, args, parser, message): (_, &[Value], _, _) = match target.ty {
            Type::Real => (
                "rt.isFloatWord",
                &[word, no],
                "rt.floatOfWord",
                "expected a real in the input",
            ),
            _ => (
                "rt.isPascalInteger",
                &[word],
                "rt.intOfWord",
                "expected an integer in the input",
            ),
        };
        let is_valid = self.runtime(test, args, &[ir::Type::I32])[0];
        self.checks().require(BinOp::Ne, is_valid, no, message, &[]);
        let value = self.runtime(parser, &[word], &[ir_type(target.ty)])[0];
        self.write(target, value);
    }
}
