//! Unroll-and-jam: takes several rounds of an outer loop through its inner loop together, so that what they all read,
//! or one leaves for the next, is loaded once. The other passes then remove the accesses.
//!
//! The inner loop must end at the same count in every round. It may start later in each, by a constant: an earlier round
//! then runs alone up to where the last one starts. [`super::jam_order`] looks after the memory.

use mxc_ir::{
    BinOp, Block, Builder, Edge, Function, HashSet, Op, Terminator, Value, ValueDef, Variable,
};

use super::jam_order::{Pair, Part};
use super::unroll::close_wide_loop;
use crate::analysis::induction::{Counted, LoopView, Nest, Test};
use crate::analysis::linear::{Linear, Linears};
use crate::analysis::location::Locations;
use crate::analysis::pressure::spare_registers;
use crate::context::{Context, Local, apply, missed};
use crate::edit::copy::{Copier, Renaming, retarget};
use crate::edit::splice::insert_at;

pub const PASS: Local = Local { name: "jam", run };

/// Bounds the instructions of the nest.
const MAX_SIZE: usize = 160;
/// A loop whose length is unknown may be too short for more rounds than this at a time.
const USUAL_ROUNDS: usize = 4;
const MOST_ROUNDS: usize = 8;

struct Plan<'a> {
    pair: Pair<'a>,
    outer: Counted,
    inner: Counted,
    /// How much further on each round's inner counter starts.
    lead: i32,
    /// For each parameter of the outer header, its next value if a round can tell that before its inner loop.
    next: Vec<Option<Linear>>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let (mut copier, mut locations) = (Copier::default(), Locations::new(func));
    let views = nest.loops(func).into_iter();
    let mut plans: Vec<Plan> = views
        .filter_map(|view| plan(func, cx, &mut locations.linears, view))
        .collect();
    // A linear form sees through what an earlier nest leaves to that nest's parameters, which its copies lose.
    let headers: HashSet<Block> = plans
        .iter()
        .flat_map(|it| [it.pair.outer.header, it.pair.inner.header])
        .collect();
    plans.retain(|plan| {
        let is_lost =
            |atom| matches!(func.def(atom), ValueDef::Param(block) if headers.contains(&block));
        let emitted = [&plan.outer.first, &plan.pair.start]
            .into_iter()
            .chain(plan.next.iter().flatten());
        !emitted
            .flat_map(Linear::atoms)
            .any(|atom| plan.pair.outer.is_invariant(atom) && is_lost(atom))
    });
    if plans.is_empty() {
        return false;
    }
    let spare = spare_registers(func, &nest.shape, &cx.costs);
    for plan in plans {
        let Pair { outer, inner, .. } = &plan.pair;
        let is_own = |&value: &Value| inner.is_invariant(value) && !outer.is_invariant(value);
        let own: HashSet<Value> = inner
            .blocks
            .iter()
            .flat_map(|&block| func.uses(block))
            .filter(is_own)
            .collect();
        let per_round = (own.len() + func.blocks[inner.header].params.len() - 1).max(1);
        let is_long = plan
            .outer
            .constant_rounds(func, &mut locations.linears)
            .is_some_and(|it| it as usize >= 4 * MOST_ROUNDS);
        let rounds =
            (1 + spare[inner.id] / per_round).min(if is_long { MOST_ROUNDS } else { USUAL_ROUNDS });
        match plan
            .pair
            .shared_accesses(func, &mut locations, rounds as i32)
        {
            None => {
                missed!(
                    cx,
                    outer.pos,
                    "the rounds of a nest are not jammed: they may depend on each other's stores"
                )
            }
            Some(shared) => {
                if rounds > 1
                    && cx.pays(shared > 0)
                    && cx.grow(rounds * outer.size(func))
                    && apply!(
                        cx,
                        outer.pos,
                        "jammed {rounds} rounds of a nest into one inner loop"
                    )
                {
                    jam(func, &mut copier, &plan, rounds);
                }
            }
        }
    }
    copier.finish(func)
}

