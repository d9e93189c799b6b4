//! Sets of 32-bit integers, as sorted lists of intervals.

use smallvec::SmallVec;

/// Each interval includes both its ends. No two overlap or touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Intervals(SmallVec<[(i32, i32); 2]>);

impl Intervals {
    /// Empty if `low` is greater than `high`.
    pub fn between(low: i32, high: i32) -> Intervals {
        Intervals::of([(low, high)])
    }

    pub fn point(n: i32) -> Intervals {
        Intervals::between(n, n)
    }

    /// The union of any intervals, of which some may be empty.
    pub fn of(intervals: impl IntoIterator<Item = (i32, i32)>) -> Intervals {
        let mut sorted: SmallVec<[(i32, i32); 4]> = intervals
            .into_iter()
            .filter(|(low, high)| low <= high)
            .collect();
        sorted.sort_unstable();
        let mut merged = Intervals::default();
        for (low, high) in sorted {
            match merged.0.last_mut() {
                Some((_, end)) if low <= end.saturating_add(1) => *end = high.max(*end),
                _ => merged.0.push((low, high)),
            }
        }
        merged
    }

    pub fn intervals(&self) -> &[(i32, i32)] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn as_point(&self) -> Option<i32> {
        match self.0[..] {
            [(low, high)] if low == high => Some(low),
            _ => None,
        }
    }

    /// The least and the greatest member.
    pub fn hull(&self) -> Option<(i32, i32)> {
        Some((self.0.first()?.0, self.0.last()?.1))
    }

    pub fn contains(&self, n: i32) -> bool {
        self.0.iter().any(|&(low, high)| (low..=high).contains(&n))
    }

    /// How many ends the intervals have, apart from the least and the greatest integer.
    pub fn boundaries(&self) -> usize {
        2 * self.0.len()
            - usize::from(self.contains(i32::MIN))
            - usize::from(self.contains(i32::MAX))
    }

    pub fn complement(&self) -> Intervals {
        let mut gaps = Intervals::default();
        let mut next = i32::MIN;
        for &(low, high) in &self.0 {
            if low > next {
                gaps.0.push((next, low - 1));
            }
            let Some(after) = high.checked_add(1) else {
                return gaps;
            };
            next = after;
        }
        gaps.0.push((next, i32::MAX));
        gaps
    }

    pub fn union(&self, other: &Intervals) -> Intervals {
        Intervals::of(self.0.iter().chain(&other.0).copied())
    }

    pub fn intersection(&self, other: &Intervals) -> Intervals {
        let pairs = self
            .0
            .iter()
            .flat_map(|a| other.0.iter().map(move |b| (a, b)));
        Intervals::of(pairs.map(|(a, b)| (a.0.max(b.0), a.1.min(b.1))))
    }

    /// Each member plus `n`, wrapping.
    pub fn plus(&self, n: i32) -> Intervals {
        let mut moved: SmallVec<[(i32, i32); 4]> = SmallVec::new();
        for &(low, high) in &self.0 {
            let (low, high) = (low.wrapping_add(n), high.wrapping_add(n));
            if low <= high {
                moved.push((low, high));
            } else {
                moved.extend([(low, i32::MAX), (i32::MIN, high)]);
            }
        }
        Intervals::of(moved)
    }

    /// Each member's negative, wrapping.
    pub fn negated(&self) -> Intervals {
        Intervals::of(self.0.iter().map(|&(low, high)| (!high, !low))).plus(1)
    }

    /// The numbers that a rising function takes to members. `least` gives the least number that it takes to `n` or above.
    pub fn preimage(&self, least: impl Fn(i64) -> i64) -> Intervals {
        let bounds = self
            .0
            .iter()
            .map(|&(low, high)| (least(low.into()), least(i64::from(high) + 1) - 1));
        let inside =
            bounds.filter(|&(low, high)| low <= i32::MAX.into() && high >= i32::MIN.into());
        Intervals::of(inside.map(|(low, high)| {
            (
                low.max(i32::MIN.into()) as i32,
                high.min(i32::MAX.into()) as i32,
            )
        }))
    }

    /// The numbers whose product with a positive factor, over the integers, is a member.
    pub fn divided_by(&self, factor: i32) -> Intervals {
        let round_up = |n: i32| n.div_euclid(factor) + i32::from(n.rem_euclid(factor) != 0);
        Intervals::of(
            self.0
                .iter()
                .map(|&(low, high)| (round_up(low), high.div_euclid(factor))),
        )
    }
}
