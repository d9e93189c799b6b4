//! How values are held, and how their kind is tested.
//!
//! A value of one known kind is just its payload: an `f64` for a float, else an `i32`. Any other is two words, a payload
//! and a tag. A float needs no box there: its payload is its low word, and its tag is its high word plus [`FLOAT_TAG`].
//! The tags of the other kinds stand for the highest high words, which are NaNs that no operation yields.

use mxc_ir::{BinOp, Block, FloatOp, Terminator, Type, Value, Values};

use super::Lowering;
use crate::kinds::{Kind, Kinds};

/// The least tag of a float.
const FLOAT_TAG: i32 = Kind::Float as i32;

#[derive(Clone, Copy)]
pub struct Dynamic {
    pub kinds: Kinds,
    pub payload: Value,
    /// Present exactly if there are several kinds.
    pub tag: Option<Value>,
}

impl Dynamic {
    pub fn plain(kinds: Kinds, payload: Value) -> Dynamic {
        Dynamic {
            kinds,
            payload,
            tag: None,
        }
    }

    /// Takes as many values as [`layout`] has types.
    pub fn from_parts(kinds: Kinds, parts: &mut impl Iterator<Item = Value>) -> Dynamic {
        let mut parts = parts.take(layout(kinds).len());
        Dynamic {
            kinds,
            payload: parts.next().expect("every value has a payload"),
            tag: parts.next(),
        }
    }

    pub fn parts(self) -> Values {
        std::iter::once(self.payload).chain(self.tag).collect()
    }
}

/// The types of the payload and of the tag, if there is one.
pub fn layout(kinds: Kinds) -> &'static [Type] {
    match kinds.iter().count() {
        _ if kinds == Kinds::FLOAT => &[Type::F64],
        0 | 1 => &[Type::I32],
        _ => &[Type::I32; 2],
    }
}

pub fn byte_size(kinds: Kinds) -> i32 {
    if layout(kinds) == [Type::I32] { 4 } else { 8 }
}

