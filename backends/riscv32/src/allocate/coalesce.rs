//! Coalescing: groups block parameters with their arguments, so that the copy on an edge disappears.
//!
//! ```text
//! b1(v0):  v1 = addi v0, 1;  jump b1(v1)   =>   v0 and v1 form one web
//! ```
//!
//! The values of a *web* share one spill slot and prefer one register. Needs liveness. The trap is
//! that shared slot: two webs may merge only if no value of one interferes with a value of the
//! other. That test needs every member, so a web is a list rather than a tree of a union-find.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, HashMap, Liveness, Value};

use crate::machine::{MachineFunc, MachineOp};

/// Bounds the pairs of values that one merge tests for interference.
const MAX_PAIRS: usize = 400;

pub struct Webs {
    leaders: SecondaryMap<Value, Option<Value>>,
}

impl Webs {
    pub fn new(func: &MachineFunc, liveness: &Liveness) -> Webs {
        let copies = copies_by_frequency(func);
        let mut members: HashMap<Value, Vec<Value>> = HashMap::default();
        for copy in &copies {
            members.insert(copy.param, vec![copy.param]);
            members.insert(copy.arg, vec![copy.arg]);
        }
        let ranges = LiveRanges::new(func, liveness, |value| members.contains_key(&value));
        let mut webs = Webs {
            leaders: SecondaryMap::new(),
        };
        for copy in copies {
            let kept = webs.of(copy.param);
            let absorbed = webs.of(copy.arg);
            if kept == absorbed || !ranges.can_merge(&members[&kept], &members[&absorbed]) {
                continue;
            }
            let moved = members.remove(&absorbed).unwrap_or_default();
            for &value in &moved {
                webs.leaders[value] = Some(kept);
            }
            members.entry(kept).or_default().extend(moved);
        }
        webs
    }

    /// The value that stands for the whole web.
    pub fn of(&self, value: Value) -> Value {
        self.leaders[value].unwrap_or(value)
    }
}

struct EdgeCopy {
    param: Value,
    arg: Value,
    frequency: f64,
}

/// The most frequent copies come first, since one merge may rule out another.
fn copies_by_frequency(func: &MachineFunc) -> Vec<EdgeCopy> {
    let mut copies = Vec::new();
    for &block in &func.shape.cfg.order {
        let jump = func.blocks[block].terminator();
        let MachineOp::Jump(target) = jump.op else {
            continue;
        };
        let frequency = func.frequencies.block(block);
        for (&param, &arg) in func.blocks[target].params.iter().zip(&jump.uses) {
            if !func.is_constant(arg) {
                copies.push(EdgeCopy {
                    param,
                    arg,
                    frequency,
                });
            }
        }
    }
    copies.sort_by(|a, b| b.frequency.total_cmp(&a.frequency));
    copies
}

/// A position counts the instructions of its block that come before it.
struct LiveRanges<'a> {
    func: &'a MachineFunc<'a>,
    liveness: &'a Liveness,
    starts: SecondaryMap<Value, usize>,
    last_uses: HashMap<(Block, Value), usize>,
}

impl<'a> LiveRanges<'a> {
    fn new(
        func: &'a MachineFunc,
        liveness: &'a Liveness,
        is_copied: impl Fn(Value) -> bool,
    ) -> LiveRanges<'a> {
        let mut starts = SecondaryMap::new();
        let mut last_uses = HashMap::default();
        for &block in &func.shape.cfg.order {
            for (position, inst) in func.blocks[block].insts.iter().enumerate() {
                for &value in &inst.defs {
                    starts[value] = position + 1;
                }
                for &value in &inst.uses {
                    if is_copied(value) {
                        last_uses.insert((block, value), position);
                    }
                }
            }
        }
        LiveRanges {
            func,
            liveness,
            starts,
            last_uses,
        }
    }

    fn can_merge(&self, ours: &[Value], theirs: &[Value]) -> bool {
        let interferes = |&a: &Value| theirs.iter().any(|&b| self.interfere(a, b));
        ours.len() * theirs.len() <= MAX_PAIRS && !ours.iter().any(interferes)
    }

    /// In SSA form two live ranges overlap only if one holds the start of the other.
    fn interfere(&self, a: Value, b: Value) -> bool {
        self.is_live_at_def(a, b) || self.is_live_at_def(b, a)
    }

    /// Whether `value` is live where `other` is defined.
    fn is_live_at_def(&self, value: Value, other: Value) -> bool {
        let block = self.func.def_blocks[other];
        let position = self.starts[other];
        let has_begun = if self.func.def_blocks[value] == block {
            self.starts[value] <= position
        } else {
            self.liveness.is_live_in(block, value)
        };
        if !has_begun {
            return false;
        }
        let last_use = self.last_uses.get(&(block, value));
        if last_use.is_some_and(|&last| last >= position) {
            return true;
        }
        let successors = self.func.blocks[block].successors();
        successors
            .iter()
            .any(|&next| self.liveness.is_live_in(next, value))
    }
}
