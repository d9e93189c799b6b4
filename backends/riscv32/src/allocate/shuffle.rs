//! Orders a parallel copy so that nothing is overwritten before it is read.

use mxc_ir::HashMap;

use super::{Location, Slot};
use crate::registers::Reg;

/// Turns copies `(to, from)` that happen at once, each to a different place, into a sequence.
pub fn sequence(mut copies: Vec<(Location, Location)>) -> Vec<(Location, Location)> {
    copies.retain(|(to, from)| to != from);
    if copies.len() < 2 {
        return copies;
    }
    // A copy between slots goes through the scratch register, which then cannot hold the value that breaks a cycle.
    let between_slots = copies
        .iter()
        .any(|copy| matches!(copy, (Location::Slot(_), Location::Slot(_))));
    let spare = if between_slots {
        Location::Slot(Slot::Spare)
    } else {
        Location::Reg(Reg::SCRATCH)
    };
    let mut readers: HashMap<Location, usize> = HashMap::default();
    copies
        .iter()
        .for_each(|&(_, from)| *readers.entry(from).or_default() += 1);
    let mut pending: HashMap<Location, Location> = copies.iter().copied().collect();
    let mut ordered = Vec::with_capacity(copies.len());
    for &(mut to, _) in &copies {
        while readers.get(&to).is_none_or(|&count| count == 0) {
            let Some(from) = pending.remove(&to) else {
                break;
            };
            ordered.push((to, from));
            readers.entry(from).and_modify(|count| *count -= 1);
            to = from;
        }
    }
    // Only cycles are left.
    for &(first, _) in &copies {
        if pending.contains_key(&first) {
            ordered.push((spare, first));
            let mut to = first;
            while let Some(from) = pending.remove(&to) {
                ordered.push((to, if from == first { spare } else { from }));
                to = from;
            }
        }
    }
    ordered
}
