//! Registers, numbers, symbols and relocations.

use super::Parsed;
use crate::isa::{REGISTER_NAMES, Reg};

/// A symbol plus an offset, and which part of that address is wanted.
#[derive(Clone, Copy)]
pub(super) struct Symbolic<'a> {
    pub name: &'a str,
    pub offset: u32,
    pub part: Part,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Whole,
    High,
    Low,
    /// `%pcrel_lo`, which is zero here because its `auipc` yields the whole address.
    Nothing,
}

impl<'a> Symbolic<'a> {
    pub fn plain(name: &'a str) -> Self {
        Symbolic { name, offset: 0, part: Part::Whole }
    }

    /// Parses `name` or `name+N`.
    pub fn parse(text: &'a str) -> Parsed<Self> {
        let (name, offset) = match text.split_once('+') {
            Some((name, offset)) => (name.trim(), number(offset.trim())? as u32),
            None => (text, 0),
        };
        check_symbol(name)?;
        Ok(Symbolic { name, offset, part: Part::Whole })
    }

    /// Parses `%operator(name+N)`, if that is how `text` starts.
    pub fn relocation(text: &'a str, operator: &str, part: Part) -> Parsed<Option<Self>> {
        let Some(rest) = text.strip_prefix(operator).and_then(|rest| rest.strip_prefix('(')) else { return Ok(None) };
        let inner = rest.strip_suffix(')').ok_or_else(|| format!("`{text}` lacks its closing parenthesis"))?;
        Ok(Some(Symbolic { part, ..Symbolic::parse(inner.trim())? }))
    }
}

pub(super) fn check_symbol(name: &str) -> Parsed<()> {
    let is_letter = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'_';
    if name.bytes().next().is_some_and(|first| !first.is_ascii_digit()) && name.bytes().all(is_letter) {
        Ok(())
    } else {
        Err(format!("expected a label made of letters, digits, `.` and `_`, found `{name}`"))
    }
}

pub(super) fn register(text: &str) -> Parsed<Reg> {
    let named = || REGISTER_NAMES.iter().position(|&name| name == text);
    let numbered = || text.strip_prefix('x')?.parse().ok().filter(|&number| number < REGISTER_NAMES.len());
    let index = named().or_else(numbered).or((text == "fp").then_some(8));
    index.map(|index| index as Reg).ok_or_else(|| format!("expected a register, found `{text}`"))
}

/// Parses a number that fits 32 bits, signed or unsigned.
pub(super) fn number(text: &str) -> Parsed<i64> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let magnitude = match digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X")) {
        Some(hex) => u32::from_str_radix(hex, 16),
        None if digits.starts_with('0') => u32::from_str_radix(digits, 8),
        None => digits.parse(),
    };
    let value = magnitude.ok().map(|magnitude| sign * i64::from(magnitude));
    value.filter(|&value| value >= i32::MIN.into()).ok_or_else(|| format!("expected a 32-bit number, found `{text}`"))
}

/// Splits `offset(base)`.
pub(super) fn address(text: &str) -> Parsed<(&str, Reg)> {
    let parts = text.strip_suffix(')').and_then(|rest| rest.rsplit_once('('));
    let (offset, base) = parts.ok_or_else(|| format!("expected `offset(register)`, found `{text}`"))?;
    Ok((offset.trim(), register(base.trim())?))
}

/// Splits a list at its commas into exactly `N` operands.
pub(super) fn split<const N: usize>(text: &str) -> Parsed<[&str; N]> {
    if count(text) != N {
        return Err(format!("expected {N} operand{}, found {}", if N == 1 { "" } else { "s" }, count(text)));
    }
    let mut parts = text.split(',');
    Ok(std::array::from_fn(|_| parts.next().unwrap_or_default().trim()))
}

pub(super) fn count(text: &str) -> usize {
    if text.is_empty() { 0 } else { 1 + text.bytes().filter(|&byte| byte == b',').count() }
}
