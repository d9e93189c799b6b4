//! Three ways to compute the expression: as it was written, as our extractor chooses, and as egg's does.
//!
//! ```text
//! x * y + x * y * z      is four operations to egg's extractor, which prices trees, and three to ours
//! ```
//!
//! All three are priced by the compiler's [`Chooser`], so their costs can be compared.

use std::hash::Hash;

use egg::{CostFunction, Id, Language};
use mxc_ir::{Costs, HashMap, Op, Value};

use super::growth::Lifted;
use super::{Priced, notation};
use crate::egraph::choose::{Available, Chooser, Site, Source, TermId};
use crate::egraph::graph::Graph;
use crate::egraph::levels::LoopsAround;
use crate::egraph::node::Node;

/// A term as straight-line code. The last step is the result.
#[derive(Clone, Default)]
pub struct Program {
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub struct Step {
    pub class: Id,
    /// Its children are classes.
    pub node: Node,
    /// Earlier steps. A division that is a leaf has them too, since it must be computed all the same.
    pub operands: Vec<usize>,
}

impl Program {
    pub fn original(lifted: &Lifted) -> Program {
        let expression = lifted.expression;
        Program::build(expression.result(), &|value| {
            let operands = expression.operands(value).to_vec();
            (lifted.class(value), node_of(lifted, value), operands)
        })
    }

    /// Goes through the expression's trees in order, as the compiler does.
    pub fn by_our_extractor(lifted: &Lifted, costs: Costs) -> Program {
        let expression = lifted.expression;
        let func = expression.func;
        let mut chooser = new_chooser(&lifted.graph, costs);
        let mut available: HashMap<Id, Available> = HashMap::default();
        for &value in func.params() {
            available.insert(lifted.class(value), Available { value, level: 0 });
        }
        let mut division_operands: HashMap<Value, Vec<TermId>> = HashMap::default();
        for (_, inst) in func.placed_insts() {
            let value = func.result(inst);
            let class = lifted.class(value);
            let mut operands = Vec::new();
            for &arg in expression.operands(value) {
                operands.push(best_term(&mut chooser, lifted, &available, arg));
            }
            if lifted.divisions.contains(&value) {
                division_operands.insert(value, operands);
                available
                    .entry(class)
                    .or_insert(Available { value, level: 0 });
            } else {
                chooser.add_instruction(class, value, &node_of(lifted, value), &operands);
            }
        }
        let root = best_term(&mut chooser, lifted, &available, expression.result());
        Program::build(root, &|id| {
            let term = &chooser.terms[id];
            let node = match term.source {
                Source::New(node) => node,
                Source::Existing(value) => node_of(lifted, value),
            };
            let operands = match node {
                Node::Leaf(value) => division_operands.get(&value).cloned(),
                _ => Some(term.operands.to_vec()),
            };
            (term.class, node, operands.unwrap_or_default())
        })
    }

    pub fn by_tree_extractor(lifted: &Lifted, costs: Costs) -> Program {
        let graph = &lifted.graph;
        let original = Program::original(lifted);
        let mut leaves = HashMap::default();
        for (step, cost) in original
            .steps
            .iter()
            .zip(original.tree_costs(lifted, costs))
        {
            if let Node::Leaf(value) = step.node {
                leaves.insert(value, f64::from(cost));
            }
        }
        let tree_cost = TreeCost {
            graph,
            costs,
            leaves,
        };
        let extractor = egg::Extractor::new(graph, tree_cost);
        Program::build(lifted.class(lifted.expression.result()), &|class| {
            let node = *extractor.find_best_node(class);
            let operands = match node {
                Node::Leaf(value) => operand_classes(lifted, value),
                _ => node.children().iter().map(|&id| graph.find(id)).collect(),
            };
            (class, node, operands)
        })
    }

    /// Makes a step for each part of a term, once. `describe` gives a part's class, its node and its operands.
    fn build<Part: Copy + Eq + Hash>(
        root: Part,
        describe: &dyn Fn(Part) -> (Id, Node, Vec<Part>),
    ) -> Program {
        let mut steps = Vec::new();
        let mut built: HashMap<Part, usize> = HashMap::default();
        let mut pending = vec![root];
        while let Some(&part) = pending.last() {
            let (class, node, operands) = describe(part);
            if let Some(&missing) = operands.iter().find(|part| !built.contains_key(*part)) {
                pending.push(missing);
                continue;
            }
            let operands: Vec<usize> = operands.iter().map(|part| built[part]).collect();
            let is_same = |step: &Step| step.node.matches(&node) && step.operands == operands;
            let index = steps.iter().position(is_same).unwrap_or(steps.len());
            if index == steps.len() {
                steps.push(Step {
                    class,
                    node,
                    operands,
                });
            }
            built.insert(part, index);
            pending.pop();
        }
        Program { steps }
    }

