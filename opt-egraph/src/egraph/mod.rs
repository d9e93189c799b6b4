//! The algebra: pure integer operations are lifted into an e-graph, saturated with the rules, and extracted again.
//!
//! ```text
//! c = (a + b) - b; d = c * 8   =>   d = a << 3
//! ```
//!
//! Everything else is the effect skeleton, whose values are the graph's leaves. They bring the facts that hold wherever
//! they are available, so whatever the graph concludes is true at any point. Equal expressions end up in one class,
//! which makes this the value numbering too. A large function is cut into regions, so the time stays linear.

mod explain;
mod extract;
mod graph;
pub mod rules;
mod saturate;
pub mod smt;
pub mod term;

use cranelift_entity::SecondaryMap;
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Op, Shape, Type, Value};
use smallvec::SmallVec;

use crate::analysis::fact::Fact;
use crate::analysis::ranges;
use crate::analysis::scope::constant_fact;
use crate::context::Context;
use crate::pass::Pass;
use extract::Extractor;
use graph::{Graph, Node, add_binary, add_leaf};

pub static PASS: Pass = Pass::on_function("egraph", |func, cx| run(func, cx, RuleSet::Early))
    .linear()
    .self_contained();
/// Also uses the rules that make code cheaper but its meaning harder for other passes to see.
pub static LATE: Pass = Pass::on_function("egraph", |func, cx| run(func, cx, RuleSet::All))
    .variant("late")
    .linear()
    .self_contained();

/// Bounds the operations in one e-graph.
const REGION_SIZE: usize = 1500;

#[derive(Clone, Copy, PartialEq)]
enum RuleSet {
    Early,
    All,
}

fn run(func: &mut Function, cx: &mut Context, rule_set: RuleSet) -> bool {
    let is_named_enabled = cx.enabled();
    let is_enabled = |rule: &rules::Rule| {
        (rule_set == RuleSet::All || !rule.is_late) && is_named_enabled(rule.name)
    };
    let shape = Shape::new(func);
    let order = shape.dominators.preorder(&shape.cfg);
    let is_algebraic = |&inst: &Inst| {
        matches!(func.insts[inst].op, Op::Binary(_) | Op::Select)
            && func.ty(func.result(inst)) == Type::I32
    };
    let insts: Vec<Inst> = order
        .iter()
        .flat_map(|&block| func.blocks[block].insts.iter().copied())
        .filter(is_algebraic)
        .collect();
    if insts.is_empty() {
        return false;
    }
    let facts = ranges::analyze(func, &shape, |_, _| {});
    let mut extractor = Extractor::new(func, &shape, &facts, &order);
    for region in insts.chunks(REGION_SIZE) {
        let mut graph = Graph::default();
        let roots = lift(&mut graph, func, region, &facts);
        extractor
            .lifted
            .extend(roots.iter().map(|&(inst, _)| func.result(inst)));

        let iterations = cx.budget.saturation_iterations();
        let stop = saturate::saturate(
            &mut graph,
            iterations,
            cx.extra_rules(),
            is_enabled,
            |rule| cx.may_transform_as(rule.name),
        );
        cx.budget.egraph_nodes += graph.nodes().len();
        let nodes = graph.total_number_of_nodes();
        let classes = graph.number_of_classes();
        tracing::debug!(target: "mxc::egraph", function = func.name, operations = roots.len(), nodes, classes, stop = stop.name());
        extractor.extract(func, cx, &graph, &roots, &is_enabled);
    }
    let replacements = extractor.replacements;
    if replacements.is_empty() {
        return false;
    }
    for data in func.blocks.values_mut() {
        let standing_for = |inst| {
            replacements
                .get(inst)
                .map_or(std::slice::from_ref(inst), Vec::as_slice)
        };
        data.insts = data.insts.iter().flat_map(standing_for).copied().collect();
    }
    true
}

/// Adds a region's instructions to the graph, and returns the class of each that is not a leaf.
fn lift(
    graph: &mut Graph,
    func: &Function,
    region: &[Inst],
    facts: &SecondaryMap<Value, Fact>,
) -> Vec<(Inst, Id)> {
    let mut classes: HashMap<Value, Id> = HashMap::default();
    let mut roots = Vec::with_capacity(region.len());
    for &inst in region {
        let mut class_of = |value: Value| {
            *classes
                .entry(value)
                .or_insert_with(|| match func.as_int(value) {
                    Some(n) => graph.add_uncanonical(Node::Int(n)),
                    None => add_leaf(
                        graph,
                        value,
                        constant_fact(func, value).unwrap_or(facts[value]),
                    ),
                })
        };
        let args: SmallVec<[Id; 3]> = func.insts[inst]
            .args
            .iter()
            .map(|&arg| class_of(func.resolve(arg)))
            .collect();
        let class = match func.insts[inst].op {
            Op::Binary(op)
                if op.is_division()
                    && !Fact::can_divide(
                        op,
                        graph[args[0]].data.fact,
                        graph[args[1]].data.fact,
                    ) =>
            {
                continue;
            }
            Op::Binary(op) => add_binary(graph, op, args[0], args[1]),
            _ => graph.add_uncanonical(Node::Select([args[0], args[1], args[2]])),
        };
        classes.insert(func.result(inst), class);
        roots.push((inst, class));
    }
    roots
}
