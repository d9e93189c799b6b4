//! Rewrites `f64` for a target that has only words: each value becomes its low and its high word, and each operation a
//! call of the runtime. It runs at every level.
//!
//! Needs the high operations to be gone. Signatures change, so the module is valid only once every function is done.

use mxc_ir::{
    Access, BinOp, Builder, FloatOp, Function, HashMap, Hook, Inst, Module, Op, Terminator, Type,
    Value, ValueDef, Values, Width,
};

use crate::context::{Context, Global};
use crate::expand::hook;

pub const PASS: Global = Global {
    name: "expand-floats",
    run,
};

fn run(cx: &mut Context) -> bool {
    let ids: Vec<_> = cx
        .module
        .defined()
        .filter(|(_, func)| has_floats(func))
        .map(|(id, _)| id)
        .collect();
    for &id in &ids {
        // A hook may be needed while it is being split, so a copy is edited.
        let mut func = cx.module.funcs[id].clone();
        split(&mut func, cx.module);
        cx.module.funcs[id] = func;
    }
    if !ids.is_empty() {
        // What a function is known to do must include the hooks that it now calls.
        cx.survey();
        cx.for_each_func(|func, cx| cx.finish_edit(func));
    }
    !ids.is_empty()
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
        let params = std::mem::take(&mut func.blocks[block].params);
        for param in params {
            if func.ty(param) == Type::F64 {
                let pair = [(); 2].map(|()| func.add_param(block, Type::I32));
                words.define(func, param, pair);
            } else {
                func.blocks[block].params.push(param);
            }
        }
        Builder::rewrite_block(func, block, |b, inst| words.instruction(b, module, inst));
        let mut term = std::mem::take(&mut func.blocks[block].term);
        if let Terminator::Return(values) = &mut term {
            *values = words.flatten(func, values);
        }
        term.edges_mut()
            .iter_mut()
            .for_each(|edge| edge.args = words.flatten(func, &edge.args));
        func.blocks[block].term = term;
    }
    func.results = vec![
        Type::I32;
        func.results
            .iter()
            .map(|&ty| 1 + usize::from(ty == Type::F64))
            .sum()
    ];
    func.compact();
}

/// The low and the high word of each `f64` value.
#[derive(Default)]
struct Words(HashMap<Value, [Value; 2]>);

impl Words {
    fn define(&mut self, func: &mut Function, value: Value, pair: [Value; 2]) {
        let name = func.value_name(value);
        pair.into_iter()
            .for_each(|word| func.suggest_name(word, name));
        self.0.insert(value, pair);
    }

    fn flatten(&self, func: &mut Function, values: &[Value]) -> Values {
        let mut flat = Values::new();
        for &value in values {
            match func.def(value) {
                ValueDef::Float(bits) => {
                    flat.extend([bits, bits >> 32].map(|word| func.int(word as i32)))
                }
                _ => flat.extend_from_slice(self.0.get(&value).map_or(&[value][..], |pair| pair)),
            }
        }
        flat
    }

    /// Returns whether the instruction stays.
    fn instruction(&mut self, b: &mut Builder, module: &Module, inst: Inst) -> bool {
        let data = b.func.insts[inst].clone();
        let args = self.flatten(&mut b.func, &data.args);
        let float_results = data
            .results
            .iter()
            .filter(|&&result| b.func.ty(result) == Type::F64)
            .count();
        if args.len() == data.args.len() && float_results == 0 {
            return true;
        }
        let types = vec![Type::I32; data.results.len() + float_results];
        let halves = |b: &mut Builder, access: Access| {
            let next = b.binary_imm(BinOp::Add, args[1], Width::Word.bytes());
            (Access::word(access.class), [args[1], next])
        };
        let words: Values = match data.op {
            Op::Float(FloatOp::FromBits) => args,
            Op::Float(FloatOp::Low) => args[..1].into(),
            Op::Float(FloatOp::High) => args[1..].into(),
            // This is how a number is negated.
            Op::Float(FloatOp::Sub)
                if b.func.def(data.args[0]) == ValueDef::Float((-0f64).to_bits()) =>
            {
                [args[2], b.binary_imm(BinOp::Xor, args[3], i32::MIN)][..].into()
            }
            Op::Float(op) => b.call(
                hook(module, Hook::of_float(op).expect("the others are above")),
                &args,
                &types,
            ),
            Op::Select => (1..3)
                .map(|index| b.select(args[0], args[index], args[index + 2]))
                .collect(),
            Op::Load(access) => {
                let (access, offsets) = halves(b, access);
                offsets
                    .into_iter()
                    .map(|offset| b.load(access, args[0], offset))
                    .collect()
            }
            Op::Store(access) => {
                let (access, offsets) = halves(b, access);
                offsets
                    .into_iter()
                    .zip(&args[2..])
                    .for_each(|(offset, &word)| b.store(access, args[0], offset, word));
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
        false
    }
}
