//! The proof, for [`super::ownership`], that each owner is filled right where it is made: each place at most once, and
//! most of them at least once.
//!
//! ```text
//! a = new Point[n]; for i in 0..n { a[i] = new Point }   holds
//! a = new Point[n]; a[k] = new Point                     does not: room for n objects would be taken for one
//! ```

use mxc_ir::{
    BinOp, Block, FuncId, Function, HEADER_BYTES, HashMap, HashSet, Inst, Module, Terminator, Value,
};

use crate::analysis::induction::Nest;
use crate::egraph::linear::{Linear, Linears};

/// Bounds an object that gets a place whether or not it is ever made.
pub const MAX_UNPROVEN_BYTES: i32 = 32;
/// Bounds the part of an array that the loop which fills it leaves out.
const MAX_SPARE_BYTES: u32 = 64;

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

/// One allocation of owners, with its assignments.
struct Owner<'a> {
    func: &'a Function,
    nest: &'a Nest,
    bytes: Linear,
    assignments: Vec<&'a Assignment>,
}

pub fn is_assigned_once(
    module: &Module,
    nests: &HashMap<FuncId, Nest>,
    assignments: &[Assignment],
    owners: &[(FuncId, Inst)],
    is_field: bool,
) -> bool {
    let mut by_owner: HashMap<(FuncId, Inst), Vec<&Assignment>> = HashMap::default();
    for assignment in assignments {
        let Some(alloc) = module.funcs[assignment.func].inst_of(assignment.owner) else {
            return false;
        };
        by_owner
            .entry((assignment.func, alloc))
            .or_default()
            .push(assignment);
    }
    for &(id, alloc) in owners {
        let Some(assignments) = by_owner.remove(&(id, alloc)) else {
            return false;
        };
        let func = &module.funcs[id];
        let bytes = Linears::default().of(func, func.arg(alloc, 0));
        if !(Owner {
            func,
            nest: &nests[&id],
            bytes,
            assignments,
        })
        .is_filled_once(is_field)
        {
            return false;
        }
    }
    by_owner.is_empty()
}

/// Whether one value is available where another is defined. Both must dominate some use, so their order tells.
pub fn is_available_at(func: &Function, value: Value, definition: Value) -> bool {
    func.is_constant(value) || value < definition
}

impl Owner<'_> {
    fn is_filled_once(&self, is_field: bool) -> bool {
        for assignment in &self.assignments {
            let is_small_field = is_field
                && assignment
                    .size
                    .as_constant()
                    .is_some_and(|size| size <= MAX_UNPROVEN_BYTES);
            if !self.is_place_known_early(assignment)
                || !(is_small_field || self.always_gets_to(assignment))
            {
                return false;
            }
        }
        if self.is_filled_by_straight_code(is_field) {
            return true;
        }
        matches!(self.assignments[..], [only] if !is_field && self.is_filled_by_loop(only))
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

    fn is_filled_by_straight_code(&self, is_field: bool) -> bool {
        let loops = &self.nest.shape.loops;
        let bytes = self.bytes.as_constant();
        let mut offsets = HashSet::default();
        for assignment in &self.assignments {
            let Some(offset) = assignment.offset.as_constant() else {
                return false;
            };
            let is_inside = is_field || (HEADER_BYTES..bytes.unwrap_or(0)).contains(&offset);
            let is_beside_owner = loops.innermost(assignment.block)
                == loops.innermost(self.nest.def_blocks[assignment.owner]);
            if !is_inside || !is_beside_owner || offsets.contains(&offset) {
                return false;
            }
            offsets.insert(offset);
        }
        // At least a quarter of the elements must be assigned.
        is_field || bytes.is_some_and(|bytes| bytes as usize <= 16 * offsets.len())
    }

    /// Whether an assignment runs once in each iteration of a loop that walks over about all of the owner.
    fn is_filled_by_loop(&self, assignment: &Assignment) -> bool {
        let func = self.func;
        let loops = &self.nest.shape.loops;
        let linears = &mut Linears::default();
        let Some(id) = loops.innermost(assignment.block) else {
            return false;
        };
        let view = self.nest.view(func, id);
        let Some(offset) = view.recurrence(func, linears, &assignment.offset) else {
            return false;
        };
        let Some(counted) = view.counted(func, linears) else {
            return false;
        };
        if !matches!(offset.step.as_constant(), Some(4 | -4)) || 4 % counted.step != 0 {
            return false;
        }
        let covered = linears
            .of(func, counted.bound)
            .plus(&counted.first, -1)
            .offset(counted.step)
            .times(4 / counted.step);
        let is_dense = match (covered.as_constant(), self.bytes.as_constant()) {
            (Some(covered), Some(bytes)) => bytes / 4 <= covered,
            _ => self
                .bytes
                .distance(&covered)
                .is_some_and(|rest| rest.unsigned_abs() <= MAX_SPARE_BYTES),
        };
        let is_beside_owner =
            loops[id].parent == loops.innermost(self.nest.def_blocks[assignment.owner]);
        is_dense
            && is_beside_owner
            && view.runs_every_iteration(assignment.block)
            && view.leaves_only_at_latch(func)
    }

    /// Whether every owner gets to an assignment, unless it is about empty. The size of an object that is never made can
    /// be anything, so no room may be taken for it.
    fn always_gets_to(&self, assignment: &Assignment) -> bool {
        let cfg = &self.nest.shape.cfg;
        let start = self.nest.def_blocks[assignment.owner];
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
                if self.is_about_empty_on(term, index) {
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

    /// Whether an edge is taken only if the owner's size is close to 0, like the one past a loop over all of an array.
    fn is_about_empty_on(&self, term: &Terminator, edge: usize) -> bool {
        let func = self.func;
        let Terminator::Branch(condition, _) = *term else {
            return false;
        };
        let mut linears = Linears::default();
        let mut minus = |a: Value, b: Value| linears.of(func, a).plus(&linears.of(func, b), -1);
        let is_true = edge == 0;
        let not_positive = match (func.as_binary(condition), is_true) {
            (Some((BinOp::Lt | BinOp::Le, a, b)), true) => vec![minus(a, b)],
            (Some((BinOp::Lt | BinOp::Le, a, b)), false) => vec![minus(b, a)],
            (Some((BinOp::Eq, a, b)), true) | (Some((BinOp::Ne, a, b)), false) => {
                vec![minus(a, b), minus(b, a)]
            }
            (_, false) => vec![linears.of(func, condition)],
            (_, true) => Vec::new(),
        };
        let is_close = |sum: Linear| {
            self.bytes
                .distance(&sum)
                .is_some_and(|rest| rest.unsigned_abs() <= 2 * MAX_SPARE_BYTES)
        };
        // The condition may count bytes or elements.
        not_positive
            .iter()
            .any(|sum| is_close(sum.clone()) || is_close(sum.times(4)))
    }
}
