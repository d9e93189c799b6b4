//! Makes a second version of a loop, for when the arrays that it writes are not the ones that it otherwise touches.
//!
//! The objects are compared once, before the loop. In the fast version `apart` tells the other passes the outcome, so they
//! can hold elements in registers and jam rounds. This comes after the last points-to analysis, which would not see
//! through it.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntitySet;
use mxc_ir::{BinOp, Builder, Class, Edge, Function, HashMap, Op, Terminator, Type, Value};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::location::{Alias, Location, Locations};
use crate::context::{Context, Local, apply};
use crate::edit::copy::Copier;

pub const PASS: Local = Local {
    name: "version",
    run,
};

/// Bounds the instructions of a loop that is copied, and the comparisons before it.
const MAX_SIZE: usize = 160;
const MAX_COMPARISONS: usize = 6;

/// For each root that the loop writes through, the roots that it must differ from.
type Conflicts = BTreeMap<Value, BTreeSet<Value>>;

struct Touch {
    location: Location,
    writes: bool,
    /// Whether an inner loop, or this one, touches the same place in every round.
    is_repeated: bool,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let frequencies = cx.frequencies(func, &nest.shape);
    let (mut copier, mut locations, mut copied) =
        (Copier::default(), Locations::new(func), EntitySet::new());
    for view in nest.loops(func).into_iter().rev() {
        let size = view.size(func);
        if size > MAX_SIZE || copied.contains(view.header) {
            continue;
        }
        let (conflicts, frees_accesses) = conflicts(func, cx, &mut locations, &view);
        let is_hot = view
            .blocks
            .iter()
            .any(|&block| cx.heat_of(&frequencies, block) > 50.0);
        if (1..=MAX_COMPARISONS).contains(&conflicts.values().map(BTreeSet::len).sum())
            && cx.pays(frees_accesses && is_hot)
            && cx.grow(size)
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

/// The conflicts that comparing roots settles, and whether one of them keeps a repeated access in its loop.
fn conflicts(
    func: &Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
) -> (Conflicts, bool) {
    let mut touches = Vec::new();
    for (block, inst) in view.insts(func) {
        let op @ (Op::Load(_) | Op::Store(_)) = func.insts[inst].op else {
            continue;
        };
        let is_plain = |it: &Location| it.access.class != Class::RAW && view.is_invariant(it.root);
        let Some(location) = locations.of(func, inst).filter(is_plain) else {
            continue;
        };
        let innermost = view.nest.view(
            func,
            view.nest.shape.loops.innermost(block).unwrap_or(view.id),
        );
        let is_repeated = location.values().all(|value| innermost.is_invariant(value));
        touches.push(Touch {
            location,
            writes: matches!(op, Op::Store(_)),
            is_repeated,
        });
    }
    let (mut conflicts, mut frees_accesses) = (Conflicts::new(), false);
    for (store, other) in touches
        .iter()
        .filter(|it| it.writes)
        .flat_map(|a| touches.iter().map(move |b| (a, b)))
    {
        let (ours, theirs) = (&store.location, &other.location);
        // An owner and a row of it are different roots too, and so are two owners of which one is inside the other.
        let are_comparable = ours.is_embedded() == theirs.is_embedded()
            && !(ours.is_embedded() && cx.embeddings > 1);
        let is_known = conflicts
            .get(&theirs.root)
            .is_some_and(|it| it.contains(&ours.root));
        if ours.root != theirs.root
            && are_comparable
            && locations.alias(func, ours, theirs) == Alias::May
        {
            let is_neighbour = |it: &&Touch| {
                it.location.root == theirs.root && it.location.access == theirs.access
            };
            frees_accesses |= store.is_repeated
                || other.is_repeated
                || touches.iter().filter(is_neighbour).count() > 1;
            if !is_known {
                conflicts.entry(ours.root).or_default().insert(theirs.root);
            }
        }
    }
    (conflicts, frees_accesses)
}

/// The original becomes the fast version.
fn version(func: &mut Function, copier: &mut Copier, view: &LoopView, conflicts: &Conflicts) {
    let slow = copier.copy(func, view.blocks);
    let entry = func.blocks[view.preheader].term.edges()[0].clone();
    let all_differ = Builder::append(func, view.preheader, |b| {
        let pairs = conflicts
            .iter()
            .flat_map(|(&root, others)| others.iter().map(move |&other| (root, other)));
        let tests: Vec<Value> = pairs
            .map(|(root, other)| b.binary(BinOp::Ne, root, other))
            .collect();
        tests[1..]
            .iter()
            .fold(tests[0], |all, &test| b.binary(BinOp::And, all, test))
    });
    let otherwise = Edge {
        block: slow.block(view.header),
        ..entry.clone()
    };
    func.blocks[view.preheader].term = Terminator::Branch(all_differ, [entry, otherwise]);
    let fast = func.split_edge(view.preheader, 0);
    let roots: HashMap<Value, Value> = Builder::append(func, fast, |b| {
        let mut mark = |root, others| {
            b.value(
                Op::Apart,
                &Vec::from_iter(std::iter::once(root).chain(others)),
                Type::I32,
            )
        };
        conflicts
            .iter()
            .map(|(&root, others)| (root, mark(root, others.iter().copied())))
            .collect()
    });
    for &block in view.blocks {
        Builder::rewrite_block(func, block, |b, inst| {
            if matches!(b.func.insts[inst].op, Op::Load(_) | Op::Store(_))
                && let Some(object) = rerooted(b, b.func.arg(inst, 0), &roots)
            {
                b.func.insts[inst].args[0] = object;
            }
            true
        });
    }
}

/// The same object, found from its new root if it has one.
fn rerooted(b: &mut Builder, object: Value, roots: &HashMap<Value, Value>) -> Option<Value> {
    let Some(inst) = b
        .func
        .inst_of(object)
        .filter(|&inst| b.func.insts[inst].op == Op::Interior)
    else {
        return roots.get(&object).copied();
    };
    let args = [
        rerooted(b, b.func.arg(inst, 0), roots)?,
        b.func.arg(inst, 1),
    ];
    Some(b.value(Op::Interior, &args, Type::I32))
}
