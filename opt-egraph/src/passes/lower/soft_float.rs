//! Soft-float lowering, for a target that has only words: each `f64` becomes its low and its high word, and each
//! operation a call of the runtime.
//!
//! ```text
//! z = fadd x, y   =>   z0, z1 = call rt.floatAdd x0, x1, y0, y1
//! ```
//!
//! Needs the high operations to be gone. Signatures change, so the module is valid only once every function is done.

use mxc_ir::{
    Access, BinOp, Builder, FloatOp, FuncId, Function, HashMap, Hook, Inst, Module, Op, Rewrite,
    Terminator, Type, Value, ValueDef, Values, Width,
};
use smallvec::smallvec;

use crate::context::Context;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("expand-floats", run).required();

fn run(cx: &mut Context) -> bool {
    if cx.costs.native_floats {
        return false;
    }
    let ids: Vec<FuncId> = cx
        .module
        .defined()
        .filter(|(_, func)| has_floats(func))
        .map(|(id, _)| id)
        .collect();
    if ids.is_empty() {
        return false;
    }
    for id in ids {
        // A hook may be needed while it is being split, so a copy is edited.
        let mut func = cx.module.funcs[id].clone();
        split(&mut func, cx.module);
        cx.module.funcs[id] = func;
    }
    // What a function is known to do must include the hooks that it now calls.
    cx.reanalyze();
    cx.for_each_func(|func, cx| cx.finish_edit(func));
    true
}

fn has_floats(func: &Function) -> bool {
    let mut values = func
        .blocks
        .keys()
        .flat_map(|block| func.defs(block).chain(func.uses(block)));
    func.results.contains(&Type::F64) || values.any(|value| func.ty(value) == Type::F64)
}

fn split(func: &mut Function, module: &Module) {
    // In this order a definition comes before its uses.
    func.compact();
    let mut words = Words::default();
    for block in func.blocks.keys() {
        for param in std::mem::take(&mut func.blocks[block].params) {
            if func.ty(param) == Type::F64 {
                let low = func.add_param(block, Type::I32);
                let high = func.add_param(block, Type::I32);
                words.define(func, param, [low, high]);
            } else {
                func.blocks[block].params.push(param);
            }
        }
        Builder::rewrite_block(func, block, |b, inst| words.instruction(b, module, inst));
        let mut term = std::mem::take(&mut func.blocks[block].term);
        if let Terminator::Return(values) = &mut term {
            *values = words.flatten(func, values);
        }
        for edge in term.edges_mut() {
            edge.args = words.flatten(func, &edge.args);
        }
        func.blocks[block].term = term;
    }
    let floats = func.results.iter().filter(|&&ty| ty == Type::F64).count();
    func.results = vec![Type::I32; func.results.len() + floats];
    func.compact();
}

/// The low and the high word of each `f64` value.
#[derive(Default)]
struct Words(HashMap<Value, [Value; 2]>);

impl Words {
    fn define(&mut self, func: &mut Function, value: Value, pair: [Value; 2]) {
        for word in pair {
            func.suggest_name(word, func.value_name(value));
        }
        self.0.insert(value, pair);
    }

    /// The same values with two words for each float.
    fn flatten(&self, func: &mut Function, values: &[Value]) -> Values {
        let mut flat = Values::new();
        for &value in values {
            if let ValueDef::Float(bits) = func.def(value) {
                flat.push(func.int(bits as i32));
                flat.push(func.int((bits >> 32) as i32));
            } else if let Some(pair) = self.0.get(&value) {
                flat.extend_from_slice(pair);
            } else {
                flat.push(value);
            }
        }
        flat
    }

    fn instruction(&mut self, b: &mut Builder, module: &Module, inst: Inst) -> Rewrite {
        let data = b.func.insts[inst].clone();
        let args = self.flatten(&mut b.func, &data.args);
        let float_results = data
            .results
            .iter()
            .filter(|&&result| b.func.ty(result) == Type::F64)
            .count();
        if args.len() == data.args.len() && float_results == 0 {
            return Rewrite::Keep;
        }
        let types = vec![Type::I32; data.results.len() + float_results];
        let words: Values = match data.op {
            Op::Float(FloatOp::FromBits) => args,
            Op::Float(FloatOp::Low) => smallvec![args[0]],
            Op::Float(FloatOp::High) => smallvec![args[1]],
            // This is how a number is negated.
            Op::Float(FloatOp::Sub)
                if b.func.def(data.args[0]) == ValueDef::Float((-0f64).to_bits()) =>
            {
                smallvec![args[2], b.binary_imm(BinOp::Xor, args[3], i32::MIN)]
            }
            Op::Float(op) => {
                let hook = Hook::of_float(op).expect("the others are above");
                b.call(module.required_hook(hook), &args, &types)
            }
            Op::Select => smallvec![
                b.select(args[0], args[1], args[3]),
                b.select(args[0], args[2], args[4])
            ],
            Op::Load(access) => {
                let word = Access::word(access.class);
                let high_offset = b.binary_imm(BinOp::Add, args[1], Width::Word.bytes());
                smallvec![
                    b.load(word, args[0], args[1]),
                    b.load(word, args[0], high_offset)
                ]
            }
            Op::Store(access) => {
                let word = Access::word(access.class);
                let high_offset = b.binary_imm(BinOp::Add, args[1], Width::Word.bytes());
                b.store(word, args[0], args[1], args[2]);
                b.store(word, args[0], high_offset, args[3]);
                Values::new()
            }
            call => b.emit(call, &args, &types),
        };
        let mut words = words.into_iter();
        let mut next = || words.next().expect("there is a word for each type");
        for result in data.results {
            match b.func.ty(result) {
                Type::F64 => self.define(&mut b.func, result, [next(), next()]),
                Type::I32 => b.func.replace(result, next()),
            }
        }
        Rewrite::Remove
    }
}
