//! Ownership analysis: finds the classes of pointers whose objects could be stored inside their owners, for
//! [`super::object_inlining`].
//!
//! ```text
//! a = new Point[n]; for i in 0..n { a[i] = new Point }   =>   each a[i] owns its Point
//! ```
//!
//! A class qualifies if it only ever gets new objects, and the program cannot tell those from null. A place must then
//! never be wanted for two objects at once, for which there are two kinds of [`Proof`]. The trap is space: a place exists
//! whether or not its object is ever made.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, EntitySet};
use mxc_ir::{
    Access, Block, CallGraph, Cfg, Class, ClassKind, FuncId, Function, HEADER_BYTES, HashMap,
    HashSet, Inst, Liveness, Module, Op, Value, Width,
};

use super::single_assignment::{
    Assignment, Filling, fillings, is_available_at, is_surely_assigned,
};
use crate::analysis::call_frequency::CallFrequencies;
use crate::analysis::effects::{Effects, read_class, written_class};
use crate::analysis::induction::Nest;
use crate::analysis::points_to::{AliasSet, PointsTo, PointsToSet, Targets};
use crate::budget::is_huge;
use crate::egraph::linear::{Linear, Linears};

/// Bounds an object whose place is cleared at each assignment.
const MAX_RENEWED_BYTES: i32 = 32;
/// Bounds a constant size, so that no sum of sizes wraps.
const MAX_BYTES: i32 = 1 << 26;

/// Why a place is never wanted for two objects at once.
pub enum Proof {
    /// No place is assigned twice, and the owner exists before the object.
    AssignedOnce,
    /// When a place is assigned, nothing refers to any old object. The objects have these fields, by offset.
    Exclusive { fields: Vec<(Access, i32)> },
}

/// A class of pointers whose objects can move into their owners.
pub struct Candidate {
    pub class: Class,
    pub proof: Proof,
    pub assignments: Vec<Assignment>,
    /// The size of the objects, if it is one constant. If not, each owner has one assignment.
    pub size: Option<i32>,
    /// The allocations of the owners.
    pub owners: Vec<(FuncId, Inst)>,
    /// The offset of the first place that needs room, and how each owner is filled.
    pub start: i32,
    pub fillings: Vec<Filling>,
    /// The most room that is taken for objects that are never made.
    pub spare_bytes: u64,
    /// The largest size of an owner if the class is a field, and `None` if it is the elements.
    pub owner_size: Option<i32>,
    pub has_one_owner: bool,
    pub owner_set: AliasSet,
    pub object_set: AliasSet,
}

/// An access somewhere in the program.
#[derive(Clone, Copy)]
struct Site {
    func: FuncId,
    block: Block,
    inst: Inst,
}

/// What the points-to analysis knows about some values that are all in one set.
struct Objects<'a> {
    alias_set: AliasSet,
    set: PointsToSet,
    targets: &'a Targets,
}

pub struct Ownership<'a> {
    module: &'a Module,
    effects: &'a Effects,
    points_to: PointsTo,
    runs_once: EntitySet<FuncId>,
    sites_by_class: BTreeMap<Class, Vec<Site>>,
    sites_by_object: HashMap<PointsToSet, Vec<Site>>,
    /// For the functions that allocate.
    nests: HashMap<FuncId, Nest>,
}

