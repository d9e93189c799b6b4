//! The language in which rules are written: patterns, results and side conditions alike.
//!
//! `?x` stands for any value and `#c` for a constant. `BITS`, `TOP`, `MIN` and `MAX` follow the width of the machine,
//! so that a rule can also be checked on a narrow one. The [`Function`]s apply to constants only.
//!
//! Rule files are written in this language, so nothing may leave it or change its meaning. `rules/parse.rs` reads it.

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
    pub const NAMED: &[(&str, Literal)] = &[
        ("BITS", Literal::Bits),
        ("TOP", Literal::Top),
        ("MIN", Literal::Min),
        ("MAX", Literal::Max),
    ];

    /// The value on a machine of `bits` bits. A number that does not fit is cut off.
    pub fn at(self, bits: u32) -> i32 {
        match self {
            Literal::Int(n) => sign_extend(bits, n),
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
    /// The number of trailing zeros; `BITS` for 0.
    Ctz,
    /// The number whose product with an odd `c` is 1, modulo `2^BITS`; 0 for an even `c`.
    Inverse,
}

impl Function {
    pub const ALL: &[Function] = &[
        Function::Log2,
        Function::Reciprocal,
        Function::Ctz,
        Function::Inverse,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Function::Log2 => "log2",
            Function::Reciprocal => "reciprocal",
            Function::Ctz => "ctz",
            Function::Inverse => "inverse",
        }
    }

    pub fn at(self, bits: u32, n: i32) -> i32 {
        let n = zero_extend(bits, n);
        let result = match self {
            Function::Log2 | Function::Reciprocal if n == 0 => 0,
            Function::Log2 => n.ilog2(),
            Function::Reciprocal => ((1u64 << (bits + n.ilog2())) / u64::from(n) + 1) as u32,
            Function::Ctz => n.trailing_zeros().min(bits),
            Function::Inverse if n.is_multiple_of(2) => 0,
            // The odd numbers are a group of 2^31 elements, so the power before that one is the inverse.
            Function::Inverse => n.wrapping_pow((1 << 31) - 1),
        };
        sign_extend(bits, result as i32)
    }
}

/// The low `bits` bits as a signed number, which is how a narrow machine's values are held.
pub fn sign_extend(bits: u32, n: i32) -> i32 {
    n << (32 - bits) >> (32 - bits)
}

/// The low `bits` bits as an unsigned number.
pub fn zero_extend(bits: u32, n: i32) -> u32 {
    n as u32 & (u32::MAX >> (32 - bits))
}

impl Term {
    pub fn int(n: i32) -> Term {
        Term::Literal(Literal::Int(n))
    }

    pub fn binary(op: BinOp, a: Term, b: Term) -> Term {
        Term::Binary(op, Box::new([a, b]))
    }

    /// The term itself and all the terms in it, outer ones first.
    pub fn subterms(&self) -> Vec<&Term> {
        let mut all = vec![self];
        let mut next = 0;
        while let Some(&term) = all.get(next) {
            all.extend(term.operands());
            next += 1;
        }
        all
    }

    /// The text that reads back as this term, given the names of the variables.
    pub fn spell(&self, variables: &[String]) -> String {
        let (head, operands) = match self {
            Term::Variable(index) => return variables[*index].clone(),
            Term::Literal(Literal::Int(n)) => return n.to_string(),
            Term::Literal(literal) => {
                let named = Literal::NAMED.iter().find(|entry| entry.1 == *literal);
                return named.expect("the others have names").0.to_owned();
            }
            Term::Binary(op, operands) => {
                as_shorthand(*op, operands).unwrap_or((op.name(), &operands[..]))
            }
            Term::Select(operands) => ("select", &operands[..]),
            Term::Apply(function, _) => (function.name(), self.operands()),
        };
        let operands: Vec<String> = operands.iter().map(|it| it.spell(variables)).collect();
        format!("({head} {})", operands.join(" "))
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

/// What can stand after an opening parenthesis.
#[derive(Clone, Copy)]
pub(super) enum Head {
    Binary(BinOp),
    Select,
    Apply(Function),
    // The rest are shorthands.
    Not,
    Neg,
    Bool,
    Count,
    Disjoint,
    Power,
}

impl Head {
    pub fn from_name(name: &str) -> Option<Head> {
        if let Some(op) = BinOp::from_name(name) {
            return Some(Head::Binary(op));
        }
        Some(match name {
            "select" => Head::Select,
            "not" => Head::Not,
            "neg" => Head::Neg,
            "bool" => Head::Bool,
            "count" => Head::Count,
            "disjoint" => Head::Disjoint,
            "power" => Head::Power,
            _ => Head::Apply(*Function::ALL.iter().find(|it| it.name() == name)?),
        })
    }

    pub fn operand_count(self) -> usize {
        match self {
            Head::Apply(_) | Head::Not | Head::Neg | Head::Bool | Head::Count | Head::Power => 1,
            Head::Binary(_) | Head::Disjoint => 2,
            Head::Select => 3,
        }
    }

    /// Whether the term that it makes applies a [`Function`] to its operand.
    pub fn needs_constant(self) -> bool {
        matches!(self, Head::Apply(_) | Head::Power)
    }

    /// Needs [`Head::operand_count`] operands.
    pub fn with(self, operands: impl IntoIterator<Item = Term>) -> Term {
        let mut operands = operands.into_iter();
        let mut next = || operands.next().expect("the operands were counted");
        match self {
            Head::Binary(op) => Term::binary(op, next(), next()),
            Head::Select => Term::Select(Box::new([next(), next(), next()])),
            Head::Apply(function) => Term::Apply(function, Box::new(next())),
            Head::Not => Term::binary(BinOp::Xor, next(), Term::int(-1)),
            Head::Neg => Term::binary(BinOp::Sub, Term::int(0), next()),
            Head::Bool => Term::binary(BinOp::LeUnsigned, next(), Term::int(1)),
            Head::Count => Term::binary(BinOp::LtUnsigned, next(), Term::Literal(Literal::Bits)),
            Head::Disjoint => {
                let both = Term::binary(BinOp::And, next(), next());
                Term::binary(BinOp::Eq, both, Term::int(0))
            }
            Head::Power => {
                let n = next();
                let highest_bit = highest_bit(&n);
                Term::binary(BinOp::Eq, n, highest_bit)
            }
        }
    }
}

fn highest_bit(n: &Term) -> Term {
    let log = Term::Apply(Function::Log2, Box::new(n.clone()));
    Term::binary(BinOp::Shl, Term::int(1), log)
}

/// The shorthand that stands for an operation, with its operands.
fn as_shorthand(op: BinOp, operands: &[Term; 2]) -> Option<(&'static str, &[Term])> {
    let (first, second) = operands.split_at(1);
    match (op, operands) {
        (BinOp::Xor, [_, b]) if *b == Term::int(-1) => Some(("not", first)),
        (BinOp::Sub, [a, _]) if *a == Term::int(0) => Some(("neg", second)),
        (BinOp::LeUnsigned, [_, b]) if *b == Term::int(1) => Some(("bool", first)),
        (BinOp::LtUnsigned, [_, Term::Literal(Literal::Bits)]) => Some(("count", first)),
        (BinOp::Eq, [Term::Binary(BinOp::And, both), b]) if *b == Term::int(0) => {
            Some(("disjoint", &both[..]))
        }
        (BinOp::Eq, [a, b]) if *b == highest_bit(a) => Some(("power", first)),
        _ => None,
    }
}
