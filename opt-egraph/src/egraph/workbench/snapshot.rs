//! A copy of an e-graph as plain data, with its classes numbered from 0 and its nodes labelled in the source's terms.

use cranelift_entity::EntitySet;
use egg::{Id, Language};
use mxc_ir::{Costs, Function, HashMap, Module};

use super::extraction::{Program, node_cost};
use super::growth::Lifted;
use super::notation;
use crate::egraph::graph::Graph;
use crate::egraph::names::Names;
use crate::egraph::node::Node;
use crate::egraph::trees::Operation;

#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The nodes of each class. No class is empty.
    pub classes: Vec<Vec<SnapshotNode>>,
    /// The classes that extraction is asked for.
    pub roots: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct SnapshotNode {
    pub label: String,
    /// Classes.
    pub children: Vec<usize>,
    /// Without its operands, and outside any loop.
    pub cost: f32,
    /// Whether it is a part of an expression's extracted term.
    pub is_extracted: bool,
}

impl Snapshot {
    /// The roots are the expression, and the operands of the divisions that are leaves.
    pub(super) fn of_expression(
        lifted: &Lifted,
        extracted: &Program,
        module: &Module,
        costs: Costs,
    ) -> Snapshot {
        let expression = lifted.expression;
        let mut roots = vec![lifted.class(expression.result())];
        for &division in &lifted.divisions {
            let operands = expression.operands(division).iter();
            roots.extend(operands.map(|&operand| lifted.class(operand)));
        }
        let extracted: Vec<Node> = extracted.steps.iter().map(|step| step.node).collect();
        let no_values = EntitySet::new();
        let mut names = Names::new(expression.func, &module.tables, &no_values);
        let mut label = |node: &Node| match *node {
            Node::Leaf(value) => notation::of_value(expression, value).text,
            _ => names.label(node),
        };
        Snapshot::new(&lifted.graph, costs, &roots, &extracted, &mut label)
    }

    /// The roots are those of the region's expression trees.
    pub(super) fn of_region(
        func: &Function,
        module: &Module,
        costs: Costs,
        graph: &Graph,
        operations: &[Operation],
    ) -> Snapshot {
        let trees = operations.iter().filter(|operation| operation.is_root);
        let roots: Vec<Id> = trees.map(|operation| operation.class).collect();
        let no_values = EntitySet::new();
        let mut names = Names::new(func, &module.tables, &no_values);
        let mut label = |node: &Node| match *node {
            Node::Call(callee, ..) => format!("{}()", module.funcs[callee].name),
            _ => names.label(node),
        };
        Snapshot::new(graph, costs, &roots, &[], &mut label)
    }

    fn new(
        graph: &Graph,
        costs: Costs,
        roots: &[Id],
        extracted: &[Node],
        label: &mut dyn FnMut(&Node) -> String,
    ) -> Snapshot {
        let mut ids: Vec<Id> = graph.classes().map(|class| class.id).collect();
        ids.sort_unstable();
        let numbers: HashMap<Id, usize> = ids.iter().copied().zip(0..).collect();
        let number = |id: Id| numbers[&graph.find(id)];
        let extracted: Vec<Node> = extracted
            .iter()
            .map(|&node| normalize(graph, node))
            .collect();

        let mut snapshot = Snapshot {
            classes: Vec::new(),
            roots: Vec::new(),
        };
        for class in ids {
            let mut nodes = Vec::new();
            for node in graph[class].iter() {
                nodes.push(SnapshotNode {
                    label: label(node),
                    children: node.children().iter().map(|&id| number(id)).collect(),
                    cost: node_cost(graph, costs, class, node),
                    is_extracted: extracted.contains(&normalize(graph, *node)),
                });
            }
            snapshot.classes.push(nodes);
        }
        for &root in roots {
            if !snapshot.roots.contains(&number(root)) {
                snapshot.roots.push(number(root));
            }
        }
        snapshot
    }
}

/// The graph may hold a commutative operation in another order than the expression has it.
fn normalize(graph: &Graph, node: Node) -> Node {
    match node.map_children(|child| graph.find(child)) {
        Node::Binary(op, [a, b]) if op.is_commutative() => Node::Binary(op, [a.min(b), a.max(b)]),
        node => node,
    }
}
