//! Extraction: replaces each expression tree of a region by the cheapest term of its class, in program order.
//!
//! Sharing is priced exactly: a value that the program computes anyway is free, and one that only this tree keeps alive
//! costs what it takes to compute. A term is built only from what is available at the tree's root, so scope can never be
//! violated, and the tree as it stands is always one of the candidates.

use cranelift_entity::{EntitySet, SecondaryMap};
use egg::Id;
use mxc_ir::{Block, Frequencies, Function, HashMap, Inst, Op, Shape, Type, Value, Values};
use smallvec::SmallVec;

use super::choose::{Available, Chooser, MARGIN, Site, Source, Term, TermId};
use super::claim::Region;
use super::explain::Replacement;
use super::graph::Graph;
use super::levels::Levels;
use super::node::Node;
use super::places::{Place, Places};
use super::saturate::Settings;
use super::trees::{Operation, Uses};
use crate::analysis::fact::Fact;
use crate::context::Context;

/// Bounds the operations that a replacement is credited for removing.
const MAX_DYING: usize = 64;
/// Bounds the values of one class that are tried.
const MAX_CANDIDATES: usize = 8;
/// Once the program's graphs have had this many nodes, replacements are no longer described.
const MAX_EXPLAINED_NODES: usize = 150_000;

/// What extraction knows about a function, from region to region.
pub struct Extractor<'a> {
    pub levels: Levels,
    pub uses: Uses,
    pub places: Places,
    pub replacements: usize,
    shape: &'a Shape,
    facts: &'a SecondaryMap<Value, Fact>,
    /// Estimated only if a replacement needs it.
    frequencies: Option<Frequencies>,
    /// The values of operations that are in a graph, rather than leaves.
    lifted: EntitySet<Value>,
    /// The class of each value in the current region, and the values of each class so far.
    classes: HashMap<Value, Id>,
    computed: HashMap<Id, SmallVec<[Value; 2]>>,
}

/// A cheaper term for a tree.
struct Improvement {
    terms: Vec<Term>,
    root: TermId,
    saving: f32,
    /// The instructions of the old tree.
    dying: Vec<Inst>,
}

