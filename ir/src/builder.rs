//! Appends instructions to a function.
//!
//! ```text
//! let sum = b.binary(BinOp::Add, x, y);        v2 = add v0, v1
//! b.ret(&[sum]);                               return v2
//! ```

use crate::{
    Access, BinOp, Block, Contents, Edge, FloatOp, FormatId, FuncId, Function, GlobalId, Host,
    Inst, Op, Pos, Symbol, Terminator, Type, Value, ValueDef, Values, Variable, ssa,
};

/// A cursor at the end of a block.
///
/// It owns its function, so a front end can build several at once and use the module meanwhile. After a terminator
/// the cursor stands in a new block that nothing reaches, so dead source code needs no special care.
pub struct Builder {
    pub func: Function,
    pub block: Block,
    /// The position that new instructions get.
    pub pos: Pos,
}

/// What becomes of an instruction that [`Builder::rewrite`] has shown to a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rewrite {
    /// It follows whatever the pass has just built.
    Keep,
    /// The pass has put it somewhere itself, with [`Builder::place`], in order to build code after it.
    Placed,
    Remove,
    /// It is removed, and this value stands for its result.
    Replace(Value),
}

impl Builder {
    /// Starts a body for a declared function. Store what [`Builder::finish`] returns in its place.
    pub fn new(declared: &Function, params: &[Type], results: &[Type]) -> Builder {
        let mut func = Function::new(&declared.name);
        func.cold = declared.cold;
        func.results = results.to_vec();
        let block = func.add_block();
        for &ty in params {
            func.add_param(block, ty);
        }
        Builder {
            func,
            block,
            pos: Pos::default(),
        }
    }

    /// Turns the variables into SSA values and drops unreachable code.
    pub fn finish(mut self) -> Function {
        ssa::construct(&mut self.func);
        self.func
    }

    /// Lets `build` add instructions to the end of a block of a finished function.
    pub fn append<T>(
        func: &mut Function,
        block: Block,
        build: impl FnOnce(&mut Builder) -> T,
    ) -> T {
        let mut builder = Builder {
            pos: func.blocks[block].pos,
            func: std::mem::take(func),
            block,
        };
        let result = build(&mut builder);
        *func = builder.func;
        result
    }

    /// Takes a block apart and shows each instruction to `visit`, which may build what replaces or precedes it, new
    /// blocks included.
    pub fn rewrite_block(
        func: &mut Function,
        block: Block,
        mut visit: impl FnMut(&mut Builder, Inst) -> Rewrite,
    ) {
        Builder::append(func, block, |b| {
            let data = &mut b.func.blocks[block];
            let insts = std::mem::take(&mut data.insts);
            let term = std::mem::take(&mut data.term);
            let term_pos = data.pos;
            for inst in insts {
                b.pos = b.func.insts[inst].pos;
                match visit(b, inst) {
                    Rewrite::Keep => b.place(inst),
                    Rewrite::Placed | Rewrite::Remove => {}
                    Rewrite::Replace(value) => b.func.replace(b.func.result(inst), value),
                }
            }
            let last = &mut b.func.blocks[b.block];
            last.term = term;
            last.pos = term_pos;
        });
    }

    /// [`Builder::rewrite_block`] for every block that exists now.
    pub fn rewrite(func: &mut Function, mut visit: impl FnMut(&mut Builder, Inst) -> Rewrite) {
        for block in func.blocks.keys() {
            Builder::rewrite_block(func, block, &mut visit);
        }
    }

    /// Appends an instruction that exists already, and is in no block.
    pub fn place(&mut self, inst: Inst) {
        self.func.blocks[self.block].insts.push(inst);
    }

    /// `a + b`, without an instruction if one of them is 0.
    pub fn add(&mut self, a: Value, b: Value) -> Value {
        match (self.func.as_int(a), self.func.as_int(b)) {
            (_, Some(0)) => a,
            (Some(0), _) => b,
            _ => self.binary(BinOp::Add, a, b),
        }
    }

    pub fn int(&mut self, n: i32) -> Value {
        self.func.int(n)
    }

    pub fn float(&mut self, x: f64) -> Value {
        self.func.constant(ValueDef::Float(x.to_bits()))
    }

    pub fn global(&mut self, global: GlobalId) -> Value {
        self.func.constant(ValueDef::Global(global))
    }

    pub fn func_address(&mut self, func: FuncId) -> Value {
        self.func.constant(ValueDef::Func(func))
    }

    pub fn variable(&mut self, ty: Type, name: Option<Symbol>) -> Variable {
        self.func.variables.push((ty, name))
    }

    pub fn get(&mut self, variable: Variable) -> Value {
        self.value(Op::Get(variable), &[], self.func.variables[variable].0)
    }

    pub fn set(&mut self, variable: Variable, value: Value) {
        self.emit(Op::Set(variable), &[value], &[]);
    }

