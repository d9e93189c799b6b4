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
    (
        std::mem::replace(&mut func.blocks[Block::ENTRY].insts, kept),
        result,
    )
}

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

/// Makes the builder's block jump through a copy of `callee`, and leaves the builder where that returns.
pub fn inline(b: &mut Builder, tables: &mut Tables, callee: &Function, args: &[Value]) -> Values {
    let (call_pos, after) = (b.pos, b.add_block());
    let results: Values = callee
        .results
        .iter()
        .map(|&ty| b.func.add_param(after, ty))
        .collect();
    let is_users = callee
        .blocks
        .values()
        .any(|block| tables.positions[block.pos].line != 0);
    let mut positions: HashMap<Pos, Pos> = HashMap::default();
    let mut inlined = |pos: Pos| {
        *positions
            .entry(pos)
            .or_insert_with(|| called_at(tables, pos, call_pos))
    };
    let order = Cfg::new(callee).order;
    let mut blocks: SecondaryMap<Block, Block> = SecondaryMap::with_capacity(callee.blocks.len());
    order
        .iter()
        .for_each(|&block| blocks[block] = b.add_block());
    let mut values: SecondaryMap<Value, Option<Value>> =
        SecondaryMap::with_capacity(callee.value_count());
    let func = &mut b.func;
    let renamed =
        |func: &mut Function, values: &SecondaryMap<Value, Option<Value>>, value: Value| {
            values[value].unwrap_or_else(|| func.constant(callee.def(value)))
        };
    for &block in &order {
        let (data, copy) = (&callee.blocks[block], blocks[block]);
        data.params
            .iter()
            .for_each(|&param| values[param] = Some(func.add_param(copy, callee.ty(param))));
        for old in data.insts.iter().map(|&inst| &callee.insts[inst]) {
            let args: Values = old
                .args
                .iter()
                .map(|&arg| renamed(func, &values, arg))
                .collect();
            let inst = func.new_inst(old.op, &args, &[], inlined(old.pos));
            old.results.iter().for_each(|&result| {
                values[result] = Some(func.add_result(inst, callee.ty(result)))
            });
            func.blocks[copy].insts.push(inst);
        }
        // The runtime's names would mean nothing in a report.
        for old in callee.defs(block).filter(|_| is_users) {
            values[old]
                .into_iter()
                .for_each(|new| func.suggest_name(new, callee.value_name(old)));
        }
        let mut term = data.term.clone();
        term.uses_mut()
            .for_each(|value| *value = renamed(func, &values, *value));
        term.edges_mut()
            .iter_mut()
            .for_each(|edge| edge.block = blocks[edge.block]);
        func.blocks[copy].term = if let Terminator::Return(values) = &term {
            Terminator::jump(after, values)
        } else {
            term
        };
        func.blocks[copy].pos = inlined(data.pos);
    }
    let data = &mut b.func.blocks[b.block];
    (data.term, data.pos) = (Terminator::jump(blocks[Block::ENTRY], args), call_pos);
    b.switch_to(after);
    results
}

/// A position of the callee, with `call` added to the far end of its chain.
fn called_at(tables: &mut Tables, pos: Pos, call: Pos) -> Pos {
    let frames: Vec<PosData> = tables.frames(pos).collect();
    frames.into_iter().rfold(call, |caller, frame| {
        tables.positions.intern(PosData {
            caller: Some(caller).filter(|&it| it != Pos::default()),
            ..frame
        })
    })
}
