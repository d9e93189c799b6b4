//! Cuts a region's operations into expression trees, and says which forms of each are worth spelling.
//!
//! ```text
//! s = a + b + c; print(s); print(s + 3 + d + 4)      the last tree is s + d + 7, and also a + b + c + d + 7
//! ```
//!
//! A tree ends at the values that something outside it uses too. It is normalized twice: down to the leaves, where most cancels,
//! and down to those shared values, which are computed anyway.

use cranelift_entity::{EntitySet, SecondaryMap};
use egg::Id;
use mxc_ir::{Function, HashMap, Inst, Terminator, Value};

use super::graph::{Graph, NormalForm};
use super::lift::Lifter;
use super::node::Node;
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

/// An operation with the part of its tree that lies below it.
#[derive(Clone, Copy)]
struct Tree {
    /// Its form down to the shared values.
    form: Form,
    /// Its rough cost, in the unit of the forms.
    operations: i32,
}

/// Lifts a region. Returns its operations in order, and what to spell for them.
pub fn lift_region(
    lifter: &mut Lifter,
    func: &Function,
    region: &[Inst],
    uses: &Uses,
) -> (Vec<Operation>, Vec<Goal>) {
    let mut operations = Vec::with_capacity(region.len());
    let mut index_of: HashMap<Value, usize> = HashMap::default();
    for &inst in region {
        if let Some(class) = lifter.operation(inst) {
            index_of.insert(func.result(inst), operations.len());
            operations.push(Operation {
                inst,
                class,
                is_root: true,
            });
        }
    }
    find_roots(&lifter.graph, func, uses, &index_of, &mut operations);
    let trees = normalize_trees(lifter, func, &index_of, &operations);
    let goals = goals(lifter, func, uses, &operations, &trees);
    (operations, goals)
}

/// The node of an operation, unless the normal forms leave it alone.
fn normalized_node(graph: &Graph, operation: Operation) -> Option<Node> {
    let node = *graph.id_to_node(operation.class);
    let is_disabled = graph
        .analysis
        .disabled
        .contains(&NormalForm::of(graph, &node));
    (node.op().is_some() && !is_disabled).then_some(node)
}

/// An operation is inside a tree if all its uses are. So a tree may share its own values, as `c ? n + 1 : n` does.
fn find_roots(
    graph: &Graph,
    func: &Function,
    uses: &Uses,
    index_of: &HashMap<Value, usize>,
    operations: &mut [Operation],
) {
    // For each operation, the root of its last user's tree, and how often that tree uses it.
    let mut users: Vec<Option<(usize, u32)>> = vec![None; operations.len()];
    let mut sizes = vec![1; operations.len()];
    for index in (0..operations.len()).rev() {
        let inst = operations[index].inst;
        if normalized_node(graph, operations[index]).is_none() {
            continue;
        }
        let mut root = index;
        if let Some((user, count)) = users[index]
            && count == uses.counts[func.result(inst)]
            && sizes[user] < MAX_TREE_SIZE
        {
            root = user;
            sizes[root] += 1;
            operations[index].is_root = false;
        }
        for &arg in &func.insts[inst].args {
            if let Some(&operand) = index_of.get(&func.resolve(arg)) {
                let (user, count) = users[operand].get_or_insert((root, 0));
                *count += u32::from(*user == root);
            }
        }
    }
}

fn normalize_trees(
    lifter: &mut Lifter,
    func: &Function,
    index_of: &HashMap<Value, usize>,
    operations: &[Operation],
) -> Vec<Tree> {
    let mut trees: Vec<Tree> = Vec::with_capacity(operations.len());
    let mut stand_ins: HashMap<Form, Form> = HashMap::default();
    for &operation in operations {
        let data = &func.insts[operation.inst];
        let mut tree = Tree {
            form: lifter.graph[operation.class].data.form,
            operations: operations_of(data.op),
        };
        if let Some(node) = normalized_node(&lifter.graph, operation) {
            let mut operands = Operands::new();
            for &arg in &data.args {
                let arg = func.resolve(arg);
                match index_of.get(&arg) {
                    Some(&index) if !operations[index].is_root => {
                        tree.operations =
                            (tree.operations + trees[index].operations).min(MAX_TREE_SIZE as i32);
                        operands.push(trees[index].form);
                    }
                    _ => operands.push(stand_in(lifter, &mut stand_ins, arg)),
                }
            }
            let reason = NormalForm::of(&lifter.graph, &node);
            tree.form = lifter.graph.analysis.normalize(&node, &operands);
            lifter
                .graph
                .analysis
                .add_finding(operation.class, tree.form, reason);
        }
        trees.push(tree);
    }
    trees
}

fn goals(
    lifter: &Lifter,
    func: &Function,
    uses: &Uses,
    operations: &[Operation],
    trees: &[Tree],
) -> Vec<Goal> {
    let mut goals = Vec::new();
    for (operation, tree) in operations.iter().zip(trees) {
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
    goals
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