impl<'a> Ownership<'a> {
    pub fn new(module: &'a Module, effects: &'a Effects, graph: &CallGraph) -> Ownership<'a> {
        let mut this = Ownership {
            module,
            effects,
            points_to: PointsTo::new(module, graph),
            runs_once: CallFrequencies::new(module, graph).runs_once,
            sites_by_class: BTreeMap::new(),
            sites_by_object: HashMap::default(),
            nests: HashMap::default(),
        };
        for (id, func) in module.defined() {
            for (block, inst) in func.placed_insts() {
                let site = Site {
                    func: id,
                    block,
                    inst,
                };
                match func.insts[inst].op {
                    Op::Load(Access { class, .. })
                    | Op::Store(Access { class, .. })
                    | Op::Fill(class) => this.add_site(site, class, 0),
                    Op::Copy(to, from) => {
                        this.add_site(site, to, 0);
                        this.add_site(site, from, 2);
                    }
                    Op::Alloc(_) => {
                        this.nests.entry(id).or_insert_with(|| Nest::new(func));
                    }
                    _ => {}
                }
            }
        }
        this
    }

    fn add_site(&mut self, site: Site, class: Class, object_operand: usize) {
        let func = &self.module.funcs[site.func];
        self.sites_by_class.entry(class).or_default().push(site);
        if let Some(set) =
            self.points_to
                .points_to_set(site.func, func, func.arg(site.inst, object_operand))
        {
            self.sites_by_object.entry(set).or_default().push(site);
        }
    }

    pub fn candidates(&self) -> Vec<Candidate> {
        self.sites_by_class
            .iter()
            .filter_map(|(&class, sites)| self.candidate(class, sites))
            .collect()
    }

    fn candidate(&self, class: Class, sites: &[Site]) -> Option<Candidate> {
        let funcs = &self.module.funcs;
        let mut assignments = self.assignments(sites)?;
        let owners = self.common_objects(
            sites
                .iter()
                .map(|site| (site.func, funcs[site.func].arg(site.inst, 0))),
        )?;
        let objects = self.common_objects(
            assignments
                .iter()
                .map(|new| (new.func, funcs[new.func].result(new.alloc))),
        )?;
        let are_owners_known = !owners.targets.has_others && owners.targets.globals.is_empty();
        if !are_owners_known || objects.targets.is_compared || owners.alias_set == objects.alias_set
        {
            return None;
        }
        let owner_allocs = &owners.targets.allocations;
        let size = self
            .constant_size((assignments[0].func, assignments[0].alloc))
            .filter(|&size| {
                assignments
                    .iter()
                    .all(|assignment| assignment.size.as_constant() == Some(size))
            });
        let owner_size = match self.module.tables.classes[class].kind {
            ClassKind::Field if size.is_some() && self.has_one_offset(sites) => {
                Some(self.largest_size(owner_allocs)?)
            }
            ClassKind::Element if self.is_plain_array(&owners, class) => None,
            _ => return None,
        };
        let is_field = owner_size.is_some();

        // Sizes may differ from owner to owner, if each is known where its owner is made.
        let is_known_at_owner = |new: &Assignment| {
            new.size
                .atoms()
                .all(|atom| is_available_at(&funcs[new.func], atom, new.owner))
        };
        let is_size_known = size.is_some()
            || (assignments.len() == owner_allocs.len()
                && assignments.iter().all(is_known_at_owner));
        let assigned_once = if is_size_known {
            fillings(self.module, &self.nests, &assignments, owner_allocs)
        } else {
            None
        };
        let (proof, fillings) = match assigned_once {
            Some(fillings) => (Proof::AssignedOnce, fillings),
            None if size? <= MAX_RENEWED_BYTES => {
                let fillings = owner_allocs
                    .iter()
                    .map(|&owner| self.any_filling(owner, &assignments, is_field));
                let fillings = fillings.collect::<Option<Vec<Filling>>>()?;
                (
                    self.prove_exclusive(class, &objects, &mut assignments)?,
                    fillings,
                )
            }
            None => return None,
        };
        let start = fillings.iter().map(|filling| filling.start).min()?;
        let mut spare_bytes = 0;
        for (filling, &owner) in fillings.iter().zip(owner_allocs) {
            let holes = filling.holes + filling.start.abs_diff(start) / 4;
            let is_misplaced = filling.is_never_empty && filling.start != start;
            if is_misplaced || (holes > 0 && !self.is_made_once(owner)) {
                return None;
            }
            if holes > 0 {
                spare_bytes += u64::from(holes) * size? as u64;
            }
        }
        Some(Candidate {
            class,
            proof,
            assignments,
            size,
            owners: owner_allocs.clone(),
            start,
            fillings,
            spare_bytes,
            owner_size,
            has_one_owner: matches!(owner_allocs[..], [only] if self.is_made_once(only)),
            owner_set: owners.alias_set,
            object_set: objects.alias_set,
        })
    }

    /// The stores of a class, if it is only loaded and assigned new objects, each at one place in the code.
    fn assignments(&self, sites: &[Site]) -> Option<Vec<Assignment>> {
        let mut assignments = Vec::new();
        let mut allocs = HashSet::default();
        for site in sites {
            let func = &self.module.funcs[site.func];
            match func.insts[site.inst].op {
                Op::Load(Access {
                    width: Width::Word, ..
                }) => continue,
                Op::Store(Access {
                    width: Width::Word, ..
                }) => {}
                _ => return None,
            }
            let alloc = func.inst_of(func.arg(site.inst, 2))?;
            if !matches!(func.insts[alloc].op, Op::Alloc(_)) || !allocs.insert((site.func, alloc)) {
                return None;
            }
            assignments.push(Assignment {
                func: site.func,
                alloc,
                store: site.inst,
                block: site.block,
                owner: func.arg(site.inst, 0),
                offset: Linears::default().of(func, func.arg(site.inst, 1)),
                size: Linears::default().of(func, func.arg(alloc, 0)),
                initializers: Vec::new(),
            });
        }
        Some(assignments)
    }

    /// `None` unless there are values, and all are in one points-to set.
    fn common_objects(
        &self,
        mut values: impl Iterator<Item = (FuncId, Value)>,
    ) -> Option<Objects<'_>> {
        let funcs = &self.module.funcs;
        let (id, first) = values.next()?;
        let set = self.points_to.points_to_set(id, &funcs[id], first)?;
        if !values
            .all(|(id, value)| self.points_to.points_to_set(id, &funcs[id], value) == Some(set))
        {
            return None;
        }
        Some(Objects {
            alias_set: self.points_to.alias_set(id, &funcs[id], first)?,
            set,
            targets: self.points_to.targets(set)?,
        })
    }

    fn constant_size(&self, (id, alloc): (FuncId, Inst)) -> Option<i32> {
        let func = &self.module.funcs[id];
        Linears::default()
            .of(func, func.arg(alloc, 0))
            .as_constant()
            .filter(|size| (4..MAX_BYTES).contains(size))
    }

    fn largest_size(&self, allocs: &[(FuncId, Inst)]) -> Option<i32> {
        let mut largest = 0;
        for &alloc in allocs {
            largest = largest.max(self.constant_size(alloc)?);
        }
        Some(largest)
    }

    fn is_made_once(&self, (id, alloc): (FuncId, Inst)) -> bool {
        let nest = &self.nests[&id];
        self.runs_once.contains(id)
            && nest
                .shape
                .loops
                .depth(nest.def_blocks[self.module.funcs[id].result(alloc)])
                == 0
    }

    /// The places of an owner that may be assigned anywhere in the program.
    fn any_filling(
        &self,
        owner: (FuncId, Inst),
        assignments: &[Assignment],
        is_field: bool,
    ) -> Option<Filling> {
        if is_field {
            let is_filled = is_surely_assigned(
                &self.module.funcs[owner.0],
                &self.nests[&owner.0],
                owner,
                assignments,
            );
            return Some(Filling {
                start: 0,
                end: Linear::constant(4),
                is_never_empty: false,
                holes: (!is_filled).into(),
            });
        }
        let bytes = self.constant_size(owner)?;
        Some(Filling {
            start: HEADER_BYTES,
            end: Linear::constant(bytes),
            is_never_empty: false,
            holes: bytes.abs_diff(HEADER_BYTES) / 4,
        })
    }

    fn constant_offset(&self, site: Site) -> Option<i32> {
        let func = &self.module.funcs[site.func];
        match func.insts[site.inst].op {
            Op::Load(_) | Op::Store(_) => func.as_int(func.arg(site.inst, 1)),
            _ => None,
        }
    }

    fn has_one_offset(&self, sites: &[Site]) -> bool {
        let first = self.constant_offset(sites[0]);
        first.is_some()
            && sites
                .iter()
                .all(|&site| self.constant_offset(site) == first)
    }

    /// Whether the owners hold nothing but a header and elements of this class.
    fn is_plain_array(&self, owners: &Objects, class: Class) -> bool {
        let is_element_or_header = |&site: &Site| {
            let op = self.module.funcs[site.func].insts[site.inst].op;
            read_class(op).or(written_class(op)) == Some(class)
                || self.constant_offset(site) == Some(0)
        };
        !owners.targets.has_interior_addresses
            && self.sites_by_object[&owners.set]
                .iter()
                .all(is_element_or_header)
    }

    /// Also fills in the assignments' initializers.
    fn prove_exclusive(
        &self,
        class: Class,
        objects: &Objects,
        assignments: &mut [Assignment],
    ) -> Option<Proof> {
        let targets = objects.targets;
        let are_only_in_class =
            targets.stored_in == [class] && !targets.has_interior_addresses && !targets.has_others;
        let are_all_assigned =
            targets.allocations.len() == assignments.len() && targets.globals.is_empty();
        if !are_only_in_class || !are_all_assigned {
            return None;
        }
        let fields = self.fields(objects.set)?;
        for assignment in assignments {
            let func = &self.module.funcs[assignment.func];
            let size = func.as_int(func.arg(assignment.alloc, 0))?;
            if !fields.iter().all(|(_, offset)| (0..size).contains(offset)) {
                return None;
            }
            assignment.initializers = initializers(func, assignment)?;
        }

        let assigns = |op: Op| {
            written_class(op) == Some(class)
                || self.effects.of(op).initializes.contains(class.index())
        };
        for (id, func) in self.module.defined() {
            if !func.insts.values().any(|data| assigns(data.op)) {
                continue;
            }
            let is_object =
                |value: Value| self.points_to.points_to_set(id, func, value) == Some(objects.set);
            if is_huge(func) || is_live_across(func, &is_object, &assigns) {
                return None;
            }
        }
        Some(Proof::Exclusive { fields })
    }

    /// The fields that have to be cleared for a new object, if all accesses are to words at constant offsets.
    fn fields(&self, set: PointsToSet) -> Option<Vec<(Access, i32)>> {
        let mut fields = Vec::new();
        for &site in self.sites_by_object.get(&set)? {
            let (Op::Load(access) | Op::Store(access)) =
                self.module.funcs[site.func].insts[site.inst].op
            else {
                return None;
            };
            let offset = self.constant_offset(site)?;
            if access.width != Width::Word {
                return None;
            }
            // A length is always among the first stores, and must be stored only once.
            if self.module.tables.classes[access.class].kind != ClassKind::Length {
                fields.push((access, offset));
            }
        }
        fields.sort_unstable();
        fields.dedup();
        Some(fields)
    }
}

