//! Tests of different values that one instruction can do together. The normal form merges the tests of one value.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("both-zero", "(and (eq ?x 0) (eq ?y 0)) => (eq (or ?x ?y) 0)"),
    ("either-nonzero", "(or (ne ?x 0) (ne ?y 0)) => (ne (or ?x ?y) 0)"),
    ("zero-tests-differ", "(xor (eq ?x 0) (eq ?y 0)) => (xor (ne ?x 0) (ne ?y 0))"),
    ("either-negative", "(or (lt ?x 0) (lt ?y 0)) => (lt (or ?x ?y) 0)"),
    ("both-negative", "(and (lt ?x 0) (lt ?y 0)) => (lt (and ?x ?y) 0)"),
    ("neither-negative", "(and (lt -1 ?x) (lt -1 ?y)) => (lt -1 (or ?x ?y))"),
    ("not-both-negative", "(or (lt -1 ?x) (lt -1 ?y)) => (lt -1 (and ?x ?y))"),
    ("signs-differ", "(xor (lt ?x 0) (lt ?y 0)) => (lt (xor ?x ?y) 0)"),
    ("signs-agree", "(xor (lt ?x 0) (lt -1 ?y)) => (lt -1 (xor ?x ?y))"),
    // One unsigned comparison tests both ends of a range.
    ("is-index", "(and (lt -1 ?x) (lt ?x ?n)) => (ltu ?x ?n) if (le 0 ?n)"),
    ("is-no-index", "(or (lt ?x 0) (le ?n ?x)) => (leu ?n ?x) if (le 0 ?n)"),
];

/// As 0 or 1, `<` takes one instruction and `==` or `<=` two, so these look for ways round the latter.
#[rustfmt::skip]
pub const LATE: Table = &[
    ("both-equal", "(and (eq ?a ?b) (eq ?c ?d)) => (eq (or (xor ?a ?b) (xor ?c ?d)) 0)"),
    ("either-unequal", "(or (ne ?a ?b) (ne ?c ?d)) => (ne (or (xor ?a ?b) (xor ?c ?d)) 0)"),
    ("and-at-most", "(and ?p (le ?a ?b)) => (lt (lt ?b ?a) ?p) if (bool ?p)"),
    ("and-zero-test", "(and ?p (eq ?x 0)) => (ltu ?x ?p) if (bool ?p)"),
    ("and-equal", "(and ?p (eq ?a ?b)) => (ltu (xor ?a ?b) ?p) if (bool ?p)"),
    ("unequal-flags", "(ne ?p ?q) => (xor ?p ?q) if (bool ?p) (bool ?q)"),
    ("negated-at-most", "(neg (le ?a ?b)) => (add (lt ?b ?a) -1)"),
    ("at-most-plus", "(add (le ?a ?b) #c) => (sub (add #c 1) (lt ?b ?a))"),
];
