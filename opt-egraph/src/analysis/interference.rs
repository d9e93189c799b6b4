//! The interference query, which other compilers call mod/ref: may this instruction read or write that location?
//!
//! ```text
//! location a[i]      x = a[i]       reads: must     writes: no
//!                    a[i + 1] = x   reads: no       writes: no
//!                    a[j] = x       reads: no       writes: may
//!                    sort(a)        reads: may      writes: may
//! ```
//!
//! The passes that move, remove or forward a single load or store ask here. An access is compared with the location by
//! the alias analysis, and any other instruction by its side effects on the location's class. Passes that reason about a
//! whole class at once need only [`super::effects`].
//!
//! The trap: the instruction and the location must be in terms of values as they are at one moment. `a[i]` of the
//! previous iteration has to be renamed first, by [`Locations::across`], or widened to its whole object.

use mxc_ir::{Access, Class, Function, Inst, Op};

use super::effects::Effects;
use super::location::{Alias, Location, Locations};

/// `Must` is said only of a load or a store, of exactly the location's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interference {
    pub reads: Alias,
    pub writes: Alias,
}

impl Interference {
    pub const NONE: Interference = Interference {
        reads: Alias::No,
        writes: Alias::No,
    };

    pub fn may_read(self) -> bool {
        self.reads != Alias::No
    }

    pub fn may_write(self) -> bool {
        self.writes != Alias::No
    }

    pub fn may_touch(self) -> bool {
        self != Interference::NONE
    }

    /// Whether it is a load or a store of this very location.
    pub fn must_touch(self) -> bool {
        self.reads == Alias::Must || self.writes == Alias::Must
    }
}

pub fn interference(
    func: &Function,
    effects: &Effects,
    locations: &mut Locations,
    inst: Inst,
    location: &Location,
) -> Interference {
    let op = func.insts[inst].op;
    if matches!(op, Op::Binary(_) | Op::Select | Op::Interior) {
        return Interference::NONE;
    }
    let class = location.access.class;
    let mut reads = effects.reads(op, class);
    let mut writes = effects.writes(op, class);
    if effects.is_lowered {
        // There are no objects to tell apart any more, and a fill or a copy has become a host call on raw memory.
        reads |= effects.reads(op, Class::RAW);
        writes |= effects.writes(op, Class::RAW);
    }
    let mut answer = Interference {
        reads: Alias::may_if(reads),
        writes: Alias::may_if(writes),
    };
    if effects.is_lowered || !answer.may_touch() {
        return answer;
    }

    if let Some(accessed) = locations.of(func, inst) {
        let alias = locations.alias(func, location, &accessed);
        match op {
            Op::Load(_) => answer.reads = alias,
            _ => answer.writes = alias,
        }
    }
    if let Op::Copy(_, source_class) = op {
        let source = locations.object(func, Access::byte(source_class), func.arg(inst, 2));
        answer.reads = locations.alias(func, location, &source);
    }
    answer
}