fn plan<'a>(
    func: &Function,
    cx: &Context,
    linears: &mut Linears,
    outer: LoopView<'a>,
) -> Option<Plan<'a>> {
    let [inner] = outer.nest.shape.loops[outer.id].children[..] else {
        return None;
    };
    let inner = outer.nest.view(func, inner);
    let is_plain = inner.is_innermost()
        && outer.size(func) <= MAX_SIZE
        && outer.runs_every_round(inner.header);
    (is_plain && outer.leaves_only_at_latch(func) && inner.leaves_only_at_latch(func))
        .then_some(())?;
    let (counted, inner_counted) = (outer.counted(func, linears)?, inner.counted(func, linears)?);
    let Linear { terms, constant } = linears.of(func, inner_counted.tested);
    let (&[(counter, 1)], step) = (&terms[..], inner_counted.step) else {
        return None;
    };
    let start = linears.of(func, inner.init(func, counter)?);
    let lead = outer.progression(func, linears, &start)?.1.as_constant()?;
    let can_catch_up =
        lead.unsigned_abs() < 1 << 20 && lead % step == 0 && lead / step > 0 && constant == step;
    (outer.is_invariant(inner_counted.bound) && (lead == 0 || can_catch_up)).then_some(())?;
    let pair = Pair {
        outer,
        inner,
        counter,
        start,
        step,
    };

    let params = &func.blocks[outer.header].params;
    let args = &func.blocks[outer.latch].term.edges()[outer.stay].args;
    let mut next: Vec<Option<Linear>> = args
        .iter()
        .map(|&arg| Some(linears.of(func, arg)))
        .collect();
    for _ in 0..params.len() {
        let early: Vec<Value> = params
            .iter()
            .zip(&next)
            .filter(|it| it.1.is_some())
            .map(|it| *it.0)
            .collect();
        next.iter_mut().for_each(|it| {
            _ = it.take_if(|sum| {
                !sum.atoms()
                    .all(|atom| outer.is_invariant(atom) || early.contains(&atom))
            })
        });
    }
    for &block in outer.blocks {
        let is_after = pair.part(block) == Part::After;
        let is_late = |value: Value| {
            params
                .iter()
                .zip(&next)
                .any(|it| *it.0 == value && it.1.is_none())
        };
        // Output may wait for the later rounds, as long as nothing in them can stop the program.
        let is_allowed = |op: Op| {
            matches!(op, Op::Load(_) | Op::Store(_))
                || cx.effects.is_pure(op)
                || (is_after && matches!(op, Op::Print(_)))
        };
        let prints_text =
            |op: Op| matches!(op, Op::Store(access) if access.class <= mxc_ir::Class::TEXT_BYTES);
        let mut ops = func.blocks[block]
            .insts
            .iter()
            .map(|&inst| func.insts[inst].op);
        (ops.all(|op| is_allowed(op) && !prints_text(op))
            && (is_after || !func.uses(block).any(is_late)))
        .then_some(())?;
    }
    // The headers' parameters disappear from the copies, so nothing after the nest may read them.
    let is_param = |value| {
        [outer.header, inner.header]
            .iter()
            .any(|&it| func.def(value) == ValueDef::Param(it))
    };
    let mut outside = func
        .blocks
        .keys()
        .filter(|&block| !outer.contains(block))
        .flat_map(|block| func.uses(block));
    (!outside.any(is_param)).then_some(Plan {
        pair,
        outer: counted,
        inner: inner_counted,
        lead,
        next,
    })
}

fn jam(func: &mut Function, copier: &mut Copier, plan: &Plan, count: usize) {
    let Pair {
        outer,
        inner,
        counter,
        ..
    } = &plan.pair;
    let rounds: Vec<Renaming> = (0..count)
        .map(|_| copier.copy(func, outer.blocks))
        .collect();
    let (first, last) = (&rounds[0], &rounds[count - 1]);
    let (start, common_start) = guard(func, plan, first, count);
    let exits: Vec<Edge> = rounds
        .iter()
        .map(|it| func.blocks[it.block(inner.latch)].term.edges()[1 - inner.stay].clone())
        .collect();
    let mut shared_counter = None;
    for (index, round) in rounds.iter().enumerate() {
        let [preheader, header, latch] =
            [inner.preheader, inner.header, inner.latch].map(|block| round.block(block));
        let following = rounds.get(index + 1);
        // The inner header's parameters become variables, since the rounds now take turns.
        let params = func.blocks[header].params.clone();
        let variables: Vec<Variable> = params
            .iter()
            .map(|&it| func.variables.push((func.ty(it), func.value_name(it))))
            .collect();
        let arrival = assign_then(
            func,
            &variables,
            following.map_or(first.block(inner.header), |it| it.block(outer.header)),
        );
        let turn = assign_then(
            func,
            &variables,
            following.unwrap_or(first).block(inner.header),
        );
        let entered = match common_start.filter(|_| following.is_some()) {
            Some(goal) => catch_up(func, plan, round, goal, arrival),
            None => arrival,
        };
        retarget(func, preheader, header, entered);
        retarget(func, latch, header, turn);
        func.blocks[header].params.clear();
        insert_at(func, header, 0, inner.pos, |b| {
            for (&param, &variable) in params.iter().zip(&variables) {
                let own = b.get(variable);
                b.func.replace(
                    param,
                    if param == round.value(*counter) {
                        *shared_counter.get_or_insert(own)
                    } else {
                        own
                    },
                );
            }
        });
        let Some(following) = following else {
            func.blocks[latch].term.edges_mut()[1 - inner.stay] = exits[0].clone();
            break;
        };
        func.blocks[latch].term =
            Terminator::Jump(func.blocks[latch].term.edges()[inner.stay].clone());
        let (outer_latch, next_header) = (round.block(outer.latch), following.block(outer.header));
        let late_args = func.blocks[outer_latch].term.edges()[outer.stay]
            .args
            .clone();
        func.blocks[outer_latch].term = Terminator::Jump(exits[index + 1].clone());
        for (position, param) in std::mem::take(&mut func.blocks[next_header].params)
            .into_iter()
            .enumerate()
        {
            let early = plan.next[position]
                .as_ref()
                .map(|sum| sum.substitute(|atom| Some(Linear::atom(round.value(atom)))));
            let value = early.map_or(late_args[position], |sum| {
                Builder::append(func, arrival, |b| sum.emit(b))
            });
            func.replace(param, value);
        }
    }
    close_wide_loop(func, outer, &plan.outer, count, start, last);
}