    pub fn price(&self, lifted: &Lifted, costs: Costs) -> Priced {
        let own_costs = self.steps.iter().map(|step| step.cost(lifted, costs));
        Priced {
            text: notation::of_program(lifted.expression, self),
            cost: own_costs.sum(),
            tree_cost: self.tree_costs(lifted, costs)[self.steps.len() - 1],
        }
    }

    fn tree_costs(&self, lifted: &Lifted, costs: Costs) -> Vec<f32> {
        let mut tree_costs: Vec<f32> = Vec::new();
        for step in &self.steps {
            let operands: f32 = step.operands.iter().map(|&index| tree_costs[index]).sum();
            tree_costs.push(step.cost(lifted, costs) + operands);
        }
        tree_costs
    }
}

impl Step {
    fn cost(&self, lifted: &Lifted, costs: Costs) -> f32 {
        let node = match self.node {
            Node::Leaf(value) => instruction_node(lifted, value).unwrap_or(self.node),
            node => node,
        };
        node_cost(&lifted.graph, costs, self.class, &node)
    }
}

/// What a node costs without its operands, outside any loop. That includes loading the constants that it needs.
pub fn node_cost(graph: &Graph, costs: Costs, class: Id, node: &Node) -> f32 {
    let mut chooser = new_chooser(graph, costs);
    let term = chooser.add_instruction(class, Value::default(), node, &[]);
    chooser.terms[term].cost
}

fn new_chooser(graph: &Graph, costs: Costs) -> Chooser<'_> {
    let site = Site {
        costs,
        loops: LoopsAround::default(),
        tested: None,
    };
    Chooser::new(graph, site)
}

/// Inside a tree the search is left to the root.
fn best_term(
    chooser: &mut Chooser,
    lifted: &Lifted,
    available: &HashMap<Id, Available>,
    value: Value,
) -> TermId {
    let class = lifted.class(value);
    let inst = lifted.expression.func.inst_of(value);
    let is_inside_tree = lifted
        .operations
        .iter()
        .any(|operation| Some(operation.inst) == inst && !operation.is_root);
    if !is_inside_tree {
        chooser.search(&[class], &|id| available.get(&id).copied(), &mut || 1.0);
    }
    chooser.best(class).expect("the value itself is a term")
}

/// The node that a value was lifted as.
fn node_of(lifted: &Lifted, value: Value) -> Node {
    if let Some(n) = lifted.expression.func.as_int(value) {
        return Node::Int(n);
    }
    if lifted.divisions.contains(&value) {
        return Node::Leaf(value);
    }
    instruction_node(lifted, value).unwrap_or(Node::Leaf(value))
}

/// The instruction that computes a value, with classes for its operands.
fn instruction_node(lifted: &Lifted, value: Value) -> Option<Node> {
    let classes = operand_classes(lifted, value);
    Some(match lifted.expression.func.op_of(value)? {
        Op::Binary(op) => Node::Binary(op, [classes[0], classes[1]]),
        _ => Node::Select([classes[0], classes[1], classes[2]]),
    })
}

fn operand_classes(lifted: &Lifted, value: Value) -> Vec<Id> {
    let operands = lifted.expression.operands(value).iter();
    operands.map(|&arg| lifted.class(arg)).collect()
}

struct TreeCost<'a> {
    graph: &'a Graph,
    costs: Costs,
    /// A division costs what it does as written. That is more than its operands, so none of them will be made from it.
    leaves: HashMap<Value, f64>,
}

impl CostFunction<Node> for TreeCost<'_> {
    type Cost = f64;

    fn cost<C: FnMut(Id) -> f64>(&mut self, node: &Node, mut of_class: C) -> f64 {
        if let Node::Leaf(value) = node {
            return self.leaves[value];
        }
        let class = self.graph.lookup(*node).expect("it is in the graph");
        let operands: f64 = node.children().iter().map(|&id| of_class(id)).sum();
        f64::from(node_cost(self.graph, self.costs, class, node)) + operands
    }
}
