//! Truth tables over up to six variables, and a cheap formula for each.
//!
//! ```text
//! (a & b) | (~a & c) | (b & c)   has the table 0xd8, whose cheapest formula is   c ^ (a & (b ^ c))
//! ```
//!
//! For three variables the formulas are optimal, and found by a search on first use. A larger function is first taken
//! apart, one variable at a time.

use std::sync::LazyLock;

use mxc_ir::BinOp;

pub const MAX_VARIABLES: usize = 6;

/// Bit `i` is the function's value when variable `k` has the value of bit `k` of `i`.
pub type Table = u64;

pub const VARIABLES: [Table; MAX_VARIABLES] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

const OPERATIONS: [BinOp; 3] = [BinOp::And, BinOp::Or, BinOp::Xor];

#[derive(Clone, Debug)]
pub enum Formula {
    Constant(bool),
    Variable(usize),
    Not(Box<Formula>),
    Binary(BinOp, Box<[Formula; 2]>),
}

pub fn combine(op: BinOp, a: Table, b: Table) -> Table {
    match op {
        BinOp::And => a & b,
        BinOp::Or => a | b,
        _ => a ^ b,
    }
}

/// The function with one variable fixed.
fn cofactor(table: Table, variable: usize, value: bool) -> Table {
    let distance = 1 << variable;
    if value {
        let half = table & VARIABLES[variable];
        half | half >> distance
    } else {
        let half = table & !VARIABLES[variable];
        half | half << distance
    }
}

/// A function that matters only in some rows of its table.
#[derive(Clone, Copy)]
pub struct PartialFunction {
    pub table: Table,
    pub care: Table,
}

impl PartialFunction {
    pub fn total(table: Table) -> PartialFunction {
        PartialFunction { table, care: !0 }
    }

    fn cofactor(self, variable: usize, value: bool) -> PartialFunction {
        PartialFunction {
            table: cofactor(self.table, variable, value),
            care: cofactor(self.care, variable, value),
        }
    }

    fn negated(self) -> PartialFunction {
        PartialFunction {
            table: !self.table,
            ..self
        }
    }

    fn is_always(self, value: bool) -> bool {
        let expected = if value { !0 } else { 0 };
        (self.table ^ expected) & self.care == 0
    }

    /// One function that serves for both, if they agree wherever both matter.
    fn unify(self, other: PartialFunction) -> Option<PartialFunction> {
        if (self.table ^ other.table) & self.care & other.care != 0 {
            return None;
        }
        Some(PartialFunction {
            table: self.table & self.care | other.table & other.care,
            care: self.care | other.care,
        })
    }

    /// A cheap formula. Where there is a choice, it does without the later variables.
    pub fn formula(mut self) -> Formula {
        let mut needed = Vec::new();
        for variable in (0..MAX_VARIABLES).rev() {
            match self
                .cofactor(variable, false)
                .unify(self.cofactor(variable, true))
            {
                Some(independent) => self = independent,
                None => needed.insert(0, variable),
            }
        }
        if needed.len() <= 3 {
            self.optimal_formula(&needed)
        } else {
            self.decomposed_formula(&needed)
        }
    }

    fn optimal_formula(self, variables: &[usize]) -> Formula {
        // The same function, with these variables as the first three.
        let mut table = 0u8;
        let mut care = 0u8;
        for row in 0..8 {
            let old_row: usize = variables
                .iter()
                .enumerate()
                .map(|(bit, &variable)| (row >> bit & 1) << variable)
                .sum();
            table |= ((self.table >> old_row & 1) as u8) << row;
            care |= ((self.care >> old_row & 1) as u8) << row;
        }
        let uses_only_these = |&candidate: &u8| {
            let candidate = Table::from(candidate) * 0x0101_0101_0101_0101;
            (variables.len()..3).all(|unused| cofactor(candidate, unused, false) == candidate)
        };
        let candidates = (0..=u8::MAX)
            .filter(|&candidate| (candidate ^ table) & care == 0)
            .filter(uses_only_these);
        let best = candidates
            .min_by_key(|&candidate| optimal_cost(candidate))
            .expect("the function itself is a candidate");
        Step::formula(best, variables)
    }

    /// Splits off a variable by one operation if possible, and otherwise by Shannon's or Davio's expansion.
    fn decomposed_formula(self, variables: &[usize]) -> Formula {
        for &variable in variables {
            let x = Formula::Variable(variable);
            let if_false = self.cofactor(variable, false);
            let if_true = self.cofactor(variable, true);
            if if_false.is_always(false) {
                return Formula::binary(BinOp::And, x, if_true.formula());
            }
            if if_true.is_always(true) {
                return Formula::binary(BinOp::Or, x, if_false.formula());
            }
            if if_true.is_always(false) {
                return Formula::binary(BinOp::And, x.negated(), if_false.formula());
            }
            if if_false.is_always(true) {
                return Formula::binary(BinOp::Or, x.negated(), if_true.formula());
            }
            if let Some(rest) = if_false.unify(if_true.negated()) {
                return Formula::binary(BinOp::Xor, x, rest.formula());
            }
        }
        if let Some(formula) = self.with_pair_merged(variables) {
            return formula;
        }
        // Trying every variable at every depth would take long, so only the last step does.
        let tried = if variables.len() == 4 {
            variables
        } else {
            &variables[..1]
        };
        let expansions = tried.iter().map(|&variable| self.expansion(variable));
        expansions
            .min_by_key(Formula::cost)
            .expect("there is a variable")
    }

