//! Equality saturation: spells the normal forms and applies the rules, until nothing new comes of it, or a bound is reached.
//!
//! This is egg's runner with two economies. An iteration looks only at the classes near those that changed, and egg searches
//! for a pattern only where the kinds of the root and its operands fit. Commutativity adds no nodes: a rule is searched
//! for in each order of its operands instead.

use std::sync::{LazyLock, OnceLock};

use cranelift_entity::EntitySet;
use egg::{ENodeOrVar, Id, Language, Pattern, PatternAst, Searcher, Subst, Var};
use smallvec::SmallVec;

use super::graph::{Algebra, Graph, Observer, add_binary, settle, unite};
use super::node::{INT_KIND, KINDS, Node, SELECT_KIND};
use super::rules::{self, Rule};
use super::spell::{Goal, spell};
use super::term::Term;
use crate::analysis::fact::Fact;
use crate::context::Context;

/// Bounds the matches of one pattern in one class.
const MAX_MATCHES: usize = 6;
/// The graph may grow to this many times the region, and a little more.
const MAX_GROWTH: usize = 8;
/// How many operations above a changed class a pattern may start and still be searched again.
const REACH: usize = 3;

/// The late rules make code cheaper but its meaning harder for other passes to see.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Early,
    Late,
}

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub stage: Stage,
    pub iterations: u32,
    /// Without one, the limit follows the graph's size.
    pub node_limit: Option<usize>,
    pub has_built_in_rules: bool,
    pub extra_rules: &'a [Rule],
    /// The names of the rules and the normal forms that are not to be used.
    pub disabled: &'a [String],
    /// False where a sum may be an address that the collector has to see.
    pub regroups_sums: bool,
}

impl<'a> Settings<'a> {
    pub fn new(cx: &Context<'a>, stage: Stage) -> Settings<'a> {
        let tables = &cx.module.tables;
        Settings {
            stage,
            iterations: cx.budget.saturation_iterations(),
            node_limit: None,
            has_built_in_rules: true,
            extra_rules: cx.extra_rules(),
            disabled: cx.disabled(),
            regroups_sums: !(tables.collected && tables.lowered),
        }
    }

    pub fn new_graph(&self) -> Graph {
        Graph::new(Algebra::new(|name| self.is_enabled(name)))
    }

    fn is_enabled(&self, name: &str) -> bool {
        !self.disabled.iter().any(|disabled| disabled == name)
    }

    fn allows(&self, rule: &Rule) -> bool {
        (self.stage == Stage::Late || !rule.is_late) && self.is_enabled(rule.name)
    }
}

/// Why saturation ended.
#[derive(Clone, Copy, Debug)]
pub enum Stop {
    Saturated,
    RoundLimit,
    NodeLimit,
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Stop::Saturated => "saturated",
            Stop::RoundLimit => "round limit",
            Stop::NodeLimit => "node limit",
        }
    }
}

/// One order of a rule's commutative operands.
struct Variant<'r> {
    rule: &'r Rule,
    term: Term,
    /// The kind of node that each operand of the root needs, as a bit; or 0.
    needs: SmallVec<[u32; 3]>,
    pattern: OnceLock<Pattern<Node>>,
}

/// The variants by the kind of their root.
static VARIANTS: LazyLock<Vec<Vec<Variant>>> = LazyLock::new(|| variants_of(rules::all()));

fn variants_of(rules: &[Rule]) -> Vec<Vec<Variant<'_>>> {
    let mut variants: Vec<Vec<Variant>> = (0..KINDS).map(|_| Vec::new()).collect();
    for rule in rules {
        for term in orders(rule, &rule.pattern) {
            let needs = term
                .operands()
                .iter()
                .map(|it| kind(rule, it).map_or(0, |kind| 1 << kind))
                .collect();
            let root = kind(rule, &term).expect("a pattern starts with an operation");
            variants[root].push(Variant {
                rule,
                term,
                needs,
                pattern: OnceLock::new(),
            });
        }
    }
    variants
}

