//! The transformations outside the e-graph, one to a file. `pipeline.rs` says when each of them runs.

/// Passes on values and control flow within a function.
pub mod scalar {
    pub mod congruent_params;
    pub mod div_rem_pairs;
    pub mod evaluate;
    pub mod fold_floats;
    pub mod if_conversion;
    pub mod jump_threading;
    pub mod licm;
    pub mod merge_formats;
    pub mod range_propagation;
    pub mod schedule;
    pub mod sink;
}

/// Passes that remove loads and stores.
pub mod memory {
    pub mod dead_stores;
    pub mod load_pre;
    pub mod scalar_promotion;
    pub mod scalar_replacement;
    pub mod sink_stores;
}

/// Passes that reshape or replace loops.
pub mod loops {
    pub mod closed_forms;
    pub mod induction_variables;
    mod jam_legality;
    pub mod loop_idioms;
    pub mod loop_versioning;
    pub mod peel;
    pub mod reductions;
    pub mod rematerialize_in_loops;
    pub mod rotate;
    pub mod unroll;
    pub mod unroll_and_jam;
    pub mod unroll_fully;
    pub mod unswitch;
}

/// Interprocedural passes.
pub mod calls {
    pub mod arguments;
    pub mod inline;
    pub mod partial_inlining;
    pub mod promote_globals;
    pub mod rematerialize_at_calls;
    pub mod tail_recursion;
}

/// Whole-program passes on where objects live and what they hold.
pub mod layout {
    pub mod dead_fields;
    pub mod object_inlining;
    mod ownership;
    mod single_assignment;
    pub mod split_classes;
    pub mod static_allocation;
    pub mod static_initializers;
}

/// Passes that pay only under the simulators' weights, where an access costs as much as 64 additions. A compiler for a
/// real machine would have none of them, so a first reading can skip this folder.
pub mod tricks {
    pub mod accumulator_passing;
    pub mod cached_loads;
    pub mod carried_stores;
    pub mod returned_arguments;
    pub mod silent_stores;
    pub mod widen_loads;
}

/// What the back ends need, at every level.
pub mod lower {
    pub mod demote_values;
    pub mod drop_checks;
    pub mod expand_memory;
    pub mod expand_texts;
    pub mod mark_lowered;
    pub mod soft_float;
}
