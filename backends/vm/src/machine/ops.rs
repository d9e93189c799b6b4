//! The machine's own operations, and the loop that runs them. Each is described once, with what it does.
//!
//! An operation reaches a window of 256 slots with byte-sized indices, which need no bounds checks. A call's window
//! starts with its [`Link`], a zero and four scratch slots; its registers follow. Offsets of accesses have had
//! `MEMORY_START` subtracted, so an access through null wraps around and fails its bounds check.

use std::hint::cold_path;
use std::ops::Range;

use super::load::Code;

pub const WINDOW: usize = 256;
pub const ZERO: Slot = 1;
pub const SCRATCH: [Slot; 4] = [2, 3, 4, 5];
pub const FIRST_REGISTER: usize = 6;

/// An index into the window.
pub type Slot = u8;
/// The index of an operation.
pub type Pc = u32;

/// Where the loop starts, and where it paused.
pub struct Cursor {
    pub pc: usize,
    /// The start of the window in the stack.
    pub base: usize,
    /// The addresses that are still free for frames, which are taken from the end.
    pub frame_area: Range<u32>,
}

pub enum Pause {
    Host,
    /// The operation is to be tried again with a larger stack.
    StackFull,
    FrameAreaFull,
    Failed,
    OutOfSteps,
    Exit(i32),
}

/// How to return from a call.
pub struct Link {
    pub resume: usize,
    /// The distance back to the caller's window.
    pub frame: usize,
    pub result: Slot,
}

impl Link {
    /// All of a link but `resume`, which the call adds.
    pub fn pack(frame: u32, result: Slot) -> u32 {
        frame << 8 | u32::from(result)
    }

    pub fn unpack(bits: u64) -> Link {
        Link { resume: (bits >> 32) as usize, frame: (bits as u32 >> 8) as usize, result: bits as Slot }
    }
}

macro_rules! if_target {
    (target, $field:ident) => {
        Some($field)
    };
    ($other:ident, $field:ident) => {
        None
    };
}

