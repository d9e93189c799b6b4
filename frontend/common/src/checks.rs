//! The run-time checks that languages have in common, so that one fault reads the same in all of them.

use mxc_ir::{BinOp, Builder, FloatOp, Tables, Value};

/// The longest array whose size in bytes cannot overflow, with elements of up to eight bytes.
const MAX_ARRAY_LENGTH: i32 = (1 << 28) - 1;

/// Appends checks at a builder's position. It appends nothing if checks are off.
pub struct Checks<'a> {
    pub builder: &'a mut Builder,
    pub tables: &'a mut Tables,
}

impl Checks<'_> {
    /// Faults with `message`, a `printf` format for `details`, unless `a op b`.
    pub fn require(&mut self, op: BinOp, a: Value, b: Value, message: &str, details: &[Value]) {
        if self.tables.checks {
            let holds = self.builder.binary(op, a, b);
            self.builder
                .check(self.tables.format(message), holds, details);
        }
    }

    pub fn not_null(&mut self, object: Value) {
        let null = self.builder.int(0);
        self.require(BinOp::Ne, object, null, "null reference", &[]);
    }

    pub fn index(&mut self, index: Value, length: Value) {
        self.require(
            BinOp::LtUnsigned,
            index,
            length,
            "index %d is out of range for length %d",
            &[index, length],
        );
    }

    /// Requires `0 <= start <= end <= length`.
    pub fn range(&mut self, start: Value, end: Value, length: Value) {
        for (a, b) in [(end, length), (start, end)] {
            self.require(
                BinOp::LeUnsigned,
                a,
                b,
                "range [%d, %d) is invalid for length %d",
                &[start, end, length],
            );
        }
    }

    pub fn array_length(&mut self, length: Value) {
        let zero = self.builder.int(0);
        let most = self.builder.int(MAX_ARRAY_LENGTH);
        self.require(
            BinOp::Le,
            zero,
            length,
            "array size %d is negative",
            &[length],
        );
        self.require(BinOp::Le, length, most, "out of memory", &[]);
    }

    /// Faults with `message` unless the comparison holds, which it does not for a NaN.
    pub fn require_float(&mut self, op: FloatOp, a: Value, b: Value, message: &str) {
        if self.tables.checks {
            let holds = self.builder.float_op(op, &[a, b]);
            self.builder.check(self.tables.format(message), holds, &[]);
        }
    }

    pub fn float_divisor(&mut self, divisor: Value) {
        let zero = self.builder.float(0.0);
        let no = self.builder.int(0);
        let is_zero = self.builder.float_op(FloatOp::Eq, &[divisor, zero]);
        self.require(BinOp::Eq, is_zero, no, "division by zero", &[]);
    }

    /// Converts a float to an integer by dropping its fraction. It faults if that does not fit.
    pub fn truncate(&mut self, number: Value) -> Value {
        let below = self.builder.float(f64::from(i32::MIN) - 1.0);
        let above = self.builder.float(f64::from(i32::MAX) + 1.0);
        for (a, b) in [(below, number), (number, above)] {
            self.require_float(FloatOp::Lt, a, b, "the number does not fit in an integer");
        }
        self.builder.float_op(FloatOp::ToInt, &[number])
    }

    /// Computes [`BinOp::Div`] or [`BinOp::Rem`]. `INT_MIN / -1` wraps, and with checks on, zero faults.
    pub fn divide(&mut self, op: BinOp, a: Value, b: Value) -> Value {
        let zero = self.builder.int(0);
        self.require(BinOp::Ne, b, zero, "division by zero", &[]);
        let wrapping = if op == BinOp::Div {
            BinOp::DivWrap
        } else {
            BinOp::RemWrap
        };
        self.builder.binary(wrapping, a, b)
    }
}
