//! Records what a replacement claims, so that it can be checked apart from the e-graph (translation validation).
//!
//! ```text
//! t0 = input in 0..=255; t1 = input; t2 = add t0 t1; t3 = sub t2 t1      t0 can stand for t3
//! ```
//!
//! Both expressions are read from the function's instructions, down to the graph's leaves, so a claim does not rest on
//! the forms or the rules. `tests/validation/` checks them.

use cranelift_entity::SecondaryMap;
use egg::Id;
use mxc_ir::{BinOp, FuncId, Function, HashMap, Op, Value};

use super::graph::Graph;
use super::node::Node;
use crate::analysis::fact::Fact;
use crate::analysis::scope::constant_fact;

/// If the inputs' facts hold and the step `old` may run, then the step `new` may run and has the same value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub steps: Vec<Step>,
    pub old: usize,
    pub new: usize,
}

/// Its operands are earlier steps, given by their indices.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Input(Fact),
    Int(i32),
    Binary(BinOp, [usize; 2]),
    Select([usize; 3]),
    /// The function is pure, so equal arguments give equal results. Nothing else is known about it.
    Call(FuncId, Vec<usize>),
}

/// The part of a function that one e-graph holds.
pub(super) struct Region<'a> {
    pub func: &'a Function,
    pub graph: &'a Graph,
    pub classes: &'a HashMap<Value, Id>,
    pub facts: &'a SecondaryMap<Value, Fact>,
}

impl Region<'_> {
    /// The claim that `new` can stand for `old`. It must be made before `old` is replaced.
    pub fn claim(&self, old: Value, new: Value) -> Claim {
        let func = self.func;
        let mut steps = Vec::new();
        let mut index_of: HashMap<Value, usize> = HashMap::default();
        // An operation that the program computes twice is one step.
        let mut known: HashMap<Step, usize> = HashMap::default();
        let mut pending = vec![new, old];
        while let Some(&value) = pending.last() {
            if index_of.contains_key(&value) {
                pending.pop();
                continue;
            }
            let index = if let Some(n) = func.as_int(value) {
                add_once(&mut steps, &mut known, Step::Int(n))
            } else if let Some(leaf) = self.as_leaf(value) {
                *index_of.entry(leaf).or_insert_with(|| {
                    let fact = constant_fact(func, leaf).unwrap_or(self.facts[leaf]);
                    steps.push(Step::Input(fact));
                    steps.len() - 1
                })
            } else {
                let data = &func.insts[func.inst_of(value).expect("it is an operation")];
                let args = data.args.iter().map(|&arg| func.resolve(arg));
                if let Some(missing) = args.clone().find(|arg| !index_of.contains_key(arg)) {
                    pending.push(missing);
                    continue;
                }
                let step = Step::operation(data.op, args.map(|arg| index_of[&arg]).collect());
                add_once(&mut steps, &mut known, step)
            };
            index_of.insert(value, index);
        }
        Claim {
            steps,
            old: index_of[&old],
            new: index_of[&new],
        }
    }

    /// The leaf that a value is, or that it copies: extraction may compute a leaf from an earlier region again.
    fn as_leaf(&self, value: Value) -> Option<Value> {
        if self.graph.lookup(Node::Leaf(value)).is_some() {
            return Some(value);
        }
        for node in self.graph[self.classes[&value]].iter() {
            if let Node::Leaf(leaf) = *node
                && self.is_copy(value, leaf)
            {
                return Some(leaf);
            }
        }
        None
    }

    fn is_copy(&self, value: Value, leaf: Value) -> bool {
        let func = self.func;
        let (Some(ours), Some(theirs)) = (func.inst_of(value), func.inst_of(leaf)) else {
            return false;
        };
        let (ours, theirs) = (&func.insts[ours], &func.insts[theirs]);
        let class = |&arg: &Value| Some(self.graph.find(*self.classes.get(&func.resolve(arg))?));
        ours.op == theirs.op
            && ours
                .args
                .iter()
                .map(class)
                .eq(theirs.args.iter().map(class))
    }
}

fn add_once(steps: &mut Vec<Step>, known: &mut HashMap<Step, usize>, step: Step) -> usize {
    *known.entry(step.clone()).or_insert_with(|| {
        steps.push(step);
        steps.len() - 1
    })
}

impl Step {
    fn operation(op: Op, operands: Vec<usize>) -> Step {
        match op {
            Op::Binary(op) => Step::Binary(op, [operands[0], operands[1]]),
            Op::Call(callee) => Step::Call(callee, operands),
            _ => Step::Select([operands[0], operands[1], operands[2]]),
        }
    }

    pub fn operands(&self) -> &[usize] {
        match self {
            Step::Input(_) | Step::Int(_) => &[],
            Step::Binary(_, operands) => operands,
            Step::Select(operands) => operands,
            Step::Call(_, operands) => operands,
        }
    }
}
