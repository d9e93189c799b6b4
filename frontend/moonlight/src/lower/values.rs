//! How values are held, and how their kind is tested.
//!
//! A value of one known kind is just its payload: an `f64` for a float, else an `i32`. Any other is two words, a payload
//! and a tag. A float needs no box there: its payload is its low word, and its tag is its high word plus [`FLOAT_TAG`].
//! The tags of the other kinds stand for the highest high words, which are NaNs that no operation yields.

use mxc_ir::{BinOp, FloatOp, Terminator, Type, Value, Values};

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
        Dynamic::plain(kinds, self.builder().func.zero(layout(kinds)[0]))
    }

    pub(super) fn tag(&mut self, value: Dynamic) -> Value {
        match (value.tag, value.kinds.single()) {
            (Some(tag), _) => tag,
            (None, Some(Kind::Float)) => {
                let high = self.builder().float_op(FloatOp::High, &[value.payload]);
                self.builder().binary_imm(BinOp::Add, high, FLOAT_TAG)
            }
            (None, kind) => self.builder().int(kind.map_or(0, |kind| kind as i32)),
        }
    }

    /// The same value, held as one of `kinds`. If it is none of them, the result is meaningless.
    pub(super) fn convert(&mut self, value: Dynamic, kinds: Kinds) -> Dynamic {
        let payload = match (value.kinds == Kinds::FLOAT, kinds == Kinds::FLOAT) {
            (true, false) => self.builder().float_op(FloatOp::Low, &[value.payload]),
            (false, true) => {
                let tag = self.tag(value);
                let high = self.builder().binary_imm(BinOp::Add, tag, -FLOAT_TAG);
                self.builder()
                    .float_op(FloatOp::FromBits, &[value.payload, high])
            }
            _ => value.payload,
        };
        let has_tag = layout(kinds).len() == 2;
        let tag = if has_tag { Some(self.tag(value)) } else { None };
        Dynamic {
            kinds,
            payload,
            tag,
        }
    }

    /// Whether a value has one of the wanted kinds.
    pub(super) fn is(&mut self, value: Dynamic, wanted: Kinds) -> Value {
        let yes = value.kinds & wanted;
        let no = value.kinds - wanted;
        let (Some(first), Some(last)) = (yes.iter().next(), yes.iter().next_back()) else {
            return self.builder().int(0);
        };
        if no == Kinds::EMPTY {
            return self.builder().int(1);
        }
        let Some(tag) = value.tag else {
            return self.builder().int(1);
        };
        // A float has many tags, so it cannot be tested by equality.
        if first == last && first != Kind::Float {
            return self.builder().binary_imm(BinOp::Eq, tag, first as i32);
        }
        if let Some(other) = no.single()
            && other != Kind::Float
        {
            return self.builder().binary_imm(BinOp::Ne, tag, other as i32);
        }
        let range_has_gap = no
            .iter()
            .any(|kind| (first as i32..last as i32).contains(&(kind as i32)));
        if range_has_gap {
            let is_first = self.is(value, first.only());
            let is_later = self.is(value, yes - first.only());
            return self.builder().binary(BinOp::Or, is_first, is_later);
        }
        if last == Kind::Float {
            let least = self.builder().int(first as i32);
            return self.builder().binary(BinOp::LeUnsigned, least, tag);
        }
        let rank = self.builder().binary_imm(BinOp::Sub, tag, first as i32);
        self.builder()
            .binary_imm(BinOp::LeUnsigned, rank, last as i32 - first as i32)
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
        let holds = self.is(value, allowed);
        let refused = value.kinds - allowed;
        let message = |kind: Kind| format!("{demand}, not {}", kind.phrase());
        match refused.single() {
            Some(kind) if value.kinds.meets(allowed) => self.check(holds, &message(kind)),
            _ if self.builder().func.as_int(holds) == Some(1) => {}
            _ => {
                let good = self.builder().add_block();
                let bad = self.builder().add_block();
                self.builder().branch(holds, good, bad);
                self.builder().switch_to(bad);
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
                self.builder().terminate(Terminator::Unreachable);
                self.builder().switch_to(good);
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
        if let Some(known) = self.builder().func.as_int(condition) {
            return side(self, known != 0);
        }
        let [yes, no, join] = self.blocks();
        self.builder().branch(condition, yes, no);
        for block in [yes, no] {
            self.builder().switch_to(block);
            let result = side(self, block == yes);
            let parts = self.convert(result, kinds).parts();
            self.builder().jump(join, &parts);
        }
        self.builder().switch_to(join);
        let mut params = Vec::new();
        for &ty in layout(kinds) {
            params.push(self.builder().func.add_param(join, ty));
        }
        Dynamic::from_parts(kinds, &mut params.into_iter())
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
        self.choose(matches, kinds, |lowering, holds| {
            if holds {
                let payload = lowering.convert(value, kind.only()).payload;
                case(lowering, kind, payload)
            } else {
                let rest = lowering.convert(value, value.kinds - kind.only());
                lowering.cases(rest, kinds, case)
            }
        })
    }
}