impl<'a> Extractor<'a> {
    pub fn new(
        func: &Function,
        shape: &'a Shape,
        facts: &'a SecondaryMap<Value, Fact>,
        order: &[Block],
    ) -> Extractor<'a> {
        Extractor {
            levels: Levels::new(func, shape),
            uses: Uses::new(func, shape),
            places: Places::new(func, order),
            replacements: 0,
            shape,
            facts,
            frequencies: None,
            lifted: EntitySet::new(),
            classes: HashMap::default(),
            computed: HashMap::default(),
        }
    }

    pub fn start_region(&mut self, graph: &Graph, classes: HashMap<Value, Id>, leaves: &[Value]) {
        self.computed.clear();
        for leaf in leaves {
            self.computed
                .entry(graph.find(classes[leaf]))
                .or_default()
                .push(*leaf);
        }
        self.classes = classes;
    }

    pub fn extract(
        &mut self,
        func: &mut Function,
        cx: &mut Context,
        graph: &Graph,
        operation: Operation,
        settings: &Settings,
    ) {
        let Operation {
            inst,
            class,
            is_root,
        } = operation;
        let class = graph.find(class);
        let result = func.result(inst);
        let is_call = matches!(func.insts[inst].op, Op::Call(_));
        if !is_call {
            self.lifted.insert(result);
            let operand_levels = func.insts[inst]
                .args
                .iter()
                .map(|&arg| self.levels.values[func.resolve(arg)]);
            self.levels.values[result] = operand_levels.max().unwrap_or(0);
        }
        // Inside a tree, only value numbering is done. The rest is left to the root.
        let is_known = graph[class].data.fact.as_constant().is_some()
            || self.available(class, result).is_some();
        let improvement = if is_known || (is_root && !is_call) {
            self.improve(func, cx, graph, result)
        } else {
            None
        };
        let improvement = match improvement {
            Some(improvement) if cx.may_transform() => improvement,
            _ => {
                self.computed.entry(class).or_default().push(result);
                return;
            }
        };

        let saving = improvement.saving;
        let new = self.build(func, cx, &improvement, result);
        if tracing::enabled!(target: "mxc::remark", tracing::Level::INFO)
            && cx.budget.egraph_nodes < MAX_EXPLAINED_NODES
        {
            let replacement = Replacement {
                func,
                tables: &cx.module.tables,
                facts: self.facts,
                levels: &self.levels.values,
                lifted: &self.lifted,
                old: inst,
                new,
                saving,
            };
            replacement.announce(settings);
        }
        let region = Region {
            func,
            graph,
            classes: &self.classes,
            facts: self.facts,
        };
        cx.record_claim(|| region.claim(result, new));
        self.uses.counts[new] += std::mem::take(&mut self.uses.counts[result]);
        func.replace(result, new);
        self.release_operands(func, inst, usize::MAX);
        self.replacements += 1;
    }

    /// A value of the class that is computed before `user`, and is needed anyway.
    fn available(&self, class: Id, user: Value) -> Option<Available> {
        let here = self.places.of(user);
        let is_available = |&&value: &&Value| {
            let place = self.places.of(value);
            let is_alive = self.uses.counts[value] > 0 || !self.lifted.contains(value);
            is_alive
                && place.sequence < here.sequence
                && self.shape.dominators.dominates(place.block, here.block)
        };
        let values = self.computed.get(&class)?;
        // The first may be a leaf, which is better than any later copy.
        let &value = values
            .iter()
            .take(1)
            .chain(values.iter().rev().take(MAX_CANDIDATES))
            .find(is_available)?;
        Some(Available {
            value,
            level: self.levels.values[value],
        })
    }

    fn improve(
        &mut self,
        func: &Function,
        cx: &mut Context,
        graph: &Graph,
        root: Value,
    ) -> Option<Improvement> {
        let inst = func.inst_of(root).expect("it is an operation");
        let class = graph.find(self.classes[&root]);
        let here = self.places.of(root);
        // For the moment the instruction is gone, and with it what only it uses.
        let dying = self.release_operands(func, inst, MAX_DYING);

        let is_tested = self.uses.counts[root] == 1 && self.uses.tested.contains(root);
        let site = Site {
            costs: cx.costs,
            loops: self.levels.loops_around(self.shape, here.block),
            tested: is_tested.then_some(class),
        };
        let mut chooser = Chooser::new(graph, site);
        let mut current = 0;
        let mut terms: HashMap<Value, TermId> = HashMap::default();
        for &inst in dying.iter().rev() {
            current = self.add_current(func, &mut chooser, &mut terms, inst);
        }
        chooser.search(&[class], &|class| self.available(class, root), &mut || {
            cx.distortion()
        });

        for &inst in &dying {
            for &arg in &func.insts[inst].args {
                self.uses.counts[func.resolve(arg)] += 1;
            }
        }
        let best = chooser
            .best(class)
            .expect("the instruction itself is a term");
        let saving = chooser.terms[current].cost - chooser.terms[best].cost;
        if saving < MARGIN {
            return None;
        }
        Some(Improvement {
            terms: chooser.terms,
            root: best,
            saving,
            dying,
        })
    }

    /// Shows the chooser an instruction as it stands. Its dying operands have been shown already.
    fn add_current(
        &self,
        func: &Function,
        chooser: &mut Chooser,
        terms: &mut HashMap<Value, TermId>,
        inst: Inst,
    ) -> TermId {
        let mut classes: SmallVec<[Id; 4]> = SmallVec::new();
        let mut operands: SmallVec<[TermId; 4]> = SmallVec::new();
        for &arg in &func.insts[inst].args {
            let arg = func.resolve(arg);
            let class = self.classes[&arg];
            classes.push(class);
            let term = terms.entry(arg).or_insert_with(|| {
                chooser.add_free(class, Source::Existing(arg), self.levels.values[arg])
            });
            operands.push(*term);
        }
        let node = match func.insts[inst].op {
            Op::Binary(op) => Node::Binary(op, [classes[0], classes[1]]),
            Op::Call(callee) => Node::call(callee, &classes),
            _ => Node::Select([classes[0], classes[1], classes[2]]),
        };
        let result = func.result(inst);
        let term = chooser.add_instruction(self.classes[&result], result, &node, &operands);
        terms.insert(result, term);
        term
    }

    /// Takes away an instruction's uses, and those of the operations that then die. Returns all of them, users first.
    fn release_operands(&mut self, func: &Function, inst: Inst, limit: usize) -> Vec<Inst> {
        let mut dying = vec![inst];
        let mut next = 0;
        while let Some(&inst) = dying.get(next) {
            next += 1;
            for &arg in &func.insts[inst].args {
                let arg = func.resolve(arg);
                self.uses.counts[arg] = self.uses.counts[arg].wrapping_sub(1);
                if self.uses.counts[arg] == 0 && self.is_in_region(func, arg) && dying.len() < limit
                {
                    dying.extend(func.inst_of(arg));
                }
            }
        }
        dying
    }

    /// Whether a value is an operation on values of the current graph.
    fn is_in_region(&self, func: &Function, value: Value) -> bool {
        let is_known = |&arg: &Value| self.classes.contains_key(&func.resolve(arg));
        self.lifted.contains(value)
            && func
                .inst_of(value)
                .is_some_and(|inst| func.insts[inst].args.iter().all(is_known))
    }

    /// Makes the instructions of the new term.
    fn build(
        &mut self,
        func: &mut Function,
        cx: &Context,
        improvement: &Improvement,
        root: Value,
    ) -> Value {
        let Improvement {
            terms,
            root: top,
            dying,
            ..
        } = improvement;
        let here = self.places.of(root);
        let pos = func.insts[dying[0]].pos;
        let ready = self.earliest_places(func, cx, improvement, here);
        let mut built: HashMap<TermId, Value> = HashMap::default();
        let mut pending = vec![(*top, here)];
        while let Some(&(id, mut place)) = pending.last() {
            let term = &terms[id];
            let value = match term.source {
                Source::Existing(value) => value,
                Source::New(Node::Int(n)) => func.int(n),
                Source::New(node) => {
                    // The larger operand goes first, so that fewer results wait.
                    let missing = term
                        .operands
                        .iter()
                        .rev()
                        .filter(|operand| !built.contains_key(*operand));
                    if let Some(&operand) = missing.max_by_key(|&&operand| terms[operand].size()) {
                        pending.push((operand, ready[operand].unwrap_or(place)));
                        continue;
                    }
                    let args: Values = term.operands.iter().map(|operand| built[operand]).collect();
                    for &arg in &args {
                        self.uses.counts[arg] += 1;
                        place = place.later(self.places.of(arg));
                    }
                    let op = node.op().expect("leaves exist already");
                    let inst = func.new_inst(op, &args, &[Type::I32], pos);
                    let value = func.result(inst);
                    self.places.insert(func, inst, place);
                    self.levels.values[value] = term.level;
                    self.lifted.insert(value);
                    self.computed.entry(term.class).or_default().push(value);
                    value
                }
            };
            self.classes.entry(value).or_insert(term.class);
            built.insert(id, value);
            pending.pop();
        }
        built[top]
    }

    /// If all new instructions stood at the root, a sum of thirty loads would need thirty registers. So each follows the
    /// last of its operands, if that is within the old tree's span and runs no more often than the root.
    fn earliest_places(
        &mut self,
        func: &Function,
        cx: &Context,
        improvement: &Improvement,
        here: Place,
    ) -> Vec<Option<Place>> {
        let old_places = improvement
            .dying
            .iter()
            .map(|&inst| self.places.of(func.result(inst)));
        let start = old_places
            .map(|place| place.sequence)
            .min()
            .unwrap_or(here.sequence);
        let mut last_operand: Vec<Place> = Vec::new();
        let mut earliest = Vec::new();
        for term in &improvement.terms {
            let place = match term.source {
                Source::Existing(value) => self.places.of(value),
                Source::New(_) => term
                    .operands
                    .iter()
                    .fold(Place::default(), |last, &operand| {
                        last.later(last_operand[operand])
                    }),
            };
            last_operand.push(place);
            let fits =
                place.sequence >= start && self.runs_as_often(func, cx, place.block, here.block);
            earliest.push(fits.then_some(place));
        }
        earliest
    }

    fn runs_as_often(&mut self, func: &Function, cx: &Context, block: Block, other: Block) -> bool {
        if block == other {
            return true;
        }
        let frequencies = self
            .frequencies
            .get_or_insert_with(|| cx.frequencies(func, self.shape));
        self.shape.loops.innermost(block) == self.shape.loops.innermost(other)
            && frequencies.block(block) < 1.01 * frequencies.block(other)
    }
}
