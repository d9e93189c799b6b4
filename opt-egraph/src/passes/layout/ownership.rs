//! Finds the classes of pointers whose objects could be stored inside their owners, for [`super::embed`].

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, EntitySet};
use mxc_ir::{
    Access, BinOp, Block, Cfg, Class, ClassKind, FuncId, Function, HEADER_BYTES, HashMap, HashSet,
    Inst, Liveness, Module, Op, Terminator, Value, Width,
};

use crate::analysis::effects::{Effects, read_class, written_class};
use crate::analysis::heat::Heat;
use crate::analysis::induction::Nest;
use crate::analysis::linear::{Linear, Linears};
use crate::analysis::points_to::{Family, Group, GroupData, PointsTo};
use crate::context::{Context, is_huge};

/// Bounds an object that gets a place whether or not it is ever made.
const MAX_UNPROVEN_BYTES: i32 = 32;
/// Bounds an array of such places, which may be sparse: a program that fitted in memory must still fit.
const MAX_UNPROVEN_ARRAY_BYTES: i32 = 1 << 25;
/// Bounds the part of an array that the loop which fills it leaves out.
const MAX_SPARE_BYTES: u32 = 64;
/// Bounds a constant size, so that no sum of sizes wraps.
const MAX_BYTES: i32 = 1 << 26;

/// One store of a new object into the class.
pub struct Assignment {
    pub func: FuncId,
    pub alloc: Inst,
    pub store: Inst,
    block: Block,
    pub owner: Value,
    pub offset: Linear,
    pub size: Linear,
    /// The stores to the new object before that.
    pub initializers: Vec<Inst>,
}

pub enum Kind {
    /// No place is assigned twice, and the owner exists before the object.
    Once,
    /// When a place is assigned, nothing refers to any old object. It has these fields.
    Exclusive(Vec<(Access, i32)>),
}

pub struct Claim {
    pub class: Class,
    pub kind: Kind,
    pub assignments: Vec<Assignment>,
    /// The size of the objects, if it is one constant. If not, each owner has one assignment.
    pub size: Option<i32>,
    pub owners: Vec<(FuncId, Inst)>,
    /// The largest size of an owner if the class is a field, and `None` if it is the elements.
    pub owner_size: Option<i32>,
    pub has_one_owner: bool,
    pub owner_family: Family,
    pub object_family: Family,
}

type Site = (FuncId, Block, Inst);

pub struct Program<'a> {
    module: &'a Module,
    effects: &'a Effects,
    points_to: PointsTo,
    once: EntitySet<FuncId>,
    by_class: BTreeMap<Class, Vec<Site>>,
    by_group: HashMap<Group, Vec<Site>>,
    nests: HashMap<FuncId, Nest>,
}

