//! Property tests: on random expressions of each kind, every form must have its expression's value, and its fact must hold.

use fastrand::Rng;
use mxc_ir::{BinOp, HashMap};

use super::truth_table::{Formula, PartialFunction, Table, VARIABLES, combine};
use super::{Form, Forms, Shape};
use crate::analysis::fact::Fact;

const SAMPLES: usize = 48;
const CONSTANTS: &[i32] = &[
    0,
    1,
    1,
    2,
    2,
    3,
    4,
    5,
    6,
    7,
    8,
    10,
    15,
    16,
    24,
    31,
    32,
    63,
    64,
    100,
    128,
    255,
    256,
    0xff00,
    0xffff,
    1 << 30,
    -1,
    -1,
    -2,
    -3,
    -8,
    -256,
    i32::MIN,
    i32::MAX,
    i32::MIN + 1,
    i32::MAX - 1,
];
const RANGES: &[(i32, i32)] = &[
    (i32::MIN, i32::MAX),
    (i32::MIN, i32::MAX),
    (0, i32::MAX),
    (0, 1),
    (0, 3),
    (0, 255),
    (1, 64),
    (-5, 5),
    (64, 319),
    (0, 1 << 29),
];

use BinOp::*;
const POLYNOMIALS: &[BinOp] = &[Add, Add, Sub, Sub, Mul, Shl];
const LOGIC: &[BinOp] = &[And, Or, Xor];
const MIXED: &[BinOp] = &[And, Or, Xor, Add, Sub, Add, Sub, Mul];
const BIT_FIELDS: &[BinOp] = &[And, And, Or, Xor, Add, Shl, Shr, Sar];
const DIVISION: &[BinOp] = &[
    Add,
    Add,
    Sub,
    Mul,
    Mul,
    Div,
    Rem,
    Rem,
    Sar,
    Shr,
    DivUnsigned,
    RemUnsigned,
    DivWrap,
    RemWrap,
    And,
];
const COMPARISONS: &[BinOp] = &[Eq, Ne, Lt, Lt, Le, LtUnsigned, LeUnsigned];

/// An expression's form, and its value in each sample.
#[derive(Clone)]
struct Expression {
    form: Form,
    values: Vec<i32>,
    text: String,
}

struct Trial {
    random: Rng,
    forms: Forms,
    leaves: Vec<Expression>,
    /// All that has been built, for use as common subexpressions.
    built: Vec<Expression>,
}

