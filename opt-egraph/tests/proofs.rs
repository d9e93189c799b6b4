//! Checks every rewrite rule, from the same terms that egg runs.
//!
//! A rule is right if, whenever its pattern may run and its conditions hold, its result may run and is the same.
//! The proof needs z3: `cargo test -p mxc-opt --test proofs -- --include-ignored`.

use std::io::Write;
use std::process::{Command, Stdio};

use mxc_ir::BinOp;
use mxc_opt::rules::{self, Rule};
use mxc_opt::term::{Function, Term};

/// The rules that z3 cannot finish at 32 bits. They are proved, and tested exhaustively, at 8.
const NARROW: &[&str] = &[
    "mul-shifted",
    "shift-product",
    "mul-run-of-ones",
    "div-div",
    "rem-spelled-out",
    "rem-by-quotient",
    "div-positive-by-reciprocal",
    "div-by-reciprocal",
];

/// Bounds the work of one proof. Unlike a time limit, it gives the same verdict on every machine.
const Z3_RESOURCES: u64 = 30_000_000;

/// `None` if the rule does not apply to these values.
fn holds(rule: &Rule, bits: u32, values: &[i32]) -> Option<bool> {
    let value = |term: &Term| term.evaluate(bits, &|index| Some(values[index]));
    rule.conditions
        .iter()
        .all(|condition| value(condition).is_some_and(|truth| truth != 0))
        .then_some(())?;
    Some(Some(value(&rule.pattern)?) == value(&rule.result))
}

/// Tries every assignment of these numbers, and returns the first on which the rule is wrong, or how often it applied.
fn try_all(rule: &Rule, bits: u32, numbers: &[i32]) -> Result<usize, Vec<i32>> {
    let mut values = vec![0; rule.variables.len()];
    let mut applied = 0;
    for mut code in 0..numbers.len().pow(values.len() as u32) {
        for value in &mut values {
            *value = numbers[code % numbers.len()];
            code /= numbers.len();
        }
        match holds(rule, bits, &values) {
            Some(false) => return Err(values),
            outcome => applied += usize::from(outcome.is_some()),
        }
    }
    Ok(applied)
}

fn check_all(rule: &Rule, bits: u32, numbers: &[i32]) {
    match try_all(rule, bits, numbers) {
        Ok(applied) => assert!(applied > 0, "{} never applies at {bits} bits", rule.name),
        Err(values) => panic!(
            "{} is wrong at {bits} bits for {:?} = {values:?}",
            rule.name, rule.variables
        ),
    }
}

