//! Lifting: puts instructions into an e-graph.
//!
//! Whatever is not a pure integer operation belongs to the effect skeleton, whose values are the graph's leaves. They
//! bring the facts that hold wherever they are available, so whatever the graph concludes is true at any point.

use cranelift_entity::SecondaryMap;
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Op, Type, Value};
use smallvec::SmallVec;

use super::graph::{Graph, add_binary, add_leaf};
use super::node::{MAX_ARGUMENTS, Node};
use crate::analysis::effects::Effects;
use crate::analysis::fact::Fact;
use crate::analysis::scope::constant_fact;

/// Whether an instruction can be a node. A division can only if the facts also allow it.
pub fn is_algebraic(func: &Function, effects: &Effects, inst: Inst) -> bool {
    let data = &func.insts[inst];
    let is_integer = |&value: &Value| func.ty(value) == Type::I32;
    match data.op {
        Op::Binary(_) | Op::Select => is_integer(&data.results[0]),
        Op::Call(_) => {
            let fits = data.results.len() == 1 && data.args.len() <= MAX_ARGUMENTS;
            fits && effects.is_pure(data.op)
                && data.args.iter().chain(&data.results).all(is_integer)
        }
        _ => false,
    }
}

pub struct Lifter<'a> {
    pub graph: Graph,
    pub classes: HashMap<Value, Id>,
    /// The values that are leaves, in the order of their first use.
    pub leaves: Vec<Value>,
    func: &'a Function,
    facts: &'a SecondaryMap<Value, Fact>,
    levels: &'a SecondaryMap<Value, u32>,
}

impl<'a> Lifter<'a> {
    pub fn new(
        graph: Graph,
        func: &'a Function,
        facts: &'a SecondaryMap<Value, Fact>,
        levels: &'a SecondaryMap<Value, u32>,
    ) -> Lifter<'a> {
        Lifter {
            graph,
            classes: HashMap::default(),
            leaves: Vec::new(),
            func,
            facts,
            levels,
        }
    }

    /// A value that has not been lifted as an operation becomes a leaf.
    pub fn class(&mut self, value: Value) -> Id {
        let value = self.func.resolve(value);
        if let Some(&known) = self.classes.get(&value) {
            return known;
        }
        let class = if let Some(n) = self.func.as_int(value) {
            self.graph.add_uncanonical(Node::Int(n))
        } else {
            self.leaves.push(value);
            let fact = constant_fact(self.func, value).unwrap_or(self.facts[value]);
            add_leaf(&mut self.graph, value, fact, self.levels[value])
        };
        self.classes.insert(value, class);
        class
    }

    /// Lifts an algebraic instruction. `None` if it is a division that may be forbidden.
    pub fn operation(&mut self, inst: Inst) -> Option<Id> {
        let data = &self.func.insts[inst];
        let mut args: SmallVec<[Id; MAX_ARGUMENTS]> = SmallVec::new();
        for &arg in &data.args {
            args.push(self.class(arg));
        }
        let fact = |index: usize| self.graph[args[index]].data.fact;
        let class = match data.op {
            Op::Binary(op) if op.is_division() && !Fact::can_divide(op, fact(0), fact(1)) => {
                return None;
            }
            Op::Binary(op) => add_binary(&mut self.graph, op, args[0], args[1]),
            Op::Call(callee) => self.graph.add_uncanonical(Node::call(callee, &args)),
            _ => self
                .graph
                .add_uncanonical(Node::Select([args[0], args[1], args[2]])),
        };
        self.classes.insert(data.results[0], class);
        Some(class)
    }

    /// Lifts the operations nearest to some values, as many as there is room for. Returns those that it has lifted.
    pub fn expressions(
        &mut self,
        values: &[Value],
        room: usize,
        is_wanted: impl Fn(Inst) -> bool,
    ) -> Vec<Inst> {
        let func = self.func;
        let mut insts: Vec<Inst> = Vec::new();
        let mut pending: std::collections::VecDeque<Value> = values.iter().copied().collect();
        while insts.len() < room
            && let Some(value) = pending.pop_front()
        {
            let value = func.resolve(value);
            if let Some(inst) = func.inst_of(value)
                && !self.classes.contains_key(&value)
                && !insts.contains(&inst)
                && is_wanted(inst)
            {
                insts.push(inst);
                pending.extend(func.insts[inst].args.iter().copied());
            }
        }
        let mut lifted = Vec::new();
        for &value in values {
            self.operands_first(value, &insts, &mut lifted);
        }
        lifted
    }

    fn operands_first(&mut self, value: Value, wanted: &[Inst], lifted: &mut Vec<Inst>) {
        let func = self.func;
        let value = func.resolve(value);
        if let Some(inst) = func.inst_of(value)
            && !self.classes.contains_key(&value)
            && wanted.contains(&inst)
        {
            for &arg in &func.insts[inst].args {
                self.operands_first(arg, wanted, lifted);
            }
            if self.operation(inst).is_some() {
                lifted.push(inst);
            }
        }
        self.class(value);
    }
}