/// If the rounds start at different counts, goes to the old loop unless the last one starts before the end.
/// Returns the new loop's header, and that last start.
fn guard(
    func: &mut Function,
    plan: &Plan,
    first: &Renaming,
    count: usize,
) -> (Block, Option<Value>) {
    let (outer, header) = (&plan.pair.outer, first.block(plan.pair.outer.header));
    if plan.lead == 0 {
        return (header, None);
    }
    let (start, old) = (func.add_block(), func.blocks[outer.header].params.clone());
    let params: Vec<Value> = old
        .iter()
        .map(|&param| func.add_param(start, func.ty(param)))
        .collect();
    let own = plan.pair.start.substitute(|atom| {
        old.iter()
            .position(|&it| it == atom)
            .map(|at| Linear::atom(params[at]))
    });
    let (fits, goal) = Builder::append(func, start, |b| {
        let (earliest, goal) = (
            own.emit(b),
            own.clone().offset(plan.lead * (count as i32 - 1)).emit(b),
        );
        let op = if plan.inner.test == Test::UpTo {
            BinOp::Le
        } else {
            BinOp::Lt
        };
        let (is_later, is_inside) = (
            plan.inner.emit_test(b, BinOp::Lt, earliest, goal),
            plan.inner.emit_test(b, op, goal, plan.inner.bound),
        );
        (b.binary(BinOp::And, is_later, is_inside), goal)
    });
    func.blocks[start].term = Terminator::Branch(
        fits,
        [Edge::new(header, &params), Edge::new(outer.header, &params)],
    );
    (start, Some(goal))
}

/// A block that assigns its parameters to the variables, and jumps on.
fn assign_then(func: &mut Function, variables: &[Variable], target: Block) -> Block {
    let block = func.add_block();
    for &variable in variables {
        let param = func.add_param(block, func.variables[variable].0);
        Builder::append(func, block, |b| b.set(variable, param));
    }
    func.blocks[block].term = Terminator::jump(target, &[]);
    block
}

/// A copy of a round's inner loop that runs until the counter is `goal`, and goes on to `arrival`. Returns its header.
fn catch_up(
    func: &mut Function,
    plan: &Plan,
    round: &Renaming,
    goal: Value,
    arrival: Block,
) -> Block {
    let inner = &plan.pair.inner;
    let mut copy = Renaming::default();
    copy.copy_blocks(
        func,
        &inner
            .blocks
            .iter()
            .map(|&block| round.block(block))
            .collect::<Vec<_>>(),
    );
    let latch = copy.block(round.block(inner.latch));
    let back = func.blocks[latch].term.edges()[inner.stay].clone();
    let goes_on = Builder::append(func, latch, |b| {
        b.binary(BinOp::Ne, copy.value(round.value(plan.inner.tested)), goal)
    });
    func.blocks[latch].term = Terminator::Branch(
        goes_on,
        [
            back.clone(),
            Edge {
                block: arrival,
                ..back
            },
        ],
    );
    copy.block(round.block(inner.header))
}
