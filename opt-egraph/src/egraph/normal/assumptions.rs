//! A few conditions that are taken to hold, and whether they can all hold together.
//!
//! ```text
//! a < b, b < c, c < a      cannot
//! x in 0..=5, x != 0       can, and x is then in 1..=5
//! ```
//!
//! Sets and pairs are intersected directly. Chains of `<` and `<=` are difference constraints, which contradict each other
//! if their graph has a negative cycle.

use mxc_ir::BinOp;
use smallvec::SmallVec;

use super::intervals::Intervals;
use super::{Form, Forms, Operands, Outcomes, Shape};

/// Bounds the values in the graph of difference constraints.
const MAX_VALUES: usize = 8;

#[derive(Clone, Default)]
pub(super) struct Assumptions {
    members: SmallVec<[(Form, Intervals); 2]>,
    pairs: SmallVec<[Pair; 2]>,
}

#[derive(Clone, Copy)]
struct Pair {
    a: Form,
    b: Form,
    outcomes: Outcomes,
}

impl Assumptions {
    /// These assumptions and one more about a truth value. `None` if they contradict each other.
    pub fn and(&self, forms: &Forms, condition: Form, truth: bool) -> Option<Assumptions> {
        let mut more = self.clone();
        let is_possible = more.add(forms, condition, truth) && more.can_be_ordered(forms);
        is_possible.then_some(more)
    }

    pub fn count(&self) -> usize {
        self.members.len() + self.pairs.len()
    }

    /// The oldest form that is mentioned. No older one can contain it.
    pub fn oldest_subject(&self) -> Option<Form> {
        self.members
            .iter()
            .map(|&(value, _)| value)
            .chain(self.pairs.iter().map(|pair| pair.a))
            .min()
    }

    pub fn decide(&self, forms: &Forms, condition: Form) -> Option<bool> {
        if self.and(forms, condition, false).is_none() {
            return Some(true);
        }
        if self.and(forms, condition, true).is_none() {
            return Some(false);
        }
        None
    }

    pub fn constant_of(&self, form: Form) -> Option<i32> {
        let (_, set) = self.members.iter().find(|&&(value, _)| value == form)?;
        set.as_point()
    }

    /// An older form that this one equals.
    pub fn equal_of(&self, form: Form) -> Option<Form> {
        self.pairs
            .iter()
            .find(|pair| pair.b == form && pair.outcomes == Outcomes::EQUAL)
            .map(|pair| pair.a)
    }

    fn add(&mut self, forms: &Forms, condition: Form, truth: bool) -> bool {
        match forms.shape(condition) {
            Shape::Member(value, set) => self.add_member(
                forms,
                *value,
                &if truth { set.clone() } else { set.complement() },
            ),
            &Shape::Compare(a, b, outcomes) => self.add_pair(Pair {
                a,
                b,
                outcomes: if truth { outcomes } else { outcomes.negated() },
            }),
            // A true conjunction says the same of each operand, and so does a false disjunction.
            Shape::Chain(op, operands)
                if forms.data[condition].is_condition
                    && *op == if truth { BinOp::And } else { BinOp::Or } =>
            {
                for &operand in operands {
                    if !self.add(forms, operand, truth) {
                        return false;
                    }
                }
                true
            }
            _ => self.add_member(forms, condition, &Intervals::point(truth.into())),
        }
    }

    fn add_member(&mut self, forms: &Forms, value: Form, set: &Intervals) -> bool {
        let index = self
            .members
            .iter()
            .position(|&(known, _)| known == value)
            .unwrap_or(self.members.len());
        if index == self.members.len() {
            self.members.push((value, forms.possible_values(value)));
        }
        self.members[index].1 = self.members[index].1.intersection(set);
        !self.members[index].1.is_empty()
    }

    fn add_pair(&mut self, new: Pair) -> bool {
        for known in &mut self.pairs {
            if (known.a, known.b) == (new.a, new.b)
                && let Some(both) = known.outcomes.intersection(new.outcomes)
            {
                known.outcomes = both;
                return !both.is_empty();
            }
        }
        self.pairs.push(new);
        true
    }

    /// Floyd and Warshall's algorithm, on the compared values and on 0.
    fn can_be_ordered(&self, forms: &Forms) -> bool {
        let mut values: Operands = self
            .pairs
            .iter()
            .flat_map(|pair| [pair.a, pair.b])
            .collect();
        values.sort_unstable();
        values.dedup();
        if values.is_empty() || self.count() < 2 || values.len() > MAX_VALUES {
            return true;
        }
        let index = |form: Form| values.binary_search(&form).expect("it is compared");
        let zero = values.len();
        // `most[i][j]` bounds value i minus value j.
        let mut most = [[1i64 << 40; MAX_VALUES + 1]; MAX_VALUES + 1];
        for (i, &value) in values.iter().enumerate() {
            let assumed = self
                .members
                .iter()
                .find(|&&(known, _)| known == value)
                .and_then(|(_, set)| set.hull());
            let (low, high) = assumed.unwrap_or((forms.fact(value).low, forms.fact(value).high));
            most[i][zero] = high.into();
            most[zero][i] = -i64::from(low);
        }
        for pair in self.pairs.iter().filter(|pair| !pair.outcomes.is_unsigned) {
            let (a, b) = (index(pair.a), index(pair.b));
            let bound = if pair.outcomes.equal { 0 } else { -1 };
            if !pair.outcomes.greater {
                most[a][b] = most[a][b].min(bound);
            }
            if !pair.outcomes.less {
                most[b][a] = most[b][a].min(bound);
            }
        }
        for k in 0..=zero {
            for i in 0..=zero {
                for j in 0..=zero {
                    most[i][j] = most[i][j].min(most[i][k] + most[k][j]);
                }
            }
            if most[k][k] < 0 {
                return false;
            }
        }
        let must_be_equal = |pair: &Pair| {
            most[index(pair.a)][index(pair.b)] <= 0 && most[index(pair.b)][index(pair.a)] <= 0
        };
        (0..=zero).all(|i| most[i][i] >= 0)
            && !self
                .pairs
                .iter()
                .any(|pair| !pair.outcomes.equal && must_be_equal(pair))
    }
}
