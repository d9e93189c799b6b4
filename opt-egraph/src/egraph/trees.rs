//! Cuts a region's operations into expression trees, and says which forms of each are worth spelling.
//!
//! ```text
//! s = a + b + c; print(s); print(s + 3 + d + 4)      the last tree is s + d + 7, and also a + b + c + d + 7
//! ```
//!
//! A tree ends at the values that something else uses too. It is normalized twice: down to the leaves, where most cancels,
//! and down to those shared values, which are computed anyway.

use cranelift_entity::{EntitySet, SecondaryMap};
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Op, Terminator, Value};

use super::graph::NormalForm;
use super::lift::Lifter;
use super::normal::{Form, Operands, Shape, operations_of};
use super::spell::Goal;

/// Bounds the operations of a tree.
const MAX_TREE_SIZE: u32 = 48;
/// How many more operations than a tree its class's form may take, and still be spelled. Parts of it may exist already.
const SLACK: i32 = 2;

/// An instruction that is in the graph.
#[derive(Clone, Copy)]
pub struct Operation {
    pub inst: Inst,
    pub class: Id,
    pub is_root: bool,
}

/// What is known about the uses of a function's values.
pub struct Uses {
    pub counts: SecondaryMap<Value, u32>,
    /// The conditions of branches.
    pub tested: EntitySet<Value>,
    /// The conditions of the branches that repeat a loop.
    pub latch_tests: EntitySet<Value>,
}

impl Uses {
    pub fn new(func: &Function, shape: &mxc_ir::Shape) -> Uses {
        let mut uses = Uses {
            counts: func.use_counts(),
            tested: EntitySet::new(),
            latch_tests: EntitySet::new(),
        };
        for (block, data) in &func.blocks {
            if let Terminator::Branch(condition, edges) = &data.term {
                uses.tested.insert(*condition);
                if edges
                    .iter()
                    .any(|edge| shape.cfg.rank(edge.block) <= shape.cfg.rank(block))
                {
                    uses.latch_tests.insert(*condition);
                }
            }
        }
        uses
    }
}

#[derive(Clone, Copy)]
struct Tree {
    /// Its form down to the shared values.
    form: Form,
    size: u32,
    /// Its rough cost, in the unit of the forms.
    operations: i32,
}

/// Lifts a region. Returns its operations in order, and a goal for each tree.
pub fn lift_region(
    lifter: &mut Lifter,
    func: &Function,
    region: &[Inst],
    uses: &Uses,
) -> (Vec<Operation>, Vec<Goal>) {
    let mut operations = Vec::with_capacity(region.len());
    let mut index_of: HashMap<Value, usize> = HashMap::default();
    let mut trees: Vec<Tree> = Vec::with_capacity(region.len());
    let mut stand_ins: HashMap<Form, Form> = HashMap::default();
    for &inst in region {
        let Some(class) = lifter.operation(inst) else {
            continue;
        };
        let data = &func.insts[inst];
        let mut tree = Tree {
            form: lifter.graph[class].data.form,
            size: 1,
            operations: operations_of(data.op),
        };
        let node = *lifter.graph.id_to_node(class);
        let reason = NormalForm::of(&lifter.graph, &node);
        let is_normalized =
            node.op() == Some(data.op) && !lifter.graph.analysis.disabled.contains(&reason);
        let mut operands = Operands::new();
        for &arg in &data.args {
            let arg = func.resolve(arg);
            match index_of.get(&arg) {
                Some(&index)
                    if is_normalized
                        && is_subtree(func, arg, uses)
                        && tree.size + trees[index].size <= MAX_TREE_SIZE =>
                {
                    let operand: &mut Operation = &mut operations[index];
                    operand.is_root = false;
                    tree.size += trees[index].size;
                    tree.operations += trees[index].operations;
                    operands.push(trees[index].form);
                }
                _ => operands.push(stand_in(lifter, &mut stand_ins, arg)),
            }
        }
        if is_normalized {
            tree.form = lifter.graph.analysis.normalize(&node, &operands);
            lifter.graph.analysis.add_finding(class, tree.form, reason);
        }
        index_of.insert(data.results[0], operations.len());
        operations.push(Operation {
            inst,
            class,
            is_root: true,
        });
        trees.push(tree);
    }

    let mut goals = Vec::new();
    for (operation, tree) in operations.iter().zip(&trees) {
        let class = operation.class;
        let result = func.result(operation.inst);
        let forms = &lifter.graph.analysis.forms;
        let class_form = lifter.graph[class].data.form;
        // One cheap instruction is beaten only by a value that exists, or by one that can leave a loop.
        let is_flag = forms.is_condition(tree.form) && !uses.tested.contains(result);
        if tree.operations == 1 && !is_flag && forms.level(class_form) == forms.level(tree.form) {
            continue;
        }
        if operation.is_root {
            goals.push(Goal::Form(tree.form));
        }
        // Seen through `i + 1`, a loop's test would keep the old counter alive beside the new one.
        if !uses.latch_tests.contains(result) && (operation.is_root || tree.form != class_form) {
            let slack = if operation.is_root { SLACK } else { 0 };
            goals.push(Goal::Class {
                class,
                limit: tree.operations + slack,
            });
        }
    }
    (operations, goals)
}

fn is_subtree(func: &Function, value: Value, uses: &Uses) -> bool {
    uses.counts[value] == 1 && !matches!(func.op_of(value), Some(Op::Call(_)))
}

/// A leaf of the forms that stands for a shared value.
fn stand_in(lifter: &mut Lifter, stand_ins: &mut HashMap<Form, Form>, value: Value) -> Form {
    let class = lifter.class(value);
    let data = &lifter.graph[class].data;
    let (form, fact) = (data.form, data.fact);
    let algebra = &mut lifter.graph.analysis;
    if fact.as_constant().is_some() || matches!(algebra.forms.shape(form), Shape::Leaf) {
        return form;
    }
    if let Some(&known) = stand_ins.get(&form) {
        return known;
    }
    let leaf = algebra.forms.leaf(fact, algebra.forms.level(form));
    algebra.add_finding(class, leaf, NormalForm::Polynomial);
    stand_ins.insert(form, leaf);
    leaf
}
