//! Joins neighbouring operations, to save dispatches. `MXC_LOG=mxc_vm=trace` lists the commonest pairs that remain.
//!
//! A fused operation does all that its parts did, in order, so nothing need be known about later uses. When it fails,
//! the culprit is found by evaluating its checks again. So no part may overwrite a slot that an earlier check has read
//! and then fail.

use super::ops::Op::{self, *};
use super::ops::{LENGTH_OFFSET, Span};
use super::window::{Pc, Slot};

/// The width of the range that leaves out one number.
const ALL_BUT_ONE: u32 = u32::MAX - 1;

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
        (
            Move { to, from },
            Move {
                to: next_to,
                from: next_from,
            },
        ) => Move2 {
            to: [to, next_to],
            from: [from, next_from],
        },

        (
            Load {
                to,
                object: array,
                offset: LENGTH_OFFSET,
            },
            CheckIndex {
                index: checked,
                length,
            },
        ) if to == length && to != array => Bounds {
            array,
            length,
            checked,
        },
        (
            Load {
                to,
                object,
                offset: field,
            },
            Bounds {
                array,
                length,
                checked,
            },
        ) if to == array && ![array, length].contains(&object) => FieldBounds {
            object,
            field,
            array,
            length,
            checked,
        },
        (
            Bounds {
                array,
                length,
                checked,
            },
            LoadElement {
                to,
                array: same,
                index,
                offset,
            },
        ) if same == array => BoundsLoad {
            array,
            length,
            checked,
            to,
            index,
            offset,
        },
        (
            Bounds {
                array,
                length,
                checked,
            },
            StoreElement {
                value,
                array: same,
                index,
                offset,
            },
        ) if same == array => BoundsStore {
            array,
            length,
            checked,
            value,
            index,
            offset,
        },
        (
            FieldBounds {
                object,
                field,
                array,
                length,
                checked,
            },
            LoadElement {
                to,
                array: same,
                index,
                offset,
            },
        ) if same == array => FieldBoundsLoad {
            object,
            field,
            array,
            length,
            checked,
            to,
            index,
            offset,
        },
        (
            CheckIndex {
                index: checked,
                length,
            },
            LoadElement {
                to,
                array,
                index,
                offset,
            },
        ) => CheckedLoad {
            checked,
            length,
            to,
            array,
            index,
            offset,
        },
        (
            CheckIndex {
                index: checked,
                length,
            },
            StoreElement {
                value,
                array,
                index,
                offset,
            },
        ) => CheckedStore {
            checked,
            length,
            value,
            array,
            index,
            offset,
        },
        (
            CheckIndex {
                index: checked,
                length,
            },
            LoadByte { to, a, b, offset },
        ) => CheckedLoadByte {
            checked,
            length,
            to,
            a,
            b,
            offset,
        },
        (
            CheckWithin {
                a: checked,
                range:
                    Span {
                        first: 0,
                        width: most,
                    },
            },
            LoadElement {
                to,
                array,
                index,
                offset,
            },
        ) => LimitedLoad {
            checked,
            most,
            to,
            array,
            index,
            offset,
        },
        (
            CheckWithin {
                a: checked,
                range:
                    Span {
                        first: 0,
                        width: most,
                    },
            },
            StoreElement {
                value,
                array,
                index,
                offset,
            },
        ) => LimitedStore {
            checked,
            most,
            value,
            array,
            index,
            offset,
        },
        (
            AddImm {
                to: sum,
                a: from,
                n,
            },
            CheckedLoad {
                checked,
                length,
                to,
                array,
                index,
                offset,
            },
        ) => StepLoad {
            sum,
            from,
            n,
            checked,
            length,
            to,
            array,
            index,
            offset,
        },
        (
            AddImm { to, a: from, n },
            Store {
                value,
                object,
                offset,
            },
        ) if to == value => StepStore {
            value,
            from,
            n,
            object,
            offset,
        },
        (
            Constant { to, bits },
            StoreElement {
                value,
                array,
                index,
                offset,
            },
        ) if to == value => ConstantStore {
            value,
            n: bits.try_into().ok()?,
            array,
            index,
            offset,
        },
        (
            Move2 {
                to: [a, b],
                from: [x, y],
            },
            Move { to, from },
        ) => Move3 {
            to: [a, b, to],
            from: [x, y, from],
        },

        (AddImm { to, a: from, n }, BranchLt { a, b, target }) => StepBranchLt {
            to,
            from,
            n,
            a,
            b,
            target,
        },
        (AddImm { to, a: from, n }, BranchNe { a, b, target }) => StepBranchNe {
            to,
            from,
            n,
            a,
            b,
            target,
        },
        (AddImm { to, a: from, n }, BranchLe { a, b, target }) => StepBranchLe {
            to,
            from,
            n,
            a,
            b,
            target,
        },
        (AddImm { to, a: from, n }, BranchWithin { a, range, target }) if a == to => {
            StepBranchWithin {
                to,
                from,
                n: n.cast_signed().try_into().ok()?,
                range,
                target,
            }
        }
        (
            Add { to, a, b },
            BranchWithin {
                a: tested,
                range,
                target,
            },
        ) if tested == to => AddBranchWithin {
            to,
            a,
            b,
            range,
            target,
        },
        (
            _,
            BranchWithin {
                a,
                range: Span { first: 0, width: 0 },
                target,
            },
        ) => load_and_test(first, a, true, target)?,
        (
            _,
            BranchWithin {
                a,
                range:
                    Span {
                        first: 1,
                        width: ALL_BUT_ONE,
                    },
                target,
            },
        ) => load_and_test(first, a, false, target)?,

        (
            Add { to: sum, a, b },
            RemImm {
                to,
                a: same,
                shift,
                factor,
                n,
            },
        ) if same == sum => AddRemImm {
            sum,
            a,
            b,
            to,
            shift,
            factor,
            n,
        },
        (Add { to: sum, a, b }, Add { to, a: x, b: y }) => AddAdd {
            sum,
            a,
            b,
            to,
            other: beside(sum, x, y)?,
        },
        (Mul { to: product, a, b }, Add { to, a: x, b: y }) => MulAdd {
            product,
            a,
            b,
            to,
            other: beside(product, x, y)?,
        },
        (MulImm { to: product, a, n }, Add { to, a: x, b: y }) => MulImmAdd {
            product,
            a,
            n,
            to,
            other: beside(product, x, y)?,
        },
        _ => return None,
    })
}

/// The operand that is not `slot`, if the other one is.
fn beside(slot: Slot, a: Slot, b: Slot) -> Option<Slot> {
    (a == slot).then_some(b).or((b == slot).then_some(a))
}

fn load_and_test(load: Op, to: Slot, if_zero: bool, target: Pc) -> Option<Op> {
    Some(match load {
        Load {
            to: same,
            object,
            offset,
        } if same == to => LoadTest {
            to,
            object,
            offset,
            if_zero,
            target,
        },
        LoadElement {
            to: same,
            array,
            index,
            offset,
        } if same == to => ElementTest {
            to,
            array,
            index,
            offset,
            if_zero,
            target,
        },
        CheckedLoad {
            checked,
            length,
            to: same,
            array,
            index,
            offset,
        } if same == to => CheckedTest {
            checked,
            length,
            to,
            array,
            index,
            offset,
            if_zero,
            target,
        },
        BoundsLoad {
            array,
            length,
            checked,
            to: same,
            index,
            offset,
        } if same == to => BoundsTest {
            array,
            length,
            checked,
            to,
            index,
            offset,
            if_zero,
            target,
        },
        _ => return None,
    })
}