pub fn saturate(
    graph: &mut Graph,
    goals: &[Goal],
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Stop {
    graph.analysis.keeps_forms = settings.stage == Stage::Late;
    settle(graph, observer);
    graph.analysis.forms.skips_cases = true;
    let stop = iterate(graph, goals, settings, observer);
    graph.analysis.forms.skips_cases = false;
    stop
}

fn iterate(
    graph: &mut Graph,
    goals: &[Goal],
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Stop {
    let extra = variants_of(settings.extra_rules);
    let node_limit = settings
        .node_limit
        .unwrap_or(MAX_GROWTH * graph.nodes().len() + 200);
    let mut spelled = EntitySet::new();
    for _ in 0..settings.iterations {
        for &goal in goals {
            if graph.nodes().len() <= node_limit {
                spell(graph, goal, settings, &mut spelled, observer);
            }
        }
        settle(graph, observer);

        let mut matches = Vec::new();
        for class in take_changed(graph) {
            search(graph, class, &extra, settings, &mut matches);
        }
        let mut changed = false;
        for (variant, class, subst) in matches {
            if graph.nodes().len() <= node_limit {
                changed |= apply(graph, variant, class, &subst, observer);
            }
        }
        settle(graph, observer);
        observer.end_iteration(graph);
        if graph.nodes().len() > node_limit {
            return Stop::NodeLimit;
        }
        if !changed {
            return Stop::Saturated;
        }
    }
    Stop::RoundLimit
}

/// Returns whether the graph has gained a node or learnt an equality.
fn apply(
    graph: &mut Graph,
    variant: &Variant,
    class: Id,
    subst: &Subst,
    observer: &mut dyn Observer,
) -> bool {
    let rule = variant.rule;
    let result = instantiate(graph, &rule.result, subst);
    if graph.find(result) == graph.find(class) || !observer.allow(rule.name) {
        return false;
    }
    // An explanation must start from the very form that matched, not from its class.
    let matched = if graph.are_explanations_enabled() {
        restate(graph, &variant.term, subst)
    } else {
        class
    };
    unite(graph, matched, result, rule.name);
    true
}

/// The classes that changed since the last call, and those a little above them.
fn take_changed(graph: &mut Graph) -> Vec<Id> {
    let mut classes: Vec<Id> = Vec::new();
    classes.extend(
        graph
            .classes_mut()
            .filter_map(|class| std::mem::take(&mut class.data.is_new).then_some(class.id)),
    );
    let mut seen = vec![false; graph.nodes().len()];
    for &id in &classes {
        seen[usize::from(id)] = true;
    }
    let mut start = 0;
    for _ in 0..REACH {
        for index in std::mem::replace(&mut start, classes.len())..classes.len() {
            let parents = graph[classes[index]]
                .parents()
                .map(|parent| graph.find(parent));
            classes
                .extend(parents.filter(|&id| !std::mem::replace(&mut seen[usize::from(id)], true)));
        }
    }
    classes.retain(|&id| graph[id].data.fact.as_constant().is_none());
    classes.sort_unstable();
    classes
}

fn search<'r>(
    graph: &Graph,
    class: Id,
    extra: &'r [Vec<Variant<'r>>],
    settings: &Settings,
    matches: &mut Vec<(&'r Variant<'r>, Id, Subst)>,
) {
    for nodes in graph[class].nodes.chunk_by(|a, b| a.kind() == b.kind()) {
        // A constant is no use to a pattern as anything else.
        let kinds = |&id: &Id| {
            Some(graph[id].data.kinds)
                .filter(|kinds| kinds & 1 << INT_KIND == 0)
                .unwrap_or(1 << INT_KIND)
        };
        let offers: SmallVec<[SmallVec<[u32; 3]>; 4]> = nodes
            .iter()
            .map(|it| it.children().iter().map(kinds).collect())
            .collect();
        let kind = nodes[0].kind();
        let built_in: &[Variant] = if settings.has_built_in_rules {
            &VARIANTS[kind]
        } else {
            &[]
        };
        for variant in built_in.iter().chain(&extra[kind]) {
            let fits = |offer: &SmallVec<[u32; 3]>| {
                offer
                    .iter()
                    .zip(&variant.needs)
                    .all(|(has, needs)| has & needs == *needs)
            };
            if !offers.iter().any(fits) || !settings.allows(variant.rule) {
                continue;
            }
            let pattern = variant.pattern.get_or_init(|| compile(&variant.term));
            let found = pattern
                .search_eclass_with_limit(graph, class, MAX_MATCHES)
                .into_iter()
                .flat_map(|it| it.substs);
            matches.extend(
                found
                    .filter(|it| applies(graph, variant.rule, it))
                    .map(|it| (variant, class, it)),
            );
        }
    }
}

fn bound(subst: &Subst, variable: usize) -> Id {
    subst[Var::from_u32(variable as u32)]
}

/// A condition holds if the facts leave it no other outcome.
fn applies(graph: &Graph, rule: &Rule, subst: &Subst) -> bool {
    let fact = |variable: usize| graph[bound(subst, variable)].data.fact;
    (0..rule.variables.len())
        .all(|variable| !rule.is_constant(variable) || fact(variable).as_constant().is_some())
        && rule
            .conditions
            .iter()
            .all(|condition| estimate(condition, &fact).is_some_and(|fact| fact.nonzero))
}

