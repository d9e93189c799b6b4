//! Chooses a form for each instruction of a region, in program order.
//!
//! Sharing is priced exactly: a value that the program computes anyway is free, and one that only this instruction
//! keeps alive costs what it takes to compute. An operation that could be hoisted costs less by the loops that it
//! would leave. A form is built only from what is available at the instruction, so scope can never be violated, and
//! the instruction as it stands is always one of the candidates.

use cranelift_entity::{EntitySet, SecondaryMap};
use egg::{Id, Language};
use mxc_ir::{Block, Function, HashMap, Inst, Op, Shape, Type, Value, Values};
use smallvec::SmallVec;

use super::explain::Replacement;
use super::graph::{Graph, Node};
use super::rules::Rule;
use crate::analysis::fact::Fact;
use crate::context::Context;

/// Bounds the depth of the operations that one replacement may add, and of those that it is credited for removing.
const MAX_DEPTH: u32 = 8;
/// Bounds the operations that a replacement is credited for removing.
const MAX_CONE: usize = 32;
/// Once the program's graphs have had this many nodes, replacements are no longer described.
const MAX_EXPLAINED_NODES: usize = 150_000;
/// What an operation costs once it is hoisted out of a loop, as a share.
const HOISTED: f32 = 0.125;

/// Where a value is defined.
#[derive(Clone, Copy, Default)]
struct Place {
    block: Block,
    /// Counts instructions down the dominator tree.
    sequence: u32,
    /// The lowest block that defines one of its leaves: it cannot be hoisted above that.
    anchor: Block,
}

#[derive(Clone, Copy)]
struct Form {
    cost: f32,
    anchor: Block,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    Existing(Value),
    New(Node),
}

/// What extraction knows about a function, from region to region.
pub struct Extractor<'a> {
    shape: &'a Shape,
    facts: &'a SecondaryMap<Value, Fact>,
    places: SecondaryMap<Value, Place>,
    uses: SecondaryMap<Value, u32>,
    /// The values of operations that are in a graph, rather than leaves.
    pub lifted: EntitySet<Value>,
    /// The instructions that stand in for each replaced one.
    pub replacements: HashMap<Inst, Vec<Inst>>,
    /// The values that compute each class of the current region.
    computed: HashMap<Id, SmallVec<[Value; 2]>>,
    /// The best form of each class for the current instruction; `None` if it has none or is being searched.
    forms: HashMap<Id, Option<Form>>,
    here: Place,
}