/// The stores into a new object before it is assigned. `None` if anything else uses it meanwhile.
fn initializers(func: &Function, assignment: &Assignment) -> Option<Vec<Inst>> {
    let insts = &func.blocks[assignment.block].insts;
    let object = func.result(assignment.alloc);
    let start = insts.iter().position(|&inst| inst == assignment.alloc)?;
    let mut stores = Vec::new();
    for &inst in insts[start..]
        .iter()
        .take_while(|&&inst| inst != assignment.store)
    {
        if !func.insts[inst].args.contains(&object) {
            continue;
        }
        if !matches!(func.insts[inst].op, Op::Store(_)) || func.arg(inst, 2) == object {
            return None;
        }
        stores.push(inst);
    }
    Some(stores)
}

/// Whether one of some values is live across one of some operations, other than as the value that this stores.
fn is_live_across(
    func: &Function,
    matters: &dyn Fn(Value) -> bool,
    is_barrier: &dyn Fn(Op) -> bool,
) -> bool {
    let liveness = Liveness::new(func, &Cfg::new(func));
    for block in func.blocks.values() {
        let live_out = liveness.live_after(&block.term);
        let mut live: HashSet<Value> = live_out
            .chain(block.term.uses())
            .filter(|&value| matters(value))
            .collect();
        for &inst in block.insts.iter().rev() {
            let data = &func.insts[inst];
            for result in &data.results {
                live.remove(result);
            }
            let is_stored = |value: Value| matches!(data.op, Op::Store(_)) && data.args[2] == value;
            if is_barrier(data.op) && live.iter().any(|&value| !is_stored(value)) {
                return true;
            }
            live.extend(data.args.iter().copied().filter(|&value| matters(value)));
        }
    }
    false
}
