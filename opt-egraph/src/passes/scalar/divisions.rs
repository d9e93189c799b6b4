//! Takes a remainder from the quotient of the same numbers in one block. Either may run whenever the other does.

use mxc_ir::{BinOp, Builder, Function, HashMap, Inst, Op, Type, Value};

use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "share-division",
    run,
};

const PAIRS: [(BinOp, BinOp); 3] = [
    (BinOp::Div, BinOp::Rem),
    (BinOp::DivWrap, BinOp::RemWrap),
    (BinOp::DivUnsigned, BinOp::RemUnsigned),
];

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if cx.costs.multiply + cx.costs.alu >= cx.costs.divide {
        return false;
    }
    let division = |func: &Function, inst: Inst| {
        func.as_binary(*func.insts[inst].results.first()?)
            .filter(|it| it.0.is_division())
    };
    let mut changed = false;
    for block in func.blocks.keys() {
        let mut quotients: HashMap<_, Option<Value>> = func.blocks[block]
            .insts
            .iter()
            .filter_map(|&inst| Some((division(func, inst)?, None)))
            .collect();
        Builder::rewrite_block(func, block, |b, inst| {
            let Some((op, x, y)) = division(&b.func, inst) else {
                return true;
            };
            let (div, rem) = PAIRS
                .into_iter()
                .find(|pair| pair.0 == op || pair.1 == op)
                .expect("it is a division");
            let is_paired =
                quotients.contains_key(&(div, x, y)) && quotients.contains_key(&(rem, x, y));
            if !is_paired
                || b.func.is_constant(y)
                || !apply!(cx, b.pos, "one division gives both quotient and remainder")
            {
                return true;
            }
            changed = true;
            let shared = quotients.entry((div, x, y)).or_default();
            let mut value =
                *shared.get_or_insert_with(|| b.value(Op::Binary(div), &[x, y], Type::I32));
            if op == rem {
                let product = b.binary(BinOp::Mul, value, y);
                value = b.binary(BinOp::Sub, x, product);
            }
            b.replace(inst, value)
        });
    }
    changed
}
