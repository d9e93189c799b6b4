//! Unroll-and-jam: takes several iterations of an outer loop through its inner loop together.
//!
//! ```text
//! for i { for j { s[i] += a[j] } }   =>   for i by 2 { for j { s[i] += a[j]; s[i + 1] += a[j] } }
//! ```
//!
//! What the iterations all read, or one leaves for the next, then needs to be loaded only once; load PRE and dead-store
//! elimination see to that. The inner loop must end at the same count in every iteration. It may start later in each,
//! by a constant: an earlier iteration then runs alone up to where the last one starts. The trap is that accesses change
//! their order, which [`super::jam_legality`] checks.

use mxc_ir::{
    BinOp, Block, Builder, Class, Edge, Function, HashSet, Op, Terminator, Value, ValueDef,
    Variable,
};

use super::jam_legality::{LoopPair, Part};
use super::unroll::close_unrolled_loop;
use crate::analysis::induction::{Counted, LoopView, Nest, Test};
use crate::analysis::location::Locations;
use crate::analysis::pressure::spare_registers;
use crate::context::{Context, apply, missed};
use crate::edit::copy::{Copier, Renaming, always_take, retarget};
use crate::edit::splice::insert_at;
use crate::egraph::linear::{Linear, Linears};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("unroll-and-jam", run);

/// Bounds the instructions of the nest.
const MAX_SIZE: usize = 160;
/// A loop whose length is unknown may be too short for a larger factor than the usual one.
const USUAL_FACTOR: usize = 4;
const MAX_FACTOR: usize = 8;
/// Bounds how much later each inner loop starts, so that a few such steps cannot wrap.
const MAX_LEAD: u32 = 1 << 20;