impl Trial {
    fn new(seed: u64) -> Trial {
        let mut trial = Trial {
            random: Rng::with_seed(seed),
            forms: Forms::default(),
            leaves: Vec::new(),
            built: Vec::new(),
        };
        for index in 0..trial.random.usize(1..5) {
            let (low, high) = trial.pick(RANGES);
            let mut values = Vec::new();
            for sample in 0..SAMPLES {
                let other = trial.leaves.last().map_or(0, |leaf| leaf.values[sample]);
                let near = trial.pick(CONSTANTS).wrapping_add(trial.random.i32(-1..2));
                let any = trial.random.i32(low..=high);
                values.push(
                    trial
                        .pick(&[other, other.wrapping_add(1), near, near, any])
                        .clamp(low, high),
                );
            }
            let form = trial.forms.leaf(Fact::range(low.into(), high.into()), 0);
            trial.leaves.push(Expression {
                form,
                values,
                text: format!("v{index}[{low}..{high}]"),
            });
        }
        trial
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn constant(&mut self) -> Expression {
        let n = self.pick(CONSTANTS);
        self.number(n)
    }

    fn number(&mut self, n: i32) -> Expression {
        Expression {
            form: self.forms.constant(n),
            values: vec![n; SAMPLES],
            text: n.to_string(),
        }
    }

    fn value(&mut self, ops: &[BinOp], selects: bool, depth: u32) -> Expression {
        if depth == 0 || self.random.u8(..8) == 0 {
            let pool = if self.built.is_empty() || self.random.u8(..4) > 0 {
                &self.leaves
            } else {
                &self.built
            };
            return pool[self.random.usize(..pool.len())].clone();
        }
        if selects && self.random.bool() {
            let condition = self.condition(ops, depth.min(2) - 1);
            if self.random.u8(..4) == 0 {
                return condition;
            }
            let if_true = self.operand(ops, selects, depth - 1);
            let if_false = self.operand(ops, selects, depth - 1);
            return self.select(&condition, &if_true, &if_false);
        }
        let op = self.pick(ops);
        let a = self.value(ops, selects, depth - 1);
        let wants_constant = op.is_division() || matches!(op, Shl | Shr | Sar);
        let b = if wants_constant && self.random.u8(..4) > 0 {
            self.constant()
        } else {
            self.operand(ops, selects, depth - 1)
        };
        self.binary(op, &a, &b)
    }

    fn operand(&mut self, ops: &[BinOp], selects: bool, depth: u32) -> Expression {
        if self.random.u8(..3) == 0 {
            self.constant()
        } else {
            self.value(ops, selects, depth)
        }
    }

    fn condition(&mut self, ops: &[BinOp], depth: u32) -> Expression {
        if depth == 0 {
            let op = self.pick(COMPARISONS);
            let operand_depth = self.pick(&[0, 0, 1, 2]);
            let has_selects = self.random.u8(..8) == 0;
            let a = self.value(ops, has_selects, operand_depth);
            let b = self.operand(ops, false, operand_depth);
            return if self.random.bool() {
                self.binary(op, &a, &b)
            } else {
                self.binary(op, &b, &a)
            };
        }
        let a = self.condition(ops, depth - 1);
        let other_depth = self.random.u32(..depth);
        let b = self.condition(ops, other_depth);
        let op = self.pick(&[And, And, Or, Or, Xor, Eq]);
        self.binary(op, &a, &b)
    }

    fn binary(&mut self, op: BinOp, a: &Expression, b: &Expression) -> Expression {
        if op.is_division()
            && !Fact::can_divide(op, self.forms.fact(a.form), self.forms.fact(b.form))
        {
            return a.clone();
        }
        let values = a
            .values
            .iter()
            .zip(&b.values)
            .map(|(&a, &b)| op.eval(a, b).unwrap())
            .collect();
        let form = self.forms.of_binary(op, a.form, b.form);
        self.checked(Expression {
            form,
            values,
            text: format!("({} {} {})", op.name(), a.text, b.text),
        })
    }

    fn select(&mut self, condition: &Expression, a: &Expression, b: &Expression) -> Expression {
        let values = (0..SAMPLES)
            .map(|i| {
                if condition.values[i] != 0 {
                    a.values[i]
                } else {
                    b.values[i]
                }
            })
            .collect();
        let form = self.forms.of_select(condition.form, a.form, b.form);
        self.checked(Expression {
            form,
            values,
            text: format!("(select {} {} {})", condition.text, a.text, b.text),
        })
    }

    fn checked(&mut self, expression: Expression) -> Expression {
        let mut known = HashMap::default();
        for (sample, &expected) in expression.values.iter().enumerate() {
            known.clear();
            let value = self.evaluate(expression.form, sample, &mut known, &expression.text);
            let leaves: Vec<i32> = self.leaves.iter().map(|leaf| leaf.values[sample]).collect();
            assert_eq!(
                value,
                expected,
                "{} on {leaves:?} became {:?}",
                expression.text,
                self.forms.shape(expression.form)
            );
        }
        if expression.text.len() < 300 {
            self.built.push(expression.clone());
        }
        expression
    }

    fn evaluate(
        &self,
        form: Form,
        sample: usize,
        known: &mut HashMap<Form, i32>,
        text: &str,
    ) -> i32 {
        if let Some(&value) = known.get(&form) {
            return value;
        }
        let shape = self.forms.shape(form);
        let operands: Vec<i32> = shape
            .operands()
            .iter()
            .map(|&operand| self.evaluate(operand, sample, known, text))
            .collect();
        let fold = |op: BinOp| {
            operands
                .iter()
                .copied()
                .reduce(|a, b| op.eval(a, b).expect("a form is total"))
                .unwrap()
        };
        let value = match shape {
            Shape::Leaf => {
                self.leaves
                    .iter()
                    .find(|leaf| leaf.form == form)
                    .unwrap()
                    .values[sample]
            }
            Shape::Sum(sum) => {
                let terms = sum
                    .terms
                    .iter()
                    .zip(&operands)
                    .map(|((_, factor), value)| value.wrapping_mul(*factor));
                terms.fold(sum.constant, i32::wrapping_add)
            }
            Shape::Product(_) => fold(Mul),
            Shape::Chain(op, _) | Shape::Binary(op, ..) => fold(*op),
            Shape::Member(_, set) => set.contains(operands[0]).into(),
            Shape::Compare(.., outcomes) => {
                let is_less = fold(if outcomes.is_unsigned { LtUnsigned } else { Lt }) == 1;
                let unequal = if is_less {
                    outcomes.less
                } else {
                    outcomes.greater
                };
                (if operands[0] == operands[1] {
                    outcomes.equal
                } else {
                    unequal
                })
                .into()
            }
            Shape::Select(..) => [operands[2], operands[1]][operands[0] as usize],
            Shape::Call(..) => unreachable!("no call is generated"),
        };
        assert!(
            self.forms.fact(form).contains(value),
            "in {text}, the fact of {shape:?} excludes {value}"
        );
        known.insert(form, value);
        value
    }
}

/// `MXC_TRIALS` asks for a longer run.
fn for_many_seeds(mut build: impl FnMut(&mut Trial)) {
    let count = std::env::var("MXC_TRIALS").map_or(2500, |text| text.parse().unwrap());
    for seed in 0..count {
        let mut trial = Trial::new(seed);
        for _ in 0..4 {
            build(&mut trial);
        }
    }
}

fn check_values(ops: &[BinOp], selects: bool) {
    for_many_seeds(|trial| {
        trial.value(ops, selects, 4);
    });
}

#[test]
fn polynomials_keep_their_values() {
    check_values(POLYNOMIALS, false);
}

#[test]
fn bit_logic_keeps_its_values() {
    check_values(LOGIC, false);
}

#[test]
fn logic_in_sums_keeps_its_values() {
    check_values(MIXED, false);
}

#[test]
fn bit_fields_keep_their_values() {
    check_values(BIT_FIELDS, false);
}

#[test]
fn divisions_keep_their_values() {
    check_values(DIVISION, false);
}

#[test]
fn selects_keep_their_values() {
    check_values(POLYNOMIALS, true);
    check_values(BinOp::ALL, true);
}

#[test]
fn conditions_keep_their_values() {
    for ops in [POLYNOMIALS, &[And, And, Shr, Rem, Xor]] {
        for_many_seeds(|trial| {
            trial.condition(ops, 3);
        });
    }
}

/// A form's fact can improve after others have been built on it.
#[test]
fn a_test_keeps_its_opposite_when_its_subject_turns_out_to_be_a_truth_value() {
    for_many_seeds(|trial| {
        let [p, q] = [0, 1].map(|_| {
            let (value, one) = (trial.value(POLYNOMIALS, false, 0), trial.number(1));
            trial.binary(And, &value, &one)
        });
        let product = trial.binary(Mul, &p, &q);
        let loose = trial.binary(Sub, &p, &product);
        let (op, bound) = (trial.pick(COMPARISONS), trial.constant());
        let test = trial.binary(op, &loose, &bound);
        let (zero, one) = (trial.number(0), trial.number(1));
        let not_q = trial.binary(Sub, &one, &q);
        trial.binary(Mul, &p, &not_q);
        trial.binary(Eq, &test, &zero);
        trial.condition(POLYNOMIALS, 1);
    });
}

fn table_of(formula: &Formula) -> Table {
    match formula {
        Formula::Constant(value) => 0u64.wrapping_sub((*value).into()),
        Formula::Variable(index) => VARIABLES[*index],
        Formula::Not(operand) => !table_of(operand),
        Formula::Binary(op, operands) => {
            combine(*op, table_of(&operands[0]), table_of(&operands[1]))
        }
    }
}

#[test]
fn a_formula_has_its_table_wherever_that_matters() {
    let mut random = Rng::with_seed(1);
    for _ in 0..3000 {
        // Repeating a short table leaves the later variables out.
        let period = 1 << random.u32(1..=6);
        let [table, cares, more_cares] =
            [random.u64(..), random.u64(..), random.u64(..)].map(|bits| {
                (0..64)
                    .map(|row| (bits >> (row % period) & 1) << row)
                    .sum::<u64>()
            });
        for care in [!0, cares | more_cares, cares] {
            assert_eq!(
                (table_of(&PartialFunction { table, care }.formula()) ^ table) & care,
                0,
                "{table:x} {care:x}"
            );
        }
    }
}
