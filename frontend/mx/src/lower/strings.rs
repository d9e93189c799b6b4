//! Lowers the building, printing and comparing of strings.
//!
//! Sums of strings, `toString` and f-strings that stand inside one another become a single format, so no string is
//! built only to be copied or printed.

use mxc_frontend::Span;
use mxc_ir::{self as ir, Format, Op, Piece, Value};

use super::Lowering;
use crate::ast::{ExprId, ExprKind, Link};
use crate::builtins::Builtin;
use crate::check::Callee;
use crate::types::Type;

/// A format with the values for its holes.
#[derive(Default)]
struct Template {
    format: Format,
    operands: Vec<Value>,
}

impl Lowering<'_> {
    pub(super) fn text(&mut self, bytes: &[u8]) -> Value {
        self.builder.global(self.module.tables.text(bytes))
    }

    /// The string that an `int`, a `bool` or a `string` is written as.
    pub(super) fn format(&mut self, id: ExprId) -> Value {
        self.concatenation(id, &[])
    }

    pub(super) fn concatenation(&mut self, first: ExprId, links: &[Link]) -> Value {
        let mut template = Template::default();
        self.gather(first, &mut template);
        for link in links {
            self.gather(link.operand, &mut template);
        }
        self.at(self.ast.exprs[first].span);
        match template.format.pieces() {
            [] => self.text(b""),
            [Piece::Literal(bytes)] => self.text(bytes),
            [Piece::Text] => template.operands[0],
            _ => {
                let format = self.module.tables.formats.intern(template.format);
                self.builder
                    .value(Op::Format(format), &template.operands, ir::Type::I32)
            }
        }
    }

    pub(super) fn print(&mut self, id: ExprId, newline: bool, span: Span) {
        let mut template = Template::default();
        self.gather(id, &mut template);
        if newline {
            template.format.push(Piece::Literal(b"\n".to_vec()));
        }
        self.at(span);
        let format = self.module.tables.formats.intern(template.format);
        self.builder
            .emit(Op::Print(format), &template.operands, &[]);
    }

    /// A number with the sign of `a - b` in the order of bytes.
    pub(super) fn compare_texts(&mut self, a: Value, b: Value) -> Value {
        self.builder.call(
            self.module.func_named("rt.compare"),
            &[a, b],
            &[ir::Type::I32],
        )[0]
    }

    fn gather(&mut self, id: ExprId, template: &mut Template) {
        let ty = self.analysis.types[id];
        match (&self.ast.exprs[id].kind, self.analysis.callees[id]) {
            (ExprKind::Text(bytes), _) => template.format.push(Piece::Literal(bytes.clone())),
            (ExprKind::Paren(inner), _) => self.gather(*inner, template),
            (ExprKind::Format(parts), _)
            | (ExprKind::Call { args: parts, .. }, Some(Callee::Builtin(Builtin::ToString))) => {
                for &part in parts {
                    self.gather(part, template);
                }
            }
            (ExprKind::Chain(first, links), _) if ty == Type::STRING => {
                self.gather(*first, template);
                for link in links {
                    self.gather(link.operand, template);
                }
            }
            _ => {
                let mut value = self.expr(id);
                if ty == Type::BOOL {
                    let yes = self.text(b"true");
                    let no = self.text(b"false");
                    value = self.builder.select(value, yes, no);
                }
                template.format.push(if ty == Type::INT {
                    Piece::Int
                } else {
                    Piece::Text
                });
                template.operands.push(value);
            }
        }
    }
}
