//! The workbench: runs the e-graph on one expression, and keeps what happens for people to read.
//!
//! | job | file |
//! |---|---|
//! | lifts and saturates the expression, and counts what fires | `growth` |
//! | extracts a term, with our extractor or with egg's, and prices it | `extraction` |
//! | finds the rules that lead to that term | `chain` |
//! | writes terms in Mx*'s notation | `notation` |
//! | copies a graph, for exporting | `snapshot` |
//! | keeps the graphs of one function while a program is compiled | `watch` |
//!
//! The results are plain data, which the command line draws. `docs/workbench.md` shows them.

mod chain;
mod extraction;
mod growth;
mod notation;
mod snapshot;
mod watch;

use mxc_ir::{Function, HashMap, Module, Op, Terminator, Value, Values};

pub use super::saturate::{Stage, Stop};
pub use chain::{Chain, Link};
pub use growth::{Iteration, Phase};
pub use snapshot::{Snapshot, SnapshotNode};
pub(crate) use watch::Saturated;
pub use watch::{Fate, Run, Watch, Watched};

use super::choose::MARGIN;
use super::saturate::Settings;
use crate::context::Context;
use crate::options::Options;
use extraction::Program;
use growth::Lifted;

/// What the workbench lets a user change, beside the compiler's own options.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    /// For each stage. By default both limits are the compiler's.
    pub iterations: Option<u32>,
    pub node_limit: Option<usize>,
    pub has_built_in_rules: bool,
    pub uses_tree_extractor: bool,
}

pub struct Study {
    /// The divisions that may trap, and so are leaves.
    pub opaque_divisions: Vec<String>,
    /// The graph before the first iteration, once equal forms have been merged.
    pub start: Iteration,
    pub phases: Vec<Phase>,
    pub original: Priced,
    pub extracted: Priced,
    /// What egg's extractor chooses.
    pub tree_extracted: Option<Priced>,
    pub chain: Chain,
    pub snapshot: Snapshot,
}

/// A term, with its cost in the target's weights.
pub struct Priced {
    pub text: String,
    /// An operation that is used twice counts once.
    pub cost: f32,
    /// It counts at each use.
    pub tree_cost: f32,
}

/// The expression is the module's entry function, which has one block of integer operations.
pub fn study(mut module: Module, options: &Options, setup: Setup) -> Study {
    let mut func = std::mem::take(&mut module.funcs[module.entry]);
    share_equal_operations(&mut func);
    let cx = Context::new(&mut module, options);
    let compiler = Settings::new(&cx, Stage::Early);
    let settings = Settings {
        iterations: setup.iterations.unwrap_or(compiler.iterations),
        node_limit: setup.node_limit,
        has_built_in_rules: setup.has_built_in_rules,
        ..compiler
    };
    let expression = Expression {
        func: &func,
        tables: &cx.module.tables,
    };

    let mut lifted = Lifted::new(expression, settings.new_graph());
    let (start, phases) = lifted.grow(&settings);
    let original = Program::original(&lifted);
    let mut extracted = Program::by_our_extractor(&lifted, cx.costs);
    let price = |program: &Program| program.price(&lifted, cx.costs);
    // The search is greedy, so it may give up more sharing than it gains.
    let chain = if price(&extracted).cost < price(&original).cost - MARGIN {
        chain::find(expression, &settings, &extracted)
    } else {
        extracted = original.clone();
        Chain::Rewrites(Vec::new())
    };
    let tree_extracted = setup
        .uses_tree_extractor
        .then(|| Program::by_tree_extractor(&lifted, cx.costs));
    let divisions = lifted.divisions.iter();
    Study {
        opaque_divisions: divisions
            .map(|&value| notation::of_value(expression, value).text)
            .collect(),
        start,
        phases,
        original: price(&original),
        extracted: price(&extracted),
        tree_extracted: tree_extracted.as_ref().map(price),
        chain,
        snapshot: Snapshot::of_expression(&lifted, &extracted, cx.module, cx.costs),
    }
}

#[derive(Clone, Copy)]
struct Expression<'a> {
    func: &'a Function,
    tables: &'a mxc_ir::Tables,
}

impl<'a> Expression<'a> {
    fn result(self) -> Value {
        let block = self.func.blocks.values().next().expect("it has a body");
        let Terminator::Return(values) = &block.term else {
            unreachable!("an expression has no branch");
        };
        values[0]
    }

    /// Those of the instruction that computes a value. A variable or a constant has none.
    fn operands(self, value: Value) -> &'a [Value] {
        match self.func.inst_of(value) {
            Some(inst) => &self.func.insts[inst].args,
            None => &[],
        }
    }
}

/// Does what `cse` does in the compiler, so that `a / b` is one leaf however often it is written.
fn share_equal_operations(func: &mut Function) {
    let mut computed: HashMap<(Op, Values), Value> = HashMap::default();
    for block in func.blocks.keys() {
        for inst in std::mem::take(&mut func.blocks[block].insts) {
            let data = &func.insts[inst];
            let args = data.args.iter().map(|&arg| func.resolve(arg)).collect();
            let result = func.result(inst);
            let first = *computed.entry((data.op, args)).or_insert(result);
            if first == result {
                func.blocks[block].insts.push(inst);
            } else {
                func.replace(result, first);
            }
        }
    }
    func.resolve_aliases();
}
