//! Loop versioning: makes a second version of a loop, for when the arrays that it writes are not those that it otherwise
//! touches.
//!
//! ```text
//! loop { a[k] += b[j] }   =>   if a != b { a1 = apart a, b; loop { a1[k] += b[j] } } else { loop { a[k] += b[j] } }
//! ```
//!
//! The objects are compared once, before the loop. In the fast version `apart` tells the alias analysis the outcome, so
//! that other passes can hold elements in registers and jam iterations. This comes after the last points-to analysis,
//! which would not see through `apart`.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntitySet;
use mxc_ir::{
    BinOp, Builder, Class, Edge, Function, HashMap, Op, Rewrite, Tables, Terminator, Type, Value,
};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::location::{Alias, Location, Locations};
use crate::context::{Context, apply};
use crate::edit::copy::Copier;
use crate::edit::splice::on_edge;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("loop-versioning", run);

/// Bounds the instructions of a loop that is copied, and the comparisons before it.
const MAX_SIZE: usize = 160;
const MAX_COMPARISONS: usize = 6;
/// How often some block of the loop must be likely to run in the whole program.
const MIN_RUNS: f64 = 50.0;

/// The conflicts that comparing roots would settle.
#[derive(Default)]
struct Conflicts {
    /// For each root that the loop writes through, the roots that it must differ from.
    roots: BTreeMap<Value, BTreeSet<Value>>,
    /// Whether one of them keeps an access in the loop that could otherwise go.
    blocks_an_access: bool,
}

struct LoopAccess {
    location: Location,
    is_store: bool,
    /// Whether its innermost loop touches the same place in every iteration.
    is_repeated: bool,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let mut copier = Copier::default();
    let mut locations = Locations::new(func);
    let mut copied = EntitySet::new();
    // Outer loops go first, so that the comparisons run as seldom as possible.
    for view in nest.loops(func).into_iter().rev() {
        let size = view.size(func);
        if size > MAX_SIZE || copied.contains(view.header) {
            continue;
        }
        let conflicts = find_conflicts(func, &cx.module.tables, &mut locations, &view);
        let comparisons: usize = conflicts.roots.values().map(BTreeSet::len).sum();
        let is_hot = view
            .blocks
            .iter()
            .any(|&block| cx.run_count(&frequencies, block) > MIN_RUNS);
        if (1..=MAX_COMPARISONS).contains(&comparisons)
            && cx.pays(conflicts.blocks_an_access && is_hot)
            && cx.budget.try_grow(size)
            && apply!(
                cx,
                view.pos,
                "a loop has a faster version for when its arrays are different ones"
            )
        {
            version(func, &mut copier, &view, &conflicts);
            copied.extend(view.blocks.iter().copied());
        }
    }
    copier.finish(func)
}

fn find_conflicts(
    func: &Function,
    tables: &Tables,
    locations: &mut Locations,
    view: &LoopView,
) -> Conflicts {
    let accesses = accesses_with_invariant_roots(func, locations, view);
    let mut conflicts = Conflicts::default();
    for store in accesses.iter().filter(|access| access.is_store) {
        for other in &accesses {
            let ours = &store.location;
            let theirs = &other.location;
            if !can_be_told_by_roots(tables, ours, theirs)
                || locations.alias(func, ours, theirs) != Alias::May
            {
                continue;
            }
            let is_neighbour = |access: &&LoopAccess| {
                access.location.root == theirs.root && access.location.access == theirs.access
            };
            let has_neighbours = accesses.iter().filter(is_neighbour).count() > 1;
            conflicts.blocks_an_access |= store.is_repeated || other.is_repeated || has_neighbours;
            let is_known = conflicts
                .roots
                .get(&theirs.root)
                .is_some_and(|others| others.contains(&ours.root));
            if !is_known {
                conflicts
                    .roots
                    .entry(ours.root)
                    .or_default()
                    .insert(theirs.root);
            }
        }
    }
    conflicts
}

fn accesses_with_invariant_roots(
    func: &Function,
    locations: &mut Locations,
    view: &LoopView,
) -> Vec<LoopAccess> {
    let mut accesses = Vec::new();
    for (block, inst) in view.insts(func) {
        let op @ (Op::Load(_) | Op::Store(_)) = func.insts[inst].op else {
            continue;
        };
        let location = locations.of_access(func, inst);
        if location.access.class == Class::RAW || !view.is_invariant(location.root) {
            continue;
        }
        let innermost = view.nest.view(
            func,
            view.nest.shape.loops.innermost(block).unwrap_or(view.id),
        );
        let is_repeated = location.values().all(|value| innermost.is_invariant(value));
        accesses.push(LoopAccess {
            location,
            is_store: matches!(op, Op::Store(_)),
            is_repeated,
        });
    }
    accesses
}

/// Whether different roots mean different objects. An owner and a row of it are different roots too, and so are two
/// owners of which one lies inside the other.
fn can_be_told_by_roots(tables: &Tables, a: &Location, b: &Location) -> bool {
    let may_be_nested_owners = a.is_embedded() && tables.object_depth > 1;
    a.root != b.root && a.is_embedded() == b.is_embedded() && !may_be_nested_owners
}

/// The original becomes the fast version.
fn version(func: &mut Function, copier: &mut Copier, view: &LoopView, conflicts: &Conflicts) {
    let slow = copier.copy(func, view.blocks);
    let all_differ = Builder::append(func, view.preheader, |b| emit_comparisons(b, conflicts));
    let to_fast = view.entry(func).clone();
    let to_slow = Edge::new(slow.block(view.header), &to_fast.args);
    func.blocks[view.preheader].term = Terminator::Branch(all_differ, [to_fast, to_slow]);

    let mut new_roots: HashMap<Value, Value> = HashMap::default();
    on_edge(func, view.preheader, 0, |b| {
        for (&root, others) in &conflicts.roots {
            let mut args = vec![root];
            args.extend(others);
            new_roots.insert(root, b.value(Op::Apart, &args, Type::I32));
        }
    });
    for &block in view.blocks {
        Builder::rewrite_block(func, block, |b, inst| {
            if matches!(b.func.insts[inst].op, Op::Load(_) | Op::Store(_))
                && let Some(object) = from_new_root(b, b.func.arg(inst, 0), &new_roots)
            {
                b.func.insts[inst].args[0] = object;
            }
            Rewrite::Keep
        });
    }
}

fn emit_comparisons(b: &mut Builder, conflicts: &Conflicts) -> Value {
    let mut tests = Vec::new();
    for (&root, others) in &conflicts.roots {
        for &other in others {
            tests.push(b.binary(BinOp::Ne, root, other));
        }
    }
    let mut all = tests[0];
    for &test in &tests[1..] {
        all = b.binary(BinOp::And, all, test);
    }
    all
}

/// The same object, found from its new root if it has one.
fn from_new_root(
    b: &mut Builder,
    object: Value,
    new_roots: &HashMap<Value, Value>,
) -> Option<Value> {
    if let Some(inst) = b.func.inst_of(object)
        && b.func.insts[inst].op == Op::Interior
    {
        let owner = from_new_root(b, b.func.arg(inst, 0), new_roots)?;
        return Some(b.value(Op::Interior, &[owner, b.func.arg(inst, 1)], Type::I32));
    }
    new_roots.get(&object).copied()
}
