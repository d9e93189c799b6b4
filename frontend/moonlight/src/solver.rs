//! The constraints of type inference, and their solution in near-linear time.
//!
//! Kinds flow one way, from a value to where it is stored, and a worklist propagates them to a fixed point.
//!
//! Arrays and functions that can meet in one place are also unified, as in Steensgaard's points-to analysis, because
//! code that gets either must find the same layout. An equivalence class of that unification is called a *family* here,
//! since "class" means an alias class in the IR. The arrays of a family have one kind of element, and its functions
//! have one signature for each number of parameters.
//!
//! ```text
//! a = {1}[2]; b = {0.5}[2]; c = n ? a : b;   =>   a, b and c are one family, with elements of int | float
//! ```

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use ena::unify::{InPlaceUnificationTable, UnifyKey};

use crate::ast::ScopeId;
use crate::kinds::Kinds;

/// Something that holds a value: an expression, a variable, an element, a parameter or a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Node(u32);
entity_impl!(Node);

impl UnifyKey for Node {
    type Value = ();

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Node {
        Node(index)
    }

    fn tag() -> &'static str {
        "Node"
    }

    /// Makes the second argument of `union` the root, because [`Solver::unite`] chooses by the size of the families.
    fn order_roots(gone: Node, _: &(), kept: Node, _: &()) -> Option<(Node, Node)> {
        Some((kept, gone))
    }
}

#[derive(Clone, Default)]
pub struct Family {
    pub functions: Vec<ScopeId>,
    pub element: Option<Node>,
    /// The parameters and then the result, by the number of parameters.
    pub signatures: BTreeMap<usize, Vec<Node>>,
}

/// How the kinds of a node follow from others.
#[derive(Clone, Copy)]
pub enum Rule {
    Copy(Node),
    Number(Node),
    Arithmetic(Node, Node),
}

#[derive(Default)]
pub struct Solver {
    pub kinds: PrimaryMap<Node, Kinds>,
    union_find: InPlaceUnificationTable<Node>,
    /// The root of each node's family. Solving fills it in, so that later stages need not mutate the union-find.
    roots: SecondaryMap<Node, Node>,
    /// For the roots only.
    families: SecondaryMap<Node, Option<Box<Family>>>,
    /// The rules that read each node, with the nodes that they feed.
    readers: SecondaryMap<Node, Vec<(Rule, Node)>>,
}

impl Solver {
    pub fn node(&mut self, kinds: Kinds) -> Node {
        // Both tables number the nodes in the order of their creation.
        self.union_find.new_key(());
        self.kinds.push(kinds)
    }

    pub fn derive(&mut self, rule: Rule) -> Node {
        let node = self.node(Kinds::EMPTY);
        self.add(rule, node);
        node
    }

    fn add(&mut self, rule: Rule, to: Node) {
        match rule {
            Rule::Copy(from) | Rule::Number(from) => self.readers[from].push((rule, to)),
            Rule::Arithmetic(a, b) => {
                self.readers[a].push((rule, to));
                self.readers[b].push((rule, to));
            }
        }
    }

    /// Any value of `from` may end up in `to`.
    pub fn flow(&mut self, from: Node, to: Node) {
        self.add(Rule::Copy(from), to);
        let mut pending = vec![(from, to)];
        while let Some((a, b)) = pending.pop() {
            for (a, b) in self.unite(a, b) {
                self.add(Rule::Copy(a), b);
                self.add(Rule::Copy(b), a);
                pending.push((a, b));
            }
        }
    }

    /// Returns the pairs of nodes that must now be the same.
    fn unite(&mut self, a: Node, b: Node) -> Vec<(Node, Node)> {
        let a = self.union_find.find(a);
        let b = self.union_find.find(b);
        if a == b {
            return Vec::new();
        }
        // Moving the smaller family into the larger keeps the total work near linear.
        let (gone, kept) = if self.size(a) <= self.size(b) {
            (a, b)
        } else {
            (b, a)
        };
        self.union_find.union(gone, kept);
        let Some(moved) = self.families[gone].take() else {
            return Vec::new();
        };

        let family = self.family_mut(kept);
        family.functions.extend(moved.functions);
        let mut pairs = Vec::new();
        if let Some(element) = moved.element {
            let kept_element = *family.element.get_or_insert(element);
            pairs.push((kept_element, element));
        }
        for (arity, nodes) in moved.signatures {
            let kept_nodes = family
                .signatures
                .entry(arity)
                .or_insert_with(|| nodes.clone());
            pairs.extend(kept_nodes.iter().copied().zip(nodes));
        }
        pairs
    }

    /// How much a root's family holds. `None` is the smallest: nothing is known about the family.
    fn size(&self, root: Node) -> Option<usize> {
        let family = self.families[root].as_ref()?;
        Some(family.functions.len() + family.signatures.len())
    }

    pub fn family_mut(&mut self, node: Node) -> &mut Family {
        let root = self.union_find.find(node);
        self.families[root].get_or_insert_default()
    }

    /// The node for the elements of an array, made on first use.
    pub fn element(&mut self, array: Node) -> Node {
        if let Some(element) = self.family_mut(array).element {
            return element;
        }
        let element = self.node(Kinds::EMPTY);
        self.family_mut(array).element = Some(element);
        element
    }

    /// The nodes for the parameters and then the result of a function, made on first use.
    pub fn signature(&mut self, function: Node, arity: usize) -> Vec<Node> {
        if let Some(nodes) = self.family_mut(function).signatures.get(&arity) {
            return nodes.clone();
        }
        let mut nodes = Vec::new();
        for _ in 0..=arity {
            nodes.push(self.node(Kinds::EMPTY));
        }
        self.family_mut(function)
            .signatures
            .insert(arity, nodes.clone());
        nodes
    }

    pub fn solve(&mut self) {
        let mut pending: Vec<Node> = self.kinds.keys().collect();
        while let Some(node) = pending.pop() {
            for &(rule, to) in &self.readers[node] {
                let more = match rule {
                    Rule::Copy(from) => self.kinds[from],
                    Rule::Number(from) => self.kinds[from] & Kinds::NUMBER,
                    Rule::Arithmetic(a, b) => self.kinds[a].arithmetic(self.kinds[b]),
                };
                if more - self.kinds[to] != Kinds::EMPTY {
                    self.kinds[to] = self.kinds[to] | more;
                    pending.push(to);
                }
            }
        }
        for node in self.kinds.keys() {
            self.roots[node] = self.union_find.find(node);
        }
    }

    /// The node that stands for all of a family, after solving.
    pub fn root(&self, node: Node) -> Node {
        self.roots[node]
    }

    pub fn family(&self, node: Node) -> &Family {
        static EMPTY: Family = Family {
            functions: Vec::new(),
            element: None,
            signatures: BTreeMap::new(),
        };
        self.families[self.root(node)].as_deref().unwrap_or(&EMPTY)
    }
}