impl<'a> Extractor<'a> {
    pub fn new(
        func: &Function,
        shape: &'a Shape,
        facts: &'a SecondaryMap<Value, Fact>,
        order: &[Block],
    ) -> Extractor<'a> {
        let mut places = SecondaryMap::with_capacity(func.value_count());
        for (sequence, (block, value)) in (1..).zip(
            order
                .iter()
                .flat_map(|&it| func.defs(it).map(move |def| (it, def))),
        ) {
            places[value] = Place {
                block,
                sequence,
                anchor: block,
            };
        }
        let (lifted, replacements, computed, forms, here) = Default::default();
        Extractor {
            shape,
            facts,
            places,
            uses: func.use_counts(),
            lifted,
            replacements,
            computed,
            forms,
            here,
        }
    }

    pub fn extract(
        &mut self,
        func: &mut Function,
        cx: &mut Context,
        graph: &Graph,
        roots: &[(Inst, Id)],
        is_enabled: &dyn Fn(&Rule) -> bool,
    ) {
        self.computed.clear();
        for &(inst, class) in roots {
            let (result, class) = (func.result(inst), graph.find(class));
            self.here = self.places[result];
            let args: Values = func.insts[inst]
                .args
                .iter()
                .map(|&arg| func.resolve(arg))
                .collect();
            self.places[result].anchor =
                self.lowest(args.iter().map(|&arg| self.places[arg].anchor));
            let has_choice = graph[class].len() > 1 || self.computed.contains_key(&class);
            let saving = if has_choice {
                self.best_saving(func, cx, graph, inst, class)
            } else {
                None
            };
            match saving {
                Some(saving) if cx.may_transform() => {
                    let mut insts = Vec::new();
                    let new = self.build(func, graph, class, inst, &mut insts);
                    if tracing::enabled!(target: "mxc::remark", tracing::Level::INFO)
                        && cx.budget.egraph_nodes < MAX_EXPLAINED_NODES
                    {
                        let (tables, is_lifted) =
                            (&cx.module.tables, &|value| self.lifted.contains(value));
                        Replacement {
                            func,
                            tables,
                            facts: self.facts,
                            is_lifted,
                            old: inst,
                            new,
                            saving,
                            named: Default::default(),
                        }
                        .announce(cx.extra_rules(), is_enabled);
                    }
                    self.uses[new] += std::mem::take(&mut self.uses[result]);
                    func.replace(result, new);
                    self.release(func, &args);
                    self.replacements.insert(inst, insts);
                }
                _ => self.computed.entry(class).or_default().push(result),
            }
        }
    }

    /// By how much the best form of `class` beats the instruction, if it does.
    fn best_saving(
        &mut self,
        func: &Function,
        cx: &mut Context,
        graph: &Graph,
        inst: Inst,
        class: Id,
    ) -> Option<f32> {
        // For the moment the instruction is gone, and with it what only it uses.
        let mut cone: SmallVec<[(Value, u32); MAX_CONE]> = func.insts[inst]
            .args
            .iter()
            .map(|&it| (func.resolve(it), 0))
            .collect();
        let mut index = 0;
        while let Some(&(value, depth)) = cone.get(index) {
            self.uses[value] = self.uses[value].wrapping_sub(1);
            if depth < MAX_DEPTH
                && cone.len() < MAX_CONE
                && let Some(inst) = self.dying(func, value)
            {
                cone.extend(
                    func.insts[inst]
                        .args
                        .iter()
                        .map(|&arg| (func.resolve(arg), depth + 1)),
                );
            }
            index += 1;
        }
        self.forms.clear();
        let current = self.inst_cost(func, cx, inst, 0);
        let best = self.form(func, cx, graph, class, 0);
        for &(value, _) in &cone {
            self.uses[value] = self.uses[value].wrapping_add(1);
        }
        let is_free =
            |best: &Form| matches!(best.source, Source::Existing(_) | Source::New(Node::Int(_)));
        best.filter(|best| is_free(best) || best.cost < current - 1e-3)
            .map(|best| (current - best.cost).max(0.0))
    }

    /// The instruction of a lifted value that nothing uses.
    fn dying(&self, func: &Function, value: Value) -> Option<Inst> {
        if self.uses[value] > 0 || !self.lifted.contains(value) {
            return None;
        }
        func.inst_of(value)
    }

    fn inst_cost(&self, func: &Function, cx: &Context, inst: Inst, depth: u32) -> f32 {
        let operands = func.insts[inst]
            .args
            .iter()
            .map(|&arg| self.value_cost(func, cx, func.resolve(arg), depth + 1));
        self.op_cost(
            cx,
            func.insts[inst].op,
            self.places[func.result(inst)].anchor,
        ) + operands.sum::<f32>()
    }

    fn value_cost(&self, func: &Function, cx: &Context, value: Value, depth: u32) -> f32 {
        match (func.as_int(value), self.dying(func, value)) {
            (Some(n), _) => self.int_cost(cx, n),
            (_, Some(inst)) if depth <= MAX_DEPTH => self.inst_cost(func, cx, inst, depth),
            _ => 0.0,
        }
    }

    fn int_cost(&self, cx: &Context, n: i32) -> f32 {
        if cx.costs.fits_immediate(n) {
            0.0
        } else {
            0.9 * cx.costs.alu as f32 * self.weight(Block::ENTRY)
        }
    }

    fn op_cost(&self, cx: &Context, op: Op, anchor: Block) -> f32 {
        let cost = if let Op::Binary(op) = op {
            cx.costs.of(op)
        } else {
            cx.costs.select
        };
        cost as f32 * self.weight(anchor)
    }

    fn weight(&self, anchor: Block) -> f32 {
        let loops = &self.shape.loops;
        let left = loops
            .around(self.here.block)
            .take(2)
            .take_while(|&id| !loops.contains(id, anchor));
        HOISTED.powi(left.count() as i32)
    }

    fn lowest(&self, blocks: impl Iterator<Item = Block>) -> Block {
        blocks
            .max_by_key(|&block| self.shape.dominators.depth(block))
            .unwrap_or(Block::ENTRY)
    }

    fn is_available(&self, value: Value) -> bool {
        let Place {
            block, sequence, ..
        } = self.places[value];
        sequence <= self.here.sequence && self.shape.dominators.dominates(block, self.here.block)
    }

    fn form(
        &mut self,
        func: &Function,
        cx: &mut Context,
        graph: &Graph,
        class: Id,
        depth: u32,
    ) -> Option<Form> {
        if let Some(n) = graph[class].data.fact.as_constant() {
            return Some(Form {
                cost: self.int_cost(cx, n),
                anchor: Block::ENTRY,
                source: Source::New(Node::Int(n)),
            });
        }
        if let Some(&known) = self.forms.get(&class) {
            return known;
        }
        let leaves = graph[class].iter().filter_map(|node| {
            if let Node::Leaf(value) = node {
                Some(*value)
            } else {
                None
            }
        });
        let computed = self
            .computed
            .get(&class)
            .into_iter()
            .flat_map(|values| values.iter().rev().take(8).copied());
        let mut best = leaves
            .chain(computed)
            .find(|&value| self.is_available(value))
            .map(|value| Form {
                cost: self.value_cost(func, cx, value, depth),
                anchor: self.places[value].anchor,
                source: Source::Existing(value),
            });
        if best.is_none() && depth < MAX_DEPTH {
            self.forms.insert(class, None);
            for node in graph[class].iter() {
                let Some(op) = node.op() else { continue };
                let operands = node
                    .children()
                    .iter()
                    .map(|&child| self.form(func, cx, graph, graph.find(child), depth + 1));
                let Some(operands) = operands.collect::<Option<SmallVec<[Form; 3]>>>() else {
                    continue;
                };
                let anchor = self.lowest(operands.iter().map(|form| form.anchor));
                let cost = self.op_cost(cx, op, anchor) * cx.distortion()
                    + operands.iter().map(|form| form.cost).sum::<f32>();
                if best.is_none_or(|best| cost < best.cost) {
                    best = Some(Form {
                        cost,
                        anchor,
                        source: Source::New(*node),
                    });
                }
            }
        }
        self.forms.insert(class, best);
        best
    }

    fn build(
        &mut self,
        func: &mut Function,
        graph: &Graph,
        class: Id,
        at: Inst,
        insts: &mut Vec<Inst>,
    ) -> Value {
        if let Some(n) = graph[class].data.fact.as_constant() {
            return func.int(n);
        }
        let form = self.forms[&class].expect("a form is made of forms");
        let node = match form.source {
            Source::Existing(value) => {
                self.revive(func, value);
                return value;
            }
            Source::New(node) => node,
        };
        let mut args = Values::new();
        for &child in node.children() {
            args.push(self.build(func, graph, graph.find(child), at, insts));
            self.uses[args[args.len() - 1]] += 1;
        }
        let inst = func.new_inst(
            node.op().expect("leaves exist already"),
            &args,
            &[Type::I32],
            func.insts[at].pos,
        );
        let value = func.result(inst);
        insts.push(inst);
        self.places[value] = Place {
            anchor: form.anchor,
            ..self.here
        };
        self.lifted.insert(value);
        self.computed.entry(class).or_default().push(value);
        self.forms.insert(
            class,
            Some(Form {
                source: Source::Existing(value),
                ..form
            }),
        );
        value
    }

    /// Counts the operands of a value that had lost all its users as used again.
    fn revive(&mut self, func: &Function, value: Value) {
        let mut pending: Vec<Inst> = self.dying(func, value).into_iter().collect();
        while let Some(inst) = pending.pop() {
            for arg in func.insts[inst].args.iter().map(|&arg| func.resolve(arg)) {
                pending.extend(self.dying(func, arg));
                self.uses[arg] += 1;
            }
        }
    }

    fn release(&mut self, func: &Function, values: &[Value]) {
        let mut pending = values.to_vec();
        while let Some(value) = pending.pop().map(|value| func.resolve(value)) {
            if self.uses[value] > 0 {
                self.uses[value] -= 1;
                pending.extend(
                    self.dying(func, value)
                        .iter()
                        .flat_map(|&inst| &func.insts[inst].args),
                );
            }
        }
    }
}