    /// Appends any instruction, and returns its results.
    pub fn emit(&mut self, op: Op, args: &[Value], results: &[Type]) -> Values {
        let inst = self.func.new_inst(op, args, results, self.pos);
        self.place(inst);
        self.func.insts[inst].results.clone()
    }

    /// Appends an instruction with one result.
    pub fn value(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        self.emit(op, args, &[ty])[0]
    }

    /// Two constants fold here, so that `INT_MIN / -1` written with constants wraps at every level.
    pub fn binary(&mut self, op: BinOp, a: Value, b: Value) -> Value {
        let total = match op {
            BinOp::Div => BinOp::DivWrap,
            BinOp::Rem => BinOp::RemWrap,
            op => op,
        };
        match self
            .func
            .as_int(a)
            .zip(self.func.as_int(b))
            .and_then(|(a, b)| total.eval(a, b))
        {
            Some(n) => self.int(n),
            None => self.value(Op::Binary(op), &[a, b], Type::I32),
        }
    }

    pub fn binary_imm(&mut self, op: BinOp, a: Value, b: i32) -> Value {
        let b = self.int(b);
        self.binary(op, a, b)
    }

    pub fn float_op(&mut self, op: FloatOp, args: &[Value]) -> Value {
        self.value(Op::Float(op), args, op.signature().1)
    }

    /// One of the operations, by the type of the operands. For floats [`BinOp::Ne`] goes with [`FloatOp::Eq`].
    pub fn arithmetic(&mut self, on_ints: BinOp, on_floats: FloatOp, a: Value, b: Value) -> Value {
        if self.func.ty(a) == Type::I32 {
            return self.binary(on_ints, a, b);
        }
        let result = self.float_op(on_floats, &[a, b]);
        if on_ints == BinOp::Ne {
            self.binary_imm(BinOp::Eq, result, 0)
        } else {
            result
        }
    }

    pub fn int_to_float(&mut self, n: Value) -> Value {
        match self.func.as_int(n) {
            Some(n) => self.float(n.into()),
            None => self.float_op(FloatOp::FromInt, &[n]),
        }
    }

    /// Subtracts from -0, which also gives a zero the other sign.
    pub fn negate_float(&mut self, x: Value) -> Value {
        let zero = self.float(-0.0);
        self.float_op(FloatOp::Sub, &[zero, x])
    }

    pub fn select(&mut self, condition: Value, a: Value, b: Value) -> Value {
        match self.func.as_int(condition) {
            Some(0) => b,
            Some(_) => a,
            None => self.value(Op::Select, &[condition, a, b], self.func.ty(a)),
        }
    }

    pub fn load(&mut self, access: Access, object: Value, offset: Value) -> Value {
        self.value(Op::Load(access), &[object, offset], access.width.ty())
    }

    pub fn store(&mut self, access: Access, object: Value, offset: Value, value: Value) {
        self.emit(Op::Store(access), &[object, offset, value], &[]);
    }

    pub fn alloc(&mut self, contents: Contents, bytes: Value) -> Value {
        self.value(Op::Alloc(contents), &[bytes], Type::I32)
    }

    pub fn call(&mut self, callee: FuncId, args: &[Value], results: &[Type]) -> Values {
        self.emit(Op::Call(callee), args, results)
    }

    pub fn host(&mut self, host: Host, args: &[Value]) -> Values {
        let results = host.plain().map_or(0, |(_, _, results)| results);
        self.emit(Op::Host(host), args, &[Type::I32; 2][..results])
    }

    /// Stops the program with `message` if `condition` is 0.
    pub fn check(&mut self, message: FormatId, condition: Value, details: &[Value]) {
        if self.func.as_int(condition).is_none_or(|n| n == 0) {
            self.emit(Op::Check(message), &[&[condition], details].concat(), &[]);
        }
    }

    /// Stops the program with `message`, and ends the block.
    pub fn fault(&mut self, message: FormatId, details: &[Value]) {
        let never = self.int(0);
        self.check(message, never, details);
        self.terminate(Terminator::Unreachable);
    }

    pub fn add_block(&mut self) -> Block {
        self.func.add_block()
    }

    pub fn switch_to(&mut self, block: Block) {
        self.block = block;
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        self.terminate(Terminator::jump(target, args));
    }

    pub fn branch(&mut self, condition: Value, then: Block, otherwise: Block) {
        self.terminate(match self.func.as_int(condition) {
            Some(0) => Terminator::jump(otherwise, &[]),
            Some(_) => Terminator::jump(then, &[]),
            None => {
                Terminator::Branch(condition, [Edge::new(then, &[]), Edge::new(otherwise, &[])])
            }
        });
    }

    pub fn ret(&mut self, values: &[Value]) {
        self.terminate(Terminator::Return(Values::from_slice(values)));
    }

    pub fn terminate(&mut self, term: Terminator) {
        let data = &mut self.func.blocks[self.block];
        data.term = term;
        data.pos = self.pos;
        self.block = self.add_block();
    }
}
