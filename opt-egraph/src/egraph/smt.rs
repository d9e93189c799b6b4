//! Writes the question "can this term stand for that one?" in SMT-LIB, and reads a solver's answer.
//!
//! ```text
//! (add ?x ?x), (shl ?x 1)   =>   (define-fun t0 () (_ BitVec 32) (bvadd v0 v0)) .. (assert (not (= t0 t1)))
//! ```
//!
//! It can if, whenever the assumptions hold and the original may run, the replacement may run and has the same value.
//! Each distinct operation is defined once, so a query is as large as the graph of its terms. Running the solver is
//! left to the caller.

use std::collections::BTreeSet;

use mxc_ir::{BinOp, HashMap};

use super::term::{Function, Literal, Term, sign_extend, zero_extend};

/// Bounds z3's work on one query. Unlike a time limit, it gives the same verdict on every machine.
const Z3_RESOURCES: u64 = 30_000_000;

pub struct Query {
    bits: u32,
    input_count: usize,
    text: String,
    /// What each [`Term::Variable`] stands for: first the inputs, then the shared terms.
    variables: Vec<Written>,
    /// The name of each expression that has been defined.
    names: HashMap<String, String>,
}

/// A term as the query refers to it.
#[derive(Clone)]
struct Written {
    value: String,
    /// What its divisions need in order to run. This is a set because z3 flattens nested conjunctions without dropping
    /// what repeats, which takes as long as the term's tree is large.
    needs: BTreeSet<String>,
}

impl Written {
    fn total(value: String) -> Written {
        Written {
            value,
            needs: BTreeSet::new(),
        }
    }

    fn may_run(&self) -> String {
        let needs: Vec<&str> = self.needs.iter().map(String::as_str).collect();
        format!("(and true {})", needs.join(" "))
    }
}

impl Query {
    /// A query about a machine of 4, 8, 16 or 32 bits. The variables below `input_count` can have any values.
    pub fn new(bits: u32, input_count: usize) -> Query {
        Query::with_resources(bits, input_count, Z3_RESOURCES)
    }

    /// The same, with another bound on z3's work.
    pub fn with_resources(bits: u32, input_count: usize, resources: u64) -> Query {
        let mut text = format!("(set-option :rlimit {resources})\n(set-logic QF_BV)\n");
        let mut variables = Vec::new();
        for index in 0..input_count {
            text += &format!("(declare-const v{index} (_ BitVec {bits}))\n");
            variables.push(Written::total(format!("v{index}")));
        }
        Query {
            bits,
            input_count,
            text,
            variables,
            names: HashMap::default(),
        }
    }

    /// Returns a new variable that stands for a term. An expression whose tree would be huge or deep is written this
    /// way, an operation at a time.
    pub fn share(&mut self, term: &Term) -> Term {
        let written = self.write(term);
        self.variables.push(written);
        Term::Variable(self.variables.len() - 1)
    }

    /// Considers only the inputs for which a condition may run and is not 0.
    pub fn assume(&mut self, condition: &Term) {
        let written = self.write(condition);
        let (may_run, value) = (written.may_run(), written.value);
        let zero = self.int(0);
        self.text += &format!("(assert (and {may_run} (distinct {value} {zero})))\n");
    }

    /// The text for the solver, whose output [`Answer::read`] takes.
    pub fn finish(mut self, original: &Term, replacement: &Term) -> String {
        let old = self.write(original);
        let new = self.write(replacement);
        let same = format!("(and {} (= {} {}))", new.may_run(), old.value, new.value);
        self.text += &format!(
            "(assert {})\n(assert (not {same}))\n(check-sat)\n",
            old.may_run()
        );
        for index in 0..self.input_count {
            self.text += &format!("(get-value (v{index}))\n");
        }
        self.text
    }

    fn write(&mut self, term: &Term) -> Written {
        let mut operands = Vec::new();
        let mut needs = BTreeSet::new();
        for operand in term.operands() {
            let written = self.write(operand);
            operands.push(written.value);
            needs.extend(written.needs);
        }
        let value = match term {
            Term::Variable(index) => return self.variables[*index].clone(),
            Term::Literal(literal) => return Written::total(self.int(literal.at(self.bits))),
            Term::Binary(op, _) => {
                needs.extend(self.needs_of(*op, &operands[0], &operands[1]));
                self.binary(*op, &operands[0], &operands[1])
            }
            Term::Select(_) => {
                let zero = self.int(0);
                format!(
                    "(ite (= {} {zero}) {} {})",
                    operands[0], operands[2], operands[1]
                )
            }
            Term::Apply(function, _) => self.function(*function, &operands[0]),
        };
        let value = self.define(value);
        Written { value, needs }
    }