fn estimate(term: &Term, variable: &impl Fn(usize) -> Fact) -> Option<Fact> {
    let operand = |index: usize| estimate(&term.operands()[index], variable);
    Some(match term {
        Term::Variable(index) => variable(*index),
        Term::Literal(literal) => Fact::constant(literal.at(32)),
        Term::Binary(op, _) => {
            let (a, b) = (operand(0)?, operand(1)?);
            (!op.is_division() || Fact::can_divide(*op, a, b)).then(|| Fact::binary(*op, a, b))?
        }
        Term::Select(_) => Fact::select(operand(0)?, operand(1)?, operand(2)?),
        Term::Apply(function, _) => Fact::constant(function.at(32, operand(0)?.as_constant()?)),
    })
}

fn instantiate(graph: &mut Graph, term: &Term, subst: &Subst) -> Id {
    if let Some(n) = term.evaluate(32, &|variable| {
        graph[bound(subst, variable)].data.fact.as_constant()
    }) {
        return graph.add_uncanonical(Node::Int(n));
    }
    let operands: SmallVec<[Id; 3]> = term
        .operands()
        .iter()
        .map(|operand| instantiate(graph, operand, subst))
        .collect();
    match term {
        Term::Variable(variable) => bound(subst, *variable),
        Term::Binary(op, _) => add_binary(graph, *op, operands[0], operands[1]),
        Term::Select(_) => {
            graph.add_uncanonical(Node::Select([operands[0], operands[1], operands[2]]))
        }
        Term::Literal(_) | Term::Apply(..) => unreachable!("it is a constant"),
    }
}

/// A pattern as it matched, without folding or reordering anything.
fn restate(graph: &mut Graph, term: &Term, subst: &Subst) -> Id {
    let operands: SmallVec<[Id; 3]> = term
        .operands()
        .iter()
        .map(|operand| restate(graph, operand, subst))
        .collect();
    match term {
        Term::Binary(op, _) => graph.add_uncanonical(Node::Binary(*op, [operands[0], operands[1]])),
        Term::Select(_) => {
            graph.add_uncanonical(Node::Select([operands[0], operands[1], operands[2]]))
        }
        Term::Variable(_) | Term::Literal(_) | Term::Apply(..) => instantiate(graph, term, subst),
    }
}

fn kind(rule: &Rule, term: &Term) -> Option<usize> {
    match term {
        Term::Variable(variable) => rule.is_constant(*variable).then_some(INT_KIND),
        Term::Literal(_) | Term::Apply(..) => Some(INT_KIND),
        Term::Binary(op, _) => Some(*op as usize),
        Term::Select(_) => Some(SELECT_KIND),
    }
}

/// A pattern in every order of its commutative operands. A constant stays where the rule has it.
fn orders(rule: &Rule, term: &Term) -> Vec<Term> {
    let operands: Vec<Vec<Term>> = term
        .operands()
        .iter()
        .map(|operand| orders(rule, operand))
        .collect();
    let pairs = || {
        operands[0]
            .iter()
            .flat_map(|a| operands[1].iter().map(move |b| (a.clone(), b.clone())))
    };
    match term {
        Term::Binary(op, own) => {
            let commutes = op.is_commutative()
                && own[0] != own[1]
                && own.iter().all(|it| kind(rule, it) != Some(INT_KIND));
            let mut all: Vec<(Term, Term)> = pairs().collect();
            if commutes {
                all.extend(pairs().map(|(a, b)| (b, a)));
            }
            all.into_iter()
                .map(|(a, b)| Term::Binary(*op, Box::new([a, b])))
                .collect()
        }
        Term::Select(_) => pairs()
            .flat_map(|(c, a)| {
                operands[2]
                    .iter()
                    .map(move |b| Term::Select(Box::new([c.clone(), a.clone(), b.clone()])))
            })
            .collect(),
        _ => vec![term.clone()],
    }
}

fn compile(term: &Term) -> Pattern<Node> {
    fn add(ast: &mut PatternAst<Node>, term: &Term) -> Id {
        let operands: SmallVec<[Id; 3]> = term
            .operands()
            .iter()
            .map(|operand| add(ast, operand))
            .collect();
        ast.add(match term {
            Term::Variable(variable) => ENodeOrVar::Var(Var::from_u32(*variable as u32)),
            Term::Literal(literal) => ENodeOrVar::ENode(Node::Int(literal.at(32))),
            Term::Binary(op, _) => ENodeOrVar::ENode(Node::Binary(*op, [operands[0], operands[1]])),
            Term::Select(_) => {
                ENodeOrVar::ENode(Node::Select([operands[0], operands[1], operands[2]]))
            }
            Term::Apply(..) => unreachable!("a pattern computes nothing"),
        })
    }
    let mut ast = PatternAst::default();
    add(&mut ast, term);
    Pattern::new(ast)
}
