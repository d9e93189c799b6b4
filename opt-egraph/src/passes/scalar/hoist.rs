//! Moves loop-invariant operations to the preheader, and merges those that are computed twice.
//!
//! A division, a pure call or a check may stop the program, so it moves only from the start of the loop, which runs
//! whenever the preheader does. The e-graph merges integer operations too; this also covers what it keeps as leaves.

use mxc_ir::{Block, Function, HashMap, Inst, Op, Shape, Values};
use smallvec::SmallVec;

use crate::analysis::effects::can_speculate;
use crate::context::{Context, Local, apply};
use crate::edit::splice::insert_at;

pub const PASS: Local = Local { name: "hoist", run };

/// Where an operation is computed.
type Places = SmallVec<[(Block, Inst); 1]>;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let shape = Shape::new(func);
    let frequencies = cx.frequencies(func, &shape);
    let mut def_blocks = func.def_blocks();
    let mut known: HashMap<(Op, Values), Places> = HashMap::default();
    let mut changed = false;
    for block in shape.dominators.preorder(&shape.cfg) {
        changed |= merge_arguments(func, cx, &shape, block);
        // Whether everything before this point in the block is invisible from outside.
        let mut is_at_start = true;
        for inst in std::mem::take(&mut func.blocks[block].insts) {
            let (op, pos) = (func.insts[inst].op, func.insts[inst].pos);
            let mut home = block;
            if let (Op::Slot(_), Some(id)) = (op, shape.loops.around(block).last())
                && apply!(cx, pos, "all rounds of a loop share an object in the frame")
            {
                // In the loop, each unrolled round would get room of its own.
                home = shape.cfg.preds[shape.loops[id].header][0];
                (def_blocks[func.result(inst)], changed) = (home, true);
            } else if cx.effects.is_pure(op) || matches!(op, Op::Check(_)) {
                let args: Values = func.insts[inst]
                    .args
                    .iter()
                    .map(|&arg| func.resolve(arg))
                    .collect();
                let is_total = can_speculate(func, inst);
                for id in shape
                    .loops
                    .around(block)
                    .take(if is_total { usize::MAX } else { 1 })
                {
                    let header = shape.loops[id].header;
                    let preheader = shape.cfg.preds[header][0];
                    if args
                        .iter()
                        .any(|&arg| shape.loops.contains(id, def_blocks[arg]))
                    {
                        break;
                    }
                    let is_rarer = frequencies.block(preheader) < frequencies.block(home);
                    if is_rarer && (is_total || (block == header && is_at_start)) {
                        home = preheader;
                    }
                }
                if home != block
                    && !apply!(cx, pos, "hoisted an invariant operation out of the loop")
                {
                    home = block;
                }
                changed |= home != block;
                let places = known.entry((op, args)).or_default();
                let earlier = places
                    .iter()
                    .rev()
                    .take(8)
                    .find(|place| shape.dominators.dominates(place.0, home));
                if let Some(&(_, earlier)) = earlier.filter(|_| cx.spend(cx.pass())) {
                    let pairs = func.insts[inst]
                        .results
                        .clone()
                        .into_iter()
                        .zip(func.insts[earlier].results.clone());
                    pairs.for_each(|(old, new)| func.replace(old, new));
                    changed = true;
                    continue;
                }
                places.push((home, inst));
                func.insts[inst]
                    .results
                    .iter()
                    .for_each(|&result| def_blocks[result] = home);
            }
            is_at_start &= home != block || !(cx.effects.of(op).stops || cx.effects.of(op).talks);
            func.blocks[home].insts.push(inst);
        }
    }
    changed
}

/// A parameter that gets the same expression on every edge, as after threading, is computed in its block instead.
fn merge_arguments(func: &mut Function, cx: &mut Context, shape: &Shape, block: Block) -> bool {
    let edges = shape.cfg.edges_into(func, block);
    let mut changed = false;
    for index in (0..func.blocks[block].params.len())
        .filter(|_| edges.len() > 1 && shape.loops.headed_by(block).is_none())
    {
        let expression = |&(pred, edge): &(Block, usize)| {
            func.as_binary(func.blocks[pred].term.edges()[edge].args[index])
        };
        let Some((op, a, b)) = expression(&edges[0]).filter(|it| !it.0.is_division()) else {
            continue;
        };
        if edges
            .iter()
            .all(|edge| expression(edge) == Some((op, a, b)))
            && cx.spend(cx.pass())
        {
            let value = insert_at(func, block, 0, func.blocks[block].pos, |builder| {
                builder.binary(op, a, b)
            });
            func.replace(func.blocks[block].params[index], value);
            changed = true;
        }
    }
    changed
}
