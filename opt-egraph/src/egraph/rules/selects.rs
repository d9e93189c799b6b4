//! Choices without a branch.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("select-same", "(select ?c ?x ?x) => ?x"),
    ("select-true", "(select ?c ?x ?y) => ?x if (ne ?c 0)"),
    ("select-false", "(select 0 ?x ?y) => ?y"),
    ("select-zero-test", "(select (eq ?c 0) ?x ?y) => (select ?c ?y ?x) if (bool ?c)"),
    ("select-strict", "(select (le ?a ?b) ?x ?y) => (select (lt ?b ?a) ?y ?x)"),
    ("select-sign", "(select (lt -1 ?a) ?x ?y) => (select (lt ?a 0) ?y ?x)"),
    ("select-truth", "(select ?c 1 0) => (ne ?c 0)"),
    ("select-falsehood", "(select ?c 0 1) => (eq ?c 0)"),
    ("select-and", "(select ?c ?b 0) => (and ?c ?b) if (bool ?c) (bool ?b)"),
    ("select-or", "(select ?c 1 ?b) => (or ?c ?b) if (bool ?c) (bool ?b)"),
    ("select-and-not", "(select ?c 0 ?b) => (and (eq ?c 0) ?b) if (bool ?b)"),
    ("select-or-not", "(select ?c ?b 1) => (or (eq ?c 0) ?b) if (bool ?b)"),
    ("select-equal", "(select (eq ?x ?y) ?x ?y) => ?y"),
    ("select-unequal", "(select (ne ?x ?y) ?x ?y) => ?x"),
    ("select-again-first", "(select ?c (select ?c ?x ?y) ?z) => (select ?c ?x ?z)"),
    ("select-again-second", "(select ?c ?x (select ?c ?y ?z)) => (select ?c ?x ?z)"),
    ("select-both", "(select ?c (select ?d ?x ?y) ?y) => (select (and ?c ?d) ?x ?y) if (bool ?c) (bool ?d)"),
    ("select-either", "(select ?c ?x (select ?d ?x ?y)) => (select (or ?c ?d) ?x ?y)"),
    ("select-eq-constant", "(eq (select ?c #a #b) #k) => (select ?c (eq #a #k) (eq #b #k))"),
    ("select-ne-constant", "(ne (select ?c #a #b) #k) => (select ?c (ne #a #k) (ne #b #k))"),
    ("select-addend", "(select ?c (add ?x ?y) (add ?x ?z)) => (add ?x (select ?c ?y ?z))"),
];

#[rustfmt::skip]
pub const LATE: Table = &[
    ("select-mask", "(select ?c ?x 0) => (and ?x (neg ?c)) if (bool ?c)"),
    ("select-inverse-mask", "(select ?c 0 ?x) => (and ?x (add ?c -1)) if (bool ?c)"),
    ("select-add", "(select ?c (add ?x ?y) ?x) => (add ?x (select ?c ?y 0))"),
    ("select-else-add", "(select ?c ?x (add ?x ?y)) => (add ?x (select ?c 0 ?y))"),
    ("select-sub", "(select ?c (sub ?x ?y) ?x) => (sub ?x (select ?c ?y 0))"),
    ("select-else-sub", "(select ?c ?x (sub ?x ?y)) => (sub ?x (select ?c 0 ?y))"),
    ("select-xor", "(select ?c (xor ?x ?y) ?x) => (xor ?x (select ?c ?y 0))"),
    ("select-or-bits", "(select ?c (or ?x ?y) ?x) => (or ?x (select ?c ?y 0))"),
    ("select-constants", "(select ?c #a #b) => (add (select ?c (sub #a #b) 0) #b) if (ne #b 0)"),
    ("select-power", "(select ?c #a 0) => (shl ?c (log2 #a)) if (bool ?c) (power #a)"),
    ("select-negated", "(select ?c (neg ?x) ?x) => (sub (xor ?x (neg ?c)) (neg ?c)) if (bool ?c)"),
    ("select-else-negated", "(select ?c ?x (neg ?x)) => (sub (xor ?x (add ?c -1)) (add ?c -1)) if (bool ?c)"),
    // Merged conditions are few, so they may be regrouped freely, which brings the invariant ones together.
    ("regroup-conjunction", "(and ?a (and ?b ?c)) => (and ?b (and ?a ?c)) if (bool ?a) (bool ?b) (bool ?c)"),
    ("regroup-disjunction", "(or ?a (or ?b ?c)) => (or ?b (or ?a ?c)) if (bool ?a) (bool ?b) (bool ?c)"),
    ("sign-mask", "(neg (lt ?x 0)) => (sar ?x TOP)"),
];
