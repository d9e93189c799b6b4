//! Reads the bytes of a text that a loop walks through a word at a time.
//!
//! The last word and its offset stay in registers, and a byte in the same word takes a branch and two shifts instead of
//! a load. Objects are aligned and padded to words, so the word is valid whenever the byte is.

use mxc_ir::{
    Access, BinOp, Builder, Class, Function, HashMap, Inst, Op, Type, ValueDef, Variable, Width,
};

use crate::analysis::induction::{LoopView, Nest};
use crate::analysis::location::Locations;
use crate::analysis::pressure::spare_registers;
use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "bytes-by-words",
    run,
};

/// Bounds the instructions of a loop that is searched for writes.
const MAX_SIZE: usize = 500;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let is_byte_load = |op: Op| matches!(op, Op::Load(Access { class, width: Width::Byte }) if class != Class::RAW);
    if cx.costs.memory < 4 * cx.costs.branch
        || !func.insts.values().any(|data| is_byte_load(data.op))
    {
        return false;
    }
    let nest = Nest::new(func);
    let (mut locations, mut spare) = (
        Locations::new(func),
        spare_registers(func, &nest.shape, &cx.costs),
    );
    // For each load, the variables for the word and for its offset.
    let mut cached: HashMap<Inst, [Variable; 2]> = HashMap::default();
    for (block, load) in func
        .placed_insts()
        .filter(|it| is_byte_load(func.insts[it.1].op))
        .collect::<Vec<_>>()
    {
        let Some(location) = locations
            .of(func, load)
            .filter(|it| it.inner.as_constant() == Some(0))
        else {
            continue;
        };
        let is_steady = |view: &LoopView| {
            let disturbs =
                |op: Op| cx.effects.writes(op, location.access.class) || cx.effects.of(op).is_heavy;
            view.is_invariant(location.root)
                && view.size(func) <= MAX_SIZE
                && !view.ops(func).any(disturbs)
        };
        let around: Vec<LoopView> = nest
            .shape
            .loops
            .around(block)
            .map(|id| nest.view(func, id))
            .take_while(is_steady)
            .take(2)
            .collect();
        let (Some(inner), Some(outer)) = (around.first(), around.last()) else {
            continue;
        };
        let walks = |&(value, factor): &(_, i32)| {
            factor.unsigned_abs() == 1
                && !outer.is_invariant(value)
                && matches!(func.def(value), ValueDef::Param(_))
        };
        let verdict = location
            .offset
            .iter()
            .any(|offset| offset.terms.iter().any(walks))
            && spare[inner.id] >= 2;
        if cx.pays(verdict)
            && apply!(
                cx,
                func.insts[load].pos,
                "bytes are loaded a word at a time"
            )
        {
            spare[inner.id] = spare[inner.id].saturating_sub(2);
            let variables = [(); 2].map(|()| func.variables.push((Type::I32, None)));
            Builder::append(func, outer.preheader, |b| {
                let (zero, no_offset) = (b.int(0), b.int(-1));
                b.set(variables[0], zero);
                b.set(variables[1], no_offset);
            });
            cached.insert(load, variables);
        }
    }
    Builder::rewrite(func, |b, inst| {
        let (Some(&[word, start]), Op::Load(access)) = (cached.get(&inst), b.func.insts[inst].op)
        else {
            return true;
        };
        let (object, offset, loading, after) = (
            b.func.arg(inst, 0),
            b.func.arg(inst, 1),
            b.add_block(),
            b.add_block(),
        );
        let (wanted, held) = (b.binary_imm(BinOp::And, offset, -4), b.get(start));
        let is_held = b.binary(BinOp::Eq, wanted, held);
        b.branch(is_held, after, loading);
        b.switch_to(loading);
        let loaded = b.load(Access::word(access.class), object, wanted);
        b.set(word, loaded);
        b.jump(after, &[]);
        b.switch_to(after);
        b.set(start, wanted);
        let (word, bits) = (b.get(word), b.binary_imm(BinOp::Shl, offset, 3));
        let shifted = b.binary(BinOp::Shr, word, bits);
        let byte = b.binary_imm(BinOp::And, shifted, 255);
        b.replace(inst, byte)
    });
    !cached.is_empty()
}
