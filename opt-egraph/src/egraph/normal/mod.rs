//! Normal forms: the e-class analysis that does the work which rewrite rules do badly.
//!
//! ```text
//! (a + b) + c - (a + (b + c))    and    0           have one form
//! a + b - 2 * (a & b)            and    a ^ b       have one form
//! x == 1 || x == 2 || x == 3     and    x - 1 <u 3  have one form
//! ```
//!
//! With rules for associativity, a sum of ten terms grows to 57,000 nodes. Here each e-class gets a [`Form`] instead,
//! computed from its operands' forms. Classes with equal forms are merged, and `spell` adds a few good ways to compute
//! each form. The extractor alone chooses among those, so a form need not be cheap, only right.
//!
//! | file | kind of expression | normal form |
//! |---|---|---|
//! | `polynomial` | sums and products | a polynomial of bounded size |
//! | `logic` | `&`, `\|` and `^` | a set of operands, or the cheapest formula for a truth table |
//! | `mixed` | bit logic inside sums | a sum of conjunctions |
//! | `bit_fields` | shifts and masks | where each bit comes from |
//! | `division` | quotients and remainders | the dividend divided as far as its range allows |
//! | `comparisons`, `conditions` | comparisons, `&&` and `\|\|` | sets of intervals, and truth tables over comparisons |
//! | `cases` | selects | each arm simplified under its condition |
//!
//! Every form is total and wraps as the IR does. Whatever needs "this sum does not overflow" must get that from
//! [`Forms::exact_range`].

mod assumptions;
mod bit_fields;
mod cases;
mod comparisons;
mod conditions;
mod division;
pub mod intervals;
mod logic;
mod mixed;
mod polynomial;
pub mod sum;
#[cfg(test)]
mod tests;
mod truth_table;

use cranelift_entity::{PrimaryMap, entity_impl};
use mxc_ir::{BinOp, FuncId, HashMap, Op};
use smallvec::{SmallVec, smallvec};

use crate::analysis::fact::Fact;
pub use comparisons::Outcomes;
use intervals::Intervals;
use sum::Sum;

/// Each node adds this many steps to the fuel, up to a limit. A few nodes can take long, but not all of them.
const FUEL_PER_NODE: u32 = 24;
const MAX_FUEL: u32 = 800;
/// Bounds how deep the steps may nest.
const MAX_NESTING: u32 = 12;
/// Bounds the forms that [`Forms::is_cheaper`] looks at.
const MAX_COMPARED: usize = 32;

/// A normal form. Equal ones have one index, and a form's index is greater than those of its operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Form(u32);
entity_impl!(Form, "form");

pub type Operands = SmallVec<[Form; 4]>;
pub type Polynomial = Sum<Form>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// A value about which only its fact is known. No two leaves are equal.
    Leaf,
    /// A constant is a sum without terms.
    Sum(Polynomial),
    /// Two or more factors, in order.
    Product(Operands),
    /// Two or more different operands of `&`, `|` or `^`, in order.
    Chain(BinOp, Operands),
    /// 1 if the value is in the set, and otherwise 0.
    Member(Form, Intervals),
    /// 1 if comparing the first value with the second has one of these outcomes, and otherwise 0.
    Compare(Form, Form, Outcomes),
    /// The condition is 0 or 1.
    Select(Form, Form, Form),
    Call(FuncId, Operands),
    /// Any operation that has no better form.
    Binary(BinOp, Form, Form),
}

struct FormData {
    shape: Shape,
    /// What the shape gives for these two, which are asked for often.
    operands: Operands,
    operations: i32,
    fact: Fact,
    /// The greatest level of its leaves.
    level: u32,
    /// Whether it is a comparison, or logic on truth values that include one.
    is_condition: bool,
    /// How many operations lie above the nearest comparison or select in it.
    distance_to_test: u8,
}

#[derive(Default)]
pub struct Forms {
    /// Splitting into cases takes long, and tells nothing new about a node that a rule or a spelling has made.
    pub skips_cases: bool,
    data: PrimaryMap<Form, FormData>,
    by_shape: HashMap<Shape, Form>,
    results: HashMap<(BinOp, Form, Form), Form>,
    /// What each form came to when only some of its bits were demanded.
    demanded: HashMap<(Form, u32), Form>,
    /// How far the fuel is below its limit.
    spent_fuel: u32,
    nesting: u32,
}

impl Forms {
    /// `level` orders the leaves by the loop in which they last change.
    pub fn leaf(&mut self, fact: Fact, level: u32) -> Form {
        if let Some(n) = fact.as_constant() {
            return self.constant(n);
        }
        self.data.push(FormData {
            shape: Shape::Leaf,
            operands: Operands::new(),
            operations: 0,
            fact,
            level,
            is_condition: false,
            distance_to_test: u8::MAX,
        })
    }

    pub fn constant(&mut self, n: i32) -> Form {
        self.intern(Shape::Sum(Sum::constant(n)))
    }