impl Lowering<'_> {
    pub(super) fn zero(&mut self, kinds: Kinds) -> Dynamic {
        Dynamic::plain(kinds, self.b().func.zero(layout(kinds)[0]))
    }

    pub(super) fn tag(&mut self, value: Dynamic) -> Value {
        match (value.tag, value.kinds.single()) {
            (Some(tag), _) => tag,
            (None, Some(Kind::Float)) => {
                let high = self.b().float_op(FloatOp::High, &[value.payload]);
                self.b().binary_imm(BinOp::Add, high, FLOAT_TAG)
            }
            (None, kind) => self.b().int(kind.map_or(0, |kind| kind as i32)),
        }
    }

    /// The same value, held as one of `kinds`. If it is none of them, the result is meaningless.
    pub(super) fn convert(&mut self, value: Dynamic, kinds: Kinds) -> Dynamic {
        let payload = match (value.kinds == Kinds::FLOAT, kinds == Kinds::FLOAT) {
            (true, false) => self.b().float_op(FloatOp::Low, &[value.payload]),
            (false, true) => {
                let tag = self.tag(value);
                let high = self.b().binary_imm(BinOp::Add, tag, -FLOAT_TAG);
                self.b().float_op(FloatOp::FromBits, &[value.payload, high])
            }
            _ => value.payload,
        };
        Dynamic {
            kinds,
            payload,
            tag: (layout(kinds).len() == 2).then(|| self.tag(value)),
        }
    }

    /// Whether a value has one of the wanted kinds.
    pub(super) fn is(&mut self, value: Dynamic, wanted: Kinds) -> Value {
        let (yes, no) = (value.kinds & wanted, value.kinds - wanted);
        let (Some(tag), Some(first), Some(last), true) = (
            value.tag,
            yes.iter().next(),
            yes.iter().next_back(),
            no != Kinds::EMPTY,
        ) else {
            return self.b().int((yes != Kinds::EMPTY).into());
        };
        let b = self.b();
        match no.single() {
            _ if first == last && first != Kind::Float => {
                b.binary_imm(BinOp::Eq, tag, first as i32)
            }
            Some(other) if other != Kind::Float => b.binary_imm(BinOp::Ne, tag, other as i32),
            _ if no
                .iter()
                .any(|kind| (first as i32..last as i32).contains(&(kind as i32))) =>
            {
                let (a, b) = (
                    self.is(value, first.only()),
                    self.is(value, yes - first.only()),
                );
                self.b().binary(BinOp::Or, a, b)
            }
            _ if last == Kind::Float => {
                let least = b.int(first as i32);
                b.binary(BinOp::LeUnsigned, least, tag)
            }
            _ => {
                let rank = b.binary_imm(BinOp::Sub, tag, first as i32);
                b.binary_imm(BinOp::LeUnsigned, rank, last as i32 - first as i32)
            }
        }
    }

    pub(super) fn check(&mut self, condition: Value, message: &str) {
        if self.module.tables.checks {
            self.frame.builder.check(
                self.module.tables.format(&message.replace('%', "%%")),
                condition,
                &[],
            );
        }
    }

    /// Faults unless a value has one of the allowed kinds. The message is the demand, and the kind that was found.
    pub(super) fn require(&mut self, value: Dynamic, allowed: Kinds, demand: &str) -> Dynamic {
        let (holds, refused) = (self.is(value, allowed), value.kinds - allowed);
        let message = |kind: Kind| format!("{demand}, not {}", kind.phrase());
        match refused.single() {
            Some(kind) if value.kinds.meets(allowed) => self.check(holds, &message(kind)),
            _ if self.b().func.as_int(holds) == Some(1) => {}
            _ => {
                let (good, bad) = (self.b().add_block(), self.b().add_block());
                self.b().branch(holds, good, bad);
                self.b().switch_to(bad);
                let mut left = refused;
                for kind in refused.iter() {
                    let is_other = self.is(
                        Dynamic {
                            kinds: left,
                            ..value
                        },
                        left - kind.only(),
                    );
                    self.check(is_other, &message(kind));
                    left = left - kind.only();
                }
                self.b().terminate(Terminator::Unreachable);
                self.b().switch_to(good);
            }
        }
        self.convert(value, value.kinds & allowed)
    }

    /// Builds both sides of a branch, and merges their results. `side` is told whether the condition holds.
    pub(super) fn choose(
        &mut self,
        condition: Value,
        kinds: Kinds,
        mut side: impl FnMut(&mut Self, bool) -> Dynamic,
    ) -> Dynamic {
        if let Some(known) = self.b().func.as_int(condition) {
            return side(self, known != 0);
        }
        let [yes, no, join]: [Block; 3] = [(); 3].map(|()| self.b().add_block());
        self.b().branch(condition, yes, no);
        for block in [yes, no] {
            self.b().switch_to(block);
            let result = side(self, block == yes);
            let parts = self.convert(result, kinds).parts();
            self.b().jump(join, &parts);
        }
        self.b().switch_to(join);
        Dynamic::from_parts(
            kinds,
            &mut layout(kinds)
                .iter()
                .map(|&ty| self.frame.builder.func.add_param(join, ty)),
        )
    }

    /// Builds a case for each kind that a value may have, which gets the payload, and merges their results.
    pub(super) fn cases(
        &mut self,
        value: Dynamic,
        kinds: Kinds,
        case: &mut dyn FnMut(&mut Self, Kind, Value) -> Dynamic,
    ) -> Dynamic {
        let Some(kind) = value.kinds.iter().next() else {
            return self.zero(Kinds::EMPTY);
        };
        let matches = self.is(value, kind.only());
        self.choose(matches, kinds, |it, holds| {
            let narrowed = it.convert(
                value,
                if holds {
                    kind.only()
                } else {
                    value.kinds - kind.only()
                },
            );
            if holds {
                case(it, kind, narrowed.payload)
            } else {
                it.cases(narrowed, kinds, case)
            }
        })
    }
}
