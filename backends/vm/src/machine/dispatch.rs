//! The dispatch loop, as a macro that the table in `ops` fills with one `match` arm for each operation.
//!
//! The arms are written with small macros, such as `int!` to read a slot and `require!` to check a
//! condition. They are macros rather than functions because they jump or return from the loop.

use super::window::WINDOW;

macro_rules! if_target {
    (target, $field:ident) => {
        Some($field)
    };
    ($other:ident, $field:ident) => {
        None
    };
}

/// Declares `Op` and `execute`. The first line of the table names the loop's variables, since macro
/// hygiene would otherwise hide them from the arms.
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
            let mut pc = $cursor.pc;
            let mut $base = $cursor.base;
            let Some(mut $window) = window_at($stack, $base) else { return Pause::StackFull };

            // Leaving the loop.
            macro_rules! pause {
                ($why:expr) => {{
                    cold_path();
                    $cursor.pc = pc;
                    $cursor.base = $base;
                    return $why
                }}
            }
            macro_rules! or_fail { ($option:expr) => { match $option { Some(x) => x, None => pause!(Pause::Failed) } } }
            macro_rules! require { ($holds:expr) => { if !$holds { pause!(Pause::Failed) } } }

            // Reading and writing slots.
            macro_rules! bits { ($slot:expr) => { $window[usize::from($slot)] } }
            macro_rules! int { ($slot:expr) => { bits!($slot) as u32 } }
            macro_rules! signed { ($slot:expr) => { bits!($slot) as i32 } }
            macro_rules! float { ($slot:expr) => { f64::from_bits(bits!($slot)) } }
            macro_rules! set { ($slot:expr, $value:expr) => { bits!($slot) = Bits::bits($value) } }

            // Memory: the bytes or the word at an address, and the address of a field or an element.
            macro_rules! cell { ($address:expr) => { *or_fail!(cell(memory, $address)) } }
            macro_rules! word { ($address:expr) => { u32::from_le_bytes(cell!($address)) } }
            macro_rules! field { ($object:expr, $offset:expr) => { int!($object).wrapping_add($offset) } }
            macro_rules! element {
                ($array:expr, $index:expr, $offset:expr) => { field!($array, $offset).wrapping_add(int!($index) << 2) }
            }
            macro_rules! bounds {
                ($array:expr, $length:expr, $index:expr) => {{
                    let length = word!(field!($array, LENGTH_OFFSET));
                    set!($length, length);
                    require!(int!($index) < length);
                }}
            }

            // Control flow. `enter!` moves the window, and `test!` sets a slot and branches on it.
            macro_rules! enter {
                ($start:expr) => { $window = match window_at($stack, $start) { Some(w) => w, None => pause!(Pause::StackFull) } }
            }
            macro_rules! goto { ($target:expr) => {{ pc = $target as usize; continue }} }
            macro_rules! branch { ($taken:expr, $target:expr) => { if $taken { goto!($target) } else { keep_branch() } } }
            macro_rules! test {
                ($to:expr, $value:expr, $if_zero:expr, $target:expr) => {{
                    let value = $value;
                    set!($to, value);
                    branch!((value == 0) == $if_zero, $target)
                }}
            }
            macro_rules! call {
                ($target:expr, $args:expr, $link:expr) => {{
                    let values = $args.map(|arg| bits!(arg));
                    let start = $base + Link::unpack($link.into()).frame;
                    enter!(start);
                    $base = start;
                    $window[0] = (pc as u64 + 1) << 32 | u64::from($link);
                    bits!(ZERO) = 0;
                    $window[FIRST_REGISTER..][..values.len()].copy_from_slice(&values);
                    goto!($target)
                }}
            }
            macro_rules! leave {
                ($value:expr) => {{
                    let value = $value;
                    let link = Link::unpack($window[0]);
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

pub(super) use {if_target, operations};

/// Emits nothing, but keeps a branch from becoming a conditional move, which the processor could not predict.
#[inline(always)]
pub fn keep_branch() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

#[inline(always)]
pub fn window_at(stack: &mut [u64], base: usize) -> Option<&mut [u64; WINDOW]> {
    let start = base as u32 as usize;
    stack
        .get_mut(start..start.checked_add(WINDOW)?)?
        .try_into()
        .ok()
}

#[inline(always)]
pub fn cell<const N: usize>(memory: &mut [u8], index: u32) -> Option<&mut [u8; N]> {
    let start = index as usize;
    memory
        .get_mut(start..start.checked_add(N)?)?
        .try_into()
        .ok()
}

/// What a slot can hold.
pub trait Bits {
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
