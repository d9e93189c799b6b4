//! Address splitting: writes each address as a base plus a small constant.
//!
//! ```text
//! load a, 4 * (i + j + 2)   =>   load a + 4 * i + 4 * j, 8
//! ```
//!
//! Neighbouring accesses then share the base, which the e-graph regroups so that LICM can hoist its invariant part. Needs a
//! lowered module, since the base is no longer the object. A collected program keeps its accesses as they are: the object's
//! own address must stay live until each of them.

use mxc_ir::{Builder, Costs, Function, HashMap, Inst, Op, Rewrite};

use super::linear::{Linear, Linears};
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("addresses", run).linear();

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.module.tables.collected || cx.costs.indexed_access {
        return false;
    }
    let mut linears = Linears::default();
    let mut addresses: HashMap<Inst, Linear> = HashMap::default();
    for (_, inst) in func.placed_insts() {
        if !matches!(func.insts[inst].op, Op::Load(_) | Op::Store(_)) {
            continue;
        }
        let object = func.arg(inst, 0);
        let offset = func.arg(inst, 1);
        let address = linears.of(func, object).plus(&linears.of(func, offset), 1);
        let is_plain = address.terms[..] == [(object, 1)] && func.as_int(offset).is_some();
        if !is_plain
            && apply!(
                cx,
                func.insts[inst].pos,
                "an address is regrouped as a base and a constant"
            )
        {
            addresses.insert(inst, address);
        }
    }
    Builder::rewrite(func, |b, inst| {
        if let Some(address) = addresses.get(&inst) {
            let immediate = immediate_part(&b.func, &cx.costs, address);
            b.func.insts[inst].args[0] = address.clone().offset(immediate.wrapping_neg()).emit(b);
            b.func.insts[inst].args[1] = b.int(immediate);
        }
        Rewrite::Keep
    });
    !addresses.is_empty()
}

/// As much of the constant as the access can add itself. Into a global, that is all of it.
fn immediate_part(func: &Function, costs: &Costs, address: &Linear) -> i32 {
    if matches!(address.terms[..], [(only, 1)] if func.is_constant(only)) && address.constant >= 0 {
        return address.constant;
    }
    let spare_bits = 32 - costs.immediate_bits;
    address.constant << spare_bits >> spare_bits
}
