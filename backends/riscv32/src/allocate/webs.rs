//! Coalescing: joins block parameters with their arguments where their lives do not overlap.
//!
//! The values of a web share one spill slot and prefer one register, so that the copy on the edge disappears.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, HashMap, Liveness, Value};

use crate::machine::{MachineFunc, MachineOp};

/// Bounds the pairs of values that one merge compares.
const MAX_PAIRS: usize = 400;

pub struct Webs {
    leaders: SecondaryMap<Value, Option<Value>>,
}

impl Webs {
    pub fn new(func: &MachineFunc, liveness: &Liveness) -> Webs {
        let mut copies = Vec::new();
        for &block in &func.shape.cfg.order {
            let last = func.blocks[block].last();
            if let MachineOp::Jump(target) = last.op {
                let pairs = func.blocks[target].params.iter().zip(&last.uses);
                let pairs = pairs.filter(|(_, arg)| func.constants[**arg].is_none());
                copies.extend(
                    pairs.map(|(&param, &arg)| (func.frequencies.block(block), param, arg)),
                );
            }
        }
        copies.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut members: HashMap<Value, Vec<Value>> = copies
            .iter()
            .flat_map(|&(_, param, arg)| [(param, vec![param]), (arg, vec![arg])])
            .collect();
        let ranges = Ranges::new(func, liveness, |value| members.contains_key(&value));
        let mut webs = Webs {
            leaders: SecondaryMap::new(),
        };
        for (_, param, arg) in copies {
            let (kept, merged) = (webs.of(param), webs.of(arg));
            let (ours, theirs) = (&members[&kept], &members[&merged]);
            let overlap = |&a: &Value| {
                theirs
                    .iter()
                    .any(|&b| ranges.holds_def(a, b) || ranges.holds_def(b, a))
            };
            if kept != merged && ours.len() * theirs.len() <= MAX_PAIRS && !ours.iter().any(overlap)
            {
                let moved = members.remove(&merged).unwrap_or_default();
                moved
                    .iter()
                    .for_each(|&value| webs.leaders[value] = Some(kept));
                members.entry(kept).or_default().extend(moved);
            }
        }
        webs
    }

    /// The value that stands for the whole web.
    pub fn of(&self, value: Value) -> Value {
        self.leaders[value].unwrap_or(value)
    }
}

/// Live ranges, with positions that count the instructions before a point.
struct Ranges<'a> {
    func: &'a MachineFunc<'a>,
    liveness: &'a Liveness,
    starts: SecondaryMap<Value, usize>,
    last_uses: HashMap<(Block, Value), usize>,
}

impl<'a> Ranges<'a> {
    fn new(
        func: &'a MachineFunc,
        liveness: &'a Liveness,
        matters: impl Fn(Value) -> bool,
    ) -> Ranges<'a> {
        let mut ranges = Ranges {
            func,
            liveness,
            starts: SecondaryMap::new(),
            last_uses: HashMap::default(),
        };
        for &block in &func.shape.cfg.order {
            for (position, inst) in func.blocks[block].insts.iter().enumerate() {
                inst.defs
                    .iter()
                    .for_each(|&value| ranges.starts[value] = position + 1);
                let uses = inst.uses.iter().filter(|&&value| matters(value));
                ranges
                    .last_uses
                    .extend(uses.map(|&value| ((block, value), position)));
            }
        }
        ranges
    }

    /// Whether `a` is live where `b` is defined. In SSA two lives overlap only if this holds one way round.
    fn holds_def(&self, a: Value, b: Value) -> bool {
        let (block, start) = (self.func.def_blocks[b], self.starts[b]);
        let is_live_in = |block| self.liveness.is_live_in(block, a);
        let begun = if self.func.def_blocks[a] == block {
            self.starts[a] <= start
        } else {
            is_live_in(block)
        };
        begun
            && (self
                .last_uses
                .get(&(block, a))
                .is_some_and(|&last| last >= start)
                || self.func.blocks[block]
                    .successors()
                    .iter()
                    .any(|&successor| is_live_in(successor)))
    }
}
