//! The proof, for [`super::ownership`], that each owner is filled right where it is made, and each place at most once.
//!
//! ```text
//! a = new Point[n + 5]; for i in 1..=n { a[i] = new Point }   holds, and only the places from 1 to n need room
//! a = new Point[n]; a[k] = new Point                          does not: room for n objects would be taken for one
//! ```

use std::collections::BTreeSet;

use mxc_ir::{
    BinOp, Block, FuncId, Function, HashMap, HashSet, Inst, Module, Shape, Terminator, Value,
};

use crate::analysis::induction::{Counted, Nest, Test};
use crate::egraph::linear::{Linear, Linears};

/// Bounds the dominators of a loop among which its guard is looked for.
const MAX_GUARD_DISTANCE: usize = 7;

/// One store of a new object into the class.
pub struct Assignment {
    pub func: FuncId,
    pub alloc: Inst,
    pub store: Inst,
    /// The store's block.
    pub block: Block,
    pub owner: Value,
    pub offset: Linear,
    pub size: Linear,
    /// The stores into the new object before that.
    pub initializers: Vec<Inst>,
}

/// The places of one owner that get objects.
pub struct Filling {
    /// The offset of the first, and the offset after the last. That one is known where the owner is made.
    pub start: i32,
    pub end: Linear,
    /// Whether a loop fills its first place even if `end` is not after `start`.
    pub is_never_empty: bool,
    /// How many places between those may stay empty.
    pub holes: u32,
}

/// One allocation of owners, with its assignments.
struct Owner<'a> {
    func: &'a Function,
    nest: &'a Nest,
    value: Value,
    bytes: Linear,
    assignments: Vec<&'a Assignment>,
}

/// How each owner is filled, if no place is assigned twice.
pub fn fillings(
    module: &Module,
    nests: &HashMap<FuncId, Nest>,
    assignments: &[Assignment],
    owners: &[(FuncId, Inst)],
) -> Option<Vec<Filling>> {
    let mut by_owner: HashMap<(FuncId, Inst), Vec<&Assignment>> = HashMap::default();
    for assignment in assignments {
        let alloc = module.funcs[assignment.func].inst_of(assignment.owner)?;
        by_owner
            .entry((assignment.func, alloc))
            .or_default()
            .push(assignment);
    }
    let mut fillings = Vec::new();
    for &(id, alloc) in owners {
        let assignments = by_owner.remove(&(id, alloc))?;
        fillings.push(Owner::new(&module.funcs[id], &nests[&id], alloc, assignments).filling()?);
    }
    by_owner.is_empty().then_some(fillings)
}

/// Whether an owner's field surely gets an object, however often it is assigned later.
pub fn is_surely_assigned(
    func: &Function,
    nest: &Nest,
    (id, alloc): (FuncId, Inst),
    assignments: &[Assignment],
) -> bool {
    let owner = Owner::new(func, nest, alloc, Vec::new());
    let is_own =
        |assignment: &&Assignment| assignment.func == id && assignment.owner == owner.value;
    assignments
        .iter()
        .filter(is_own)
        .any(|assignment| owner.always_gets_to(assignment))
}

/// Whether one value is available where another is defined. Both must dominate some use, so their order tells.
pub fn is_available_at(func: &Function, value: Value, definition: Value) -> bool {
    func.is_constant(value) || value < definition
}

