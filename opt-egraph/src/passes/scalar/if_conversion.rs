//! If-conversion: turns branches into selects, where computing all sides is cheaper.
//!
//! ```text
//! if c { x = a + 1 } else { x = b }   =>   x = c ? a + 1 : b
//! if a < b && c < d { .. }            =>   if a < b ? c < d : 0 { .. }      one branch is left
//! ```
//!
//! A whole region is judged at once, by what the e-graph would make of its selects, since four tests that do not pay one by
//! one may be a single range check together. Leaves the selects as they are, for the e-graph to simplify.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_ir::{
    BinOp, Block, Builder, Edge, Function, HashMap, Inst, Loop, Op, Shape, Terminator, Value,
    Values,
};

use crate::analysis::effects::can_speculate;
use crate::analysis::fact::Fact;
use crate::analysis::ranges;
use crate::analysis::speculation::{Operand, Plan, Region, Step, Target, ways_on};
use crate::context::{Context, apply};
use crate::egraph::levels::Levels;
use crate::egraph::price::{Code, price};
use crate::pass::Pass;

pub static PASS: Pass =
    Pass::on_function("if-conversion", |func, cx| run(func, cx, Wanted::Values));
/// Converts only a minimum or a maximum, which hides nothing from the passes on memory.
pub static MIN_MAX: Pass =
    Pass::on_function("if-conversion", |func, cx| run(func, cx, Wanted::MinMax)).variant("min-max");
/// Converts only in loops that do nothing but compute, so that they are simple before they are copied.
pub static PURE_LOOPS: Pass =
    Pass::on_function("if-conversion", |func, cx| run(func, cx, Wanted::PureLoops))
        .variant("pure-loops");
/// Converts regions with two exits, so that several branches become one.
pub static MERGE_CONDITIONS: Pass = Pass::on_function("merge-conditions", |func, cx| {
    run(func, cx, Wanted::Conditions)
});

/// The guess at how often the next of several conditions is looked at.
const NEXT_CONDITION: f32 = 0.7;
/// Bounds the regions of one head that are priced, and the head's instructions that count as part of them.
const MAX_ATTEMPTS: usize = 3;
const MAX_PRELUDE: usize = 24;

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    MinMax,
    PureLoops,
    Values,
    Conditions,
}

/// The analyses, which follow the function as it changes.
struct Converter<'a> {
    shape: &'a Shape,
    facts: SecondaryMap<Value, Fact>,
    levels: Levels,
    uses: SecondaryMap<Value, u32>,
    /// What the e-graph will save in a block that has been given selects.
    savings: SecondaryMap<Block, f32>,
}

fn run(func: &mut Function, cx: &mut Context, wanted: Wanted) -> bool {
    let shape = Shape::new(func);
    let mut edges_in: SecondaryMap<Block, usize> = SecondaryMap::new();
    for edge in func.blocks.values().flat_map(|data| data.term.edges()) {
        edges_in[edge.block] += 1;
    }
    // Most functions have no region at all, and need no analysis.
    let mut converter = None;
    let mut changed = false;
    let pure_loops = if wanted == Wanted::PureLoops {
        pure_loops(func, &shape)
    } else {
        EntitySet::new()
    };
    // Inner branches go first, so that each is judged by itself before it is part of a larger region.
    for &head in shape.cfg.order.iter().rev() {
        if wanted == Wanted::PureLoops
            && !shape
                .loops
                .innermost(head)
                .is_some_and(|id| pure_loops.contains(id))
        {
            continue;
        }
        for region in regions(func, cx, &shape, &edges_in, head, wanted) {
            let Some(plan) = region.plan(func) else {
                continue;
            };
            let converter = converter.get_or_insert_with(|| Converter::new(func, &shape));
            let Some(cost) = converter.price_if_cheaper(func, cx, &region, &plan) else {
                continue;
            };
            let remark = if plan.condition.is_some() {
                "merged conditions into one branch"
            } else {
                "replaced a branch by arithmetic"
            };
            if !apply!(cx, func.blocks[head].pos, "{remark}") {
                break;
            }
            for edge in region
                .blocks
                .iter()
                .flat_map(|&block| func.blocks[block].term.edges())
            {
                edges_in[edge.block] -= 1;
            }
            converter.convert(func, cx, &region, &plan, cost);
            for edge in func.blocks[head].term.edges() {
                edges_in[edge.block] += 1;
            }
            changed = true;
            break;
        }
    }
    changed
}

