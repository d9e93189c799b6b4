//! The transformations outside the e-graph, one to a file, and the lists of all that have names.

use crate::context::{Global, Local};

pub mod calls {
    pub mod accumulate;
    pub mod arguments;
    pub mod early_exits;
    pub mod inline;
    pub mod recompute;
    pub mod registers;
    pub mod returned;
    pub mod tail_calls;
}

pub mod layout {
    pub mod classes;
    pub mod embed;
    pub mod initializers;
    pub mod ownership;
    pub mod statics;
    pub mod unread;
}

pub mod loops {
    pub mod bulk;
    pub mod closed_forms;
    pub mod counters;
    pub mod jam;
    pub mod jam_order;
    pub mod peel;
    pub mod reductions;
    pub mod relieve;
    pub mod rotate;
    pub mod unroll;
    pub mod unroll_fully;
    pub mod unswitch;
    pub mod version;
}

pub mod memory {
    pub mod addresses;
    pub mod bytes;
    pub mod cached_loads;
    pub mod carried_stores;
    pub mod dead_stores;
    pub mod history;
    pub mod late_stores;
    pub mod loads;
    pub mod long_lives;
    pub mod promote;
    pub mod scalars;
    pub mod silent_stores;
}

pub mod scalar {
    pub mod divisions;
    pub mod evaluate;
    pub mod floats;
    pub mod formats;
    pub mod hoist;
    pub mod propagate;
    pub mod schedule;
    pub mod selects;
    pub mod sink;
    pub mod thread;
    pub mod twins;
}

pub const LOCALS: &[&Local] = &[
    &crate::egraph::PASS,
    &calls::inline::PASS,
    &calls::inline::RECURSION,
    &calls::recompute::PASS,
    &calls::tail_calls::PASS,
    &loops::bulk::PASS,
    &loops::closed_forms::PASS,
    &loops::counters::PASS,
    &loops::jam::PASS,
    &loops::peel::PASS,
    &loops::reductions::PASS,
    &loops::relieve::PASS,
    &loops::rotate::PASS,
    &loops::unroll::PASS,
    &loops::unroll_fully::PASS,
    &loops::unswitch::PASS,
    &loops::version::PASS,
    &memory::addresses::PASS,
    &memory::bytes::PASS,
    &memory::cached_loads::PASS,
    &memory::carried_stores::PASS,
    &memory::dead_stores::PASS,
    &memory::late_stores::PASS,
    &memory::loads::COMPARING,
    &memory::loads::PASS,
    &memory::promote::PASS,
    &memory::scalars::PASS,
    &memory::silent_stores::PASS,
    &scalar::divisions::PASS,
    &scalar::evaluate::PASS,
    &scalar::floats::PASS,
    &scalar::formats::PASS,
    &scalar::hoist::PASS,
    &scalar::propagate::PASS,
    &scalar::schedule::PASS,
    &scalar::selects::CONDITIONS,
    &scalar::selects::PASS,
    &scalar::sink::PASS,
    &scalar::thread::PASS,
    &scalar::twins::PASS,
];

pub const GLOBALS: &[&Global] = &[
    &calls::accumulate::PASS,
    &calls::arguments::PASS,
    &calls::early_exits::PASS,
    &calls::registers::PASS,
    &calls::returned::PASS,
    &layout::classes::PASS,
    &layout::embed::PASS,
    &layout::initializers::PASS,
    &layout::statics::PASS,
    &layout::unread::PASS,
];