/// Declares [`Op`] and [`execute`]. The bodies work through the macros of `execute`, and through the variables that
/// the first line names.
macro_rules! operations {
    (
        |$code:ident, $stack:ident, $window:ident, $base:ident, $cursor:ident|
        $($(#[$doc:meta])* $name:ident { $($field:ident: $ty:ty),* } => $body:expr;)*
    ) => {
        #[derive(Clone, Copy)]
        pub enum Op { $($(#[$doc])* $name { $($field: $ty),* },)* }

        impl Op {
            pub fn name(self) -> &'static str {
                match self { $(Op::$name { .. } => stringify!($name),)* }
            }

            /// The field called `target`, if there is one.
            #[allow(unused_variables)]
            pub fn jump_target(&mut self) -> Option<&mut Pc> {
                match self { $(Op::$name { $($field),* } => None$(.or(if_target!($field, $field)))*,)* }
            }
        }

        /// Runs until something needs the rest of the machine, or until `step` refuses an operation.
        #[inline(never)]
        pub fn execute(
            $code: &Code,
            $stack: &mut [u64],
            memory: &mut [u8],
            $cursor: &mut Cursor,
            mut step: impl FnMut(usize) -> bool,
        ) -> Pause {
            // The length is a power of two, so masking replaces a bounds check.
            let mask = $code.ops.len() - 1;
            let ops = &$code.ops[..=mask];
            let (mut pc, mut $base) = ($cursor.pc, $cursor.base);
            let Some(mut $window) = window_at($stack, $base) else { return Pause::StackFull };

            macro_rules! pause { ($why:expr) => {{ cold_path(); ($cursor.pc, $cursor.base) = (pc, $base); return $why }} }
            macro_rules! or_fail { ($option:expr) => { match $option { Some(x) => x, None => pause!(Pause::Failed) } } }
            macro_rules! require { ($holds:expr) => { if !$holds { pause!(Pause::Failed) } } }
            macro_rules! bits { ($slot:expr) => { $window[usize::from($slot)] } }
            macro_rules! int { ($slot:expr) => { bits!($slot) as u32 } }
            macro_rules! signed { ($slot:expr) => { bits!($slot) as i32 } }
            macro_rules! float { ($slot:expr) => { f64::from_bits(bits!($slot)) } }
            macro_rules! set { ($slot:expr, $value:expr) => { bits!($slot) = Bits::bits($value) } }
            macro_rules! cell { ($address:expr) => { *or_fail!(cell(memory, $address)) } }
            macro_rules! word { ($address:expr) => { u32::from_le_bytes(cell!($address)) } }
            macro_rules! field { ($object:expr, $offset:expr) => { int!($object).wrapping_add($offset) } }
            macro_rules! element {
                ($array:expr, $index:expr, $offset:expr) => { field!($array, $offset).wrapping_add(int!($index) << 2) }
            }
            macro_rules! bounds {
                ($array:expr, $length:expr, $index:expr) => {{
                    let length = word!(field!($array, super::fuse::LENGTH_OFFSET));
                    set!($length, length);
                    require!(int!($index) < length);
                }}
            }
            macro_rules! enter {
                ($start:expr) => { $window = match window_at($stack, $start) { Some(w) => w, None => pause!(Pause::StackFull) } }
            }
            macro_rules! goto { ($target:expr) => {{ pc = $target as usize; continue }} }
            // The hint keeps this a branch, which the processor predicts, rather than a conditional move.
            macro_rules! branch { ($taken:expr, $target:expr) => { if $taken { goto!($target) } else { keep_branch() } } }
            macro_rules! call {
                ($target:expr, $args:expr, $link:expr) => {{
                    let (values, start) = ($args.map(|arg| bits!(arg)), $base + Link::unpack($link.into()).frame);
                    enter!(start);
                    $base = start;
                    ($window[0], bits!(ZERO)) = ((pc as u64 + 1) << 32 | u64::from($link), 0);
                    $window[FIRST_REGISTER..][..values.len()].copy_from_slice(&values);
                    goto!($target)
                }}
            }
            macro_rules! leave {
                ($value:expr) => {{
                    let (value, link) = ($value, Link::unpack($window[0]));
                    $base = $base.wrapping_sub(link.frame);
                    $window = or_fail!(window_at($stack, $base));
                    bits!(link.result) = value;
                    goto!(link.resume)
                }}
            }

            loop {
                if !step(pc) {
                    pause!(Pause::OutOfSteps);
                }
                match ops[pc & mask] { $(Op::$name { $($field),* } => { $body; })* }
                pc += 1;
            }
        }
    };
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

    /// Copies four arguments whether the callee has them or not, which is cheaper than asking.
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

    // Fused operations; `fuse` says from what.
    Move2 { to: [Slot; 2], from: [Slot; 2] } => { set!(to[0], bits!(from[0])); set!(to[1], bits!(from[1])) };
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
    StepBranchLt { to: Slot, from: Slot, n: u32, a: Slot, b: Slot, target: Pc } => {
        set!(to, int!(from).wrapping_add(n));
        branch!(signed!(a) < signed!(b), target);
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

#[inline(always)]
fn keep_branch() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// A call in the loop would push its variables out of registers, unless it is known to be rare.
#[cold]
#[inline(never)]
fn float_remainder(a: f64, b: f64) -> f64 {
    a % b
}

#[inline(always)]
fn window_at(stack: &mut [u64], base: usize) -> Option<&mut [u64; WINDOW]> {
    let start = base as u32 as usize;
    stack.get_mut(start..start.checked_add(WINDOW)?)?.try_into().ok()
}

#[inline(always)]
fn cell<const N: usize>(memory: &mut [u8], index: u32) -> Option<&mut [u8; N]> {
    let start = index as usize;
    memory.get_mut(start..start.checked_add(N)?)?.try_into().ok()
}

/// What a slot can hold.
trait Bits {
    fn bits(self) -> u64;
}

macro_rules! bits_of {
    ($($ty:ty: $convert:expr;)*) => {$(
        impl Bits for $ty {
            fn bits(self) -> u64 {
                $convert(self)
            }
        }
    )*};
}

bits_of! {
    u64: u64::from;
    u32: u64::from;
    bool: u64::from;
    i32: |n: i32| u64::from(n.cast_unsigned());
    f64: f64::to_bits;
}
