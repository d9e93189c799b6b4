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
                self.count(cells, |it, index, _| {
                    let (gap, nothing, place) = (it.text("  "), it.text(""), it.nth(view, index));
                    let (separator, value) = (it.b.select(index, gap, nothing), it.read(place));
                    it.printf("%s", &[separator]);
                    it.print_scalar(value, it.scalar_type(view));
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
            Type::Char => _ = self.b.host(Host::PutChar, &[value]),
            Type::Double => {
                _ = self
                    .b
                    .call(self.module.func_named("rt.qwqPrintDouble"), &[value], &[])
            }
            Type::String => {
                _ = self
                    .b
                    .call(self.module.func_named("rt.qwqPrintText"), &[value], &[])
            }
            _ => self.printf("%d", &[value]),
        }
    }

    fn printf(&mut self, format: &str, operands: &[Value]) {
        self.b
            .emit(Op::Print(self.module.tables.format(format)), operands, &[]);
    }
}
