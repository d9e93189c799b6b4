//! Parallel-copy sequentialization: orders moves that are meant to happen at once.
//!
//! A jump assigns all its target's parameters at once, and a call all its argument registers. A
//! machine makes one move at a time, so no place may be written while a later move must read it.
//!
//! ```text
//! (a, b, c) = (b, a, a)   =>   c = a; temporary = a; a = b; b = temporary
//! ```
//!
//! Needs moves whose destinations all differ. The trap is a cycle, such as the swap above: no
//! order is right for it, so one of its values must wait in a temporary place.

use std::hash::Hash;

use crate::HashMap;

/// A copy between two places. Each back end says what a place is, and a constant may be one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move<Place> {
    pub to: Place,
    pub from: Place,
}

/// Returns moves that have, one after another, the effect of making all `moves` at once.
///
/// It may overwrite `temporary`, which `moves` must not mention.
pub fn sequentialize<Place: Copy + Eq + Hash>(
    mut moves: Vec<Move<Place>>,
    temporary: Place,
) -> Vec<Move<Place>> {
    moves.retain(|copy| copy.to != copy.from);
    if moves.len() < 2 {
        return moves;
    }
    // These two describe the moves that are still to be made.
    let mut source_of: HashMap<Place, Place> = HashMap::default();
    let mut reader_counts: HashMap<Place, usize> = HashMap::default();
    for copy in &moves {
        source_of.insert(copy.to, copy.from);
        *reader_counts.entry(copy.from).or_default() += 1;
    }
    let mut ordered = Vec::with_capacity(moves.len());

    // A place that no move reads can be written now, and that may free its source in turn.
    for copy in &moves {
        let mut to = copy.to;
        while reader_counts.get(&to).is_none_or(|&count| count == 0) {
            let Some(from) = source_of.remove(&to) else {
                break;
            };
            ordered.push(Move { to, from });
            *reader_counts.entry(from).or_default() -= 1;
            to = from;
        }
    }

    // Only cycles are left. Saving one place of a cycle turns it into a chain.
    for copy in &moves {
        let saved = copy.to;
        if !source_of.contains_key(&saved) {
            continue;
        }
        ordered.push(Move {
            to: temporary,
            from: saved,
        });
        let mut to = saved;
        while let Some(source) = source_of.remove(&to) {
            let from = if source == saved { temporary } else { source };
            ordered.push(Move { to, from });
            to = source;
        }
    }
    ordered
}

#[cfg(test)]
mod tests {
    use super::{Move, sequentialize};

    #[test]
    fn every_parallel_copy_of_five_places_keeps_its_effect() {
        const PLACES: usize = 5;
        for number in 0..PLACES.pow(PLACES as u32) {
            // Each digit of the number is the source of one place.
            let sources: Vec<usize> = (0..PLACES as u32)
                .map(|digit| number / PLACES.pow(digit) % PLACES)
                .collect();
            let moves = (0..PLACES).map(|to| Move {
                to,
                from: sources[to],
            });
            let mut contents: Vec<usize> = (0..=PLACES).collect();
            for Move { to, from } in sequentialize(moves.collect(), PLACES) {
                contents[to] = contents[from];
            }
            assert_eq!(contents[..PLACES], sources);
        }
    }
}