    /// The form of an operation that cannot trap.
    pub fn of_binary(&mut self, op: BinOp, a: Form, b: Form) -> Form {
        if let Some(&known) = self.results.get(&(op, a, b)) {
            return known;
        }
        self.refuel();
        let plain = self.binary(op, a, b);
        let form = self.split_cases(plain);
        self.results.insert((op, a, b), form);
        form
    }

    pub fn of_select(&mut self, condition: Form, if_true: Form, if_false: Form) -> Form {
        self.refuel();
        let condition = self.truth(condition);
        let form = self.select_with_assumptions(condition, if_true, if_false);
        self.learn(
            form,
            Fact::select(
                self.fact(condition),
                self.fact(if_true),
                self.fact(if_false),
            ),
        )
    }

    pub fn shape(&self, form: Form) -> &Shape {
        &self.data[form].shape
    }

    pub fn fact(&self, form: Form) -> Fact {
        self.data[form].fact
    }

    pub fn level(&self, form: Form) -> u32 {
        self.data[form].level
    }

    pub fn as_constant(&self, form: Form) -> Option<i32> {
        self.fact(form).as_constant()
    }

    pub fn is_condition(&self, form: Form) -> bool {
        self.data[form].is_condition
    }

    fn is_bool(&self, form: Form) -> bool {
        self.fact(form).is_bool()
    }

    fn refuel(&mut self) {
        self.spent_fuel = self.spent_fuel.saturating_sub(FUEL_PER_NODE);
    }

    /// Returns false, and takes nothing, if too little is left.
    fn take_fuel(&mut self, steps: u32) -> bool {
        let has_enough = self.spent_fuel + steps <= MAX_FUEL;
        if has_enough {
            self.spent_fuel += steps;
        }
        has_enough
    }

    /// The recursive step of all the normal forms. When the fuel has run out, it simplifies nothing.
    fn binary(&mut self, op: BinOp, a: Form, b: Form) -> Form {
        let fact = Fact::binary(op, self.fact(a), self.fact(b));
        if let Some(n) = fact.as_constant() {
            return self.constant(n);
        }
        if self.nesting == MAX_NESTING || !self.take_fuel(1) {
            return self.intern(Shape::Binary(op, a, b));
        }
        self.nesting += 1;
        let form = match op {
            BinOp::Add => self.add(a, b, 1),
            BinOp::Sub => self.add(a, b, -1),
            BinOp::Mul => self.multiply(a, b),
            BinOp::And | BinOp::Or | BinOp::Xor => self.logic(op, a, b),
            BinOp::Shl | BinOp::Shr | BinOp::Sar => self.shift(op, a, b),
            BinOp::Div
            | BinOp::DivWrap
            | BinOp::DivUnsigned
            | BinOp::Rem
            | BinOp::RemWrap
            | BinOp::RemUnsigned => self.divide(op, a, b),
            BinOp::Eq
            | BinOp::Ne
            | BinOp::Lt
            | BinOp::Le
            | BinOp::LtUnsigned
            | BinOp::LeUnsigned => self.comparison(op, a, b),
            BinOp::MulHigh | BinOp::MulHighUnsigned => {
                self.intern(Shape::Binary(op, a.min(b), a.max(b)))
            }
        };
        self.nesting -= 1;
        self.learn(form, fact)
    }

    fn binary_imm(&mut self, op: BinOp, a: Form, n: i32) -> Form {
        let b = self.constant(n);
        self.binary(op, a, b)
    }

    /// Adds to what is known about a form. Returns a constant instead if that leaves only one value.
    fn learn(&mut self, form: Form, fact: Fact) -> Form {
        let known = &mut self.data[form].fact;
        if *known != fact {
            *known = known.meet(fact).unwrap_or(*known);
        }
        match known.as_constant() {
            Some(n) => self.constant(n),
            None => form,
        }
    }

    /// The form with exactly this shape.
    pub fn intern(&mut self, shape: Shape) -> Form {
        if let Some(&known) = self.by_shape.get(&shape) {
            return known;
        }
        let operands = shape.operands();
        let is_condition = match shape {
            Shape::Member(..) | Shape::Compare(..) => true,
            Shape::Chain(..) => {
                operands.iter().all(|&operand| self.is_bool(operand))
                    && operands
                        .iter()
                        .any(|&operand| self.data[operand].is_condition)
            }
            _ => false,
        };
        let nearest = operands
            .iter()
            .map(|&operand| self.data[operand].distance_to_test)
            .min();
        let is_test = is_condition || matches!(shape, Shape::Select(..));
        let form = self.data.push(FormData {
            fact: self.fact_of_shape(&shape),
            level: operands
                .iter()
                .map(|&operand| self.level(operand))
                .max()
                .unwrap_or(0),
            is_condition,
            distance_to_test: if is_test {
                0
            } else {
                nearest.unwrap_or(u8::MAX).saturating_add(1)
            },
            shape: shape.clone(),
            operations: shape.operations(),
            operands,
        });
        self.by_shape.insert(shape, form);
        form
    }

