//! Puts new code at a given point, and one function's body into another.

use cranelift_entity::SecondaryMap;
use mxc_ir::{
    Block, Builder, Cfg, Function, HashMap, Inst, Pos, PosData, Tables, Terminator, Value, Values,
};

/// Builds straight-line code that is in no block yet.
pub fn detached<T>(
    func: &mut Function,
    pos: Pos,
    build: impl FnOnce(&mut Builder) -> T,
) -> (Vec<Inst>, T) {
    let kept = std::mem::take(&mut func.blocks[Block::ENTRY].insts);
    let result = Builder::append(func, Block::ENTRY, |b| {
        b.pos = pos;
        build(b)
    });
    let built = std::mem::replace(&mut func.blocks[Block::ENTRY].insts, kept);
    (built, result)
}

/// Builds straight-line code before the `index`th instruction of a block.
pub fn insert_at<T>(
    func: &mut Function,
    block: Block,
    index: usize,
    pos: Pos,
    build: impl FnOnce(&mut Builder) -> T,
) -> T {
    let (insts, result) = detached(func, pos, build);
    func.blocks[block].insts.splice(index..index, insts);
    result
}

/// Builds code in a new block on the `index`th edge out of `from`.
pub fn on_edge<T>(
    func: &mut Function,
    from: Block,
    index: usize,
    build: impl FnOnce(&mut Builder) -> T,
) -> T {
    let middle = func.split_edge(from, index);
    Builder::append(func, middle, build)
}

/// Changes the operands of an instruction that is being rewritten. What `change` builds comes before it.
pub fn change_operands(
    b: &mut Builder,
    inst: Inst,
    mut change: impl FnMut(&mut Builder, Value) -> Value,
) {
    for index in 0..b.func.insts[inst].args.len() {
        let old = b.func.insts[inst].args[index];
        b.func.insts[inst].args[index] = change(b, old);
    }
}

/// Changes every value that a block's terminator reads. What `change` builds comes at the end of the block.
pub fn change_terminator(
    func: &mut Function,
    block: Block,
    mut change: impl FnMut(&mut Builder, Value) -> Value,
) {
    let mut term = func.blocks[block].term.clone();
    Builder::append(func, block, |b| {
        for value in term.uses_mut() {
            *value = change(b, *value);
        }
    });
    func.blocks[block].term = term;
}

/// Makes the builder's block jump through a copy of `callee`, and leaves the builder where that returns.
pub fn inline(b: &mut Builder, tables: &mut Tables, callee: &Function, args: &[Value]) -> Values {
    let after = b.add_block();
    let mut results = Values::new();
    for &ty in &callee.results {
        results.push(b.func.add_param(after, ty));
    }
    let mut inliner = Inliner {
        // The runtime's names would mean nothing in a report.
        keeps_names: callee
            .blocks
            .values()
            .any(|block| tables.positions[block.pos].line != 0),
        tables,
        callee,
        call_pos: b.pos,
        after,
        blocks: SecondaryMap::with_capacity(callee.blocks.len()),
        values: SecondaryMap::with_capacity(callee.value_count()),
        positions: HashMap::default(),
    };
    let order = Cfg::new(callee).order;
    for &block in &order {
        inliner.blocks[block] = b.add_block();
    }
    for &block in &order {
        inliner.copy_block(&mut b.func, block);
    }

    let before = &mut b.func.blocks[b.block];
    before.term = Terminator::jump(inliner.blocks[Block::ENTRY], args);
    before.pos = b.pos;
    b.switch_to(after);
    results
}

/// Maps the callee's blocks, values and positions to those of its copy.
struct Inliner<'a> {
    tables: &'a mut Tables,
    callee: &'a Function,
    call_pos: Pos,
    /// Where a return goes.
    after: Block,
    keeps_names: bool,
    blocks: SecondaryMap<Block, Block>,
    values: SecondaryMap<Value, Option<Value>>,
    positions: HashMap<Pos, Pos>,
}

impl Inliner<'_> {
    fn copy_block(&mut self, func: &mut Function, block: Block) {
        let callee = self.callee;
        let original = &callee.blocks[block];
        let copy = self.blocks[block];
        for &param in &original.params {
            let new = func.add_param(copy, callee.ty(param));
            self.define(func, param, new);
        }
        for &inst in &original.insts {
            let old = &callee.insts[inst];
            let args: Values = old.args.iter().map(|&arg| self.value(func, arg)).collect();
            let inst = func.new_inst(old.op, &args, &[], self.pos(old.pos));
            for &result in &old.results {
                let new = func.add_result(inst, callee.ty(result));
                self.define(func, result, new);
            }
            func.blocks[copy].insts.push(inst);
        }

        let mut term = original.term.clone();
        for value in term.uses_mut() {
            *value = self.value(func, *value);
        }
        for edge in term.edges_mut() {
            edge.block = self.blocks[edge.block];
        }
        if let Terminator::Return(values) = &term {
            term = Terminator::jump(self.after, values);
        }
        func.blocks[copy].term = term;
        func.blocks[copy].pos = self.pos(original.pos);
    }

    fn define(&mut self, func: &mut Function, old: Value, new: Value) {
        self.values[old] = Some(new);
        if self.keeps_names {
            func.suggest_name(new, self.callee.value_name(old));
        }
    }

    fn value(&self, func: &mut Function, old: Value) -> Value {
        self.values[old].unwrap_or_else(|| func.constant(self.callee.def(old)))
    }

    /// A position of the callee, with the call added to the far end of its chain.
    fn pos(&mut self, old: Pos) -> Pos {
        if let Some(&known) = self.positions.get(&old) {
            return known;
        }
        let frames: Vec<PosData> = self.tables.frames(old).collect();
        let mut pos = self.call_pos;
        for frame in frames.into_iter().rev() {
            let caller = if pos == Pos::default() {
                None
            } else {
                Some(pos)
            };
            pos = self.tables.positions.intern(PosData { caller, ..frame });
        }
        self.positions.insert(old, pos);
        pos
    }
}

/// Moves all the instructions of one block to the end of another.
pub fn move_instructions(func: &mut Function, from: Block, to: Block) {
    let insts = std::mem::take(&mut func.blocks[from].insts);
    func.blocks[to].insts.extend(insts);
}
