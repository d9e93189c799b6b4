//! The limits on input that hold in every language.

/// The size of a source file, in bytes.
pub const MAX_SOURCE_BYTES: usize = 8 << 20;

/// The tokens of a source file. It bounds the parser's memory, which is spent before the nesting is known.
pub const MAX_TOKENS: usize = 1_200_000;

/// How deeply loops may nest. The analysis of loops is quadratic in this.
pub const MAX_LOOP_NESTING: usize = 1_000;

/// How deeply statements, expressions and types may nest. A chain like `a + b + c` counts as one level.
pub const MAX_NESTING: usize = 10_000;

/// How many errors one run reports, and how many warnings.
pub const MAX_DIAGNOSTICS: usize = 20;

/// The stack that the compiler runs on: a recursive walk may use 12 KiB for each of [`MAX_NESTING`] levels.
pub const STACK_BYTES: usize = 128 << 20;
