//! Steensgaard's points-to analysis: which objects a value can be the address of, by unification over the whole program.
//!
//! ```text
//! a = new int[9]; b = new int[9]; c = new int[9]; p = flag ? a : b;   =>   {a, b, p} and {c} never overlap
//! ```
//!
//! It makes two partitions of the values:
//!
//! - An [`AliasSet`] holds the addresses of objects that the program mixes, and the addresses inside those. Accesses
//!   through different alias sets never overlap.
//! - A [`PointsToSet`] is finer. Its values are copies of one another, so they point to exactly its [`Targets`].
//!
//! Whatever meets arithmetic, raw memory, the host or an indirect call joins the unknown set, about which nothing is
//! claimed.

use cranelift_entity::{EntityRef, SecondaryMap};
use ena::unify::{InPlaceUnificationTable, UnifyKey};
use mxc_ir::{
    Address, CallGraph, Class, FuncId, Function, GlobalId, HashMap, Inst, Module, Op, Terminator,
    Value, ValueDef,
};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AliasSet(Node);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PointsToSet(Node);

/// The objects of a points-to set, and what the program does with their addresses.
#[derive(Clone, Debug, Default)]
pub struct Targets {
    pub allocations: Vec<(FuncId, Inst)>,
    pub globals: Vec<GlobalId>,
    /// Whether the set also holds addresses of another kind: inside objects, or in a frame.
    pub has_others: bool,
    /// Whether an address inside one of the objects is taken.
    pub has_interior_addresses: bool,
    /// Whether the program can tell the addresses apart, from each other or from null.
    pub is_compared: bool,
    /// The classes in which the addresses are stored.
    pub stored_in: Vec<Class>,
}

pub struct PointsTo {
    nodes: Nodes,
    /// For each node. `None` stands for the unknown set.
    sets: Vec<Option<(AliasSet, PointsToSet)>>,
    targets: HashMap<PointsToSet, Targets>,
}

impl PointsTo {
    pub fn new(module: &Module, graph: &CallGraph) -> PointsTo {
        let nodes = Nodes::new(module);
        let mut solver = Solver::new(module, &nodes);
        solver.constrain_globals();
        for (id, _) in module.defined() {
            solver.constrain_function(id, graph.exposed.contains(id));
        }
        let sets = solver.finish();
        let mut this = PointsTo {
            nodes,
            sets,
            targets: HashMap::default(),
        };
        this.find_targets(module);
        this
    }

    pub fn alias_set(&self, id: FuncId, func: &Function, value: Value) -> Option<AliasSet> {
        let (set, _) = self.sets[self.nodes.of_value(id, func, value)?.0 as usize]?;
        Some(set)
    }

    pub fn alias_set_of_global(&self, global: GlobalId) -> Option<AliasSet> {
        let (set, _) = self.sets[Node::of_global(global).0 as usize]?;
        Some(set)
    }

    /// `None` for null, and in the unknown set.
    pub fn points_to_set(&self, id: FuncId, func: &Function, value: Value) -> Option<PointsToSet> {
        let (_, set) = self.sets[self.nodes.of_value(id, func, value)?.0 as usize]?;
        Some(set)
    }

    pub fn targets(&self, set: PointsToSet) -> Option<&Targets> {
        self.targets.get(&set)
    }

    pub fn targets_of(&self, id: FuncId, func: &Function, value: Value) -> Option<&Targets> {
        self.targets(self.points_to_set(id, func, value)?)
    }

    fn find_targets(&mut self, module: &Module) {
        for global in module.tables.globals.keys() {
            if let Some((_, set)) = self.sets[Node::of_global(global).0 as usize] {
                self.targets.entry(set).or_default().globals.push(global);
            }
        }
        for (id, func) in module.defined() {
            for block in func.blocks.values() {
                if let Terminator::Branch(condition, _) = block.term {
                    self.note(id, func, condition, Role::Compared);
                }
            }
            for (_, inst) in func.placed_insts() {
                let data = &func.insts[inst];
                match data.op {
                    Op::Alloc(_) => self.note(id, func, data.results[0], Role::Allocated(inst)),
                    Op::Slot(_) => self.note(id, func, data.results[0], Role::Other),
                    Op::Interior => {
                        self.note(id, func, data.args[0], Role::Entered);
                        self.note(id, func, data.results[0], Role::Other);
                    }
                    Op::Binary(_) | Op::Check(_) => {
                        for &arg in &data.args {
                            self.note(id, func, arg, Role::Compared);
                        }
                    }
                    Op::Select => self.note(id, func, data.args[0], Role::Compared),
                    Op::Store(access) => {
                        self.note(id, func, data.args[2], Role::Stored(access.class))
                    }
                    _ => {}
                }
            }
        }
    }

