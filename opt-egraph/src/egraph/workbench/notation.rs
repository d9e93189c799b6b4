//! Writes terms as Mx* would, with a few more operators for what only the IR has.
//!
//! ```text
//! (mul (sub 0 a) (xor b -1))   =>   -a * ~b
//! ```
//!
//! Only sums and products go without parentheses inside other operations, since few people know the other precedences.

use mxc_ir::{BinOp, Op, Value};

use super::Expression;
use super::extraction::Program;
use crate::egraph::names::symbol;
use crate::egraph::node::Node;

#[derive(Clone)]
pub struct Written {
    pub text: String,
    binding: Binding,
}

/// How tightly the outermost operation holds its operands.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Select,
    /// A bit operation, a shift or a comparison.
    Other(BinOp),
    Sum,
    Product,
    Prefix,
    Atom,
}

/// An operation that is used more than once gets a name, which no variable can have: `_1 * _1 where _1 = a + b`.
pub fn of_program(expression: Expression, program: &Program) -> String {
    let mut uses = vec![0; program.steps.len()];
    for &operand in program.steps.iter().flat_map(|step| &step.operands) {
        uses[operand] += 1;
    }
    let mut written: Vec<Written> = Vec::new();
    let mut definitions = Vec::new();
    for (step, uses) in program.steps.iter().zip(uses) {
        let operands: Vec<Written> = step.operands.iter().map(|&i| written[i].clone()).collect();
        let whole = match step.node {
            Node::Leaf(value) => with_operands(expression, value, &operands),
            node => of_node(expression, &node, &operands),
        };
        if uses > 1 && !operands.is_empty() {
            let name = format!("_{}", definitions.len() + 1);
            definitions.push(format!("{name} = {}", whole.text));
            written.push(atom(name));
        } else {
            written.push(whole);
        }
    }
    let result = written.pop().expect("it has a result").text;
    if definitions.is_empty() {
        return result;
    }
    format!("{result}  where {}", definitions.join(", "))
}

/// A part of the original expression.
pub fn of_value(expression: Expression, value: Value) -> Written {
    let args = expression.operands(value).iter();
    let operands: Vec<Written> = args.map(|&arg| of_value(expression, arg)).collect();
    with_operands(expression, value, &operands)
}

pub fn of_node(expression: Expression, node: &Node, operands: &[Written]) -> Written {
    match *node {
        Node::Int(n) => number(n),
        Node::Leaf(value) => of_value(expression, value),
        Node::Binary(op, _) => binary(op, &operands[0], &operands[1]),
        Node::Select(_) => select(operands),
        Node::Call(..) => unreachable!("an expression has no calls"),
    }
}

fn with_operands(expression: Expression, value: Value, operands: &[Written]) -> Written {
    let Expression { func, tables } = expression;
    if let Some(n) = func.as_int(value) {
        return number(n);
    }
    match func.op_of(value) {
        Some(Op::Binary(op)) => binary(op, &operands[0], &operands[1]),
        Some(_) => select(operands),
        None => {
            let name = func.value_name(value).expect("it is a variable");
            atom(tables.symbols[name].clone())
        }
    }
}

fn atom(text: String) -> Written {
    Written {
        text,
        binding: Binding::Atom,
    }
}

fn number(n: i32) -> Written {
    Written {
        text: n.to_string(),
        binding: if n < 0 {
            Binding::Prefix
        } else {
            Binding::Atom
        },
    }
}

fn binary(op: BinOp, a: &Written, b: &Written) -> Written {
    if op == BinOp::Sub && a.text == "0" {
        return prefix('-', b);
    }
    if op == BinOp::Xor && b.text == "-1" {
        return prefix('~', a);
    }
    let binding = match op {
        BinOp::Add | BinOp::Sub => Binding::Sum,
        BinOp::Mul | BinOp::MulHigh | BinOp::MulHighUnsigned => Binding::Product,
        _ if op.is_division() => Binding::Product,
        _ => Binding::Other(op),
    };
    // The loosest operand that needs no parentheses on either side.
    let bare = match binding {
        Binding::Product => Binding::Prefix,
        Binding::Sum => Binding::Product,
        _ if op.is_comparison() => Binding::Sum,
        _ => Binding::Prefix,
    };
    let continues_chain = a.binding == binding && !op.is_comparison();
    let left = enclose(a, if continues_chain { binding } else { bare });
    Written {
        text: format!("{left} {} {}", symbol(op), enclose(b, bare)),
        binding,
    }
}

fn prefix(sign: char, operand: &Written) -> Written {
    Written {
        text: format!("{sign}{}", enclose(operand, Binding::Atom)),
        binding: Binding::Prefix,
    }
}

fn select(operands: &[Written]) -> Written {
    let [condition, a, b] = [0, 1, 2].map(|index| {
        let operand = &operands[index];
        match operand.binding {
            Binding::Select => format!("({})", operand.text),
            _ => operand.text.clone(),
        }
    });
    Written {
        text: format!("{condition} ? {a} : {b}"),
        binding: Binding::Select,
    }
}

/// Puts an operand in parentheses if it binds less tightly than `bare`.
fn enclose(operand: &Written, bare: Binding) -> String {
    if operand.binding < bare {
        format!("({})", operand.text)
    } else {
        operand.text.clone()
    }
}
