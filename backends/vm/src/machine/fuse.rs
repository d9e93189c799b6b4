//! Joins neighbouring operations, to save dispatches. `MXC_LOG=mxc_vm=trace` lists the commonest pairs that remain.
//!
//! A fused operation does all that its parts did, in order, so nothing need be known about later uses. When it fails,
//! the culprit is found by evaluating its checks again. So no part may overwrite a slot that an earlier check has read
//! and then fail.

use super::ops::LENGTH_OFFSET;
use super::ops::Op::{self, *};

/// Whether an access at this offset from null is sure to fail.
fn catches_null(offset: u32) -> bool {
    offset >= LENGTH_OFFSET
}

pub fn fuse(first: Op, second: Op) -> Option<Op> {
    Some(match (first, second) {
        (CheckNotZero { a }, Load { object, offset, .. } | Store { object, offset, .. })
            if a == object && catches_null(offset) =>
        {
            second
        }
        (CheckNotZero { a }, Div { b, .. } | Rem { b, .. }) if a == b => second,
        (Move { to, from }, Move { to: next_to, from: next_from }) => {
            Move2 { to: [to, next_to], from: [from, next_from] }
        }

        (Load { to, object: array, offset: LENGTH_OFFSET }, CheckIndex { index: checked, length })
            if to == length && to != array =>
        {
            Bounds { array, length, checked }
        }
        (Load { to, object, offset: field }, Bounds { array, length, checked })
            if to == array && ![array, length].contains(&object) =>
        {
            FieldBounds { object, field, array, length, checked }
        }
        (Bounds { array, length, checked }, LoadElement { to, array: same, index, offset }) if same == array => {
            BoundsLoad { array, length, checked, to, index, offset }
        }
        (Bounds { array, length, checked }, StoreElement { value, array: same, index, offset }) if same == array => {
            BoundsStore { array, length, checked, value, index, offset }
        }
        (FieldBounds { object, field, array, length, checked }, LoadElement { to, array: same, index, offset })
            if same == array =>
        {
            FieldBoundsLoad { object, field, array, length, checked, to, index, offset }
        }
        (CheckIndex { index: checked, length }, LoadElement { to, array, index, offset }) => {
            CheckedLoad { checked, length, to, array, index, offset }
        }
        (CheckIndex { index: checked, length }, StoreElement { value, array, index, offset }) => {
            CheckedStore { checked, length, value, array, index, offset }
        }

        (AddImm { to, a: from, n }, BranchLt { a, b, target }) => StepBranchLt { to, from, n, a, b, target },
        (AddImm { to, a: from, n }, BranchLe { a, b, target }) => StepBranchLe { to, from, n, a, b, target },
        (AddImm { to, a: from, n }, BranchWithin { a, range, target }) if a == to => {
            StepBranchWithin { to, from, n: n.cast_signed().try_into().ok()?, range, target }
        }
        _ => return None,
    })
}
