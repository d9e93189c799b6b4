//! Lifts an expression and saturates its graph, first with the early rules and then with all, and notes each iteration.

use cranelift_entity::SecondaryMap;
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Op, Shape, Value};

use super::Expression;
use crate::analysis::fact::Fact;
use crate::egraph::graph::{Graph, Observer, settle};
use crate::egraph::lift::Lifter;
use crate::egraph::saturate::{Settings, Stage, Stop, saturate};
use crate::egraph::spell::Goal;
use crate::egraph::trees::{self, Operation, Uses};

/// The saturation at one stage.
pub struct Phase {
    pub stage: Stage,
    pub iterations: Vec<Iteration>,
    pub stop: Stop,
}

/// The graph at the end of an iteration.
pub struct Iteration {
    pub nodes: usize,
    pub classes: usize,
    /// How often each rule or normal form has merged two classes, in the order of their first merges.
    pub fired: Vec<(&'static str, usize)>,
}

/// An expression in its graph.
pub(super) struct Lifted<'a> {
    pub expression: Expression<'a>,
    pub graph: Graph,
    /// The node of each value.
    pub ids: HashMap<Value, Id>,
    pub operations: Vec<Operation>,
    /// The divisions that may trap, which are leaves. An inner one comes before the one around it.
    pub divisions: Vec<Value>,
    goals: Vec<Goal>,
}

impl<'a> Lifted<'a> {
    pub fn new(expression: Expression<'a>, graph: Graph) -> Lifted<'a> {
        let func = expression.func;
        let insts: Vec<Inst> = func.placed_insts().map(|(_, inst)| inst).collect();
        let facts = facts(func);
        let levels = SecondaryMap::new();
        let uses = Uses::new(func, &Shape::new(func));
        let mut lifter = Lifter::new(graph, func, &facts, &levels);
        let (operations, goals) = trees::lift_region(&mut lifter, func, &insts, &uses);
        // No operation has asked for it, so it is not there yet if it is a leaf or a constant.
        lifter.class(expression.result());
        let results = insts.iter().map(|&inst| func.result(inst));
        Lifted {
            expression,
            divisions: results
                .filter(|value| lifter.leaves.contains(value))
                .collect(),
            graph: lifter.graph,
            ids: lifter.classes,
            operations,
            goals,
        }
    }

    pub fn class(&self, value: Value) -> Id {
        self.graph.find(self.ids[&value])
    }

    /// Returns the state before the first iteration, and what each stage did.
    pub fn grow(&mut self, settings: &Settings) -> (Iteration, Vec<Phase>) {
        let mut log = Log::default();
        settle(&mut self.graph, &mut log);
        let start = log.take_iteration(&self.graph);
        let mut phases = Vec::new();
        for stage in [Stage::Early, Stage::Late] {
            // A search looks only at what has changed, but to the late rules everything is new.
            for class in self.graph.classes_mut() {
                class.data.is_new = true;
            }
            let settings = Settings { stage, ..*settings };
            let stop = saturate(&mut self.graph, &self.goals, &settings, &mut log);
            phases.push(Phase {
                stage,
                iterations: std::mem::take(&mut log.iterations),
                stop,
            });
        }
        (start, phases)
    }
}

/// The range analysis would learn from getting past a division, which the expression may skip.
fn facts(func: &Function) -> SecondaryMap<Value, Fact> {
    let mut facts = SecondaryMap::with_default(Fact::ANY);
    for (_, inst) in func.placed_insts() {
        let operand = |index: usize| {
            let arg = func.arg(inst, index);
            func.as_int(arg).map_or(facts[arg], Fact::constant)
        };
        let fact = match func.insts[inst].op {
            Op::Binary(op) => Fact::binary(op, operand(0), operand(1)),
            _ => Fact::select(operand(0), operand(1), operand(2)),
        };
        facts[func.result(inst)] = fact;
    }
    facts
}

#[derive(Default)]
struct Log {
    iterations: Vec<Iteration>,
    fired: Vec<(&'static str, usize)>,
}

impl Log {
    fn take_iteration(&mut self, graph: &Graph) -> Iteration {
        Iteration {
            nodes: graph.total_number_of_nodes(),
            classes: graph.number_of_classes(),
            fired: std::mem::take(&mut self.fired),
        }
    }
}

impl Observer for Log {
    fn allow(&mut self, reason: &'static str) -> bool {
        match self.fired.iter_mut().find(|(name, _)| *name == reason) {
            Some((_, count)) => *count += 1,
            None => self.fired.push((reason, 1)),
        }
        true
    }

    fn end_iteration(&mut self, graph: &Graph) {
        let iteration = self.take_iteration(graph);
        self.iterations.push(iteration);
    }
}