impl<'a> Program<'a> {
    pub fn new(cx: &'a Context) -> Program<'a> {
        let (module, graph) = (&*cx.module, cx.call_graph());
        let points_to = PointsTo::new(module, &graph);
        let (mut by_class, mut by_group, mut nests): (
            BTreeMap<_, Vec<_>>,
            HashMap<_, Vec<_>>,
            HashMap<_, _>,
        ) = Default::default();
        for (id, func) in module.defined() {
            for (block, inst) in func.placed_insts() {
                let op = func.insts[inst].op;
                let from = if matches!(op, Op::Copy(..)) { 2 } else { 0 };
                for (class, object) in written_class(op)
                    .map(|it| (it, 0))
                    .into_iter()
                    .chain(read_class(op).map(|it| (it, from)))
                {
                    by_class.entry(class).or_default().push((id, block, inst));
                    if let Some(group) = points_to.group(id, func, func.arg(inst, object)) {
                        by_group.entry(group).or_default().push((id, block, inst));
                    }
                }
                if matches!(op, Op::Alloc(_)) {
                    nests.entry(id).or_insert_with(|| Nest::new(func));
                }
            }
        }
        Program {
            module,
            effects: &cx.effects,
            once: Heat::new(cx, &graph).once,
            points_to,
            by_class,
            by_group,
            nests,
        }
    }

    pub fn claims(&self) -> Vec<Claim> {
        self.by_class
            .iter()
            .filter_map(|(&class, sites)| self.claim(class, sites))
            .collect()
    }

    /// The one group that all these values are in.
    fn common_group(
        &self,
        mut values: impl Iterator<Item = (FuncId, Value)>,
    ) -> Option<(Group, Family, &GroupData)> {
        let group_of = |(id, value)| self.points_to.group(id, &self.module.funcs[id], value);
        let first = values.next()?;
        let group =
            group_of(first).filter(|&group| values.all(|value| group_of(value) == Some(group)))?;
        Some((
            group,
            self.points_to
                .family(first.0, &self.module.funcs[first.0], first.1)?,
            self.points_to.data(group)?,
        ))
    }

    /// The stores of a class, if it is only loaded and assigned new objects, each at one place in the code.
    fn assignments(&self, sites: &[Site]) -> Option<Vec<Assignment>> {
        let (mut assignments, mut allocs) = (Vec::new(), HashSet::default());
        for &(id, block, store) in sites {
            let func = &self.module.funcs[id];
            match func.insts[store].op {
                Op::Load(Access {
                    width: Width::Word, ..
                }) => {}
                Op::Store(Access {
                    width: Width::Word, ..
                }) => {
                    let is_new = |&inst: &Inst| {
                        matches!(func.insts[inst].op, Op::Alloc(_)) && allocs.insert((id, inst))
                    };
                    let alloc = func.inst_of(func.arg(store, 2)).filter(is_new)?;
                    let (owner, offset) = (
                        func.arg(store, 0),
                        Linears::default().of(func, func.arg(store, 1)),
                    );
                    let size = Linears::default().of(func, func.arg(alloc, 0));
                    assignments.push(Assignment {
                        func: id,
                        alloc,
                        store,
                        block,
                        owner,
                        offset,
                        size,
                        initializers: Vec::new(),
                    });
                }
                _ => return None,
            }
        }
        Some(assignments)
    }

    fn claim(&self, class: Class, sites: &[Site]) -> Option<Claim> {
        let funcs = &self.module.funcs;
        let mut assignments = self.assignments(sites)?;
        let (owner_group, owner_family, owner) = self.common_group(
            sites
                .iter()
                .map(|&(id, _, inst)| (id, funcs[id].arg(inst, 0))),
        )?;
        let (group, object_family, object) = self.common_group(
            assignments
                .iter()
                .map(|it| (it.func, funcs[it.func].result(it.alloc))),
        )?;
        if owner.has_others
            || !owner.globals.is_empty()
            || object.is_compared
            || owner_family == object_family
        {
            return None;
        }
        let size_of =
            |id: FuncId, alloc: Inst| Linears::default().of(&funcs[id], funcs[id].arg(alloc, 0));
        let constant_size = |&(id, alloc): &(FuncId, Inst)| {
            size_of(id, alloc)
                .as_constant()
                .filter(|size| (4..MAX_BYTES).contains(size))
        };
        let size = constant_size(&(assignments[0].func, assignments[0].alloc));
        let size = size.filter(|&size| {
            assignments
                .iter()
                .all(|it| it.size.as_constant() == Some(size))
        });
        let is_uniform = size.is_some();
        let owner_size = match self.module.tables.classes[class].kind {
            ClassKind::Field if is_uniform && self.has_one_offset(sites) => Some(
                owner
                    .allocations
                    .iter()
                    .map(constant_size)
                    .try_fold(0, |most, size| Some(size?.max(most)))?,
            ),
            ClassKind::Element
                if !owner.is_entered
                    && self.by_group[&owner_group]
                        .iter()
                        .all(|&it| self.is_header_or(it, class)) =>
            {
                None
            }
            _ => return None,
        };
        let runs_once = |&(id, alloc): &(FuncId, Inst)| {
            self.once.contains(id)
                && self.nests[&id]
                    .shape
                    .loops
                    .depth(self.nests[&id].def_blocks[funcs[id].result(alloc)])
                    == 0
        };
        let has_one_owner = matches!(&owner.allocations[..], [only] if runs_once(only));
        // Sizes may differ from owner to owner, if each is known where its owner is made.
        let is_early = |it: &Assignment| {
            it.size
                .atoms()
                .all(|atom| self.precedes(it.func, atom, it.owner))
        };
        let is_size_known = is_uniform
            || (assignments.len() == owner.allocations.len() && assignments.iter().all(is_early));
        let kind = if is_size_known
            && self.is_assigned_once(&assignments, &owner.allocations, owner_size.is_some())
        {
            Kind::Once
        } else {
            let size = size.filter(|&size| size <= MAX_UNPROVEN_BYTES)?;
            let stays_small = |it| {
                runs_once(it)
                    && constant_size(it)
                        .is_some_and(|old| old / 4 * size <= MAX_UNPROVEN_ARRAY_BYTES)
            };
            let is_small = owner_size.is_some() || owner.allocations.iter().all(stays_small);
            (is_small && object.homes == [class] && !object.is_entered && !object.has_others)
                .then_some(())?;
            Kind::Exclusive(self.exclusive_fields(class, group, &mut assignments)?)
        };
        let owners = owner.allocations.clone();
        Some(Claim {
            class,
            kind,
            assignments,
            size,
            owners,
            owner_size,
            has_one_owner,
            owner_family,
            object_family,
        })
    }

    fn constant_offset(&self, (id, _, inst): Site) -> Option<i32> {
        let func = &self.module.funcs[id];
        func.as_int(func.arg(inst, 1))
            .filter(|_| matches!(func.insts[inst].op, Op::Load(_) | Op::Store(_)))
    }

    fn has_one_offset(&self, sites: &[Site]) -> bool {
        self.constant_offset(sites[0]).is_some_and(|first| {
            sites
                .iter()
                .all(|&site| self.constant_offset(site) == Some(first))
        })
    }

    fn is_header_or(&self, site: Site, class: Class) -> bool {
        let op = self.module.funcs[site.0].insts[site.2].op;
        read_class(op).or(written_class(op)) == Some(class) || self.constant_offset(site) == Some(0)
    }

    /// Whether one value is available where another is defined. Both must dominate some use, so their order tells.
    fn precedes(&self, id: FuncId, earlier: Value, later: Value) -> bool {
        self.module.funcs[id].is_constant(earlier) || earlier < later
    }

    /// Whether each owner is filled right where it is made, each place at most once and most of them at least once.
    fn is_assigned_once(
        &self,
        assignments: &[Assignment],
        owners: &[(FuncId, Inst)],
        is_field: bool,
    ) -> bool {
        let mut by_owner: HashMap<(FuncId, Option<Inst>), Vec<&Assignment>> = HashMap::default();
        assignments.iter().for_each(|it| {
            by_owner
                .entry((it.func, self.module.funcs[it.func].inst_of(it.owner)))
                .or_default()
                .push(it)
        });
        by_owner.len() == owners.len()
            && owners.iter().all(|&(id, alloc)| {
                let Some(own) = by_owner.get(&(id, Some(alloc))) else {
                    return false;
                };
                let (func, nest) = (&self.module.funcs[id], &self.nests[&id]);
                let bytes = Linears::default().of(func, func.arg(alloc, 0));
                let loop_of = |value: Value| nest.shape.loops.innermost(nest.def_blocks[value]);
                let is_prepared = |it: &&Assignment| {
                    let object = func.result(it.alloc);
                    it.offset
                        .atoms()
                        .chain([it.owner])
                        .all(|value| self.precedes(id, value, object))
                        && loop_of(object) == nest.shape.loops.innermost(it.block)
                };
                let is_straight =
                    |it: &&Assignment| nest.shape.loops.innermost(it.block) == loop_of(it.owner);
                let is_inside = |offset: &i32| {
                    is_field || (HEADER_BYTES..bytes.as_constant().unwrap_or(0)).contains(offset)
                };
                let offsets: HashSet<i32> = own
                    .iter()
                    .filter_map(|it| it.offset.as_constant())
                    .filter(is_inside)
                    .collect();
                let is_dense = is_field
                    || bytes
                        .as_constant()
                        .is_some_and(|bytes| bytes as usize <= 16 * own.len());
                let is_wanted = |it: &&Assignment| {
                    (is_field
                        && it
                            .size
                            .as_constant()
                            .is_some_and(|size| size <= MAX_UNPROVEN_BYTES))
                        || follows_owner(func, nest, it, &bytes)
                };
                own.iter().all(is_prepared)
                    && own.iter().all(is_wanted)
                    && ((own.iter().all(is_straight) && offsets.len() == own.len() && is_dense)
                        || (own.len() == 1
                            && !is_field
                            && fills_in_loop(func, nest, own[0], &bytes).is_some()))
            })
    }

    /// The fields of the objects, if no address of an old one is live across an assignment.
    fn exclusive_fields(
        &self,
        class: Class,
        group: Group,
        assignments: &mut [Assignment],
    ) -> Option<Vec<(Access, i32)>> {
        let object = self
            .points_to
            .data(group)
            .filter(|it| it.allocations.len() == assignments.len() && it.globals.is_empty());
        let mut fields = Vec::new();
        for &site in object.and(self.by_group.get(&group))? {
            let (Op::Load(access) | Op::Store(access)) = self.module.funcs[site.0].insts[site.2].op
            else {
                return None;
            };
            fields.push((
                access,
                self.constant_offset(site)
                    .filter(|_| access.width == Width::Word)?,
            ));
        }
        // A length is always among the first stores, and must be stored only once.
        fields.retain(|field| self.module.tables.classes[field.0.class].kind != ClassKind::Length);
        fields.sort_unstable();
        fields.dedup();
        for it in assignments {
            let (func, insts) = (
                &self.module.funcs[it.func],
                &self.module.funcs[it.func].blocks[it.block].insts,
            );
            let between = insts
                .iter()
                .skip_while(|&&inst| inst != it.alloc)
                .take_while(|&&inst| inst != it.store);
            it.initializers = between
                .copied()
                .filter(|&inst| func.insts[inst].args.contains(&func.result(it.alloc)))
                .collect();
            let initializes = |&inst: &Inst| {
                matches!(func.insts[inst].op, Op::Store(_))
                    && func.arg(inst, 2) != func.result(it.alloc)
            };
            let size = func.as_int(func.arg(it.alloc, 0))?;
            let fits = fields.iter().all(|field| (0..size).contains(&field.1));
            (fits && insts.contains(&it.alloc) && it.initializers.iter().all(initializes))
                .then_some(())?;
        }
        let assigns = |op: Op| {
            written_class(op) == Some(class)
                || self.effects.of(op).initializes.contains(class.index())
        };
        let mut assigning = self
            .module
            .defined()
            .filter(|(_, func)| func.insts.values().any(|data| assigns(data.op)));
        let is_object = |id, func, value| self.points_to.group(id, func, value) == Some(group);
        assigning
            .all(|(id, func)| {
                !is_huge(func)
                    && !is_live_across(func, &|value| is_object(id, func, value), &assigns)
            })
            .then_some(fields)
    }
}

/// Whether every owner gets to an assignment, unless it is about empty. The size of an object that is never made can be
/// anything, so no room may be taken for it.
fn follows_owner(func: &Function, nest: &Nest, it: &Assignment, bytes: &Linear) -> bool {
    let (cfg, start) = (&nest.shape.cfg, nest.def_blocks[it.owner]);
    let (mut pending, mut seen) = (vec![start], HashSet::from_iter([it.block]));
    while let Some(block) = pending.pop() {
        if !seen.insert(block) {
            continue;
        }
        let term = &func.blocks[block].term;
        let edges = term
            .edges()
            .iter()
            .enumerate()
            .filter(|edge| !shows_few_bytes(func, term, edge.0, bytes));
        let targets: Vec<Block> = edges.map(|edge| edge.1.block).collect();
        if matches!(term, Terminator::Return(_))
            || targets
                .iter()
                .any(|&next| cfg.rank(next) <= cfg.rank(start))
        {
            return false;
        }
        pending.extend(targets);
    }
    true
}

/// Whether an edge is taken only if a size is close to 0, like the one past a loop over all of an array.
fn shows_few_bytes(func: &Function, term: &Terminator, edge: usize, bytes: &Linear) -> bool {
    let Terminator::Branch(condition, _) = *term else {
        return false;
    };
    let mut linears = Linears::default();
    let mut minus = |a: Value, b: Value| linears.of(func, a).plus(&linears.of(func, b), -1);
    // None of these is positive on the edge.
    let bounded = match (func.as_binary(condition), edge) {
        (Some((BinOp::Lt | BinOp::Le, a, b)), 0) => vec![minus(a, b)],
        (Some((BinOp::Lt | BinOp::Le, a, b)), _) => vec![minus(b, a)],
        (Some((BinOp::Eq, a, b)), 0) | (Some((BinOp::Ne, a, b)), 1) => {
            vec![minus(a, b), minus(b, a)]
        }
        (_, 1) => vec![linears.of(func, condition)],
        _ => Vec::new(),
    };
    let is_close = |sum: Linear| {
        bytes
            .distance(&sum)
            .is_some_and(|rest| rest.unsigned_abs() <= 2 * MAX_SPARE_BYTES)
    };
    bounded.iter().any(|sum| {
        [1, 4]
            .into_iter()
            .any(|factor| is_close(sum.clone().times(factor)))
    })
}

/// Whether an assignment runs once in each round of a loop that walks over about all of an owner of this size.
fn fills_in_loop(func: &Function, nest: &Nest, it: &Assignment, bytes: &Linear) -> Option<()> {
    let (loops, linears) = (&nest.shape.loops, &mut Linears::default());
    let view = nest.view(func, loops.innermost(it.block)?);
    let stride = view
        .progression(func, linears, &it.offset)?
        .1
        .as_constant()?;
    let counted = view
        .counted(func, linears)
        .filter(|counted| stride.unsigned_abs() == 4 && 4 % counted.step == 0)?;
    let covered = linears
        .of(func, counted.bound)
        .plus(&counted.first, -1)
        .offset(counted.step)
        .times(4 / counted.step);
    let is_dense = match (covered.as_constant(), bytes.as_constant()) {
        (Some(covered), Some(bytes)) => bytes / 4 <= covered,
        _ => bytes
            .distance(&covered)
            .is_some_and(|rest| rest.unsigned_abs() <= MAX_SPARE_BYTES),
    };
    let is_beside_owner = loops[view.id].parent == loops.innermost(nest.def_blocks[it.owner]);
    (is_dense
        && is_beside_owner
        && view.runs_every_round(it.block)
        && view.leaves_only_at_latch(func))
    .then_some(())
}

/// Whether one of some values is live across one of some operations, other than as the value that this stores.
fn is_live_across(
    func: &Function,
    matters: &dyn Fn(Value) -> bool,
    is_barrier: &dyn Fn(Op) -> bool,
) -> bool {
    let liveness = Liveness::new(func, &Cfg::new(func));
    func.blocks.values().any(|block| {
        let after = block
            .term
            .edges()
            .iter()
            .flat_map(|edge| liveness.live_in[edge.block].iter().copied());
        let mut live: HashSet<Value> = after
            .chain(block.term.uses())
            .filter(|&value| matters(value))
            .collect();
        block
            .insts
            .iter()
            .rev()
            .map(|&inst| &func.insts[inst])
            .any(|data| {
                data.results
                    .iter()
                    .for_each(|result| _ = live.remove(result));
                let stored = data.args.get(2).filter(|_| matches!(data.op, Op::Store(_)));
                let crosses = is_barrier(data.op) && live.iter().any(|value| Some(value) != stored);
                live.extend(data.args.iter().copied().filter(|&value| matters(value)));
                crosses
            })
    })
}