/// The regions that are worth pricing, the smallest first.
fn regions(
    func: &Function,
    cx: &Context,
    shape: &Shape,
    edges_in: &SecondaryMap<Block, usize>,
    head: Block,
    wanted: Wanted,
) -> Vec<Region> {
    let mut found = Vec::new();
    let is_branch = matches!(func.blocks[head].term, Terminator::Branch(..));
    if !is_branch || (wanted == Wanted::MinMax && !is_min_or_max(func, head)) {
        return found;
    }
    let mut region = Region::new(func, head);
    let mut branches = 1;
    loop {
        let exits = region.exits().len();
        if exits == 1 {
            if wanted != Wanted::Conditions {
                found.push(region);
            }
            return found;
        }
        let has_two_edges = exits == 2 && !region.exits().contains(&Target::Return);
        if wanted == Wanted::Conditions && has_two_edges && region.branch_count(func) > branches {
            branches = region.branch_count(func);
            found.truncate(MAX_ATTEMPTS - 1);
            found.push(region.clone());
        }
        if !region.grow(func, shape, &cx.costs, edges_in) {
            return found;
        }
    }
}

/// The innermost loops in which nothing touches memory.
fn pure_loops(func: &Function, shape: &Shape) -> EntitySet<Loop> {
    let is_pure = |&block: &Block| {
        func.blocks[block]
            .insts
            .iter()
            .all(|&inst| matches!(func.insts[inst].op, Op::Binary(_) | Op::Select))
    };
    let loops = shape
        .loops
        .all
        .iter()
        .filter(|(_, data)| data.children.is_empty() && data.blocks.iter().all(is_pure));
    let mut pure = EntitySet::new();
    pure.extend(loops.map(|(id, _)| id));
    pure
}

fn is_min_or_max(func: &Function, block: Block) -> bool {
    let Terminator::Branch(condition, [taken, other]) = &func.blocks[block].term else {
        return false;
    };
    let Some((BinOp::Lt | BinOp::Le, a, b)) = func.as_binary(*condition) else {
        return false;
    };
    let mut choices = taken.args.iter().zip(&other.args);
    taken.block == other.block
        && choices.all(|(&x, &y)| x == y || (x, y) == (a, b) || (x, y) == (b, a))
}

