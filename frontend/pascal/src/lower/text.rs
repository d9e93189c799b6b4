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
        self.builder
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
            let yes = self.builder.global(self.module.tables.text(b"TRUE"));
            let no = self.builder.global(self.module.tables.text(b"FALSE"));
            value = self.builder.select(value, yes, no);
        }
        match (operand.ty, width) {
            (Type::Integer, None) => self.print("%d", &[value]),
            (Type::Boolean, None) => self.print("%s", &[value]),
            (Type::Integer, Some(width)) => {
                self.runtime("rt.pascalWriteInteger", &[value, width], &[]);
            }
            (Type::Boolean, Some(width)) => {
                self.runtime("rt.pascalWriteText", &[value, width], &[]);
            }
            (Type::Real, _) => {
                let args = [
                    value,
                    width.unwrap_or(self.builder.int(FULL_WIDTH)),
                    decimals.unwrap_or(self.builder.int(-1)),
                ];
                self.runtime("rt.pascalWriteReal", &args, &[]);
            }
        }
    }

    pub(super) fn write_literal(&mut self, literal: &str, width: Option<Operand>) {
        let text = literal[1..literal.len() - 1].replace("''", "'");
        if let Some(width) = width {
            let args = [self.read(width), self.builder.int(text.len() as i32)];
            self.runtime("rt.pascalPad", &args, &[]);
        }
        // A format cannot hold a zero byte.
        for (index, part) in text.split('\0').enumerate() {
            if index > 0 {
                let zero = self.builder.int(0);
                self.builder.host(Host::PutChar, &[zero]);
            }
            self.print(&part.replace('%', "%%"), &[]);
        }
    }

    pub(super) fn write_global(&mut self, var: VarId) {
        let operand = self.program.operand(var);
        let (width, decimals) = if operand.ty == Type::Real {
            (
                Some(self.builder.int(0)),
                Some(self.builder.int(GLOBAL_DECIMALS)),
            )
        } else {
            (None, None)
        };
        self.print(&format!("{} = ", self.program.vars[var].name.text), &[]);
        self.write_value(operand, width, decimals);
        self.print("\n", &[]);
    }

    pub(super) fn read_number(&mut self, target: Operand) {
        let reader = if self.sees_lines {
            "rt.takeWord"
        } else {
            "rt.scanWord"
        };
        let word = self.runtime(reader, &[], &[ir::Type::I32])[0];
        let no = self.builder.int(0);
        let parser = if target.ty == Type::Real {
            let is_valid = self.runtime("rt.isFloatWord", &[word, no], &[ir::Type::I32])[0];
            let message = "expected a real in the input";
            self.checks().require(BinOp::Ne, is_valid, no, message, &[]);
            "rt.floatOfWord"
        } else {
            let is_valid = self.runtime("rt.isPascalInteger", &[word], &[ir::Type::I32])[0];
            let message = "expected an integer in the input";
            self.checks().require(BinOp::Ne, is_valid, no, message, &[]);
            "rt.intOfWord"
        };
        let value = self.runtime(parser, &[word], &[ir_type(target.ty)])[0];
        self.write(target, value);
    }
}
