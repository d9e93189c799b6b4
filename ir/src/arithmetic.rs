//! The types of numbers, the operations on them, and the one reference for what each computes.

/// Declares an enum together with its spelling in IR text.
macro_rules! named_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name { $($(#[$variant_doc])* $variant,)* }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $($name::$variant => $text,)* }
            }

            pub fn from_name(name: &str) -> Option<$name> {
                match name { $($text => Some($name::$variant),)* _ => None }
            }
        }
    };
}
pub(crate) use named_enum;

named_enum! {
    /// The type of a value. Addresses and truth values are `I32`.
    Type {
        I32 "i32",
        F64 "f64",
    }
}

named_enum! {
    /// An operation on two `i32`s. Sums and products wrap, shift counts are taken modulo 32, comparisons give 0 or 1.
    BinOp {
        Add "add",
        Sub "sub",
        Mul "mul",
        /// The high word of the signed product.
        MulHigh "mulh",
        MulHighUnsigned "mulhu",
        /// Must meet neither a zero divisor nor `INT_MIN / -1`.
        Div "div",
        /// Must meet neither a zero divisor nor `INT_MIN % -1`.
        Rem "rem",
        /// Must not meet a zero divisor; `INT_MIN / -1` wraps.
        DivWrap "divw",
        /// Must not meet a zero divisor; `INT_MIN % -1` is 0.
        RemWrap "remw",
        DivUnsigned "divu",
        RemUnsigned "remu",
        And "and",
        Or "or",
        Xor "xor",
        Shl "shl",
        /// Shifts zeros in.
        Shr "shr",
        /// Shifts the sign in.
        Sar "sar",
        Eq "eq",
        Ne "ne",
        Lt "lt",
        Le "le",
        LtUnsigned "ltu",
        LeUnsigned "leu",
    }
}

impl BinOp {
    /// The result, or `None` where the operation must not run.
    pub fn eval(self, a: i32, b: i32) -> Option<i32> {
        self.eval_at(32, a, b)
    }

    /// Like [`BinOp::eval`] on a machine of `bits` bits, a power of two, for testing rules exhaustively.
    /// Operands and result are sign-extended.
    #[inline]
    pub fn eval_at(self, bits: u32, a: i32, b: i32) -> Option<i32> {
        let unused_bits = 32 - bits;
        let unsigned = |x: i32| i64::from(x as u32 & (u32::MAX >> unused_bits));
        let (ua, ub) = (unsigned(a), unsigned(b));
        let count = b as u32 & (bits - 1);
        let overflows = a == i32::MIN >> unused_bits && b == -1;
        let (a, b) = (i64::from(a), i64::from(b));
        let wide = match self {
            BinOp::Add => a + b,
            BinOp::Sub => a - b,
            BinOp::Mul => a * b,
            BinOp::MulHigh => (a * b) >> bits,
            BinOp::MulHighUnsigned => ua.wrapping_mul(ub) >> bits,
            BinOp::Div | BinOp::Rem if overflows => return None,
            BinOp::Div | BinOp::DivWrap => a.checked_div(b)?,
            BinOp::Rem | BinOp::RemWrap => a.checked_rem(b)?,
            BinOp::DivUnsigned => ua.checked_div(ub)?,
            BinOp::RemUnsigned => ua.checked_rem(ub)?,
            BinOp::And => a & b,
            BinOp::Or => a | b,
            BinOp::Xor => a ^ b,
            BinOp::Shl => a << count,
            BinOp::Shr => ua >> count,
            BinOp::Sar => a >> count,
            BinOp::Eq => (a == b).into(),
            BinOp::Ne => (a != b).into(),
            BinOp::Lt => (a < b).into(),
            BinOp::Le => (a <= b).into(),
            BinOp::LtUnsigned => (ua < ub).into(),
            BinOp::LeUnsigned => (ua <= ub).into(),
        };
        Some((wide as i32) << unused_bits >> unused_bits)
    }

    pub fn is_division(self) -> bool {
        use BinOp::*;
        matches!(
            self,
            Div | Rem | DivWrap | RemWrap | DivUnsigned | RemUnsigned
        )
    }

    pub fn is_comparison(self) -> bool {
        self.negated().is_some()
    }

    pub fn is_commutative(self) -> bool {
        use BinOp::*;
        matches!(
            self,
            Add | Mul | MulHigh | MulHighUnsigned | And | Or | Xor | Eq | Ne
        )
    }

    /// The comparison that gives the opposite answer when its operands are exchanged.
    pub fn negated(self) -> Option<BinOp> {
        Some(match self {
            BinOp::Eq => BinOp::Ne,
            BinOp::Ne => BinOp::Eq,
            BinOp::Lt => BinOp::Le,
            BinOp::Le => BinOp::Lt,
            BinOp::LtUnsigned => BinOp::LeUnsigned,
            BinOp::LeUnsigned => BinOp::LtUnsigned,
            _ => return None,
        })
    }
}

named_enum! {
    /// An operation on IEEE binary64 numbers, rounding to nearest. None of them can fault.
    FloatOp {
        Add "fadd",
        Sub "fsub",
        Mul "fmul",
        Div "fdiv",
        /// C's `fmod`.
        Rem "frem",
        Sqrt "fsqrt",
        Eq "feq",
        Lt "flt",
        Le "fle",
        FromInt "ffromint",
        /// Truncates and saturates; NaN gives 0.
        ToInt "ftoint",
        /// Builds a number from its low and its high word.
        FromBits "ffrombits",
        Low "flow",
        High "fhigh",
    }
}

impl FloatOp {
    /// The types of the operands and of the result.
    pub fn signature(self) -> (&'static [Type], Type) {
        use Type::{F64, I32};
        match self {
            FloatOp::Add | FloatOp::Sub | FloatOp::Mul | FloatOp::Div | FloatOp::Rem => {
                (&[F64, F64], F64)
            }
            FloatOp::Sqrt => (&[F64], F64),
            FloatOp::Eq | FloatOp::Lt | FloatOp::Le => (&[F64, F64], I32),
            FloatOp::FromInt => (&[I32], F64),
            FloatOp::ToInt | FloatOp::Low | FloatOp::High => (&[F64], I32),
            FloatOp::FromBits => (&[I32, I32], F64),
        }
    }
}