impl<'a> Owner<'a> {
    fn new(
        func: &'a Function,
        nest: &'a Nest,
        alloc: Inst,
        assignments: Vec<&'a Assignment>,
    ) -> Owner<'a> {
        Owner {
            func,
            nest,
            value: func.result(alloc),
            bytes: Linears::default().of(func, func.arg(alloc, 0)),
            assignments,
        }
    }

    fn filling(&self) -> Option<Filling> {
        if !self
            .assignments
            .iter()
            .all(|assignment| self.is_place_known_early(assignment))
        {
            return None;
        }
        match self.assignments[..] {
            [only] if !only.offset.terms.is_empty() => self.filling_by_loop(only),
            _ => self.filling_by_straight_code(),
        }
    }

    /// Whether the place can be computed where the object is made, and each object is assigned once.
    fn is_place_known_early(&self, assignment: &Assignment) -> bool {
        let loops = &self.nest.shape.loops;
        let object = self.func.result(assignment.alloc);
        assignment
            .offset
            .atoms()
            .chain([assignment.owner])
            .all(|value| is_available_at(self.func, value, object))
            && loops.innermost(self.nest.def_blocks[object]) == loops.innermost(assignment.block)
    }

    fn filling_by_straight_code(&self) -> Option<Filling> {
        let loops = &self.nest.shape.loops;
        let mut offsets = BTreeSet::new();
        let mut filled = 0;
        for assignment in &self.assignments {
            let offset = assignment.offset.as_constant()?;
            let is_inside = (0..self.bytes.as_constant()?).contains(&offset);
            let is_beside_owner = loops.innermost(assignment.block)
                == loops.innermost(self.nest.def_blocks[self.value]);
            if !is_inside || !is_beside_owner || offsets.contains(&offset) {
                return None;
            }
            offsets.insert(offset);
            filled += u32::from(self.always_gets_to(assignment));
        }
        let start = *offsets.first()?;
        let end = offsets.last()? + 4;
        Some(Filling {
            start,
            end: Linear::constant(end),
            is_never_empty: false,
            holes: end.abs_diff(start).div_ceil(4).saturating_sub(filled),
        })
    }

    /// The assignment must run once in each iteration of a loop that walks over the places.
    fn filling_by_loop(&self, assignment: &Assignment) -> Option<Filling> {
        let func = self.func;
        let loops = &self.nest.shape.loops;
        let linears = &mut Linears::default();
        let id = loops.innermost(assignment.block)?;
        let view = self.nest.view(func, id);
        let offset = view.recurrence(func, linears, &assignment.offset)?;
        let counted = view.counted(func, linears)?;
        let count = trip_count(func, linears, &counted)?;
        let covered = count.times(4);
        let (start, end) = match offset.step.as_constant()? {
            4 => (offset.first.clone(), offset.first.clone().plus(&covered, 1)),
            -4 => (
                offset.first.clone().plus(&covered, -1).offset(4),
                offset.first.clone().offset(4),
            ),
            _ => return None,
        };
        let is_known_early = end
            .atoms()
            .all(|atom| is_available_at(func, atom, self.value));
        let is_beside_owner = loops[id].parent == loops.innermost(self.nest.def_blocks[self.value]);
        if !is_known_early
            || !is_beside_owner
            || !view.runs_every_iteration(assignment.block)
            || !view.leaves_only_at_latch(func)
        {
            return None;
        }
        let guard = self.guard(view.preheader, &count);
        // Without a guard, the body runs once even if the count says otherwise.
        let is_never_empty = guard.is_none() && count.as_constant().is_none();
        if !self.always_gets_to_unless(assignment, guard)
            || (is_never_empty && offset.step.constant < 0)
        {
            return None;
        }
        Some(Filling {
            start: start.as_constant()?,
            end,
            is_never_empty,
            holes: 0,
        })
    }

    /// The edge that goes past a loop exactly if its count is not positive.
    fn guard(&self, preheader: Block, count: &Linear) -> Option<(Block, usize)> {
        let func = self.func;
        let Shape {
            cfg, dominators, ..
        } = &self.nest.shape;
        let mut linears = Linears::default();
        let mut above = dominators.ancestors(preheader).take(MAX_GUARD_DISTANCE);
        above.find_map(|entered| {
            let [block] = cfg.preds[entered][..] else {
                return None;
            };
            let Terminator::Branch(condition, edges) = &func.blocks[block].term else {
                return None;
            };
            let past = usize::from(edges[0].block == entered);
            let (op, a, b) = func.as_binary(*condition)?;
            let (op, a, b) = if past == 1 {
                (op, a, b)
            } else {
                (op.negated()?, b, a)
            };
            // The loop is entered if this is positive.
            let margin = match op {
                BinOp::Lt => linears.of(func, b).plus(&linears.of(func, a), -1),
                BinOp::Le => linears.of(func, b).plus(&linears.of(func, a), -1).offset(1),
                _ => return None,
            };
            (margin == *count).then_some((block, past))
        })
    }

    fn always_gets_to(&self, assignment: &Assignment) -> bool {
        self.always_gets_to_unless(assignment, None)
    }

    /// Whether every owner gets to an assignment, or takes the guard's edge. The size of an object that is never made can be
    /// anything, so no room may be taken for it.
    fn always_gets_to_unless(
        &self,
        assignment: &Assignment,
        guard: Option<(Block, usize)>,
    ) -> bool {
        let cfg = &self.nest.shape.cfg;
        let start = self.nest.def_blocks[self.value];
        let mut pending = vec![start];
        let mut seen: HashSet<Block> = HashSet::from_iter([assignment.block]);
        while let Some(block) = pending.pop() {
            if !seen.insert(block) {
                continue;
            }
            let term = &self.func.blocks[block].term;
            if matches!(term, Terminator::Return(_)) {
                return false;
            }
            for (index, edge) in term.edges().iter().enumerate() {
                if guard == Some((block, index)) {
                    continue;
                }
                if cfg.rank(edge.block) <= cfg.rank(start) {
                    return false;
                }
                pending.push(edge.block);
            }
        }
        true
    }
}

/// The iterations of a loop, if that number is positive.
fn trip_count(func: &Function, linears: &mut Linears, counted: &Counted) -> Option<Linear> {
    if let Some(count) = counted.constant_trip_count(func, linears) {
        return Some(Linear::constant(count.try_into().ok()?));
    }
    if counted.step.abs() != 1 {
        return None;
    }
    let back_edges = linears
        .of(func, counted.bound)
        .plus(&counted.first, -1)
        .times(counted.step);
    Some(back_edges.offset(1 + i32::from(counted.test == Test::UpTo)))
}
