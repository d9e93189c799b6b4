//! Which objects a value can be the address of, by unification over the whole program (Steensgaard).
//!
//! Two partitions of the values come of it. In a *family* are the addresses of objects that the program mixes, with the
//! addresses inside them; accesses through different families never overlap. A *group* is finer: its values are copies
//! of one another, so its objects are exactly those of its sites. Whatever meets arithmetic, raw memory, the host or an
//! indirect call joins the unknown family, about which nothing is claimed.

use cranelift_entity::{EntityRef, SecondaryMap};
use mxc_ir::{
    Address, CallGraph, Class, FuncId, Function, GlobalId, HashMap, Inst, Module, Op, Terminator,
    Value, ValueDef,
};

type Node = usize;
const UNKNOWN: Node = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Family(Node);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Group(Node);

#[derive(Clone, Debug, Default)]
pub struct GroupData {
    pub allocations: Vec<(FuncId, Inst)>,
    pub globals: Vec<GlobalId>,
    /// Whether it also holds addresses of another kind: inside objects, or in a frame.
    pub has_others: bool,
    /// Whether an address inside one of its objects is taken.
    pub is_entered: bool,
    /// Whether the program can tell its addresses apart, from each other or from null.
    pub is_compared: bool,
    /// The classes in which its addresses are stored.
    pub homes: Vec<Class>,
}

struct Sets(Vec<Node>);

impl Sets {
    fn find(&mut self, mut node: Node) -> Node {
        while self.0[node] != node {
            self.0[node] = self.0[self.0[node]];
            node = self.0[node];
        }
        node
    }

    /// Returns the root that stays and the one that goes, if there were two. The unknown node always stays.
    fn union(&mut self, a: Node, b: Node) -> Option<(Node, Node)> {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
        (a != b).then_some((a.min(b), a.max(b)))
    }
}

pub struct PointsTo {
    /// The node of each function's first value. Those of its results follow those of its values.
    first_nodes: SecondaryMap<FuncId, Node>,
    families: Sets,
    groups: Sets,
    /// For each family, one value that is in each class of its objects.
    contents: HashMap<Node, HashMap<Class, Node>>,
    data: HashMap<Group, GroupData>,
}

impl PointsTo {
    pub fn new(module: &Module, graph: &CallGraph) -> PointsTo {
        let mut first_nodes = SecondaryMap::new();
        let mut count = 1 + module.tables.globals.len();
        for (id, func) in module.defined() {
            first_nodes[id] = count;
            count += func.value_count() + func.results.len();
        }
        let (families, groups) = (Sets((0..count).collect()), Sets((0..count).collect()));
        let mut this = PointsTo {
            first_nodes,
            families,
            groups,
            contents: HashMap::default(),
            data: HashMap::default(),
        };
        for (id, global) in module.tables.globals.iter() {
            for &(_, address) in &global.addresses {
                if let Address::Global(target) = address {
                    [id, target]
                        .into_iter()
                        .for_each(|global| this.copy(Some(1 + global.index()), Some(UNKNOWN)));
                }
            }
        }
        let mut cells = Vec::new();
        module
            .defined()
            .for_each(|(id, _)| this.constrain(module, graph, id, &mut cells));
        // The values in one class of one family are copies of each other.
        let mut members: HashMap<(Node, Class), Node> = HashMap::default();
        for (object, class, value) in cells {
            let member = *members
                .entry((this.families.find(object), class))
                .or_insert(value);
            this.groups.union(member, value);
        }
        for node in 0..count {
            this.families.0[node] = this.families.find(node);
            this.groups.0[node] = this.groups.find(node);
        }
        this.describe(module);
        this
    }

    fn node(&self, id: FuncId, func: &Function, value: Value) -> Option<Node> {
        match func.def(value) {
            ValueDef::Global(global) => Some(1 + global.index()),
            ValueDef::Int(0) | ValueDef::Float(_) | ValueDef::Func(_) => None,
            // A number among addresses is a tag or the like, so the group cannot be told from its sites.
            ValueDef::Int(_) => Some(UNKNOWN),
            _ => Some(self.first_nodes[id] + value.index()),
        }
    }