    fn note(&mut self, id: FuncId, func: &Function, value: Value, role: Role) {
        let Some(set) = self.points_to_set(id, func, value) else {
            return;
        };
        let targets = self.targets.entry(set).or_default();
        match role {
            Role::Allocated(inst) => targets.allocations.push((id, inst)),
            Role::Other => targets.has_others = true,
            Role::Entered => targets.has_interior_addresses = true,
            Role::Compared => targets.is_compared = true,
            Role::Stored(class) if targets.stored_in.contains(&class) => {}
            Role::Stored(class) => targets.stored_in.push(class),
        }
    }
}

/// What an instruction shows about an address. Each variant stands for a field of [`Targets`].
enum Role {
    Allocated(Inst),
    Other,
    Entered,
    Compared,
    Stored(Class),
}

/// A variable of the constraints: the unknown address, a global's address, a value, or a function's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Node(u32);

impl Node {
    const UNKNOWN: Node = Node(0);

    fn of_global(global: GlobalId) -> Node {
        Node(1 + global.as_u32())
    }
}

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
}

/// The numbering of the nodes.
struct Nodes {
    /// The node of each function's first value. Those of its results follow those of its values.
    first: SecondaryMap<FuncId, usize>,
    count: usize,
}

impl Nodes {
    fn new(module: &Module) -> Nodes {
        let mut first = SecondaryMap::new();
        let mut count = 1 + module.tables.globals.len();
        for (id, func) in module.defined() {
            first[id] = count;
            count += func.value_count() + func.results.len();
        }
        Nodes { first, count }
    }

    /// `None` for a value that points to nothing.
    fn of_value(&self, id: FuncId, func: &Function, value: Value) -> Option<Node> {
        match func.def(value) {
            ValueDef::Global(global) => Some(Node::of_global(global)),
            ValueDef::Int(0) | ValueDef::Float(_) | ValueDef::Func(_) => None,
            // A number among addresses is a tag or the like, so the objects cannot be told from the allocations.
            ValueDef::Int(_) => Some(Node::UNKNOWN),
            ValueDef::Param(_) | ValueDef::Result(_) | ValueDef::Alias(_) => {
                Some(Node((self.first[id] + value.index()) as u32))
            }
        }
    }

    fn of_result(&self, id: FuncId, func: &Function, index: usize) -> Option<Node> {
        Some(Node((self.first[id] + func.value_count() + index) as u32))
    }
}

/// A load or a store connects the value with that class of that object.
struct Cell {
    object: Node,
    class: Class,
    value: Node,
}

struct Solver<'a> {
    module: &'a Module,
    nodes: &'a Nodes,
    alias_sets: InPlaceUnificationTable<Node>,
    points_to_sets: InPlaceUnificationTable<Node>,
    /// For the root of each alias set but the unknown one, a value that its objects hold in each class.
    contents: HashMap<Node, HashMap<Class, Node>>,
    cells: Vec<Cell>,
}

