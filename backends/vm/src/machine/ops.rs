//! The machine's own operations. Each is described once, with what it does.
//!
//! Offsets of accesses have had [`MEMORY_START`] subtracted, so an access through null wraps around and fails its bounds
//! check.

use std::hint::cold_path;

use super::dispatch::{Bits, cell, if_target, keep_branch, operations, window_at};
use super::window::{Cursor, FIRST_REGISTER, Link, Pause, Pc, SCRATCH, Slot, ZERO};
use crate::format::MEMORY_START;

/// The offset of an array's length, as operations hold it.
pub const LENGTH_OFFSET: u32 = MEMORY_START.wrapping_neg();

/// A program as the loop runs it.
pub struct Code {
    /// The length is a power of two.
    pub ops: Vec<Op>,
    /// Where each function starts.
    pub entries: Vec<Pc>,
}

operations! {
    |code, stack, window, base, cursor|

    Move { to: Slot, from: Slot } => set!(to, bits!(from));
    Constant { to: Slot, bits: u64 } => set!(to, bits);
    /// Reaches past the window: for a function with many registers, and for a call with many operands.
    MoveFar { to: u32, from: u32 } => {
        if base + to.max(from) as usize >= stack.len() {
            pause!(Pause::StackFull);
        }
        stack[base + to as usize] = stack[base + from as usize];
        enter!(base);
    };
    Select { to: Slot, condition: Slot, a: Slot, b: Slot } =>
        set!(to, std::hint::select_unpredictable(int!(condition) != 0, bits!(a), bits!(b)));

    Add { to: Slot, a: Slot, b: Slot } => set!(to, int!(a).wrapping_add(int!(b)));
    Sub { to: Slot, a: Slot, b: Slot } => set!(to, int!(a).wrapping_sub(int!(b)));
    Mul { to: Slot, a: Slot, b: Slot } => set!(to, int!(a).wrapping_mul(int!(b)));
    MulHigh { to: Slot, a: Slot, b: Slot } => set!(to, ((i64::from(signed!(a)) * i64::from(signed!(b))) >> 32) as u32);
    MulHighUnsigned { to: Slot, a: Slot, b: Slot } => set!(to, (u64::from(int!(a)) * u64::from(int!(b))) >> 32);
    Div { to: Slot, a: Slot, b: Slot } => { require!(int!(b) != 0); set!(to, signed!(a).wrapping_div(signed!(b))) };
    Rem { to: Slot, a: Slot, b: Slot } => { require!(int!(b) != 0); set!(to, signed!(a).wrapping_rem(signed!(b))) };
    DivUnsigned { to: Slot, a: Slot, b: Slot } => set!(to, or_fail!(int!(a).checked_div(int!(b))));
    RemUnsigned { to: Slot, a: Slot, b: Slot } => set!(to, or_fail!(int!(a).checked_rem(int!(b))));
    And { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) & int!(b));
    Or { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) | int!(b));
    Xor { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) ^ int!(b));
    Shl { to: Slot, a: Slot, b: Slot } => set!(to, int!(a).wrapping_shl(int!(b)));
    Shr { to: Slot, a: Slot, b: Slot } => set!(to, int!(a).wrapping_shr(int!(b)));
    Sar { to: Slot, a: Slot, b: Slot } => set!(to, signed!(a).wrapping_shr(int!(b)));
    Eq { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) == int!(b));
    Ne { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) != int!(b));
    Lt { to: Slot, a: Slot, b: Slot } => set!(to, signed!(a) < signed!(b));
    Le { to: Slot, a: Slot, b: Slot } => set!(to, signed!(a) <= signed!(b));
    LtUnsigned { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) < int!(b));
    LeUnsigned { to: Slot, a: Slot, b: Slot } => set!(to, int!(a) <= int!(b));

    AddImm { to: Slot, a: Slot, n: u32 } => set!(to, int!(a).wrapping_add(n));
    SubFromImm { to: Slot, a: Slot, n: u32 } => set!(to, n.wrapping_sub(int!(a)));
    MulImm { to: Slot, a: Slot, n: u32 } => set!(to, int!(a).wrapping_mul(n));
    /// Divides by a positive constant through its [`reciprocal`].
    DivImm { to: Slot, a: Slot, shift: u8, factor: u32 } => set!(to, divide(signed!(a), factor, shift));
    RemImm { to: Slot, a: Slot, shift: u8, factor: u32, n: i32 } =>
        set!(to, signed!(a).wrapping_sub(divide(signed!(a), factor, shift).wrapping_mul(n)));
    AndImm { to: Slot, a: Slot, n: u32 } => set!(to, int!(a) & n);
    OrImm { to: Slot, a: Slot, n: u32 } => set!(to, int!(a) | n);
    XorImm { to: Slot, a: Slot, n: u32 } => set!(to, int!(a) ^ n);
    ShrImm { to: Slot, a: Slot, n: u32 } => set!(to, int!(a).wrapping_shr(n));
    SarImm { to: Slot, a: Slot, n: u32 } => set!(to, signed!(a).wrapping_shr(n));
    /// Every comparison with a constant asks whether a number is in a range.
    Within { to: Slot, a: Slot, range: Span } => set!(to, range.contains(int!(a)));

    FloatAdd { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) + float!(b));
    FloatSub { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) - float!(b));
    FloatMul { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) * float!(b));
    FloatDiv { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) / float!(b));
    FloatRem { to: Slot, a: Slot, b: Slot } => set!(to, float_remainder(float!(a), float!(b)));
    FloatSqrt { to: Slot, a: Slot } => set!(to, float!(a).sqrt());
    FloatEq { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) == float!(b));
    FloatLt { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) < float!(b));
    FloatLe { to: Slot, a: Slot, b: Slot } => set!(to, float!(a) <= float!(b));
    FloatFromInt { to: Slot, a: Slot } => set!(to, f64::from(signed!(a)));
    FloatToInt { to: Slot, a: Slot } => set!(to, float!(a) as i32);
    FloatFromBits { to: Slot, a: Slot, b: Slot } => set!(to, u64::from(int!(a)) | bits!(b) << 32);
    FloatHigh { to: Slot, a: Slot } => set!(to, bits!(a) >> 32);

    Load { to: Slot, object: Slot, offset: u32 } => set!(to, word!(field!(object, offset)));
    LoadElement { to: Slot, array: Slot, index: Slot, offset: u32 } => set!(to, word!(element!(array, index, offset)));
    LoadWord { to: Slot, a: Slot, b: Slot, offset: u32 } => set!(to, word!(field!(a, offset).wrapping_add(int!(b))));
    LoadByte { to: Slot, a: Slot, b: Slot, offset: u32 } =>
        set!(to, u32::from(u8::from_le_bytes(cell!(field!(a, offset).wrapping_add(int!(b))))));
    LoadDouble { to: Slot, a: Slot, b: Slot, offset: u32 } =>
        set!(to, u64::from_le_bytes(cell!(field!(a, offset).wrapping_add(int!(b)))));
    Store { value: Slot, object: Slot, offset: u32 } => cell!(field!(object, offset)) = int!(value).to_le_bytes();
    StoreElement { value: Slot, array: Slot, index: Slot, offset: u32 } =>
        cell!(element!(array, index, offset)) = int!(value).to_le_bytes();
    StoreWord { value: Slot, a: Slot, b: Slot, offset: u32 } =>
        cell!(field!(a, offset).wrapping_add(int!(b))) = int!(value).to_le_bytes();
    StoreByte { value: Slot, a: Slot, b: Slot, offset: u32 } =>
        cell!(field!(a, offset).wrapping_add(int!(b))) = [bits!(value) as u8];
    StoreDouble { value: Slot, a: Slot, b: Slot, offset: u32 } =>
        cell!(field!(a, offset).wrapping_add(int!(b))) = bits!(value).to_le_bytes();

    CheckNotZero { a: Slot } => require!(int!(a) != 0);
    CheckIndex { index: Slot, length: Slot } => require!(int!(index) < int!(length));
    CheckWithin { a: Slot, range: Span } => require!(range.contains(int!(a)));
    Trap {} => pause!(Pause::Failed);

    Jump { target: Pc } => goto!(target);
    BranchEq { a: Slot, b: Slot, target: Pc } => branch!(int!(a) == int!(b), target);
    BranchNe { a: Slot, b: Slot, target: Pc } => branch!(int!(a) != int!(b), target);
    BranchLt { a: Slot, b: Slot, target: Pc } => branch!(signed!(a) < signed!(b), target);
    BranchLe { a: Slot, b: Slot, target: Pc } => branch!(signed!(a) <= signed!(b), target);
    BranchLtUnsigned { a: Slot, b: Slot, target: Pc } => branch!(int!(a) < int!(b), target);
    BranchLeUnsigned { a: Slot, b: Slot, target: Pc } => branch!(int!(a) <= int!(b), target);
    BranchWithin { a: Slot, range: Span, target: Pc } => branch!(range.contains(int!(a)), target);

    /// Copies four arguments whether the callee has them or not, which is cheaper than counting them.
    Call { args: [Slot; 4], link: u32, entry: Pc } => call!(entry, args, link);
    /// The function's address is in the first scratch slot of the callee's window.
    CallIndirect { args: [Slot; 4], link: u32 } => {
        let address = *or_fail!(stack.get(base + Link::unpack(link.into()).frame + usize::from(SCRATCH[0]))) as u32;
        let target = *or_fail!(code.entries.get(address.wrapping_sub(1) as usize));
        enter!(base);
        call!(target, args, link)
    };
    Return { value: Slot } => leave!(bits!(value));
    TakeFrame { bytes: u32 } => {
        if cursor.frame_area.len() < bytes as usize {
            pause!(Pause::FrameAreaFull);
        }
        cursor.frame_area.end -= bytes;
    };
    FreeFrame { bytes: u32 } => cursor.frame_area.end = cursor.frame_area.end.wrapping_add(bytes);
    FrameAddress { to: Slot, offset: u32 } => set!(to, cursor.frame_area.end.wrapping_add(offset));
    Host {} => pause!(Pause::Host);
    Exit { status: Slot } => pause!(Pause::Exit(signed!(status)));

    // The rest are superinstructions. The table in `fuse` says what each one is made from.
    Move2 { to: [Slot; 2], from: [Slot; 2] } => { set!(to[0], bits!(from[0])); set!(to[1], bits!(from[1])) };
    Move3 { to: [Slot; 3], from: [Slot; 3] } => {
        set!(to[0], bits!(from[0]));
        set!(to[1], bits!(from[1]));
        set!(to[2], bits!(from[2]));
    };
    Bounds { array: Slot, length: Slot, checked: Slot } => bounds!(array, length, checked);
    BoundsLoad { array: Slot, length: Slot, checked: Slot, to: Slot, index: Slot, offset: u32 } => {
        bounds!(array, length, checked);
        set!(to, word!(element!(array, index, offset)));
    };
    BoundsStore { array: Slot, length: Slot, checked: Slot, value: Slot, index: Slot, offset: u32 } => {
        bounds!(array, length, checked);
        cell!(element!(array, index, offset)) = int!(value).to_le_bytes();
    };
    FieldBounds { object: Slot, field: u32, array: Slot, length: Slot, checked: Slot } => {
        set!(array, word!(field!(object, field)));
        bounds!(array, length, checked);
    };
    FieldBoundsLoad { object: Slot, field: u32, array: Slot, length: Slot, checked: Slot, to: Slot, index: Slot, offset: u32 } => {
        set!(array, word!(field!(object, field)));
        bounds!(array, length, checked);
        set!(to, word!(element!(array, index, offset)));
    };
    CheckedLoad { checked: Slot, length: Slot, to: Slot, array: Slot, index: Slot, offset: u32 } => {
        require!(int!(checked) < int!(length));
        set!(to, word!(element!(array, index, offset)));
    };
    CheckedStore { checked: Slot, length: Slot, value: Slot, array: Slot, index: Slot, offset: u32 } => {
        require!(int!(checked) < int!(length));
        cell!(element!(array, index, offset)) = int!(value).to_le_bytes();
    };
    StepLoad { sum: Slot, from: Slot, n: u32, checked: Slot, length: Slot, to: Slot, array: Slot, index: Slot, offset: u32 } => {
        set!(sum, int!(from).wrapping_add(n));
        require!(int!(checked) < int!(length));
        set!(to, word!(element!(array, index, offset)));
    };
    CheckedLoadByte { checked: Slot, length: Slot, to: Slot, a: Slot, b: Slot, offset: u32 } => {
        require!(int!(checked) < int!(length));
        set!(to, u32::from(u8::from_le_bytes(cell!(field!(a, offset).wrapping_add(int!(b))))));
    };
    LimitedLoad { checked: Slot, most: u32, to: Slot, array: Slot, index: Slot, offset: u32 } => {
        require!(int!(checked) <= most);
        set!(to, word!(element!(array, index, offset)));
    };
    LimitedStore { checked: Slot, most: u32, value: Slot, array: Slot, index: Slot, offset: u32 } => {
        require!(int!(checked) <= most);
        cell!(element!(array, index, offset)) = int!(value).to_le_bytes();
    };
    ConstantStore { value: Slot, n: u32, array: Slot, index: Slot, offset: u32 } => {
        set!(value, n);
        cell!(element!(array, index, offset)) = n.to_le_bytes();
    };
    StepStore { value: Slot, from: Slot, n: u32, object: Slot, offset: u32 } => {
        set!(value, int!(from).wrapping_add(n));
        cell!(field!(object, offset)) = int!(value).to_le_bytes();
    };
    MulAdd { product: Slot, a: Slot, b: Slot, to: Slot, other: Slot } => {
        let value = int!(a).wrapping_mul(int!(b));
        set!(product, value);
        set!(to, value.wrapping_add(int!(other)));
    };
    MulImmAdd { product: Slot, a: Slot, n: u32, to: Slot, other: Slot } => {
        let value = int!(a).wrapping_mul(n);
        set!(product, value);
        set!(to, value.wrapping_add(int!(other)));
    };
    AddAdd { sum: Slot, a: Slot, b: Slot, to: Slot, other: Slot } => {
        let value = int!(a).wrapping_add(int!(b));
        set!(sum, value);
        set!(to, value.wrapping_add(int!(other)));
    };
    AddRemImm { sum: Slot, a: Slot, b: Slot, to: Slot, shift: u8, factor: u32, n: i32 } => {
        let value = signed!(a).wrapping_add(signed!(b));
        set!(sum, value);
        set!(to, value.wrapping_sub(divide(value, factor, shift).wrapping_mul(n)));
    };
    LoadTest { to: Slot, object: Slot, offset: u32, if_zero: bool, target: Pc } =>
        test!(to, word!(field!(object, offset)), if_zero, target);
    ElementTest { to: Slot, array: Slot, index: Slot, offset: u32, if_zero: bool, target: Pc } =>
        test!(to, word!(element!(array, index, offset)), if_zero, target);
    CheckedTest { checked: Slot, length: Slot, to: Slot, array: Slot, index: Slot, offset: u32, if_zero: bool, target: Pc } => {
        require!(int!(checked) < int!(length));
        test!(to, word!(element!(array, index, offset)), if_zero, target);
    };
    BoundsTest { array: Slot, length: Slot, checked: Slot, to: Slot, index: Slot, offset: u32, if_zero: bool, target: Pc } => {
        bounds!(array, length, checked);
        test!(to, word!(element!(array, index, offset)), if_zero, target);
    };
    AddBranchWithin { to: Slot, a: Slot, b: Slot, range: Span, target: Pc } => {
        let sum = int!(a).wrapping_add(int!(b));
        set!(to, sum);
        branch!(range.contains(sum), target);
    };
    StepBranchLt { to: Slot, from: Slot, n: u32, a: Slot, b: Slot, target: Pc } => {
        set!(to, int!(from).wrapping_add(n));
        branch!(signed!(a) < signed!(b), target);
    };
    StepBranchNe { to: Slot, from: Slot, n: u32, a: Slot, b: Slot, target: Pc } => {
        set!(to, int!(from).wrapping_add(n));
        branch!(int!(a) != int!(b), target);
    };
    StepBranchLe { to: Slot, from: Slot, n: u32, a: Slot, b: Slot, target: Pc } => {
        set!(to, int!(from).wrapping_add(n));
        branch!(signed!(a) <= signed!(b), target);
    };
    StepBranchWithin { to: Slot, from: Slot, n: i8, range: Span, target: Pc } => {
        let sum = int!(from).wrapping_add_signed(n.into());
        set!(to, sum);
        branch!(range.contains(sum), target);
    };
}

const _: () = assert!(size_of::<Op>() == 16);

/// The numbers from `first` to `first + width`, wrapping.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: u32,
    pub width: u32,
}

impl Span {
    fn contains(self, n: u32) -> bool {
        n.wrapping_sub(self.first) <= self.width
    }
}

/// The factor and the shift with which [`divide`] divides by a positive `n` (Granlund and Montgomery, 1994).
pub fn reciprocal(n: i32) -> (u32, u8) {
    let shift = 31 + n.cast_unsigned().next_power_of_two().ilog2();
    (((1u64 << shift) / n as u64 + 1) as u32, shift as u8)
}

fn divide(a: i32, factor: u32, shift: u8) -> i32 {
    ((i64::from(a) * i64::from(factor)).wrapping_shr(shift.into()) as i32).wrapping_sub(a >> 31)
}

/// This is marked as cold, or else its call would push the loop's variables out of registers.
#[cold]
#[inline(never)]
fn float_remainder(a: f64, b: f64) -> f64 {
    a % b
}
