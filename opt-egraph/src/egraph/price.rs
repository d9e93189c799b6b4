//! What straight-line code would cost once the e-graph has simplified it. If-conversion asks before it makes the code.
//!
//! ```text
//! x == 0 ? 1 : x == 1 ? 1 : x == 2      costs one instruction, since it is x <u 3
//! ```

use cranelift_entity::SecondaryMap;
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Value};

use super::choose::{Available, Chooser, Site};
use super::graph::Unobserved;
use super::levels::LoopsAround;
use super::lift::{Lifter, is_algebraic};
use super::node::Node;
use super::saturate::{Settings, Stage, saturate};
use super::spell::Goal;
use crate::analysis::fact::Fact;
use crate::analysis::speculation::{Operand, Plan, Step};
use crate::context::Context;

/// Bounds the earlier operations that are lifted to tell what the code's inputs are.
const MAX_CONTEXT: usize = 12;
const MAX_ITERATIONS: u32 = 4;

pub struct Code<'a> {
    /// Instructions before the plan that nothing else needs.
    pub prelude: &'a [Inst],
    pub plan: &'a Plan,
    /// The values that are used after it, beside those that the plan passes on.
    pub escaping: &'a [Value],
    pub loops: LoopsAround,
}

pub fn price(
    func: &Function,
    cx: &mut Context,
    facts: &SecondaryMap<Value, Fact>,
    levels: &SecondaryMap<Value, u32>,
    code: Code,
) -> f32 {
    let mut settings = Settings::new(cx, Stage::Late);
    settings.iterations = settings.iterations.min(MAX_ITERATIONS);
    let mut lifter = Lifter::new(settings.new_graph(), func, facts, levels);
    let context = lifter.expressions(&inputs(func, &code), MAX_CONTEXT, |inst| {
        is_algebraic(func, &cx.effects, inst)
    });

    let mut wanted = Vec::new();
    let mut other_instructions = 0;
    let mut selects: HashMap<usize, Id> = HashMap::default();
    let class = |lifter: &mut Lifter, selects: &HashMap<usize, Id>, operand: Operand| match operand
    {
        Operand::Value(value) => lifter.class(value),
        Operand::Flag(flag) => lifter.graph.add_uncanonical(Node::Int(flag.into())),
        Operand::Step(index) => selects[&index],
    };
    for &inst in code.prelude {
        lifter.operation(inst);
    }
    for (index, step) in code.plan.steps.iter().enumerate() {
        match *step {
            Step::Run(inst) if is_algebraic(func, &cx.effects, inst) => {
                lifter.operation(inst);
            }
            Step::Run(inst) => {
                other_instructions += 1;
                for &arg in &func.insts[inst].args {
                    wanted.push(lifter.class(arg));
                }
            }
            Step::Select(operands) => {
                let classes = operands.map(|operand| class(&mut lifter, &selects, operand));
                selects.insert(index, lifter.graph.add_uncanonical(Node::Select(classes)));
            }
            Step::Define(param, operand) => {
                let class = class(&mut lifter, &selects, operand);
                lifter.classes.insert(param, class);
            }
        }
    }
    let passed = code
        .plan
        .exits
        .iter()
        .flat_map(|exit| exit.args.iter().copied());
    for operand in passed.chain(code.escaping.iter().map(|&value| Operand::Value(value))) {
        wanted.push(class(&mut lifter, &selects, operand));
    }
    let tested = code
        .plan
        .condition
        .map(|condition| class(&mut lifter, &selects, condition));
    wanted.extend(tested);

    let Lifter {
        mut graph,
        classes,
        leaves,
        ..
    } = lifter;
    let goals: Vec<Goal> = wanted
        .iter()
        .map(|&class| Goal::Form(graph[class].data.form))
        .collect();
    saturate(&mut graph, &goals, &settings, &mut Unobserved);
    cx.budget.egraph_nodes += graph.nodes().len();

    let mut available: HashMap<Id, Available> = HashMap::default();
    for value in context.iter().map(|&inst| func.result(inst)).chain(leaves) {
        available.insert(
            graph.find(classes[&value]),
            Available {
                value,
                level: levels[value],
            },
        );
    }
    let site = Site {
        costs: cx.costs,
        loops: code.loops,
        tested: tested.map(|class| graph.find(class)),
    };
    // As in extraction, each value may use what the earlier ones have computed. Nothing is built, so any value will do.
    let mut total = (other_instructions * cx.costs.alu) as f32;
    for class in wanted {
        let mut chooser = Chooser::new(&graph, site.clone());
        chooser.search(
            &[class],
            &|class| available.get(&class).copied(),
            &mut || 1.0,
        );
        let Some(best) = chooser.best(class) else {
            return f32::INFINITY;
        };
        total += chooser.terms[best].cost;
        for part in chooser.parts(best) {
            available.insert(
                part.class,
                Available {
                    value: Value::from_u32(0),
                    level: part.level,
                },
            );
        }
    }
    total
}

/// The values that the code computes with, and does not define.
fn inputs(func: &Function, code: &Code) -> Vec<Value> {
    let mut used = Vec::new();
    let mut defined = Vec::new();
    let prelude: Vec<Step> = code.prelude.iter().map(|&inst| Step::Run(inst)).collect();
    for step in prelude.iter().chain(&code.plan.steps) {
        let operands = match step {
            Step::Run(inst) => {
                used.extend(func.insts[*inst].args.iter().map(|&arg| func.resolve(arg)));
                defined.extend(func.insts[*inst].results.iter().copied());
                continue;
            }
            Step::Select(operands) => &operands[..],
            Step::Define(param, operand) => {
                defined.push(*param);
                std::slice::from_ref(operand)
            }
        };
        for operand in operands {
            if let Operand::Value(value) = *operand {
                used.push(func.resolve(value));
            }
        }
    }
    used.retain(|value| !defined.contains(value));
    used
}