impl<'a> Solver<'a> {
    fn new(module: &'a Module, nodes: &'a Nodes) -> Solver<'a> {
        let mut singletons = InPlaceUnificationTable::new();
        for _ in 0..nodes.count {
            singletons.new_key(());
        }
        Solver {
            module,
            nodes,
            alias_sets: singletons.clone(),
            points_to_sets: singletons,
            contents: HashMap::default(),
            cells: Vec::new(),
        }
    }

    /// An address in a global's initial value is not followed.
    fn constrain_globals(&mut self) {
        for (id, global) in self.module.tables.globals.iter() {
            for &(_, address) in &global.addresses {
                if let Address::Global(target) = address {
                    self.escape(Some(Node::of_global(id)));
                    self.escape(Some(Node::of_global(target)));
                }
            }
        }
    }

    fn constrain_function(&mut self, id: FuncId, has_unknown_callers: bool) {
        let func = &self.module.funcs[id];
        let nodes = self.nodes;
        let node = |value: Value| nodes.of_value(id, func, value);
        if has_unknown_callers {
            for &param in func.params() {
                self.escape(node(param));
            }
            for index in 0..func.results.len() {
                self.escape(nodes.of_result(id, func, index));
            }
        }
        for block in func.blocks.values() {
            for edge in block.term.edges() {
                for (&param, &arg) in func.blocks[edge.block].params.iter().zip(&edge.args) {
                    self.copy(node(param), node(arg));
                }
            }
            if let Terminator::Return(values) = &block.term {
                for (index, &value) in values.iter().enumerate() {
                    self.copy(nodes.of_result(id, func, index), node(value));
                }
            }
        }
        for (_, inst) in func.placed_insts() {
            let data = &func.insts[inst];
            let operands: SmallVec<[Option<Node>; 6]> = data
                .args
                .iter()
                .chain(&data.results)
                .map(|&value| node(value))
                .collect();
            self.constrain_instruction(data.op, &operands);
        }
    }

    /// `nodes` are the instruction's operands, and then its results.
    fn constrain_instruction(&mut self, op: Op, nodes: &[Option<Node>]) {
        match op {
            Op::Load(access) | Op::Store(access) if access.class != Class::RAW => {
                if let (Some(object), Some(value)) = (nodes[0], nodes[2]) {
                    self.put(object, access.class, value);
                    self.cells.push(Cell {
                        object,
                        class: access.class,
                        value,
                    });
                }
            }
            Op::Copy(to, from) if to != Class::RAW && from != Class::RAW => {
                // Addresses that are copied in bulk are not followed.
                for (object, class) in [(nodes[0], to), (nodes[2], from)] {
                    if let Some(object) = object {
                        self.put(object, class, Node::UNKNOWN);
                    }
                }
            }
            Op::Select => {
                self.copy(nodes[1], nodes[3]);
                self.copy(nodes[2], nodes[3]);
            }
            Op::Interior => self.unify(
                nodes[0].unwrap_or(Node::UNKNOWN),
                nodes[2].unwrap_or(Node::UNKNOWN),
            ),
            Op::Call(id) => {
                let callee = &self.module.funcs[id];
                let (args, results) = nodes.split_at(callee.params().len());
                for (&arg, &param) in args.iter().zip(callee.params()) {
                    self.copy(arg, self.nodes.of_value(id, callee, param));
                }
                for (index, &result) in results.iter().enumerate() {
                    self.copy(result, self.nodes.of_result(id, callee, index));
                }
            }
            Op::Binary(op) if op.is_comparison() => self.escape(nodes[2]),
            Op::Alloc(_) | Op::Slot(_) | Op::Check(_) => {}
            Op::Fill(class) if class != Class::RAW => {}
            _ => {
                for &node in nodes {
                    self.escape(node);
                }
            }
        }
    }

    fn escape(&mut self, node: Option<Node>) {
        self.copy(node, Some(Node::UNKNOWN));
    }

    fn copy(&mut self, a: Option<Node>, b: Option<Node>) {
        if let (Some(a), Some(b)) = (a, b) {
            self.points_to_sets.union(a, b);
            self.unify(a, b);
        }
    }

    fn put(&mut self, object: Node, class: Class, value: Node) {
        let held = if self.alias_sets.unioned(object, Node::UNKNOWN) {
            Node::UNKNOWN
        } else {
            let contents = self
                .contents
                .entry(self.alias_sets.find(object))
                .or_default();
            *contents.entry(class).or_insert(value)
        };
        self.unify(held, value);
    }

    /// Merges two alias sets, then what their objects hold, and so on.
    fn unify(&mut self, a: Node, b: Node) {
        let mut pending: SmallVec<[(Node, Node); 4]> = smallvec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let a = self.alias_sets.find(a);
            let b = self.alias_sets.find(b);
            if a == b {
                continue;
            }
            self.alias_sets.union(a, b);
            let mut larger = self.contents.remove(&a).unwrap_or_default();
            let mut smaller = self.contents.remove(&b).unwrap_or_default();
            if larger.len() < smaller.len() {
                std::mem::swap(&mut larger, &mut smaller);
            }
            if larger.is_empty() {
                continue;
            }
            for (class, value) in smaller {
                pending.push((*larger.entry(class).or_insert(value), value));
            }
            if self.alias_sets.unioned(a, Node::UNKNOWN) {
                pending.extend(larger.into_values().map(|value| (Node::UNKNOWN, value)));
            } else {
                self.contents.insert(self.alias_sets.find(a), larger);
            }
        }
    }

    /// Returns the two sets of each node.
    fn finish(mut self) -> Vec<Option<(AliasSet, PointsToSet)>> {
        // The values in one class of one alias set are copies of each other.
        let mut first_values: HashMap<(Node, Class), Node> = HashMap::default();
        for Cell {
            object,
            class,
            value,
        } in self.cells
        {
            let first = *first_values
                .entry((self.alias_sets.find(object), class))
                .or_insert(value);
            self.points_to_sets.union(first, value);
        }
        let unknown = self.alias_sets.find(Node::UNKNOWN);
        let mut sets = Vec::with_capacity(self.nodes.count);
        for node in (0..self.nodes.count as u32).map(Node) {
            let root = self.alias_sets.find(node);
            if root == unknown {
                sets.push(None);
            } else {
                sets.push(Some((
                    AliasSet(root),
                    PointsToSet(self.points_to_sets.find(node)),
                )));
            }
        }
        sets
    }
}
