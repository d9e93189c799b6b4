//! What holds at one point of a walk down the dominator tree: facts about values, sharpened by the conditions on the
//! way there, and bounds on the differences between values.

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
                Undo::Relation(relation, Some(bound)) => _ = self.relations.insert(relation, bound),
                Undo::Relation(relation, None) => _ = self.relations.remove(&relation),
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
    pub fn pass(&mut self, inst: Inst) -> bool {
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
            BinOp::Eq => [(a, b), (b, a)]
                .into_iter()
                .for_each(|(a, b)| self.bound(a, b, 0)),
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
        let ((a, a_offset), (b, b_offset)) = (self.split(a), self.split(b));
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
        let exact = || {
            let (op, base, offset) = self.func.as_binary(value)?;
            let sign = [(BinOp::Add, 1), (BinOp::Sub, -1)]
                .into_iter()
                .find(|entry| entry.0 == op)?
                .1;
            let (offset, fact) = (sign * i64::from(self.func.as_int(offset)?), self.fact(base));
            let fits = |end: i32| i32::try_from(i64::from(end) + offset).is_ok();
            (fits(fact.low) && fits(fact.high)).then_some((base, offset))
        };
        exact().unwrap_or((value, 0))
    }

    fn difference_at_most(&self, a: Value, b: Value) -> i64 {
        let known = |a, b| {
            if a == b {
                Some(0)
            } else {
                self.relations.get(&Relation::AtMost(a, b)).copied()
            }
        };
        let pairs = [(a, 0), self.split(a)]
            .into_iter()
            .flat_map(|a| [(a, (b, 0)), (a, self.split(b))]);
        pairs
            .filter_map(|(a, b)| Some(known(a.0, b.0)? + a.1 - b.1))
            .min()
            .unwrap_or(i64::MAX)
    }

    /// The outcome of a comparison, if the relations tell it.
    pub fn compare(&self, op: BinOp, a: Value, b: Value) -> Option<bool> {
        if self.is_implied(op, a, b) {
            Some(true)
        } else {
            self.is_implied(op.negated()?, b, a).then_some(false)
        }
    }

    fn is_implied(&self, op: BinOp, a: Value, b: Value) -> bool {
        let holds = |op| self.relations.contains_key(&Relation::Holds(op, a, b));
        let at_most = |most| self.difference_at_most(a, b) <= most;
        holds(op)
            || match op {
                _ if self.func.is_constant(a) || self.func.is_constant(b) => false,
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
