//! Lowers `print`.

use mxc_ir::{Host, Op, Value};

use super::Lowering;
use crate::typed::{ExprId, ExprKind};
use crate::types::Type;

impl Lowering<'_> {
    pub(super) fn print(&mut self, id: ExprId) {
        let expr = &self.program.exprs[id];
        match (&expr.kind, expr.ty) {
            // A format cannot hold a zero byte.
            (ExprKind::Text(text), _) if !text.contains('\0') => {
                self.at(expr.span);
                self.printf(&text.replace('%', "%%"), &[]);
            }
            (_, Type::Array(..) | Type::Slice(_)) => {
                let view = self.array(id);
                let cells = self.cells(view);
                self.count(cells, |lowering, index, _| {
                    let gap = lowering.text("  ");
                    let nothing = lowering.text("");
                    let place = lowering.nth(view, index);
                    let separator = lowering.builder.select(index, gap, nothing);
                    let value = lowering.read(place);
                    lowering.printf("%s", &[separator]);
                    lowering.print_scalar(value, lowering.scalar_type(view));
                });
            }
            (_, ty) => {
                let value = self.scalar(id);
                self.at(expr.span);
                self.print_scalar(value, ty);
            }
        }
        self.printf("\n", &[]);
    }

    fn print_scalar(&mut self, value: Value, ty: Type) {
        match ty {
            Type::Char => {
                self.builder.host(Host::PutChar, &[value]);
            }
            Type::Double => {
                self.builder
                    .call(self.module.func_named("rt.qwqPrintDouble"), &[value], &[]);
            }
            Type::String => {
                self.builder
                    .call(self.module.func_named("rt.qwqPrintText"), &[value], &[]);
            }
            _ => self.printf("%d", &[value]),
        }
    }

    fn printf(&mut self, format: &str, operands: &[Value]) {
        self.builder
            .emit(Op::Print(self.module.tables.format(format)), operands, &[]);
    }
}
