//! Superinstructions: fuses two neighbouring operations into one, to save a dispatch.
//!
//! ```text
//! Load length;  CheckIndex;  LoadElement   =>   Bounds;  LoadElement   =>   BoundsLoad
//! ```
//!
//! A superinstruction does all that its parts did, in order, so fusing needs no liveness. The trap
//! is a fault: its message is found by evaluating the checks again, so no part may overwrite a slot
//! that an earlier check has read, and then fail.
//!
//! `MXC_LOG=mxc_vm=trace` lists the commonest pairs that remain.

use super::ops::Op::{self, *};
use super::ops::{LENGTH_OFFSET, Span};
use super::window::{Pc, Slot};

/// The width of the range that leaves out one number.
const ALL_BUT_ONE: u32 = u32::MAX - 1;

/// The one operation that does the work of two, if there is one.
#[rustfmt::skip]
pub fn fuse(first: Op, second: Op) -> Option<Op> {
    Some(match (first, second) {
        // A check is dropped if the next operation fails in the same case.
        (CheckNotZero { a }, Load { object, offset, .. } | Store { object, offset, .. })
            if a == object && catches_null(offset)
            => second,
        (CheckNotZero { a }, Div { b, .. } | Rem { b, .. })
            if a == b
            => second,

        // Moves.
        (Move { to: a, from: x }, Move { to: b, from: y })
            => Move2 { to: [a, b], from: [x, y] },
        (Move2 { to: [a, b], from: [x, y] }, Move { to: c, from: z })
            => Move3 { to: [a, b, c], from: [x, y, z] },

        // An array access that loads the length to check its index.
        (Load { to, object: array, offset: LENGTH_OFFSET }, CheckIndex { index: checked, length })
            if to == length && to != array
            => Bounds { array, length, checked },
        (Load { to, object, offset: field }, Bounds { array, length, checked })
            if to == array && object != array && object != length
            => FieldBounds { object, field, array, length, checked },
        (Bounds { array, length, checked }, LoadElement { to, array: same, index, offset })
            if same == array
            => BoundsLoad { array, length, checked, to, index, offset },
        (Bounds { array, length, checked }, StoreElement { value, array: same, index, offset })
            if same == array
            => BoundsStore { array, length, checked, value, index, offset },
        (FieldBounds { object, field, array, length, checked },
         LoadElement { to, array: same, index, offset })
            if same == array
            => FieldBoundsLoad { object, field, array, length, checked, to, index, offset },

        // An array access whose length is in a register.
        (CheckIndex { index: checked, length }, LoadElement { to, array, index, offset })
            => CheckedLoad { checked, length, to, array, index, offset },
        (CheckIndex { index: checked, length }, StoreElement { value, array, index, offset })
            => CheckedStore { checked, length, value, array, index, offset },
        (CheckIndex { index: checked, length }, LoadByte { to, a, b, offset })
            => CheckedLoadByte { checked, length, to, a, b, offset },
        (AddImm { to: sum, a: from, n }, CheckedLoad { checked, length, to, array, index, offset })
            => StepLoad { sum, from, n, checked, length, to, array, index, offset },

        // An array access whose length is a constant.
        (CheckWithin { a: checked, range: Span { first: 0, width: most } },
         LoadElement { to, array, index, offset })
            => LimitedLoad { checked, most, to, array, index, offset },
        (CheckWithin { a: checked, range: Span { first: 0, width: most } },
         StoreElement { value, array, index, offset })
            => LimitedStore { checked, most, value, array, index, offset },

        // A store of a value that was just computed.
        (AddImm { to, a: from, n }, Store { value, object, offset })
            if to == value
            => StepStore { value, from, n, object, offset },
        (Constant { to, bits }, StoreElement { value, array, index, offset })
            if to == value && let Ok(n) = u32::try_from(bits)
            => ConstantStore { value, n, array, index, offset },

        // A loop's step with its test.
        (AddImm { to, a: from, n }, BranchLt { a, b, target })
            => StepBranchLt { to, from, n, a, b, target },
        (AddImm { to, a: from, n }, BranchNe { a, b, target })
            => StepBranchNe { to, from, n, a, b, target },
        (AddImm { to, a: from, n }, BranchLe { a, b, target })
            => StepBranchLe { to, from, n, a, b, target },
        (AddImm { to, a: from, n }, BranchWithin { a, range, target })
            if a == to && let Ok(n) = i8::try_from(n.cast_signed())
            => StepBranchWithin { to, from, n, range, target },
        (Add { to, a, b }, BranchWithin { a: tested, range, target })
            if tested == to
            => AddBranchWithin { to, a, b, range, target },

        // A load with a branch on whether it gave zero.
        (_, BranchWithin { a, range: Span { first: 0, width: 0 }, target })
            => load_and_test(first, a, BranchIf::Zero, target)?,
        (_, BranchWithin { a, range: Span { first: 1, width: ALL_BUT_ONE }, target })
            => load_and_test(first, a, BranchIf::NotZero, target)?,

        // Arithmetic whose second operation uses the result of the first.
        (Add { to: sum, a, b }, RemImm { to, a: same, shift, factor, n })
            if same == sum
            => AddRemImm { sum, a, b, to, shift, factor, n },
        (Add { to: sum, a, b }, Add { to, a: x, b: y })
            if let Some(other) = other_operand(sum, x, y)
            => AddAdd { sum, a, b, to, other },
        (Mul { to: product, a, b }, Add { to, a: x, b: y })
            if let Some(other) = other_operand(product, x, y)
            => MulAdd { product, a, b, to, other },
        (MulImm { to: product, a, n }, Add { to, a: x, b: y })
            if let Some(other) = other_operand(product, x, y)
            => MulImmAdd { product, a, n, to, other },

        _ => return None,
    })
}

#[derive(PartialEq, Eq)]
enum BranchIf {
    Zero,
    NotZero,
}

#[rustfmt::skip]
fn load_and_test(load: Op, tested: Slot, condition: BranchIf, target: Pc) -> Option<Op> {
    let if_zero = condition == BranchIf::Zero;
    Some(match load {
        Load { to, object, offset }
            if to == tested
            => LoadTest { to, object, offset, if_zero, target },
        LoadElement { to, array, index, offset }
            if to == tested
            => ElementTest { to, array, index, offset, if_zero, target },
        CheckedLoad { checked, length, to, array, index, offset }
            if to == tested
            => CheckedTest { checked, length, to, array, index, offset, if_zero, target },
        BoundsLoad { array, length, checked, to, index, offset }
            if to == tested
            => BoundsTest { array, length, checked, to, index, offset, if_zero, target },
        _ => return None,
    })
}

/// Whether an access at this offset from null is sure to fail.
fn catches_null(offset: u32) -> bool {
    offset >= LENGTH_OFFSET
}

/// If one of `a` and `b` is `slot`, this is the other one.
fn other_operand(slot: Slot, a: Slot, b: Slot) -> Option<Slot> {
    if a == slot {
        Some(b)
    } else if b == slot {
        Some(a)
    } else {
        None
    }
}
