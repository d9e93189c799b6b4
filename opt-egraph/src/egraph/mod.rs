//! The algebra: pure integer operations are lifted into an e-graph, saturated with the rules, and extracted again.
//!
//! Everything else is the effect skeleton, whose values are the graph's leaves. They bring the facts that hold wherever
//! they are available, so whatever the graph concludes is true at any point. Equal expressions end up in one class,
//! which makes this the value numbering too. A large function is cut into regions, so the time stays linear.

mod explain;
mod extract;
mod graph;
pub mod rules;
mod saturate;
pub mod term;

use cranelift_entity::SecondaryMap;
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Op, Shape, Type, Value};
use smallvec::SmallVec;

use crate::analysis::fact::Fact;
use crate::analysis::ranges;
use crate::analysis::scope::constant_fact;
use crate::context::{Context, Local};
use extract::Extractor;
use graph::{Graph, Node, add_binary, add_leaf};

pub const PASS: Local = Local {
    name: "egraph",
    run,
};

/// Bounds the operations in one e-graph.
const REGION_SIZE: usize = 1500;
/// The rounds of rules that a graph gets, by how many nodes the program's graphs have had so far. In the end only
/// value numbering and constant folding are left.
const ROUNDS: [u32; 4] = [7, 7, 2, 1];
const NODES_PER_STAGE: usize = 50_000;

fn run(func: &mut Function, cx: &mut Context) -> bool {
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

        let rounds = ROUNDS
            .get(cx.nodes_made / NODES_PER_STAGE)
            .copied()
            .unwrap_or(0);
        let stop = saturate::saturate(&mut graph, rounds, enabled_rules(cx), |rule| {
            cx.spend(rule.name)
        });
        cx.nodes_made += graph.nodes().len();
        let (nodes, classes) = (graph.total_number_of_nodes(), graph.number_of_classes());
        tracing::debug!(target: "mxc::egraph", function = func.name, operations = roots.len(), nodes, classes, stop = stop.name());
        extractor.extract(func, cx, &graph, &roots);
    }
    let replacements = extractor.replacements;
    for data in func
        .blocks
        .values_mut()
        .filter(|_| !replacements.is_empty())
    {
        let standing_for = |inst| {
            replacements
                .get(inst)
                .map_or(std::slice::from_ref(inst), Vec::as_slice)
        };
        data.insts = data.insts.iter().flat_map(standing_for).copied().collect();
    }
    !replacements.is_empty()
}

fn enabled_rules<'a>(cx: &Context<'a>) -> impl Fn(&rules::Rule) -> bool + use<'a> {
    let (options, is_late) = (cx.options, cx.is_late);
    move |rule| (is_late || !rule.is_late) && !options.disabled.iter().any(|it| it == rule.name)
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