    /// `cells` gets each object, class and value that a load or a store connects.
    fn constrain(
        &mut self,
        module: &Module,
        graph: &CallGraph,
        id: FuncId,
        cells: &mut Vec<(Node, Class, Node)>,
    ) {
        let func = &module.funcs[id];
        let result_node = |this: &Self, id: FuncId, index| {
            Some(this.first_nodes[id] + module.funcs[id].value_count() + index)
        };
        if graph.exposed.contains(id) {
            func.params()
                .iter()
                .for_each(|&param| self.copy(self.node(id, func, param), Some(UNKNOWN)));
            (0..func.results.len())
                .for_each(|index| self.copy(result_node(self, id, index), Some(UNKNOWN)));
        }
        for data in func.blocks.values() {
            for edge in data.term.edges() {
                let pairs = func.blocks[edge.block].params.iter().zip(&edge.args);
                pairs.for_each(|(&param, &arg)| {
                    self.copy(self.node(id, func, param), self.node(id, func, arg))
                });
            }
            if let Terminator::Return(values) = &data.term {
                let values = values.iter().enumerate();
                values.for_each(|(index, &value)| {
                    self.copy(result_node(self, id, index), self.node(id, func, value))
                });
            }
        }
        for (_, inst) in func.placed_insts() {
            let data = &func.insts[inst];
            // The operands, then the results.
            let nodes: smallvec::SmallVec<[Option<Node>; 6]> = data
                .args
                .iter()
                .chain(&data.results)
                .map(|&value| self.node(id, func, value))
                .collect();
            match data.op {
                Op::Load(access) | Op::Store(access) if access.class != Class::RAW => {
                    if let (Some(object), Some(value)) = (nodes[0], nodes[2]) {
                        self.put(object, access.class, value);
                        cells.push((object, access.class, value));
                    }
                }
                Op::Copy(to, from) if to != Class::RAW && from != Class::RAW => {
                    // Addresses that are copied in bulk are not followed.
                    for (object, class) in [(nodes[0], to), (nodes[2], from)] {
                        object
                            .into_iter()
                            .for_each(|object| self.put(object, class, UNKNOWN));
                    }
                }
                Op::Select => [nodes[1], nodes[2]]
                    .into_iter()
                    .for_each(|arm| self.copy(arm, nodes[3])),
                Op::Interior => {
                    self.unify(nodes[0].unwrap_or(UNKNOWN), nodes[2].unwrap_or(UNKNOWN))
                }
                Op::Call(callee) => {
                    let target = &module.funcs[callee];
                    let params = target
                        .params()
                        .iter()
                        .map(|&param| self.node(callee, target, param));
                    let theirs: Vec<_> = params
                        .chain((0..data.results.len()).map(|it| result_node(self, callee, it)))
                        .collect();
                    nodes
                        .into_iter()
                        .zip(theirs)
                        .for_each(|(ours, theirs)| self.copy(ours, theirs));
                }
                Op::Binary(op) if op.is_comparison() => self.copy(nodes[2], Some(UNKNOWN)),
                Op::Alloc(_) | Op::Slot(_) | Op::Check(_) => {}
                Op::Fill(class) if class != Class::RAW => {}
                _ => nodes
                    .into_iter()
                    .for_each(|node| self.copy(node, Some(UNKNOWN))),
            }
        }
    }

    fn copy(&mut self, a: Option<Node>, b: Option<Node>) {
        if let (Some(a), Some(b)) = (a, b) {
            self.groups.union(a, b);
            self.unify(a, b);
        }
    }

    fn put(&mut self, object: Node, class: Class, value: Node) {
        let family = self.families.find(object);
        let held = if family == UNKNOWN {
            UNKNOWN
        } else {
            *self
                .contents
                .entry(family)
                .or_default()
                .entry(class)
                .or_insert(value)
        };
        self.unify(held, value);
    }

    fn unify(&mut self, a: Node, b: Node) {
        let mut pending: smallvec::SmallVec<[(Node, Node); 4]> = smallvec::smallvec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let Some((kept, gone)) = self.families.union(a, b) else {
                continue;
            };
            let Some(mut moved) = self.contents.remove(&gone) else {
                continue;
            };
            if kept == UNKNOWN {
                pending.extend(moved.into_values().map(|value| (UNKNOWN, value)));
                continue;
            }
            let contents = self.contents.entry(kept).or_default();
            if contents.len() < moved.len() {
                std::mem::swap(contents, &mut moved);
            }
            pending.extend(
                moved
                    .into_iter()
                    .map(|(class, value)| (*contents.entry(class).or_insert(value), value)),
            );
        }
    }

    fn describe(&mut self, module: &Module) {
        let mut data: HashMap<Group, GroupData> = HashMap::default();
        for global in module.tables.globals.keys() {
            data.entry(Group(self.groups.0[1 + global.index()]))
                .or_default()
                .globals
                .push(global);
        }
        for (id, func) in module.defined() {
            let mut note = |value: Value, change: &dyn Fn(&mut GroupData)| {
                self.group(id, func, value)
                    .into_iter()
                    .for_each(|group| change(data.entry(group).or_default()));
            };
            for block in func
                .blocks
                .values()
                .filter(|block| matches!(block.term, Terminator::Branch(..)))
            {
                note(block.term.operands()[0], &|group| group.is_compared = true);
            }
            for (_, inst) in func.placed_insts() {
                let (args, results) = (&func.insts[inst].args, &func.insts[inst].results);
                match func.insts[inst].op {
                    Op::Alloc(_) => note(results[0], &|group| group.allocations.push((id, inst))),
                    Op::Slot(_) => note(results[0], &|group| group.has_others = true),
                    Op::Interior => {
                        note(args[0], &|group| group.is_entered = true);
                        note(results[0], &|group| group.has_others = true);
                    }
                    Op::Binary(_) | Op::Check(_) => args
                        .iter()
                        .for_each(|&arg| note(arg, &|group| group.is_compared = true)),
                    Op::Select => note(args[0], &|group| group.is_compared = true),
                    Op::Store(access) => note(args[2], &|group| {
                        if !group.homes.contains(&access.class) {
                            group.homes.push(access.class);
                        }
                    }),
                    _ => {}
                }
            }
        }
        self.data = data;
    }

    pub fn family(&self, id: FuncId, func: &Function, value: Value) -> Option<Family> {
        self.node(id, func, value)
            .map(|node| self.families.0[node])
            .filter(|&root| root != UNKNOWN)
            .map(Family)
    }

    pub fn family_of_global(&self, global: GlobalId) -> Option<Family> {
        Some(self.families.0[1 + global.index()])
            .filter(|&root| root != UNKNOWN)
            .map(Family)
    }

    /// `None` for null, and in the unknown family.
    pub fn group(&self, id: FuncId, func: &Function, value: Value) -> Option<Group> {
        self.family(id, func, value)
            .and(self.node(id, func, value))
            .map(|node| Group(self.groups.0[node]))
    }

    pub fn data(&self, group: Group) -> Option<&GroupData> {
        self.data.get(&group)
    }
}
