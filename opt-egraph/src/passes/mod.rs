//! The transformations outside the e-graph, one to a file.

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
    pub mod jam;
    pub mod jam_order;
    pub mod peel;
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