/// Three variables make 16 million cases at 8 bits, so the rules that z3 proves in full are tried at 4.
#[test]
fn rules_hold_for_all_values_of_a_narrow_machine() {
    for rule in rules::all() {
        let bits = if rule.variables.len() <= 2 || NARROW.contains(&rule.name) {
            8
        } else {
            4
        };
        check_all(
            rule,
            bits,
            &(-(1 << (bits - 1))..1 << (bits - 1)).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn rules_hold_on_boundary_values() {
    let small = [0, 1, 2, 3, 7, 16, 31, 32, 65535, 1 << 15, 1 << 30, i32::MAX];
    let mut numbers: Vec<i32> = small
        .into_iter()
        .flat_map(|n| [n, !n, n.wrapping_neg()])
        .collect();
    numbers.sort_unstable();
    numbers.dedup();
    let more: Vec<i32> = (0..32)
        .flat_map(|k| [-1, 0, 1].map(|d| (1i32 << k).wrapping_add(d)))
        .flat_map(|n| [n, n.wrapping_neg()])
        .collect();
    let more = [
        &more[..],
        &[10, 100, 641, 10_000, 6_700_417, 998_244_353, 1_000_000_007],
        &numbers,
    ]
    .concat();
    for rule in rules::all() {
        check_all(
            rule,
            32,
            if rule.variables.len() <= 2 {
                &more
            } else {
                &numbers
            },
        );
    }
}

#[test]
fn names_are_unique() {
    let mut names = [mxc_opt::rule_names(), mxc_opt::pass_names()].concat();
    names.sort_unstable();
    assert_eq!(names.windows(2).find(|pair| pair[0] == pair[1]), None);
    assert!(NARROW.iter().all(|name| names.contains(name)));
}

/// Mistakes that real compilers have made.
fn wrong_rules() -> [Rule; 4] {
    [
        "(shl (shl ?x #a) #b) => (shl ?x (add #a #b)) if (count #a) (count #b)",
        "(le ?x #c) => (lt ?x (add #c 1))",
        "(div ?x #c) => (sar ?x (log2 #c)) if (power #c) (lt 0 #c)",
        "(divw ?x ?y) => (div ?x ?y)",
    ]
    .map(|text| Rule::parse("wrong", text, false))
}

#[test]
fn testing_refutes_wrong_rules() {
    let numbers: Vec<i32> = (-8..8).collect();
    assert!(
        wrong_rules()
            .iter()
            .all(|rule| try_all(rule, 4, &numbers).is_err())
    );
}

#[test]
#[ignore = "needs z3"]
fn z3_refutes_wrong_rules() {
    for rule in wrong_rules() {
        assert_eq!(solve(&rule, 32), "sat");
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_proves_every_rule() {
    let verdicts = rules::all().iter().map(|rule| {
        let bits = if NARROW.contains(&rule.name) { 8 } else { 32 };
        (rule.name, solve(rule, bits))
    });
    let unproved: Vec<_> = verdicts.filter(|verdict| verdict.1 != "unsat").collect();
    assert!(unproved.is_empty(), "{unproved:?}");
}

/// Asks z3 for values on which a rule is wrong.
fn solve(rule: &Rule, bits: u32) -> String {
    let mut query = format!("(set-option :rlimit {Z3_RESOURCES})\n(set-logic QF_BV)\n");
    query.extend(
        (0..rule.variables.len())
            .map(|index| format!("(declare-const v{index} (_ BitVec {bits}))\n")),
    );
    let smt = Smt { bits };
    for condition in &rule.conditions {
        query += &format!(
            "(assert (and {} (distinct {} {})))\n",
            smt.may_run(condition),
            smt.term(condition),
            smt.int(0)
        );
    }
    let same = format!(
        "(and {} (= {} {}))",
        smt.may_run(&rule.result),
        smt.term(&rule.pattern),
        smt.term(&rule.result)
    );
    query += &format!(
        "(assert {})\n(assert (not {same}))\n(check-sat)\n",
        smt.may_run(&rule.pattern)
    );
    let mut z3 = Command::new("z3")
        .arg("-in")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("z3 is installed");
    z3.stdin
        .take()
        .unwrap()
        .write_all(query.as_bytes())
        .unwrap();
    String::from_utf8(z3.wait_with_output().unwrap().stdout)
        .unwrap()
        .trim()
        .to_owned()
}

/// Writes terms in SMT-LIB.
struct Smt {
    bits: u32,
}

impl Smt {
    fn int(&self, n: i32) -> String {
        format!(
            "(_ bv{} {})",
            n as u32 & (u32::MAX >> (32 - self.bits)),
            self.bits
        )
    }

    fn may_run(&self, term: &Term) -> String {
        let mut parts: Vec<String> = term
            .operands()
            .iter()
            .map(|operand| self.may_run(operand))
            .collect();
        if let Term::Binary(op, operands) = term
            && op.is_division()
        {
            let (a, b) = (self.term(&operands[0]), self.term(&operands[1]));
            parts.push(format!("(distinct {b} {})", self.int(0)));
            if matches!(op, BinOp::Div | BinOp::Rem) {
                parts.push(format!(
                    "(not (and (= {a} {}) (= {b} {})))",
                    self.int(-1 << (self.bits - 1)),
                    self.int(-1)
                ));
            }
        }
        format!("(and true {})", parts.join(" "))
    }

    fn term(&self, term: &Term) -> String {
        let operands: Vec<String> = term
            .operands()
            .iter()
            .map(|operand| self.term(operand))
            .collect();
        match term {
            Term::Variable(index) => format!("v{index}"),
            Term::Literal(literal) => self.int(literal.at(self.bits)),
            Term::Binary(op, _) => self.binary(*op, &operands[0], &operands[1]),
            Term::Select(_) => format!(
                "(ite (= {} {}) {} {})",
                operands[0],
                self.int(0),
                operands[2],
                operands[1]
            ),
            Term::Apply(function, _) => {
                format!("(let ((n {})) {})", operands[0], self.function(*function))
            }
        }
    }

    fn binary(&self, op: BinOp, a: &str, b: &str) -> String {
        let bits = self.bits;
        let plain = |name: &str| format!("({name} {a} {b})");
        let shift = |name: &str| format!("({name} {a} (bvand {b} {}))", self.int(bits as i32 - 1));
        let test = |name: &str| format!("(ite ({name} {a} {b}) {} {})", self.int(1), self.int(0));
        let high = |extend: &str| {
            format!(
                "((_ extract {} {bits}) (bvmul ((_ {extend} {bits}) {a}) ((_ {extend} {bits}) {b})))",
                2 * bits - 1
            )
        };
        match op {
            BinOp::Add => plain("bvadd"),
            BinOp::Sub => plain("bvsub"),
            BinOp::Mul => plain("bvmul"),
            BinOp::MulHigh => high("sign_extend"),
            BinOp::MulHighUnsigned => high("zero_extend"),
            BinOp::Div | BinOp::DivWrap => plain("bvsdiv"),
            BinOp::Rem | BinOp::RemWrap => plain("bvsrem"),
            BinOp::DivUnsigned => plain("bvudiv"),
            BinOp::RemUnsigned => plain("bvurem"),
            BinOp::And => plain("bvand"),
            BinOp::Or => plain("bvor"),
            BinOp::Xor => plain("bvxor"),
            BinOp::Shl => shift("bvshl"),
            BinOp::Shr => shift("bvlshr"),
            BinOp::Sar => shift("bvashr"),
            BinOp::Eq => test("="),
            BinOp::Ne => test("distinct"),
            BinOp::Lt => test("bvslt"),
            BinOp::Le => test("bvsle"),
            BinOp::LtUnsigned => test("bvult"),
            BinOp::LeUnsigned => test("bvule"),
        }
    }

    /// A function of `n`.
    fn function(&self, function: Function) -> String {
        let bits = self.bits;
        let log = (1..bits as i32).fold(self.int(0), |lower, k| {
            format!(
                "(ite (= ((_ extract {k} {k}) n) #b1) {} {lower})",
                self.int(k)
            )
        });
        match function {
            Function::Log2 => log,
            Function::Reciprocal => {
                let (zero, one) = (self.int(0), self.int(1));
                let quotient =
                    format!("(bvudiv (concat (bvshl {one} {log}) {zero}) (concat {zero} n))");
                format!(
                    "(ite (= n {zero}) {zero} (bvadd ((_ extract {} 0) {quotient}) {one}))",
                    bits - 1
                )
            }
        }
    }
}
