//! Writes values and nodes in the source's terms, for people to read.

use cranelift_entity::EntitySet;
use mxc_ir::{BinOp, ClassKind, Function, Op, Symbol, Tables, Value, ValueDef};

use super::node::Node;

/// Bounds the depth to which an expression is written out.
const MAX_SHOWN_DEPTH: u32 = 5;

pub struct Names<'a> {
    func: &'a Function,
    tables: &'a Tables,
    /// The values that are operations of the graph rather than leaves.
    lifted: &'a EntitySet<Value>,
    /// The values that have been called by a name so far.
    named: Vec<(Value, Symbol)>,
}

impl<'a> Names<'a> {
    pub fn new(func: &'a Function, tables: &'a Tables, lifted: &'a EntitySet<Value>) -> Names<'a> {
        Names {
            func,
            tables,
            lifted,
            named: Vec::new(),
        }
    }

    /// A node without its operands.
    pub fn label(&mut self, node: &Node) -> String {
        match *node {
            Node::Int(n) => n.to_string(),
            Node::Leaf(value) => self.spell(value, MAX_SHOWN_DEPTH - 1),
            Node::Binary(op, _) => symbol(op).to_owned(),
            Node::Select(_) => "?:".to_owned(),
            Node::Call(..) => "call".to_owned(),
        }
    }

    /// A value as the source would write it. Below the root, one that a variable held goes by that name.
    pub fn spell(&mut self, value: Value, depth: u32) -> String {
        let func = self.func;
        let value = func.resolve(value);
        let is_spelled_out = depth == 0 && self.lifted.contains(value);
        let name = if is_spelled_out {
            None
        } else {
            func.value_name(value)
        };
        let data = match (func.def(value), name) {
            (ValueDef::Int(n), _) => return n.to_string(),
            (ValueDef::Global(id), _) => return self.tables.globals[id].name.clone(),
            (_, Some(name)) => return self.name(value, name),
            (ValueDef::Result(inst), _) if depth <= MAX_SHOWN_DEPTH => &func.insts[inst],
            _ => return "…".to_owned(),
        };
        let classes = &self.tables.classes;
        let mut operand = |index: usize| self.spell(data.args[index], depth + 1);
        let operation = match data.op {
            Op::Binary(op) => format!("{} {} {}", operand(0), symbol(op), operand(1)),
            Op::Select => format!("{} ? {} : {}", operand(0), operand(1), operand(2)),
            Op::Interior => return format!("{}[…]", operand(0)),
            Op::Load(access) => {
                let class = &classes[access.class];
                return match (class.kind, field_name(&class.name)) {
                    (ClassKind::Field, Some(field)) => format!("{}.{field}", operand(0)),
                    (ClassKind::Field, None) => operand(0),
                    (ClassKind::Length, _) => format!("length({})", operand(0)),
                    _ => format!("{}[…]", operand(0)),
                };
            }
            _ => return "…".to_owned(),
        };
        if depth == 0 {
            operation
        } else {
            format!("({operation})")
        }
    }

    /// Different values of one variable are told apart by primes.
    fn name(&mut self, value: Value, name: Symbol) -> String {
        if !self.named.contains(&(value, name)) {
            self.named.push((value, name));
        }
        let earlier = self.named.iter().take_while(|entry| entry.0 != value);
        let primes = earlier.filter(|entry| entry.1 == name).count();
        self.tables.symbols[name].clone() + &"'".repeat(primes)
    }
}

/// `next`, for the alias class `Node::next#2`.
fn field_name(class_name: &str) -> Option<&str> {
    let (_, field) = class_name.split('#').next()?.rsplit_once("::")?;
    Some(field)
}

pub fn symbol(op: BinOp) -> &'static str {
    match op {
        BinOp::Add => "+",
        BinOp::Sub => "-",
        BinOp::Mul => "*",
        BinOp::MulHigh => "*high",
        BinOp::MulHighUnsigned => "*highu",
        BinOp::Div | BinOp::DivWrap => "/",
        BinOp::Rem | BinOp::RemWrap => "%",
        BinOp::DivUnsigned => "/u",
        BinOp::RemUnsigned => "%u",
        BinOp::And => "&",
        BinOp::Or => "|",
        BinOp::Xor => "^",
        BinOp::Shl => "<<",
        BinOp::Shr => ">>>",
        BinOp::Sar => ">>",
        BinOp::Eq => "==",
        BinOp::Ne => "!=",
        BinOp::Lt => "<",
        BinOp::Le => "<=",
        BinOp::LtUnsigned => "<u",
        BinOp::LeUnsigned => "<=u",
    }
}