struct Plan<'a> {
    pair: LoopPair<'a>,
    outer: Counted,
    inner: Counted,
    /// How much further on each iteration's inner counter starts.
    lead: i32,
    /// For each parameter of the outer header, its next value if an iteration can tell that before its inner loop.
    early_next: Vec<Option<Linear>>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    let nest = Nest::new(func);
    let mut locations = Locations::new(func);
    let views = nest.loops(func).into_iter();
    let mut plans: Vec<Plan> = views
        .filter_map(|view| plan(func, cx, &mut locations.linears, view))
        .collect();
    let headers: HashSet<Block> = plans
        .iter()
        .flat_map(|plan| [plan.pair.outer.header, plan.pair.inner.header])
        .collect();
    plans.retain(|plan| !plan.reads_params_of(func, &headers));
    if plans.is_empty() {
        return false;
    }

    let spare = spare_registers(func, &nest.shape, &cx.costs);
    let mut copier = Copier::default();
    for plan in plans {
        let outer = &plan.pair.outer;
        let factor = plan.factor(func, &mut locations.linears, spare[plan.pair.inner.id]);
        let Some(shared) = plan
            .pair
            .shared_accesses(func, &mut locations, factor as i32)
        else {
            missed!(
                cx,
                outer.pos,
                "the iterations of a nest are not jammed: they may depend on each other's stores"
            );
            continue;
        };
        if factor > 1
            && cx.pays(shared > 0)
            && cx.budget.try_grow(factor * outer.size(func))
            && apply!(
                cx,
                outer.pos,
                "jammed {factor} iterations of a nest into one inner loop"
            )
        {
            jam(func, &mut copier, &plan, factor);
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
    let is_plain_nest = inner.is_innermost()
        && outer.size(func) <= MAX_SIZE
        && outer.runs_every_iteration(inner.header)
        && outer.leaves_only_at_latch(func)
        && inner.leaves_only_at_latch(func);
    if !is_plain_nest {
        return None;
    }
    let outer_counted = outer.counted(func, linears)?;
    let inner_counted = inner.counted(func, linears)?;
    let tested = linears.of(func, inner_counted.tested);
    let [(counter, 1)] = tested.terms[..] else {
        return None;
    };
    let step = inner_counted.step;
    let start = linears.of(func, inner.init(func, counter)?);
    let lead = outer
        .recurrence(func, linears, &start)?
        .step
        .as_constant()?;
    let can_catch_up = lead.unsigned_abs() < MAX_LEAD
        && lead % step == 0
        && lead / step > 0
        && tested.constant == step;
    if !outer.is_invariant(inner_counted.bound) || (lead != 0 && !can_catch_up) {
        return None;
    }
    let plan = Plan {
        early_next: early_next_values(func, linears, &outer),
        pair: LoopPair {
            outer,
            inner,
            counter,
            start,
            step,
        },
        outer: outer_counted,
        inner: inner_counted,
        lead,
    };
    if !outer
        .blocks
        .iter()
        .all(|&block| plan.allows_block(func, cx, block))
        || plan.is_param_read_outside(func)
    {
        return None;
    }
    Some(plan)
}

/// The next values that follow from invariants and from other such parameters alone.
fn early_next_values(
    func: &Function,
    linears: &mut Linears,
    outer: &LoopView,
) -> Vec<Option<Linear>> {
    let params = &func.blocks[outer.header].params;
    let mut next: Vec<Option<Linear>> = outer
        .back_args(func)
        .iter()
        .map(|&arg| Some(linears.of(func, arg)))
        .collect();
    for _ in 0..params.len() {
        let early: Vec<Value> = params
            .iter()
            .zip(&next)
            .filter(|(_, sum)| sum.is_some())
            .map(|(&param, _)| param)
            .collect();
        let is_early = |atom: Value| outer.is_invariant(atom) || early.contains(&atom);
        for sum in &mut next {
            if sum.as_ref().is_some_and(|sum| !sum.atoms().all(is_early)) {
                *sum = None;
            }
        }
    }
    next
}

impl Plan<'_> {
    fn allows_block(&self, func: &Function, cx: &Context, block: Block) -> bool {
        let is_after = self.pair.part(block) == Part::After;
        let is_allowed = |op: Op| match op {
            Op::Load(_) => true,
            // A print that waits could read what these classes hold.
            Op::Store(access) => access.class > Class::TEXT_BYTES,
            // Output may wait for the later iterations, as long as nothing in them can trap.
            Op::Print(_) => is_after,
            _ => cx.effects.is_pure(op),
        };
        let params = &func.blocks[self.pair.outer.header].params;
        let is_late = |value: Value| {
            params
                .iter()
                .zip(&self.early_next)
                .any(|(&param, next)| param == value && next.is_none())
        };
        func.blocks[block]
            .insts
            .iter()
            .all(|&inst| is_allowed(func.insts[inst].op))
            && (is_after || !func.uses(block).any(is_late))
    }

    /// The headers' parameters disappear from the copies, so nothing after the nest may read them.
    fn is_param_read_outside(&self, func: &Function) -> bool {
        let LoopPair { outer, inner, .. } = &self.pair;
        let mut uses = func
            .blocks
            .keys()
            .filter(|&block| !outer.contains(block))
            .flat_map(|block| func.uses(block));
        uses.any(|value| matches!(func.def(value), ValueDef::Param(block) if block == outer.header || block == inner.header))
    }

    /// A linear form can see through what an earlier nest leaves to that nest's parameters, which its copies lose.
    fn reads_params_of(&self, func: &Function, headers: &HashSet<Block>) -> bool {
        let emitted = [&self.outer.first, &self.pair.start]
            .into_iter()
            .chain(self.early_next.iter().flatten());
        emitted.flat_map(Linear::atoms).any(|atom| {
            self.pair.outer.is_invariant(atom)
                && matches!(func.def(atom), ValueDef::Param(block) if headers.contains(&block))
        })
    }

    /// How many iterations fit in the inner loop's spare registers.
    fn factor(&self, func: &Function, linears: &mut Linears, spare_registers: usize) -> usize {
        let LoopPair { outer, inner, .. } = &self.pair;
        let uses = inner.blocks.iter().flat_map(|&block| func.uses(block));
        let own: HashSet<Value> = uses
            .filter(|&value| inner.is_invariant(value) && !outer.is_invariant(value))
            .collect();
        let registers_each = (own.len() + func.blocks[inner.header].params.len() - 1).max(1);
        let is_long = self
            .outer
            .constant_trip_count(func, linears)
            .is_some_and(|count| count as usize >= 4 * MAX_FACTOR);
        (1 + spare_registers / registers_each).min(if is_long { MAX_FACTOR } else { USUAL_FACTOR })
    }
}

