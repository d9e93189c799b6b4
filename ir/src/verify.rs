//! The invariants of the IR, checked between passes.
//!
//! - No edge leads to the entry, and every edge passes a value of the right type for each parameter.
//! - Every value is defined once, where its definition says, and the definition dominates each use.
//! - Operands and results have the number and the types that the operation wants.
//! - No alias, `Get` or `Set` is left.
//! - The control-flow graph is reducible.
//! - The module's facts hold: a lowered module has no high operation, and no access through a zeroed class names a part
//!   of a global that starts as something else.
//!
//! [`verify_tidy`] checks the stricter form that the optimizer's passes assume.

use cranelift_entity::SecondaryMap;

use crate::{
    Block, Cfg, ClassKind, Dominators, FormatId, Function, Host, InstData, Module, Op, Pos,
    Terminator, Type, Value, ValueDef,
};

#[derive(Debug, thiserror::Error)]
#[error("invalid IR in {func}, {block}: {problem}")]
pub struct VerifyError {
    pub func: String,
    pub block: Block,
    /// The position of the instruction or the terminator that is wrong.
    pub pos: Pos,
    pub problem: String,
}

pub fn verify(module: &Module) -> Result<(), VerifyError> {
    for (_, func) in module.defined() {
        verify_function(module, func)?;
    }
    Ok(())
}

pub fn verify_function(module: &Module, func: &Function) -> Result<(), VerifyError> {
    let cfg = Cfg::new(func);
    let mut verifier = Verifier {
        module,
        func,
        cfg: &cfg,
        dominators: Dominators::new(&cfg),
        defined_in: SecondaryMap::new(),
        pos: Pos::default(),
    };
    for &block in &cfg.order {
        if let Err(problem) = verifier.block(block) {
            return Err(VerifyError {
                pos: verifier.pos,
                ..VerifyError::new(func, block, problem)
            });
        }
    }
    Ok(())
}

/// Checks that a valid function is also tidy:
///
/// - It has no variables and no unreachable block.
/// - Its blocks and values are numbered in reverse postorder, so a definition has a lower number than those below it.
/// - No branch has a constant condition.
/// - Each loop has one latch and one preheader, and that ends with a jump.
pub fn verify_tidy(func: &Function) -> Result<(), VerifyError> {
    let cfg = Cfg::new(func);
    let mut last_defined = None;
    for block in func.blocks.keys() {
        let fail = |problem: &str| {
            Err(VerifyError::new(
                func,
                block,
                format!("not tidy: {problem}"),
            ))
        };
        if !func.variables.is_empty() {
            return fail("it has variables");
        }
        if !cfg.is_reachable(block) {
            return fail("nothing reaches the block");
        }
        for value in func.defs(block) {
            if last_defined > Some(value) {
                return fail("the values are out of order");
            }
            last_defined = Some(value);
        }
        if let Terminator::Branch(condition, _) = func.blocks[block].term
            && func.as_int(condition).is_some()
        {
            return fail("the condition is a constant");
        }

        let is_back_edge = |&pred: &Block| cfg.rank(pred) >= cfg.rank(block);
        let preds = &cfg.preds[block];
        if preds
            .iter()
            .any(|pred| is_back_edge(pred) != (*pred >= block))
        {
            return fail("the blocks are out of order");
        }
        if preds.iter().any(is_back_edge) {
            if preds.len() != 2 {
                return fail("the loop has several entries or latches");
            }
            if !matches!(func.blocks[preds[0]].term, Terminator::Jump(_)) {
                return fail("the loop has no preheader");
            }
        }
    }
    Ok(())
}

impl VerifyError {
    fn new(func: &Function, block: Block, problem: String) -> VerifyError {
        VerifyError {
            func: func.name.clone(),
            block,
            pos: func.blocks[block].pos,
            problem,
        }
    }
}

struct Verifier<'a> {
    module: &'a Module,
    func: &'a Function,
    cfg: &'a Cfg,
    dominators: Dominators,
    defined_in: SecondaryMap<Value, Option<Block>>,
    /// The position of what is being checked.
    pos: Pos,
}

fn require(holds: bool, problem: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem()) }
}

fn spell_types(types: &[Type]) -> String {
    let names: Vec<&str> = types.iter().map(|ty| ty.name()).collect();
    format!("({})", names.join(", "))
}