    /// If two variables occur only together, as `a` and `b` in `(a & b) | (c & d)`, they count as one.
    fn with_pair_merged(self, variables: &[usize]) -> Option<Formula> {
        for (index, &x) in variables.iter().enumerate() {
            for &y in &variables[index + 1..] {
                let quarters = [(false, false), (true, false), (false, true), (true, true)];
                let quarters = quarters.map(|(a, b)| self.cofactor(x, a).cofactor(y, b).table);
                let Some(&other) = quarters.iter().find(|&&quarter| quarter != quarters[0]) else {
                    continue;
                };
                if quarters
                    .iter()
                    .any(|&quarter| quarter != quarters[0] && quarter != other)
                {
                    continue;
                }
                // The pair's own function, and the whole with `x` standing for that.
                let rows = [
                    !VARIABLES[x] & !VARIABLES[y],
                    VARIABLES[x] & !VARIABLES[y],
                    !VARIABLES[x] & VARIABLES[y],
                    VARIABLES[x] & VARIABLES[y],
                ];
                let pair: Table = (0..4)
                    .filter(|&row| quarters[row] == other)
                    .map(|row| rows[row])
                    .sum();
                let whole = other & VARIABLES[x] | quarters[0] & !VARIABLES[x];
                let pair = PartialFunction::total(pair).formula();
                return Some(PartialFunction::total(whole).formula().substitute(x, &pair));
            }
        }
        None
    }

    fn expansion(self, variable: usize) -> Formula {
        let x = Formula::Variable(variable);
        let if_false = cofactor(self.table, variable, false);
        let if_true = cofactor(self.table, variable, true);
        if if_false & !if_true == 0 {
            let added = PartialFunction {
                table: if_true,
                care: !if_false,
            };
            let added = Formula::binary(BinOp::And, x, added.formula());
            return Formula::binary(BinOp::Or, PartialFunction::total(if_false).formula(), added);
        }
        let change = Formula::binary(
            BinOp::And,
            x,
            PartialFunction::total(if_false ^ if_true).formula(),
        );
        Formula::binary(
            BinOp::Xor,
            PartialFunction::total(if_false).formula(),
            change,
        )
    }
}

impl Formula {
    fn binary(op: BinOp, a: Formula, b: Formula) -> Formula {
        Formula::Binary(op, Box::new([a, b]))
    }

    fn negated(self) -> Formula {
        Formula::Not(Box::new(self))
    }

    fn cost(&self) -> u32 {
        match self {
            Formula::Constant(_) | Formula::Variable(_) => 0,
            Formula::Not(operand) => 1 + operand.cost(),
            Formula::Binary(_, operands) => 1 + operands[0].cost() + operands[1].cost(),
        }
    }

    fn substitute(self, variable: usize, by: &Formula) -> Formula {
        match self {
            Formula::Variable(own) if own == variable => by.clone(),
            Formula::Constant(_) | Formula::Variable(_) => self,
            Formula::Not(operand) => operand.substitute(variable, by).negated(),
            Formula::Binary(op, operands) => Formula::Binary(
                op,
                Box::new(operands.map(|operand| operand.substitute(variable, by))),
            ),
        }
    }
}

/// The last operation of an optimal formula over three variables. Its operands are given by their tables.
#[derive(Clone, Copy)]
enum Step {
    Constant(bool),
    Variable(usize),
    Not(u8),
    Binary(BinOp, u8, u8),
}

/// The number of operations in the optimal formula of a function of three variables.
pub fn optimal_cost(table: u8) -> usize {
    OPTIMAL[usize::from(table)].0
}

/// For each function of three variables, the cost and the last step. The search goes through the formulas by size.
static OPTIMAL: LazyLock<Vec<(usize, Step)>> = LazyLock::new(|| {
    let mut found: Vec<Option<(usize, Step)>> = vec![None; 256];
    let mut by_cost: Vec<Vec<u8>> = Vec::new();
    while found.iter().any(Option::is_none) {
        let cost = by_cost.len();
        let mut new = Vec::new();
        for (table, step) in formulas_of_next_cost(&by_cost) {
            if found[usize::from(table)].is_none() {
                found[usize::from(table)] = Some((cost, step));
                new.push(table);
            }
        }
        by_cost.push(new);
    }
    found.into_iter().flatten().collect()
});

fn formulas_of_next_cost(by_cost: &[Vec<u8>]) -> Vec<(u8, Step)> {
    let Some(previous) = by_cost.last() else {
        let variables =
            (0..3).map(|variable| (VARIABLES[variable] as u8, Step::Variable(variable)));
        return variables
            .chain([(0, Step::Constant(false)), (u8::MAX, Step::Constant(true))])
            .collect();
    };
    let mut formulas: Vec<(u8, Step)> = previous
        .iter()
        .map(|&table| (!table, Step::Not(table)))
        .collect();
    for (lefts, rights) in by_cost
        .iter()
        .zip(by_cost.iter().rev())
        .take(by_cost.len().div_ceil(2))
    {
        for op in OPERATIONS {
            for &a in lefts {
                for &b in rights {
                    formulas.push((
                        combine(op, a.into(), b.into()) as u8,
                        Step::Binary(op, a, b),
                    ));
                }
            }
        }
    }
    formulas
}

impl Step {
    /// `variables` are what the three variables stand for.
    fn formula(table: u8, variables: &[usize]) -> Formula {
        match OPTIMAL[usize::from(table)].1 {
            Step::Constant(value) => Formula::Constant(value),
            Step::Variable(index) => Formula::Variable(variables[index]),
            Step::Not(operand) => Step::formula(operand, variables).negated(),
            Step::Binary(op, a, b) => {
                Formula::binary(op, Step::formula(a, variables), Step::formula(b, variables))
            }
        }
    }
}
