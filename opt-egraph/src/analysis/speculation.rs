//! Regions of branches that could run as straight-line code, and what that code would be.
//!
//! ```text
//! if a { if b { x = 1 } }   =>   t = b ? 1 : x; x = a ? t : x
//! ```
//!
//! All of a region then always runs, so nothing in it may trap: no load, and no division by a variable.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Costs, Function, HashMap, Inst, Op, Shape, Terminator, Type, Value};
use smallvec::SmallVec;

use super::effects::can_speculate;

/// Bounds a region's blocks, and the instructions in those after its head.
const MAX_BLOCKS: usize = 14;
const MAX_INSTRUCTIONS: usize = 64;

/// Where a terminator may lead.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Block(Block),
    Return,
}

/// A block with a branch, and some blocks that control enters only from it or from each other.
#[derive(Clone)]
pub struct Region {
    /// The head comes first, and each block after its predecessors.
    pub blocks: Vec<Block>,
    /// Where the edges out of the region lead, once for each edge.
    ways_out: Vec<Target>,
    instructions: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    Value(Value),
    Flag(bool),
    /// The result of the select that is this step.
    Step(usize),
}

pub enum Step {
    Run(Inst),
    /// The condition and the two choices.
    Select([Operand; 3]),
    /// A parameter of one of the region's blocks gets its value.
    Define(Value, Operand),
}

pub struct Exit {
    pub target: Target,
    pub args: Vec<Operand>,
}

/// The straight-line code that would follow the instructions of a region's head.
#[derive(Default)]
pub struct Plan {
    pub steps: Vec<Step>,
    /// Of two exits, the first is taken if this is not 0.
    pub condition: Option<Operand>,
    pub exits: Vec<Exit>,
}

/// The ways on from a block, each with the values that it passes.
pub fn ways_on(func: &Function, block: Block) -> SmallVec<[(Target, &[Value]); 2]> {
    match &func.blocks[block].term {
        Terminator::Return(values) => SmallVec::from_slice(&[(Target::Return, &values[..])]),
        term => term
            .edges()
            .iter()
            .map(|edge| (Target::Block(edge.block), &edge.args[..]))
            .collect(),
    }
}

impl Region {
    pub fn new(func: &Function, head: Block) -> Region {
        let ways_out = ways_on(func, head)
            .iter()
            .map(|&(target, _)| target)
            .collect();
        Region {
            blocks: vec![head],
            ways_out,
            instructions: 0,
        }
    }

    pub fn exits(&self) -> SmallVec<[Target; 4]> {
        let mut exits = SmallVec::from_slice(&self.ways_out);
        exits.sort_unstable();
        exits.dedup();
        exits
    }

    pub fn branch_count(&self, func: &Function) -> usize {
        self.blocks
            .iter()
            .filter(|&&block| func.blocks[block].term.edges().len() == 2)
            .count()
    }

    /// Takes in one more block, if there is one. `edges_in` counts the edges into each block.
    pub fn grow(
        &mut self,
        func: &Function,
        shape: &Shape,
        costs: &Costs,
        edges_in: &SecondaryMap<Block, usize>,
    ) -> bool {
        let can_join = |&block: &Block| {
            let data = &func.blocks[block];
            let edges_from_region = self
                .ways_out
                .iter()
                .filter(|&&target| target == Target::Block(block))
                .count();
            let is_cheap =
                |inst: Inst| costs.native_floats || !matches!(func.insts[inst].op, Op::Float(_));
            edges_from_region == edges_in[block]
                && shape.loops.innermost(block) == shape.loops.innermost(self.blocks[0])
                && data.term != Terminator::Unreachable
                && self.instructions + data.insts.len() <= MAX_INSTRUCTIONS
                && data
                    .insts
                    .iter()
                    .all(|&inst| can_speculate(func, inst) && is_cheap(inst))
        };
        let successors = self.exits().into_iter().filter_map(|target| match target {
            Target::Block(block) => Some(block),
            Target::Return => None,
        });
        let Some(block) = successors.filter(can_join).min() else {
            return false;
        };
        if self.blocks.len() == MAX_BLOCKS {
            return false;
        }
        self.blocks.push(block);
        self.instructions += func.blocks[block].insts.len();
        self.ways_out
            .retain(|&target| target != Target::Block(block));
        self.ways_out
            .extend(ways_on(func, block).iter().map(|&(target, _)| target));
        true
    }

    /// For a region with one or two exits. `None` if it would have to choose between floats.
    pub fn plan(&self, func: &Function) -> Option<Plan> {
        let mut plan = Plan::default();
        for (index, &block) in self.blocks.iter().enumerate().skip(1) {
            let args = plan.arguments(func, &self.blocks[..index], Target::Block(block))?;
            for (&param, arg) in func.blocks[block].params.iter().zip(args) {
                plan.steps.push(Step::Define(param, arg));
            }
            plan.steps
                .extend(func.blocks[block].insts.iter().map(|&inst| Step::Run(inst)));
        }
        let exits = self.exits();
        if let [first, second] = exits[..] {
            let flag = |target: Target, _: &[Value]| {
                (target == first || target == second).then_some(Operand::Flag(target == first))
            };
            plan.condition = plan.choose(func, &self.blocks, flag);
        }
        for target in exits {
            let args = plan.arguments(func, &self.blocks, target)?;
            plan.exits.push(Exit { target, args });
        }
        Some(plan)
    }
}

impl Plan {
    /// What a target is passed, if control gets there from these blocks.
    fn arguments(
        &mut self,
        func: &Function,
        blocks: &[Block],
        wanted: Target,
    ) -> Option<Vec<Operand>> {
        let types: SmallVec<[Type; 8]> = match wanted {
            Target::Block(block) => func.blocks[block]
                .params
                .iter()
                .map(|&param| func.ty(param))
                .collect(),
            Target::Return => func.results.iter().copied().collect(),
        };
        let mut args = Vec::new();
        for (index, ty) in types.into_iter().enumerate() {
            let passed = |target: Target, values: &[Value]| {
                (target == wanted).then(|| Operand::Value(func.resolve(values[index])))
            };
            let arg = self
                .choose(func, blocks, passed)
                .expect("an edge leads there");
            if ty != Type::I32 && matches!(arg, Operand::Step(_)) {
                return None;
            }
            args.push(arg);
        }
        Some(args)
    }

    /// Selects among the operands that `of_edge` gives, by the branches on the way from the head to each. A way that meets
    /// none of them may get any.
    fn choose(
        &mut self,
        func: &Function,
        blocks: &[Block],
        of_edge: impl Fn(Target, &[Value]) -> Option<Operand>,
    ) -> Option<Operand> {
        let mut from_block: HashMap<Block, Operand> = HashMap::default();
        for &block in blocks.iter().rev() {
            let mut choices: SmallVec<[Operand; 2]> = SmallVec::new();
            for (target, values) in ways_on(func, block) {
                let further = match target {
                    Target::Block(next) => from_block.get(&next).copied(),
                    Target::Return => None,
                };
                choices.extend(of_edge(target, values).or(further));
            }
            if let (&Terminator::Branch(condition, _), &[if_true, if_false]) =
                (&func.blocks[block].term, &choices[..])
                && if_true != if_false
            {
                self.steps
                    .push(Step::Select([Operand::Value(condition), if_true, if_false]));
                choices[0] = Operand::Step(self.steps.len() - 1);
            }
            if let Some(&choice) = choices.first() {
                from_block.insert(block, choice);
            }
        }
        from_block.get(&blocks[0]).copied()
    }
}