    /// The name of an expression, which is defined if it is new.
    fn define(&mut self, expression: String) -> String {
        if let Some(name) = self.names.get(&expression) {
            return name.clone();
        }
        let name = format!("t{}", self.names.len());
        let bits = self.bits;
        self.text += &format!("(define-fun {name} () (_ BitVec {bits}) {expression})\n");
        self.names.insert(expression, name.clone());
        name
    }

    fn int(&self, n: i32) -> String {
        format!("(_ bv{} {})", zero_extend(self.bits, n), self.bits)
    }

    /// What must hold of an operation's operands for it to run.
    fn needs_of(&self, op: BinOp, a: &str, b: &str) -> Vec<String> {
        let mut needs = Vec::new();
        if op.is_division() {
            needs.push(format!("(distinct {b} {})", self.int(0)));
        }
        if matches!(op, BinOp::Div | BinOp::Rem) {
            let min = self.int(Literal::Min.at(self.bits));
            needs.push(format!(
                "(not (and (= {a} {min}) (= {b} {})))",
                self.int(-1)
            ));
        }
        needs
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

    fn function(&mut self, function: Function, n: &str) -> String {
        let bits = self.bits;
        let (zero, one) = (self.int(0), self.int(1));
        match function {
            Function::Log2 => self.last_set_bit(n, 1..bits, 0),
            Function::Ctz => self.last_set_bit(n, (0..bits).rev(), bits),
            Function::Reciprocal => {
                let log = self.function(Function::Log2, n);
                let quotient =
                    format!("(bvudiv (concat (bvshl {one} {log}) {zero}) (concat {zero} {n}))");
                let low = format!("((_ extract {} 0) {quotient})", bits - 1);
                format!("(ite (= {n} {zero}) {zero} (bvadd {low} {one}))")
            }
            Function::Inverse => self.inverse(n),
        }
    }

    /// The last of these positions at which `n` has a bit set, or `otherwise`.
    fn last_set_bit(
        &self,
        n: &str,
        positions: impl Iterator<Item = u32>,
        otherwise: u32,
    ) -> String {
        let mut text = self.int(otherwise as i32);
        for k in positions {
            let position = self.int(k as i32);
            text = format!("(ite (= ((_ extract {k} {k}) {n}) #b1) {position} {text})");
        }
        text
    }

    /// The inverse is described rather than computed, which takes one product. Exactly one number fits the description.
    fn inverse(&mut self, n: &str) -> String {
        let key = format!("inverse {n}");
        if let Some(name) = self.names.get(&key) {
            return name.clone();
        }
        let name = format!("t{}", self.names.len());
        let (zero, one) = (self.int(0), self.int(1));
        let is_odd = format!("(= ((_ extract 0 0) {n}) #b1)");
        self.text += &format!("(declare-const {name} (_ BitVec {}))\n", self.bits);
        self.text +=
            &format!("(assert (ite {is_odd} (= (bvmul {n} {name}) {one}) (= {name} {zero})))\n");
        self.names.insert(key, name.clone());
        name
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Proved,
    /// The inputs on which the two terms differ.
    Refuted(Vec<i32>),
    /// The solver gave up, or printed something else than an answer.
    Unknown,
}

impl Answer {
    /// Reads what a solver printed for a query of this width.
    pub fn read(output: &str, bits: u32) -> Answer {
        let mut words = output.split(|c: char| c.is_whitespace() || c == '(' || c == ')');
        match words.next() {
            // Its complaints that it has no values to show come after this.
            Some("unsat") => Answer::Proved,
            Some("sat") => {
                let numbers = words.filter_map(read_number);
                Answer::Refuted(numbers.map(|n| sign_extend(bits, n as i32)).collect())
            }
            _ => Answer::Unknown,
        }
    }
}

fn read_number(word: &str) -> Option<u32> {
    match word.split_at_checked(2)? {
        ("#x", digits) => u32::from_str_radix(digits, 16).ok(),
        ("#b", digits) => u32::from_str_radix(digits, 2).ok(),
        _ => None,
    }
}
