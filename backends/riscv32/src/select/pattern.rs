//! Reads the text of the tiles, and matches them against the IR.

use std::sync::LazyLock;

use mxc_ir::{BinOp, Function, GlobalId, Op, Value};

use super::tiles;
use crate::machine::Imm12;

/// How many operations deep the proof that a value is 0 or 1 may look.
const MAX_TRUTH_DEPTH: u32 = 3;

/// A word, or a list in parentheses: the shape of both sides of a tile.
#[derive(Debug)]
pub struct Tree {
    pub head: &'static str,
    pub operands: Vec<Tree>,
    /// The IR operation that `head` names, if any.
    op: Option<Op>,
}

#[derive(Debug)]
pub struct Tile {
    pub pattern: Tree,
    pub code: Tree,
}

pub static VALUES: LazyLock<Vec<Tile>> = LazyLock::new(|| parse_table(tiles::VALUES));
pub static BRANCHES: LazyLock<Vec<Tile>> = LazyLock::new(|| parse_table(tiles::BRANCHES));
pub static ADDRESSES: LazyLock<Vec<Tile>> = LazyLock::new(|| parse_table(tiles::ADDRESSES));

fn parse_table(table: &[(&'static str, &'static str)]) -> Vec<Tile> {
    let mut tiles = Vec::new();
    for &(mut pattern, mut code) in table {
        tiles.push(Tile {
            pattern: parse(&mut pattern),
            code: parse(&mut code),
        });
    }
    tiles
}

/// Reads one tree from the start of `text`, and leaves the rest there.
fn parse(text: &mut &'static str) -> Tree {
    let is_list = text.starts_with('(');
    if is_list {
        *text = &text[1..];
    }
    let head_length = text.find([' ', ')']).unwrap_or(text.len());
    let (head, rest) = text.split_at(head_length);
    *text = rest;
    let mut operands = Vec::new();
    if is_list {
        while let Some(rest) = text.strip_prefix(' ') {
            *text = rest;
            operands.push(parse(text));
        }
        *text = text.strip_prefix(')').expect("a list is closed");
    }
    let op = if head == "select" {
        Some(Op::Select)
    } else {
        BinOp::from_name(head).map(Op::Binary)
    };
    Tree { head, operands, op }
}

/// What a pattern's names stand for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bindings {
    /// `a`, `b`, `c` and `p`.
    pub values: [Option<Value>; 4],
    /// The constant `k`.
    pub k: i32,
    /// The global `g`.
    pub g: Option<GlobalId>,
}

impl Tree {
    /// The index in [`Bindings::values`], if this names a value.
    pub fn variable(&self) -> Option<usize> {
        match self.head {
            "a" => Some(0),
            "b" => Some(1),
            "c" => Some(2),
            "p" => Some(3),
            _ => None,
        }
    }

    /// Whether this is an operand that goes into the instruction itself.
    pub fn is_immediate(&self) -> bool {
        self.head
            .starts_with(|first: char| first == 'k' || first == '-' || first.is_ascii_digit())
    }

    /// The value of an immediate operand, if it fits.
    pub fn immediate(&self, k: i32) -> Option<Imm12> {
        let k = i64::from(k);
        Imm12::new(match self.head {
            "k" => k,
            "-k" => -k,
            "k+1" => k + 1,
            "k%32" => k & 31,
            literal => literal.parse().ok()?,
        })
    }

    /// Whether every immediate in this code fits.
    fn fits(&self, k: i32) -> bool {
        match self.head {
            // ravel reads no minus sign in a relocation.
            "lo" => k >= 0,
            _ if self.is_immediate() => self.immediate(k).is_some(),
            _ => self.operands.iter().all(|operand| operand.fits(k)),
        }
    }
}

pub struct Matcher<'a> {
    pub func: &'a Function,
    /// Whether the instruction that yields a value may become part of its user's tile.
    pub can_absorb: &'a dyn Fn(Value) -> bool,
}

impl Matcher<'_> {
    /// Matches a tile whose root is `op` on `args`.
    pub fn operation(&self, tile: &Tile, op: Op, args: &[Value]) -> Option<Bindings> {
        let bindings = self.match_operation(&tile.pattern, op, args, Bindings::default())?;
        tile.code.fits(bindings.k).then_some(bindings)
    }

    /// Matches a tile whose root is `value`.
    pub fn value(&self, tile: &Tile, value: Value) -> Option<Bindings> {
        let bindings = self.match_value(&tile.pattern, value, Bindings::default())?;
        tile.code.fits(bindings.k).then_some(bindings)
    }

    fn match_operation(
        &self,
        pattern: &Tree,
        op: Op,
        args: &[Value],
        bindings: Bindings,
    ) -> Option<Bindings> {
        if pattern.op != Some(op) {
            return None;
        }
        let in_order = self.match_operands(pattern, args, bindings);
        let commutes = matches!(op, Op::Binary(op) if op.is_commutative());
        if in_order.is_none() && commutes {
            return self.match_operands(pattern, &[args[1], args[0]], bindings);
        }
        in_order
    }

    fn match_operands(
        &self,
        pattern: &Tree,
        args: &[Value],
        mut bindings: Bindings,
    ) -> Option<Bindings> {
        for (operand, &arg) in pattern.operands.iter().zip(args) {
            bindings = self.match_value(operand, arg, bindings)?;
        }
        Some(bindings)
    }

    fn match_value(
        &self,
        pattern: &Tree,
        value: Value,
        mut bindings: Bindings,
    ) -> Option<Bindings> {
        if pattern.op.is_some() {
            let data = &self.func.insts[self.func.inst_of(value)?];
            if !(self.can_absorb)(value) {
                return None;
            }
            return self.match_operation(pattern, data.op, &data.args, bindings);
        }
        if let Some(index) = pattern.variable() {
            if pattern.head == "p" && !self.is_truth_value(value, MAX_TRUTH_DEPTH) {
                return None;
            }
            bindings.values[index] = Some(value);
            return Some(bindings);
        }
        match pattern.head {
            "k" => bindings.k = self.func.as_int(value)?,
            "g" => bindings.g = Some(self.func.as_global(value)?),
            literal => {
                let n = self.func.as_int(value)?;
                if literal.parse() != Ok(n) {
                    return None;
                }
            }
        }
        Some(bindings)
    }

    /// Whether a value is sure to be 0 or 1.
    fn is_truth_value(&self, value: Value, depth: u32) -> bool {
        let operand = |value| depth > 0 && self.is_truth_value(value, depth - 1);
        match self.func.as_binary(value) {
            Some((BinOp::And, a, b)) => operand(a) || operand(b),
            Some((BinOp::Or | BinOp::Xor, a, b)) => operand(a) && operand(b),
            Some((BinOp::Shr, _, count)) => self.func.as_int(count) == Some(31),
            Some((op, ..)) => op.is_comparison(),
            None => matches!(self.func.as_int(value), Some(0 | 1)),
        }
    }
}
