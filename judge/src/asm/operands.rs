//! Registers, numbers, symbols and relocations.

use super::{Dialect, Parsed};
use crate::cost::Model;
use crate::isa::{REGISTER_NAMES, Reg};
use crate::program::Mode;

/// An expression of the form `name - subtracted + offset`.
#[derive(Clone, Copy)]
pub(super) struct Symbolic<'a> {
    pub name: &'a str,
    pub subtracted: Option<&'a str>,
    pub offset: u32,
}

impl<'a> Symbolic<'a> {
    pub fn plain(name: &'a str) -> Self {
        Symbolic {
            name,
            subtracted: None,
            offset: 0,
        }
    }

    /// Parses a label and the terms that are added to it or subtracted from it.
    pub fn parse(dialect: Dialect, text: &'a str) -> Parsed<Self> {
        let (name, mut rest) = split_term(text);
        check_label(dialect, name)?;
        let mut symbolic = Symbolic::plain(name);
        while !rest.is_empty() {
            let is_minus = rest.starts_with('-');
            if is_minus {
                dialect.only_in(Model::Reimu, || {
                    format!("ravel cannot subtract in `{text}`")
                })?;
            }
            let term;
            (term, rest) = split_term(&rest[1..]);
            if is_minus && !is_number(term) && symbolic.subtracted.is_none() {
                check_label(dialect, term)?;
                symbolic.subtracted = Some(term);
            } else {
                let value = if is_minus {
                    -number(term)?
                } else {
                    number(term)?
                };
                symbolic.offset = symbolic.offset.wrapping_add(value as u32);
            }
        }
        Ok(symbolic)
    }
}

/// Splits `text` before the next `+` or `-`. A minus at its start is the first term's sign.
fn split_term(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let sign = usize::from(text.starts_with('-'));
    let end = text[sign..]
        .find(['+', '-'])
        .map_or(text.len(), |at| sign + at);
    (text[..end].trim_end(), &text[end..])
}

/// Which part of an address an instruction wants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    High,
    Low,
    RelativeHigh,
    RelativeLow,
}

impl Part {
    /// Parses this part's `%operator(expression)`, if that is how `text` starts.
    pub fn parse(self, dialect: Dialect, text: &str) -> Parsed<Option<Symbolic<'_>>> {
        let operator = match self {
            Part::High => "%hi(",
            Part::Low => "%lo(",
            Part::RelativeHigh => "%pcrel_hi(",
            Part::RelativeLow => "%pcrel_lo(",
        };
        let Some(rest) = text.strip_prefix(operator) else {
            return Ok(None);
        };
        if matches!(self, Part::RelativeHigh | Part::RelativeLow) && dialect.mode == Mode::Strict {
            return Err(
                "REIMU's `%pcrel_lo` is not the standard's, so it does not pair with `%pcrel_hi`; \
                use `la`, or `%hi` and `%lo`"
                    .into(),
            );
        }
        let inner = rest
            .strip_suffix(')')
            .ok_or_else(|| format!("`{text}` lacks its closing parenthesis"))?;
        Symbolic::parse(dialect, inner).map(Some)
    }
}

pub(super) fn check_label(dialect: Dialect, name: &str) -> Parsed<()> {
    let (marks, listed): (&[u8], _) = if dialect.is(Model::Reimu) {
        (b"._@$", "`.`, `_`, `@` and `$`")
    } else {
        (b"._", "`.` and `_`")
    };
    let is_letter = |byte: u8| byte.is_ascii_alphanumeric() || marks.contains(&byte);
    let starts_well = !name.is_empty() && (!is_number(name) || dialect.is(Model::Reimu));
    if starts_well && name.bytes().all(is_letter) {
        Ok(())
    } else {
        Err(format!(
            "expected a label made of letters, digits, {listed}, found `{name}`"
        ))
    }
}

/// Whether `text` is meant as a number rather than as a label.
pub(super) fn is_number(text: &str) -> bool {
    text.starts_with(|first: char| first == '-' || first.is_ascii_digit())
}

pub(super) fn register(text: &str) -> Parsed<Reg> {
    if let Some(index) = REGISTER_NAMES.iter().position(|&name| name == text) {
        return Ok(index as Reg);
    }
    if let Some(digits) = text.strip_prefix('x')
        && let Ok(index) = digits.parse::<usize>()
        && index < REGISTER_NAMES.len()
    {
        return Ok(index as Reg);
    }
    if text == "fp" {
        return register("s0");
    }
    Err(format!("expected a register, found `{text}`"))
}

/// Parses a number that fits 32 bits, signed or unsigned.
pub(super) fn number(text: &str) -> Parsed<i64> {
    let (sign, digits) = text
        .strip_prefix('-')
        .map_or((1, text), |digits| (-1, digits));
    let magnitude = match digits
        .strip_prefix("0x")
        .or_else(|| digits.strip_prefix("0X"))
    {
        Some(hex) => u32::from_str_radix(hex, 16),
        None if digits.starts_with('0') => u32::from_str_radix(digits, 8),
        None => digits.parse(),
    };
    let value = magnitude.ok().map(|magnitude| sign * i64::from(magnitude));
    value
        .filter(|&value| value >= i32::MIN.into())
        .ok_or_else(|| format!("expected a 32-bit number, found `{text}`"))
}

/// Splits `offset(base)`.
pub(super) fn address(text: &str) -> Parsed<(&str, Reg)> {
    let parts = text
        .strip_suffix(')')
        .and_then(|rest| rest.rsplit_once('('));
    let (offset, base) =
        parts.ok_or_else(|| format!("expected `offset(register)`, found `{text}`"))?;
    Ok((offset.trim(), register(base.trim())?))
}

/// Splits a list at its commas into exactly `N` operands.
pub(super) fn split<const N: usize>(text: &str) -> Parsed<[&str; N]> {
    if count(text) != N {
        return Err(format!(
            "expected {N} operand{}, found {}",
            if N == 1 { "" } else { "s" },
            count(text)
        ));
    }
    let mut parts = text.split(',');
    Ok(std::array::from_fn(|_| {
        parts.next().unwrap_or_default().trim()
    }))
}

pub(super) fn count(text: &str) -> usize {
    if text.is_empty() {
        0
    } else {
        1 + text.bytes().filter(|&byte| byte == b',').count()
    }
}