/// Chains the copies: first all the parts before the inner loop, then the inner bodies in turn, then the parts after it.
fn jam(func: &mut Function, copier: &mut Copier, plan: &Plan, factor: usize) {
    let LoopPair {
        outer,
        inner,
        counter,
        ..
    } = &plan.pair;
    let copies: Vec<Renaming> = (0..factor)
        .map(|_| copier.copy(func, outer.blocks))
        .collect();
    let first = &copies[0];
    let (start, common_start) = guard(func, plan, first, factor);
    let exit_of = |copy: &Renaming| {
        func.blocks[copy.block(inner.latch)].term.edges()[1 - inner.back_edge].clone()
    };
    let exits: Vec<Edge> = copies.iter().map(exit_of).collect();
    let mut shared_counter = None;
    for (index, copy) in copies.iter().enumerate() {
        let header = copy.block(inner.header);
        let latch = copy.block(inner.latch);
        let following = copies.get(index + 1);

        // The inner header's parameters become variables, since the copies now take turns.
        let params = func.blocks[header].params.clone();
        let mut variables = Vec::new();
        for &param in &params {
            variables.push(
                func.variables
                    .push((func.ty(param), func.value_name(param))),
            );
        }
        let after_arrival =
            following.map_or(first.block(inner.header), |next| next.block(outer.header));
        let arrival = assign_then(func, &variables, after_arrival);
        let next_turn = assign_then(
            func,
            &variables,
            following.unwrap_or(first).block(inner.header),
        );
        let entered = match (common_start, following) {
            (Some(goal), Some(_)) => catch_up(func, plan, copy, goal, arrival),
            _ => arrival,
        };
        retarget(func, copy.block(inner.preheader), header, entered);
        retarget(func, latch, header, next_turn);
        func.blocks[header].params.clear();
        insert_at(func, header, 0, inner.pos, |b| {
            for (&param, &variable) in params.iter().zip(&variables) {
                let mut value = b.get(variable);
                if param == copy.value(*counter) {
                    value = *shared_counter.get_or_insert(value);
                }
                b.func.replace(param, value);
            }
        });

        // Only the last copy tests the inner counter.
        let Some(following) = following else {
            func.blocks[latch].term.edges_mut()[1 - inner.back_edge] = exits[0].clone();
            break;
        };
        always_take(func, latch, inner.back_edge);
        pass_outer_params(func, plan, copy, following, arrival);
        func.blocks[copy.block(outer.latch)].term = Terminator::Jump(exits[index + 1].clone());
    }
    close_unrolled_loop(func, outer, &plan.outer, factor, start, &copies[factor - 1]);
}

/// Replaces the following copy's outer parameters by what this copy leaves. The early ones are computed at `arrival`.
fn pass_outer_params(
    func: &mut Function,
    plan: &Plan,
    copy: &Renaming,
    following: &Renaming,
    arrival: Block,
) {
    let outer = &plan.pair.outer;
    let late_args = func.blocks[copy.block(outer.latch)].term.edges()[outer.back_edge]
        .args
        .clone();
    let params = std::mem::take(&mut func.blocks[following.block(outer.header)].params);
    for (index, param) in params.into_iter().enumerate() {
        let value = match &plan.early_next[index] {
            Some(sum) => {
                let sum = sum.substitute(|atom| Some(Linear::atom(copy.value(atom))));
                Builder::append(func, arrival, |b| sum.emit(b))
            }
            None => late_args[index],
        };
        func.replace(param, value);
    }
}

/// If the iterations start at different counts, goes to the old loop unless the last one starts before the end.
/// Returns the new loop's header, and that last start.
fn guard(
    func: &mut Function,
    plan: &Plan,
    first: &Renaming,
    factor: usize,
) -> (Block, Option<Value>) {
    let old_header = plan.pair.outer.header;
    let new_header = first.block(old_header);
    if plan.lead == 0 {
        return (new_header, None);
    }
    let guard = func.add_block();
    let old_params = func.blocks[old_header].params.clone();
    let mut params = Vec::new();
    for &param in &old_params {
        params.push(func.add_param(guard, func.ty(param)));
    }
    let start = plan.pair.start.substitute(|atom| {
        let index = old_params.iter().position(|&param| param == atom)?;
        Some(Linear::atom(params[index]))
    });
    let (fits, last_start) = Builder::append(func, guard, |b| {
        let first_start = start.emit(b);
        let last_start = start
            .clone()
            .offset(plan.lead * (factor as i32 - 1))
            .emit(b);
        let op = if plan.inner.test == Test::UpTo {
            BinOp::Le
        } else {
            BinOp::Lt
        };
        let is_later = plan.inner.emit_test(b, BinOp::Lt, first_start, last_start);
        let is_inside = plan.inner.emit_test(b, op, last_start, plan.inner.bound);
        (b.binary(BinOp::And, is_later, is_inside), last_start)
    });
    func.blocks[guard].term = Terminator::Branch(
        fits,
        [
            Edge::new(new_header, &params),
            Edge::new(old_header, &params),
        ],
    );
    (guard, Some(last_start))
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

/// A further copy of a copy's inner loop, which runs until the counter is `goal` and goes on to `arrival`.
/// Returns its header.
fn catch_up(
    func: &mut Function,
    plan: &Plan,
    copy: &Renaming,
    goal: Value,
    arrival: Block,
) -> Block {
    let inner = &plan.pair.inner;
    let blocks: Vec<Block> = inner
        .blocks
        .iter()
        .map(|&block| copy.block(block))
        .collect();
    let mut alone = Renaming::default();
    alone.copy_blocks(func, &blocks);
    let latch = alone.block(copy.block(inner.latch));
    let back = func.blocks[latch].term.edges()[inner.back_edge].clone();
    let onward = Edge::new(arrival, &back.args);
    let goes_on = Builder::append(func, latch, |b| {
        b.binary(BinOp::Ne, alone.value(copy.value(plan.inner.tested)), goal)
    });
    func.blocks[latch].term = Terminator::Branch(goes_on, [back, onward]);
    alone.block(copy.block(inner.header))
}
