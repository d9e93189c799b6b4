//! The names that earlier releases gave to passes and rules. A script that uses one keeps working.

/// Each former name, and the name of that pass today.
const RENAMED: &[(&str, &str)] = &[
    ("accumulate", "accumulator-passing"),
    ("bulk", "loop-idioms"),
    ("bytes-by-words", "widen-loads"),
    ("counters", "induction-variables"),
    ("early-exits", "partial-inlining"),
    ("embed", "object-inlining"),
    ("formats", "merge-formats"),
    ("global-registers", "promote-globals"),
    ("hoist", "licm"),
    ("initializers", "static-initializers"),
    ("jam", "unroll-and-jam"),
    ("late-stores", "sink-stores"),
    ("loads", "load-pre"),
    ("long-lives", "demote-values"),
    ("points-to", "split-classes"),
    ("promote", "scalar-promotion"),
    ("propagate", "range-propagation"),
    ("recompute", "rematerialize-at-calls"),
    ("relieve", "rematerialize-in-loops"),
    ("scalars", "scalar-replacement"),
    ("selects", "if-conversion"),
    ("share-division", "div-rem-pairs"),
    ("statics", "static-allocation"),
    ("tail-calls", "tail-recursion"),
    ("thread", "jump-threading"),
    ("twins", "congruent-params"),
    ("unread", "dead-fields"),
    ("version", "loop-versioning"),
];

/// Today's name for a pass. Any name that is not a former one is returned as it is.
pub fn current_name(name: &str) -> &str {
    match RENAMED.iter().find(|(former, _)| *former == name) {
        Some((_, current)) => current,
        None => name,
    }
}

/// Whether an earlier release had a rule of this name, whose work the normal forms do now.
pub fn is_removed_rule(name: &str) -> bool {
    include_str!("removed_rules.txt")
        .split_whitespace()
        .any(|removed| removed == name)
}