    fn fact_of_shape(&self, shape: &Shape) -> Fact {
        let combine = |op: BinOp, operands: &[Form]| {
            let facts = operands.iter().map(|&operand| self.fact(operand));
            facts
                .reduce(|a, b| Fact::binary(op, a, b))
                .unwrap_or(Fact::ANY)
        };
        match shape {
            Shape::Leaf | Shape::Call(..) => Fact::ANY,
            Shape::Sum(sum) => self.fact_of_sum(sum),
            Shape::Product(factors) => combine(BinOp::Mul, factors),
            Shape::Chain(op, operands) => combine(*op, operands),
            Shape::Member(..) | Shape::Compare(..) => Fact::BOOL,
            Shape::Select(_, if_true, if_false) => self.fact(*if_true).join(self.fact(*if_false)),
            Shape::Binary(op, a, b) => combine(*op, &[*a, *b]),
        }
    }

    /// Whether a form takes at most so many operations, apart from those of its parts that are free.
    pub fn fits(&self, form: Form, mut limit: i32, is_free: impl Fn(Form) -> bool) -> bool {
        let mut parts: SmallVec<[Form; 16]> = smallvec![form];
        let mut next = 0;
        while let Some(&part) = parts.get(next) {
            limit -= self.data[part].operations;
            if limit < 0 {
                return false;
            }
            for &operand in &self.data[part].operands {
                if !is_free(operand) && !parts.contains(&operand) {
                    parts.push(operand);
                }
            }
            next += 1;
        }
        true
    }

    /// Whether one form takes fewer operations than another. What both need does not count.
    pub fn is_cheaper(&self, a: Form, b: Form) -> bool {
        const IN_A: u8 = 1;
        const IN_B: u8 = 2;
        if a == b {
            return false;
        }
        // Users come before their operands in this order, so a form is known to be shared by the time it is taken.
        let mut pending: SmallVec<[(Form, u8); 16]> = smallvec![(a, IN_A), (b, IN_B)];
        pending.sort_unstable();
        let mut saved = 0;
        for _ in 0..MAX_COMPARED {
            if pending
                .iter()
                .all(|&(form, users)| users == IN_A | IN_B || self.data[form].operations == 0)
            {
                return saved > 0;
            }
            let Some((form, users)) = pending.pop() else {
                break;
            };
            match users {
                IN_A => saved -= self.data[form].operations,
                IN_B => saved += self.data[form].operations,
                _ => {}
            }
            for &operand in &self.data[form].operands {
                match pending.binary_search_by_key(&operand, |&(form, _)| form) {
                    Ok(index) => pending[index].1 |= users,
                    Err(index) => pending.insert(index, (operand, users)),
                }
            }
        }
        false
    }
}

impl Shape {
    pub fn operands(&self) -> Operands {
        match self {
            Shape::Leaf => Operands::new(),
            Shape::Sum(sum) => sum.atoms().collect(),
            Shape::Product(operands) | Shape::Chain(_, operands) | Shape::Call(_, operands) => {
                operands.clone()
            }
            Shape::Member(value, _) => smallvec![*value],
            Shape::Compare(a, b, _) | Shape::Binary(_, a, b) => smallvec![*a, *b],
            Shape::Select(condition, if_true, if_false) => {
                smallvec![*condition, *if_true, *if_false]
            }
        }
    }

    /// The number of its operands, or a bound on it.
    pub fn width(&self) -> usize {
        match self {
            Shape::Sum(sum) => sum.terms.len(),
            Shape::Product(operands) | Shape::Chain(_, operands) | Shape::Call(_, operands) => {
                operands.len()
            }
            Shape::Leaf
            | Shape::Member(..)
            | Shape::Compare(..)
            | Shape::Select(..)
            | Shape::Binary(..) => 3,
        }
    }

    /// A rough count of the instructions that it takes beside its operands, the same for every target.
    fn operations(&self) -> i32 {
        match self {
            Shape::Leaf => 0,
            Shape::Sum(sum) if sum.terms.is_empty() => 0,
            Shape::Sum(sum) => {
                let scaled = sum
                    .terms
                    .iter()
                    .filter(|(_, factor)| factor.unsigned_abs() != 1)
                    .count();
                let starts_from_constant =
                    sum.constant != 0 || sum.terms.iter().all(|&(_, factor)| factor < 0);
                (sum.terms.len() - 1 + scaled + usize::from(starts_from_constant)) as i32
            }
            Shape::Product(factors) => {
                operations_of(Op::Binary(BinOp::Mul)) * (factors.len() as i32 - 1)
            }
            Shape::Chain(_, operands) => operands.len() as i32 - 1,
            Shape::Member(_, set) => set.boundaries().max(1) as i32,
            Shape::Compare(..) => 1,
            Shape::Select(..) => operations_of(Op::Select),
            Shape::Call(callee, _) => operations_of(Op::Call(*callee)),
            Shape::Binary(op, ..) => operations_of(Op::Binary(*op)),
        }
    }
}

/// The same count for an instruction.
pub fn operations_of(op: Op) -> i32 {
    match op {
        Op::Call(_) => 20,
        Op::Binary(op) if op.is_division() => 8,
        Op::Select | Op::Binary(BinOp::MulHigh | BinOp::MulHighUnsigned) => 4,
        Op::Binary(BinOp::Mul) => 3,
        _ => 1,
    }
}
