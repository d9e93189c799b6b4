//! The language in which rules are written: patterns, results and side conditions alike.
//!
//! `?x` stands for any value and `#c` for a constant. `BITS`, `TOP`, `MIN` and `MAX` follow the width of the machine,
//! so that a rule can also be checked on a narrow one. The [`Function`]s apply to constants only.

use mxc_ir::BinOp;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    /// By its index in [`crate::rules::Rule::variables`].
    Variable(usize),
    Literal(Literal),
    Binary(BinOp, Box<[Term; 2]>),
    Select(Box<[Term; 3]>),
    Apply(Function, Box<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Literal {
    Int(i32),
    Bits,
    /// The number of the sign bit.
    Top,
    Min,
    Max,
}

impl Literal {
    pub fn at(self, bits: u32) -> i32 {
        match self {
            Literal::Int(n) => n,
            Literal::Bits => bits as i32,
            Literal::Top => bits as i32 - 1,
            Literal::Min => -1 << (bits - 1),
            Literal::Max => !(-1 << (bits - 1)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// The number of the highest set bit; 0 for 0.
    Log2,
    /// The low word of `2^(BITS + log2 c) / c + 1`: the reciprocal of `c`, rounded up. 0 for 0.
    Reciprocal,
}

impl Function {
    pub fn at(self, bits: u32, n: i32) -> i32 {
        let n = u64::from(n as u32 & (u32::MAX >> (32 - bits)));
        let Some(log) = n.checked_ilog2() else {
            return 0;
        };
        match self {
            Function::Log2 => log as i32,
            Function::Reciprocal => {
                (((1 << (bits + log)) / n + 1) as i32) << (32 - bits) >> (32 - bits)
            }
        }
    }
}

impl Term {
    /// Reads one term off the front of `text`. Rules are part of the compiler, so a mistake in one is a panic.
    pub fn parse(text: &mut &'static str, variables: &mut Vec<&'static str>) -> Term {
        *text = text.trim_start();
        let is_list = text.starts_with('(');
        let rest = &text[usize::from(is_list)..];
        let head;
        (head, *text) = rest.split_at(rest.find([' ', ')']).unwrap_or(rest.len()));
        if !is_list {
            return Term::word(head, variables);
        }
        let mut operand = || Term::parse(text, variables);
        let binary = |op, a, b| Term::Binary(op, Box::new([a, b]));
        let int = |n| Term::Literal(Literal::Int(n));
        let term = match head {
            "select" => Term::Select(Box::new([operand(), operand(), operand()])),
            "log2" => Term::Apply(Function::Log2, Box::new(operand())),
            "reciprocal" => Term::Apply(Function::Reciprocal, Box::new(operand())),
            // Shorthands.
            "not" => binary(BinOp::Xor, operand(), int(-1)),
            "neg" => binary(BinOp::Sub, int(0), operand()),
            "bool" => binary(BinOp::LeUnsigned, operand(), int(1)),
            "count" => binary(BinOp::LtUnsigned, operand(), Term::Literal(Literal::Bits)),
            "disjoint" => binary(BinOp::Eq, binary(BinOp::And, operand(), operand()), int(0)),
            "power" => {
                let n = operand();
                binary(
                    BinOp::Eq,
                    n.clone(),
                    binary(BinOp::Shl, int(1), Term::Apply(Function::Log2, Box::new(n))),
                )
            }
            _ => binary(
                BinOp::from_name(head).unwrap_or_else(|| panic!("unknown operation {head}")),
                operand(),
                operand(),
            ),
        };
        *text = text
            .strip_prefix(')')
            .unwrap_or_else(|| panic!("{head} has too many operands"));
        term
    }

    fn word(word: &'static str, variables: &mut Vec<&'static str>) -> Term {
        if word.starts_with(['?', '#']) {
            return Term::Variable(
                variables
                    .iter()
                    .position(|&known| known == word)
                    .unwrap_or_else(|| {
                        variables.push(word);
                        variables.len() - 1
                    }),
            );
        }
        Term::Literal(match word {
            "BITS" => Literal::Bits,
            "TOP" => Literal::Top,
            "MIN" => Literal::Min,
            "MAX" => Literal::Max,
            _ => Literal::Int(
                word.parse()
                    .unwrap_or_else(|_| panic!("unknown word {word}")),
            ),
        })
    }

    pub fn operands(&self) -> &[Term] {
        match self {
            Term::Variable(_) | Term::Literal(_) => &[],
            Term::Binary(_, operands) => &operands[..],
            Term::Select(operands) => &operands[..],
            Term::Apply(_, operand) => std::slice::from_ref(operand),
        }
    }

    /// The value on a machine of `bits` bits, or `None` if a division must not run or a variable has no value.
    pub fn evaluate(&self, bits: u32, variable: &impl Fn(usize) -> Option<i32>) -> Option<i32> {
        let operand = |index: usize| self.operands()[index].evaluate(bits, variable);
        match self {
            Term::Variable(index) => variable(*index),
            Term::Literal(literal) => Some(literal.at(bits)),
            Term::Binary(op, _) => op.eval_at(bits, operand(0)?, operand(1)?),
            Term::Select(_) => Some([operand(1)?, operand(2)?][usize::from(operand(0)? == 0)]),
            Term::Apply(function, _) => Some(function.at(bits, operand(0)?)),
        }
    }
}
