//! The constraints of type inference, and their solution in near-linear time.
//!
//! Kinds flow one way, from a value to where it is stored. Arrays and functions that can meet in one place are also
//! united in a *family* (Steensgaard), because code that gets either must find the same layout: the arrays of a family
//! have one kind of element, and its functions one signature for each number of parameters.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};

use crate::ast::ScopeId;
use crate::kinds::Kinds;

/// Something that holds a value: an expression, a variable, an element, a parameter or a result.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Node(u32);
entity_impl!(Node);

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
    pub kinds: SecondaryMap<Node, Kinds>,
    parents: PrimaryMap<Node, Node>,
    /// For the roots only.
    families: SecondaryMap<Node, Option<Box<Family>>>,
    /// The rules that read each node, with the nodes that they feed.
    readers: SecondaryMap<Node, Vec<(Rule, Node)>>,
}

impl Solver {
    pub fn node(&mut self, kinds: Kinds) -> Node {
        let node = self.parents.push(self.parents.next_key());
        self.kinds[node] = kinds;
        node
    }

    pub fn derive(&mut self, rule: Rule) -> Node {
        let node = self.node(Kinds::EMPTY);
        self.add(rule, node);
        node
    }

    fn add(&mut self, rule: Rule, to: Node) {
        match rule {
            Rule::Copy(from) | Rule::Number(from) => self.readers[from].push((rule, to)),
            Rule::Arithmetic(a, b) => [a, b]
                .into_iter()
                .for_each(|from| self.readers[from].push((rule, to))),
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
        let size = |it: &Option<Box<Family>>| {
            it.as_ref()
                .map(|it| it.functions.len() + it.signatures.len())
        };
        let mut roots = [self.find(a), self.find(b)];
        roots.sort_by_key(|&root| size(&self.families[root]));
        let [gone, kept] = roots;
        self.parents[gone] = kept;
        let Some(moved) = self.families[gone].take_if(|_| gone != kept) else {
            return Vec::new();
        };
        let family = self.family_mut(kept);
        family.functions.extend(moved.functions);
        let mut pairs = Vec::from_iter(
            moved
                .element
                .map(|element| (*family.element.get_or_insert(element), element)),
        );
        for (arity, nodes) in moved.signatures {
            pairs.extend(
                family
                    .signatures
                    .entry(arity)
                    .or_insert_with(|| nodes.clone())
                    .iter()
                    .copied()
                    .zip(nodes),
            );
        }
        pairs
    }

    fn find(&mut self, mut node: Node) -> Node {
        while self.parents[node] != node {
            self.parents[node] = self.parents[self.parents[node]];
            node = self.parents[node];
        }
        node
    }

    pub fn family_mut(&mut self, node: Node) -> &mut Family {
        let root = self.find(node);
        self.families[root].get_or_insert_default()
    }

    pub fn element(&mut self, array: Node) -> Node {
        let element = self
            .family_mut(array)
            .element
            .unwrap_or_else(|| self.node(Kinds::EMPTY));
        *self.family_mut(array).element.insert(element)
    }

    pub fn signature(&mut self, function: Node, arity: usize) -> Vec<Node> {
        let known = self.family_mut(function).signatures.get(&arity).cloned();
        let nodes = known.unwrap_or_else(|| (0..=arity).map(|_| self.node(Kinds::EMPTY)).collect());
        self.family_mut(function)
            .signatures
            .entry(arity)
            .or_insert(nodes)
            .clone()
    }

    pub fn solve(&mut self) {
        let mut pending: Vec<Node> = self.parents.keys().collect();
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
        self.parents
            .keys()
            .for_each(|node| self.parents[node] = self.find(node));
    }

    /// The node that stands for all of a family, after solving.
    pub fn root(&self, node: Node) -> Node {
        self.parents[node]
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