impl Verifier<'_> {
    fn block(&mut self, block: Block) -> Result<(), String> {
        let data = &self.func.blocks[block];
        for &param in &data.params {
            self.define(param, ValueDef::Param(block), block)?;
        }
        for &inst in &data.insts {
            let inst_data = &self.func.insts[inst];
            self.pos = inst_data.pos;
            self.refer(inst_data.args.iter().copied(), block)?;
            require(self.is_well_typed(inst_data), || {
                let (args, results) = (self.spell(&inst_data.args), self.spell(&inst_data.results));
                format!(
                    "wrong operands or results: {} cannot take {args} and give {results}",
                    self.name_of(inst_data.op)
                )
            })?;
            self.check_facts(inst_data)?;
            for &result in &inst_data.results {
                self.define(result, ValueDef::Result(inst), block)?;
            }
        }
        self.pos = data.pos;
        self.refer(data.term.uses(), block)?;
        for edge in data.term.edges() {
            let target = edge.block;
            require(target != Block::ENTRY, || {
                "an edge leads to the entry".to_owned()
            })?;
            let params = &self.func.blocks[target].params;
            require(self.types(&edge.args) == self.types(params), || {
                let (params, args) = (self.spell(params), self.spell(&edge.args));
                format!("wrong arguments: a block that takes {params} gets {args}")
            })?;
            let forward = self.cfg.rank(target) > self.cfg.rank(block);
            require(forward || self.dominators.dominates(target, block), || {
                "a loop is entered beside its header".to_owned()
            })?;
        }
        let expected: &[Type] = match data.term {
            Terminator::Branch(..) => &[Type::I32],
            Terminator::Return(_) => &self.func.results,
            Terminator::Jump(_) | Terminator::Unreachable => &[],
        };
        require(self.types(data.term.operands()) == expected, || {
            let found = self.spell(data.term.operands());
            format!(
                "wrong operands for the terminator: it needs {}, not {found}",
                spell_types(expected)
            )
        })
    }

    fn check_facts(&self, inst: &InstData) -> Result<(), String> {
        let tables = &self.module.tables;
        if tables.lowered {
            let is_high = matches!(
                inst.op,
                Op::Interior
                    | Op::Apart
                    | Op::Fill(_)
                    | Op::Copy(..)
                    | Op::Alloc(_)
                    | Op::Format(_)
                    | Op::Print(_)
            );
            return require(!is_high, || {
                format!("{} is left in a lowered module", self.name_of(inst.op))
            });
        }
        // An element is not checked, since an index that is out of range can name any part of a global.
        if let Op::Load(access) | Op::Store(access) = inst.op
            && tables.zeroed_classes.contains(access.class)
            && tables.classes[access.class].kind != ClassKind::Element
            && let Some(global) = self.func.as_global(inst.args[0])
            && let Some(offset) = self.func.as_int(inst.args[1])
        {
            let global = &tables.globals[global];
            let mut bytes = global
                .init
                .iter()
                .skip(offset as usize)
                .take(access.width.bytes() as usize);
            return require(bytes.all(|&byte| byte == 0), || {
                format!("${} starts with a value in a zeroed class", global.name)
            });
        }
        Ok(())
    }

    fn define(&mut self, value: Value, def: ValueDef, block: Block) -> Result<(), String> {
        require(self.func.def(value) == def, || {
            format!("{value} is not where its definition says")
        })?;
        require(self.defined_in[value].replace(block).is_none(), || {
            format!("{value} is defined twice")
        })
    }

    /// Operands are named by their order, since a value's number is not the one that a text shows.
    fn refer(&self, operands: impl Iterator<Item = Value>, block: Block) -> Result<(), String> {
        for (number, value) in (1..).zip(operands) {
            require(self.func.resolve(value) == value, || {
                format!("operand {number} is an alias")
            })?;
            let dominated =
                self.defined_in[value].is_some_and(|home| self.dominators.dominates(home, block));
            require(dominated || self.func.is_constant(value), || {
                format!("operand {number} is not available on every path that leads here")
            })?;
        }
        Ok(())
    }

    fn name_of(&self, op: Op) -> String {
        format!("`{}`", self.module.print_op(op))
    }

    fn spell(&self, values: &[Value]) -> String {
        spell_types(&self.types(values))
    }

    fn types(&self, values: &[Value]) -> Vec<Type> {
        values.iter().map(|&value| self.func.ty(value)).collect()
    }

    fn is_well_typed(&self, inst: &InstData) -> bool {
        use Type::I32;
        let args = self.types(&inst.args);
        let results = self.types(&inst.results);
        let words = |arg_count, result_count| {
            args == vec![I32; arg_count] && results == vec![I32; result_count]
        };
        let holes = |format: FormatId| self.module.tables.formats[format].holes().count();
        match inst.op {
            Op::Binary(_) | Op::Interior => words(2, 1),
            Op::Apart => words(args.len().max(2), 1),
            Op::Float(op) => args == op.signature().0 && results == [op.signature().1],
            Op::Select => matches!(results[..], [ty] if args == [I32, ty, ty]),
            Op::Load(access) => args == [I32, I32] && results == [access.width.ty()],
            Op::Store(access) => args == [I32, I32, access.width.ty()] && results.is_empty(),
            Op::Fill(_) => words(4, 0),
            Op::Copy(..) => words(5, 0),
            Op::Alloc(_) => words(1, 1),
            Op::Slot(_) => words(0, 1),
            Op::Call(callee) => {
                let callee = &self.module.funcs[callee];
                let params = || callee.params().iter().map(|&param| callee.ty(param));
                // A function without a body is still to be linked.
                !callee.is_defined()
                    || (params().eq(args.iter().copied()) && results == callee.results)
            }
            Op::CallIndirect => args.first() == Some(&I32),
            Op::Host(Host::Print(format)) => {
                words(holes(format), 0) && holes(format) <= Host::MAX_HOLES
            }
            Op::Host(Host::PrintInto(format)) => {
                words(1 + holes(format), 0) && holes(format) <= Host::MAX_HOLES
            }
            Op::Host(host) => host
                .plain()
                .is_some_and(|(_, args, results)| words(args, results)),
            Op::Check(format) => words(1 + holes(format), 0),
            Op::Format(format) => words(holes(format), 1),
            Op::Print(format) => words(holes(format), 0),
            Op::Get(_) | Op::Set(_) => false,
        }
    }
}
