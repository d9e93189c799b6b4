//! The normal form of `&`, `|` and `^` on words: a chain of one operation is a set of operands, and a nest in which some
//! operand repeats is rebuilt from its truth table.
//!
//! ```text
//! (d ^ b) ^ (a ^ d)              =>   a ^ b
//! (a | b) & (a | ~b) & (~a | c)  =>   a & c
//! ```
//!
//! `~x` is the polynomial `-x - 1`, and the `|` of two values without a common bit is their sum.

use mxc_ir::BinOp;
use smallvec::smallvec;

use super::truth_table::{self, Formula, MAX_VARIABLES, PartialFunction, Table, VARIABLES};
use super::{Form, Forms, Operands, Shape};

/// Bounds the operands of a chain.
pub const MAX_OPERANDS: usize = 64;
/// Bounds the depth of a nest whose truth table is made.
const MAX_DEPTH: u32 = 6;

/// The leaves of a nest of bit logic. Each is one variable of its truth table.
#[derive(Default)]
pub(super) struct Leaves {
    pub forms: Operands,
    /// How often leaves occur, and how many complements.
    occurrences: usize,
    complements: usize,
}

impl Forms {
    pub(super) fn logic(&mut self, op: BinOp, a: Form, b: Form) -> Form {
        let has_condition = self.data[a].is_condition || self.data[b].is_condition;
        if has_condition && self.is_bool(a) && self.is_bool(b) {
            return self.connective(op, a, b);
        }
        let have_no_common_bit = self.fact(a).zeros | self.fact(b).zeros == !0;
        if op != BinOp::And && have_no_common_bit {
            return self.add(a, b, 1);
        }

        let mut constant = identity(op);
        let mut operands = Operands::new();
        for side in [a, b] {
            self.collect_operands(op, side, &mut operands, &mut constant);
        }
        if operands.len() > MAX_OPERANDS {
            return self.intern(Shape::Binary(op, a, b));
        }
        let chain = self.plain_chain(op, operands);
        let chain = self.minimize_logic(chain);
        self.with_constant(op, chain, constant)
    }

    fn collect_operands(
        &mut self,
        op: BinOp,
        form: Form,
        operands: &mut Operands,
        constant: &mut i32,
    ) {
        if let Some(n) = self.as_constant(form) {
            *constant = op.eval(*constant, n).expect("logic cannot trap");
        } else if op == BinOp::Xor
            && let Some(inner) = self.as_complement(form)
        {
            *constant = !*constant;
            self.collect_operands(op, inner, operands, constant);
        } else if let Shape::Chain(own, own_operands) = self.shape(form)
            && *own == op
            && !self.data[form].is_condition
        {
            for operand in own_operands.clone() {
                self.collect_operands(op, operand, operands, constant);
            }
        } else {
            operands.push(form);
        }
    }

    fn with_constant(&mut self, op: BinOp, form: Form, n: i32) -> Form {
        if n == identity(op) {
            return form;
        }
        if op == BinOp::And {
            return self.mask(form, n as u32);
        }
        let fact = self.fact(form);
        if op == BinOp::Or && n as u32 & !fact.ones == 0 {
            return form;
        }
        // Where the constant covers every bit that can be set, `^` subtracts from it. That includes `~x`.
        if op == BinOp::Xor && n as u32 | fact.zeros == !0 {
            let difference = self.polynomial(form).times(-1).offset(n);
            return self.plain_sum(difference);
        }
        let constant = self.constant(n);
        self.plain_chain(op, smallvec![form, constant])
    }

    /// Flattens and sorts the operands, and drops those that repeat.
    pub fn plain_chain(&mut self, op: BinOp, operands: Operands) -> Form {
        let mut all = Operands::new();
        for operand in operands {
            match self.shape(operand) {
                Shape::Chain(own, inner) if *own == op && !self.data[operand].is_condition => {
                    all.extend_from_slice(inner)
                }
                _ => all.push(operand),
            }
        }
        all.sort_unstable();
        let mut kept = Operands::new();
        for equal in all.chunk_by(|a, b| a == b) {
            if op != BinOp::Xor || equal.len() % 2 == 1 {
                kept.push(equal[0]);
            }
        }
        match kept[..] {
            [] => self.constant(identity(op)),
            [only] => only,
            _ => self.intern(Shape::Chain(op, kept)),
        }
    }

    /// `x`, if the form is best seen as `~x`.
    fn as_complement(&mut self, form: Form) -> Option<Form> {
        match self.shape(form) {
            Shape::Sum(sum)
                if sum.constant == -1
                    && sum.terms.first().is_some_and(|&(_, factor)| factor < 0) =>
            {
                Some(self.complement(form))
            }
            _ => None,
        }
    }

    fn complement(&mut self, form: Form) -> Form {
        let sum = self.polynomial(form).times(-1).offset(-1);
        self.plain_sum(sum)
    }

    fn minimize_logic(&mut self, form: Form) -> Form {
        let mut leaves = Leaves::default();
        let Some(table) = self.truth_table(form, &mut leaves, 0) else {
            return form;
        };
        if leaves.occurrences == leaves.forms.len() && leaves.complements < 2 {
            return form;
        }
        // With its leaves in order, one function always gets one formula.
        let mut sorted = Leaves {
            forms: leaves.forms,
            ..Leaves::default()
        };
        sorted.forms.sort_unstable();
        let table = self.truth_table(form, &mut sorted, 0).unwrap_or(table);
        let rebuilt = self.logic_of_table(table, &sorted.forms);
        if self.is_cheaper(form, rebuilt) {
            form
        } else {
            rebuilt
        }
    }

    /// Adds new leaves as it meets them. `None` if there are too many.
    pub(super) fn truth_table(
        &mut self,
        form: Form,
        leaves: &mut Leaves,
        depth: u32,
    ) -> Option<Table> {
        if depth < MAX_DEPTH {
            if let Some(inner) = self.as_complement(form) {
                leaves.complements += 1;
                return Some(!self.truth_table(inner, leaves, depth + 1)?);
            }
            if let Shape::Chain(op, operands) = self.shape(form).clone()
                && !self.data[form].is_condition
            {
                let mut table = self.truth_table(operands[0], leaves, depth + 1)?;
                for &operand in &operands[1..] {
                    table = truth_table::combine(
                        op,
                        table,
                        self.truth_table(operand, leaves, depth + 1)?,
                    );
                }
                return Some(table);
            }
        }
        leaves.occurrences += 1;
        if !leaves.forms.contains(&form) {
            leaves.forms.push(form);
        }
        let index = leaves.forms.iter().position(|&leaf| leaf == form)?;
        (index < MAX_VARIABLES && leaves.occurrences <= MAX_OPERANDS).then(|| VARIABLES[index])
    }

    pub(super) fn logic_of_table(&mut self, table: Table, leaves: &[Form]) -> Form {
        self.logic_of_formula(&PartialFunction::total(table).formula(), leaves)
    }

    fn logic_of_formula(&mut self, formula: &Formula, leaves: &[Form]) -> Form {
        match formula {
            Formula::Constant(value) => self.constant(-i32::from(*value)),
            Formula::Variable(index) => leaves[*index],
            Formula::Not(operand) => {
                let operand = self.logic_of_formula(operand, leaves);
                self.complement(operand)
            }
            Formula::Binary(op, operands) => {
                let a = self.logic_of_formula(&operands[0], leaves);
                let b = self.logic_of_formula(&operands[1], leaves);
                self.plain_chain(*op, smallvec![a, b])
            }
        }
    }
}

fn identity(op: BinOp) -> i32 {
    if op == BinOp::And { -1 } else { 0 }
}
