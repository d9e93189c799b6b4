//! Load widening: reads the bytes of a text that a loop walks through a word at a time.
//!
//! ```text
//! loop { c = s[i]; .. }   =>   loop { if i & -4 != at { word = load s, i & -4 }; at = i & -4; c = (word >> 8 * i) & 255; .. }
//! ```
//!
//! The last word and its offset stay in registers, so a byte in the same word takes a branch and two shifts instead of
//! a load. Objects are aligned and padded to words, so the word is valid whenever the byte is. Nothing in the loop may
//! write the object.

use mxc_ir::{
    Access, BinOp, Builder, Class, Function, HashMap, Inst, Op, Rewrite, Type, Value, ValueDef,
    Variable, Width,
};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::interference::interference;
use crate::analysis::location::{Location, Locations};
use crate::analysis::pressure::spare_registers;
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("widen-loads", run);

/// Bounds the instructions of a loop that is searched for writes.
const MAX_SIZE: usize = 500;
/// Bounds the loops around a load that share its word.
const MAX_DEPTH: usize = 2;

/// The word that was loaded last.
#[derive(Clone, Copy)]
struct LastWord {
    class: Class,
    contents: Variable,
    offset: Variable,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let is_byte_load = |op: Op| matches!(op, Op::Load(Access { class, width: Width::Byte }) if class != Class::RAW);
    if cx.costs.memory < 4 * cx.costs.branch
        || !func.insts.values().any(|data| is_byte_load(data.op))
    {
        return false;
    }
    let nest = Nest::new(func);
    let mut locations = Locations::new(func);
    let mut spare = spare_registers(func, &nest.shape, &cx.costs);
    let mut widened: HashMap<Inst, LastWord> = HashMap::default();
    let loads: Vec<_> = func
        .placed_insts()
        .filter(|&(_, inst)| is_byte_load(func.insts[inst].op))
        .collect();
    for (block, load) in loads {
        let location = locations.of_access(func, load);
        if location.is_embedded() {
            continue;
        }
        let views = nest
            .shape
            .loops
            .around(block)
            .take(MAX_DEPTH)
            .map(|id| nest.view(func, id));
        let around: Vec<LoopView> = views
            .take_while(|view| leaves_alone(func, cx, &mut locations, view, &location))
            .collect();
        let (Some(inner), Some(outer)) = (around.first(), around.last()) else {
            continue;
        };
        let pays = is_walked(func, outer, &location) && spare[inner.id] >= 2;
        if !cx.pays(pays)
            || !apply!(
                cx,
                func.insts[load].pos,
                "bytes are loaded a word at a time"
            )
        {
            continue;
        }
        spare[inner.id] = spare[inner.id].saturating_sub(2);
        let last = Builder::append(func, outer.preheader, |b| {
            LastWord::none(b, location.access.class)
        });
        widened.insert(load, last);
    }
    Builder::rewrite(func, |b, inst| match widened.get(&inst) {
        Some(last) => Rewrite::Replace(last.emit_byte(b, b.func.arg(inst, 0), b.func.arg(inst, 1))),
        None => Rewrite::Keep,
    });
    !widened.is_empty()
}

/// Whether a loop reads the same object throughout, and does not change it.
fn leaves_alone(
    func: &Function,
    cx: &Context,
    locations: &mut Locations,
    view: &LoopView,
    location: &Location,
) -> bool {
    if !view.is_invariant(location.root) || view.size(func) > MAX_SIZE {
        return false;
    }
    let object = location.whole_object();
    view.insts(func).all(|(_, inst)| {
        !interference(func, &cx.effects, locations, inst, &object).may_write()
            && !cx.effects.of(func.insts[inst].op).may_recurse
    })
}

/// Whether the offset moves byte by byte with some parameter of the loop.
fn is_walked(func: &Function, view: &LoopView, location: &Location) -> bool {
    let mut terms = location.offset.iter().flat_map(|offset| &offset.terms);
    terms.any(|&(value, factor)| {
        factor.unsigned_abs() == 1
            && !view.is_invariant(value)
            && matches!(func.def(value), ValueDef::Param(_))
    })
}

impl LastWord {
    /// Starts with an offset that no word has.
    fn none(b: &mut Builder, class: Class) -> LastWord {
        let last = LastWord {
            class,
            contents: b.variable(Type::I32, None),
            offset: b.variable(Type::I32, None),
        };
        let zero = b.int(0);
        let no_offset = b.int(-1);
        b.set(last.contents, zero);
        b.set(last.offset, no_offset);
        last
    }

    fn emit_byte(self, b: &mut Builder, object: Value, offset: Value) -> Value {
        let loading = b.add_block();
        let after = b.add_block();
        let wanted = b.binary_imm(BinOp::And, offset, -4);
        let held = b.get(self.offset);
        let is_held = b.binary(BinOp::Eq, wanted, held);
        b.branch(is_held, after, loading);

        b.switch_to(loading);
        let loaded = b.load(Access::word(self.class), object, wanted);
        b.set(self.contents, loaded);
        b.jump(after, &[]);

        b.switch_to(after);
        b.set(self.offset, wanted);
        let word = b.get(self.contents);
        // A shift takes its count modulo 32, which picks the byte within the word.
        let bits = b.binary_imm(BinOp::Shl, offset, 3);
        let shifted = b.binary(BinOp::Shr, word, bits);
        b.binary_imm(BinOp::And, shifted, 255)
    }
}