impl<'a> Converter<'a> {
    fn new(func: &Function, shape: &'a Shape) -> Converter<'a> {
        Converter {
            shape,
            facts: ranges::analyze(func, shape, |_, _| {}),
            levels: Levels::new(func, shape),
            uses: func.use_counts(),
            savings: SecondaryMap::new(),
        }
    }

    /// What the head's instructions would cost with the plan, if that beats the branches.
    fn price_if_cheaper(
        &self,
        func: &Function,
        cx: &mut Context,
        region: &Region,
        plan: &Plan,
    ) -> Option<f32> {
        let head = region.blocks[0];
        let mut inner_uses: HashMap<Value, u32> = HashMap::default();
        let later_uses = region.blocks[1..]
            .iter()
            .flat_map(|&block| func.uses(block));
        for value in func.blocks[head].term.uses().chain(later_uses) {
            *inner_uses.entry(func.resolve(value)).or_default() += 1;
        }
        let mut prelude = Vec::new();
        for &inst in func.blocks[head].insts.iter().rev().take(MAX_PRELUDE) {
            let is_integer =
                matches!(func.insts[inst].op, Op::Binary(_)) && can_speculate(func, inst);
            if is_integer
                && inner_uses.get(&func.result(inst)) == Some(&self.uses[func.result(inst)])
            {
                prelude.insert(0, inst);
                for &arg in &func.insts[inst].args {
                    *inner_uses.entry(func.resolve(arg)).or_default() += 1;
                }
            }
        }
        let defined = region.blocks[1..]
            .iter()
            .flat_map(|&block| func.defs(block));
        let escaping: Vec<Value> = defined
            .filter(|value| inner_uses.get(value) != Some(&self.uses[*value]))
            .collect();

        let code = Code {
            prelude: &prelude,
            plan,
            escaping: &escaping,
            loops: self.levels.loops_around(self.shape, head),
        };
        let straight = price(func, cx, &self.facts, &self.levels.values, code);
        let branch_left = if plan.condition.is_some() {
            cx.costs.branch
        } else {
            0
        };
        let prelude_cost = self.cost_of(func, cx, head, &prelude);
        let branching = prelude_cost + self.expected_cost(func, cx, region);
        if !cx.pays(straight + branch_left as f32 <= branching) {
            return None;
        }
        Some(self.cost_of(func, cx, head, &func.blocks[head].insts) - prelude_cost + straight)
    }

    /// What the region costs on average, from its head's branch on.
    fn expected_cost(&self, func: &Function, cx: &Context, region: &Region) -> f32 {
        let mut chances: HashMap<Block, f32> = HashMap::default();
        // Sides that meet again need a jump, or a move, half of the time.
        let mut total = if region.exits().len() == 1 { 0.5 } else { 0.0 };
        for (index, &block) in region.blocks.iter().enumerate() {
            let chance = chances.get(&block).copied().unwrap_or(1.0);
            if index > 0 {
                total += chance
                    * (self.cost_of(func, cx, block, &func.blocks[block].insts)
                        - self.savings[block]);
            }
            let edges = func.blocks[block].term.edges();
            let leads_to_test = |edge: &Edge| {
                region.blocks[1..].contains(&edge.block) && ways_on(func, edge.block).len() == 2
            };
            if edges.len() == 2 {
                total += chance * cx.costs.branch as f32;
            }
            for edge in edges {
                let share = match edges.iter().filter(|edge| leads_to_test(edge)).count() {
                    _ if edges.len() == 1 => 1.0,
                    1 if leads_to_test(edge) => NEXT_CONDITION,
                    1 => 1.0 - NEXT_CONDITION,
                    _ => 0.5,
                };
                *chances.entry(edge.block).or_default() += chance * share;
            }
        }
        total
    }

    /// Some instructions of a block, as they stand.
    fn cost_of(&self, func: &Function, cx: &Context, block: Block, insts: &[Inst]) -> f32 {
        let is_only_tested = |value: Value| {
            matches!(func.blocks[block].term, Terminator::Branch(condition, _) if condition == value)
                && self.uses[value] == 1
        };
        let cost = |&inst: &Inst| match func.insts[inst].op {
            Op::Binary(op) if op.is_comparison() && is_only_tested(func.result(inst)) => 0,
            // The divisor is a constant, so the late rules can multiply instead.
            Op::Binary(op) if op.is_division() => {
                cx.costs.divide.min(cx.costs.multiply + 4 * cx.costs.alu)
            }
            Op::Binary(op) => cx.costs.of(op),
            Op::Select => cx.costs.select,
            _ => cx.costs.alu,
        };
        insts.iter().map(cost).sum::<u32>() as f32
    }

    /// `cost` is what the head's instructions will come to.
    fn convert(
        &mut self,
        func: &mut Function,
        cx: &Context,
        region: &Region,
        plan: &Plan,
        cost: f32,
    ) {
        let head = region.blocks[0];
        for &block in &region.blocks {
            for value in std::mem::take(&mut func.blocks[block].term).uses() {
                self.uses[func.resolve(value)] -= 1;
            }
            if block != head {
                func.blocks[block].insts.clear();
            }
        }
        let term = Builder::append(func, head, |b| self.emit(b, plan));
        func.blocks[head].term = term;
        self.savings[head] = self.cost_of(func, cx, head, &func.blocks[head].insts) - cost;
    }

    fn emit(&mut self, b: &mut Builder, plan: &Plan) -> Terminator {
        let mut selects: HashMap<usize, Value> = HashMap::default();
        for (index, step) in plan.steps.iter().enumerate() {
            match *step {
                Step::Run(inst) => b.place(inst),
                Step::Select(operands) => {
                    let [condition, if_true, if_false] =
                        operands.map(|operand| self.use_operand(b, &selects, operand));
                    let select = b.select(condition, if_true, if_false);
                    self.levels.values[select] = self.levels.of_block(b.block);
                    selects.insert(index, select);
                }
                Step::Define(param, operand) => {
                    let value = self.use_operand(b, &selects, operand);
                    self.uses[value] += self.uses[param];
                    self.uses[value] -= 1;
                    b.func.replace(param, value);
                }
            }
        }
        let mut edges = Vec::new();
        for exit in &plan.exits {
            let mut args = Values::new();
            for &operand in &exit.args {
                args.push(self.use_operand(b, &selects, operand));
            }
            match exit.target {
                Target::Block(block) => edges.push(Edge { block, args }),
                Target::Return => return Terminator::Return(args),
            }
        }
        match plan.condition {
            Some(condition) => Terminator::Branch(
                self.use_operand(b, &selects, condition),
                [edges.remove(0), edges.remove(0)],
            ),
            None => Terminator::Jump(edges.remove(0)),
        }
    }

    fn use_operand(
        &mut self,
        b: &mut Builder,
        selects: &HashMap<usize, Value>,
        operand: Operand,
    ) -> Value {
        let value = match operand {
            Operand::Value(value) => b.func.resolve(value),
            Operand::Flag(flag) => b.int(flag.into()),
            Operand::Step(index) => selects[&index],
        };
        self.uses[value] += 1;
        value
    }
}
