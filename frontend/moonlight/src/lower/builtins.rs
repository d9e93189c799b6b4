//! Calls of the built-ins. Those that read are in `runtime/mx/moonlight.mx`.

use mxc_frontend::Span;
use mxc_ir::{BinOp, FloatOp, Type, Value};

use super::Lowering;
use super::values::{Dynamic, layout};
use crate::ast::{Builtin, ExprId};
use crate::kinds::{Kind, Kinds};

impl Lowering<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, arg: Option<ExprId>, span: Span) -> Dynamic {
        let value = match arg {
            Some(arg) => self.expr(arg),
            None => self.zero(Kinds::NONE),
        };
        self.at(span);
        match builtin {
            Builtin::Write => self.write_line(value, self.types.exprs[arg.unwrap_or_default()]),
            Builtin::ToInt => {
                let number = self.require(value, Kinds::NUMBER, "`ToInt` needs a number");
                self.cases(number, Kinds::INT, &mut |lowering, kind, payload| {
                    let whole = if kind == Kind::Float {
                        lowering.floor(payload)
                    } else {
                        payload
                    };
                    Dynamic::plain(Kinds::INT, whole)
                })
            }
            Builtin::ToFloat => {
                let number = self.require(
                    value,
                    Kinds::INT | Kinds::FLOAT,
                    "`ToFloat` needs an int or a float",
                );
                self.as_float(number)
            }
            Builtin::ToChar => {
                let number =
                    self.require(value, Kinds::INTEGRAL, "`ToChar` needs an int or a char");
                self.low_half(number.payload)
            }
            Builtin::ReadChar => Dynamic::plain(
                Kinds::CHAR,
                self.runtime("rt.moonReadChar", &[], &[Type::I32])[0],
            ),
            Builtin::ReadInt => self.read_number("rt.moonReadInt", Kind::Int),
            Builtin::ReadFloat => self.read_number("rt.moonReadFloat", Kind::Float),
        }
    }

    fn floor(&mut self, x: Value) -> Value {
        let least = self.builder().float(f64::from(i32::MIN));
        let limit = self.builder().float(-f64::from(i32::MIN));
        let message = "`ToInt` needs a float within the range of an int";
        self.checks().require_float(FloatOp::Le, least, x, message);
        self.checks().require_float(FloatOp::Lt, x, limit, message);
        let b = self.builder();
        let truncated = b.float_op(FloatOp::ToInt, &[x]);
        let whole = b.float_op(FloatOp::FromInt, &[truncated]);
        let went_up = b.float_op(FloatOp::Lt, &[x, whole]);
        b.binary(BinOp::Sub, truncated, went_up)
    }

    /// The check is here rather than in the runtime, so that its fault has a line on every target.
    fn read_number(&mut self, reader: &str, kind: Kind) -> Dynamic {
        let number = self.runtime(reader, &[], layout(kind.only()))[0];
        let is_valid = self.runtime("rt.moonHasReadNumber", &[], &[Type::I32])[0];
        self.check(
            is_valid,
            &format!(
                "the next word of the input is missing, or is not {}",
                kind.phrase()
            ),
        );
        Dynamic::plain(kind.only(), number)
    }
}
