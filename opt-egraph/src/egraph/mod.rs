//! The algebra: pure integer operations are lifted into an e-graph, saturated, and extracted again.
//!
//! ```text
//! c = (a + b) - b; d = c * 8   =>   d = a << 3
//! ```
//!
//! | step | files |
//! |---|---|
//! | instructions become nodes, and are cut into trees | `lift`, `trees`, `node` |
//! | each class gets a fact and a normal form, and equal forms are merged | `graph`, `normal/` |
//! | forms are spelled as nodes, and rules add more | `saturate`, `spell/`, `rules/` |
//! | each tree is replaced by the cheapest term of its class | `extract`, `choose`, `levels`, `places` |
//!
//! Equal expressions end up in one class, which makes this the value numbering too. A large function is cut into regions,
//! so the time stays linear. `docs/egraph.md` explains the design.

pub mod addresses;
mod choose;
pub mod claim;
pub mod cse;
mod explain;
mod extract;
mod graph;
pub mod levels;
mod lift;
pub mod linear;
mod names;
mod node;
pub mod normal;
mod places;
pub mod price;
pub mod rules;
mod saturate;
pub mod smt;
mod spell;
pub mod term;
mod trees;
pub mod workbench;

use mxc_ir::{Function, Inst, Shape};

use crate::analysis::ranges;
use crate::context::Context;
use crate::pass::Pass;
use extract::Extractor;
pub use graph::NormalForm;
use graph::Observer;
use lift::{Lifter, is_algebraic};
use saturate::{Settings, Stage, saturate};

pub static PASS: Pass = Pass::on_function("egraph", |func, cx| run(func, cx, Stage::Early))
    .linear()
    .self_contained();
/// Also uses the rules that make code cheaper but its meaning harder for other passes to see.
pub static LATE: Pass = Pass::on_function("egraph", |func, cx| run(func, cx, Stage::Late))
    .variant("late")
    .linear()
    .self_contained();

/// Bounds the operations in one e-graph.
const REGION_SIZE: usize = 1500;

impl Observer for Context<'_> {
    fn allow(&mut self, reason: &'static str) -> bool {
        self.may_transform_as(reason)
    }
}

fn run(func: &mut Function, cx: &mut Context, stage: Stage) -> bool {
    let shape = Shape::new(func);
    let order = shape.dominators.preorder(&shape.cfg);
    let all_insts = order
        .iter()
        .flat_map(|&block| func.blocks[block].insts.iter().copied());
    let insts: Vec<Inst> = all_insts
        .filter(|&inst| is_algebraic(func, &cx.effects, inst))
        .collect();
    if insts.is_empty() || (stage == Stage::Early && cx.budget.is_settled(cx.current, insts.len()))
    {
        return false;
    }
    let facts = ranges::analyze(func, &shape, |_, _| {});
    let mut extractor = Extractor::new(func, &shape, &facts, &order);
    for region in insts.chunks(REGION_SIZE) {
        let settings = Settings::new(cx, stage);
        let mut lifter = Lifter::new(settings.new_graph(), func, &facts, &extractor.levels.values);
        let (operations, goals) = trees::lift_region(&mut lifter, func, region, &extractor.uses);
        let Lifter {
            mut graph,
            classes,
            leaves,
            ..
        } = lifter;

        let stop = saturate(&mut graph, &goals, &settings, cx);
        cx.budget.egraph_nodes += graph.nodes().len();
        tracing::debug!(
            target: "mxc::egraph",
            function = func.name,
            operations = operations.len(),
            nodes = graph.total_number_of_nodes(),
            classes = graph.number_of_classes(),
            stop = stop.name()
        );

        cx.show_graph(
            func,
            workbench::Saturated {
                graph: &graph,
                operations: &operations,
                is_first_region: region[0] == insts[0],
                stage,
                stop,
            },
        );

        extractor.start_region(&graph, classes, &leaves);
        for operation in operations {
            extractor.extract(func, cx, &graph, operation, &settings);
        }
    }
    extractor.places.finish(func);
    cx.budget
        .note_saturation(cx.current, insts.len(), extractor.replacements);
    extractor.replacements > 0
}
