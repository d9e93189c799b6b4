//! Reads the text of the tiles, and matches them against the IR.

use std::sync::LazyLock;

use mxc_ir::{BinOp, Function, GlobalId, Op, Value};

use super::tiles;
use crate::machine::Imm12;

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
    table
        .iter()
        .map(|&(mut pattern, mut code)| Tile {
            pattern: parse(&mut pattern),
            code: parse(&mut code),
        })
        .collect()
}

fn parse(text: &mut &'static str) -> Tree {
    let is_list = text.starts_with('(');
    let rest = &text[usize::from(is_list)..];
    let head;
    (head, *text) = rest.split_at(rest.find([' ', ')']).unwrap_or(rest.len()));
    let mut operands = Vec::new();
    if is_list {
        while let Some(rest) = text.strip_prefix(' ') {
            *text = rest;
            operands.push(parse(text));
        }
        *text = &text[1..];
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
    pub k: i32,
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
    pub can_fold: &'a dyn Fn(Value) -> bool,
}

impl Matcher<'_> {
    /// Matches a tile whose root is `op` on `args`.
    pub fn operation(&self, tile: &Tile, op: Op, args: &[Value]) -> Option<Bindings> {
        self.list(&tile.pattern, op, args, Bindings::default())
            .filter(|bound| tile.code.fits(bound.k))
    }

    /// Matches a tile whose root is `value`.
    pub fn value(&self, tile: &Tile, value: Value) -> Option<Bindings> {
        self.tree(&tile.pattern, value, Bindings::default())
            .filter(|bound| tile.code.fits(bound.k))
    }

    fn list(&self, pattern: &Tree, op: Op, args: &[Value], bound: Bindings) -> Option<Bindings> {
        if pattern.op != Some(op) {
            return None;
        }
        let in_order = |args: &[Value]| {
            pattern
                .operands
                .iter()
                .zip(args)
                .try_fold(bound, |bound, (operand, &arg)| {
                    self.tree(operand, arg, bound)
                })
        };
        let commutes = matches!(op, Op::Binary(op) if op.is_commutative());
        in_order(args).or_else(|| commutes.then(|| in_order(&[args[1], args[0]]))?)
    }

    fn tree(&self, pattern: &Tree, value: Value, mut bound: Bindings) -> Option<Bindings> {
        if pattern.op.is_some() {
            let data = &self.func.insts[self
                .func
                .inst_of(value)
                .filter(|_| (self.can_fold)(value))?];
            return self.list(pattern, data.op, &data.args, bound);
        }
        match (pattern.head, pattern.variable()) {
            ("p", _) if !self.is_truth_value(value, 3) => return None,
            (_, Some(index)) => bound.values[index] = Some(value),
            ("k", _) => bound.k = self.func.as_int(value)?,
            ("g", _) => bound.g = Some(self.func.as_global(value)?),
            (literal, _) if self.func.as_int(value)? == literal.parse::<i32>().ok()? => {}
            _ => return None,
        }
        Some(bound)
    }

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
