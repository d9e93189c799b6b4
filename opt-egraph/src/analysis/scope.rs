//! What holds at one point of a walk down the dominator tree: facts about values, sharpened by the conditions on the
//! way there, and bounds on the differences between values.
//!
//! ```text
//! if (0 <= i && i < n) { .. }   =>   inside: i is not negative, i - n is at most -1, and so i + 1 <= n
//! ```
//!
//! Whatever is assumed goes on a trail, so that the walk can undo it when it leaves a subtree.

use cranelift_entity::SecondaryMap;
use mxc_ir::{BinOp, Class, Function, HashMap, Inst, Op, Type, Value, ValueDef, Width};

use super::fact::Fact;

/// Bounds how far a condition is followed into the operations that made it.
const MAX_DEPTH: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Relation {
    /// `a - b` is at most the number stored, without wrapping.
    AtMost(Value, Value),
    /// This comparison holds.
    Holds(BinOp, Value, Value),
}

enum Undo {
    Fact(Value, Fact),
    Relation(Relation, Option<i64>),
}

pub struct Scope<'a> {
    pub func: &'a Function,
    facts: SecondaryMap<Value, Fact>,
    relations: HashMap<Relation, i64>,
    trail: Vec<Undo>,
}

impl<'a> Scope<'a> {
    pub fn new(func: &'a Function) -> Scope<'a> {
        let facts = SecondaryMap::with_capacity(func.value_count());
        Scope {
            func,
            facts,
            relations: HashMap::default(),
            trail: Vec::new(),
        }
    }

    pub fn fact(&self, value: Value) -> Fact {
        constant_fact(self.func, value).unwrap_or_else(|| self.facts[value])
    }

    /// Says what holds for a value wherever it is available.
    pub fn define(&mut self, value: Value, fact: Fact) {
        self.facts[value] = fact;
    }

    /// Says what holds for a value until [`Scope::undo`].
    pub fn suppose(&mut self, value: Value, fact: Fact) {
        self.trail.push(Undo::Fact(
            value,
            std::mem::replace(&mut self.facts[value], fact),
        ));
    }

    /// The facts that hold wherever each value is available.
    pub fn into_facts(mut self) -> SecondaryMap<Value, Fact> {
        self.undo(0);
        self.facts
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for undo in self.trail.drain(mark..).rev() {
            match undo {
                Undo::Fact(value, fact) => self.facts[value] = fact,
                Undo::Relation(relation, Some(bound)) => {
                    self.relations.insert(relation, bound);
                }
                Undo::Relation(relation, None) => {
                    self.relations.remove(&relation);
                }
            }
        }
    }

    /// What an instruction's results can be here.
    pub fn evaluate(&self, inst: Inst) -> Fact {
        let data = &self.func.insts[inst];
        let fact = |index: usize| self.fact(data.args[index]);
        match data.op {
            Op::Binary(op) => {
                let result = Fact::binary(op, fact(0), fact(1));
                let is_open = op.is_comparison() && result.as_constant().is_none();
                let decided = if is_open {
                    self.compare(op, data.args[0], data.args[1])
                } else {
                    None
                };
                decided.map_or(result, |truth| Fact::constant(truth.into()))
            }
            Op::Select if self.func.ty(data.args[1]) == Type::I32 => {
                Fact::select(fact(0), fact(1), fact(2))
            }
            Op::Float(mxc_ir::FloatOp::Eq | mxc_ir::FloatOp::Lt | mxc_ir::FloatOp::Le) => {
                Fact::BOOL
            }
            Op::Load(access) if access.width == Width::Byte => Fact::range(0, 255),
            Op::Load(access) if access.class == Class::TEXT_LENGTH => {
                Fact::range(0, i32::MAX.into())
            }
            Op::Alloc(_) | Op::Slot(_) | Op::Format(_) => Fact::OBJECT,
            Op::Interior if fact(0).nonzero => Fact::NONZERO,
            _ => Fact::ANY,
        }
    }

    /// Learns from getting past an instruction. Returns false if that cannot happen.
    pub fn get_past(&mut self, inst: Inst) -> bool {
        let data = &self.func.insts[inst];
        match data.op {
            Op::Check(_) => self.assume(data.args[0], true),
            Op::Load(access) | Op::Store(access) if access.class != Class::RAW => {
                self.narrow(data.args[0], Fact::NONZERO, 0);
                true
            }
            _ => true,
        }
    }

    /// Learns that a condition is true, or false. Returns false if it cannot be.
    pub fn assume(&mut self, condition: Value, truth: bool) -> bool {
        self.narrow(
            condition,
            if truth {
                Fact::NONZERO
            } else {
                Fact::constant(0)
            },
            MAX_DEPTH,
        )
    }

    /// Whether a condition can be true, or false, here. Nothing is learnt.
    pub fn is_feasible(&mut self, condition: Value, truth: bool) -> bool {
        let mark = self.mark();
        let is_feasible = self.assume(condition, truth);
        self.undo(mark);
        is_feasible
    }

    /// Learns a fact about a value, and what follows for the operands that made it. Returns false on a contradiction.
    fn narrow(&mut self, value: Value, by: Fact, depth: u32) -> bool {
        let old = self.fact(value);
        let Some(fact) = old.meet(by) else {
            return false;
        };
        if fact == old || self.func.is_constant(value) {
            return true;
        }
        self.suppose(value, fact);
        let (Some((op, a, b)), Some(depth)) = (self.func.as_binary(value), depth.checked_sub(1))
        else {
            return true;
        };
        match (op, op.negated(), fact.truth()) {
            (_, Some(_), Some(true)) => self.assume_comparison(op, a, b, depth),
            (_, Some(negated), Some(false)) => self.assume_comparison(negated, b, a, depth),
            (BinOp::And, _, Some(true)) => {
                self.narrow(a, Fact::NONZERO, depth) && self.narrow(b, Fact::NONZERO, depth)
            }
            (BinOp::Or, _, Some(false)) => {
                self.narrow(a, fact, depth) && self.narrow(b, fact, depth)
            }
            (BinOp::Add, ..) => self.narrow(a, Fact::binary(BinOp::Sub, fact, self.fact(b)), depth),
            // A masked test tells those bits, which is how a tagged value's kind is learnt.
            (BinOp::And, ..) => {
                let bits = Fact {
                    zeros: fact.zeros & self.fact(b).ones,
                    ones: fact.ones,
                    ..Fact::ANY
                };
                self.narrow(a, bits, depth)
            }
            _ => true,
        }
    }

    fn assume_comparison(&mut self, op: BinOp, a: Value, b: Value, depth: u32) -> bool {
        let Some((a_fact, b_fact)) = Fact::assume(op, self.fact(a), self.fact(b)) else {
            return false;
        };
        if !(self.narrow(a, a_fact, depth) && self.narrow(b, b_fact, depth)) {
            return false;
        }
        self.relate(Relation::Holds(op, a, b), 0);
        if op.is_commutative() {
            self.relate(Relation::Holds(op, b, a), 0);
        }
        match self.signed(op, a, b) {
            _ if self.func.is_constant(a) || self.func.is_constant(b) => {}
            BinOp::Lt => self.bound(a, b, -1),
            BinOp::Le => self.bound(a, b, 0),
            BinOp::Eq => {
                self.bound(a, b, 0);
                self.bound(b, a, 0);
            }
            _ => {}
        }
        true
    }

    /// The signed comparison that is the same as `op` on these operands, if there is one.
    fn signed(&self, op: BinOp, a: Value, b: Value) -> BinOp {
        match op {
            BinOp::LtUnsigned if self.fact(a).low >= 0 && self.fact(b).low >= 0 => BinOp::Lt,
            BinOp::LeUnsigned if self.fact(a).low >= 0 && self.fact(b).low >= 0 => BinOp::Le,
            op => op,
        }
    }

    fn bound(&mut self, a: Value, b: Value, most: i64) {
        self.relate(Relation::AtMost(a, b), most);
        let (a, a_offset) = self.split(a);
        let (b, b_offset) = self.split(b);
        self.relate(Relation::AtMost(a, b), most - a_offset + b_offset);
    }

    fn relate(&mut self, relation: Relation, bound: i64) {
        if self.relations.get(&relation).is_none_or(|&old| bound < old) {
            self.trail.push(Undo::Relation(
                relation,
                self.relations.insert(relation, bound),
            ));
        }
    }

    /// A value as another one plus a constant, where that sum is known not to wrap.
    fn split(&self, value: Value) -> (Value, i64) {
        let (base, offset) = match self.func.as_binary(value) {
            Some((BinOp::Add, base, offset)) => (base, self.func.as_int(offset).map(i64::from)),
            Some((BinOp::Sub, base, offset)) => {
                (base, self.func.as_int(offset).map(|n| -i64::from(n)))
            }
            _ => return (value, 0),
        };
        let Some(offset) = offset else {
            return (value, 0);
        };
        let fits = |end: i32| i32::try_from(i64::from(end) + offset).is_ok();
        let fact = self.fact(base);
        if fits(fact.low) && fits(fact.high) {
            (base, offset)
        } else {
            (value, 0)
        }
    }

    /// The least known bound on `a - b`.
    fn difference_at_most(&self, a: Value, b: Value) -> i64 {
        let mut least = i64::MAX;
        let b_forms = [(b, 0), self.split(b)];
        for (a, a_offset) in [(a, 0), self.split(a)] {
            for (b, b_offset) in b_forms {
                let known = if a == b {
                    Some(&0)
                } else {
                    self.relations.get(&Relation::AtMost(a, b))
                };
                if let Some(bound) = known {
                    least = least.min(bound + a_offset - b_offset);
                }
            }
        }
        least
    }

    /// The outcome of a comparison, if the relations tell it.
    pub fn compare(&self, op: BinOp, a: Value, b: Value) -> Option<bool> {
        if self.is_implied(op, a, b) {
            return Some(true);
        }
        if self.is_implied(op.negated()?, b, a) {
            return Some(false);
        }
        None
    }

    fn is_implied(&self, op: BinOp, a: Value, b: Value) -> bool {
        let holds = |op| self.relations.contains_key(&Relation::Holds(op, a, b));
        let at_most = |most| self.difference_at_most(a, b) <= most;
        if holds(op) {
            return true;
        }
        // The facts have settled all that can be known against a constant.
        if self.func.is_constant(a) || self.func.is_constant(b) {
            return false;
        }
        match op {
            BinOp::Lt => at_most(-1) || (at_most(0) && holds(BinOp::Ne)),
            BinOp::Le => at_most(0),
            BinOp::LtUnsigned => self.fact(a).low >= 0 && at_most(-1),
            BinOp::LeUnsigned => self.fact(a).low >= 0 && at_most(0),
            BinOp::Eq => at_most(0) && self.difference_at_most(b, a) <= 0,
            _ => at_most(-1) || self.difference_at_most(b, a) < 0,
        }
    }
}

pub fn constant_fact(func: &Function, value: Value) -> Option<Fact> {
    match func.def(value) {
        ValueDef::Int(n) => Some(Fact::constant(n)),
        ValueDef::Global(_) => Some(Fact::OBJECT),
        ValueDef::Func(_) => Some(Fact::NONZERO),
        ValueDef::Float(_) => Some(Fact::ANY),
        ValueDef::Param(_) | ValueDef::Result(_) | ValueDef::Alias(_) => None,
    }
}
